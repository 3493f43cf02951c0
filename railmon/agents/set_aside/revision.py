"""Brings the last plan up to date: times follow the blockages, and what no longer pays goes."""

from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.schedule.blockages import Claim
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside.long_waits import leaving_s
from railmon.agents.set_aside.plan import Plan
from railmon.model.language import _
from railmon.model.times import MINUTE_S


def stated_end_s(plan: Plan, order: Order) -> float | None:
    """The epoch time at which the order's restriction is to end, which may be infinite."""
    blockage = plan.scheduler.queues.blockages.get(order.cause or "")
    return blockage.restriction.until_s if blockage and blockage.restriction else None


def follow_blockages(plan: Plan, claims: dict[int, Claim]) -> None:
    """Give each wait at a blockage the time that its turn now calls for."""
    now_s, rules = plan.traffic.now_s, plan.rules
    for order in plan.in_order():
        if order.cause is None:
            continue
        given = plan.state.given[order.serial] if order in plan.given else None
        blockage = plan.scheduler.queues.blockages.get(order.cause)
        stated_s = stated_end_s(plan, order)
        ended_early = bool(given and not blockage and (given.notice_s or now_s + 1) > now_s)
        new_notice = ended_early or bool(given and blockage and given.notice_s != stated_s)
        if order.kind == "detour":
            if ended_early:
                plan.give_up(order, _("the line is open again"))
            elif _meets_a_closure(plan, order):
                plan.give_up(order, _("the way round is closed"))
            continue
        claim, parked = claims.get(plan.train(order)), plan.is_parked(order)
        until_s: float | None = None
        if claim:
            path = plan.traffic.path_via(claim.train, order.via) or plan.traffic.path(claim.train)
            at = path.find(order.station) or 0
            until_s = leaving_s(plan, claim, path, at)[0] if at <= claim.at or order.via else now_s
        elif not parked:
            if new_notice or order.until_s is None:
                plan.give_up(order, _("it would no longer have to wait"))
            continue
        if parked and not (claim and until_s is None):
            ready_s = now_s + rules.lift_min * MINUTE_S
            until_s = max(
                until_s or 0.0, min(ready_s, order.until_s or ready_s) if given else ready_s
            )
        cause = claim.blockage.key if claim else order.cause
        revised = replace(
            order, until_s=until_s, cause=cause, after=None if new_notice else order.after
        )
        moved_s = abs((until_s or 0.0) - (order.until_s or 0.0))
        far_off = until_s is None or until_s > now_s + rules.lift_notice_min * MINUTE_S
        if parked and far_off and moved_s >= rules.revise_min * MINUTE_S:
            revised = replace(revised, kind="set_aside", after=None)
        if given is None:
            plan.impose([revised])
        elif order.kind == "set_aside":
            # Its time is only an expectation: the advice to lift it will give the real one.
            plan.impose([revised])
            plan.restate(order, revised)
        elif new_notice and (
            moved_s >= rules.revise_min * MINUTE_S or _too_soon(plan, order, claim)
        ):
            plan.impose([revised])
        elif moved_s >= rules.revise_min * MINUTE_S and _is_near(plan, order, revised):
            plan.attempt([revised])
        if given:
            given.notice_s = stated_end_s(plan, revised) or given.notice_s


def _meets_a_closure(plan: Plan, order: Order) -> bool:
    links, blockages = set(pairwise(order.via)), plan.scheduler.queues.blockages.values()
    return any(b.closed and not b.start_s and not links.isdisjoint(b.links) for b in blockages)


def _too_soon(plan: Plan, order: Order, claim: Claim | None) -> bool:
    """Whether it would have the train leave straight into a closure."""
    if claim is None or order.until_s is None or not claim.blockage.closed:
        return False
    last = plan.traffic.path(claim.train).stations[claim.at] == order.station
    return last and order.until_s < plan.traffic.now_s + claim.blockage.end_s - MINUTE_S


def _is_near(plan: Plan, *orders: Order) -> bool:
    soon_s = plan.traffic.now_s + plan.rules.lift_min * MINUTE_S
    return any(order.until_s is not None and order.until_s <= soon_s for order in orders)


def drop_unsound(plan: Plan) -> None:
    """Give up the waits whose station can no longer take the train."""
    timing = plan.retime()
    for order in reversed(plan.in_order()):
        run = plan.traffic.runs[plan.train(order)]
        there = run.station == order.station and not plan.traffic.path(plan.train(order)).running
        if plan.is_too_long(order, timing) and order not in plan.given:
            plan.impose(remove=[order])
        if order.kind == "detour" or there or order not in plan.orders:
            continue
        if reason := plan.tracks.unsuited(order.station, run.facts):
            plan.give_up(order, reason)
        elif not plan.tracks.has_room(order, plan.orders, timing, booked=order not in plan.given):
            plan.give_up(order, _("no track is free for the whole wait"))


def drop_unrewarding(plan: Plan, orders: list[Order]) -> None:
    for order in orders:
        if order in plan.orders and not plan.spent:
            plan.attempt(plan.without(order), [order])
