"""What is expected of one flow, and how its cars compare."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from railmon.agents.flows import groups
from railmon.agents.flows.bands import (
    DAY_WINDOW,
    WINDOWS_H,
    Bands,
    learn_dispersion,
    variance_per_car,
)
from railmon.agents.flows.cusum import doubtful_since
from railmon.agents.flows.history import UNSEEN, History
from railmon.agents.flows.local_days import (
    DAY_H,
    WEEK_H,
    day_hours,
    hour_of,
    local_day,
    offset_hours,
)
from railmon.agents.flows.pattern import Scatter, day_pattern
from railmon.agents.flows.state import FlowState, Reading
from railmon.agents.flows.steadiness import steadied
from railmon.model.settings.flows import FlowSettings
from railmon.model.tables import Flow
from railmon.model.times import DAY_S, HOUR_S

# Cars reported this close together are one group, as with a row for each car.
_GROUP_S = 60
# Early in a flow's life, what is known of its sizes is renewed at these counts.
_SIZE_MILESTONES = (4, 8, 16)
# A smaller change in the trainload is not worth drawing the bands again.
_TRAINLOAD_STEP = 0.05
# A view's window holds about this many trainloads.
_VIEW_TRAINLOADS = 3
# The groups of a denser flow are forecast as fewer and larger ones.
_MOST_GROUPS_AN_HOUR = 4
# An hour that is expected to bring exactly one group must bring it, despite rounding.
_WHOLE_GROUP = 0.99
# Recent hours are not learned from while a disturbance has this log likelihood ratio for them.
_DOUBT_EVIDENCE = 1.0
_DOUBT_H = 2 * WEEK_H


class FlowModel:
    """Keeps a flow's fit current, and finds breaches of its bands.

    `due_hour` and `headroom` only save work: no shortfall can show before that hour, and no
    surplus before that many more cars have come.
    """

    def __init__(
        self,
        state: FlowState,
        history: History,
        plan: Flow | None,
        settings: FlowSettings,
        zone: tzinfo,
    ) -> None:
        self.state = state
        self.history = history
        self.plan = plan
        self.due_hour = 0
        self.headroom = -1.0
        self._settings = settings
        self._zone = zone
        self._planned_day = groups.planned_day(plan)
        self._bands: Bands | None = None
        self._keep_hours = (settings.history_days + 1) * DAY_H

    @property
    def planned(self) -> bool:
        """Whether the level comes from a plan."""
        return self._planned_day is not None and not self.state.outgrown_plan

    @property
    def usual_size(self) -> float:
        sizes = self.state.sizes
        return sum(sizes) / len(sizes) if sizes else self.state.trainload

    def beyond_regular(self, cars: float, expected: float) -> int:
        """The cars that are left once those expected have gone, in whole groups."""
        return round(cars - round(expected / self.usual_size) * self.usual_size)

    def catch_up(self, hour: int) -> None:
        """Make the fits that have fallen due."""
        if hour - self.state.refit_hour > self._keep_hours:
            self.resume(self.state.refit_hour, hour)
        while self.state.refit_hour <= hour:
            self.refit(self.state.refit_hour)

    def resume(self, seen_hour: int, hour: int) -> None:
        """Go on at `hour` from what was learned by `seen_hour`, however far apart they are."""
        history, state = self.history, self.state
        history.cut(seen_hour)
        clock_change = offset_hours(seen_hour, self._zone) - offset_hours(hour, self._zone)
        weeks = (hour - clock_change - history.end_hour) // WEEK_H
        history.first_hour += (shift := weeks * WEEK_H + clock_change)
        history.extend(hour, self._keep_hours, UNSEEN)
        state.since_hour, state.owed_cars, state.past_onsets = hour, 0.0, []
        state.stray = state.last_group_s = None
        if state.episode:
            state.episode.onset_hour += shift
            state.episode.fired_hour = hour
        self.refit(hour)

    def refit(self, hour: int) -> None:
        """Forecast from `hour` to the end of its local day."""
        history, state, settings = self.history, self.state, self._settings
        day = local_day(hour, self._zone)
        history.extend(int(day_hours(day, self._zone)[-1]), self._keep_hours)
        seen_hour = self._trusted_until(hour)
        self._redraw()
        self._learn_sizes()
        dispersion = learn_dispersion(history, seen_hour, state.trainload)
        state.dispersion = steadied(dispersion, history, seen_hour, self.planned)
        self._forecast(day, hour, seen_hour)
        minutes, state.odd_hours = groups.usual_times(
            history, day, self.plan, self._zone, settings.off_time_hours
        )
        state.usual_minutes = minutes or state.usual_minutes

        learn_hours = settings.learn_days * DAY_H
        learned = state.hours_seen >= learn_hours and len(state.sizes) >= settings.learn_groups
        state.judged = state.judged or self.planned or learned
        milestones = (history.first_hour + DAY_H, history.first_hour + learn_hours)
        state.refit_hour = min([history.end_hour, *(at for at in milestones if at > hour)])

    def _trusted_until(self, hour: int) -> int:
        """A disturbance must not be learned, not even while it is too small to report."""
        state = self.state
        if state.episode and state.episode.deviation in ("surplus", "shortfall"):
            return state.episode.onset_hour
        if not state.judged:
            return hour
        start_hour = max(state.since_hour, hour - _DOUBT_H)
        evidence = _DOUBT_EVIDENCE * variance_per_car(state, DAY_WINDOW)
        return doubtful_since(self.history, start_hour, hour, evidence)

    def _forecast(self, day: int, hour: int, seen_hour: int) -> None:
        history, state = self.history, self.state
        scatter = Scatter(*(state.trainload * state.dispersion[w] for w in (0, DAY_WINDOW)))
        plan = self._planned_day if self.planned else None
        pattern = day_pattern(history, day, seen_hour, self._zone, scatter, plan)
        state.hours_seen = pattern.hours_seen
        ahead = history.span(hour, history.end_hour)
        hours = np.arange(hour, history.end_hour)
        oclock = day_hours(day, self._zone).searchsorted(hours, "right") - 1
        history.expected[ahead] = pattern.cars[oclock]
        history.marks[ahead] = pattern.marks[oclock]
        blind = plan is None and pattern.hours_seen < DAY_H
        state.since_hour = history.end_hour if blind else min(state.since_hour, hour)

    def _learn_sizes(self) -> None:
        state, settings = self.state, self._settings
        assumed = (self.plan and self.plan.cars_per_train) or settings.cars_per_train
        trainload = groups.trainload(state.sizes, assumed)
        if abs(trainload / state.trainload - 1) > _TRAINLOAD_STEP:
            state.trainload = trainload
            self._redraw()
        plan = self.plan if self.planned else None
        state.size_limit = groups.size_limit(state.sizes, plan, settings)

    def _redraw(self) -> None:
        """To be called when anything that the bands depend on has changed."""
        self._bands, self.due_hour, self.headroom = None, 0, -1.0

    def add(self, hour: int, cars: int) -> None:
        self.history.cars[hour - self.history.first_hour] += cars
        self.state.total_cars += cars
        self.headroom -= cars

    def note_size(self, time_s: float, cars: int, sizes: list[int]) -> None:
        """Add a report to `sizes`: the flow's own, or those of a disturbance."""
        state = self.state
        if sizes and state.last_group_s is not None and abs(time_s - state.last_group_s) < _GROUP_S:
            sizes[-1] += cars
            return
        state.last_group_s = time_s
        sizes.append(cars)
        del sizes[: -groups.KEPT_SIZES]
        if sizes is state.sizes and len(sizes) in _SIZE_MILESTONES:
            self._learn_sizes()

    def surplus(self, hour: int) -> Reading | None:
        """The shortest window, ending with the current hour, that is over its band."""
        bands = self._bands_from(hour)
        row = hour - bands.first_hour
        cars = bands.cars()
        room = bands.high[row:] - cars[row:]
        self.headroom = float(room.min()) - 1  # a car to spare, against rounding
        if self.headroom >= -1 or not (over := room[0] < 0).any():
            return None
        return bands.reading(row, int(over.argmax()))

    def shortfall(self, hour: int) -> Reading | None:
        """The shortest window, ending as the current hour began, that is under its band."""
        bands = self._bands_from(hour)
        row = hour - 1 - bands.first_hour
        under = (bands.cars() < bands.low)[row:]
        ahead, window = divmod(int(under.argmax()), len(WINDOWS_H))
        if not under[ahead, window]:
            self.due_hour = self.state.refit_hour
            return None
        self.due_hour = min(hour + ahead, self.state.refit_hour)
        return None if ahead else bands.reading(row, window)

    def reading(self, hour: int) -> Reading:
        """For display: a day or more of a regular flow, or the band that a disturbed one broke."""
        if not self.state.judged:
            return Reading(DAY_H, self.history.totals(hour + 1 - DAY_H, hour + 1)[0])
        bands = self._bands_from(hour)
        row = hour - bands.first_hour
        episode = self.state.episode
        if episode and episode.breach:
            cars = bands.cars()
            row -= episode.deviation == "shortfall"
            beyond = bands.low - cars if episode.deviation == "shortfall" else cars - bands.high
            window = int(beyond[row].argmax())
            return bands.reading(row, window) if beyond[row, window] > 0 else episode.breach
        enough = bands.expected[row, DAY_WINDOW:] >= _VIEW_TRAINLOADS * self.state.trainload
        found = bands.reading(row, DAY_WINDOW + int(enough.argmax()) if enough.any() else -1)
        # The current hour is not over, so its cars cannot be missed yet.
        found.low = max(0.0, (found.low or 0) - self.history.totals(hour, hour + 1)[1])
        return found

    def coming_groups(self, now_s: float, end_s: float) -> Iterator[tuple[float, int]]:
        """The times and sizes of the groups expected, with today's pattern repeated."""
        history, state = self.history, self.state
        day = history.expected[-DAY_H:].tolist()
        size = max(self.usual_size, sum(day) / len(day) / _MOST_GROUPS_AN_HOUR)
        time_s, gathered = max(state.last_group_s or now_s, now_s - DAY_S), 0.0
        while time_s < end_s:
            hour = hour_of(time_s)
            cars_per_s = day[(hour - history.end_hour) % len(day)] / HOUR_S
            by_hour_end = gathered + cars_per_s * ((hour + 1) * HOUR_S - time_s)
            if by_hour_end < _WHOLE_GROUP * size or not cars_per_s:
                time_s, gathered = (hour + 1) * HOUR_S, by_hour_end
                continue
            time_s, gathered = min(time_s + (size - gathered) / cars_per_s, (hour + 1) * HOUR_S), 0
            if time_s > now_s:
                yield float(round(time_s)), round(size)

    def _bands_from(self, hour: int) -> Bands:
        if self._bands is None or self._bands.first_hour >= hour:
            self._bands = Bands(self.history, self.state, self._settings, hour - 1)
        return self._bands
