"""The 80% intervals of one kind of train, learned from the errors of its forecasts."""

from typing import TypeVar

from msgspec import Struct

from railmon.agents.approach.probe import Probe
from railmon.agents.network_index import Floats
from railmon.model.times import HOUR_S, MINUTE_S

Seconds = TypeVar("Seconds", float, Floats)

_FAR_S = 2 * HOUR_S
_TAIL = 0.1  # of outcomes, on each side of the 80% interval
_LEAST_WIDTH, _MOST_WIDTH = 0.05, 20.0
_MOST_ERROR_SIZE, _ERROR_MEMORY = 4, 100  # one breakdown counts as no more than this
_LEAST_STEP, _FIRST_STEP, _SETTLING_PROBES = 0.1, 0.5, 30


def _shares(span_s: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    """How much the near, middle and far widths count. The middle one peaks at two hours."""
    far = span_s / (span_s + _FAR_S)
    near = 1 - far
    return near * near, 2 * near * far, far * far


def spread_s(span_s: Seconds) -> Seconds:
    """Half the 80% interval with no history: 4 min over 15 min, and 10 min over an hour."""
    spreads_s: Seconds = MINUTE_S + 0.8 * span_s**0.8
    return spreads_s


class Calibration(Struct, array_like=True):
    """How many spreads the interval reaches before and after a forecast, by its *span*.

    The span runs from the train's last report, since that is how long errors have had to grow.
    """

    near_before: float = 1.0
    far_before: float = 1.0
    near_after: float = 1.0
    far_after: float = 1.0
    probes: int = 0
    middle_before: float = 0.0
    middle_after: float = 0.0
    mean_error: float = 1.0  # in spreads

    def __post_init__(self) -> None:
        """Version 1 stored no middle widths, and took the means of the others."""
        self.middle_before = self.middle_before or (self.near_before + self.far_before) / 2
        self.middle_after = self.middle_after or (self.near_after + self.far_after) / 2

    def reach_s(self, span_s: Seconds) -> tuple[Seconds, Seconds]:
        """How far the 80% interval reaches before and after a forecast."""
        (near, middle, far), spreads_s = _shares(span_s), spread_s(span_s)
        return (
            spreads_s
            * (near * self.near_before + middle * self.middle_before + far * self.far_before),
            spreads_s
            * (near * self.near_after + middle * self.middle_after + far * self.far_after),
        )

    def error_size(self, probe: Probe, actual_s: float) -> float:
        """Take in a forecast's error, and give it as a multiple of the mean error."""
        error = abs(actual_s - probe.expected_s) / spread_s(probe.span_s)
        size = min(error / self.mean_error, _MOST_ERROR_SIZE)
        self.mean_error *= 1 + (size - 1) / min(self.probes + 2, _ERROR_MEMORY)
        self.mean_error = max(self.mean_error, _LEAST_WIDTH)
        return size

    def adjust(self, probe: Probe, actual_s: float) -> None:
        """Nudge each side towards leaving a tenth outside."""
        step = max(_LEAST_STEP, _FIRST_STEP * _SETTLING_PROBES / (_SETTLING_PROBES + self.probes))
        self.probes += 1
        near, middle, far = _shares(probe.span_s)
        middle, far = 2 * middle, 2 * far  # fewer probes reach so far, so each counts for more
        early = step * ((actual_s < probe.low_s) - _TAIL)
        late = step * ((actual_s > probe.high_s) - _TAIL)
        self.near_before = _widened(self.near_before, early * near)
        self.middle_before = _widened(self.middle_before, early * middle)
        self.far_before = _widened(self.far_before, early * far)
        self.near_after = _widened(self.near_after, late * near)
        self.middle_after = _widened(self.middle_after, late * middle)
        self.far_after = _widened(self.far_after, late * far)


def _widened(width: float, share: float) -> float:
    return min(_MOST_WIDTH, max(_LEAST_WIDTH, width * (1 + share)))
