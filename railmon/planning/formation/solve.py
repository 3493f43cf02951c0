"""The formation plan with the fewest car-hours.

The relaxation gives a bound and annealing gives a plan. HiGHS then improves the plan, and on a case
that is small enough closes the gap between the two.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from railmon.model.errors import InfeasibleError
from railmon.planning.effort import Effort, Progress, prove
from railmon.planning.formation.accumulation import Piece
from railmon.planning.formation.annealing import Annealer
from railmon.planning.formation.case import FormationPlan, Pair, Sorting
from railmon.planning.formation.check import check_plan
from railmon.planning.formation.evaluate import evaluate
from railmon.planning.formation.exact import BlockProgram
from railmon.planning.formation.problem import Problem, Ride
from railmon.planning.formation.relaxation import Relaxation

_SMALL_RIDES = 60  # HiGHS settles so few at once
_LARGE_RIDES = 15_000  # HiGHS needs a good part of a minute for its first bound on so many
_COVERS = "every chain of blocks along each flow's shortest route"


def best_plan(problem: Problem, effort: Effort) -> FormationPlan:
    """The best plan found within the effort, checked, with its bound."""
    _require_neighbour_blocks(problem)
    search = _Search(problem, effort)
    plan = search.run() if problem.streams else evaluate(problem, search.name, {})
    check_plan(problem, plan)
    plan.proof = prove(plan.car_hours, min(search.bound, plan.car_hours), _COVERS)
    return plan


def _require_neighbour_blocks(problem: Problem) -> None:
    for yard, count in sorted(Counter(start for start, _ in problem.neighbours).items()):
        limit = problem.yards[yard].max_blocks
        if limit is not None and count > limit:
            raise InfeasibleError(
                f"max_blocks at {yard} is {limit}, but the yard needs {count} for its neighbours"
            )


class _Search:
    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem = problem
        self._effort = effort
        self.name = "rule" if problem.by_rule else "optimum"
        self.bound = 0.0
        self._best: FormationPlan | None = None
        self._nearest: FormationPlan | None = None  # the latest that breaks a limit
        self._exact_at: dict[Pair, set[float]] = defaultdict(set)

    @property
    def _cost(self) -> float:
        return self._best.car_hours if self._best else math.inf

    @property
    def _done(self) -> bool:
        return self._effort.done(self._cost, min(self.bound, self._cost))

    def run(self) -> FormationPlan:
        rides = list(self._problem.rides())
        if len(rides) <= _SMALL_RIDES:
            self._prove(rides)
        if not self._best:
            self._prove(self._approach(rides))
        if not self._best:
            raise InfeasibleError(
                f"no plan within the limits was found in {self._effort.limit_s:g} s, though one "
                f"may exist; the nearest breaks {self._faults()}"
            )
        return self._best

    def _report(self, stage: str) -> None:
        self._effort.report(Progress(stage, self._cost if self._best else None, self.bound))

    def _offer(self, sorting: Sorting) -> FormationPlan:
        plan = evaluate(self._problem, self.name, sorting)
        if plan.broken:
            self._nearest = plan
        elif plan.car_hours < self._cost:
            self._best = plan
        return plan

    def _approach(self, rides: Sequence[Ride]) -> list[Ride]:
        """Find a bound and a plan, and return the rides that a better plan could use.

        On a large case, go on for as long as there is time.
        """
        effort, large = self._effort, len(rides) > _LARGE_RIDES
        relaxation = Relaxation(self._problem)
        while not relaxation.settled and effort.left_s > 0.6 * effort.limit_s:
            self._report("bounding")
            relaxation.improve(25)
            self.bound = max(self.bound, relaxation.bound)
        likely = relaxation.likely_blocks()
        annealer = Annealer(self._problem, rides, likely, relaxation.tolls())
        for steps in (2, 8, 16, 32, 64, 128, 256, 512) if large else (2, 8):
            plan = self._offer(annealer.cool(self._heats(steps * len(self._problem.yards))))
            if relaxation.hopeless:
                raise InfeasibleError(self._explain(rides))
            blocks = {(block.start, block.end) for block in plan.blocks}
            self._report("refining")
            self._solve([ride for ride in rides if ride[1:] in blocks], effort.left_s / 15)
            if self._done:
                break
        return relaxation.rides_within(self._cost)

    def _heats(self, steps: int) -> Iterator[float]:
        """One cooling, which is hurried if time runs short."""
        effort = self._effort
        allowed_s = 0.9 * effort.left_s
        for planned in np.linspace(0, 1, steps):
            self._report("annealing")
            spent = (allowed_s / 0.9 - effort.left_s) / allowed_s if allowed_s else 1
            yield 0.08 * 0.1 ** max(planned, spent)
            if spent >= 1:
                return

    def _prove(self, rides: Sequence[Ride]) -> None:
        """Solve exactly, making the cost lines touch the true costs at each load that turns up."""
        while not self._done:
            self._report("proving")
            known = sum(map(len, self._exact_at.values()))
            bound = self._solve(rides, self._effort.left_s)
            if bound == math.inf and not self._best:
                raise InfeasibleError(self._explain(rides))
            self.bound = max(self.bound, bound)
            if sum(map(len, self._exact_at.values())) == known:
                return

    def _solve(self, rides: Sequence[Ride], seconds: float) -> float:
        """Offer HiGHS's best plan on these rides, and return its bound for them."""
        if self._done:
            return 0.0
        blocks = BlockProgram(self._problem, rides, self._pieces)
        answer = blocks.program.solve(min(seconds, self._effort.left_s), self._effort.gap / 2)
        if answer.values is not None:
            for block in self._offer(blocks.sorting(answer.values)).blocks:
                if self._problem.yards[block.start].accumulation_car_hours is None:
                    self._exact_at[block.start, block.end].add(block.cars)
        return answer.bound

    def _pieces(self, block: Pair, most_cars: float) -> list[Piece]:
        return self._problem.accumulation(block).pieces(most_cars, 2, self._exact_at[block])

    def _explain(self, rides: Sequence[Ride]) -> str:
        self._report("finding the limit at fault")
        blocks = BlockProgram(self._problem, rides, None)
        answer = blocks.program.solve(max(self._effort.left_s / 4, 1), 0.01)
        if answer.values is not None:
            self._offer(blocks.sorting(answer.values))
        return f"no plan keeps within the yards' limits; the nearest breaks {self._faults()}"

    def _faults(self) -> str:
        broken = self._nearest.broken if self._nearest else []
        return "; ".join(map(str, broken)) or "max_blocks or max_sorted_cars"
