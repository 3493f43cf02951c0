"""Groups of cars, the trips that move them, and what those occupy and cost.

Times are whole milliseconds from the start of the plan, so that sums of them are exact. A stay
includes its start and not its end: cars may enter a link at the moment that others leave it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import TypeAlias

from msgspec import Struct

from railmon.model.advice import RerouteCost
from railmon.model.network import Network

MINUTE_MS = 60_000
_KEPT_ROUTES = 64

Route: TypeAlias = tuple[str, ...]
Place: TypeAlias = str | tuple[str, str]  # a station, or a link as `link_place` names it
Stay: TypeAlias = tuple[Place, int, int]


def link_place(start: str, end: str) -> tuple[str, str]:
    """Both directions of a link share its capacity."""
    return (start, end) if start < end else (end, start)


def to_ms(minutes: float) -> int:
    return round(minutes * MINUTE_MS)


class Group(Struct, frozen=True):
    """Cars that are ready together. A regular group has a `route`, and is never split."""

    origin: str
    destination: str
    ready_ms: int
    cars: int
    route: Route | None = None

    @property
    def regular(self) -> bool:
        return self.route is not None


class Trip(Struct, frozen=True):
    """Cars of one group that travel together, with the time they set off along each link."""

    group: Group
    cars: int
    route: Route
    departures_ms: tuple[int, ...]


class Plan(Struct):
    """No plan that routes every car costs less than `bound`."""

    trips: list[Trip]
    cost: RerouteCost
    bound: float
    stranded: list[Group]  # the cars for which no way was found

    @property
    def total_cost(self) -> float:
        return round(self.cost.j1 + self.cost.j2 + self.cost.j3 + self.cost.j4, 6)

    @property
    def optimal(self) -> bool:
        """Proven, that is."""
        return not self.stranded and self.total_cost <= self.bound + 1e-5 + 1e-9 * self.bound

    def beats(self, other: "Plan") -> bool:
        left, other_left = (sum(group.cars for group in p.stranded) for p in (self, other))
        return (left, self.total_cost + 1e-6) < (other_left, other.total_cost)


class Terms:
    """The times, costs and capacities of a network, with their defaults filled in.

    `slowed` has running minutes by `link_place`. `waits_need_room` says whether cars that wait at
    their origin count against its capacity.
    """

    def __init__(
        self,
        network: Network,
        speed_kmh: float,
        wait_cost: float = 0.0,
        slowed: Mapping[tuple[str, str], float] | None = None,
        waits_need_room: bool = True,
    ) -> None:
        self.network = network
        self.waits_need_room = waits_need_room
        self._speed_kmh = speed_kmh
        self._wait_cost = wait_cost
        self._slowed = slowed or {}
        self.run_ms = cache(self._run_ms)
        self.through_ms = cache(self._through_ms)
        self._offsets = lru_cache(_KEPT_ROUTES)(self._find_offsets)
        self.free_run = lru_cache(_KEPT_ROUTES)(self._free_run)

    def _run_ms(self, start: str, end: str) -> int:
        run_min = self.network.run_min(self.network.neighbours[start][end], self._speed_kmh)
        return to_ms(max(run_min, self._slowed.get(link_place(start, end), 0)))

    def _through_ms(self, station: str) -> int:
        return to_ms(self.network.stations[station].through_min or 0)

    def run_cost(self, start: str, end: str) -> float:
        """For one car."""
        link = self.network.neighbours[start][end]
        return link.km if link.cost_per_car is None else link.cost_per_car

    def wait_cost(self, station: str, wait_ms: int) -> float:
        """For one car."""
        rate = self.network.stations[station].wait_cost
        return (self._wait_cost if rate is None else rate) * wait_ms / MINUTE_MS

    def through_cost(self, station: str) -> float:
        return self.wait_cost(station, self.through_ms(station))

    def running_cost(self, route: Route) -> float:
        return math.fsum(self.run_cost(*link) for link in pairwise(route))

    def route_cost(self, route: Route) -> float:
        """For one surplus car that never waits longer than it must."""
        return self.running_cost(route) + sum(map(self.through_cost, route[1:-1]))

    def capacity(self, place: Place) -> float:
        """Whole cars at one moment; infinite where the network sets no limit."""
        if isinstance(place, str):
            station = self.network.stations[place]
            cars, factor = station.capacity_cars, station.control_factor
        else:
            cars, factor = self.network.neighbours[place[0]][place[1]].capacity_cars, 1.0
        return math.inf if cars is None else math.floor(cars * factor + 1e-9)

    def departures(self, route: Route, depart_ms: int) -> tuple[int, ...]:
        """For a run that stands at each station on the way for its through time only."""
        return tuple(depart_ms + offset_ms for offset_ms in self._offsets(route))

    def _free_run(self, route: Route) -> list[Stay]:
        """The stays of such a run that leaves at time 0."""
        return list(self.stays(route, self._offsets(route), 0))

    def _find_offsets(self, route: Route) -> tuple[int, ...]:
        times = [0]
        for start, end in pairwise(route[:-1]):
            times.append(times[-1] + self.run_ms(start, end) + self.through_ms(end))
        return tuple(times)

    def stays(self, route: Route, departures_ms: Sequence[int], ready_ms: int) -> Iterator[Stay]:
        """Where a trip is and when, from its wait at the origin to its last link."""
        arrival_ms = ready_ms
        for (start, end), depart_ms in zip(pairwise(route), departures_ms, strict=True):
            if depart_ms > arrival_ms and (self.waits_need_room or start != route[0]):
                yield start, arrival_ms, depart_ms
            arrival_ms = depart_ms + self.run_ms(start, end)
            if arrival_ms > depart_ms:
                yield link_place(start, end), depart_ms, arrival_ms

    def trip_stays(self, trip: Trip) -> Iterator[Stay]:
        return self.stays(trip.route, trip.departures_ms, trip.group.ready_ms)

    def arrival_ms(self, trip: Trip) -> int:
        return trip.departures_ms[-1] + self.run_ms(*trip.route[-2:])

    def car_costs(self, trip: Trip) -> tuple[float, float]:
        """For one car of a trip: its wait at the origin, and the rest."""
        route, times = trip.route, trip.departures_ms
        onward = self.running_cost(route)
        if not trip.group.regular:
            for leg in range(1, len(times)):
                arrival_ms = times[leg - 1] + self.run_ms(route[leg - 1], route[leg])
                onward += self.wait_cost(route[leg], times[leg] - arrival_ms)
        return self.wait_cost(route[0], times[0] - trip.group.ready_ms), onward

    def cost(self, trips: Sequence[Trip]) -> RerouteCost:
        j1 = j2 = j3 = j4 = 0.0
        for trip in trips:
            waiting, onward = (trip.cars * cost for cost in self.car_costs(trip))
            if trip.group.regular:
                j1, j2 = j1 + onward, j2 + waiting
            else:
                j3, j4 = j3 + waiting, j4 + onward
        return RerouteCost(*(round(part, 6) for part in (j1, j2, j3, j4)))
