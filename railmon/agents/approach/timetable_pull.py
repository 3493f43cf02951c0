"""How far a forecast for hours ahead is drawn back to the timetable, as its scores decide."""

from msgspec import Struct, field

from railmon.agents.approach.probe import Probe
from railmon.agents.network_index import Floats
from railmon.model.times import HOUR_S

# The pull is nil up to the first of these ahead, and grows evenly to its full weight at the second.
_FROM_S, _FULL_S = HOUR_S, 4 * HOUR_S
_WEIGHTS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
# With no history, an early train is expected to lose most of its lead and a late one to stay late.
_EARLY_WEIGHT, _LATE_WEIGHT = 0.75, 0.0
# The error that a weight starts with, for each unit away from those. It has to outlast the first
# hours of a log, when only the trains that were early have arrived to be scored.
_PRIOR_S = 8 * HOUR_S
_FADING = 0.998  # of the errors, at each forecast scored


def reach(ahead_s: Floats) -> Floats:
    """The share of the full weight that applies this far ahead."""
    return ((ahead_s - _FROM_S) / (_FULL_S - _FROM_S)).clip(0.0, 1.0)


def _prior_s(best: float) -> list[float]:
    return [_PRIOR_S * abs(weight - best) for weight in _WEIGHTS]


class TimetablePull(Struct):
    """For one kind of train: the error that each weight would have made, running early and late."""

    early_s: list[float] = field(default_factory=lambda: _prior_s(_EARLY_WEIGHT))
    late_s: list[float] = field(default_factory=lambda: _prior_s(_LATE_WEIGHT))

    def weights(self) -> tuple[float, float]:
        """The best so far, for a train that is forecast early and for one forecast late."""
        early, late = (_WEIGHTS[s.index(min(s))] for s in (self.early_s, self.late_s))
        return early, late

    def score(self, probe: Probe, actual_s: float) -> None:
        if probe.pull_s:
            errors_s = self.early_s if probe.pull_s > 0 else self.late_s
            errors_s[:] = [
                _FADING * error_s + abs(probe.unpulled_s + weight * probe.pull_s - actual_s)
                for error_s, weight in zip(errors_s, _WEIGHTS, strict=True)
            ]
