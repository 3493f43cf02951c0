"""Turns the input topics into ledger entries: fetched, decoded, merged, guarded, and with ticks."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from copy import copy
from datetime import datetime

from msgspec import msgpack

from railmon.engine.stages import RoutingStage
from railmon.inputs.ordering.clock_guard import Admitted, ClockGuard, latest_allowed
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import moment
from railmon.streams.kafka.blocks import RecordDecoder
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import POLL_S, consuming
from railmon.streams.kafka.feed import FEED_ERRORS, Feed
from railmon.streams.kafka.group_offsets import keep_committing
from railmon.streams.kafka.inputs import CONSUMER_OPTIONS, Inputs
from railmon.streams.kafka.ledger import Bookmark, Cursor, LedgerEntry, read_cursor
from railmon.streams.kafka.merge import Merge, Source
from railmon.streams.kafka.order import Order
from railmon.streams.kafka.outputs import DeadLetter, dead_letter
from railmon.streams.kafka.pace import Pace
from railmon.streams.kafka.topics import Topics

_BACKLOG_EVENTS = 1000
_HELD_EVENTS = 60_000  # fetched ahead, over all partitions
_ENTRY_GAP_S = 0.05  # on a live feed, so that events share the fixed cost of an entry
_FETCH_GAP_S = 0.015  # the consumer asks for more only once its last answer is taken
_FEED_WAIT_S = 0.1  # the longest that railmon's own topics wait while the feed's are watched
_ENDS_HOLD_S = 2.0
_TICK_ORIGIN = ("", -1, -1)
_log = logging.getLogger(__name__)


class Intake:
    """Each entry follows on from the one before, so after one is lost, open a new intake."""

    def __init__(
        self,
        broker: Broker,
        inputs: Inputs,
        feed: Feed | None,
        decoder: RecordDecoder,
        settings: Settings,
        cursor: Cursor,
    ) -> None:
        self._broker, self._inputs, self._feed = broker, inputs, feed
        self._decoder, self._settings, self._cursor = decoder, settings, cursor
        self._merge = Merge(cursor.places, cursor.runs, settings.kafka.merge_wait_ms / 1000)
        self._guard = ClockGuard(settings, cursor.guard or None)
        self._entry_s = time.monotonic()
        self._missing: dict[Order, float] = {}  # how long each has been waited for
        self._asked_s = 0.0
        self.pace = Pace()
        self._tick_after: tuple[float, dict[Source, int]] | None = None  # when asked, and the ends
        self._in_ledger: dict[Source, int] = {}
        self.feed_watch: asyncio.Task[None] | None = None

    @property
    def _readable(self) -> list[Inputs]:
        feed = self._feed.inputs if self._feed else None
        return [self._inputs, feed] if feed else [self._inputs]

    def _behind(self) -> set[Source]:
        return {source for inputs in self._readable for source in inputs.behind()}

    def _ends(self) -> dict[Source, int]:
        return {source: end for inputs in self._readable for source, end in inputs.ends()}

    def _taken(self) -> dict[Source, int]:
        """Each partition's first offset that is not yet wholly in an entry."""
        return {
            source: self._cursor.places[source].offset if self._merge.holds(source) else fetched
            for inputs in self._readable
            for source, fetched in inputs.fetched().items()
        }

    def partitions_changed(self) -> bool:
        feed_is_back = self.feed_watch is not None and self.feed_watch.done()
        return feed_is_back or any(inputs.changed() for inputs in self._readable)

    def lag(self) -> dict[Source, int]:
        """Records not yet in an entry."""
        taken = self._taken()
        return {
            source: max(0, end - taken.get(source, end)) for source, end in self._ends().items()
        }

    @property
    def backlog(self) -> bool:
        """Whether more is waiting than a live feed would explain."""
        return bool(self._behind()) or sum(self._merge.held.values()) >= _BACKLOG_EVENTS

    @property
    def caught_up(self) -> bool:
        return self._merge.empty and not self._behind()

    async def has_read_all(self) -> bool:
        """As `caught_up`, but by the broker's word of this moment."""
        await self._inputs.ask_ends()
        return self.caught_up

    @asynccontextmanager
    async def committing(self) -> AsyncIterator[None]:
        """Meanwhile, commit the offsets of what the ledger holds."""

        def commit(broker: Broker, group: str, topics: tuple[str, ...]) -> asyncio.Task[None]:
            def taken() -> dict[Source, int]:
                return {source: at for source, at in self._in_ledger.items() if source[0] in topics}

            return asyncio.create_task(keep_committing(broker, group, taken))

        own, feed = Topics(self._settings.kafka.prefix), self._feed
        tasks = [commit(self._broker, own.inputs_group, own.inputs)]
        tasks += [commit(feed.broker, feed.group, feed.topics)] if feed else []
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()

    def judge(self, stage: RoutingStage, unusable: Sequence[DeadLetter]) -> None:
        """Note what the routing step made of the last entry, or has been restored with."""
        causes = [letter.cause for letter in unusable]
        self._cursor.pulse.judge(stage.last_event_s, causes, time.time())
        self._guard.catch_up(stage.clock)

    async def next_entry(self) -> LedgerEntry | None:
        """The next entry, or None after a short wait. The one before must be in the ledger."""
        self._in_ledger = self._taken()
        await self._gather()
        if self.partitions_changed():
            return None
        merged = self._merge.take(time.monotonic(), self._behind(), self.pace.events)
        if merged.events or merged.dead_letters:
            wall_s = time.time()
            admitted = self._guard.admit(merged.events, merged.origins, moment(wall_s))
            self._cursor.pulse.hear(admitted.events, wall_s, self._settings)
            return self._entry(admitted, merged.dead_letters)
        await self._wait_for_missing()
        quiet = time.monotonic() - self._entry_s >= self._settings.kafka.gap_wait_s
        return self.settle_held() if quiet and self.caught_up else None

    async def _gather(self) -> None:
        """Fetch until an entry can be made, or for a short while if none can."""
        await self._fetch(POLL_S if self._merge.ripe_s(self._behind()) is None else 0)
        deadline_s = time.monotonic() + POLL_S
        while (ripe_s := self._merge.ripe_s(self._behind())) is not None:
            due_s = ripe_s if self.backlog else max(ripe_s, self._entry_s + _ENTRY_GAP_S)
            if (wait_s := min(due_s, deadline_s) - time.monotonic()) <= 0:
                break
            await asyncio.sleep(min(wait_s, _FETCH_GAP_S))
            await self._fetch(0)

    async def _fetch(self, wait_s: float) -> None:
        merge, feed = self._merge, self._feed
        share = _HELD_EVENTS / len(merge.held)
        hungry = [source for source, held in merge.held.items() if held < share]
        await asyncio.sleep(0)  # the consumers take in what has come
        fetched = []
        if feed and feed.inputs:
            try:
                fetched = await feed.inputs.fetch(hungry, min(wait_s, _FEED_WAIT_S))
            except FEED_ERRORS as error:
                feed.fail(error)
            wait_s = 0
        for records in fetched + await self._inputs.fetch(hungry, wait_s):
            source = records[0].topic, records[0].partition
            for block in self._decoder.blocks(records, time.monotonic()):
                merge.add(source, block)

    async def _wait_for_missing(self) -> None:
        """Only time in which the broker answers is counted, so an outage gives up on nothing."""
        self._missing = {order: self._missing.get(order, 0.0) for order in self._merge.missing()}
        if not self._missing or time.monotonic() - self._asked_s < POLL_S:
            return
        await self._inputs.ask_ends()
        self._asked_s = time.monotonic()
        if self._merge.starved(self._behind()):
            return
        for order in self._missing:
            self._missing[order] += POLL_S
            if self._missing[order] > self._settings.kafka.gap_wait_s:
                _log.warning("record %d of publish run %s never came", order.number, order.run)
                self._merge.give_up(order.run)

    def settle_held(self) -> LedgerEntry | None:
        """Decide on events that leap ahead and have no followers, as the end of a log would.

        One that is ahead of the wall clock too stays held: it would stop the clock until its date.
        """
        if not self._guard.holding:
            return None
        guard = ClockGuard(self._settings, self._guard.save())
        admitted = guard.flush()
        latest = latest_allowed(moment(time.time()), self._settings)
        if latest and any(event.time > latest for event in admitted.events):
            return None
        self._guard = guard
        return self._entry(admitted, [])

    async def tick(self, clock: datetime | None) -> LedgerEntry | None:
        """An entry with the tick that is due, if any. `clock` is the engine's.

        Silence proves nothing while the broker is away, or holds records yet to be taken. So a
        tick waits for all that the broker held a moment ago, but not for what keeps coming.
        """
        cursor, wall_s = self._cursor, time.time()
        cursor.pulse.start(wall_s)
        pulse = copy(cursor.pulse)
        tick = pulse.tick(clock, wall_s, self._settings, self._feed.trouble if self._feed else None)
        if tick is None:
            self._tick_after = None
            return None
        if not self._tick_after or time.monotonic() - self._tick_after[0] > _ENDS_HOLD_S:
            await self._inputs.ask_ends()
            self._tick_after = time.monotonic(), self._ends()
        if any(at < self._tick_after[1].get(source, 0) for source, at in self._taken().items()):
            return None
        cursor.pulse, self._tick_after = pulse, None
        return self._entry(self._guard.admit([tick], [_TICK_ORIGIN]), [])

    def _entry(self, admitted: Admitted, dead_letters: list[DeadLetter]) -> LedgerEntry:
        for refused, origin in zip(admitted.rejected, admitted.rejected_tags, strict=True):
            dead_letters.append(dead_letter(origin, refused.cause, refused.text, refused.fault))
        faults = Counter(letter.fault for letter in dead_letters if letter.fault)
        for inputs in self._readable:
            if inputs.lost:
                faults["expired_record"] += inputs.lost
                inputs.lost = 0
        self._cursor.guard = self._guard.save()
        self._entry_s = time.monotonic()
        return LedgerEntry(
            admitted.events,
            admitted.tags,
            dead_letters,
            dict(faults),
            msgpack.encode(self._cursor),
            self._decoder.memory_at(self._cursor.places) or b"",
        )


@asynccontextmanager
async def taking_in(
    broker: Broker, feed: Feed | None, network: Network | None, settings: Settings, start: Bookmark
) -> AsyncIterator[Intake]:
    """A partition that is new since `start` is read from its beginning."""
    topics, cursor = Topics(settings.kafka.prefix).inputs, read_cursor(start.cursor)
    formats = dict.fromkeys(feed.topics, settings.kafka_feed.format) if feed else {}
    decoder = RecordDecoder(network, settings, formats, start.decoder)
    async with AsyncExitStack() as stack:
        consumer = await stack.enter_async_context(consuming(broker, **CONSUMER_OPTIONS))
        inputs = Inputs(consumer, topics, cursor.pulse.heard_s)
        await inputs.open(cursor.places)
        watch = await stack.enter_async_context(feed.opened(cursor.places)) if feed else None
        intake = Intake(broker, inputs, feed, decoder, settings, cursor)
        intake.feed_watch = watch
        yield intake
