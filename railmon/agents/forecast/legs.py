"""A run's legs as a table of numbers, and many runs' tables side by side."""

from collections.abc import Sequence

import numpy as np

from railmon.agents.atlas import Floats, Ints
from railmon.agents.forecast.habits import (
    FIRST_WAIT_GROUP,
    GROUPS,
    PURPOSES,
    WAIT_BOUNDS_S,
    Habits,
)
from railmon.agents.run import Run
from railmon.model.times import MINUTE_S

# Rows. NOMINAL is the leg's time by the plan, else by the network. DUE is the planned departure
# after a planned wait, and 0 elsewhere.
LEG, SLOT, GROUP, NOMINAL, DUE = range(5)
LEAST_SCALE_S = MINUTE_S


def leg_table(run: Run, habits: Habits) -> Floats:
    """One column per point of the route."""
    facts, course = run.facts, run.course
    kind = run.kind
    table = np.zeros((5, len(course.legs)))
    table[LEG] = course.legs
    table[SLOT] = course.legs + kind * habits.slots_per_kind
    table[GROUP] = kind * GROUPS
    table[GROUP, 1::2] = kind * GROUPS + 1
    table[NOMINAL] = course.leg_s
    if facts.planned_s is not None:
        planned_s = np.array(facts.planned_s)
        gaps_s = planned_s[1:] - planned_s[:-1]
        np.copyto(table[NOMINAL, 1:], gaps_s, where=gaps_s >= 0)
        for station in (gaps_s[::2] > 0).nonzero()[0].tolist():
            point = 2 * station + 1
            wait_s = facts.planned_s[point] - facts.planned_s[point - 1]
            length = sum(wait_s > bound_s for bound_s in WAIT_BOUNDS_S)
            purpose = PURPOSES[facts.commercial[station]] if facts.commercial else 0
            table[SLOT, point] += habits.wait_offset
            table[GROUP, point] = (
                kind * GROUPS + FIRST_WAIT_GROUP + length * len(PURPOSES) + purpose
            )
            table[DUE, point] = facts.planned_s[point]
    run.table = table
    return table


class Legs:
    """The points from `starts[i]` up to `ends[i]` of each run, end to end in one set of rows."""

    def __init__(
        self, runs: Sequence[Run], starts: list[int], ends: list[int], habits: Habits
    ) -> None:
        pieces = [
            (leg_table(run, habits) if run.table is None else run.table)[:, start:end]
            for run, start, end in zip(runs, starts, ends, strict=True)
        ]
        table = np.concatenate(pieces, axis=1)
        self.starts: Ints = np.array(starts)
        self.sizes: Ints = np.array(ends) - self.starts
        self.firsts: Ints = self.sizes.cumsum() - self.sizes  # each run's first column
        self.legs, self.slots, self.groups = table[:NOMINAL].astype(np.int64)
        self.nominal_s: Floats = table[NOMINAL]
        self.due_s: Floats = table[DUE]
        self.scale_s: Floats = np.maximum(self.nominal_s, LEAST_SCALE_S)
        self.excess, self.keeps, self.unreported = habits.expect(self.slots, self.groups)

    def expected_s(self) -> Floats:
        """How long each leg is expected to take, with no waiting for a planned departure."""
        took_s: Floats = np.maximum(self.nominal_s + self.excess * self.scale_s, 0.0)
        return took_s
