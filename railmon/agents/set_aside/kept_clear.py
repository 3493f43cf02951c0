"""What the plan for trains keeps for them. Surplus cars are routed on the rest."""

import math
from collections.abc import Iterator

from railmon.agents.flows.state import KeepClear
from railmon.agents.schedule import tables as t
from railmon.agents.set_aside.diversions import SPARE_PATHS_S, first_link, spare_paths
from railmon.agents.set_aside.plan import Plan
from railmon.model.times import HOUR_S, MINUTE_S

# Ends are rounded up to this, or cars would be planned again whenever a train lost a minute.
_STEP_S = 30 * MINUTE_S


def kept_clear(plan: Plan) -> Iterator[KeepClear]:
    """A stalled train's link, a rationed place with a queue, and a way round that is full."""
    now_s, forecast = plan.traffic.now_s, plan.traffic.settings.forecast
    for blockage in plan.scheduler.queues.blockages.values():
        if blockage.stalled:
            until_s = blockage.since_s + forecast.open_closure_hours * HOUR_S
            yield KeepClear(blockage.links[0], blockage.since_s, until_s)
    ends_s: dict[tuple[str, ...], float] = {}
    for link, end_s in (*_queues(plan), *_full_detours(plan)):
        ends_s[link] = max(ends_s.get(link, 0), end_s)
    for (start, end), end_s in sorted(ends_s.items()):
        yield KeepClear((start, end), now_s, math.ceil(end_s / _STEP_S) * _STEP_S)


def _queues(plan: Plan) -> Iterator[tuple[tuple[str, ...], float]]:
    """For each train that waits for a rationed link: the epoch time of the turn after its own."""
    traffic = plan.traffic
    for claim in plan.scheduler.queues.claims.values():
        if claim.blockage.gap_s:
            next_s = min(claim.turn_s + claim.blockage.gap_s, claim.blockage.end_s)
            yield (
                traffic.path(claim.train).stations[claim.at : claim.at + 2],
                traffic.now_s + next_s,
            )


def _full_detours(plan: Plan) -> Iterator[tuple[tuple[str, ...], float]]:
    """The first link of each way round with no path left, and the epoch time when it has one."""
    traffic = plan.traffic
    for order in plan.in_order():
        if order.kind == "detour" and not spare_paths(plan, order.via):
            path = traffic.path_via(plan.train(order), order.via) or traffic.path(plan.train(order))
            rejoins_s = traffic.points[path.arrival(path.find(order.via[-1]) or 0), t.FREE_S]
            yield order.via[:2], traffic.now_s + int(rejoins_s) + SPARE_PATHS_S
    for start, neighbours in traffic.network.neighbours.items() if plan.state.sent_round_s else ():
        for end in neighbours:
            sent_s = plan.state.sent_round_s.get(first_link((start, end)))
            if sent_s and not spare_paths(plan, (start, end)):
                yield (start, end), min(sent_s) + SPARE_PATHS_S
