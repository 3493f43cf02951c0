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
_LEAST_STEP, _FIRST_STEP, _SETTLING_PROBES = 0.1, 0.5, 30


def farness(ahead_s: Seconds) -> Seconds:
    """From 0 for now, through a half at two hours ahead, towards 1."""
    return ahead_s / (ahead_s + _FAR_S)


def spread_s(ahead_s: Seconds) -> Seconds:
    """Half the 80% interval with no history: 4 min at 15 min ahead, and 11 min at an hour."""
    spreads_s: Seconds = MINUTE_S + 0.9 * ahead_s**0.8
    return spreads_s


class Calibration(Struct, array_like=True):
    """How many spreads the interval reaches before and after, for near and far forecasts."""

    near_before: float = 1.0
    far_before: float = 1.0
    near_after: float = 1.0
    far_after: float = 1.0
    probes: int = 0

    def reach_s(self, ahead_s: Seconds) -> tuple[Seconds, Seconds]:
        """How far the 80% interval reaches before and after a forecast this far ahead."""
        far, spreads_s = farness(ahead_s), spread_s(ahead_s)
        return (
            spreads_s * (self.near_before + far * (self.far_before - self.near_before)),
            spreads_s * (self.near_after + far * (self.far_after - self.near_after)),
        )

    def adjust(self, probe: Probe, actual_s: float) -> None:
        """Nudge each side towards leaving a tenth outside."""
        step = max(_LEAST_STEP, _FIRST_STEP * _SETTLING_PROBES / (_SETTLING_PROBES + self.probes))
        self.probes += 1
        far = farness(probe.expected_s - probe.made_s)
        early = step * ((actual_s < probe.low_s) - _TAIL)
        late = step * ((actual_s > probe.high_s) - _TAIL)
        self.near_before = _widened(self.near_before, early * (1 - far))
        self.far_before = _widened(self.far_before, early * far * 2)
        self.near_after = _widened(self.near_after, late * (1 - far))
        self.far_after = _widened(self.far_after, late * far * 2)


def _widened(width: float, share: float) -> float:
    return min(_MOST_WIDTH, max(_LEAST_WIDTH, width * (1 + share)))
