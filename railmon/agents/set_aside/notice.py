"""When an order is given as advice: late enough to be right, in time to be followed."""

import math

from msgspec.structs import replace

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside.plan import Plan
from railmon.model.language import _
from railmon.model.times import MINUTE_S

# A detour cannot be undone, so it waits for the latest news of the blockage. A train has one piece
# of advice at a time, so a long wait is not named while it may yet have to give way before then.
_DETOUR_NOTICE_S, _LONG_WAIT_NOTICE_S = 60 * MINUTE_S, 90 * MINUTE_S


def due_orders(plan: Plan) -> dict[int, Order]:
    """By serial, each train's first order, if it is due. These are safe without the others."""
    plan.retime()
    firsts: dict[int, Order] = {}
    for order in sorted(plan.in_order(), key=lambda o: (o not in plan.given, _at(plan, o))):
        firsts.setdefault(order.serial, order)
    due = {serial: order for serial, order in firsts.items() if order in plan.given}
    fresh = [_if_due(plan, order) for serial, order in firsts.items() if serial not in due]
    parked = {order for order in plan.orders if plan.is_parked(order) and order.after is None}
    for order in filter(None, fresh):
        # Two holds may use one track in turn, but it is promised to only one at a time.
        taken = plan.tracks.promised(order.station, {*due.values(), *parked})
        needs = plan.tracks.promised(order.station, {order} - parked)
        if not needs or taken < plan.tracks.tracks(order.station):
            due[order.serial] = order
    # Orders not yet given may be all that keeps these from locking the line.
    while plan.scheduler.timing(frozenset({*due.values(), *parked})).locked:
        optional = [order for order in due.values() if not plan.is_parked(order)]
        if not optional:
            break
        order = due.pop(
            min(optional, key=lambda o: (o in plan.given, not o.after, -o.serial)).serial
        )
        if order.cause or order in plan.given:
            plan.give_up(order, _("it could lock the line"))
    plan.retime()
    return {serial: order for serial, order in due.items() if order in plan.orders}


def _at(plan: Plan, order: Order) -> int:
    """The number of the station at which the order begins to matter."""
    path = plan.scheduler.path(plan.train(order), plan.timing)
    return path.find(order.via[0] if order.via else order.station) or 0


def _if_due(plan: Plan, order: Order) -> Order | None:
    """The order as it is to be given now."""
    traffic, train = plan.traffic, plan.train(order)
    path, at = plan.scheduler.path(train, plan.timing), _at(plan, order)
    if plan.is_parked(order) and order.kind != "detour":
        return _lift(plan, order, int(plan.timing.time_s[path.departure(0)]))
    ready_s = max(
        traffic.points[path.departure(at), t.FREE_S],
        plan.timing.time_s[path.arrival(at)] * (at > 0),
    )
    notice_s = plan.rules.hold_notice_min * MINUTE_S
    if order.kind == "detour":
        notice_s = _DETOUR_NOTICE_S
    elif order.kind == "delay_forming":
        notice_s = math.inf
    elif order.cause:
        alone = traffic.trains[traffic.around([train]), t.FREIGHT].all()
        notice_s = math.inf if alone else _LONG_WAIT_NOTICE_S
    if at and order.cause:
        ready_s = plan.timing.time_s[path.arrival(at)]
    return order if ready_s <= notice_s else None


def _lift(plan: Plan, order: Order, leaves_s: int) -> Order | None:
    """The lift of a train that is set aside; or word that one already advised is put off."""
    if order.until_s is not None and leaves_s <= plan.rules.lift_notice_min * MINUTE_S:
        until_s = math.ceil((plan.traffic.now_s + leaves_s) / MINUTE_S) * MINUTE_S
        order = replace(order, kind="lift", until_s=until_s, after=None)
    elif order.serial in plan.state.given:
        order = replace(order, kind="set_aside", after=None)
    else:
        return None
    plan.impose([order])
    return order
