"""Watches one flow, and turns each disturbance into one alert."""

from datetime import tzinfo

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows import cusum
from railmon.agents.flows.bands import DAY_WINDOW, variance_per_car
from railmon.agents.flows.groups import FEWEST_SIZES, KEPT_SIZES, nearest_usual
from railmon.agents.flows.history import SHORTFALL, SURPLUS, UNTRIED
from railmon.agents.flows.local_days import DAY_H, hour_of
from railmon.agents.flows.model import FlowModel
from railmon.agents.flows.state import Episode, Reading
from railmon.agents.flows.wording import Wording
from railmon.model.alerts import Deviation
from railmon.model.settings.flows import FlowSettings
from railmon.model.times import HOUR_S

# Off-time and unplanned alerts outlast a day, so that a daily repeat is the same alert.
_NOTICE_H = DAY_H + 2
# A disturbance is over after normal traffic for half its own length, within these limits, that
# brings so many trainloads and this log likelihood ratio.
_LEAST_CALM_H, _MOST_CALM_H = 4, 12
_CALM_TRAINLOADS = 1.8
_RECOVERY_EVIDENCE = 6.0
# So many disturbances in three weeks are the flow's own scatter, and are learned as such.
_RESTLESS_COUNT = 4
_RESTLESS_H = 21 * DAY_H
# While a surge goes on, new advice needs this long, and this share of a usual group.
_ADVICE_GAP_S = HOUR_S / 2
_ADVICE_SHARE = 0.5


def alert_key(origin: str, destination: str) -> str:
    return f"irregular_flow/{origin}/{destination}"


class FlowWatch:
    """A flow has at most one alert at a time. Methods that return cars return surplus to route."""

    def __init__(
        self,
        model: FlowModel,
        settings: FlowSettings,
        zone: tzinfo,
        alert_store: AlertStore,
        wording: Wording,
    ) -> None:
        self.model = model
        self.state = model.state
        self.key = alert_key(self.state.origin, self.state.destination)
        self.ended = False  # the flow has stopped for good
        self._settings = settings
        self._zone = zone
        self._alert_store = alert_store
        self._wording = wording

    @property
    def deviation(self) -> Deviation | None:
        return self.state.episode.deviation if self.state.episode else None

    def observe(self, time_s: float, cars: int, hour: int) -> int:
        """Take a group dated within the history. `hour` is the clock's."""
        model, state = self.model, self.state
        group_hour = min(hour_of(time_s), hour)
        model.add(group_hour, cars)
        surplus = 0
        if state.episode and self.deviation == "surplus":
            surplus = self._unadvised(state.episode, hour + 1)
        elif state.judged:
            surplus = self._check_surplus(cars, group_hour, hour)
        if state.episode and self.deviation in ("surplus", "shortfall"):
            model.note_size(time_s, cars, state.episode.sizes)
            return surplus
        model.note_size(time_s, cars, state.sizes)
        if group_hour in state.odd_hours and self.deviation != "unplanned":
            minutes_off, _ = nearest_usual(time_s, state.usual_minutes, self._zone)
            if minutes_off > 60 * self._settings.off_time_hours:
                self._note_stray(time_s, cars, hour)
        return surplus

    def review(self, hour: int, cars_waiting: bool) -> int:
        """Once an hour. A surplus stays open while advised cars are waiting to leave."""
        state = self.state
        if state.episode and self.deviation in ("surplus", "shortfall"):
            return self._follow(state.episode, hour, cars_waiting)
        if state.judged and (breach := self.model.shortfall(hour)):
            self._open("shortfall", breach, hour)
        elif state.stray and hour > hour_of(state.stray[0]) + self._settings.off_time_hours:
            self._report_stray(*state.stray, hour)
        elif state.episode and hour >= state.episode.fired_hour + _NOTICE_H:
            self._resolve(self._wording.notice_over(state.episode.deviation))
        return 0

    def report_unplanned(self, time_s: float, cars: int, hour: int) -> None:
        summary = self._wording.unplanned(time_s, cars)
        self._fire(Episode("unplanned", hour, hour), summary, cars, 0)

    def _check_surplus(self, cars: int, group_hour: int, hour: int) -> int:
        model, state = self.model, self.state
        if self.deviation == "shortfall":
            return 0  # the backlog belongs to the same disturbance
        if model.headroom < 0 and (breach := model.surplus(hour)):
            came, expected = self._open("surplus", breach, hour)
            fresh = model.history.totals(min(group_hour, hour - 1), hour + 1)[0]
            return max(1, min(model.beyond_regular(came, expected), round(fresh)))
        owed = max(0, state.owed_cars) if hour < state.since_hour + DAY_H else 0
        if state.size_limit is None or cars <= state.size_limit + owed:
            return 0
        usual = model.usual_size
        breach = Reading(1, cars, usual, 0, state.size_limit)
        summary = self._wording.oversize(cars, usual)
        self._fire(Episode("surplus", group_hour, hour, breach), summary, cars, usual)
        return max(1, round(cars - usual))

    def _open(self, deviation: Deviation, breach: Reading, hour: int) -> tuple[float, float]:
        """Fire for a breach. Returns the cars that came since its onset, and those expected."""
        history, surplus = self.model.history, deviation == "surplus"
        end = hour + 1 if surplus else hour
        ratio = self._ratio(deviation, end - breach.hours, end)
        # It may have begun somewhat before the window that showed it.
        earliest = max(end - 2 * breach.hours, self.state.since_hour)
        onset = cusum.onset(history, earliest, end, ratio)
        cars, expected = history.totals(onset, end)
        words = self._wording.surplus if surplus else self._wording.shortfall
        summary = words(onset * HOUR_S, cars, expected)
        self._fire(Episode(deviation, onset, hour, breach), summary, cars, expected)
        return cars, expected

    def _follow(self, episode: Episode, hour: int, cars_waiting: bool) -> int:
        history = self.model.history
        ratio = self._ratio(episode.deviation, episode.onset_hour, hour)
        end, evidence = cusum.recovery(history, episode.onset_hour, hour, ratio)
        over = self._is_over(episode, end, evidence, hour)
        if over and not cars_waiting:
            self._close(episode, end, hour)
        elif not evidence and hour - episode.fired_hour >= self._settings.adapt_days * DAY_H:
            self._adapt(episode, hour)
        elif episode.deviation == "surplus":
            return self._unadvised(episode, hour)
        return 0

    def _unadvised(self, episode: Episode, end_hour: int) -> int:
        """The surplus that has come since the last advice, if it is time for more."""
        model, now_s = self.model, self._alert_store.now_s
        excess = model.beyond_regular(*model.history.totals(episode.onset_hour, end_hour))
        cars = excess - episode.handled_cars
        if cars < _ADVICE_SHARE * model.usual_size or now_s < episode.advised_s + _ADVICE_GAP_S:
            return 0
        episode.handled_cars, episode.advised_s = excess, now_s
        return cars

    def _ratio(self, deviation: Deviation, start_hour: int, end_hour: int) -> float:
        totals = self.model.history.totals(start_hour, end_hour)
        return cusum.disturbed_ratio(deviation == "surplus", *totals, self._settings.min_ratio)

    def _is_over(self, episode: Episode, end: int, evidence: float, hour: int) -> bool:
        calm_h, disturbed_h = hour - end, end - episode.onset_hour
        if episode.deviation == "surplus" and calm_h >= max(DAY_H, 2 * disturbed_h):
            return True  # a thin flow would take weeks to show that one large group was just that
        _, expected = self.model.history.totals(end, hour)
        return (
            calm_h >= min(max(_LEAST_CALM_H, disturbed_h / 2), _MOST_CALM_H)
            and expected >= _CALM_TRAINLOADS * self.state.trainload
            and evidence >= _RECOVERY_EVIDENCE * variance_per_car(self.state, DAY_WINDOW)
        )

    def _close(self, episode: Episode, end: int, hour: int) -> None:
        history, state = self.model.history, self.state
        cars, expected = history.totals(episode.onset_hour, end)
        mark = SURPLUS if episode.deviation == "surplus" else SHORTFALL
        history.set_apart(episode.onset_hour, end, mark)
        state.since_hour, state.owed_cars = end, expected - cars
        recent = [onset for onset in state.past_onsets if onset > hour - _RESTLESS_H]
        state.past_onsets = [*recent, episode.onset_hour]
        if len(state.past_onsets) >= _RESTLESS_COUNT:
            history.readmit(state.past_onsets[0])
        if history.marks[history.span(episode.onset_hour, end)].min(initial=mark) <= UNTRIED:
            state.sizes = (state.sizes + episode.sizes)[-KEPT_SIZES:]
        self._resolve(self._wording.back_to_normal(end * HOUR_S, cars, expected))
        self.model.refit(hour)

    def _adapt(self, episode: Episode, hour: int) -> None:
        """A disturbance that has lasted, and shows no sign of ending, is the new normal."""
        history, state = self.model.history, self.state
        # The first day may hold a burst, or the last of the old traffic.
        start = min(episode.onset_hour + DAY_H, episode.fired_hour)
        cars, expected = history.totals(start, hour)
        listed = bool(state.planned_cars_per_day)
        if not cars and listed:
            return  # cars that are planned and never come stay on the board
        ratio = cars / expected if expected else 1.0
        history.rescale(episode.onset_hour, ratio)
        history.expected[history.span(episode.onset_hour, hour)] *= ratio
        if len(episode.sizes) >= FEWEST_SIZES:
            state.sizes = episode.sizes
        state.since_hour, state.owed_cars = hour, 0.0
        self.ended = not cars
        cars_per_day = cars * DAY_H / (hour - start)
        state.outgrown_plan = True
        self._resolve(self._wording.new_normal(episode.onset_hour * HOUR_S, cars_per_day, listed))
        self.model.refit(hour)

    def _note_stray(self, time_s: float, cars: int, hour: int) -> None:
        """A late group is reported at once. Another waits, in case it is the start of a surge."""
        state = self.state
        if state.episode:
            state.episode.fired_hour = hour
            return
        if state.owed_cars and hour < state.since_hour + DAY_H:
            return
        came, expected = self.model.history.totals(hour + 1 - DAY_H, hour + 1)
        is_late = came - expected < cars / 2  # it fills a gap in the day, rather than adding to it
        if is_late:
            self._report_stray(time_s, cars, hour)
        else:
            state.stray = state.stray or (time_s, cars)

    def _report_stray(self, time_s: float, cars: int, hour: int) -> None:
        _, usual_minute = nearest_usual(time_s, self.state.usual_minutes, self._zone)
        summary = self._wording.off_time(time_s, cars, usual_minute)
        self._fire(Episode("off_time", hour, hour), summary, cars, None)

    def _fire(self, episode: Episode, summary: str, cars: float, expected: float | None) -> None:
        state = self.state
        if state.episode:
            self._resolve(self._wording.superseded(episode.deviation))
        state.episode, state.stray = episode, None
        if episode.deviation == "surplus":
            self._unadvised(episode, episode.fired_hour + 1)  # the first advice covers these
        self._alert_store.fire(
            self.key,
            "irregular_flow",
            "warning",
            summary,
            station=state.origin,
            origin=state.origin,
            destination=state.destination,
            deviation=episode.deviation,
            cars=float(round(cars)),
            expected_cars=None if expected is None else round(float(expected), 1),
        )

    def _resolve(self, summary: str) -> None:
        self.state.episode = None
        self._alert_store.resolve(self.key, summary)
