"""Verifies a finished admission plan on the network itself, counting its loads afresh."""

import math
from collections import Counter
from itertools import pairwise

from railmon.model.network import Network
from railmon.planning.admission.case import AdmissionPlan, Request
from railmon.planning.admission.problem import Problem
from railmon.planning.effort import exceeds, verify


def check_plan(problem: Problem, plan: AdmissionPlan) -> None:
    """Raise PlanCheckError at the first fault."""
    network = problem.network
    requests = {request.id: request for request in problem.requests}
    answered = [accepted.id for accepted in plan.accepted] + plan.deferred
    verify(sorted(answered) == sorted(requests), "not every request has exactly one answer")
    loads: Counter[tuple[str, ...]] = Counter()
    value = 0.0
    shortest = {
        problem.requests[index].id: problem.route_stations(route)
        for index, route in problem.shortest.items()
    }
    for accepted in plan.accepted:
        request = requests[accepted.id]
        shortest_km = _check_route(network, request, accepted.route, shortest[request.id])
        for place in (*pairwise(accepted.route), (request.origin,), (request.destination,)):
            loads[place] += request.cars
        value += _worth(request, plan, shortest_km)
    verify(math.isclose(value, plan.value), "the value does not add up")
    for place, cars in loads.items():
        verify(not exceeds(cars, _room(problem, place)), f"{'→'.join(place)} is overloaded")
    for deferral in plan.deferrals:
        if obstacle := deferral.link or (deferral.station and (deferral.station,)):
            full = exceeds(loads[obstacle] + requests[deferral.id].cars, _room(problem, obstacle))
            verify(full, f"request {deferral.id} is said to be stopped where there is room")


def _check_route(
    network: Network, request: Request, route: list[str], shortest: list[str]
) -> float:
    """Return the request's shortest distance."""
    joined = all(end in network.neighbours[start] for start, end in pairwise(route))
    ends = (route[0], route[-1]) == (request.origin, request.destination)
    verify(joined and ends and len(set(route)) == len(route), f"{request.id} has a broken route")
    verify(request.accepts_detour or route == shortest, f"{request.id} refuses its detour")
    return network.km_along(shortest)


def _worth(request: Request, plan: AdmissionPlan, shortest_km: float) -> float:
    tonnes = request.tonnes or 0
    return {
        "cars": request.cars,
        "revenue": request.revenue or 0,
        "tonnes": tonnes,
        "tonne-km": tonnes * shortest_km,
    }[plan.criterion]


def _room(problem: Problem, place: tuple[str, ...]) -> float:
    """The cars that a station, or one direction of a link, takes in the period."""
    if len(place) == 1:
        cars = problem.network.stations[place[0]].handling_cars_per_day
        return math.inf if cars is None else cars * problem.days
    link = problem.network.neighbours[place[0]][place[1]]
    train_cars = link.cars_per_train or problem.settings.cars_per_train
    return math.inf if link.capacity is None else link.capacity * problem.days * train_cars
