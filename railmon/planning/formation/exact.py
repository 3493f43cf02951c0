"""The formation plan as a mixed-integer program."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from railmon.planning.effort import Limit
from railmon.planning.formation.accumulation import Piece
from railmon.planning.formation.case import Pair, Sorting
from railmon.planning.formation.problem import Problem, Ride
from railmon.planning.highs import Floats, Program, Terms


class BlockProgram:
    """Chooses among `rides`. `pieces` gives a block's cost from the most cars that it could get.

    Without `pieces`, the yards' limits may be broken, and the only cost is breaking them.
    """

    def __init__(
        self,
        problem: Problem,
        rides: Iterable[Ride],
        pieces: Callable[[Pair, float], Sequence[Piece]] | None,
    ) -> None:
        self._problem = problem
        self._elastic = pieces is None
        self.program = Program()
        self._sends: dict[Pair, dict[str, int]] = defaultdict(dict)
        self._loads: dict[Pair, Terms] = {block: [] for block in sorted(problem.standing)}
        self._sorted: dict[str, Terms] = defaultdict(list)
        self._through: dict[str, Terms] = defaultdict(list)
        self._add_rides(rides)
        for block, load in self._loads.items():
            most = sum(cars for _, cars in load)
            self._add_block(block, pieces(block, most) if pieces else [Piece(0, most, 0, 0)])
        self._add_limits()

    def _add_rides(self, rides: Iterable[Ride]) -> None:
        problem, program = self._problem, self.program
        balance: dict[tuple[int, str], Terms] = {
            (number, stream.yards[0]): [] for number, stream in enumerate(problem.streams)
        }
        self._destinations: dict[Pair, list[int]] = defaultdict(list)
        for number, start, end in rides:
            cars, yards = problem.streams[number]
            resorted = end != yards[-1]
            hours = problem.saving_hours(end) if resorted and not self._elastic else 0
            ride = program.variable(cars * hours)
            # Cars that meet at a yard with one destination go on together.
            sends = self._sends[start, yards[-1]]
            if end not in sends:
                sends[end] = program.variable(whole=True)
                self._destinations[start, end].append(sends[end])
            program.require([(ride, 1), (sends[end], -1)], high=0)
            self._loads.setdefault((start, end), []).append((ride, cars))
            balance.setdefault((number, start), []).append((ride, 1))
            if resorted:
                balance.setdefault((number, end), []).append((ride, -1))
                self._sorted[end].append((ride, cars))
        for (number, yard), terms in balance.items():
            leaving = float(yard == problem.streams[number].yards[0])
            program.require(terms, leaving, leaving)
        for sends in self._sends.values():
            program.require(((send, 1) for send in sends.values()), high=1)

    def _add_block(self, block: Pair, pieces: Sequence[Piece]) -> None:
        program = self.program
        level = len(pieces) == 1 and not pieces[0].per_car
        formed = program.variable(pieces[0].base if level else 0, whole=True)
        if block in self._problem.standing:
            program.require([(formed, 1)], low=1)
        if block not in self._problem.neighbours:
            self._through[block[0]].append((formed, 1))
        for send in self._destinations[block]:
            program.require([(send, 1), (formed, -1)], high=0)
        if level:
            return
        chosen, carried = [], []
        for piece in pieces:
            on = program.variable(piece.base, whole=True)
            cars = program.variable(piece.per_car, upper=piece.high)
            program.require([(cars, 1), (on, -piece.low)], low=0)
            program.require([(cars, 1), (on, -piece.high)], high=0)
            chosen.append((on, 1.0))
            carried.append((cars, -1.0))
        program.require([*chosen, (formed, -1)], 0, 0)
        program.require([*carried, *self._loads[block]], 0, 0)

    def _add_limits(self) -> None:
        taken = Counter(start for start, _ in self._problem.neighbours)
        for yard in self._problem.yards.values():
            if yard.max_blocks is not None:
                limit = Limit("max_blocks", yard.id, taken[yard.id], yard.max_blocks)
                self._add_limit(self._through[yard.id], limit)
            if yard.max_sorted_cars is not None:
                limit = Limit("max_sorted_cars", yard.id, 0, yard.max_sorted_cars)
                self._add_limit(self._sorted[yard.id], limit)

    def _add_limit(self, terms: Terms, limit: Limit) -> None:
        if self._elastic:
            excess = self.program.variable(1 / max(limit.limit, 1), upper=math.inf)
            terms = [*terms, (excess, -1)]
        self.program.require(terms, high=limit.limit - limit.used)

    def sorting(self, values: Floats) -> Sorting:
        return {
            stop: end
            for stop, sends in self._sends.items()
            for end, send in sends.items()
            if values[send] > 0.5
        }
