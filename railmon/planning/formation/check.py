"""Verifies a finished formation plan against its case, sharing no bookkeeping with the search."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from railmon.planning.effort import exceeds, verify
from railmon.planning.formation.case import FormationPlan, Pair
from railmon.planning.formation.problem import Problem


def check_plan(problem: Problem, plan: FormationPlan, given: bool = False) -> None:
    """Raise PlanCheckError at the first fault. A `given` plan need only be costed rightly."""
    loads, resorted = _follow_chains(problem, plan)
    blocks = {(block.start, block.end): block for block in plan.blocks}
    verify(set(loads) | problem.standing <= set(blocks), "a block is missing")
    car_hours = sum(cars * problem.saving_hours(yard) for yard, cars in resorted.items())
    for ends, block in blocks.items():
        rate = problem.accumulation(ends)
        verify(math.isclose(block.cars, loads[ends]), f"block {ends} has the wrong cars")
        suits = given or block.schedule == "flexible" or rate.suits_fixed(block.cars)
        verify(suits, f"fixed paths do not suit block {ends}")
        car_hours += rate.on(block.schedule, block.cars)
    verify(math.isclose(car_hours, plan.car_hours), "the car-hours do not add up")
    if given:
        return
    formed = Counter(start for start, _ in set(blocks) | problem.neighbours)
    for yard in problem.case.yards:
        for used, limit in (
            (formed[yard.id], yard.max_blocks),
            (resorted[yard.id], yard.max_sorted_cars),
        ):
            verify(limit is None or not exceeds(used, limit), f"yard {yard.id} is over a limit")


def _follow_chains(
    problem: Problem, plan: FormationPlan
) -> tuple[dict[Pair, float], dict[str, float]]:
    """The cars on each block, and those re-sorted at each yard."""
    flows = [
        (f.origin, f.destination, f.cars_per_day) for f in problem.case.flows if f.cars_per_day
    ]
    carried = [(chain.yards[0], chain.yards[-1], chain.cars) for chain in plan.chains]
    verify(sorted(flows) == sorted(carried), "the chains do not carry the flows")
    loads: dict[Pair, float] = defaultdict(float)
    resorted: dict[str, float] = defaultdict(float)
    onward: dict[Pair, str] = {}
    for chain in plan.chains:
        route = problem.yards_between(chain.origin, chain.destination)
        in_order = [yard for yard in route if yard in chain.yards] == chain.yards
        verify(in_order, f"chain {chain.yards} leaves its route")
        for start, end in pairwise(chain.yards):
            together = onward.setdefault((start, chain.destination), end) == end
            verify(together, f"cars for {chain.destination} part at {start}")
            loads[start, end] += chain.cars
        for yard in chain.yards[1:-1]:
            resorted[yard] += chain.cars
    return loads, resorted
