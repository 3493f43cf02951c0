"""An area's forecaster: predicts times, learns in rounds, and scores itself."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct, field

from railmon.agents.approach.calibration import Seconds
from railmon.agents.approach.hindrances import Hindrances
from railmon.agents.approach.learned_times import LearnedTimes, LearnedTimesState
from railmon.agents.approach.learning import learn
from railmon.agents.approach.predicted_times import PredictedTimes
from railmon.agents.approach.probe import Probe
from railmon.agents.approach.recurring import recurring_runs
from railmon.agents.approach.wait_record import WaitRecord
from railmon.agents.network_index import Floats, NetworkIndex
from railmon.agents.points import arrival_at
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run, RunState
from railmon.agents.saturation.limits import CountedSection
from railmon.model.settings import Settings
from railmon.model.snapshot import ForecastScore
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

HORIZONS_MIN = (15, 30, 60, 120, 240)
_PROBE_AIMS_S = [aim * MINUTE_S for aim in (5, 45, 180, 20, 90, 400, 10, 130, 260)]
# Once an area with this many trains has made this many probes, a few more change little. Its rounds
# of learning are then this many times further apart, and it probes one train in `_SAMPLE`.
_MANY_TRAINS, _SETTLED_PROBES, _THINNING, _SAMPLE = 80, 1000, 6, 3
# A restriction's queue may outlast it by this much. One that is older than a day is usual traffic.
_DRAIN_S, _NEW_RESTRICTION_S = 3 * HOUR_S, DAY_S


def _since_s(run: Run, now_s: float | None) -> float:
    """How long ago the run last reported."""
    return max(now_s - run.reported_s, 0.0) if now_s and run.reported_s else 0.0


class ForecasterState(Struct):
    learned_times: LearnedTimesState = field(default_factory=LearnedTimesState, name="habits")
    retired: list[RunState] = field(default_factory=list)
    scores: list[ForecastScore] = field(default_factory=list)
    disturbed: list[tuple[str, str]] = field(default_factory=list)
    probes: int = 0
    learned_s: float = 0.0
    waits: dict[str, list[list[float]]] = field(default_factory=dict)
    settled: bool = False
    queues_until_s: dict[str, float] = field(default_factory=dict)  # by station


class Forecaster:
    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        restrictions: Restrictions,
        state: ForecasterState,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self._restrictions = restrictions
        self.learned_times = LearnedTimes(network_index, settings.forecast)
        self.wait_record = WaitRecord(network_index)
        self.learn_from(state)
        self.scores = state.scores or [
            ForecastScore(horizon_min=horizon_min, forecasts=0, error_s=0.0, within_interval=0)
            for horizon_min in HORIZONS_MIN
        ]
        self.retired: list[Run] = []  # gone from the area, with reports yet to be learned from
        self._disturbed = {pair for pair in state.disturbed if pair in network_index.link_legs}
        self._probes, self._learned_s = state.probes, state.learned_s
        self._settled = state.settled
        self._queues_until_s = state.queues_until_s

    def admit(self, run: Run, now_s: float | None = None) -> None:
        """Number a run's kind now, so that taking a snapshot cannot change the numbering.

        `now_s` is left out for a run from a saved state, whose service has already counted it.
        """
        run.kind = self.learned_times.kind(run.facts.category, run.facts.planned_s is not None)
        self.learned_times.services.admit(run, now_s)

    def knows(self, run: Run, now_s: float) -> bool:
        """Whether the run can be forecast: it is neither parked, silent nor long overdue."""
        facts = run.facts
        if facts.point >= 0:
            return not (facts.aside or facts.silent)
        wait_s = self._settings.trains.start_wait_min * MINUTE_S
        return facts.planned_s is not None and facts.planned_s[1] > now_s - wait_s

    def predict(
        self,
        runs: Sequence[Run],
        now_s: float,
        crowded: Sequence[CountedSection],
        ends: list[int] | None = None,
        for_schedule: bool = False,
    ) -> PredictedTimes:
        """Forecast some runs, at least one, to the end of their routes or up to points `ends`.

        The schedule of all trains deals with closures and overdue trains itself.
        """
        hindrances = None
        if crowded or self._restrictions.by_place:
            hindrances = Hindrances(
                self._network_index, self._settings, self._restrictions, crowded, now_s
            )
        return PredictedTimes(
            runs,
            ends or [len(run.facts.times_s) for run in runs],
            now_s,
            self.learned_times,
            hindrances,
            self._settings.forecast.estimate_weight,
            for_schedule,
        )

    def interval_s(
        self, run: Run, ahead_s: Floats, now_s: float | None = None
    ) -> tuple[Floats, Floats]:
        """The 80% interval of a run's times from `now_s`, or else from its last report."""
        before_s, after_s = self._reach_s(run, ahead_s + _since_s(run, now_s))
        return np.maximum(ahead_s - before_s, 0.0), ahead_s + after_s

    def reaches_s(self, runs: Sequence[Run], ahead_s: Floats, now_s: float) -> Floats:
        """How far the intervals reach before and after times that have a column for each run."""
        kinds = np.array([run.kind for run in runs])
        span_s = ahead_s + [_since_s(run, now_s) for run in runs]
        reaches_s = np.zeros((2, *ahead_s.shape))
        for kind in set(kinds.tolist()):
            own = kinds == kind
            reaches_s[..., own] = self.learned_times.calibrations[kind].reach_s(span_s[..., own])
        reaches_s *= [self.learned_times.services.width(run) for run in runs]
        return reaches_s

    def recurring(self, area: str, present: Iterable[Run], now_s: float) -> list[Run]:
        """Stand-ins for the usual services that start within the zones, and have no plan yet."""
        settings, learned, runs = self._settings.forecast, self.learned_times, []
        if settings.expect_recurring and learned.services.by_key:
            for run, planned in recurring_runs(
                learned.services, self._network_index, area, present, now_s, settings.zones * HOUR_S
            ):
                run.kind = learned.kind(run.facts.category, planned)
                learned.services.admit(run, None)
                runs.append(run)
        return runs

    def _reach_s(self, run: Run, span_s: Seconds) -> tuple[Seconds, Seconds]:
        before_s, after_s = self.learned_times.calibrations[run.kind].reach_s(span_s)
        width = self.learned_times.services.width(run)
        return width * before_s, width * after_s

    def note_restrictions(self, now_s: float) -> None:
        """Times run under a restriction, or in the queue for it, say nothing of usual times."""
        neighbours = self._network_index.network.neighbours
        for restriction in self._restrictions.by_place.values():
            if restriction.start_s > now_s:
                continue
            event, links = restriction.event, restriction.links
            if event.station:
                links = tuple((before, event.station) for before in neighbours[event.station])
            self._disturbed.update(links)
            if now_s < (event.start or event.time).timestamp() + _NEW_RESTRICTION_S:
                self._queues_until_s |= {end: now_s + _DRAIN_S for _, end in links}

    def learn_from(self, state: ForecasterState) -> None:
        self.learned_times.load(state.learned_times)
        self.wait_record.load(state.waits)

    def round_due(self, now_s: float) -> bool:
        period_s = (
            self._settings.forecast.learn_min * MINUTE_S * (_THINNING if self._settled else 1)
        )
        return now_s // period_s > self._learned_s // period_s

    def learn(self, runs: Iterable[Run], now_s: float, crowded: Sequence[CountedSection]) -> None:
        """One round: learn from the latest reports, score old probes, and set new ones."""
        if now_s // DAY_S > self._learned_s // DAY_S:
            self.learned_times.services.forget(now_s)
        present, self._learned_s = list(runs), now_s
        self._settled = self._probes > _SETTLED_PROBES and len(present) >= _MANY_TRAINS
        disturbed = np.zeros(len(self._network_index.leg_s), np.bool_)
        for start, end in self._disturbed:
            disturbed[
                [self._network_index.link_legs[start, end], self._network_index.stand_legs[start]]
            ] = True
        queues = self._queues_until_s = {k: s for k, s in self._queues_until_s.items() if s > now_s}
        learn([*self.retired, *present], self.learned_times, disturbed, queues.keys())
        for run in (*self.retired, *present):
            if run.probe is not None and run.facts.point >= run.probe.point:
                self._score(run, run.probe)
        self.retired.clear()
        self._disturbed.clear()
        self.note_restrictions(now_s)
        sampled = [r for r in present if not (self._settled and r.facts.serial % _SAMPLE)]
        self._set_probes(sampled, now_s, crowded)

    def _set_probes(self, runs: list[Run], now_s: float, crowded: Sequence[CountedSection]) -> None:
        runs = [
            run
            for run in runs
            if run.probe is None
            and 0 <= run.facts.point < len(run.facts.times_s) - 2
            and self.knows(run, now_s)
        ]
        if not runs:
            return
        # Each probe is the first arrival beyond a horizon, taken in turn from a fixed cycle.
        points = []
        for run in runs:
            self._probes += 1
            run_s = run.route.run_s
            aim_s = _PROBE_AIMS_S[self._probes % len(_PROBE_AIMS_S)]
            # An aim past the end wraps round, or most probes would be of the last station.
            aim_s %= run_s[-1] - run_s[run.index] or 1.0
            beyond = bisect_right(run_s, run_s[run.index] + aim_s)
            points.append(arrival_at(min(beyond, len(run_s) - 1)))
        predicted = self.predict(runs, now_s, crowded, [point + 1 for point in points])
        lasts = predicted.legs.firsts + predicted.legs.sizes - 1
        columns = (predicted.ahead_s[lasts].clip(0.0), predicted.unpulled_s[lasts])
        full = (predicted.pull_s(lasts), predicted.overdue_s, predicted.mishaps_s()[lasts])
        rows = np.column_stack([*columns, *full])
        for run, point, (ahead_s, unpulled_s, pull_s, overdue_s, mishaps_s) in zip(
            runs, points, rows.tolist(), strict=True
        ):
            since_s, time_s = _since_s(run, now_s), now_s + ahead_s
            before_s, after_s = self._reach_s(run, ahead_s + since_s)
            bounds_s = (time_s - before_s, time_s + after_s)
            pull = (now_s + unpulled_s, pull_s)
            weights = self.learned_times.corrections[run.kind].weights
            added = (overdue_s, weights.overdue, mishaps_s, weights.mishaps)
            run.probe = Probe(point, now_s, time_s, *bounds_s, since_s, *pull, *added)

    def _score(self, run: Run, probe: Probe) -> None:
        """Count the error, and learn from it."""
        run.probe = None
        times_s = run.facts.times_s
        actual_s = times_s[probe.point]
        if math.isnan(actual_s):
            actual_s = times_s[probe.point + 1]
        if math.isnan(actual_s):
            return
        horizon = bisect_left(HORIZONS_MIN, (probe.expected_s - probe.made_s) / MINUTE_S)
        if horizon < len(HORIZONS_MIN):
            score = self.scores[horizon]
            score.forecasts += 1
            score.error_s += abs(actual_s - probe.expected_s)
            score.within_interval += probe.low_s <= actual_s <= probe.high_s
        calibration = self.learned_times.calibrations[run.kind]
        size = calibration.error_size(probe, actual_s)
        if (service := self.learned_times.services.by_key.get(run.service)) and service.habits:
            service.note_error(size)
        calibration.adjust(probe, actual_s)
        self.learned_times.corrections[run.kind].score(probe, actual_s)

    def save(self) -> ForecasterState:
        retired = [run.save() for run in self.retired]
        return ForecasterState(
            self.learned_times.save(),
            retired,
            self.scores,
            sorted(self._disturbed),
            self._probes,
            self._learned_s,
            self.wait_record.save(),
            self._settled,
            self._queues_until_s,
        )
