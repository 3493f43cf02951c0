"""The band within which a flow's cars are regular, for windows from an hour to four weeks.

Cars come in trainloads, so a window's variance is reckoned as

    dispersion × trainload × expected cars

Dispersion is 1 where trains come at random, and is learned for each window from the errors of the
flow's own past forecasts. Bands are drawn on the two-thirds power of the count (Anscombe's scale),
which keeps both tails honest when only a train or two is expected.
"""

import math
from functools import lru_cache

import numpy as np

from railmon.agents.flows.history import ORDINARY, UNTRIED, Array, History
from railmon.agents.flows.local_days import DAY_H
from railmon.agents.flows.state import FlowState, Reading
from railmon.model.settings.flows import FlowSettings

WINDOWS_H = np.array([1, 2, 4, 6, 9, 13, 18, 24, 36, 48, 72, 120, 168, 336, 672])
DAY_WINDOW = WINDOWS_H.tolist().index(DAY_H)

# Even the most punctual flow is taken to lose one train in a hundred.
_LEAST_DISPERSION = 0.01
# A window's dispersion leans on that of the next shorter one, as if on this many samples.
_PRIOR_SAMPLES = 6
# So few samples say nothing for a narrower band.
_UNCOUNTED_SAMPLES = 2
_DISPERSION_H = 28 * DAY_H
# Over a shorter time, late reports would look like a shortfall.
_SHORTFALL_H = 4
_NEVER = 1e30  # a share that no window can lack
# Over a day or more, mere lateness explains less, and this share of `min_trainloads` is enough.
_DAILY_SHARE = 0.7
# Until its day is known, a flow may send all of the day's cars in one shift.
_SHIFT_H = 8
_FIRST_DAY_RATIO = 2
# A count with mean m and variance v·m has, on its two-thirds power, the deviation √(v·∛m) / 1.5.
_INVERSE_POWER = 1.5
# An hour that expects no cars is banded as if it expected this many trainloads.
_LEAST_TRAINLOADS = 1 / 3
# The lower band's variance is scaled by this at one train a day, and by so much more for each
# e-fold of trains, which reaches 1 at about seven a day.
_THIN_SHARE, _THIN_SHARE_GROWTH = 0.8, 0.1


def learn_dispersion(history: History, seen_hour: int, trainload: float) -> list[float]:
    """For each window, from the undisturbed hours before `seen_hour` that had a forecast."""
    span = history.span(seen_hour - _DISPERSION_H, seen_hour)
    scored = history.marks[span] == ORDINARY
    hours = int(np.count_nonzero(scored))
    expected = history.expected[span][scored]
    expected_cars = float(expected.sum())
    if hours < DAY_H / 2 or expected_cars <= 0:
        return [1.0] * len(WINDOWS_H)
    errors = _running_total(history.cars[span][scored] - expected)
    dispersion, value = [], 1.0
    for window in WINDOWS_H.tolist():
        if 2 * window <= hours:
            error = errors[window:] - errors[:-window]
            seen = float(error @ error) / len(error) / (trainload * expected_cars * window / hours)
            samples = min(hours / window, expected_cars / trainload)
            # The floor keeps a flawless record off zero, whose logarithm the blend would need.
            value = _blend(value, max(seen, _LEAST_DISPERSION / 10), samples)
        dispersion.append(value)
    return dispersion


def _blend(prior: float, seen: float, samples: float) -> float:
    """Too narrow a band is the worse mistake, so a wider one is believed sooner."""
    if seen > prior:
        return (samples * seen + prior) / (samples + 1)
    evidence = max(0, samples - _UNCOUNTED_SAMPLES)
    return prior * math.pow(seen / prior, evidence / (evidence + _PRIOR_SAMPLES))


def variance_per_car(state: FlowState, window: int) -> float:
    return _in_the_tail(state.dispersion[window]) * state.trainload


def _in_the_tail(dispersion: float) -> float:
    """The dispersion that gives the right odds far from the mean.

    A flow steadier than chance is like a timetable whose trains each fail with a chance equal to
    the dispersion. Its odds of losing a run of trains are those of this logarithmic mean.
    """
    least = max(dispersion, _LEAST_DISPERSION)
    return least if least >= 1 else (least - 1) / math.log(least)


def _tail_dispersions(dispersion: list[float], share: float) -> tuple[list[float], list[float]]:
    """Below and above. A timetable's trains may bunch for hours, but seldom multiply over days."""
    below = list(map(_in_the_tail, dispersion))
    daily = zip(below[DAY_WINDOW:], dispersion[DAY_WINDOW:], strict=True)
    above = [math.sqrt(tail * max(centre, _LEAST_DISPERSION)) for tail, centre in daily]
    return [share * value for value in below], below[:DAY_WINDOW] + above


def _thin_flow_share(history: History, state: FlowState) -> float:
    """A thin flow has fewer gaps to be wrong about, so a narrower band is as quiet."""
    trains_per_day = float(history.expected.sum()) / len(history.expected) * DAY_H / state.trainload
    return min(1.0, _THIN_SHARE + _THIN_SHARE_GROWTH * math.log(max(trains_per_day, 1)))


class Bands:
    """A row for each hour from `first_hour` to the history's end, and a column for each window.

    A row's windows end with its hour. They depend on the fit alone, never on the cars that came.
    """

    def __init__(
        self, history: History, state: FlowState, settings: FlowSettings, first_hour: int
    ) -> None:
        self.first_hour = first_hour
        self._history = history
        since = max(0, state.since_hour - history.first_hour)
        self._ends, self._starts, hours, margin_shares = _windows(
            first_hour + 1 - history.first_hour, len(history.cars), since
        )
        self.expected = least = most = self._sums(history.expected)
        if (untried := history.marks[since:] == UNTRIED).any():
            tried = history.expected.copy()
            tried[since:][untried] = 0
            least = self._sums(tried)
        if state.hours_seen < DAY_H:
            least = least * (hours >= DAY_H)
            most = most * np.clip(DAY_H / np.maximum(hours, 1), 1, DAY_H / _SHIFT_H)

        # The squared half-width on Anscombe's scale, for a random flow and one car expected.
        width: Array | float = state.trainload * (settings.band_sigmas / _INVERSE_POWER) ** 2
        if not state.planned_cars_per_day:
            width *= 1 + hours / max(state.hours_seen, 1)  # the level itself is an estimate
        below, above = _tail_dispersions(state.dispersion, _thin_flow_share(history, state))
        margin = settings.min_trainloads * state.trainload

        root = np.cbrt(np.maximum(most, state.trainload * _LEAST_TRAINLOADS))
        edge = root * root + np.sqrt(width * np.interp(hours, WINDOWS_H, above) * root)
        material = np.maximum(most * settings.min_ratio, most + margin)
        self.high = np.maximum(edge * np.sqrt(edge), material)
        if state.hours_seen < DAY_H and (plan := state.planned_cars_per_day):
            # The first groups set the trainload, so large ones must not widen their own band.
            usual_margin = settings.min_trainloads * min(state.trainload, settings.cars_per_train)
            planned = plan * np.maximum(hours / DAY_H, 1)
            most_cars = np.maximum(_FIRST_DAY_RATIO * planned, planned + usual_margin)
            self.high = np.minimum(self.high, most_cars)

        root = np.cbrt(least)
        edge = root * root - np.sqrt(width * np.interp(hours, WINDOWS_H, below) * root)
        material = np.minimum(least / settings.min_ratio, least - max(margin, 1) * margin_shares)
        self.low = np.minimum(edge * np.sqrt(np.abs(edge)), material)
        if state.owed_cars:
            # The backlog after a stop, or the lull after a surge, is the same disturbance.
            widened = self.high if state.owed_cars > 0 else self.low
            widened += state.owed_cars * (self._starts < since + DAY_H)

    def cars(self) -> Array:
        """The cars that have come so far in each window."""
        return self._sums(self._history.cars)

    def reading(self, row: int, window: int) -> Reading:
        end = int(self._ends[row, 0]) + self._history.first_hour
        hours = int(self._ends[row, 0] - self._starts[row, window])
        band = max(0.0, float(self.low[row, window])), float(self.high[row, window])
        return Reading(hours, *self._history.totals(end - hours, end), *band)

    def _sums(self, hourly: Array) -> Array:
        running = _running_total(hourly)
        sums: Array = running[self._ends] - running[self._starts]
        return sums


@lru_cache(maxsize=64)
def _windows(first_end: int, last_end: int, since: int) -> tuple[Array, Array, Array, Array]:
    """Each window's end, its start (not before `since`), its length, and the share of
    `min_trainloads` that it must lack."""
    ends = np.arange(first_end, last_end + 1)[:, None]
    starts = np.minimum(np.maximum(ends - WINDOWS_H, since), ends)
    hours = ends - starts
    shares = np.select([hours < _SHORTFALL_H, hours < DAY_H], [_NEVER, 1], _DAILY_SHARE)
    return ends, starts, hours, shares


def _running_total(hourly: Array) -> Array:
    running = np.zeros(len(hourly) + 1)
    np.add.accumulate(hourly, dtype=float, out=running[1:])
    return running
