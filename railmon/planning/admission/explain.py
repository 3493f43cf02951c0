"""Turns chosen routes into a plan that says what stopped each other request."""

from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from railmon.model.tables import Flow, NetworkTables
from railmon.planning.admission.case import Accepted, AdmissionPlan, CarryOver, Deferral
from railmon.planning.admission.problem import Problem, Routes
from railmon.planning.effort import Limit
from railmon.planning.highs import Floats


def describe(
    problem: Problem, routes: Routes, in_order: bool, in_order_value: float
) -> AdmissionPlan:
    """In order of arrival, a request meets the room of its own turn; otherwise, the final room."""
    final = problem.left(routes)
    left = problem.room.copy() if in_order else final
    accepted, deferrals, binding = [], [], set()
    for index, request in enumerate(problem.requests):
        route, shortest = routes.get(index), problem.shortest.get(index)
        if shortest is None:
            reason = f"no route joins {request.origin} and {request.destination}"
            deferrals.append(Deferral(request.id, reason))
            continue
        # A station that is full stops every route, so it comes before the links.
        ends = shortest[-2:]
        limits = ends if route is None and left[ends].min() < request.cars else shortest
        if route is not None:
            limits = np.setdiff1d(shortest, route)
        if len(limits):
            binding.add(tightest := int(limits[left[limits].argmin()]))
        if route is None:
            deferrals.append(_deferral(problem, index, tightest, left))
            continue
        km = problem.route_km(route)
        extra_km = max(0, km - problem.route_km(shortest))
        stations = problem.route_stations(route)
        accepted.append(Accepted(request.id, stations, request.cars, km, extra_km, len(limits) > 0))
        if in_order:
            left[route] -= request.cars
    return AdmissionPlan(
        criterion=problem.criterion,
        in_order=in_order,
        value=problem.value(routes),
        in_order_value=in_order_value,
        accepted=accepted,
        deferred=[deferral.id for deferral in deferrals],
        deferrals=deferrals,
        binding=[_limit(problem, limit, final) for limit in sorted(binding)],
    )


def _deferral(problem: Problem, index: int, limit: int, left: Floats) -> Deferral:
    request, place = problem.requests[index], problem.place(limit)
    shortage = f"has room for {left[limit]:,.0f} of its {request.cars:,} cars"
    if len(place) == 1:
        return Deferral(request.id, f"station {place[0]} {shortage}", station=place[0])
    detour = "no detour fits" if request.accepts_detour else "the shipper takes no detour"
    reason = f"link {place[0]}→{place[1]} {shortage}, and {detour}"
    return Deferral(request.id, reason, link=(place[0], place[1]))


def _limit(problem: Problem, limit: int, left: Floats) -> Limit:
    place, room = problem.place(limit), float(problem.room[limit])
    constraint = "station handling" if len(place) == 1 else "link capacity"
    return Limit(constraint, "→".join(place), room - float(left[limit]), room)


def carry_over(problem: Problem, plan: AdmissionPlan) -> CarryOver:
    """The deferred requests, in their order, each having waited one period more."""
    deferred = set(plan.deferred)
    waiting = (request for request in problem.requests if request.id in deferred)
    return CarryOver(requests=[replace(r, deferrals=r.deferrals + 1) for r in waiting])


def with_planned_flows(problem: Problem, plan: AdmissionPlan) -> NetworkTables:
    """The network, with the accepted cars a day as the flows that the monitor expects.

    Flows between other stations stay as they are, and a replaced flow keeps its other fields.
    """
    cars: dict[tuple[str, str], int] = defaultdict(int)
    for accepted in plan.accepted:
        cars[accepted.route[0], accepted.route[-1]] += accepted.cars
    flows = dict(problem.network.flows)
    requested = dict.fromkeys((r.origin, r.destination) for r in problem.requests)
    for ends in requested:
        if ends in cars or ends in flows:
            flows[ends] = replace(
                flows.get(ends, Flow(*ends)), cars_per_day=cars[ends] / problem.days
            )
    return replace(problem.network.tables, flows=list(flows.values()))
