"""Corrections to a train's own times, each with the weight that past forecasts' scores favour.

A forecast for hours ahead is drawn back to the timetable. A train whose report is overdue is
expected to take a share of that time again.
"""

from functools import cached_property

from msgspec import Struct, field

from railmon.agents.approach.probe import Probe
from railmon.agents.network_index import Floats
from railmon.model.times import HOUR_S

MOST_OVERDUE_S = HOUR_S / 2  # a longer silence counts as no more than this

# The pull is nil up to the first of these ahead, and grows evenly to its full weight at the second.
_FROM_S, _FULL_S = HOUR_S, 4 * HOUR_S
_WEIGHTS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
# With no history, an early train is expected to lose most of its lead, a late one to stay late,
# and an overdue one to report at once.
_EARLY_WEIGHT, _LATE_WEIGHT, _OVERDUE_WEIGHT = 0.75, 0.0, 0.0
# The error that a weight starts with, for each unit away from those. It has to outlast the first
# hours of a log, when only the trains that were early have arrived to be scored.
_PRIOR_S, _OVERDUE_PRIOR_S = 8 * HOUR_S, HOUR_S
_FADING = 0.998  # of the errors, at each forecast scored


def reach(ahead_s: Floats) -> Floats:
    """The share of the pull's full weight that applies this far ahead."""
    share: Floats = (ahead_s.clip(_FROM_S, _FULL_S) - _FROM_S) * (1 / (_FULL_S - _FROM_S))
    return share


def _prior_s(best: float, prior_s: float = _PRIOR_S) -> list[float]:
    return [prior_s * abs(weight - best) for weight in _WEIGHTS]


class Corrections(Struct, dict=True):
    """For one kind of train: the error that each weight would have made."""

    early_s: list[float] = field(default_factory=lambda: _prior_s(_EARLY_WEIGHT))
    late_s: list[float] = field(default_factory=lambda: _prior_s(_LATE_WEIGHT))
    overdue_s: list[float] = field(
        default_factory=lambda: _prior_s(_OVERDUE_WEIGHT, _OVERDUE_PRIOR_S)
    )

    @cached_property
    def weights(self) -> list[float]:
        """The best so far, for a train that is forecast early, one forecast late, one overdue."""
        return [_WEIGHTS[s.index(min(s))] for s in (self.early_s, self.late_s, self.overdue_s)]

    def score(self, probe: Probe, actual_s: float) -> None:
        if probe.pull_s:
            errors_s = self.early_s if probe.pull_s > 0 else self.late_s
            _add_errors(errors_s, probe.unpulled_s - actual_s, probe.pull_s)
        if probe.overdue_s:
            uncorrected_s = probe.expected_s - probe.overdue_weight * probe.overdue_s
            _add_errors(self.overdue_s, uncorrected_s - actual_s, probe.overdue_s)
        vars(self).pop("weights", None)


def _add_errors(errors_s: list[float], uncorrected_s: float, full_s: float) -> None:
    errors_s[:] = [
        _FADING * error_s + abs(uncorrected_s + weight * full_s)
        for error_s, weight in zip(errors_s, _WEIGHTS, strict=True)
    ]
