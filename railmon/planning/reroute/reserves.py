"""The room that is left on each link and at each station, over time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import TypeAlias

from railmon.planning.reroute.problem import Place, Route, Stay, Terms, Trip

Booking: TypeAlias = tuple[int, int, float]  # start, end and cars
Period: TypeAlias = tuple[int, int]  # start and end
NEVER_MS = 2**62


class _Room:
    """A step function: `cars[n]` fit from `times[n]` until the next time."""

    def __init__(self, times: list[int], cars: list[float]) -> None:
        self.times = times
        self.cars = cars

    @classmethod
    def left_by(cls, capacity: float, bookings: Iterable[Booking]) -> "_Room":
        changes: dict[int, float] = {-NEVER_MS: capacity}
        for start_ms, end_ms, cars in bookings:
            changes[start_ms] = changes.get(start_ms, 0) - cars
            changes[end_ms] = changes.get(end_ms, 0) + cars
        times = sorted(changes.keys() - {NEVER_MS})
        return cls(times, list(accumulate(map(changes.__getitem__, times))))

    def take(self, start_ms: int, end_ms: int, cars: float) -> None:
        start = self._split(start_ms)
        for step in range(start, self._split(end_ms) if end_ms < NEVER_MS else len(self.cars)):
            self.cars[step] = -math.inf if cars == math.inf else self.cars[step] - cars

    def least(self, start_ms: int, end_ms: int) -> float:
        first, last = bisect_right(self.times, start_ms) - 1, bisect_right(self.times, end_ms - 1)
        return min(self.cars[first:last], default=math.inf)

    def earliest(self, start_ms: int, length_ms: int, cars: int) -> int:
        times = self.times
        for step in range(bisect_right(times, start_ms) - 1, len(self.cars)):
            if times[step] >= start_ms + length_ms:
                break
            if self.cars[step] < cars:
                start_ms = times[step + 1] if step + 1 < len(times) else NEVER_MS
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
    places that a search touches. `closed` has the periods in which a place takes no car.
    """

    def __init__(
        self,
        terms: Terms,
        taken: Callable[[Place], Iterable[Booking]] = lambda place: (),
        closed: Mapping[Place, Sequence[Period]] | None = None,
    ) -> None:
        self.terms = terms
        self.closed = closed or {}
        self._taken = taken
        self._rooms: dict[Place, _Room] = {}
        self._original: Reserves | None = None

    def draft(self) -> "Reserves":
        """A copy to book trips on. These reserves must not change while it is in use."""
        draft = Reserves(self.terms, closed=self.closed)
        draft._original = self
        return draft

    def room(self, place: Place, start_ms: int, end_ms: int) -> float:
        return self._at(place).least(start_ms, end_ms)

    def trip_room(self, trip: Trip) -> float:
        """A route's reserve is the least along it."""
        return min((self.room(*stay) for stay in self.terms.trip_stays(trip)), default=math.inf)

    def take(self, stays: Iterable[Stay], cars: int) -> None:
        """Negative cars give the room back."""
        for place, start_ms, end_ms in stays:
            self._at(place).take(start_ms, end_ms, cars)

    def book(self, trip: Trip) -> None:
        self.take(self.terms.trip_stays(trip), trip.cars)

    def earliest(self, place: Place, start_ms: int, length_ms: int, cars: int) -> int:
        """The first time from `start_ms` with room for a stay; NEVER_MS or later if none."""
        return self._at(place).earliest(start_ms, length_ms, cars) if length_ms else start_ms

    def earliest_run(self, route: Route, from_ms: int, cars: int) -> int | None:
        """The first departure that needs no wait on the way."""
        stays = self.terms.free_run(route)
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
            room = self._rooms[place] = self._first_room(place)
        return room

    def _first_room(self, place: Place) -> _Room:
        if self._original:
            room = self._original._at(place)
            return _Room(room.times.copy(), room.cars.copy())
        capacity = self.terms.capacity(place)
        room = _Room.left_by(capacity, self._taken(place) if capacity < math.inf else ())
        for start_ms, end_ms in self.closed.get(place, ()):
            room.take(start_ms, end_ms, math.inf)
        return room
