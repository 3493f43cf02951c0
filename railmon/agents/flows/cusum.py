"""When a surplus or shortfall began and whether it is over, by Page's cumulative sums."""

import math

import numpy as np

from railmon.agents.flows.history import UNTRIED, Array, History

# A disturbed rate is taken to be within this factor of the normal one.
_FURTHEST_RATIO = 5.0
# The rates that recent hours are tested for before they are learned: a stop, and a doubling.
_DOUBTED_RATIOS = (1 / _FURTHEST_RATIO, 2.0)


def disturbed_ratio(surplus: bool, cars: float, expected: float, min_ratio: float) -> float:
    """The rate during a disturbance over the normal rate, kept clear of 0, 1 and infinity."""
    ratio = min(max(cars / max(expected, 1e-9), 1 / _FURTHEST_RATIO), _FURTHEST_RATIO)
    return max(ratio, min_ratio) if surplus else min(ratio, 1 / min_ratio)


def onset(history: History, start_hour: int, end_hour: int, ratio: float) -> int:
    """The likeliest first hour of a disturbance that is still going on at `end_hour`."""
    backwards = _sums_from_the_end(_evidence(history, start_hour, end_hour, ratio))
    return end_hour - 1 - int(backwards.argmax())


def doubtful_since(history: History, start_hour: int, hour: int, least_evidence: float) -> int:
    """Where the latest run of hours begins that may yet prove a disturbance; else `hour`."""
    since = hour
    for ratio in _DOUBTED_RATIOS if start_hour < hour else ():
        backwards = _sums_from_the_end(_evidence(history, start_hour, hour, ratio))
        if backwards[peak := int(backwards.argmax())] > least_evidence:
            since = min(since, hour - 1 - peak)
    return since


def recovery(history: History, onset_hour: int, hour: int, ratio: float) -> tuple[int, float]:
    """The likeliest end of a disturbance, and the evidence of normal traffic from then to `hour`.

    The evidence is a log likelihood ratio, times the flow's variance per car.
    """
    forwards = np.cumsum(_evidence(history, onset_hour, hour, ratio))
    if not len(forwards):
        return hour, 0.0
    peak = int(forwards.argmax())
    return hour - len(forwards) + peak + 1, float(forwards[peak] - forwards[-1])


def _sums_from_the_end(hourly: Array) -> Array:
    """The total of the last hour, of the last two, and so on."""
    return np.cumsum(hourly[::-1])


def _evidence(history: History, start_hour: int, end_hour: int, ratio: float) -> Array:
    """For each hour, how much better the disturbed rate explains its cars than the normal one."""
    span = history.span(start_hour, end_hour)
    expected = history.expected[span].astype(float)
    if ratio < 1:
        expected *= history.marks[span] != UNTRIED
    evidence: Array = history.cars[span] * math.log(ratio) - expected * (ratio - 1)
    return evidence
