"""Finds the reports of a recorded log that are dated far ahead, before it is sorted.

A log need not be in time order, so being refuted by its followers only puts a report in doubt.
What the log as a whole looks like decides.
"""

from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from operator import sub
from typing import Any

import msgspec
from msgspec import Struct, field

from railmon.inputs.common.entries import Entries, Entry, Note, Places
from railmon.inputs.common.unreadable import DATED_AHEAD, Unreadable
from railmon.inputs.ordering.clock_guard import Held, Lookout
from railmon.model.settings import Settings

_MOST_DOUBTED = 1000
_OPENING_ENTRIES = 200
_FEWEST_TO_OUTVOTE = 20  # entries before a lone last one
_MOST_STALE_SHARE = 0.02  # of a log that still counts as being in time order
_MOST_WRONG_SHARE = 0.05  # beyond which the log's order is at fault, and not its dates
_JUST_AFTER = timedelta(microseconds=1)


class _Subject(Struct):
    type: str
    train: str | None = None
    origin: str | None = None


_SUBJECT = msgspec.json.Decoder(_Subject)


class _Suspect(Struct):
    """An entry with its neighbours in the log."""

    entry: Entry
    before: Entry | None
    after: list[Entry] = field(default_factory=list)


def _same_train(one: Entry | None, other: Entry) -> bool:
    """Or the same origin, for car flows."""
    if one is None:
        return False
    first, second = _SUBJECT.decode(one.line), _SUBJECT.decode(other.line)
    name = first.train or first.origin
    return name is not None and name == (second.train or second.origin)


def _is_tick(line: bytes) -> bool:
    return b'"tick"' in line and _SUBJECT.decode(line).type == "tick"


class _Shape:
    """What the log so far looks like."""

    def __init__(self) -> None:
        self.count = 0
        self.stale = 0  # entries dated far before one that has passed
        self.doubted = 0
        self.opening: list[Entry] = []

    def doubts_are_few(self) -> bool:
        return self.doubted <= max(_MOST_WRONG_SHARE * self.count, min(3, self.count // 3))

    def is_in_time_order(self) -> bool:
        return self.stale <= _MOST_STALE_SHARE * self.count and self.doubts_are_few()

    def is_by_train(self) -> bool:
        pairs = list(pairwise(self.opening))
        onward = sum(a.time <= b.time and _same_train(a, b) for a, b in pairs)
        return onward >= 0.6 * len(pairs)


class LogGuard:
    """Guards one log. Unless it is `patient`, it cannot wait for the end, and decides at once."""

    def __init__(self, settings: Settings, places: Places, patient: bool) -> None:
        self._limits, self._places, self._patient = settings.inputs, places, patient
        self._day = timedelta(hours=min(settings.trains.forget_hours, 1e6))
        self._lookout: Lookout[_Suspect] = Lookout(settings.inputs)
        self._doubted: list[Held[_Suspect]] = []
        self._previous: Entry | None = None
        self._shape = _Shape()

    def admit(self, entries: Entries) -> Entries:
        """The entries that pass, with a note in place of each that is rejected."""
        opening, clock = self._shape.opening, self._lookout.clock
        opening += (one for one in entries.part(0, _OPENING_ENTRIES - len(opening)) if one.line)
        if clock and self._lookout.passes_all(entries.times):
            self._count_stale(clock, entries.times)
            self._previous = entries.last_event() or self._previous
            return entries
        admitted = Entries()
        for entry in entries:
            if entry.line:
                self._push(entry, admitted)
            else:
                admitted.add(self._note_time(entry.time), b"", entry.origin)
        return admitted

    def _note_time(self, time: datetime) -> datetime:
        """A note must neither overtake a held entry that it follows, nor move a pipe's window."""
        if not self._patient:
            return min(time, self._lookout.clock or datetime.fromtimestamp(0, time.tzinfo))
        return time + _JUST_AFTER if self._lookout.held else time

    def _count_stale(self, clock: datetime, times: list[datetime]) -> None:
        self._shape.count += len(times)
        ahead = self._lookout.ahead
        if clock - times[0] > ahead or times != sorted(times):
            lags: Any = map(sub, accumulate([clock, *times], max), times)
            self._shape.stale += sum(map(ahead.__lt__, lags))

    def _push(self, entry: Entry, admitted: Entries) -> None:
        lookout, clock = self._lookout, self._lookout.clock
        self._shape.count += 1
        self._shape.stale += clock is not None and clock - entry.time > lookout.ahead
        if clock and not lookout.held and entry.time - clock <= lookout.ahead:
            lookout.clock = max(clock, entry.time)
            admitted.add(*entry)
        else:
            trusted = _is_tick(entry.line)
            for held in () if trusted else lookout.held:
                held.item.after.append(entry)
            passed, refuted = lookout.push(entry.time, _Suspect(entry, self._previous), trusted)
            self._take(passed, refuted, admitted)
            if len(self._doubted) > (_MOST_DOUBTED if self._patient else 0):
                self._judge(admitted)
        self._previous = entry

    def finish(self) -> Entries:
        admitted, clock = Entries(), self._lookout.clock
        for held in self._lookout.held if self._shape.count > _FEWEST_TO_OUTVOTE else ():
            # Sorting a log by time puts a wrong year last, where no follower can refute it.
            if clock and not held.against and self._is_stray(held):
                held.against.append(clock)
        self._take(*self._lookout.finish(), admitted)
        self._judge(admitted)
        return admitted

    def release_first(self) -> Entries:
        """Lets a lone first report go, when no second has come to confirm it."""
        return self.finish() if self._shape.count == 1 else Entries()

    def _take(
        self, passed: list[_Suspect], refuted: list[Held[_Suspect]], admitted: Entries
    ) -> None:
        admitted.add_all(suspect.entry for suspect in passed)
        self._doubted += refuted
        self._shape.doubted += len(refuted)

    def _judge(self, admitted: Entries) -> None:
        """Earliest first, because each that passes extends the time that the log covers."""
        by_train = bool(self._doubted) and self._shape.is_by_train()
        for held in sorted(self._doubted, key=lambda held: held.time):
            entry = held.item.entry
            if self._is_stray(held) or self._breaks_order(held, by_train):
                place, text = self._places.place(entry.origin), entry.line.decode().rstrip()
                note = Note.of(Unreadable(place, held.cause(), text, DATED_AHEAD))
                admitted.add(held.against[0], b"", note)
            else:
                self._lookout.clock = max(self._lookout.clock or entry.time, entry.time)
                admitted.add(*entry)
        self._doubted = []

    def _is_stray(self, held: Held[_Suspect]) -> bool:
        beyond = held.time - (self._lookout.clock or held.against[0])
        believable = self._shape.doubts_are_few() or not self._patient
        return believable and beyond / timedelta(days=1) > self._limits.stray_days

    def _breaks_order(self, held: Held[_Suspect], by_train: bool) -> bool:
        entry, before, after = held.item.entry, held.item.before, held.item.after
        if before and _same_train(before, entry):
            if not any(_same_train(entry, one) for one in after):
                return False  # a train's last report, in a log that may be sorted by train
            if by_train and _same_train(entry, after[0]) and after[0].time > before.time:
                return True  # the train's own reports go on from where they were
        if not self._shape.is_in_time_order():
            return False
        refuted = len(held.against) >= self._limits.refuting_reports
        return refuted or held.time - max(held.against) > self._day
