"""What even gaps between groups say of a flow's scatter, long before its forecast errors can."""

import numpy as np

from railmon.agents.flows.bands import WINDOWS_H
from railmon.agents.flows.history import UNTRIED, History
from railmon.agents.flows.local_days import DAY_H

# Trains that come at random almost never keep this many gaps this even.
_FEWEST_GAPS = 4
_GAP_RANGE, _ROUNDING_H = 0.25, 2
_SIZE_SPREAD = 0.2
# History is kept by the hour, so shorter gaps are even by rounding alone.
_SHORTEST_GAP_H = 3
# The dispersion of a flow with even gaps, and of a planned one that has shown nothing else yet.
_STEADY, _PLANNED = 0.03, 0.15


def steadied(
    dispersion: list[float], history: History, seen_hour: int, planned: bool
) -> list[float]:
    """Cap the dispersion of the windows that hold two gaps or more, if the groups come evenly."""
    span = history.span(history.first_hour, seen_hour)
    cars = history.cars[span]
    hours = np.flatnonzero((cars > 0) & (history.marks[span] <= UNTRIED))
    gaps_h = np.diff(hours).tolist()
    if gaps_h and not (
        _are_even(gaps_h) and cars[hours].std() <= _SIZE_SPREAD * cars[hours].mean()
    ):
        return dispersion
    if len(gaps_h) >= _FEWEST_GAPS:
        cap, shortest_h = _STEADY, 2 * min(gaps_h)
    elif planned:
        cap, shortest_h = _PLANNED, DAY_H
    else:
        return dispersion
    windows = zip(WINDOWS_H.tolist(), dispersion, strict=True)
    return [min(value, cap) if window >= shortest_h else value for window, value in windows]


def _are_even(gaps_h: list[int]) -> bool:
    least, most = min(gaps_h), max(gaps_h)
    return least >= _SHORTEST_GAP_H and most - least <= max(_ROUNDING_H, _GAP_RANGE * most)
