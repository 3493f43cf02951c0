"""Reads a deployment's events in the order in which its engine took them."""

import asyncio
import logging
from collections.abc import AsyncIterator

from msgspec.structs import replace

from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.kafka.admin import existing_topics
from railmon.streams.kafka.admission import read_claims
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.feed import feed_of
from railmon.streams.kafka.intake import taking_in
from railmon.streams.kafka.ledger import Bookmark, LedgerEntry, read_entries
from railmon.streams.kafka.left_out import LeftOut
from railmon.streams.kafka.topics import Topics, create_internal_topics

_log = logging.getLogger(__name__)


async def recorded_events(
    broker: Broker, network: Network | None, settings: Settings, follow: bool
) -> AsyncIterator[list[Event]]:
    """The ledger's events. Then, unless following it, those that no worker has taken yet."""
    topics = Topics(settings.kafka.prefix)
    if follow:
        await asyncio.to_thread(create_internal_topics, broker, 1)
    found = await asyncio.to_thread(existing_topics, broker)
    if not follow and not found.issuperset(topics.inputs):
        missing = next(topic for topic in topics.inputs if topic not in found)
        raise InputError(f"the Kafka broker at {broker} has no topic {missing}; check kafka.prefix")
    bookmark, unusable = Bookmark(), 0
    if topics.ledger in found:
        left_out = LeftOut((await read_claims(broker)).rewinds, settings)
        async with reading(broker, topics.ledger, 0, None) as reader:
            if reader.offset:
                _log.warning("the oldest events have expired, so the first alerts may differ")
            async for one in read_entries(reader, follow):
                bookmark = bookmark.after(one.entry)
                unusable += len(one.entry.dead_letters)
                yield left_out.kept(one)
    async for entry in _untaken(broker, network, settings, bookmark):
        unusable += len(entry.dead_letters)
        yield entry.events
    if unusable:
        _log.warning("%d unreadable lines are left out; see %s", unusable, topics.dead_letters)


async def _untaken(
    broker: Broker, network: Network | None, settings: Settings, start: Bookmark
) -> AsyncIterator[LedgerEntry]:
    at_once = replace(settings, kafka=replace(settings.kafka, merge_wait_ms=0))
    async with taking_in(broker, feed_of(broker, settings), network, at_once, start) as intake:
        while not intake.caught_up:
            if intake.partitions_changed():
                raise InputError("the input topics changed while they were read; try again")
            if entry := await intake.next_entry():
                intake.pace.note(len(entry.events), 0)
                yield entry
        if entry := intake.settle_held():
            yield entry
