"""Puts the times of a run on the right days, where a table gives them all under one date."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Literal, TypeAlias

from railmon.inputs.events.stop_dates import DAY, HALF_DAY, days_later
from railmon.inputs.feeds.calls import Call, Timing

Order: TypeAlias = Literal["forwards", "backwards", "none"]

LONGEST_SLIP = timedelta(hours=6)  # a time that steps back further than this has passed midnight

_OLD_DATE_STEP = timedelta(hours=18)  # the same, for a time that is written with its own date
_EARLIEST = timedelta(hours=8)  # how far ahead of its booked time a train may start
_STRAIGHT_ON = timedelta(hours=1)
_FEWEST_STEPS_IN_NO_ORDER = 3


class RowOrder:
    """Tells from the steps between each train's rows which way the table runs."""

    def __init__(self) -> None:
        self._forwards = self._backwards = 0

    def after(self, trains: Iterable[Sequence[Call]]) -> Order:
        """The order of all the rows so far. A step across midnight says nothing."""
        for calls in trains:
            for before, call in pairwise(calls):
                if before.number != call.number:  # the two ends of one leg share a row
                    step = first_timing(call).written - first_timing(before).written
                    self._forwards += timedelta(0) < step <= HALF_DAY
                    self._backwards += -HALF_DAY <= step < timedelta(0)
        if self._backwards > max(1, 4 * self._forwards):
            return "backwards"
        mixed = self._backwards >= max(_FEWEST_STEPS_IN_NO_ORDER, self._forwards / 3)
        return "none" if mixed else "forwards"


def first_timing(call: Call) -> Timing:
    """Booked times come first, so this is a booked one if the call has any."""
    return call.timings[0]


def move_past_midnight(calls: Sequence[Call], zone: tzinfo, days_before: int = 0) -> bool:
    """Dates one train's calls, which are in running order. Returns whether any time moved.

    Booked times follow each other. An actual time lies near its booked time, given the delay so
    far; with none, it follows the time before it.
    """
    moved = False
    booked, actual = _Sequence(days_before), _Sequence(days_before)
    delay: timedelta | None = None
    for before, call in zip([None, *calls], calls, strict=False):
        if before and _is_another_run(before, call):
            booked, actual, delay = _Sequence(0), _Sequence(0), None
        due: dict[str | None, datetime] = {}
        for timing in call.timings:
            near = due.get(timing.movement) or next(iter(due.values()), None)
            if timing.planned:
                days = booked.days_behind(timing, actual.last)
            elif near:
                days = _days_to_booked(timing, near, delay)
            else:
                days = actual.days_behind(timing, booked.last)
            sequence = booked if timing.planned else actual
            if days:
                moved = True
                timing.written += days * DAY
                timing.time = sequence.in_turn(days_later(timing.time, days, zone), zone)
            sequence.add(timing)
            if timing.planned:
                due[timing.movement] = timing.written
            elif near:
                delay = timing.written - near
    return moved


def _is_another_run(before: Call, call: Call) -> bool:
    """A row that starts a run stands under its own date, unless it soon follows the last run."""
    wait = (first_timing(call).written - first_timing(before).written) % DAY
    return before.ends and call.starts and wait > LONGEST_SLIP


def date_like(repeat: Call, call: Call) -> None:
    """Gives a repeat of a call, whose other times may differ, the days that the call has got."""
    for timing in repeat.timings:
        same = (
            t for t in call.timings if (t.movement, t.planned) == (timing.movement, timing.planned)
        )
        model = next(same, first_timing(call))
        if not timing.has_own_date or timing.written.time() == model.written.time():
            timing.written += _days_to_reach(timing.written, model.written - HALF_DAY) * DAY
            timing.time = model.time + (timing.written - model.written)


def _days_to_booked(timing: Timing, booked: datetime, delay: timedelta | None) -> int:
    if timing.has_own_date:
        return int(_OLD_DATE_STEP < booked - timing.written < DAY + _EARLIEST)
    earliest = booked - _EARLIEST if delay is None else booked + delay - HALF_DAY
    return _days_to_reach(timing.written, earliest)


def _days_to_reach(time: datetime, earliest: datetime) -> int:
    """The fewest whole days, which may be below 0, that bring the time to `earliest` or later."""
    return -((time - earliest) // DAY)


class _Sequence:
    """The booked or the actual times of a run so far."""

    def __init__(self, days_before: int) -> None:
        self._least_days = -days_before
        self.last: datetime | None = None
        self._before_last: datetime | None = None
        self._last_in_utc: datetime | None = None

    def add(self, timing: Timing) -> None:
        self._before_last, self.last, self._last_in_utc = self.last, timing.written, timing.time

    def in_turn(self, time: datetime, zone: tzinfo) -> datetime:
        """In the hour that autumn repeats, a time that steps back is of its second occurrence."""
        if self._last_in_utc and time < self._last_in_utc:
            return time.astimezone(zone).replace(fold=1).astimezone(UTC)
        return time

    def days_behind(self, timing: Timing, otherwise_after: datetime | None) -> int:
        least = 0 if timing.has_own_date else self._least_days
        if (last := self.last or otherwise_after) is None:
            return least
        if timing.has_own_date:
            return int(_OLD_DATE_STEP < last - timing.written < DAY + LONGEST_SLIP)
        if self._before_last and LONGEST_SLIP < last - self._before_last < _OLD_DATE_STEP:
            # If this time goes straight on from the one before last, the last was mistyped.
            days = max(least, _days_to_reach(timing.written, self._before_last))
            if timing.written + days * DAY - self._before_last <= _STRAIGHT_ON:
                return days
        return max(least, _days_to_reach(timing.written, last - LONGEST_SLIP))
