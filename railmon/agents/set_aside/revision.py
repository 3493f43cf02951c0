"""Brings the last plan up to date: times follow the blockages, and what no longer pays goes."""

from msgspec.structs import replace

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Claim
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside.diversions import blockages_met, has_turned_off
from railmon.agents.set_aside.long_waits import leaving_s
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.state import Given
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
        ended_early = bool(given and not blockage and _counted_on_more(given, now_s))
        new_notice = ended_early or bool(given and blockage and given.notice_s != stated_s)
        if order.kind == "detour":
            _follow_detour(plan, order, ended_early)
            continue
        claim, parked = claims.get(plan.train(order)), plan.is_parked(order)
        if given and order.kind == "lift" and not new_notice and _is_free_to_go(plan, order, claim):
            _follow_lift(plan, order)
            continue
        until_s: float | None = None
        if claim:
            path = plan.traffic.path_via(claim.train, order.via) or plan.traffic.path(claim.train)
            at = path.find(order.station) or 0
            until_s = leaving_s(plan, claim, path, at)[0] if at <= claim.at or order.via else now_s
        elif not parked:
            if new_notice or order.until_s is None:
                clear = _("the line ahead is no longer blocked")
                plan.release(order, _("it would no longer have to wait") if blockage else clear)
            continue
        if parked and not (claim and until_s is None):
            ready_s = now_s + rules.lift_min * MINUTE_S
            until_s = max(
                until_s or 0.0, min(ready_s, order.until_s or ready_s) if given else ready_s
            )
            if not (claim or given):
                until_s = max(until_s, _after_advised_lifts_s(plan, order))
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
        elif order.kind == "set_aside" and new_notice and moved_s >= rules.revise_min * MINUTE_S:
            short = claim and claim.wait_s <= rules.max_hold_min * MINUTE_S
            holds = short and not (parked or order.via or until_s is None)
            plan.impose([replace(revised, kind="hold") if holds else revised])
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
            given.notice_s = stated_end_s(plan, revised) or (None if blockage else now_s)


def _counted_on_more(given: Given, now_s: float) -> bool:
    """Whether the advice took its blockage to last. A lift may be given after the end."""
    return given.order.kind != "lift" if given.notice_s is None else given.notice_s > now_s


def _after_advised_lifts_s(plan: Plan, order: Order) -> float:
    """Once its blockage is over, a train goes after those whose lifts have been advised."""
    link = {*plan.traffic.path(plan.train(order)).stations[:2]}
    return max(
        (
            (other.until_s or 0.0) + MINUTE_S
            for other in plan.given & plan.orders
            if other.kind == "lift" and {*plan.traffic.path(plan.train(other)).stations[:2]} == link
        ),
        default=0.0,
    )


def _follow_detour(plan: Plan, order: Order, ended_early: bool) -> None:
    if has_turned_off(plan, order):
        return
    if ended_early:
        plan.release(order, _("the line is open again"))
    elif any(blockage.closed for blockage, _link in blockages_met(plan, order)):
        plan.give_up(order, _("the way round is closed"))


def _is_free_to_go(plan: Plan, lift: Order, claim: Claim | None) -> bool:
    """A train that is being made ready is not kept for another blockage further on."""
    if claim is None:
        return True
    return claim.at > 0 and claim.blockage.key != lift.cause and _is_near(plan, lift)


def _follow_lift(plan: Plan, lift: Order) -> None:
    """A lift keeps its time. One onto single track that is missed has lost its turn there."""
    traffic, rules = plan.traffic, plan.rules
    leg = traffic.points[traffic.path(plan.train(lift)).arrival(1), t.LEG]
    missed = traffic.now_s >= (lift.until_s or traffic.now_s) + rules.revise_min * MINUTE_S
    if not missed or traffic.places[leg, t.TRACKS] != 1:
        return
    refused = plan.state.refused.setdefault(lift.serial, [])
    if any(order.kind == "lift" and order.station == lift.station for order in refused):
        plan.reasons[lift.serial] = _("it has missed two turns on the single track")
        plan.impose(remove=[lift])
    else:
        plan.impose([replace(lift, until_s=traffic.now_s + rules.lift_min * MINUTE_S, after=None)])
    refused.append(lift)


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
    _drop_waits_for_parked_trains(plan)
    timing = plan.retime()
    for order in reversed(plan.in_order()):
        run = plan.traffic.runs[plan.train(order)]
        there = run.station == order.station and not plan.traffic.path(plan.train(order)).running
        if plan.is_too_long(order, timing) and order not in plan.given:
            plan.impose(remove=[order])
        elif plan.is_too_long(order, timing) and plan.train(order) in plan.scheduler.queues.claims:
            plan.give_up(order, _("the line ahead is blocked"))
        if order.kind == "detour" or there or order not in plan.orders:
            continue
        if reason := plan.tracks.unsuited(order.station, run.facts):
            plan.give_up(order, reason)
        elif not plan.tracks.has_room(order, plan.orders, timing, booked=order not in plan.given):
            plan.give_up(order, _("no track is free for the whole wait"))


def _drop_waits_for_parked_trains(plan: Plan) -> None:
    """No train waits for one that is set aside, unless that one is about to be lifted."""
    traffic = plan.traffic
    soon_s = traffic.now_s + plan.rules.lift_notice_min * MINUTE_S
    for order in plan.in_order():
        other = traffic.runs[traffic.number[order.after]].facts if order.after else None
        if other and other.aside:
            waits = (o for o in plan.of(other.serial) if o.kind == "set_aside")
            if any(wait.until_s is None or wait.until_s > soon_s for wait in waits):
                why = _("train {train} is no longer expected")
                plan.give_up(order, why.format(train=other.train))


def drop_unrewarding(plan: Plan, orders: list[Order]) -> None:
    for order in orders:
        if order in plan.orders and not plan.spent and not has_turned_off(plan, order):
            plan.attempt(plan.without(order), [order])
