"""When each of many runs is expected at each point ahead, worked out in one pass over arrays."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from railmon.agents.approach.corrections import MOST_OVERDUE_S, full_mishaps_s, reach
from railmon.agents.approach.hindrances import Hindrances, Slowdowns, Stoppages
from railmon.agents.approach.learned_times import LearnedTimes
from railmon.agents.approach.legs import Legs
from railmon.agents.network_index import Floats, Ints
from railmon.agents.run import Run, RunFacts
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

_FAR_S = 400 * DAY_S  # times are kept within this of now
# A train that has overstayed is expected to stay for this share as long again, up to a bound.
_OVERSTAY_SHARE, _MOST_OVERSTAY_S = 0.5, HOUR_S
# One that has stood this long at a planned wait is taken to be keeping to its departure time.
_SETTLED_S = 10 * MINUTE_S
# An operator's estimate is set aside once the train's own reports are this far from it.
_STALE_ESTIMATE_S = 5 * MINUTE_S


def _belied(facts: RunFacts, estimates_s: list[float]) -> bool:
    """Whether the latest report that was estimated is far from its estimate."""
    for point in range(facts.point, -1, -1):
        gap_s = abs(facts.times_s[point] - estimates_s[point])
        if gap_s >= 0:  # both are known
            return gap_s > _STALE_ESTIMATE_S
    return False


class PredictedTimes:
    """`ahead_s[legs.firsts[i] + p - legs.starts[i]]` is the time from now until run i's point p.

    Each run's first column is the point last reported. Every later time is the soonest that
    respects the expected leg times and the *floors*: planned departures, closures, the clock, and
    the times that the schedule of all trains gives. `took_s` is the least time of each leg.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        ends: list[int],
        now_s: float,
        learned_times: LearnedTimes,
        hindrances: Hindrances | None,
        estimate_weight: float,
        for_schedule: bool = False,
    ) -> None:
        points = [run.facts.point for run in runs]
        self.legs = legs = Legs(runs, [max(point, 0) for point in points], ends, learned_times)
        self._now_s = now_s
        self.took_s = legs.expected_s()
        self.took_s[legs.firsts] = 0.0
        # A report that the feed would have sent by now has not happened yet.
        self._floor_s = np.where(legs.unreported < 0.5, 0.0, -_FAR_S)
        np.copyto(
            self._floor_s, legs.due_s - now_s, where=(legs.keeps > 0.5) & (legs.due_s > now_s)
        )
        self._start(runs, points)
        self._total_s: Floats | None = None  # see _solve; reset whenever `took_s` changes
        self.ahead_s = self._solve()
        weights = np.array([one.weights for one in learned_times.corrections])
        early, late, overdue, mishaps = weights[[run.kind for run in runs]].T
        self.overdue_s = np.zeros(len(runs))
        if not for_schedule:
            self._allow_for_overdue(overdue)
        self._smooth_s = self.ahead_s  # with no mishap
        if not for_schedule and mishaps.any():
            more_s = mishaps.repeat(legs.sizes) * self.mishaps_s()
            self._floor_s = self.ahead_s + more_s
            self.ahead_s = self._floor_s.round(1)
        self._pull_to_timetable(early, late)
        if estimate_weight:
            self._blend_estimates(runs, estimate_weight)
        if hindrances and (slowdowns := hindrances.slowdowns(legs)):
            self._slow_down(slowdowns)
        self._follow_schedule(runs)
        if hindrances and not for_schedule and (stoppages := hindrances.stoppages(legs)):
            self._wait(stoppages)

    def _start(self, runs: Sequence[Run], points: list[int]) -> None:
        """Put each run at its last report, and settle when those that stand will leave."""
        floor_s, now_s = self._floor_s, self._now_s
        floor_s[self.legs.firsts] = [
            (run.facts.times_s[point] if point >= 0 else (run.facts.planned_s or [now_s])[0])
            - now_s
            for run, point in zip(runs, points, strict=True)
        ]
        stands = [i for i, point in enumerate(points) if point < 0 or not point % 2]
        if not stands:
            return
        leave = self.legs.firsts[stands] + 1
        since_s = floor_s[leave - 1]
        due_s = np.maximum(since_s + self.took_s[leave], self.legs.due_s[leave] - now_s)
        keeping = (self.legs.keeps[leave] > 0.5) | (since_s < -_SETTLED_S)
        due_s = np.where(keeping, due_s, since_s + self.took_s[leave])
        at_origin = self.legs.starts[stands] == 0  # no train is expected to leave there early
        np.fmax(due_s, self.legs.planned_s[leave] - now_s, out=due_s, where=at_origin)
        overstay_s = np.minimum(-_OVERSTAY_SHARE * due_s, _MOST_OVERSTAY_S)
        overstays = self.legs.unreported[leave] < 0.5
        overstays &= [not runs[i].floors for i in stands]  # else the schedule says how long
        floor_s[leave] = np.where(overstays, np.maximum(due_s, overstay_s), due_s)

    def _solve(self) -> Floats:
        """t[j] = max over i ≤ j of floor[i] + took[i+1..j], for every run at once.

        Lifting each run far above the one before keeps the running maximum within the run.
        """
        if (total_s := self._total_s) is None:
            firsts = self.legs.firsts
            total_s = self._total_s = np.minimum(self.took_s, _FAR_S).cumsum()
            lifts_s = total_s[firsts] + 4 * _FAR_S * np.arange(len(firsts))
            total_s -= lifts_s.repeat(self.legs.sizes)
        ahead_s: Floats = np.fmin(np.fmax(self._floor_s, -_FAR_S), _FAR_S)
        ahead_s -= total_s
        np.maximum.accumulate(ahead_s, out=ahead_s)
        ahead_s += total_s
        return np.minimum(ahead_s, _FAR_S, out=ahead_s).round(1, out=ahead_s)

    def _allow_for_overdue(self, weights: Floats) -> None:
        """The longer a report is overdue, the likelier it is that something holds the train up."""
        columns = ((self.ahead_s == 0) & self.legs.to_come).nonzero()[0]
        if not len(columns):
            return
        overdue_s = (-self.ahead_s[columns - 1] - self.took_s[columns]).clip(0.0, MOST_OVERDUE_S)
        owners = self.legs.firsts.searchsorted(columns, side="right") - 1
        np.maximum.at(self.overdue_s, owners, overdue_s)
        if (more_s := weights[owners] * overdue_s).any():
            self._floor_s[columns] = more_s
            self.ahead_s = self._solve()

    def mishaps_s(self) -> Floats:
        """What mishaps add at full weight. They count from now, or from a run's start."""
        legs = self.legs
        begins_s = self._smooth_s[legs.firsts + (legs.starts == 0)].clip(0.0)
        return full_mishaps_s(self._smooth_s - begins_s.repeat(legs.sizes))

    def _pull_to_timetable(self, early: Floats, late: Floats) -> None:
        """Far ahead, the timetable may say more than the train's present lead or delay does."""
        own_s = self.unpulled_s = self.ahead_s
        pull_s, sizes = self.pull_s(slice(None)), self.legs.sizes
        weights = (pull_s > 0) * early.repeat(sizes)
        if late.any():
            weights += (pull_s < 0) * late.repeat(sizes)
        shift_s = pull_s * weights
        if shift_s.any():
            floor_s = self._floor_s = own_s + shift_s
            gaps_s = np.maximum(floor_s[1:] - floor_s[:-1], 0.0)
            np.minimum(self.took_s[1:], gaps_s, out=self.took_s[1:])
            self._total_s = None
            self.ahead_s = self._solve()

    def pull_s(self, columns: Ints | slice) -> Floats:
        """What a full pull to the timetable adds to `unpulled_s`; 0 where there is no plan."""
        own_s = self.unpulled_s[columns]
        pull_s: Floats = (self.legs.planned_s[columns] - self._now_s - own_s) * reach(own_s)
        pull_s[np.isnan(pull_s)] = 0.0
        return pull_s

    def _blend_estimates(self, runs: Sequence[Run], weight: float) -> None:
        """Draw the times towards the operator's, where it has given some that still hold."""
        for i, run in enumerate(runs):
            if run.facts.estimates_s is None or _belied(run.facts, run.facts.estimates_s):
                continue
            first, start, size = (
                int(a[i]) for a in (self.legs.firsts, self.legs.starts, self.legs.sizes)
            )
            own_s = self.ahead_s[first : first + size]
            gaps_s = np.array(run.facts.estimates_s[start : start + size]) - self._now_s - own_s
            if run.facts.point >= 0:
                gaps_s[0] = 0.0
            given = (~np.isnan(gaps_s)).nonzero()[0]
            if len(given):
                own_s += weight * np.interp(np.arange(size), given, gaps_s[given])
                np.maximum.accumulate(own_s, out=own_s)
                # Solving again for hindrances can then only add to these times.
                self._floor_s[first : first + size] = own_s
                took_s = self.took_s[first + 1 : first + size]
                np.minimum(took_s, np.diff(own_s), out=took_s)
                self._total_s = None

    def _slow_down(self, slowdowns: Slowdowns) -> None:
        columns, start_s, end_s, factor, least_s = slowdowns
        arrives_s, took_s = self.ahead_s[columns], self.took_s[columns]
        slowed = (arrives_s > start_s) & (arrives_s - took_s < end_s)
        if slowed.any():
            slow_s = np.maximum(took_s * factor, least_s)
            np.maximum.at(self.took_s, columns[slowed], slow_s[slowed])
            self._total_s = None
            self.ahead_s = self._solve()

    def _follow_schedule(self, runs: Sequence[Run]) -> None:
        """A train that waits for others is nowhere sooner than the schedule has it there."""
        floors = [run.floors for run in runs]
        if not any(floors):
            return
        legs, owners = self.legs, np.arange(len(runs)).repeat(list(map(len, floors)))
        pairs = np.fromiter(chain.from_iterable(chain.from_iterable(floors)), np.float64)
        steps = pairs[::2].astype(np.int64) - legs.starts[owners]
        ahead = (steps > 0) & (steps < legs.sizes[owners])
        columns = (legs.firsts[owners] + steps)[ahead]
        np.maximum.at(self._floor_s, columns, pairs[1::2][ahead] - self._now_s)
        self.ahead_s = self._solve()

    def _wait(self, stoppages: Stoppages) -> None:
        """Trains wait at the station before a closed link, and short of a closed station.

        One that is already on a closed link runs on. One wait may bring a train into the next.
        """
        columns, start_s, end_s = stoppages
        unmet = self.legs.to_come[columns]
        while (met := unmet & (self.ahead_s[columns] >= start_s)).any():
            np.maximum.at(self._floor_s, columns[met], end_s[met])
            self.ahead_s = self._solve()
            unmet &= ~met

    def of(self, index: int) -> Floats:
        """One run's times from now, from the point that it last reported."""
        first = self.legs.firsts[index]
        return self.ahead_s[first : first + self.legs.sizes[index]]
