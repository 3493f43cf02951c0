"""The room that is left on each link and at each station, over time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from railmon.planning.reroute.problem import Place, Route, Terms, Trip

Booking: TypeAlias = tuple[int, int, float]  # start, end and cars
NEVER_MS = 2**62


class _Room:
    """A step function: `cars[n]` fit from `times[n]` until the next time."""

    def __init__(self, capacity: float) -> None:
        self.times = [-NEVER_MS]
        self.cars = [capacity]

    def take(self, start_ms: int, end_ms: int, cars: float) -> None:
        start = self._split(start_ms)
        for step in range(start, self._split(end_ms) if end_ms < NEVER_MS else len(self.cars)):
            self.cars[step] = -math.inf if cars == math.inf else self.cars[step] - cars

    def least(self, start_ms: int, end_ms: int) -> float:
        first, last = bisect_right(self.times, start_ms) - 1, bisect_right(self.times, end_ms - 1)
        return min(self.cars[first:last], default=math.inf)

    def earliest(self, start_ms: int, length_ms: int, cars: int) -> int:
        times = [*self.times, NEVER_MS]
        for step in range(bisect_right(times, start_ms) - 1, len(self.cars)):
            if times[step] >= start_ms + length_ms:
                break
            if self.cars[step] < cars:
                start_ms = times[step + 1]
        return start_ms

    def _split(self, time_ms: int) -> int:
        step = bisect_right(self.times, time_ms)
        if self.times[step - 1] == time_ms:
            return step - 1
        self.times.insert(step, time_ms)
        self.cars.insert(step, self.cars[step - 1])
        return step


class Reserves:
    """`taken` gives what other traffic holds at a place, and is asked only about the limited
    places that a search touches. `closed` has the time at which each closed link opens.
    """

    def __init__(
        self,
        terms: Terms,
        taken: Callable[[Place], Iterable[Booking]] = lambda place: (),
        closed: Mapping[tuple[str, str], int] | None = None,
    ) -> None:
        self.terms = terms
        self.closed = closed or {}
        self._taken = taken
        self._rooms: dict[Place, _Room] = {}

    def afresh(self) -> "Reserves":
        """The same reserves, without the trips that were booked."""
        return Reserves(self.terms, self._taken, self.closed)

    def room(self, place: Place, start_ms: int, end_ms: int) -> float:
        return self._at(place).least(start_ms, end_ms)

    def trip_room(self, trip: Trip) -> float:
        """A route's reserve is the least along it."""
        return min((self.room(*stay) for stay in self.terms.trip_stays(trip)), default=math.inf)

    def book(self, trip: Trip) -> None:
        for place, start_ms, end_ms in self.terms.trip_stays(trip):
            self._at(place).take(start_ms, end_ms, trip.cars)

    def release(self, trip: Trip) -> None:
        for place, start_ms, end_ms in self.terms.trip_stays(trip):
            self._at(place).take(start_ms, end_ms, -trip.cars)

    def earliest(self, place: Place, start_ms: int, length_ms: int, cars: int) -> int:
        """The first time from `start_ms` with room for a stay; NEVER_MS or later if none."""
        return self._at(place).earliest(start_ms, length_ms, cars) if length_ms else start_ms

    def earliest_run(self, route: Route, from_ms: int, cars: int) -> int | None:
        """The first departure that needs no wait on the way."""
        stays = list(self.terms.stays(route, self.terms.departures(route, 0), 0))
        depart_ms, tried_ms = from_ms, None
        while depart_ms != tried_ms:
            tried_ms = depart_ms
            for place, start_ms, end_ms in stays:
                free_ms = self.earliest(place, depart_ms + start_ms, end_ms - start_ms, cars)
                if free_ms >= NEVER_MS:
                    return None
                depart_ms = free_ms - start_ms
        return depart_ms

    def _at(self, place: Place) -> _Room:
        room = self._rooms.get(place)
        if room is None:
            capacity = self.terms.capacity(place)
            room = self._rooms[place] = _Room(capacity)
            for booking in self._taken(place) if capacity < math.inf else ():
                room.take(*booking)
            if not isinstance(place, str) and place in self.closed:
                room.take(-NEVER_MS, self.closed[place], math.inf)
        return room
