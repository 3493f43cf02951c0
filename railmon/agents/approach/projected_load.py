"""The projected load of an area's sections, from the forecast entries and exits."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from railmon.agents.approach.forecaster import Forecaster
from railmon.agents.network_index import PASSAGE_BYTES, Flags, Floats, Ints, pack, unpack
from railmon.agents.points import next_arrival
from railmon.agents.run import Run
from railmon.agents.saturation.closures import Closures
from railmon.agents.saturation.limits import CountedSection
from railmon.model.times import DAY_S

_SCENARIOS, _DRAWS = 48, 127
_SOON_S = 1.0  # what is overdue is expected at once, and yet after now
_NEVER_S = 500 * DAY_S


@cache
def _deviations() -> Floats:
    """Fixed draws, a column per train, that fall outside ±1 a fifth of the time."""
    shares = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS
    logistic = np.log(shares / (1 - shares)) / np.log(9)
    shuffle = np.random.RandomState(0).permutation
    return np.stack([shuffle(logistic) for _ in range(_DRAWS)], axis=1)


class LoadCurves:
    """A section's load and limit as steps: each row is a scenario, each column a change in time."""

    def __init__(
        self,
        section: CountedSection,
        now_s: float,
        entry_s: Floats,
        exit_s: Floats,
        marks_s: Sequence[float],
    ) -> None:
        changes_s = [time_s - now_s for time_s in section.limit_changes(now_s)]
        fixed_s = np.tile([0.0, *marks_s, *changes_s], (len(entry_s), 1))
        # At one instant, trains leave before others enter.
        times_s = np.concatenate([exit_s, entry_s, fixed_s], axis=1)
        steps = np.repeat([-1, 1, 0], [exit_s.shape[1], entry_s.shape[1], fixed_s.shape[1]])
        order = times_s.argsort(axis=1, kind="stable")
        self.times_s: Floats = np.sort(times_s, axis=1)
        self.loads: Ints = steps[order].cumsum(axis=1)
        limits = np.array([section.open_limit_at(now_s + time_s) for time_s in (0.0, *changes_s)])
        self.limits: Ints = limits[np.searchsorted(changes_s, self.times_s, side="right")]

    def lasting_s(self, start_s: float, end_s: float) -> Floats:
        """How long each step lasts within a period. The last one never ends, and is left at 0."""
        within_s = self.times_s.clip(start_s, end_s)
        return np.diff(within_s, axis=1, append=within_s[:, -1:])

    def over_s(self, start_s: float, end_s: float) -> Floats:
        """How long each scenario is over the limit within a period."""
        over_s: Floats = (self.lasting_s(start_s, end_s) * (self.loads > self.limits)).sum(axis=1)
        return over_s


class Projection:
    """Every passage not yet completed, as arrays. Times are in seconds from now.

    A train that is on the section now has an entry of 0. A silent one is taken to stay there.
    """

    def __init__(
        self,
        runs: list[Run],
        section_index: Ints,
        forecaster: Forecaster,
        crowded: Sequence[CountedSection],
        closures: Closures,
        now_s: float,
    ) -> None:
        self.now_s = now_s
        self._closures = closures
        self._held_up: dict[int, bool] = {}  # by index in `runs`
        self._forecaster = forecaster
        known = [run for run in runs if forecaster.knows(run, now_s)]
        silent = [run for run in runs if run.facts.silent and run.directions]
        self.runs = known + silent
        packed = [run.packed for run in known] + [pack(run.directions) for run in silent]
        owners = np.arange(len(packed)).repeat([len(rows) // PASSAGE_BYTES for rows in packed])
        directions, entries, exits = passages = unpack(b"".join(packed))
        points = np.array([run.facts.point for run in self.runs], np.int64)[owners]
        open_ = exits > points
        directions, entries, exits = passages[:, open_]
        self.owners: Ints = owners[open_]
        self.directions: Ints = directions
        self.on_section: Flags = entries <= points[open_]
        self.entry_s: Floats = np.zeros(len(directions))
        self.ready_s: Floats = np.zeros(len(directions))  # to enter, if it waits for nothing
        self.exit_s: Floats = np.full(len(directions), _NEVER_S)
        self.sections: Ints = section_index[directions]
        if known:
            self._time(known, entries, exits, crowded)

    def _time(
        self, known: list[Run], entries: Ints, exits: Ints, crowded: Sequence[CountedSection]
    ) -> None:
        ends = [next_arrival(run.last_exit) for run in known]
        predicted = self._forecaster.predict(known, self.now_s, crowded, ends)
        timed = slice(int(self.owners.searchsorted(len(known))))
        zero = (predicted.legs.firsts - predicted.legs.starts)[self.owners[timed]]
        on_section = self.on_section[timed]
        entry = np.where(on_section, 0, zero + entries[timed])
        entry_s = predicted.ahead_s[entry]
        self.ready_s[timed] = predicted.ahead_s[entry - 1] + predicted.took_s[entry]
        self.entry_s[timed] = np.where(on_section, 0.0, np.maximum(entry_s, _SOON_S))
        exit_s = predicted.ahead_s[zero + exits[timed]]
        self.exit_s[timed] = np.maximum(exit_s, self.entry_s[timed] + _SOON_S)

    def peaks(self, sections: int, horizon_s: float) -> Ints:
        """Each section's highest expected load within the horizon."""
        near = self.entry_s <= horizon_s
        entered = self.sections[near]
        apart_s = entered * (2 * _NEVER_S)
        entries_s = np.sort(apart_s + self.entry_s[near])
        exits_s = np.sort(apart_s + self.exit_s[near])
        loads = np.arange(1, len(entered) + 1) - exits_s.searchsorted(entries_s, side="right")
        peaks = np.zeros(sections, np.int64)
        np.maximum.at(peaks, np.sort(entered), loads)
        return peaks

    def rows(self, section: CountedSection) -> Ints:
        """The section's passages, soonest entry first."""
        order, starts = self._by_section
        return (
            order[starts[section.index] : starts[section.index + 1]]
            if section.index + 1 < len(starts)
            else order[:0]
        )

    def free_rows(self, section: CountedSection) -> Ints:
        """The same, without the trains that a closure holds up: it has an alert of its own."""
        rows = self.rows(section)
        if not self._closures.known:
            return rows
        owners, held_up = self.owners[rows].tolist(), self._held_up
        for owner in owners:
            if owner not in held_up:
                held_up[owner] = self._closures.hold_up(self.runs[owner], self.now_s)
        free: Ints = rows[[not held_up[owner] for owner in owners]]
        return free

    @cached_property
    def _by_section(self) -> tuple[Ints, list[int]]:
        return np.lexsort((self.entry_s, self.sections)), [
            0,
            *np.bincount(self.sections).cumsum().tolist(),
        ]

    def expected(self, section: CountedSection, rows: Ints, marks_s: Sequence[float]) -> LoadCurves:
        """The load if every train keeps to its forecast, with a step at each mark."""
        return LoadCurves(
            section, self.now_s, self.entry_s[None, rows], self.exit_s[None, rows], marks_s
        )

    def scenarios(
        self, section: CountedSection, rows: Ints, marks_s: Sequence[float]
    ) -> LoadCurves:
        """The load with each train early or late, independently, as its intervals say."""
        runs = [self.runs[owner] for owner in self.owners[rows].tolist()]
        times_s = np.stack([self.entry_s[rows], self.exit_s[rows]])
        before_s, after_s = self._forecaster.reaches_s(runs, times_s, self.now_s)
        draws = _deviations()[:, None, np.arange(len(rows)) % _DRAWS]
        shifted_s = times_s + draws * np.where(draws < 0, before_s, after_s)
        entry_s = np.where(self.on_section[rows], 0.0, np.maximum(shifted_s[:, 0], _SOON_S))
        exit_s = np.maximum(shifted_s[:, 1], entry_s + _SOON_S)
        return LoadCurves(section, self.now_s, entry_s, exit_s, marks_s)
