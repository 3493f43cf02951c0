"""A good plan, quickly: simulated annealing over which blocks are formed.

Given the blocks, each flow takes the chain with the least re-sorting. A toll on a yard turns cars
away from it, to meet its sorting limit. Every step costs a whole batch of neighbouring variants at
once, one to a column, and draws one of them.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railmon.planning.formation.accumulation import LEVEL_CARS
from railmon.planning.formation.case import Pair, Sorting
from railmon.planning.formation.problem import Problem, Ride
from railmon.planning.highs import Floats, Indices

_BATCH = 96
_UNFORMED_HOURS = 1e4  # cars take a block that is not formed only if they have no other way
_EXCESS_CAR_HOURS = 10  # the penalty for each car over a yard's sorting limit
_MOVE_ODDS = (0.1, 0.6, 0.15, 0.15)  # drop, move, add, toll
_BLOCK_MOVE_ODDS = (0.1, 0.75, 0.15, 0)
_TABLE_CARS = np.arange(2 * LEVEL_CARS)

Flags = NDArray[np.bool_]


class _Level(NamedTuple):
    """The stops that are equally many yards from their destinations, with their ways on."""

    stops: slice
    blocks: Indices  # by stop and way
    heads: Indices


class _Variants(NamedTuple):
    formed: Flags  # by block and column
    tolls: Floats  # by yard and column

    def column(self, number: int) -> "_Variants":
        return _Variants(self.formed[:, number, None], self.tolls[:, number, None])


class Annealer:
    """Searches among `likely` blocks. `tolls` are those to start from."""

    def __init__(
        self,
        problem: Problem,
        rides: Collection[Ride],
        likely: Mapping[Pair, float],
        tolls: Mapping[str, float],
    ) -> None:
        self._problem = problem
        self._random = np.random.default_rng(0)
        ways: dict[Pair, set[str]] = defaultdict(set)
        for number, start, end in rides:
            last = problem.streams[number].yards[-1]
            if (start, end) in likely or (start, end) in problem.neighbours or end == last:
                ways[start, last].add(end)
        used = {(start, end) for (start, _), ends in ways.items() for end in ends}
        self._blocks = sorted(used | problem.standing)
        self._index_stops(ways)
        self._index_blocks(likely)
        self._present = _Variants(
            (self._neighbour | (self._appeal > 0.7))[:, None],
            np.array([[tolls[yard]] for yard in problem.yards]),
        )

    def _index_stops(self, ways: Mapping[Pair, set[str]]) -> None:
        """A stop is a (yard, destination). The row after the last stop stands for arrival."""
        problem = self._problem
        depths = {stop: len(problem.yards_between(*stop)) for stop in ways}
        self._stops = sorted(ways, key=lambda stop: (depths[stop], stop))
        rows = {stop: row for row, stop in enumerate(self._stops)}
        blocks = {block: number for number, block in enumerate(self._blocks)}
        self._levels: list[_Level] = []
        for depth in sorted(set(depths.values())):
            stops = [stop for stop in self._stops if depths[stop] == depth]
            width = max(len(ways[stop]) for stop in stops)
            table = [
                [
                    (blocks[start, end], rows.get((end, last), len(rows)))
                    for end in (sorted(ways[start, last]) * width)[:width]
                ]
                for start, last in stops
            ]
            span = slice(rows[stops[0]], rows[stops[-1]] + 1)
            self._levels.append(_Level(span, *np.array(table).transpose(2, 0, 1).copy()))
        self._own_cars = np.zeros((len(rows) + 1, 1))
        for cars, yards in problem.streams:
            self._own_cars[rows[yards[0], yards[-1]]] = cars

    def _index_blocks(self, likely: Mapping[Pair, float]) -> None:
        problem, blocks = self._problem, self._blocks
        yards = {yard: number for number, yard in enumerate(problem.yards)}
        self._stop_yard = np.array([yards[yard] for yard, _ in self._stops])
        self._start, self._end = np.array([(yards[a], yards[b]) for a, b in blocks]).T
        self._neighbour = np.array([block in problem.neighbours for block in blocks])
        self._standing = np.array([[block in problem.standing] for block in blocks])
        self._appeal = np.array([likely.get(block, 0) for block in blocks]) ** 0.5 + 0.01
        rates = [problem.accumulation(block) for block in blocks]
        tables = {rate: [rate.car_hours(cars) for cars in _TABLE_CARS] for rate in set(rates)}
        self._car_hours = np.array([tables[rate] for rate in rates])
        self._block_hours = float(self._car_hours[:, -1].mean()) + 1
        limits = [
            (problem.saving_hours(yard.id), yard.max_blocks, yard.max_sorted_cars)
            for yard in problem.yards.values()
        ]
        columns = np.nan_to_num(np.array(limits, float), nan=math.inf).T[:, :, None]
        self._saving, self._max_blocks, self._max_sorted = columns

    def _route(self, variants: _Variants) -> tuple[Indices, Indices]:
        """Each stop's block and next stop, in each variant."""
        formed, tolls = variants
        sorting_hours = (self._saving + tolls)[self._stop_yard]
        width = formed.shape[1]
        barrier = np.where(formed, np.float32(0), np.float32(_UNFORMED_HOURS))
        to_go = np.zeros((len(self._stops) + 1, width), np.float32)
        blocks, heads = np.empty((2, len(self._stops), width), np.intp)
        for level in self._levels:
            hours = to_go[level.heads] + barrier[level.blocks]
            least = hours.min(axis=1)
            to_go[level.stops] = least + sorting_hours[level.stops]
            ranks = np.arange(hours.shape[1], dtype=np.int16)[:, None]
            way = ((hours == least[:, None]) * ranks).max(axis=1)
            flat = way + np.arange(len(way))[:, None] * hours.shape[1]
            blocks[level.stops], heads[level.stops] = (
                level.blocks.take(flat),
                level.heads.take(flat),
            )
        return blocks, heads

    def _cost(self, variants: _Variants) -> tuple[Floats, Floats, Flags]:
        """Each column's car-hours, its penalty for broken limits, and the blocks that it uses."""
        blocks, heads = self._route(variants)
        cars = np.repeat(self._own_cars, _BATCH, axis=1)
        for level in reversed(self._levels):
            cars += _add_up(heads[level.stops], cars[level.stops], len(cars))
        loads = _add_up(blocks, cars[:-1], len(self._blocks))
        used = (loads > 0) | self._standing
        column = np.minimum(loads + 0.5, _TABLE_CARS[-1]).astype(np.intp)
        yards = len(self._saving)
        resorted = _add_up(self._stop_yard[:, None], (cars - self._own_cars)[:-1], yards)
        counts = _add_up(self._start[:, None], (used | self._neighbour[:, None]) * 1.0, yards)
        penalties = _EXCESS_CAR_HOURS * np.maximum(resorted - self._max_sorted - 1e-6, 0)
        penalties += self._block_hours * np.maximum(counts - self._max_blocks, 0)
        accumulation = np.take_along_axis(self._car_hours, column, axis=1) * used
        car_hours = accumulation.sum(axis=0) + (self._saving * resorted).sum(axis=0)
        return car_hours, penalties.sum(axis=0), used

    def _neighbours(self) -> _Variants:
        """The present variant, then copies with a block added, dropped or moved, or a new toll."""
        random, formed = self._random, self._present.formed[:, 0]
        batch, tolls = (np.repeat(part, _BATCH, axis=1) for part in self._present)
        columns = np.arange(1, _BATCH)
        droppable = np.flatnonzero(formed & ~self._neighbour)
        dropped = random.choice(droppable if len(droppable) else len(formed), len(columns))
        beside = (self._start[:, None] == self._start[dropped]) | (
            self._end[:, None] == self._end[dropped]
        )
        odds = (self._appeal * ~formed)[:, None] * (beside + 0.03)
        added = (odds / random.exponential(size=odds.shape)).argmax(axis=0)
        limited = np.flatnonzero(np.isfinite(self._max_sorted))
        kind = random.choice(4, len(columns), p=_MOVE_ODDS if len(limited) else _BLOCK_MOVE_ODDS)
        drop, add, toll = np.isin(kind, (0, 1)), np.isin(kind, (1, 2)), kind == 3
        batch[dropped[drop], columns[drop]] = False
        batch[added[add], columns[add]] = True
        yards = random.choice(limited, toll.sum())
        tolls[yards, columns[toll]] += random.normal(-0.2, 0.8, len(yards))
        return _Variants(batch | self._neighbour[:, None], np.maximum(tolls, 0))

    def cool(self, heats: Iterable[float]) -> Sorting:
        """Take a step at each heat, given as a share of one block's cost, and return the best."""
        best, best_score, severity = self._present, (math.inf, math.inf), 1.0
        for heat in heats:
            batch = self._neighbours()
            costs, penalties, used = self._cost(batch)
            first = int(np.lexsort((costs, penalties))[0])
            if (score := (penalties[first], costs[first])) < best_score:
                best, best_score = batch.column(first), score
            noise = self._random.gumbel(size=_BATCH) * heat * self._block_hours
            drawn = int((costs + severity * penalties - noise).argmin())
            self._present = _Variants(used | self._neighbour[:, None], batch.tolls).column(drawn)
            # Penalties grow for as long as a limit stays broken, and then ease again.
            severity = min(severity * 1.05, 1e3) if penalties[drawn] else max(severity / 1.05, 0.05)
        self._present = best
        blocks, _ = self._route(best)
        return {stop: self._blocks[b][1] for stop, b in zip(self._stops, blocks[:, 0], strict=True)}


def _add_up(rows: Indices, amounts: Floats, height: int) -> Floats:
    """Sum each column's amounts into the rows named."""
    width = amounts.shape[1]
    cells = rows * width + np.arange(width)
    sums = np.bincount(cells.ravel(), amounts.ravel(), height * width)
    return sums.reshape(height, width).astype(float, copy=False)
