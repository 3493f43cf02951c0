"""Feeds batches to the monitor, pausing wherever a snapshot is due. It does no work per event."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import accumulate
from operator import attrgetter
from typing import Protocol, TypeAlias

from msgspec.structs import replace

from railmon.engine.monitor import Monitor
from railmon.inputs.events.decode import Unreadable
from railmon.inputs.logs import Batch
from railmon.model.errors import InputError
from railmon.model.snapshot import Record, Snapshot
from railmon.model.times import moment
from railmon.streams.replay.bookmarks import Reader, Unread
from railmon.streams.replay.state import Bookmark, ReplayState

# Takes a line that was not used, and the station if the cause is that the network lacks it.
Reject: TypeAlias = Callable[[Unreadable, str | None], None]


class Viewer(Protocol):
    """Gets every record, and a snapshot at each multiple of its interval since the epoch."""

    @property
    def wants_snapshot_every_s(self) -> float | None:
        """Read again after each snapshot. None asks for no snapshots."""

    def add_records(self, records: Iterable[Record]) -> None: ...

    def add_snapshot(self, snapshot: Snapshot) -> None: ...


class Replay:
    """One run: exhaust `read`, then call `finish`.

    A snapshot at T is taken when the first event later than T comes. So one that falls on the
    run's last moment is left to `finish`, and a run resumed from there takes it in its turn.
    """

    def __init__(
        self,
        monitor: Monitor,
        viewers: Sequence[Viewer],
        reject: Reject,
        until: datetime | None = None,
        bookmarks: Iterable[Bookmark] = (),
    ) -> None:
        if until and monitor.clock and until < monitor.clock:
            raise InputError(
                f"--until is earlier than the saved state, which is at {monitor.clock.isoformat()}"
            )
        self._monitor = monitor
        self._viewers = viewers
        self._reject = reject
        self._until = until
        self._reader = Reader(bookmarks)
        self._due: dict[Viewer, datetime] = {}
        self.events = 0
        self.unreadable = 0
        self._start_schedule()

    def read(self, batches: Iterable[Batch]) -> Iterator[float | None]:
        """Run through the batches, or up to `until`. Yields each one's progress when it is done."""
        for part in self._reader.unread(batches):
            self._take_notes(part)
            if not self._take_events(part.batch, part.start):
                return
            yield part.batch.progress

    def finish(self) -> Snapshot:
        """The final snapshot: at `until` if there is one, else at the latest event."""
        if self._monitor.clock is None:
            # Only an event starts the clock, or a resumed run would differ from an unbroken one.
            return replace(self._monitor.snapshot(), time=self._until)
        if self._until:
            self._snapshots_before(self._until)
        self._show(self._monitor.advance(self._until or self._monitor.clock))
        return self._monitor.snapshot()

    def state(self) -> ReplayState:
        return ReplayState(self._monitor.save(), self._reader.bookmarks)

    def _take_notes(self, part: Unread) -> None:
        if not (part.unreadable or part.faults):
            return
        for line in part.unreadable:
            self._reject(line, None)
        self.unreadable += len(part.unreadable)
        self._monitor.count_unreadable(len(part.unreadable))
        for name, times in part.faults.items():
            self._monitor.count_fault(name, times)
        self._reader.used_notes(part)

    def _take_events(self, batch: Batch, start: int) -> bool:
        """False means that an event lies past `until`."""
        events = batch.events
        # The schedule counts from the event that starts the clock, which a log's heading does not.
        while self._monitor.clock is None and start < len(events):
            if self._until and events[start].time > self._until:
                return False
            self._process(batch, start, start + 1)
            self._start_schedule()
            start += 1
        if not (self._due or self._until):
            self._process(batch, start, len(events))
            return True
        # The clock after each event. A log in the order of receipt has late events.
        clocks = list(accumulate(map(attrgetter("time"), events), max))
        while start < len(events):
            pause = min(filter(None, [self._until, *self._due.values()]))
            stop = bisect_right(clocks, pause, start)
            self._process(batch, start, stop)
            if stop < len(events):
                if self._until and clocks[stop] > self._until:
                    return False
                self._snapshots_before(clocks[stop])
            start = stop
        return True

    def _process(self, batch: Batch, start: int, stop: int) -> None:
        if not (events := batch.events[start:stop]):
            return
        outcome = self._monitor.process(events)
        for rejected in outcome.rejected:
            index = start + rejected.index
            line = Unreadable(batch.place(index), rejected.cause, batch.text(index))
            self._reject(line, rejected.station if rejected.code == "unknown_station" else None)
        self.events += len(events)
        self._reader.used_events(events)
        self._show(outcome.records)

    def _show(self, records: list[Record]) -> None:
        for viewer in self._viewers if records else ():
            viewer.add_records(records)

    def _start_schedule(self) -> None:
        if clock := self._monitor.clock:
            for viewer in self._viewers:
                if every_s := viewer.wants_snapshot_every_s:
                    self._due[viewer] = moment(math.ceil(clock.timestamp() / every_s) * every_s)

    def _snapshots_before(self, limit: datetime) -> None:
        while (time := min(self._due.values(), default=limit)) < limit:
            self._show(self._monitor.advance(time))
            snapshot = self._monitor.snapshot()
            for viewer in [viewer for viewer, due in self._due.items() if due == time]:
                viewer.add_snapshot(snapshot)
                if every_s := viewer.wants_snapshot_every_s:
                    self._due[viewer] = moment((time.timestamp() // every_s + 1) * every_s)
                else:
                    del self._due[viewer]
