"""What an area expects at one moment, worked out only as far as it is asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from railmon.agents.approach.forecaster import Forecaster
from railmon.agents.approach.projected_load import Projection
from railmon.agents.network_index import Floats
from railmon.agents.run import Run
from railmon.agents.saturation.agent import Saturation
from railmon.agents.saturation.limits import CountedSection


class AreaForecast:
    """`runs` has every run that the area follows, by serial."""

    def __init__(
        self,
        now_s: float,
        runs: dict[int, Run],
        saturation: Saturation,
        forecaster: Forecaster,
    ) -> None:
        self.now_s = now_s
        self.runs = runs
        self.sections = saturation.sections
        self.section_of = saturation.section_of  # by direction
        self._area = saturation.area
        self._closures = saturation.closures
        self._forecaster = forecaster
        self._projection: Projection | None = None
        self._directions: set[int] | None = None
        self._section_index = saturation.section_index

    @cached_property
    def crowded(self) -> list[CountedSection]:
        """The sections that are over their limit now."""
        return [
            section
            for section in self.sections
            if section.alerting and len(section.runs) > section.limit
        ]

    def project(self, directions: set[int] | None = None) -> Projection:
        """A projection that is complete for the given directions, or for all."""
        if self._projection is None or not (
            self._directions is None or (directions and directions <= self._directions)
        ):
            self._directions = directions
            runs = [
                run
                for run in self.runs.values()
                if run.facts.point < run.last_exit
                and not (directions and directions.isdisjoint(run.route_directions))
            ]
            self._projection = self._project(runs)
        return self._projection

    def project_with_recurring(self) -> Projection:
        """For the hourly zones. No warning rests on a train that may not run."""
        runs = [run for run in self.runs.values() if run.facts.point < run.last_exit]
        recurring = self._forecaster.recurring(self._area, self.runs.values(), self.now_s)
        return self._project(runs + recurring)

    def _project(self, runs: list[Run]) -> Projection:
        return Projection(
            runs, self._section_index, self._forecaster, self.crowded, self._closures, self.now_s
        )

    def ahead(self, section: CountedSection) -> Projection:
        return self.project(set(section.directions))

    def knows(self, run: Run) -> bool:
        """False for a run that is set aside, silent, or long overdue to start."""
        return self._forecaster.knows(run, self.now_s)

    def times_s(self, runs: Sequence[Run]) -> list[Floats]:
        """Each run's epoch times by point: NaN behind its last report, expected beyond it.

        One call for many runs costs little more than a call for one.
        """
        if not runs:
            return []
        predicted = self._forecaster.predict(runs, self.now_s, self.crowded)
        times = []
        for index, run in enumerate(runs):
            ahead_s = predicted.of(index)
            times_s = np.full(len(run.facts.times_s), np.nan)
            times_s[-len(ahead_s) :] = self.now_s + np.maximum(ahead_s, 0.0)
            if run.reported_s is not None:
                times_s[run.facts.point] = run.reported_s
            times.append(times_s)
        return times
