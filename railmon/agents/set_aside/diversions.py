"""Ways off a train's own route: round a blockage, or to a station on a branch."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise, takewhile

import numpy as np

from railmon.agents.network_index import Route
from railmon.agents.points import arrival_at, departure_from, station_index
from railmon.agents.run import Run
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Blockage, Claim
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.rules import link_has_reserve
from railmon.model.network import Network
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.planning.arcs import Array, arc_table
from railmon.scheduling.problem import NEVER

# A planned stand of this length is taken to be work that a detour must not skip.
_WORK_S = 15 * MINUTE_S
_STAY_ON_ROUTE = 0.999  # settles ties in favour of the train's own route
# A link's spare paths for a day are shared out over periods of this length.
SPARE_PATHS_S = 6 * HOUR_S
_OFF_ROUTE_STATIONS = 6
# A train may run late, so it is sent round only if it is through this long before work starts.
_CLEAR_OF_WORK_S = 30 * MINUTE_S


def send_round(plan: Plan, claims: dict[int, Claim]) -> bool:
    """Try a detour for each freight train that is held up or slowed, soonest first."""
    if not plan.rules.max_detour_min:
        return False
    traffic, sent = plan.traffic, False
    held = {c.train: (c.due_s, c.at, c.blockage) for c in claims.values()}
    for blockage in plan.scheduler.queues.blockages.values():
        event = blockage.restriction and blockage.restriction.event
        if event and (event.speed_kmh or event.tracks == 1):
            for train, row in traffic.rows_into(blockage.links):
                due_s = int(traffic.points[row, t.FREE_S])
                if blockage.start_s <= due_s < blockage.end_s:
                    held.setdefault(train, (due_s, traffic.path(train).station_at(row), blockage))
    for train, (_due_s, at, blockage) in sorted(held.items(), key=lambda item: item[1][0]):
        run = traffic.runs[train]
        own = plan.of(run.facts.serial)
        if plan.spent or not run.freight or any(order.via for order in own):
            continue
        order = _open_detour(plan, train, at, blockage)
        if order and plan.allows(order) and spare_paths(plan, order.via):
            change = [order], plan.superseded([order])
            if plan.gain_min(*change) > plan.rules.freight_weight * _slowed_min(plan, order):
                sent |= plan.change_safely(*change)
    return sent


def has_turned_off(plan: Plan, order: Order) -> bool:
    """Whether it has left the station where it was to turn off. Its next report shows the way."""
    path = plan.traffic.path(plan.train(order))
    return path.running and path.stations[:1] == order.via[:1]


def blockages_met(plan: Plan, order: Order) -> Iterator[tuple[Blockage, tuple[str, str]]]:
    """Those that hold at about the time when the train is on a link of its detour."""
    traffic, links = plan.traffic, set(pairwise(order.via))
    path = traffic.path_via(plan.train(order), order.via) or traffic.path(plan.train(order))
    for blockage in plan.scheduler.queues.blockages.values():
        for at, link in enumerate(pairwise(path.stations)):
            if link in links and link in blockage.links and at >= path.running:
                row = path.departure(at)
                enters_s, leaves_s = traffic.points[row : row + 2, t.FREE_S]
                if blockage.start_s < leaves_s + _CLEAR_OF_WORK_S and enters_s < blockage.end_s:
                    yield blockage, link


def _open_detour(plan: Plan, train: int, at: int, blockage: Blockage) -> Order | None:
    """Each way that is found to meet a blockage is barred, and the next is tried."""
    barred = [blockage]
    while via := _detour(plan, train, at, barred):
        serial = plan.traffic.runs[train].facts.serial
        order = Order(serial, "detour", via[0], via=via, cause=blockage.key)
        met = [other for other, _link in blockages_met(plan, order) if _bars(other)]
        if not met:
            return order
        barred += met
    return None


def _bars(blockage: Blockage) -> bool:
    """A lower speed does not, and nor do loops that are closed."""
    event = blockage.restriction and blockage.restriction.event
    return bool(
        blockage.closed or blockage.gap_s or (event and event.tracks == 1 and not event.station)
    )


def _slowed_min(plan: Plan, order: Order) -> float:
    """What speed limits add to a detour. The schedule times it at the usual speeds."""
    network, usual_kmh = plan.traffic.network, plan.traffic.settings.saturation.speed_kmh
    lost_min = 0.0
    for blockage, (start, end) in blockages_met(plan, order):
        event = blockage.restriction and blockage.restriction.event
        if event and event.speed_kmh:
            link = network.neighbours[start][end]
            lost_min += max(60 * link.km / event.speed_kmh - network.run_min(link, usual_kmh), 0)
    return lost_min


def _detour(plan: Plan, train: int, at: int, barred: list[Blockage]) -> Route:
    """The quickest way round the first of the barred. It never turns back, and skips no work."""
    traffic, path = plan.traffic, plan.traffic.path(train)
    arcs, stations = arc_table(traffic.network), path.stations[path.running :]
    minutes, weights = _open_arcs(plan)
    links, at = list(pairwise(stations)), at - path.running
    beyond = next((n for n in range(at, len(links)) if links[n] not in barred[0].links), len(links))
    own = [arcs.arc[link] for link in links]
    along_min = np.concatenate([[0], minutes[own].cumsum()])[beyond:]
    weights[own] = minutes[own] * _STAY_ON_ROUTE
    weights[_arcs(plan, barred)] = np.inf
    behind = path.stations[0] if path.running else traffic.came_from(train)
    for start, end in pairwise(filter(None, (behind, *stations[: at + 1]))):
        weights[arcs.arc[end, start]] = np.inf
    most_min = plan.rules.max_detour_min
    costs, previous = arcs.tree(weights, [arcs.index[stations[0]]], along_min[-1] + most_min)
    onward = [arcs.index[station] for station in stations[beyond:]]
    extra_min = costs[onward] - along_min
    if not extra_min.min() < most_min:
        return ()
    rejoin = int((extra_min <= extra_min.min() + 1).argmax())
    way = arcs.way_back(previous, onward[rejoin])[::-1]
    shared = sum(1 for _ in takewhile(lambda p: p[0] == p[1], zip(way, stations, strict=False)))
    offset = station_index(traffic.first_point[train]) + path.running
    skipped = range(offset + shared, offset + beyond + rejoin)
    if shared == len(way) or any(_has_work(traffic.runs[train], at) for at in skipped):
        return ()
    return tuple(way[shared - 1 :])


def off_route(plan: Plan, claim: Claim) -> Iterator[tuple[str, Route, float]]:
    """Stations near the route, each with the way there and back and its distance, nearest first.

    Distance is in km while the train can keep its deadline, and in minutes once it cannot.
    """
    traffic, path = plan.traffic, plan.traffic.path(claim.train)
    network, arcs = traffic.network, arc_table(traffic.network)
    ahead = path.stations[path.running : claim.at + 1]
    weights = _open_arcs(plan)[1]
    blockages = plan.scheduler.queues.blockages.values()
    weights[_arcs(plan, (b for b in blockages if _bars(b) and b.start_s <= claim.turn_s))] = np.inf
    roots = [arcs.index[station] for station in ahead]
    speed_kmh = traffic.settings.saturation.speed_kmh
    km = np.where(np.isinf(weights), np.inf, _arc_lengths(network, speed_kmh)[2])
    distances, previous = arcs.tree(km, roots, traffic.settings.set_aside.max_off_route_km + 1e-6)
    deadline_s = traffic.runs[claim.train].facts.deadline_s
    lost = deadline_s and traffic.trains[claim.train, t.DEADLINE_S] == NEVER
    if lost or claim.turn_s > claim.latest_s:
        reach = np.isfinite(distances)
        distances, previous = arcs.tree(weights, roots)
        distances[~reach] = np.inf
    near = np.isfinite(distances).nonzero()[0]
    facts, found = traffic.runs[claim.train].facts, 0
    for index in near[distances[near].argsort(kind="stable")].tolist():
        station = arcs.stations[index]
        if station in path.stations[path.running :] or plan.tracks.unsuited(station, facts):
            continue
        there = arcs.way_back(previous, index)[::-1]
        own = path.stations[path.stations.index(there[0], path.running) :]
        onward = (network.paths.route(station, path.stations[-1]) or [])[1:]
        back = next(n for n, stop in enumerate(onward) if stop in own)
        yield station, (*there, *onward[: back + 1]), float(distances[index])
        if (found := found + 1) == _OFF_ROUTE_STATIONS:
            return


def first_link(via: Route) -> str:
    return "|".join(via[:2])


def spare_paths(plan: Plan, via: Route) -> float:
    """What detours leave of the capacity that is spare from traffic which the feed may not show."""
    traffic = plan.traffic
    links = [ln for ln in traffic.network.links_along(via) if ln.capacity is not None]
    spare = min(((link.capacity or 0) - (link.demand or 0) for link in links), default=np.inf)
    name = first_link(via)
    sent = len(plan.state.sent_round_s.get(name, ()))
    sent += sum(o.kind == "detour" and first_link(o.via) == name for o in plan.orders)
    return max(max(1, spare * SPARE_PATHS_S / DAY_S) - sent, 0)


def _arcs(plan: Plan, blockages: Iterable[Blockage]) -> list[int]:
    arc = arc_table(plan.traffic.network).arc
    return [arc[link] for blockage in blockages for link in blockage.links]


def _open_arcs(plan: Plan) -> tuple[Array, Array]:
    """Each arc's running time, and a copy with infinity where it has no path to spare."""
    traffic = plan.traffic
    minutes, spare, _km = _arc_lengths(traffic.network, traffic.settings.saturation.speed_kmh)
    return minutes, spare.copy()


@lru_cache(maxsize=4)
def _arc_lengths(network: Network, speed_kmh: float) -> tuple[Array, Array, Array]:
    links = arc_table(network).links.values()
    minutes = np.array([network.run_min(link, speed_kmh) for link in links], float)
    spare = np.where(list(map(link_has_reserve, links)), minutes, np.inf)
    return minutes, spare, np.array([link.km for link in links], float)


def _has_work(run: Run, at: int) -> bool:
    """Whether the train calls at its station number `at`: by the plan's word, or its long stand."""
    commercial, planned_s = run.facts.commercial, run.facts.planned_s
    if commercial and commercial[at] is not None:
        return bool(commercial[at])
    return bool(planned_s and planned_s[departure_from(at)] - planned_s[arrival_at(at)] >= _WORK_S)
