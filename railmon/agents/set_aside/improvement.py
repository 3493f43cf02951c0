"""The steps by which a review improves the last plan.

`long_waits.py` chooses stations by the rules of `rules.py`, `diversions.py` finds ways round, and
`meets.py` finds holds.
"""

from collections.abc import Collection
from statistics import fmean

from msgspec.structs import replace

from railmon.agents.schedule.blockages import Claim
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside import diversions, long_waits, meets, revision
from railmon.agents.set_aside.plan import Plan
from railmon.model.times import HOUR_S

# Between thorough reviews, a train is placed once it is this near to a blockage.
_COMING_S = 2 * HOUR_S


def place_at_blockages(plan: Plan, thorough: bool) -> dict[int, Claim]:
    """Settle where each train waits or goes round, and return the turns of those that wait."""
    if thorough:  # places that nobody has been told of are chosen afresh
        untold = plan.orders - plan.given
        plan.impose(remove=[o for o in untold if o.cause and (o.via or not plan.is_parked(o))])
    claims = _claims(plan)
    revision.follow_blockages(plan, claims)
    revision.drop_unsound(plan)
    claims = _claims(plan)  # a train whose detour has been given up must wait
    if not thorough:
        coming = {
            train: claim
            for train, claim in claims.items()
            if claim.due_s <= _COMING_S and plan.traffic.serials[train] not in plan.state.unplaced
        }
        plan.state.unplaced += long_waits.choose_stations(plan, coming)
        return claims
    revision.drop_unrewarding(plan, [order for order in plan.in_order() if order.cause])
    long_waits.choose_stations(plan, claims)
    if diversions.send_round(plan, claims):
        claims = _claims(plan)
        revision.follow_blockages(plan, claims)
        long_waits.choose_stations(plan, claims)
    plan.state.unplaced = []
    return claims


def settle_meets(plan: Plan) -> None:
    """Keep the holds for meets and overtakes that still pay, and add those that now would."""
    if not plan.traffic.can_be_held:
        return
    revision.drop_unrewarding(plan, [order for order in plan.in_order() if not order.cause])
    carried = plan.orders
    meets.search(plan)
    meets.give_way(plan)
    if len(added := plan.orders - carried) > 1:
        revision.drop_unrewarding(plan, plan.in_order(added))
    meets.name_ahead(plan)


def saves_min(plan: Plan, new: Collection[Order]) -> float:
    """What the plan saves on doing nothing, among the trains that the new orders concern.

    A hold that guards against a close meet saves nothing as forecast, so its mean is given.
    """
    scheduler, trains = plan.scheduler, plan.near(new, routine=False)
    nothing = frozenset(
        replace(o, after=None) for o in plan.orders if plan.is_parked(o) and not o.via
    )
    saved_min = scheduler.timing(nothing, trains).cost_min
    saved_min -= scheduler.timing(plan.orders, trains, plan.giving_way).cost_min
    if saved_min < plan.rules.min_gain_min:
        without_min, with_min = (
            fmean(timing.cost_min for timing in scheduler.scenarios(orders, trains, near=False))
            for orders in (nothing, plan.orders)
        )
        saved_min = max(saved_min, without_min - with_min)
    return max(saved_min, 0.0)


def _claims(plan: Plan) -> dict[int, Claim]:
    sent_round = {plan.train(order) for order in plan.orders if order.kind == "detour"}
    queues = plan.scheduler.queues
    return queues.turns(sent_round) if sent_round else queues.claims
