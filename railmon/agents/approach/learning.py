"""Learns from the legs that trains have run."""

from collections.abc import Sequence, Set
from itertools import chain

import numpy as np

from railmon.agents.approach.learned_times import (
    GROUPS,
    KEEPS,
    UNREPORTED,
    LearnedTimes,
)
from railmon.agents.approach.legs import Legs
from railmon.agents.approach.services import observe_gains, observe_reports
from railmon.agents.network_index import LINK_GROUP, Flags, Floats
from railmon.agents.run import Run
from railmon.model.times import MINUTE_S

# A leg's time is ordinary within the larger of these of what was expected.
_ORDINARY_SHARE, _ORDINARY_S = 0.4, 2 * MINUTE_S
# A train shows whether it keeps to a planned departure only if it is ready this long before it.
_EARLY_S = 2 * MINUTE_S
_KEPT_SHARE = 0.7


def learn(
    runs: Sequence[Run], learned_times: LearnedTimes, disturbed: Flags, queues: Set[str]
) -> None:
    """Learn from each run's reports since the last round.

    `disturbed` legs teach nothing. Nor does a slow leg on a route through a station with `queues`.
    """
    runs = [run for run in runs if run.facts.point > run.learned]
    starts = [run.learned for run in runs]
    ends = [run.facts.point + 1 for run in runs]
    if not runs:
        return
    legs = Legs(runs, starts, ends, learned_times)
    times_s = np.fromiter(
        chain.from_iterable(run.facts.times_s[run.learned : run.facts.point + 1] for run in runs),
        np.float64,
        len(legs.slots),
    )
    # A leg counts from the run's first report on, and not while it stands at its origin.
    reported = ~np.isnan(times_s)
    earlier = reported.cumsum() - reported
    usable = earlier > earlier[legs.firsts].repeat(legs.sizes)
    usable[legs.firsts[legs.starts == 0] + 1] = False
    for run in runs:
        run.learned = run.facts.point

    learned_times.observe(
        UNREPORTED, legs.slots[usable], legs.groups[usable], 1.0 - reported[usable]
    )
    if legs.habits is not None:
        observe_reports(legs.habits, usable, reported)
    took_s = _leg_times_s(legs, times_s, reported)
    usable &= ~disturbed[legs.legs] & (took_s >= 0)
    ordinary_s = np.maximum(_ORDINARY_SHARE * legs.scale_s, _ORDINARY_S)
    if queues:
        queueing = np.repeat([not queues.isdisjoint(r.facts.stations) for r in runs], legs.sizes)
        slow = (took_s > legs.usual_s() + ordinary_s) & ~(times_s <= legs.due_s + ordinary_s)
        usable &= ~(queueing & slow)

    # At a planned wait, a train that stays for its departure time tells nothing of the least wait.
    waits = (usable & (legs.due_s > 0)).nonzero()[0]
    slack_s = legs.due_s[waits] - times_s[waits - 1]
    kept = took_s[waits] >= _KEPT_SHARE * slack_s
    early = slack_s >= legs.nominal_s[waits] + _EARLY_S
    shown = early | (~kept & (slack_s >= _EARLY_S))
    learned_times.observe(
        KEEPS, legs.slots[waits[shown]], legs.groups[waits[shown]], 1.0 * kept[shown]
    )
    usable[waits[kept & (slack_s > legs.nominal_s[waits] / 2)]] = False

    if legs.habits is not None:
        gains_s = took_s - legs.nominal_s
        observe_gains(legs.habits, usable, gains_s)
        learned_times.services.keep(runs, starts, ends, legs.habits)
    scale_s = legs.scale_s[usable]
    learned_times.observe_excess(
        legs.slots[usable],
        legs.groups[usable],
        (took_s[usable] - legs.nominal_s[usable]) / scale_s,
        legs.excess[usable],
        ordinary_s[usable] / scale_s,
    )


def _leg_times_s(legs: Legs, times_s: Floats, reported: Flags) -> Floats:
    """The time each leg took. Between two reports, the links share it and the stands take none.

    It is NaN where a planned wait lies between the reports, since it could have gone to either.
    """
    took_s = np.full(len(times_s), np.nan)
    if reported.all():
        took_s[1:] = times_s[1:] - times_s[:-1]
        return took_s
    span = reported.cumsum() - reported  # the legs up to the same report share a number
    spans_s = np.concatenate([[np.nan], np.diff(times_s[reported]), [np.nan]])[span]
    weights = np.where(legs.groups % GROUPS == LINK_GROUP, legs.scale_s, 0.0)
    totals = np.bincount(span, weights)[span]
    np.divide(spans_s * weights, totals, out=took_s, where=totals > 0)
    took_s[np.bincount(span, legs.due_s)[span] > 0] = np.nan
    return np.where(np.bincount(span)[span] == 1, spans_s, took_s)
