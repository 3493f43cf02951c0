"""A flow's recent weeks, hour by hour: what came, what was expected, and what to learn from."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from railmon.agents.flows.local_days import DAY_H, WEEK_H
from railmon.agents.flows.state import HistoryState

Array: TypeAlias = NDArray[Any]

# Marks. The pattern is learned from the first three kinds of hour only.
FIRST_WEEKEND = -1  # judged, though its errors say nothing of how well later hours are forecast
ORDINARY = 0
UNTRIED = 1  # nothing sound was known of this hour, so a lack of cars says nothing
SURPLUS = 2
SHORTFALL = 3
UNSEEN = 4  # not watched, or overtaken by a newer pattern

# The third disturbance running at the same hours of the week, or of the day, is a pattern.
_PRECEDENTS = 2


class History:
    """Parallel arrays that run from `first_hour` to the end of the current local day."""

    def __init__(self, state: HistoryState) -> None:
        self.first_hour = state.first_hour
        self.cars: Array = np.frombuffer(state.cars, "<f4").copy()
        self.expected: Array = np.frombuffer(state.expected, "<f4").copy()
        self.marks: Array = np.frombuffer(state.marks, np.int8).copy()

    def save(self) -> HistoryState:
        series = (self.cars, self.expected, self.marks)
        return HistoryState(self.first_hour, *(values.tobytes() for values in series))

    @property
    def end_hour(self) -> int:
        return self.first_hour + len(self.cars)

    def span(self, start_hour: int, end_hour: int) -> slice:
        return slice(max(0, start_hour - self.first_hour), max(0, end_hour - self.first_hour))

    def totals(self, start_hour: int, end_hour: int) -> tuple[float, float]:
        """The cars that came, and those expected."""
        span = self.span(start_hour, end_hour)
        return sum(self.cars[span].tolist()), sum(self.expected[span].tolist())

    def extend(self, end_hour: int, keep_hours: int, mark: int = ORDINARY) -> None:
        """Add empty hours up to `end_hour`, and drop all but the last `keep_hours`."""
        blank = np.zeros(max(0, end_hour - self.end_hour), "<f4")
        dropped = max(0, len(self.cars) + len(blank) - keep_hours)
        self.cars = np.concatenate((self.cars, blank))[dropped:]
        self.expected = np.concatenate((self.expected, blank))[dropped:]
        self.marks = np.concatenate((self.marks, np.full(len(blank), mark, np.int8)))[dropped:]
        self.first_hour += dropped

    def cut(self, end_hour: int) -> None:
        """Drop the hours from `end_hour` on."""
        kept = self.span(self.first_hour, end_hour)
        self.cars, self.expected = self.cars[kept], self.expected[kept]
        self.marks = self.marks[kept]

    def rescale(self, end_hour: int, ratio: float) -> None:
        """Restate the hours before `end_hour` at a new level, keeping their pattern."""
        span = self.span(self.first_hour, end_hour)
        self.cars[span] *= ratio
        self.expected[span] *= ratio

    def set_apart(self, start_hour: int, end_hour: int, mark: int) -> None:
        """Keep a disturbance out of the pattern, unless it has become the pattern."""
        span = self.span(start_hour, end_hour)
        self.marks[span] = mark
        hours = np.arange(len(self.marks))[span]
        for period in (WEEK_H, DAY_H):
            if not 0 < len(hours) < period:
                continue
            earlier = [hours - n * period for n in range(1, hours[0] // period + 1)]
            repeats = [hours, *earlier[:_PRECEDENTS]]
            if len(repeats) > 1 and all((self.marks[at] == mark).any() for at in repeats):
                self.marks[np.concatenate(repeats)] = UNTRIED
                for overtaken in earlier[_PRECEDENTS:]:
                    self.marks[overtaken] = UNSEEN

    def readmit(self, start_hour: int) -> None:
        """Learn after all from the disturbances since `start_hour`."""
        marks = self.marks[self.span(start_hour, self.end_hour)]
        marks[(marks == SURPLUS) | (marks == SHORTFALL)] = ORDINARY
