"""A rerouting case as it is stored, and its answer."""

import logging
import math
from collections.abc import Callable
from itertools import pairwise

from msgspec import Struct

from railmon.model.advice import RerouteCost
from railmon.model.errors import InfeasibleError, InputError
from railmon.model.fields import Amount, Count, Id, PositiveCount
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from railmon.planning.cases import require_version
from railmon.planning.effort import PLAN_VERSION
from railmon.planning.reroute.problem import MINUTE_MS, Group, Place, Plan, Terms, Trip, to_ms
from railmon.planning.reroute.quick import MOST_TRIPS, Limits, quick_plan
from railmon.planning.reroute.reserves import Reserves
from railmon.planning.reroute.routes import Router

log = logging.getLogger(__name__)

_HOLDS_TO_TRY = 50


class CaseGroup(Struct, frozen=True):
    """Cars beyond `regular_cars` are surplus. The rest keep to `route`, or else the shortest."""

    origin: Id
    destination: Id
    ready_min: Amount
    cars: Count
    regular_cars: Count
    route: tuple[Id, ...] = ()


class RerouteCase(Struct, kw_only=True):
    version: PositiveCount = PLAN_VERSION
    network: NetworkTables
    groups: list[CaseGroup]


class Move(Struct, kw_only=True):
    """Cars that travel together. Times are minutes on the case's clock."""

    origin: str
    destination: str
    cars: int
    route: list[str]
    depart_min: float
    regular: bool
    ready_min: float
    departures_min: list[float]  # from each station but the last
    waits_min: list[float]  # there, beyond the time that it takes to pass through
    arrive_min: float
    cost: float


class Answer(Struct, kw_only=True):
    """Unless `optimal`, a cheaper plan may exist, though none below `bound`."""

    version: int = PLAN_VERSION
    total_cost: float
    cost: RerouteCost
    optimal: bool
    bound: float
    moves: list[Move]


def solve_case(
    case: RerouteCase, settings: Settings, report: Callable[[Plan], None] = lambda plan: None
) -> Answer:
    """The cheapest plan for all the cars, or InfeasibleError. `report` hears the best so far."""
    require_version(case.version, "reroute case")
    terms = Terms(Network(case.network), settings.saturation.speed_kmh)
    router = Router(terms)
    groups = []
    for number, row in enumerate(case.groups, 1):
        try:
            groups += _split(row, terms, router)
        except (InputError, InfeasibleError) as error:
            raise type(error)(f"groups row {number}: {error}") from None
    plan = quick_plan(groups, Reserves(terms), router, Limits(_HOLDS_TO_TRY))
    if not plan.optimal and settings.flows.max_variables:
        from railmon.planning.reroute.exact import improve

        plan = improve(plan, groups, terms, router, settings.flows, report)
    if plan.stranded:
        raise InfeasibleError(_why_stranded(plan, terms))
    trips = sorted(plan.trips, key=lambda trip: (trip.departures_ms[0], not trip.group.regular))
    moves = [_move(trip, terms) for trip in trips]
    _warn_of_free_waits(moves, terms.network)
    return Answer(
        total_cost=plan.total_cost,
        cost=plan.cost,
        optimal=plan.optimal,
        bound=plan.total_cost if plan.optimal else round(plan.bound, 6),
        moves=moves,
    )


def _split(row: CaseGroup, terms: Terms, router: Router) -> list[Group]:
    """A row's regular part and its surplus."""
    ends = (row.origin, row.destination)
    _check_row(row, terms.network)
    shortest = terms.network.paths.route(*ends)
    if shortest is None:
        raise InfeasibleError(f"no route joins {row.origin} and {row.destination}")
    regular = min(row.cars, row.regular_cars)
    groups = []
    if regular:
        route = row.route or tuple(shortest)
        for place, _, _ in terms.free_run(route):
            if regular > terms.capacity(place):
                raise InfeasibleError(
                    f"a regular group is never split, and its {regular} cars do not fit "
                    f"{_limit_text(place, terms)}"
                )
        groups.append(Group(*ends, to_ms(row.ready_min), regular, route))
    if row.cars > regular:
        if router.cheapest(*ends, {}) is None:
            raise InfeasibleError(
                f"every route from {row.origin} to {row.destination} has a link or a station "
                "whose capacity_cars is under one car"
            )
        groups.append(Group(*ends, to_ms(row.ready_min), row.cars - regular))
    return groups


def _check_row(row: CaseGroup, network: Network) -> None:
    for station in (row.origin, row.destination, *row.route):
        if station not in network.stations:
            raise InputError(f"station {station!r} is not in the network")
    if row.origin == row.destination:
        raise InputError(f"origin and destination are both {row.origin!r}")
    if row.route and (row.route[0], row.route[-1]) != (row.origin, row.destination):
        raise InputError(f"route must run from {row.origin} to {row.destination}")
    if len(set(row.route)) < len(row.route):
        raise InputError("route visits a station twice")
    for start, end in pairwise(row.route):
        if end not in network.neighbours[start]:
            raise InputError(f"route has no link between {start} and {end}")


def _warn_of_free_waits(moves: list[Move], network: Network) -> None:
    waited = {
        station
        for move in moves
        for station, minutes in zip(move.route, move.waits_min, strict=False)
        if minutes and network.stations[station].wait_cost is None
    }
    if waited:
        log.warning("waiting is taken to be free at %s: no wait_cost", ", ".join(sorted(waited)))


def _limit_text(place: Place, terms: Terms) -> str:
    name = f"station {place}" if isinstance(place, str) else f"link {place[0]}-{place[1]}"
    return f"{name}, which holds {terms.capacity(place):g}"


def _why_stranded(plan: Plan, terms: Terms) -> str:
    group = plan.stranded[0]
    cars = (
        f"{group.cars} of the cars from {group.origin} to {group.destination}, ready at minute "
        f"{group.ready_ms / MINUTE_MS:g}"
    )
    if plan.bound == math.inf:
        station = _limit_text(group.origin, terms)
        return f"no plan fits: {cars}, can neither leave nor wait at {station}"
    if len(plan.trips) >= MOST_TRIPS:
        return f"no plan was found for {cars}: a surplus is split into {MOST_TRIPS} moves at most"
    return (
        f"no plan was found for {cars}, though one may exist; raise flows.max_variables, or "
        "round the case's times"
    )


def _move(trip: Trip, terms: Terms) -> Move:
    undelayed = terms.departures(trip.route, trip.group.ready_ms)
    delays = [actual - due for actual, due in zip(trip.departures_ms, undelayed, strict=True)]
    return Move(
        origin=trip.group.origin,
        destination=trip.group.destination,
        cars=trip.cars,
        route=list(trip.route),
        depart_min=trip.departures_ms[0] / MINUTE_MS,
        regular=trip.group.regular,
        ready_min=trip.group.ready_ms / MINUTE_MS,
        departures_min=[time_ms / MINUTE_MS for time_ms in trip.departures_ms],
        waits_min=[(after - before) / MINUTE_MS for before, after in pairwise([0, *delays])],
        arrive_min=terms.arrival_ms(trip) / MINUTE_MS,
        cost=round(trip.cars * sum(terms.car_costs(trip)), 6),
    )
