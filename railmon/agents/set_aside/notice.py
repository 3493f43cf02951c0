"""When an order is given as advice: late enough to be right, in time to be followed."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.operations import STOP_S
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.set_aside.plan import Plan
from railmon.model.language import _
from railmon.model.times import MINUTE_S

# A detour cannot be undone, so it waits for the latest news of the blockage. A train has one piece
# of advice at a time, so a long wait is not named while it may yet have to give way before then.
_DETOUR_NOTICE_S, _LONG_WAIT_NOTICE_S = 60 * MINUTE_S, 90 * MINUTE_S
# Among passenger trains, one that is sent round needlessly costs them time as well.
_MIXED_DETOUR_NOTICE_S = 20 * MINUTE_S


def due_orders(plan: Plan) -> dict[int, Order]:
    """By serial, each train's first order, if it is due. These are safe without the others."""
    plan.retime()
    firsts: dict[int, Order] = {}
    for order in sorted(plan.in_order(), key=lambda o: (_at(plan, o), o not in plan.given)):
        firsts.setdefault(order.serial, order)
    due = {serial: order for serial, order in firsts.items() if order in plan.given}
    fresh = [_if_due(plan, order) for serial, order in firsts.items() if serial not in due]
    parked = {order for order in plan.orders if plan.is_parked(order) and order.after is None}
    for order in sorted(filter(None, fresh), key=lambda order: order.until_s or 0.0):
        # Two holds may use one track in turn, but it is promised to only one at a time.
        taken = plan.tracks.promised(order.station, {*due.values(), *parked})
        needs = plan.tracks.promised(order.station, {order} - parked)
        if not needs or taken < plan.tracks.tracks(order.station):
            if order.after and _could_lock(plan, order, frozenset({*due.values(), *parked})):
                plan.impose(plan.without(order), [order])
            else:
                due[order.serial] = _with_a_path(plan, order, due.values())
    # Orders not yet given may be all that keeps these from locking the line.
    trains = plan.near(due.values(), routine=False) if due else None
    while due and plan.scheduler.timing(frozenset({*due.values(), *parked}), trains).locked:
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


def _could_lock(plan: Plan, order: Order, others: Orders) -> bool:
    """Where no way out is seen even without the order, it cannot be shown to be safe."""
    trains = plan.near([order], routine=False)
    return plan.scheduler.locked_if_tracks_are_kept(others | {order}, trains) > 0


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
    mixed = bool(order.cause) and not traffic.trains[traffic.around([train]), t.FREIGHT].all()
    if order.kind == "detour" and mixed:
        return order if plan.ready_s(train, at) <= _MIXED_DETOUR_NOTICE_S else None
    if order.kind == "detour":
        arrives_s = plan.timing.time_s[path.arrival(at)] * (at > 0)
        return order if arrives_s <= _DETOUR_NOTICE_S else None
    if mixed and at:
        rows = slice(path.first, path.arrival(at))
        gives_way = (plan.timing.waited_for[rows] >= 0) & (plan.timing.lost_s[rows] > 0)
        arrives_s = plan.timing.time_s[path.arrival(at)]
        notice_s = plan.rules.hold_notice_min * MINUTE_S if gives_way.any() else _LONG_WAIT_NOTICE_S
        return order if arrives_s <= notice_s else None
    if order.cause:
        return order
    if plan.is_too_long(order, plan.timing):
        return None
    for_freight = traffic.runs[traffic.number[order.after or -1]].freight
    # Freight keeps time less well, so a wait for it is left to the last two plans.
    notice_s = max(
        plan.rules.hold_notice_min * MINUTE_S * (not for_freight), 2 * plan.scheduler.later_s
    )
    return order if plan.ready_s(train, at) <= notice_s + STOP_S else None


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


def _with_a_path(plan: Plan, order: Order, others: Iterable[Order]) -> Order:
    """The order, put off until no other train is timed onto the same track just before or after."""
    line, gap_s = _line_ahead(plan, order)
    if line is None or order.until_s is None:
        return order
    until_s = order.until_s
    for other in sorted(others, key=lambda other: other.until_s or 0.0):
        its_line, its_gap_s = _line_ahead(plan, other)
        if its_line == line and other.until_s and -gap_s < until_s - other.until_s < its_gap_s:
            until_s = math.ceil((other.until_s + its_gap_s) / MINUTE_S) * MINUTE_S
    plan.impose([order := replace(order, until_s=until_s)])
    return order


def _line_ahead(plan: Plan, order: Order) -> tuple[int | None, int]:
    """For a wait until a time: the track beyond, and for how long the train keeps others off it."""
    if order.after or order.kind in ("detour", "set_aside"):
        return None, 0
    traffic, path = plan.traffic, plan.scheduler.path(plan.train(order), plan.timing)
    point = traffic.points[path.arrival((path.find(order.station) or 0) + 1)]
    place = traffic.places[point[t.LEG]]
    if place[t.TRACKS] == 1 or point[t.SINGLE]:
        following = place[t.BLOCKS] if place[t.TRACKS] == 1 else 1
        return int(place[t.LINK]), int(max(point[t.TOOK_S] // following, place[t.HEADWAY_S]))
    return int(point[t.LEG]), int(place[t.HEADWAY_S])
