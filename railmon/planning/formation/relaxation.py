"""A lower bound on the car-hours, from pricing each flow's continuity instead of enforcing it.

With a price on every (stream, yard), each block chooses its own cars. The volume algorithm
(Barahona and Anbil) moves the prices. Any prices give a valid bound, and the running mean of the
choices shows which blocks a good plan is likely to form.
"""

from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railmon.planning.formation.case import Pair
from railmon.planning.formation.loading import Loader
from railmon.planning.formation.problem import Problem, Ride
from railmon.planning.highs import Floats, Indices

_PATIENCE = 20  # steps without gain before the step shrinks


class _Choice(NamedTuple):
    bound: float
    rides: Floats  # the share of each ride taken
    block_values: Floats  # each block's priced cost if it is formed
    formed: Floats
    ride_costs: Floats


class Relaxation:
    """Call `improve` repeatedly. `bound` is the best so far, and `shares` is by ride."""

    def __init__(self, problem: Problem) -> None:
        self.rides = rides = sorted(problem.rides(), key=lambda ride: ride[1:])
        self.blocks = sorted({ride[1:] for ride in rides} | problem.standing)
        self._yards = list(problem.yards)
        self._index_rides(problem)
        self._index_blocks(problem)
        self._ceiling = 2 * (self._loader.dearest.sum() + self._saving[self._end] @ self._sorted)
        self._prices = np.zeros(len(self._demand))
        self._best = self._choose(self._prices)
        self.shares = self._best.rides
        self.formed = self._best.formed
        self._step = 0.1
        self._stalls = 0

    @property
    def bound(self) -> float:
        return self._best.bound

    @property
    def settled(self) -> bool:
        return self._step < 1e-4 or self.hopeless

    @property
    def hopeless(self) -> bool:
        """Whether the bound is above what any plan could cost, so that there is none."""
        return bool(self.bound > self._ceiling + 1)

    def _index_rides(self, problem: Problem) -> None:
        """Number the priced rows: one for each yard's sorting limit, then each (stream, yard)."""
        streams = problem.streams
        yards = {yard: number for number, yard in enumerate(problem.yards)}
        stops = [(n, yard) for n, stream in enumerate(streams) for yard in stream.yards]
        rows = {stop: row for row, stop in enumerate(stops, len(yards))}
        blocks = {block: number for number, block in enumerate(self.blocks)}
        self._block: Indices = np.array([blocks[ride[1:]] for ride in self.rides])
        self._tail = np.array([rows[n, start] for n, start, _ in self.rides])
        self._head = np.array([rows[n, end] for n, _, end in self.rides])
        self._end = np.array([yards[ride.end] for ride in self.rides])
        self._cars = np.array([streams[ride.stream].cars for ride in self.rides])
        self._sorted = self._cars * [end != streams[n].yards[-1] for n, _, end in self.rides]
        self._saving = np.array([problem.saving_hours(yard) for yard in yards])
        total = sum(stream.cars for stream in streams)
        limits = [yard.max_sorted_cars for yard in problem.yards.values()]
        room = [total if limit is None else limit for limit in limits]
        net = [(yard == streams[n].yards[0]) - (yard == streams[n].yards[-1]) for n, yard in stops]
        self._demand = np.array([*(-cars for cars in room), *net], float)
        self._scale = np.array(
            [len(yards) / total] * len(yards) + [streams[n].cars for n, _ in stops]
        )

    def _index_blocks(self, problem: Problem) -> None:
        self._loader = Loader([*map(problem.accumulation, self.blocks)], self._block, self._cars)
        self._standing = np.array([block in problem.standing for block in self.blocks])
        self._free = self._standing | [block in problem.neighbours for block in self.blocks]
        starts = np.array([start for start, _ in self.blocks])
        taken = Counter(start for start, _ in problem.neighbours)
        self._limited = [
            (np.flatnonzero((starts == yard.id) & ~self._free), yard.max_blocks - taken[yard.id])
            for yard in problem.yards.values()
            if yard.max_blocks is not None
        ]

    def _choose(self, prices: Floats) -> _Choice:
        sorting = (self._saving + prices[: len(self._saving)])[self._end] * self._sorted
        costs = sorting - prices[self._tail] + prices[self._head]
        block_values, shares = self._loader.load(costs, np.where(self._standing, np.inf, 0))
        formed = self._form(block_values)
        rides = shares * formed[self._block]
        bound = float((prices * self._demand).sum() + (block_values * formed).sum())
        return _Choice(bound, rides, block_values, formed, costs)

    def _form(self, block_values: Floats) -> Floats:
        """The blocks that pay, as far as each yard has room."""
        formed: NDArray[np.bool_] = self._standing | (block_values < 0)
        for blocks, room in self._limited:
            if formed[blocks].sum() > room:
                formed[blocks[np.argsort(block_values[blocks])[room:]]] = False
        return formed.astype(float)

    def _slope(self, shares: Floats) -> Floats:
        """How far these rides are from meeting each priced row."""
        rows = len(self._demand)
        slope: Floats = (
            self._demand
            - np.bincount(self._tail, shares, rows)
            + np.bincount(self._head, shares, rows)
            + np.bincount(self._end, shares * self._sorted, rows)
        )
        yards = len(self._saving)
        slope[:yards][(self._prices[:yards] <= 0) & (slope[:yards] < 0)] = 0
        return slope

    def improve(self, steps: int) -> None:
        yards = len(self._saving)
        for _ in range(steps):
            slope = self._slope(self.shares)
            direction = slope * self._scale
            length = (direction * slope).sum()
            if length < 1e-12 or self.settled:
                self._step = 0
                return
            aim = 0.05 * max(abs(self.bound), 1.0)
            prices = self._prices + self._step * aim / length * direction
            prices[:yards] = np.maximum(prices[:yards], 0)
            self._take(prices, direction)

    def _take(self, prices: Floats, direction: Floats) -> None:
        choice = self._choose(prices)
        weight = min(0.1, max(0.01, self._step / 2))
        self.shares = self.shares + weight * (choice.rides - self.shares)
        self.formed = self.formed + weight * (choice.formed - self.formed)
        if choice.bound > self.bound:
            self._best, self._prices, self._stalls = choice, prices, 0
            if (direction * self._slope(choice.rides)).sum() >= 0:
                self._step = min(2.0, self._step * 1.1)
        else:
            self._stalls += 1
            if self._stalls % _PATIENCE == 0:
                self._step *= 0.66

    def rides_within(self, car_hours: float) -> list[Ride]:
        """The rides that are left after dropping those that the prices prove would cost more."""
        values, costs = self._best.block_values, self._best.ride_costs
        gains = np.bincount(self._block, np.minimum(costs, 0), len(values))
        floors = self._loader.cheapest + gains
        with_ride = np.maximum(values[self._block], floors[self._block] + np.maximum(costs, 0))
        counted = np.where(self._standing, values, np.minimum(values, 0))
        bounds = self.bound + with_ride - counted[self._block]
        return list(compress(self.rides, bounds <= car_hours * (1 + 1e-7)))

    def likely_blocks(self) -> dict[Pair, float]:
        """The blocks that the relaxation forms now and then, with how often."""
        shares = zip(self.blocks, self.formed.tolist(), strict=True)
        return {block: share for block, share in shares if share > 0.02}

    def tolls(self) -> dict[str, float]:
        """What each yard's sorting limit adds to the price of re-sorting a car there."""
        return dict(zip(self._yards, self._prices.tolist(), strict=False))
