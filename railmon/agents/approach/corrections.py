"""Corrections to a train's own times, each with the weight that past forecasts' scores favour.

A forecast for hours ahead is drawn back to the timetable. A train whose report is overdue is
expected to take a share of that time again. Learned times leave out mishaps, which are rare on any
one leg and common over many, so a long way is expected to take a little more than its legs' sum.
"""

from functools import cached_property
from typing import NamedTuple

from msgspec import Struct, field

from railmon.agents.approach.probe import Probe
from railmon.agents.network_index import Floats
from railmon.model.times import HOUR_S

MOST_OVERDUE_S = HOUR_S / 2  # a longer silence counts as no more than this
# At full weight, mishaps add this share of the time under way that lies between these two.
_MISHAP_SHARE, _MISHAPS_FROM_S, _MISHAPS_TO_S = 0.1, HOUR_S / 3, 8 * HOUR_S

# The pull is nil up to the first of these ahead, and grows evenly to its full weight at the second.
_FROM_S, _FULL_S = HOUR_S, 4 * HOUR_S
_WEIGHTS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
# With no history, an early train is expected to lose most of its lead, a late one to stay late,
# an overdue one to report at once, and none to have a mishap.
_EARLY_WEIGHT, _LATE_WEIGHT, _OVERDUE_WEIGHT, _MISHAP_WEIGHT = 0.75, 0.0, 0.0, 0.0
# The error that a weight starts with, for each unit away from those. It has to outlast the first
# hours of a log, when only the trains that were early have arrived to be scored.
_PRIOR_S, _SMALL_PRIOR_S = 8 * HOUR_S, HOUR_S
_FADING = 0.998  # of the errors, at each forecast scored


def reach(ahead_s: Floats) -> Floats:
    """The share of the pull's full weight that applies this far ahead."""
    share: Floats = (ahead_s.clip(_FROM_S, _FULL_S) - _FROM_S) * (1 / (_FULL_S - _FROM_S))
    return share


def full_mishaps_s(under_way_s: Floats) -> Floats:
    """What mishaps add at full weight."""
    counted_s: Floats = under_way_s.clip(_MISHAPS_FROM_S, _MISHAPS_TO_S) - _MISHAPS_FROM_S
    return _MISHAP_SHARE * counted_s


def _prior_s(best: float, prior_s: float = _PRIOR_S) -> list[float]:
    return [prior_s * abs(weight - best) for weight in _WEIGHTS]


class Weights(NamedTuple):
    early: float  # of the pull, on a train that is forecast early
    late: float
    overdue: float
    mishaps: float


class Corrections(Struct, dict=True):
    """For one kind of train: the error that each weight would have made."""

    early_s: list[float] = field(default_factory=lambda: _prior_s(_EARLY_WEIGHT))
    late_s: list[float] = field(default_factory=lambda: _prior_s(_LATE_WEIGHT))
    overdue_s: list[float] = field(
        default_factory=lambda: _prior_s(_OVERDUE_WEIGHT, _SMALL_PRIOR_S)
    )
    mishaps_s: list[float] = field(default_factory=lambda: _prior_s(_MISHAP_WEIGHT, _SMALL_PRIOR_S))

    @cached_property
    def weights(self) -> Weights:
        """The best so far."""
        errors = (self.early_s, self.late_s, self.overdue_s, self.mishaps_s)
        return Weights(*(_WEIGHTS[errors_s.index(min(errors_s))] for errors_s in errors))

    def score(self, probe: Probe, actual_s: float) -> None:
        if probe.pull_s:
            errors_s = self.early_s if probe.pull_s > 0 else self.late_s
            _add_errors(errors_s, probe.unpulled_s - actual_s, probe.pull_s)
        if probe.overdue_s:
            uncorrected_s = probe.expected_s - probe.overdue_weight * probe.overdue_s
            _add_errors(self.overdue_s, uncorrected_s - actual_s, probe.overdue_s)
        if probe.mishaps_s:
            uncorrected_s = probe.expected_s - probe.mishap_weight * probe.mishaps_s
            _add_errors(self.mishaps_s, uncorrected_s - actual_s, probe.mishaps_s)
        vars(self).pop("weights", None)


def _add_errors(errors_s: list[float], uncorrected_s: float, full_s: float) -> None:
    errors_s[:] = [
        _FADING * error_s + abs(uncorrected_s + weight * full_s)
        for error_s, weight in zip(errors_s, _WEIGHTS, strict=True)
    ]
