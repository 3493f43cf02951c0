"""Holds for meets and overtakes: which train should wait for which, and where."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order
from railmon.agents.schedule.scheduler import Timing
from railmon.agents.set_aside.plan import Plan
from railmon.model.times import MINUTE_S

# Conflicts further off than this are left alone: forecasts will have moved by then.
_LOOK_AHEAD_S = 120 * MINUTE_S
_LEAST_LOSS_S = MINUTE_S
# A running train needs this long to be signalled into a loop and brake.
_BRAKING_S = 2 * MINUTE_S
# A train in the way is tried at this many of the stations before the place.
_STATIONS_BACK = 2
_SEARCH_EVERY_S = 15 * MINUTE_S
_WORTH_SEARCHING_MIN = 15
# The share of the allowance that the search of the scheduling core may take.
_SEARCH_SHARE = 0.3


def give_way(plan: Plan) -> None:
    """For each conflict in turn, soonest first, try letting the other train go first."""
    tried: set[Order] = set()
    improved = True
    while improved and not plan.spent:
        improved = False
        for held, first, link in _conflicts(plan, plan.retime()):
            for order in _holds(plan, held, first, link):
                if order not in tried and not plan.spent:
                    tried.add(order)
                    improved |= plan.attempt([order]) or _attempt_instead(plan, order)
            if improved and plan.near(()) is None:
                break


def search(plan: Plan) -> None:
    """Take the holds of the best schedule that the search finds, if together they do better."""
    traffic, timing = plan.traffic, plan.retime()
    if plan.spent or traffic.now_s < plan.state.searched_s + _SEARCH_EVERY_S:
        return
    rows = _near_waits(timing, traffic.own_rows)
    owners = traffic.owners(rows)
    lost = np.bincount(owners, timing.lost_s[rows] * traffic.trains[owners, t.WEIGHT])
    if lost.sum() < _WORTH_SEARCHING_MIN * MINUTE_S * t.WEIGHT_SCALE:
        return
    plan.state.searched_s = traffic.now_s
    trains = plan.scheduler.everyone
    if plan.near(()) is not None:
        trains = traffic.around([int(lost.argmax())])
    steps = round(_SEARCH_SHARE * plan.rules.search_steps)
    found = plan.scheduler.search(plan.orders, trains, plan.rules.min_gain_min, steps)
    if found:
        holds = list({(o.serial, o.station): o for o in _holds_in(plan, found)}.values())
        routine = [o for o in plan.orders if o.cause is None and plan.train(o) in trains]
        standing = {(order.serial, order.station) for order in plan.given}
        new = [order for order in holds if (order.serial, order.station) not in standing]
        plan.attempt(new, [order for order in routine if order not in plan.given])
        plan.attempt(holds, [order for order in routine if order not in holds])


def _attempt_instead(plan: Plan, order: Order) -> bool:
    """In place of a hold elsewhere for the same two trains."""
    pair = {order.serial, order.after}
    rivals = [o for o in plan.orders if {o.serial, o.after} == pair and o.cause is None]
    return bool(rivals) and plan.attempt([order], [o for o in rivals if o != order])


def _near_waits(timing: Timing, rows: int) -> np.ndarray:
    lost_s, since_s = timing.lost_s[:rows], timing.time_s[:rows] - timing.lost_s[:rows]
    waits = (lost_s >= _LEAST_LOSS_S) & (timing.waited_for[:rows] >= 0) & (since_s < _LOOK_AHEAD_S)
    found = waits.nonzero()[0]
    return found[since_s[found].argsort(kind="stable")]


def _conflicts(plan: Plan, timing: Timing) -> Iterator[tuple[int, int, tuple[str, ...]]]:
    """Each train that is in another's way, that other, and the other's link where it loses."""
    traffic = plan.traffic
    rows = _near_waits(timing, traffic.own_rows)
    seen = set()
    for row, loser in zip(rows.tolist(), traffic.owners(rows).tolist(), strict=True):
        path, ahead = traffic.path(loser), int(timing.waited_for[row])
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
    if "tracks" in network.neighbours[link[0]][link[1]].guessed:
        return None
    for wait in plan.of(run.facts.serial):
        if wait.cause and wait.station == station and wait.kind != "detour":
            # A wait at a blockage is made longer only once its end is near.
            soon = leaves_s <= plan.rules.lift_notice_min * MINUTE_S
            able = wait.kind != "set_aside" or run.facts.aside
            return replace(wait, after=serial) if soon and able else None
        if wait.cause and wait in plan.given:
            return None  # a train has one piece of advice at a time
    in_yard = at == 0 and run.facts.point <= 0
    if not in_yard and (
        not t.has_known_tracks(network.stations[station])
        or plan.tracks.unsuited(station, run.facts)
        or (at and leaves_s < _BRAKING_S and not run.facts.point < 0)
    ):
        return None
    order = Order(run.facts.serial, "hold", station, after=serial)
    return order if plan.allows(order) else None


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
