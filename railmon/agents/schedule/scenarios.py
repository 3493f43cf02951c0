"""Four ways in which trains may stray from their forecast. Advice must pay on their average.

In the first, freight runs a little fast and passenger trains slow, and in the second the reverse.
The other two do the same to every other train. So a meet that is close in the forecast goes each
way in some of them.
"""

import numpy as np

from railmon.agents.network_index import Floats
from railmon.agents.schedule import tables as t
from railmon.scheduling.problem import Ints, Problem

SCENARIOS = 4
_PACE_SPREAD = 0.035
_LEAST_HEADWAY = 0.5
# In leaving the station where it stands: what a fast train gains of the time that is left, and what
# a slow one loses. Freight is slower still to leave its yard.
_EARLY_SHARE, _LATE_S, _LATE_FROM_YARD_S = 0.15, 60, 300


def varied(problem: Problem, trains: Ints, serials: Ints, scenario: int) -> Problem:
    """The problem with each train running as it does in the scenario."""
    freight, in_yard = trains[:, t.FREIGHT] > 0, trains[:, t.STATE] == t.IN_YARD
    slow = (freight if scenario < 2 else serials % 2 > 0) == (scenario % 2 > 0)
    pace = np.where(slow, 1 + _PACE_SPREAD, 1 - _PACE_SPREAD).repeat(np.diff(problem.first_op))
    earliest_s, leaving = problem.earliest_s.copy(), problem.first_op[:-1] + 1
    late_s = np.where(in_yard & freight, _LATE_FROM_YARD_S, _LATE_S)
    early_s = (earliest_s[leaving] * _EARLY_SHARE * (freight & ~in_yard)).astype(np.int64)
    standing = trains[:, t.STATE] != t.RUNNING
    earliest_s[leaving] += (
        np.where(slow, late_s, -np.minimum(early_s, _LATE_FROM_YARD_S)) * standing
    )
    duration_s = (problem.duration_s * pace + 0.5).astype(np.int64)
    duration_s[leaving - 1] += _LATE_S * (slow & ~standing)
    return problem._replace(earliest_s=earliest_s, duration_s=duration_s)


def with_true_headways(problem: Problem, paces: Floats, rations: int) -> Problem:
    """A fast train clears each block sooner, so the next can follow it by less than a headway."""
    shares = paces.clip(_LEAST_HEADWAY, 1.0).repeat(np.diff(problem.first_use[problem.first_op]))
    shares[problem.use_resource < rations] = 1.0
    return problem._replace(use_release_s=(problem.use_release_s * shares).astype(np.int64))
