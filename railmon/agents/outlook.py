"""What an area expects at one moment, worked out only as far as it is asked for."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railmon.agents.approach import Overload
from railmon.agents.atlas import Floats
from railmon.agents.forecast.forecaster import Forecaster
from railmon.agents.lanes import Lane
from railmon.agents.projection import Projection
from railmon.agents.run import Run
from railmon.agents.saturation import Saturation


class Transit(NamedTuple):
    """A run's expected time on a lane, in epoch seconds. One that is on it enters now."""

    run: Run
    way: int
    on_lane: bool
    entry_s: float
    exit_s: float


class Outlook:
    """`runs` has every run that the area follows, by serial, and `parked` those set aside.

    While the area is calm, `overloads` is looked for only at longer intervals; `fresh` says
    whether it was this time. An overload, or a restriction's change, makes the next step fresh.
    """

    def __init__(
        self,
        now_s: float,
        runs: dict[int, Run],
        parked: dict[int, Run],
        saturation: Saturation,
        forecaster: Forecaster,
    ) -> None:
        self.now_s = now_s
        self.runs = runs
        self.parked = parked
        self.lanes = saturation.lanes
        self.lane_of = saturation.lane_of  # by way
        self.overloads: list[Overload] = []
        self.fresh = False
        self._forecaster = forecaster
        self._projection: Projection | None = None
        self._ways: set[int] | None = None
        self._lane_index = saturation.lane_index

    @cached_property
    def crowded(self) -> list[Lane]:
        """The lanes that are over their limit now."""
        return [lane for lane in self.lanes if lane.alerting and len(lane.runs) > lane.limit]

    def project(self, ways: set[int] | None = None) -> Projection:
        """A projection that is complete for the given ways, or for all."""
        if self._projection is None or not (self._ways is None or (ways and ways <= self._ways)):
            self._ways = ways
            runs = [
                run
                for run in self.runs.values()
                if run.facts.point < run.last_exit
                and not (ways and ways.isdisjoint(run.route_ways))
            ]
            self._projection = Projection(
                runs, self._lane_index, self._forecaster, self.crowded, self.now_s
            )
        return self._projection

    def ahead(self, lane: Lane) -> Projection:
        return self.project(set(lane.ways))

    def transits(self, lane: Lane) -> list[Transit]:
        """The trains on the lane and bound for it, soonest entry first."""
        ahead = self.ahead(lane)
        return [
            Transit(
                ahead.runs[ahead.owners[row]],
                int(ahead.ways[row]),
                bool(ahead.on_lane[row]),
                self.now_s + float(ahead.entry_s[row]),
                self.now_s + float(ahead.exit_s[row]),
            )
            for row in ahead.rows(lane)
        ]

    def knows(self, run: Run) -> bool:
        """False for a run that is set aside, silent, or long overdue to start."""
        return self._forecaster.knows(run, self.now_s)

    def times_s(self, runs: Sequence[Run], wait_for_closures: bool = True) -> list[Floats]:
        """Each run's epoch times by point: NaN behind its last report, expected beyond it.

        A run that is set aside or silent is timed as if it went on. One call for many runs costs
        little more than a call for one.
        """
        if not runs:
            return []
        timetable = self._forecaster.timetable(
            runs, self.now_s, self.crowded, None, wait_for_closures
        )
        times = []
        for index, run in enumerate(runs):
            ahead_s = timetable.of(index)
            times_s = np.full(len(run.facts.times_s), np.nan)
            times_s[-len(ahead_s) :] = self.now_s + np.maximum(ahead_s, 0.0)
            if run.reported_s is not None:
                times_s[run.facts.point] = run.reported_s
            times.append(times_s)
        return times
