"""A checked admission case, with every limit numbered.

A limit is one direction of a link (an arc), or a station's loading and unloading. A route is the
array of the limits that it uses: its arcs in order, then its two ends.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from railmon.model.network import Network
from railmon.model.settings.planning import PlanningSettings
from railmon.model.tables import Link
from railmon.planning.admission.case import Criterion, Request
from railmon.planning.admission.junctions import Junctions
from railmon.planning.arcs import ArcTable, Array
from railmon.planning.cases import RowError, by_id
from railmon.planning.highs import Floats, Indices

Route: TypeAlias = Indices
# The route of each accepted request, by the request's number.
Routes: TypeAlias = dict[int, Route]


class Problem:
    """Requests against a network for some days. `room` is each limit's whole cars."""

    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        days: float,
        criterion: Criterion,
        settings: PlanningSettings,
    ) -> None:
        by_id(requests, "requests")
        self.network, self.requests, self.days = network, requests, days
        self.criterion: Criterion = criterion
        self.settings = settings
        self.arcs = ArcTable(network)
        self.km = np.array([link.km for link in self.arcs.links.values()], float)
        self.junctions = Junctions(network, self.arcs)
        self.room = self._room()
        self._pairs = list(self.arcs.links)
        self.shortest: Routes = {}
        for index, request in enumerate(requests):
            self._require_ends(request)
            if stations := network.paths.route(request.origin, request.destination):
                self.shortest[index] = self.route(stations)
        self.cars = np.array([request.cars for request in requests], float)
        self.values = np.array([self._value(index) for index in range(len(requests))], float)

    def _room(self) -> Floats:
        handling = [station.handling_cars_per_day for station in self.network.stations.values()]
        per_day = [self._cars_per_day(link) for link in self.arcs.links.values()]
        per_day += [math.inf if cars is None else cars for cars in handling]
        room: Floats = np.floor(np.array(per_day) * self.days + 1e-6)
        return room

    def _cars_per_day(self, link: Link) -> float:
        if link.capacity is None:
            return math.inf
        return link.capacity * (link.cars_per_train or self.settings.cars_per_train)

    def _require_ends(self, request: Request) -> None:
        for station in (request.origin, request.destination):
            if station not in self.network.stations:
                raise RowError(
                    request,
                    f"request {request.id!r}: station {station!r} is not in the stations table",
                )
        if request.origin == request.destination:
            raise RowError(request, f"request {request.id!r} starts and ends at {request.origin!r}")

    def _value(self, index: int) -> float:
        request = self.requests[index]
        field = "tonnes" if self.criterion == "tonne-km" else self.criterion
        amount: float | None = getattr(request, field)
        if amount is None:
            raise RowError(
                request,
                f"request {request.id!r} gives no {field}, which the criterion "
                f"{self.criterion} needs",
            )
        if self.criterion != "tonne-km":
            return amount
        return amount * self.route_km(self.shortest[index]) if index in self.shortest else 0

    def route(self, stations: Sequence[str]) -> Route:
        ends = (len(self.km) + self.arcs.index[end] for end in (stations[0], stations[-1]))
        return np.array([*map(self.arcs.arc.__getitem__, pairwise(stations)), *ends], np.intp)

    def route_km(self, route: Route) -> float:
        return float(self.km[route[:-2]].sum())

    def route_stations(self, route: Route) -> list[str]:
        return [self._pairs[route[0]][0], *self.arcs.stations[self.arcs.heads[route[:-2]]]]

    def place(self, limit: int) -> tuple[str, ...]:
        """A limit's station, or the two ends of its arc."""
        if limit >= len(self.km):
            return (self.arcs.stations[limit - len(self.km)],)
        return self._pairs[limit]

    def value(self, routes: Routes) -> float:
        return float(self.values[sorted(routes)].sum())

    def left(self, routes: Routes) -> Floats:
        """The cars that each limit can still take."""
        left = self.room.copy()
        for index, route in routes.items():
            left[route] -= self.cars[index]
        return left

    def lengths(self, usable: Array) -> Floats:
        """Each arc's km; infinite where the limit is not usable."""
        return np.where(usable[: len(self.km)], self.km, np.inf)

    def lightest(self, index: int, most: float = 1e300) -> Route | None:
        """A request's lightest route under the junctions' weights, if no heavier than `most`."""
        request = self.requests[index]
        arcs = self.junctions.lightest(request.origin, request.destination, most)
        return None if arcs is None else np.concatenate((arcs, self.shortest[index][-2:]))

    def shortest_on(self, index: int, usable: Array) -> Route | None:
        """A request's shortest route on the usable arcs."""
        self.junctions.weigh(self.lengths(usable))
        return self.lightest(index)
