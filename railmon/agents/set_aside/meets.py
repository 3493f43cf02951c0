"""Holds for meets and overtakes: which train should wait for which, and where."""

from collections.abc import Container, Iterator
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order
from railmon.agents.schedule.scheduler import BRAKING_S, Timing
from railmon.agents.schedule.traffic import in_yard
from railmon.agents.set_aside.plan import Plan
from railmon.model.times import MINUTE_S

# Conflicts further off than this are left alone: forecasts will have moved by then.
_LOOK_AHEAD_S = 90 * MINUTE_S
_HOLDS_AHEAD_S = 60 * MINUTE_S
_NO_REGRET_MIN = 0.5
_LEAST_LOSS_S = MINUTE_S
# A train in the way is tried at this many of the stations before the place.
_STATIONS_BACK = 2
_SEARCH_EVERY_S = 15 * MINUTE_S
_WORTH_SEARCHING_MIN = 15
# The share of the allowance that the search of the scheduling core may take.
_SEARCH_SHARE = 0.3

# A train that is in another's way, that other, and the other's link where it loses.
_Conflict: TypeAlias = tuple[int, int, tuple[str, ...]]


def give_way(plan: Plan) -> None:
    """For each conflict that must be settled soon, try letting the other train go first."""
    tried: set[Order] = set()
    improved = True
    while improved and not plan.spent:
        improved, leaving = False, _about_to_leave(plan)
        for held, first, link in _likely_conflicts(plan, leaving) if leaving else ():
            orders = [order for order in _holds(plan, held, first, link) if order not in tried]
            if any(order.station in leaving[held] for order in orders):
                tried.update(orders)
                improved |= _attempt_best(plan, orders)
            if plan.spent or (improved and plan.is_small):
                break


def _about_to_leave(plan: Plan) -> dict[int, list[str]]:
    """By train, the stations where it may be held, and which it will leave within two plans."""
    traffic, timing, own = plan.traffic, plan.retime(), plan.traffic.own_rows
    places = traffic.places[traffic.points[:own, t.LEG]]
    ready_s = timing.time_s[:own] - timing.lost_s[:own]
    soon = (places[:, t.TRACKS] == 0) & (timing.time_s[:own] >= 0)
    rows = (soon & (ready_s <= 2 * plan.scheduler.later_s)).nonzero()[0]
    owners = traffic.owners(rows)
    trains = traffic.trains[owners]
    starts = (trains[:, t.STATE] == t.IN_YARD) & (rows == trains[:, t.FIRST] + 1)
    able = (trains[:, t.FREIGHT] > 0) | plan.rules.hold_passenger_trains
    able &= (rows > trains[:, t.FIRST]) & (starts | (places[rows, t.LOOPS] > 0))
    found: dict[int, list[str]] = {}
    for row, train in zip(rows[able].tolist(), owners[able].tolist(), strict=True):
        path = traffic.path(train)
        found.setdefault(train, []).append(path.stations[path.station_at(row)])
    return found


def _attempt_best(plan: Plan, orders: list[Order]) -> bool:
    """Of holds for the same two trains, in place of any that they have already."""
    pairs = [{order.serial, order.after} for order in orders]
    rivals = [o for o in plan.in_order() if {o.serial, o.after} in pairs and o.cause is None]
    orders = [order for order in orders if order not in plan.orders]
    orders.sort(key=lambda order: -plan.gain_min([order], rivals))
    return any(plan.attempt([order], rivals) for order in orders)


def name_ahead(plan: Plan) -> None:
    """Order the waits for passenger trains that the schedule expects, once they are clear.

    That is when running on would cost more, and deciding later would save next to nothing.
    """
    traffic, timing, scheduler = plan.traffic, plan.retime(), plan.scheduler
    rows = _near_waits(timing, traffic.own_rows)
    rows = rows[timing.time_s[rows] - timing.lost_s[rows] <= plan.rules.hold_notice_min * MINUTE_S]
    for row, train in zip(rows.tolist(), traffic.owners(rows).tolist(), strict=True):
        path, other = traffic.path(train), int(timing.waited_for[row])
        at = path.station_at(row)
        if plan.spent or row != path.departure(at) or traffic.runs[other].freight:
            continue
        order = _hold(plan, train, at, other)
        if not order or order.cause or any(not o.cause for o in plan.of(order.serial)):
            continue
        trains = plan.near([order], routine=True)
        with_min = scheduler.likely_cost_min(plan.orders | {order}, trains, near=True)
        if with_min > scheduler.likely_cost_min(plan.orders, trains, near=True) + _NO_REGRET_MIN:
            continue
        without_min = scheduler.cost_of_running_on_min(plan.orders, trains, row)
        if with_min + plan.rules.min_gain_min < without_min:
            plan.change_safely([order])


def search(plan: Plan) -> None:
    """Take the holds of the best schedule that the search finds, if together they do better."""
    traffic, timing = plan.traffic, plan.retime()
    if plan.spent or traffic.now_s < plan.state.searched_s + _SEARCH_EVERY_S:
        return
    rows = _near_waits(timing, traffic.own_rows)
    owners = traffic.owners(rows)
    lost = np.bincount(owners, timing.lost_s[rows] * traffic.trains[owners, t.WEIGHT])
    if lost.sum() < _WORTH_SEARCHING_MIN * MINUTE_S * t.WEIGHT_SCALE or not _about_to_leave(plan):
        return
    plan.state.searched_s = traffic.now_s
    trains = plan.scheduler.everyone
    if not plan.is_small:
        trains = traffic.around([int(lost.argmax())], near=True)
    steps = round(_SEARCH_SHARE * plan.rules.search_steps)
    found = plan.scheduler.search(plan.orders, trains, plan.rules.min_gain_min, steps)
    if found:
        holds = list({(o.serial, o.station): o for o in _holds_in(plan, found)}.values())
        routine = [o for o in plan.orders if o.cause is None and plan.train(o) in trains]
        standing = {(order.serial, order.station) for order in plan.given}
        new = [order for order in holds if (order.serial, order.station) not in standing]
        plan.attempt(new, [order for order in routine if order not in plan.given])
        plan.attempt(holds, [order for order in routine if order not in holds])


def _near_waits(timing: Timing, rows: int) -> np.ndarray:
    lost_s, since_s = timing.lost_s[:rows], timing.time_s[:rows] - timing.lost_s[:rows]
    waits = (lost_s >= _LEAST_LOSS_S) & (timing.waited_for[:rows] >= 0) & (since_s < _LOOK_AHEAD_S)
    found = waits.nonzero()[0]
    return found[since_s[found].argsort(kind="stable")]


def _likely_conflicts(plan: Plan, leaving: Container[int]) -> Iterator[_Conflict]:
    """Those of the expected times, and then those that a few minutes either way would bring."""
    orders = plan.orders
    yield from (c for c in _conflicts(plan, plan.retime()) if c[0] in leaving)
    if len(plan.traffic.runs) <= plan.rules.trains_per_step:
        for timing in plan.scheduler.scenarios(orders, None, near=True):
            yield from (c for c in _conflicts(plan, timing) if c[0] in leaving)


def _conflicts(plan: Plan, timing: Timing) -> Iterator[_Conflict]:
    traffic = plan.traffic
    rows = _near_waits(timing, traffic.own_rows)
    seen = set()
    for row, loser in zip(rows.tolist(), traffic.owners(rows).tolist(), strict=True):
        path, ahead = traffic.path(loser), int(timing.waited_for[row])
        # Small losses add up behind a slower train, but between equals they are not worth a hold.
        weight, its_weight = traffic.trains[[loser, ahead], t.WEIGHT]
        if weight <= its_weight and timing.lost_s[row] < plan.rules.min_gain_min * MINUTE_S:
            continue
        at = path.station_at(row)
        at -= row == path.arrival(at)
        # The train ahead may only be at the tail of a queue.
        for _place in range(3):
            if (ahead, loser) not in seen and ahead != loser:
                seen.add((ahead, loser))
                yield ahead, loser, path.stations[at : at + 2]
            if traffic.runs[ahead].freight or (ahead := _held_up_by(plan, timing, ahead)) < 0:
                break


def _held_up_by(plan: Plan, timing: Timing, train: int) -> int:
    path = plan.scheduler.path(train, timing)
    rows = slice(path.first, path.first + path.size)
    waits = (timing.lost_s[rows] >= _LEAST_LOSS_S).nonzero()[0]
    return int(timing.waited_for[rows][waits[0]]) if len(waits) else -1


def _holds(plan: Plan, train: int, other: int, link: tuple[str, ...]) -> Iterator[Order]:
    """Holds of a train for another, at the stations before their shared link and just after it."""
    path = plan.scheduler.path(train, plan.timing)
    shared = [at for at, station in enumerate(path.stations) if station in link]
    found = 0
    for at in range(shared[-1] if shared else -1, path.running - 1, -1):
        if order := _hold(plan, train, at, other):
            yield order
            found += at <= shared[0]
            if found == _STATIONS_BACK:
                return


def _hold(plan: Plan, train: int, at: int, other: int) -> Order | None:
    """The order to wait at the train's station number `at`, if it may be given."""
    traffic, timing = plan.traffic, plan.timing
    run, path = traffic.runs[train], plan.scheduler.path(train, timing)
    station, serial = path.stations[at], traffic.runs[other].facts.serial
    link = path.stations[at : at + 2]
    if len(link) < 2 or plan.scheduler.path(other, timing).clears(*link) is None:
        return None
    if run.facts.stalled_s or not (run.freight or plan.rules.hold_passenger_trains):
        return None
    network, leaves_s = traffic.network, timing.time_s[path.departure(at)]
    if plan.ready_s(train, at) > _HOLDS_AHEAD_S or station in plan.unchecked_stations:
        return None
    if (
        _leaves_at_no_sure_time(plan, other)
        or "tracks" in network.neighbours[link[0]][link[1]].guessed
    ):
        return None
    for wait in plan.of(run.facts.serial):
        if wait.cause and wait.station == station and wait.kind != "detour":
            # A wait at a blockage is made longer only once its end is near.
            soon = leaves_s <= plan.rules.lift_notice_min * MINUTE_S
            able = wait.kind != "set_aside" or run.facts.aside
            return replace(wait, after=serial) if soon and able else None
    if run.facts.aside:
        return None
    if (at or not in_yard(run)) and (
        not t.has_known_tracks(network.stations[station])
        or plan.tracks.unsuited(station, run.facts)
        or (at and leaves_s < BRAKING_S and not run.facts.point < 0)
    ):
        return None
    order = Order(run.facts.serial, "hold", station, after=serial)
    return order if plan.allows(order) else None


def _leaves_at_no_sure_time(plan: Plan, train: int) -> bool:
    """Whether it is freight that is overdue in its yard, or set aside with no lift advised."""
    run = plan.traffic.runs[train]
    if run.facts.aside:
        return not any(o.kind == "lift" and o in plan.given for o in plan.of(run.facts.serial))
    return run.freight and in_yard(run) and plan.traffic.overdue_s(train) > 0


def _holds_in(plan: Plan, found: Timing) -> Iterator[Order]:
    """A hold wherever the schedule has a train let one onto its link that was ready after it."""
    traffic = plan.traffic
    legs = traffic.points[: traffic.own_rows, t.LEG]
    entries = (traffic.places[legs[1:], t.TRACKS] > 0) & (found.time_s[: len(legs) - 1] >= 0)
    rows = (entries & (traffic.places[legs[:-1], t.TRACKS] == 0)).nonzero()[0]
    places = traffic.places[legs[rows + 1]]
    lines = np.where(places[:, t.TRACKS] == 1, places[:, t.LINK], legs[rows + 1])
    order = np.lexsort((found.time_s[rows], lines))
    rows, lines = rows[order], lines[order]
    ready_s = (found.time_s - found.lost_s)[rows[1:]]
    yields = (
        (lines[1:] == lines[:-1]) & (ready_s < found.time_s[rows[:-1]]) & (ready_s < _LOOK_AHEAD_S)
    )
    owners = traffic.owners(rows).tolist()
    for index in yields.nonzero()[0].tolist():
        train = owners[index + 1]
        at = traffic.path(train).station_at(int(rows[index + 1]))
        if hold := _hold(plan, train, at, owners[index]):
            yield hold
