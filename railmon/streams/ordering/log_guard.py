"""Finds the reports of a recorded log that are dated far ahead, before it is sorted.

A log need not be in time order, so being refuted by its followers only puts a report in doubt.
What the log as a whole looks like decides.
"""

from collections import deque
from datetime import datetime, timedelta
from itertools import accumulate
from operator import sub
from typing import Any

import msgspec
from msgspec import Struct, field

from railmon.model.settings import Settings
from railmon.streams.decode import Unreadable
from railmon.streams.guard import DATED_AHEAD, Held, Lookout
from railmon.streams.ordering.entries import Entries, Entry, Note, Places

_MOST_DOUBTED = 1000
_MOST_STALE_SHARE = 0.1  # of a log that still counts as being in time order


class _Subject(Struct):
    type: str
    train: str | None = None


_SUBJECT = msgspec.json.Decoder(_Subject)


class _Suspect(Struct):
    """An entry with its neighbours in the log."""

    entry: Entry
    before: Entry | None
    after: list[Entry] = field(default_factory=list)


def _train(entry: Entry | None) -> str | None:
    return _SUBJECT.decode(entry.line).train if entry else None


def _is_tick(line: bytes) -> bool:
    return b'"tick"' in line and _SUBJECT.decode(line).type == "tick"


class LogGuard:
    """Guards one log. Unless it is `patient`, it cannot wait for the end, and decides at once."""

    def __init__(self, settings: Settings, places: Places, patient: bool) -> None:
        self._limits, self._places = settings.inputs, places
        self._day = timedelta(hours=min(settings.trains.forget_hours, 1e6))
        self._most_doubted = _MOST_DOUBTED if patient else 0
        self._lookout: Lookout[_Suspect] = Lookout(settings.inputs)
        self._doubted: deque[Held[_Suspect]] = deque()
        self._previous: Entry | None = None
        self._seen = self._stale = 0

    def admit(self, entries: Entries) -> Entries:
        """The entries that pass, with a note in place of each that is rejected."""
        clock = self._lookout.clock
        if clock and all(entries.lines) and self._lookout.passes_all(entries.times):
            self._count_stale(clock, entries.times)
            [self._previous] = entries.part(-1)
            return entries
        admitted = Entries()
        for entry in entries:
            if entry.line:
                self._push(entry, admitted)
            else:
                admitted.add(min(entry.time, self._lookout.clock or entry.time), b"", entry.origin)
        return admitted

    def _count_stale(self, clock: datetime, times: list[datetime]) -> None:
        self._seen += len(times)
        ahead = self._lookout.ahead
        if clock - times[0] > ahead or times != sorted(times):
            lags: Any = map(sub, accumulate([clock, *times], max), times)
            self._stale += sum(map(ahead.__lt__, lags))

    def _push(self, entry: Entry, admitted: Entries) -> None:
        lookout = self._lookout
        self._seen += 1
        clock = lookout.clock
        if clock and not lookout.held and abs(entry.time - clock) <= lookout.ahead:
            lookout.clock = max(clock, entry.time)
            admitted.add(*entry)
        else:
            self._stale += clock is not None and clock - entry.time > lookout.ahead
            trusted = _is_tick(entry.line)
            for held in () if trusted else lookout.held:
                held.item.after.append(entry)
            passed, refuted = lookout.push(entry.time, _Suspect(entry, self._previous), trusted)
            self._settle(passed, refuted, admitted, self._most_doubted)
        self._previous = entry

    def finish(self) -> Entries:
        admitted = Entries()
        self._settle(*self._lookout.finish(), admitted, 0)
        return admitted

    def release_first(self) -> Entries:
        """Lets a lone first report go, when no second has come to confirm it."""
        lone = self._lookout.clock is None and self._seen == 1
        return self.finish() if lone else Entries()

    def _settle(
        self, passed: list[_Suspect], refuted: list[Held[_Suspect]], admitted: Entries, keep: int
    ) -> None:
        admitted.add_all(suspect.entry for suspect in passed)
        self._doubted.extend(refuted)
        while len(self._doubted) > keep:
            held = self._doubted.popleft()
            entry = held.item.entry
            if self._is_wrong(held):
                place, text = self._places.place(entry.origin), entry.line.decode().rstrip()
                note = Note.of(Unreadable(place, held.cause(), text, DATED_AHEAD))
                admitted.add(held.against[0], b"", note)
            else:
                admitted.add(*entry)

    def _is_wrong(self, held: Held[_Suspect]) -> bool:
        beyond_days = (held.time - (self._lookout.clock or held.against[0])) / timedelta(days=1)
        if beyond_days > self._limits.stray_days:
            return True
        entry, before, after = held.item.entry, held.item.before, held.item.after
        train = _train(entry)
        if before and train is not None and _train(before) == train:
            if train not in map(_train, after):
                return False  # a train's last report in a log that is sorted by train
            if _train(after[0]) == train and after[0].time > before.time:
                return True  # the train's own reports go on from where they were
        if self._stale > _MOST_STALE_SHARE * self._seen:
            return False
        refuted = len(held.against) >= self._limits.refuting_reports
        return refuted or held.time - max(held.against) > self._day
