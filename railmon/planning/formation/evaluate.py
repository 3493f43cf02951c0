"""What a plan costs, and which limits it meets or breaks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from railmon.planning.cases import RowError
from railmon.planning.effort import Limit, exceeds
from railmon.planning.formation.case import (
    Block,
    Chain,
    FormationPlan,
    GivenBlock,
    Pair,
    Schedule,
    Sorting,
)
from railmon.planning.formation.check import check_plan
from railmon.planning.formation.problem import Problem


def evaluate(
    problem: Problem, name: str, sorting: Sorting, given: Mapping[Pair, Schedule] | None = None
) -> FormationPlan:
    """Send every flow as `sorting` says. The `given` blocks are formed even if empty."""
    given = given or {}
    chains = [_chain(cars, yards[0], yards[-1], sorting) for cars, yards in problem.streams]
    riders: dict[Pair, list[Chain]] = {block: [] for block in (*problem.standing, *given)}
    resorted: dict[str, float] = defaultdict(float)
    for chain in chains:
        for block in pairwise(chain.yards):
            riders.setdefault(block, []).append(chain)
        for yard in chain.yards[1:-1]:
            resorted[yard] += chain.cars
    order = {yard: number for number, yard in enumerate(problem.yards)}
    blocks = [
        _block(problem, block, riders[block], given.get(block))
        for block in sorted(riders, key=lambda block: (order[block[0]], order[block[1]]))
    ]
    accumulation = sum(block.accumulation_car_hours for block in blocks)
    resorting = sum(cars * problem.saving_hours(yard) for yard, cars in resorted.items())
    case, cars_resorted = problem.case, sum(resorted.values())
    limits = list(_limits(problem, set(riders), resorted))
    return FormationPlan(
        name=name,
        car_hours=accumulation + resorting,
        accumulation_car_hours=accumulation,
        resorting_car_hours=resorting,
        cars_resorted=cars_resorted,
        shunting_hours=(case.break_up_hours + case.make_up_hours)
        * (cars_resorted / case.max_train_cars),
        blocks=blocks,
        chains=chains,
        binding=[
            limit
            for limit, step in limits
            if not exceeds(limit.used, limit.limit) and exceeds(limit.used + step, limit.limit)
        ],
        broken=[limit for limit, _ in limits if exceeds(limit.used, limit.limit)],
    )


def _chain(cars: float, origin: str, destination: str, sorting: Sorting) -> Chain:
    yards = [origin]
    while yards[-1] != destination:
        yards.append(sorting[yards[-1], destination])
    return Chain(origin, destination, cars, yards)


def _block(problem: Problem, ends: Pair, riders: list[Chain], given: Schedule | None) -> Block:
    cars = sum(chain.cars for chain in riders)
    rate = problem.accumulation(ends, given)
    schedule = rate.schedule(cars)
    return Block(
        *ends,
        cars=cars,
        schedule=schedule,
        trains_per_day=rate.fixed_trains(cars) if schedule == "fixed" else cars / rate.train_cars,
        gamma=rate.gamma(cars),
        accumulation_car_hours=rate.car_hours(cars),
        destinations=sorted({chain.destination for chain in riders}),
    )


def _limits(
    problem: Problem, blocks: set[Pair], resorted: Mapping[str, float]
) -> Iterator[tuple[Limit, float]]:
    """Each limit, with the step that would have to fit for it not to bind."""
    counts = Counter(start for start, _ in blocks | problem.neighbours)
    for yard in problem.yards.values():
        if yard.max_blocks is not None:
            yield Limit("max_blocks", yard.id, counts[yard.id], yard.max_blocks), 1
        if yard.max_sorted_cars is not None:
            # It binds if one of the flows that pass the yard could not be sorted there as well.
            passing = (cars for cars, yards in problem.streams if yard.id in yards[1:-1])
            limit = Limit(
                "max_sorted_cars", yard.id, resorted.get(yard.id, 0), yard.max_sorted_cars
            )
            yield limit, max(passing, default=0)


def evaluate_given(problem: Problem, name: str, blocks: Sequence[GivenBlock]) -> FormationPlan:
    """Cost a plan as it stands. Neighbours' blocks that it leaves out are added, as flexible.

    Cars take the block that lists their destination, or else the chain with the least re-sorting.
    """
    given: dict[Pair, Schedule] = {}
    sorting: Sorting = {}
    for block in blocks:
        place = f"plan {name!r}, block {block.start} to {block.end}"
        for yard in (block.start, block.end, *block.destinations):
            if yard not in problem.yards:
                raise RowError(block, f"{place}: {yard!r} is not in the yards table")
        if (block.start, block.end) in given or block.start == block.end:
            raise RowError(block, f"{place} is listed twice, or goes nowhere")
        given[block.start, block.end] = block.schedule
        for destination in block.destinations:
            if block.end not in problem.yards_between(block.start, destination):
                raise RowError(block, f"{place} is not on the shortest route to {destination}")
            if sorting.setdefault((block.start, destination), block.end) != block.end:
                raise RowError(block, f"{place}: another block takes its cars for {destination}")
    _fill_sorting(problem, set(given) | problem.neighbours, sorting)
    plan = evaluate(problem, name, sorting, given)
    flexible: dict[Pair, Schedule] = {(block.start, block.end): "flexible" for block in plan.blocks}
    plan = evaluate(problem, name, sorting, flexible | given)
    check_plan(problem, plan, given=True)
    return plan


def _fill_sorting(problem: Problem, formed: set[Pair], sorting: Sorting) -> None:
    """Give each stop that lacks one the next yard with the least re-sorting, or the farthest."""
    hours: dict[Pair, float] = {}
    for _, yards in problem.streams:
        last = yards[-1]
        hours[last, last] = 0
        for index in reversed(range(len(yards) - 1)):
            yard = yards[index]
            ahead = {end: hours[end, last] for end in yards[:index:-1] if (yard, end) in formed}
            end = sorting.setdefault((yard, last), min(ahead, key=ahead.__getitem__))
            hours[yard, last] = problem.saving_hours(yard) + hours[end, last]
