"""Improves a plan until it is proven optimal, or the work allowed is spent.

Some optimal plan keeps all its times on the grid of the greatest common divisor of the case's
times. Programs on that grid start small, and grow only in the way that their answer asks for.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from msgspec.structs import replace

from railmon.model.settings.flows import FlowSettings
from railmon.planning.reroute.problem import MINUTE_MS, Group, Plan, Route, Terms, Trip
from railmon.planning.reroute.program import Choices, Option, TimeProgram
from railmon.planning.reroute.reserves import Reserves
from railmon.planning.reroute.routes import Router

_FIRST_ROUTES = 5
_MOST_ROUNDS = 12


def improve(
    plan: Plan,
    groups: Sequence[Group],
    terms: Terms,
    router: Router,
    settings: FlowSettings,
    report: Callable[[Plan], None],
) -> Plan:
    """`plan` is a quick plan on empty reserves. An infinite bound proves that no plan exists."""
    free_cost = plan.bound  # were there no limits
    route_count = _FIRST_ROUTES
    delay_ms = max(
        [terms.run_ms(*link) for trip in plan.trips for link in pairwise(trip.route)]
        + [_delay_ms(trip, terms) for trip in plan.trips],
        default=0,
    )
    for _ in range(_MOST_ROUNDS):
        spare_cost = math.inf if plan.stranded else plan.total_cost - free_cost + 1e-6
        routes = [_routes(group, terms, router, route_count, spare_cost) for group in groups]
        step_ms = _step_ms(groups, [route for listed, _ in routes for route in listed], terms)
        steps = delay_ms // step_ms + 1
        choices = [
            Choices(group, _options(group, listed, terms, step_ms, steps, spare_cost), other_cost)
            for group, (listed, other_cost) in zip(groups, routes, strict=True)
        ]
        if _size(choices, terms, step_ms) > settings.max_variables:
            break
        report(plan)
        loose = TimeProgram(terms, choices, step_ms, relaxed=True).solve(settings.max_nodes)
        plan = _better(replace(plan, bound=max(plan.bound, loose.bound)), loose.trips, terms)
        if plan.optimal or not (loose.wants_routes or loose.wants_time):
            break
        strict = TimeProgram(terms, choices, step_ms, relaxed=False).solve(settings.max_nodes)
        plan = _better(plan, strict.trips, terms)
        if plan.optimal:
            break
        route_count *= 3 if loose.wants_routes else 1
        delay_ms = 2 * delay_ms + step_ms if loose.wants_time else delay_ms
    return plan


def _delay_ms(trip: Trip, terms: Terms) -> int:
    return trip.departures_ms[-1] - terms.departures(trip.route, trip.group.ready_ms)[-1]


def _routes(
    group: Group, terms: Terms, router: Router, count: int, spare_cost: float
) -> tuple[list[Route], float]:
    """The routes to model and the least cost of any other, leaving out those that cannot pay."""
    if group.route:
        return [group.route], math.inf
    routes, other_cost = router.in_order(group.origin, group.destination, count)
    dearest = terms.route_cost(routes[0]) + spare_cost if routes else math.inf
    routes = [route for route in routes if terms.route_cost(route) <= dearest]
    return routes, other_cost if other_cost <= dearest else math.inf


def _step_ms(groups: Sequence[Group], routes: Sequence[Route], terms: Terms) -> int:
    """The grid. A car on a route that is not modelled uses no capacity, so its times are free."""
    times = [group.ready_ms - groups[0].ready_ms for group in groups]
    for route in routes:
        times += [terms.run_ms(*link) for link in pairwise(route)]
        times += map(terms.through_ms, route[1:-1])
    return math.gcd(*times) or MINUTE_MS


def _options(
    group: Group, routes: list[Route], terms: Terms, step_ms: int, steps: int, spare_cost: float
) -> list[Option]:
    """Each route with up to `steps` of delay; fewer where more would cost over `spare_cost`."""
    options = []
    for route in routes:
        if group.regular:
            step_cost = group.cars * terms.wait_cost(group.origin, step_ms)
        else:
            step_cost = min(terms.wait_cost(station, step_ms) for station in route[:-1])
        left = spare_cost - (terms.route_cost(route) - terms.route_cost(routes[0]))
        if left < steps * step_cost:
            options.append(Option(route, int(max(left, 0) / step_cost) + 1, longer_may_pay=False))
        else:
            options.append(Option(route, steps, longer_may_pay=True))
    return options


def _size(choices: Sequence[Choices], terms: Terms, step_ms: int) -> int:
    """The variables, and a count for each step that a run takes, since each needs a row."""
    run_ms = sum(
        terms.departures(option.route, 0)[-1] + terms.run_ms(*option.route[-2:])
        for choice in choices
        for option in choice.options
    )
    return sum(choice.variables for choice in choices) + run_ms // step_ms


def _better(plan: Plan, trips: list[Trip] | None, terms: Terms) -> Plan:
    if trips is None:
        return plan
    trips = _without_idle_waits(trips, terms)
    found = Plan(trips, terms.cost(trips), plan.bound, [])
    return found if found.beats(plan) else plan


def _without_idle_waits(trips: list[Trip], terms: Terms) -> list[Trip]:
    """Where waiting is free, the solver may leave cars standing for no reason."""
    reserves = Reserves(terms)
    for trip in trips:
        reserves.book(trip)
    kept = []
    for trip in sorted(trips, key=lambda trip: trip.departures_ms):
        reserves.take(terms.trip_stays(trip), -trip.cars)
        depart_ms = reserves.earliest_run(trip.route, trip.group.ready_ms, trip.cars)
        sooner = replace(trip, departures_ms=terms.departures(trip.route, depart_ms or 0))
        no_dearer = sum(terms.car_costs(sooner)) <= sum(terms.car_costs(trip)) + 1e-9
        fits = depart_ms is not None and reserves.trip_room(sooner) >= trip.cars
        kept.append(sooner if fits and no_dearer else trip)
        reserves.book(kept[-1])
    return kept
