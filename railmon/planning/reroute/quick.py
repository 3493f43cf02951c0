"""A quick plan: book the groups one after another, then try holding regular groups back.

Its work is bounded by counts, never by time, so the same question always gets the same answer.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from railmon.planning.reroute.problem import Group, Place, Plan, Route, Trip, link_place
from railmon.planning.reroute.reserves import NEVER_MS, Reserves
from railmon.planning.reroute.routes import Router

_MOST_DETOURS = 4
MOST_TRIPS = 500  # for one surplus
# Outweighs any cost of running, so that a detour avoids full places wherever it can.
_TOLL = 1e6


class Limits(Struct, frozen=True):
    """What a quick plan may try, and what it asks of a surplus."""

    holds: int  # regular groups to try holding back
    latest_ms: int = NEVER_MS - 1  # by which cars must have left
    least_cars: int = 1  # in one move, unless fewer are left or no more ever fit


def quick_plan(groups: Sequence[Group], reserves: Reserves, router: Router, limits: Limits) -> Plan:
    """It is known to be optimal only if every car takes its cheapest route and waits for free."""
    search = _Search(groups, reserves, router, limits)
    order = sorted(range(len(groups)), key=lambda n: (not groups[n].regular, groups[n].ready_ms))
    best = search.book(order)
    for yielding in search.in_the_way()[: limits.holds] if not best.optimal else ():
        changed = [*(n for n in order if n != yielding), yielding]
        plan = search.book(changed)
        if plan.beats(best):
            best, order = plan, changed
    return best


class _Search:
    def __init__(
        self, groups: Sequence[Group], reserves: Reserves, router: Router, limits: Limits
    ) -> None:
        self._groups = groups
        self._reserves = reserves
        self._terms = reserves.terms
        self._router = router
        self._limits = limits
        self._routes: dict[Group, list[Route]] = {}

    def book(self, order: Sequence[int]) -> Plan:
        reserves = self._reserves.draft()
        trips: list[Trip] = []
        stranded, bound = [], 0.0
        for group in (self._groups[n] for n in order):
            left = group.cars
            for _ in range(MOST_TRIPS):
                trip = self._next_trip(group, left, reserves) if left else None
                if trip is None:
                    break
                reserves.book(trip)
                trips.append(trip)
                left -= trip.cars
            if left:
                stranded.append(replace(group, cars=left))
            bound += group.cars * self._least_cost(group)
        return Plan(trips, self._terms.cost(trips), bound, stranded)

    def in_the_way(self) -> list[int]:
        """The regular groups that share a link with a surplus, those closest in time first."""
        gaps: dict[int, int] = {}
        for surplus, routes in self._routes.items():
            wanted = {link_place(*link) for route in routes for link in pairwise(route)}
            for n, group in enumerate(self._groups):
                if any(link_place(*link) in wanted for link in pairwise(group.route or ())):
                    gaps[n] = min(gaps.get(n, NEVER_MS), abs(group.ready_ms - surplus.ready_ms))
        return sorted(gaps, key=gaps.__getitem__)

    def _least_cost(self, group: Group) -> float:
        if group.route:
            return self._terms.running_cost(group.route)
        routes = self._routes.get(group)
        return self._terms.route_cost(routes[0]) if routes else 0.0

    def _next_trip(self, group: Group, cars: int, reserves: Reserves) -> Trip | None:
        """A regular group's earliest run, or the cheapest way for the next cars of a surplus."""
        if group.route:
            trip = self._unbroken(group, group.route, cars, reserves)
            return trip if trip and reserves.trip_room(trip) >= cars else None
        if group not in self._routes:
            self._routes[group] = self._find_routes(group, reserves)
        for least in dict.fromkeys((min(cars, self._limits.least_cars), 1)):
            for trip in sorted(self._ways(group, least, reserves), key=self._price):
                room = reserves.trip_room(trip)
                if room >= least and trip.departures_ms[0] <= self._limits.latest_ms:
                    return replace(trip, cars=int(min(cars, room)))
        return None

    def _price(self, trip: Trip) -> tuple[float, int]:
        return round(sum(self._terms.car_costs(trip)), 6), self._terms.arrival_ms(trip)

    def _ways(self, group: Group, cars: int, reserves: Reserves) -> Iterator[Trip]:
        for route in self._routes[group]:
            if trip := self._unbroken(group, route, cars, reserves):
                yield trip
                if trip.departures_ms[0] > group.ready_ms:
                    yield self._link_by_link(group, route, cars, reserves)

    def _unbroken(self, group: Group, route: Route, cars: int, reserves: Reserves) -> Trip | None:
        """Waiting only at the origin."""
        depart_ms = reserves.earliest_run(route, group.ready_ms, cars)
        if depart_ms is None:
            return None
        return Trip(group, cars, route, self._terms.departures(route, depart_ms))

    def _link_by_link(self, group: Group, route: Route, cars: int, reserves: Reserves) -> Trip:
        """Waiting wherever the next link is full."""
        departures, time_ms = [], group.ready_ms
        for start, end in pairwise(route):
            run_ms = self._terms.run_ms(start, end)
            departures.append(reserves.earliest(link_place(start, end), time_ms, run_ms, cars))
            time_ms = departures[-1] + run_ms + self._terms.through_ms(end)
        return Trip(group, cars, route, tuple(departures))

    def _find_routes(self, group: Group, reserves: Reserves) -> list[Route]:
        """The cheapest route, then detours round the places that are too full for the group."""
        tolls: dict[Place, float] = {}
        closing: dict[Place, float] = {}  # open now, but perhaps not for cars that must wait
        for place, periods in reserves.closed.items():
            for start_ms, end_ms in periods:
                if start_ms > group.ready_ms:
                    closing[place] = _TOLL
                elif end_ms >= NEVER_MS:
                    tolls[place] = math.inf
        routes: list[Route] = []
        while len(routes) <= _MOST_DETOURS:
            route = self._router.cheapest(group.origin, group.destination, tolls)
            if route is None or route in routes:
                break
            routes.append(route)
            departures = self._terms.departures(route, group.ready_ms)
            lacking = {
                stay[0]: _TOLL * (1 - max(room, 0) / group.cars)
                for stay in self._terms.stays(route, departures, group.ready_ms)
                if (room := reserves.room(*stay)) < group.cars
            }
            if not lacking:
                break
            tolls |= lacking
        if closing and routes:
            route = self._router.cheapest(group.origin, group.destination, closing | tolls)
            routes += [route] if route and route not in routes else []
        return routes
