"""Merges the input partitions by event time. It does no I/O and reads no clock.

A partition's own order is always kept. Equal times go by the records' timestamps, and the records
of one `railmon publish` run go by their numbers.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Collection
from itertools import accumulate, count, repeat
from typing import TypeAlias

from msgspec import Struct, field

from railmon.model.events import Event
from railmon.streams.kafka.order import Order
from railmon.streams.kafka.outputs import DeadLetter

Source: TypeAlias = tuple[str, int]  # topic, partition
Origin: TypeAlias = tuple[str, int, int]  # and offset
_Key: TypeAlias = tuple[float, int]  # event time, record timestamp

_RUNS_KEPT = 32
_GIVEN_UP = 2**62
_WITNESSES = 5
_ROUNDS = 16  # of interleaving in one take, roughly, at most
_OUTLIER_S = 3600.0


class Place(Struct, array_like=True):
    """A partition's next record, and how many of its events are already taken.

    `stamp_ms` is the highest timestamp of the records taken, or 0 if that is not known.
    """

    offset: int
    taken: int = 0
    stamp_ms: int = 0


class Block(Struct):
    """Consecutive records of one partition, decoded. The three lists run side by side."""

    events: list[Event]
    origins: list[Origin]
    stamps_ms: list[int]
    dead_letters: list[DeadLetter]
    end: int  # the offset after the last record
    came_s: float
    order: Order | None = None  # such a block is one record
    indivisible: bool = False  # it is taken all at once, at the time of its first event
    keys: list[_Key] | None = None
    start: int = 0  # the first event not yet taken

    def stop(self, most: int) -> int:
        """The index after its next events, of which there may be fewer than `most`."""
        return min(self.start + most, len(self.events))


class Merged(Struct):
    """Events in their final order, and the unusable input that was passed on the way."""

    events: list[Event] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)


class Merge:
    """`places` and `runs` (each run's next number) say what has been taken, and are kept so."""

    def __init__(self, places: dict[Source, Place], runs: dict[str, int], wait_s: float) -> None:
        self._places, self._runs, self._wait_s = places, runs, wait_s
        self._queues: dict[Source, deque[Block]] = {source: deque() for source in sorted(places)}
        self.held = dict.fromkeys(places, 0)  # events waiting, by source

    def add(self, source: Source, block: Block) -> None:
        """Queue a partition's next block. The first must start at the partition's place."""
        place, queue = self._places[source], self._queues[source]
        if not queue and place.taken:
            block.start = min(place.taken, bisect_right(block.origins, (*source, place.offset)))
        queue.append(block)
        self.held[source] += len(block.events) - block.start

    @property
    def empty(self) -> bool:
        return not any(self._queues.values())

    def holds(self, source: Source) -> bool:
        return bool(self._queues[source])

    def take(self, now_s: float, behind: Collection[Source], limit: int) -> Merged:
        """About `limit` events at most. `behind` lists the sources with records yet to be added.

        Nothing passes a source that is behind with no block here. An idle one is waited for only
        until a block has been here for `wait_s`.
        """
        merged = Merged()
        while len(merged.events) < limit and (heads := self._heads()):
            if self.starved(behind) or now_s < self._ripe_s(heads):
                break
            room = limit - len(merged.events)
            if len(heads) == 1:
                [(source, block)] = heads.items()
                stop = len(block.events) if block.indivisible else block.stop(room)
                merged.events += block.events[block.start : stop]
                merged.origins += block.origins[block.start : stop]
                self._advance(source, stop, merged)
            else:
                self._interleave(heads, merged, max(1, room // len(heads), limit // _ROUNDS))
        return merged

    def starved(self, behind: Collection[Source]) -> bool:
        return not all(self._queues[source] for source in behind)

    def ripe_s(self, behind: Collection[Source]) -> float | None:
        """When `take` will give something, or None if it needs more records first."""
        heads = self._heads()
        return self._ripe_s(heads) if heads and not self.starved(behind) else None

    def _ripe_s(self, heads: dict[Source, Block]) -> float:
        first_s = min(block.came_s for block in heads.values())
        return first_s if all(self._queues.values()) else first_s + self._wait_s

    def missing(self) -> set[Order]:
        """The records that the blocks at the front are waiting for."""
        blocked = [q[0].order for q in self._queues.values() if q and not self._in_turn(q[0])]
        return {Order(o.run, self._runs.get(o.run, 0)) for o in blocked if o}

    def give_up(self, run: str) -> None:
        """Merge the rest of a run by time alone."""
        self._note_turn(run, _GIVEN_UP)

    def _heads(self) -> dict[Source, Block]:
        return {source: q[0] for source, q in self._queues.items() if q and self._in_turn(q[0])}

    def _in_turn(self, block: Block) -> bool:
        return block.order is None or block.order.number <= self._runs.get(block.order.run, 0)

    def _interleave(self, heads: dict[Source, Block], merged: Merged, most: int) -> None:
        """Take from every head, up to where the first of them ends or has given `most`."""
        for source, block in heads.items():
            if block.start == len(block.events):
                self._advance(source, block.start, merged)
                return
        keys = {source: self._keys(source) for source in heads}
        horizon = min(keys[source][block.stop(most) - 1] for source, block in heads.items())
        rows: list[tuple[_Key, int, int, Event, Origin]] = []
        for rank, (source, block) in enumerate(heads.items()):
            span = slice(block.start, bisect_right(keys[source], horizon, block.start))
            columns = keys[source][span], repeat(rank), count()
            rows += zip(*columns, block.events[span], block.origins[span], strict=False)
            if span.stop > span.start:
                self._advance(source, span.stop, merged)
        rows.sort()
        merged.events += [row[3] for row in rows]
        merged.origins += [row[4] for row in rows]

    def _keys(self, source: Source) -> list[_Key]:
        """The keys of the first block, which never fall."""
        queue = self._queues[source]
        block = queue[0]
        if block.keys is None:
            following = queue[1].events[:_WITNESSES] if len(queue) > 1 else []
            times = _rising([event.time.timestamp() for event in (*block.events, *following)])
            block.keys = list(zip(times, block.stamps_ms, strict=False))
            if block.stamps_ms != sorted(block.stamps_ms):
                block.keys = list(accumulate(block.keys, max))
            if block.indivisible:
                block.keys = block.keys[:1] * len(block.keys)
        return block.keys

    def _advance(self, source: Source, stop: int, merged: Merged) -> None:
        """Note that the first block's events before `stop` are taken."""
        queue = self._queues[source]
        block = queue[0]
        self.held[source] -= stop - block.start
        block.start = stop
        if stop < len(block.events):
            origin = block.origins[stop]
            place = Place(origin[2], stop - bisect_left(block.origins, origin))
        else:
            place = Place(queue.popleft().end)
            if block.order:
                self._note_turn(block.order.run, block.order.number + 1)
        place.stamp_ms = max(self._places[source].stamp_ms, *block.stamps_ms[stop - 1 : stop], 0)
        self._places[source] = place
        # A record's dead letters go out once it is passed, so that a restart never repeats them.
        if block.dead_letters:
            merged.dead_letters += [d for d in block.dead_letters if d.offset < place.offset]
            block.dead_letters = [d for d in block.dead_letters if d.offset >= place.offset]

    def _note_turn(self, run: str, number: int) -> None:
        self._runs[run] = max(number, self._runs.pop(run, 0))
        if len(self._runs) > _RUNS_KEPT:
            del self._runs[next(iter(self._runs))]


def _rising(times_s: list[float]) -> list[float]:
    """The running maximum, but for times far ahead of those just after them.

    Such an event would hold its whole partition back until the others had run out.
    """
    if times_s == sorted(times_s):
        return times_s
    rising, top_s = [], -float("inf")
    for index, time_s in enumerate(times_s):
        if time_s > top_s + _OUTLIER_S:
            earliest_s = min(times_s[index : index + _WITNESSES + 1])
            if time_s > earliest_s + _OUTLIER_S:
                time_s = earliest_s
        top_s = max(top_s, time_s)
        rising.append(top_s)
    return rising
