"""A run's legs as a table of numbers, and many runs' tables side by side."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from railmon.agents.approach.learned_times import (
    FIRST_WAIT_GROUP,
    GROUPS,
    PURPOSES,
    WAIT_BOUNDS_S,
    LearnedTimes,
)
from railmon.agents.approach.services import GAIN, MISSED, PASSES, RUNS
from railmon.agents.network_index import (
    COLUMNS,
    DUE,
    GROUP,
    NOMINAL,
    PLANNED,
    SLOT,
    STAND_GROUP,
    Flags,
    Floats,
    Ints,
)
from railmon.agents.points import ARRIVALS, departure_from
from railmon.agents.run import Run
from railmon.model.times import HOUR_S, MINUTE_S

_ROW_BYTES = 8 * COLUMNS
LEAST_SCALE_S = MINUTE_S
# Against a service's own habits, those of its kind of train count as this many of its runs.
_PRIOR_RUNS, _PRIOR_PASSES = 2.0, 0.5
# Its usual time is the best guess for the next leg. Over many, the line's latest trains tell too.
_FAR_WEIGHT, _FAR_S = 0.6, HOUR_S


def leg_table(run: Run, learned_times: LearnedTimes) -> bytes:
    """A row of float64 for each point of the route. Bytes slice and join faster than arrays."""
    facts, route, kind = run.facts, run.route, run.kind
    table = route.table.copy()
    if kind:
        table[:, SLOT] += float(kind * learned_times.slots_per_kind)
        table[:, GROUP] += float(kind * GROUPS)
    if planned_s := facts.planned_s:
        times_s = np.fromiter(planned_s, np.float64, len(planned_s))
        table[:, PLANNED] = times_s
        gaps_s = times_s[1:] - times_s[:-1]
        np.copyto(table[1:, NOMINAL], gaps_s, where=gaps_s >= 0)
        # The gap after an arrival is a planned wait.
        cells = cast("memoryview[float]", table.data)
        for station in (gaps_s[ARRIVALS] > 0).nonzero()[0].tolist():
            point = departure_from(station)
            length = bisect_left(WAIT_BOUNDS_S, planned_s[point] - planned_s[point - 1])
            purpose = PURPOSES[facts.commercial[station]] if facts.commercial else 0
            cells[point, SLOT] += learned_times.wait_offset
            cells[point, GROUP] += FIRST_WAIT_GROUP - STAND_GROUP + length * len(PURPOSES) + purpose
            cells[point, DUE] = planned_s[point]
    run.table = table.tobytes()
    return run.table


class Legs:
    """The points from `starts[i]` up to `ends[i]` of each run, end to end in one set of rows."""

    def __init__(
        self, runs: Sequence[Run], starts: list[int], ends: list[int], learned_times: LearnedTimes
    ) -> None:
        pieces = [
            (run.table or leg_table(run, learned_times))[_ROW_BYTES * start : _ROW_BYTES * end]
            for run, start, end in zip(runs, starts, ends, strict=True)
        ]
        table = np.frombuffer(b"".join(pieces)).reshape(-1, COLUMNS).T.copy()
        self.starts: Ints = np.array(starts)
        self.sizes: Ints = np.array(ends) - self.starts
        self.firsts: Ints = self.sizes.cumsum() - self.sizes  # each run's first column
        self.legs, self.slots, self.groups = table[:NOMINAL].astype(np.int64)
        self.nominal_s: Floats = table[NOMINAL]
        self.due_s: Floats = table[DUE]
        self.planned_s: Floats = table[PLANNED]
        self.scale_s: Floats = np.maximum(self.nominal_s, LEAST_SCALE_S)
        self.excess, self.keeps, self.unreported = learned_times.expect(self.slots, self.groups)
        self.habits = learned_times.services.habits(runs, starts, ends)
        if self.habits is not None:  # an express sends no report where other trains call
            passes = self.habits[PASSES]
            self.unreported += (
                (self.habits[MISSED] - self.unreported) * passes / (passes + _PRIOR_PASSES)
            )

    @cached_property
    def to_come(self) -> Flags:
        """False for each run's first column, which is the point that it starts from."""
        to_come = np.ones(len(self.legs), np.bool_)
        to_come[self.firsts] = False
        return to_come

    def usual_s(self) -> Floats:
        """How long each leg takes for this kind of train, with no wait for a planned departure."""
        usual_s: Floats = np.maximum(self.nominal_s + self.excess * self.scale_s, 0.0)
        return usual_s

    def expected_s(self) -> Floats:
        """The same, with each service's own habits. They count for less further along the way."""
        took_s = self.usual_s()
        if self.habits is None:
            return took_s
        through_s = took_s.cumsum()
        before_s = np.abs(through_s - took_s - through_s[self.firsts].repeat(self.sizes))
        weight = 1 - (1 - _FAR_WEIGHT) * before_s / (before_s + _FAR_S)
        weight *= self.habits[RUNS] / (self.habits[RUNS] + _PRIOR_RUNS)
        took_s += weight * (self.nominal_s + self.habits[GAIN] - took_s)
        return np.maximum(took_s, 0.0)
