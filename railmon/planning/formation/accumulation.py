"""The car-hours a day that cars spend waiting for their block's trains to fill."""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from railmon.model.settings.planning import PlanningSettings
from railmon.planning.effort import exceeds
from railmon.planning.formation.case import Schedule

LEVEL_CARS = 230.0  # the closing group grows no further above this many cars a day


def flexible_car_hours(cars: float, train_cars: float) -> float:
    """Full trains leave at any time. The remainder equals the closing group."""
    cars = min(cars, LEVEL_CARS)
    group = -0.0002 * cars**2 + 0.092 * cars + 0.6836
    return 12 * (train_cars + group)


def fixed_remainder(cars: float, trains: float, train_cars: float) -> float:
    """The mean cars left behind by a train on a fixed path."""
    if not cars:
        return 0.0
    spread: float = cars**0.608
    # The cap keeps a hopelessly overloaded block finite.
    exponent = min(-1.41 * (trains * train_cars - cars) / spread, 50)
    return 4.72 * spread * math.exp(exponent) / trains


def fixed_car_hours(cars: float, trains: float, train_cars: float) -> float:
    """`trains` a day leave at set times, with the cars that are there."""
    group = 0.02 * cars + 4.03
    return 12 * (train_cars - group + 2 * fixed_remainder(cars, trains, train_cars))


class Piece(NamedTuple):
    """Between two loads, a line that is nowhere above the cost on one kind of path."""

    low: float
    high: float
    base: float
    per_car: float
    fixed: bool = False


class Accumulation(Struct, frozen=True):
    """One block's cost as a function of its cars a day. `imposed` takes the choice of path away."""

    train_cars: float
    settings: PlanningSettings
    constant: float | None = None
    given_trains: float | None = None
    imposed: Schedule | None = None

    def fixed_trains(self, cars: float) -> float:
        return self.given_trains or max(1, math.ceil(cars / self.train_cars - 1e-9))

    def gamma(self, cars: float) -> float:
        return cars / (self.train_cars * self.fixed_trains(cars))

    def suits_fixed(self, cars: float) -> bool:
        gamma, settings = self.gamma(cars), self.settings
        return self.fixed_trains(cars) <= settings.max_fixed_trains and not (
            exceeds(settings.gamma_min, gamma) or exceeds(gamma, settings.gamma_max)
        )

    def schedule(self, cars: float) -> Schedule:
        """Fixed paths where they suit and cost no more."""
        if self.imposed:
            return self.imposed
        fixed = self.suits_fixed(cars) and self.on("fixed", cars) <= self.on("flexible", cars)
        return "fixed" if fixed else "flexible"

    def on(self, schedule: Schedule, cars: float) -> float:
        if self.constant is not None:
            return self.constant
        if schedule == "fixed":
            return fixed_car_hours(cars, self.fixed_trains(cars), self.train_cars)
        return flexible_car_hours(cars, self.train_cars)

    def car_hours(self, cars: float) -> float:
        return self.on(self.schedule(cars), cars)

    def pieces(self, most_cars: float, parts: int, exact_at: Collection[float] = ()) -> list[Piece]:
        """Lines whose lowest, at any load up to `most_cars`, is at most the cost.

        Each curve is cut into `parts`, and the lines touch it at the loads in `exact_at`. A block
        with fixed paths imposed carries `most_cars` exactly.
        """
        if self.constant is not None or self.imposed == "fixed":
            return [Piece(0, most_cars, self.car_hours(most_cars), 0)]
        pieces = list(self._chords(most_cars, parts, exact_at))
        if not self.imposed:
            for trains, low, high in self._windows(most_cars):
                pieces += self._tangents(trains, _cuts(low, high, parts, exact_at))
        return pieces

    def _chords(self, most_cars: float, parts: int, exact_at: Collection[float]) -> Iterator[Piece]:
        """The flexible cost is concave, so its chords lie below it."""
        for low, high in pairwise(_cuts(0, min(most_cars, LEVEL_CARS), parts, exact_at)):
            per_car = (self.on("flexible", high) - self.on("flexible", low)) / (high - low)
            yield Piece(low, high, self.on("flexible", low) - per_car * low, per_car)
        if most_cars > LEVEL_CARS or not most_cars:
            yield Piece(min(most_cars, LEVEL_CARS), most_cars, self.on("flexible", most_cars), 0)

    def _windows(self, most_cars: float) -> Iterator[tuple[float, float, float]]:
        """Each number of trains a day on fixed paths, with the least and most cars that suit."""
        settings, given = self.settings, self.given_trains
        for trains in [given] if given else range(1, int(self.fixed_trains(most_cars)) + 1):
            room = trains * self.train_cars
            fewer_would_do = 0 if given else room - self.train_cars + 1e-3
            low = max(settings.gamma_min * room, fewer_would_do)
            high = min(settings.gamma_max * room, most_cars)
            if trains <= settings.max_fixed_trains and not exceeds(low, high):
                yield trains, min(low, high), high

    def _tangents(self, trains: float, cuts: list[float]) -> Iterator[Piece]:
        """The fixed cost is convex, so its tangents lie below it."""
        edges = [cuts[0], *((a + b) / 2 for a, b in pairwise(cuts)), cuts[-1]]
        for cars, (low, high) in zip(cuts, pairwise(edges), strict=True):
            cost = fixed_car_hours(cars, trains, self.train_cars)
            per_car = (fixed_car_hours(cars + 1e-6, trains, self.train_cars) - cost) / 1e-6
            piece = Piece(low, high, cost - per_car * cars, per_car, fixed=True)
            if any(piece.base + per_car * n < self.on("flexible", n) for n in (low, high)):
                yield piece


def _cuts(low: float, high: float, parts: int, extra: Collection[float]) -> list[float]:
    even = (low + (high - low) * part / parts for part in range(parts))
    return sorted({*even, high, *(cars for cars in extra if low < cars < high)})
