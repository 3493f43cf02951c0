"""Given a price for each ride, the cars that each block would best take.

For each piece of a block's cost this is a knapsack. Taking rides in order of price per car solves
it for flexible paths. Fixed paths pay only in a narrow range of loads, which a part of a flow could
always hit, so there the cheapest few rides must be taken whole or not at all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railmon.planning.formation.accumulation import Accumulation
from railmon.planning.highs import Floats, Indices

_PARTS = 6  # pieces to each cost curve
_WHOLE = 7  # rides that are not split
_SUBSETS = (np.arange(2**_WHOLE) >> np.arange(_WHOLE)[:, None] & 1).astype(float)


class Loads(NamedTuple):
    values: Floats  # by block: a lower bound on its cost with its rides' prices
    shares: Floats  # by ride: how much of it the block takes


class _Queue(NamedTuple):
    """Running totals over all rides: block after block, and in each the cheapest per car first."""

    cars: Floats
    costs: Floats

    def cost(self, start: Indices, cars: Floats) -> Floats:
        """Of so many cars from a place in the queue."""
        cost: Floats = np.interp(self.cars[start] + cars, self.cars, self.costs) - self.costs[start]
        return cost


class Loader:
    """`block` and `cars` are by ride, in the order of the blocks."""

    def __init__(self, rates: Sequence[Accumulation], block: Indices, cars: Floats) -> None:
        self._block, self._cars = block, cars
        self._starts = np.searchsorted(block, np.arange(len(rates) + 1))
        most = np.bincount(block, cars, len(rates)).tolist()
        pieces = [(n, *p) for n, rate in enumerate(rates) for p in rate.pieces(most[n], _PARTS)]
        owner, self._low, self._high, self._base, self._per_car, fixed = np.array(pieces).T
        self._owner, self._fixed = owner.astype(np.intp), fixed > 0
        self._first = np.searchsorted(self._owner, np.arange(len(rates)))
        ends = self._base + self._per_car * np.array([self._low, self._high])
        self.cheapest: Floats = np.minimum.reduceat(ends.min(axis=0), self._first)
        self.dearest: Floats = np.maximum.reduceat(ends.max(axis=0), self._first)

    def load(self, costs: Floats, of_interest: Floats) -> Loads:
        """A block's value may be understated where it is above `of_interest`."""
        ratios = costs / self._cars
        span = 2 * max(np.abs(ratios).max(), np.abs(self._per_car).max()) + 1
        keys = self._block * span + ratios
        order = np.argsort(keys)
        queue = _Queue(*(np.append(0.0, np.cumsum(part[order])) for part in (self._cars, costs)))
        start = self._starts[self._owner]
        # A piece would go on taking cars as far as this, but for its limits.
        sated = queue.cars[np.searchsorted(keys[order], self._owner * span - self._per_car)]
        cars = np.clip(sated - queue.cars[start], self._low, self._high)
        values = self._base + self._per_car * cars + queue.cost(start, cars)
        flexible = np.minimum.reduceat(np.where(self._fixed, np.inf, values), self._first)
        narrow = np.flatnonzero(values < np.minimum(flexible, of_interest)[self._owner])
        whole = np.zeros((len(values), _WHOLE))
        values[narrow], whole[narrow], start[narrow], cars[narrow] = self._whole(
            narrow, queue, sated
        )
        best = np.lexsort((values, self._owner))[self._first]
        filled = (queue.cars[start] + cars)[best]
        queued = np.clip((filled[self._block] - queue.cars[:-1]) / self._cars[order], 0, 1)
        heads = self._starts[:-1, None] + np.arange(_WHOLE)
        unsplit = heads < start[best, None]
        queued[heads[unsplit]] = whole[best][unsplit]
        shares = np.empty(len(order))
        shares[order] = queued
        return Loads(values[best], shares)

    def _whole(
        self, pieces: Indices, queue: _Queue, sated: Floats
    ) -> tuple[Floats, Floats, Indices, Floats]:
        """Each piece's value, its whole rides, and where the rest start, with their cars."""
        owner = self._owner[pieces, None]
        end = self._starts[owner + 1]
        edges = np.minimum(self._starts[owner] + np.arange(_WHOLE + 1), end)
        cars, costs = (np.diff(part[edges]) @ _SUBSETS for part in queue)
        rest = edges[:, -1:]
        least = np.maximum(self._low[pieces, None] - cars, 0)
        most = np.minimum(self._high[pieces, None] - cars, queue.cars[end] - queue.cars[rest])
        more = np.clip(sated[pieces, None] - queue.cars[rest], least, np.maximum(least, most))
        values = self._base[pieces, None] + self._per_car[pieces, None] * (cars + more)
        values = np.where(least <= most + 1e-6, values + costs + queue.cost(rest, more), np.inf)
        best = np.arange(len(pieces)), values.argmin(axis=1)
        return values[best], _SUBSETS.T[best[1]], rest[:, 0], more[best]
