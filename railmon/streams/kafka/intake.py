"""Turns the input topics into ledger entries: fetched, decoded, merged, guarded, and with ticks."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from copy import copy
from datetime import datetime

from msgspec import msgpack

from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.ordering.clock_guard import Admitted, ClockGuard
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S, moment
from railmon.streams.kafka.blocks import decode_blocks
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import POLL_S, consuming
from railmon.streams.kafka.inputs import CONSUMER_OPTIONS, Inputs
from railmon.streams.kafka.ledger import Cursor, LedgerEntry
from railmon.streams.kafka.merge import Merge, Source
from railmon.streams.kafka.order import Order
from railmon.streams.kafka.outputs import DeadLetter, dead_letter
from railmon.streams.kafka.topics import Topics

_ENTRY_EVENTS = 10_000
_BACKLOG_EVENTS = 1000
_HELD_EVENTS = 60_000  # fetched ahead, over all partitions
_ENTRY_GAP_S = 0.05  # on a live feed, so that events share the fixed cost of an entry
_FETCH_GAP_S = 0.015  # the consumer asks for more only once its last answer is taken
_PULSE_EVENTS = 100
_TICK_ORIGIN = ("", -1, -1)
_log = logging.getLogger(__name__)


class Intake:
    """Each entry follows on from the one before, so after one is lost, open a new intake."""

    def __init__(
        self, inputs: Inputs, network: Network | None, settings: Settings, cursor: Cursor
    ) -> None:
        self._inputs, self._settings, self._cursor = inputs, settings, cursor
        self._decoder = EventDecoder(network, settings)
        self._merge = Merge(cursor.places, cursor.runs, settings.kafka.merge_wait_ms / 1000)
        self._guard = ClockGuard(settings, cursor.guard or None)
        self._entry_s = time.monotonic()
        self._missing: dict[Order, float] = {}  # how long each has been waited for
        self._asked_s = 0.0

    def partitions_changed(self) -> bool:
        return self._inputs.changed()

    def lag(self) -> dict[Source, int]:
        """Records not yet in an entry."""
        places = self._cursor.places
        return {source: max(0, end - places[source].offset) for source, end in self._inputs.ends()}

    @property
    def backlog(self) -> bool:
        """Whether more is waiting than a live feed would explain."""
        return bool(self._inputs.behind()) or sum(self._merge.held.values()) >= _BACKLOG_EVENTS

    @property
    def caught_up(self) -> bool:
        return self._merge.empty and not self._inputs.behind()

    async def has_read_all(self) -> bool:
        """As `caught_up`, but by the broker's word of this moment."""
        await self._inputs.ask_ends()
        return self.caught_up

    async def next_entry(self, clock: datetime | None) -> LedgerEntry | None:
        """The next entry, or None after a short wait. `clock` is the engine's."""
        await self._gather()
        if self._inputs.changed():
            return None
        merged = self._merge.take(time.monotonic(), self._inputs.behind(), _ENTRY_EVENTS)
        if merged.events or merged.dead_letters:
            wall_s = time.time()
            admitted = self._guard.admit(merged.events, merged.origins, moment(wall_s))
            self._cursor.pulse.hear(admitted.events[-_PULSE_EVENTS:], wall_s, self._settings)
            return self._entry(admitted, merged.dead_letters)
        await self._wait_for_missing()
        if not self.caught_up:
            return None
        quiet = time.monotonic() - self._entry_s >= self._settings.kafka.gap_wait_s
        return (self.settle_held() if quiet else None) or await self._tick(clock)

    async def _gather(self) -> None:
        """Fetch until an entry can be made, or for a short while if none can."""
        await self._fetch(POLL_S if self._merge.ripe_s(self._inputs.behind()) is None else 0)
        deadline_s = time.monotonic() + POLL_S
        while (ripe_s := self._merge.ripe_s(self._inputs.behind())) is not None:
            due_s = ripe_s if self.backlog else max(ripe_s, self._entry_s + _ENTRY_GAP_S)
            if (wait_s := min(due_s, deadline_s) - time.monotonic()) <= 0:
                break
            await asyncio.sleep(min(wait_s, _FETCH_GAP_S))
            await self._fetch(0)

    async def _fetch(self, wait_s: float) -> None:
        merge = self._merge
        share = _HELD_EVENTS / len(merge.held)
        hungry = [source for source, held in merge.held.items() if held < share]
        await asyncio.sleep(0 if hungry else wait_s)  # the consumer takes in what has come
        for records in await self._inputs.fetch(hungry, wait_s) if hungry else ():
            source = records[0].topic, records[0].partition
            for block in decode_blocks(records, self._decoder, time.monotonic()):
                merge.add(source, block)

    async def _wait_for_missing(self) -> None:
        """Only time in which the broker answers is counted, so an outage gives up on nothing."""
        self._missing = {order: self._missing.get(order, 0.0) for order in self._merge.missing()}
        if not self._missing or time.monotonic() - self._asked_s < POLL_S:
            return
        await self._inputs.ask_ends()
        self._asked_s = time.monotonic()
        if self._merge.starved(self._inputs.behind()):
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
        latest = moment(time.time() + self._settings.inputs.ahead_min * MINUTE_S)
        if any(event.time > latest for event in admitted.events):
            return None
        self._guard = guard
        return self._entry(admitted, [])

    async def _tick(self, clock: datetime | None) -> LedgerEntry | None:
        pulse = copy(self._cursor.pulse)
        tick = pulse.tick(clock, time.time(), self._settings)
        if tick is None:
            return None
        # Silence proves nothing while the broker is away, or holds records yet to be fetched.
        if not await self.has_read_all():
            return None
        self._cursor.pulse = pulse
        return self._entry(self._guard.admit([tick], [_TICK_ORIGIN]), [])

    def _entry(self, admitted: Admitted, dead_letters: list[DeadLetter]) -> LedgerEntry:
        for refused, origin in zip(admitted.rejected, admitted.rejected_tags, strict=True):
            dead_letters.append(dead_letter(origin, refused.cause, refused.text, refused.fault))
        faults = Counter(letter.fault for letter in dead_letters if letter.fault)
        if self._inputs.lost:
            faults["expired_record"], self._inputs.lost = self._inputs.lost, 0
        self._cursor.guard = self._guard.save()
        self._entry_s = time.monotonic()
        cursor = msgpack.encode(self._cursor)
        return LedgerEntry(admitted.events, admitted.tags, dead_letters, dict(faults), cursor)


@asynccontextmanager
async def taking_in(
    broker: Broker, network: Network | None, settings: Settings, cursor: Cursor
) -> AsyncIterator[Intake]:
    """An intake that starts at `cursor`. A partition that is new to it is read from its start."""
    async with consuming(broker, **CONSUMER_OPTIONS) as consumer:
        inputs = Inputs(consumer, Topics(settings.kafka.prefix).inputs)
        await inputs.open(cursor.places)
        yield Intake(inputs, network, settings, cursor)
