import numpy as np
import pytest

from railmon.scheduling.checker import cost_of, violations
from railmon.scheduling.first_come import first_come
from railmon.scheduling.obstacles import find_obstacle
from railmon.scheduling.problem import NEVER, Cost, Operation, Schedule, build_problem
from railmon.scheduling.rounds import in_rounds
from railmon.scheduling.search import Search, improve, warm_up
from tests.scheduling.random_problems import least_cost, single_line, tangle


@pytest.fixture(scope="module", autouse=True)
def compiled_search():
    warm_up()


def events(schedule):
    return list(zip(schedule.op.tolist(), schedule.start_s.tolist(), strict=True))


def to_the_end(problem):
    search = Search(problem)
    for _ in in_rounds(search, 3_000_000):
        pass
    return search


@pytest.mark.parametrize(("trains", "stages", "seeds"), [(2, 3, 150), (3, 2, 100)])
def test_tiny_problems_equal_brute_force(trains, stages, seeds):
    infeasible = 0
    for seed in range(seeds):
        case = tangle(seed, trains, stages)
        problem, optimum = build_problem(*case), least_cost(*case)
        search = to_the_end(problem)
        if optimum is None:
            infeasible += 1
            assert search.best() is None, seed
        else:
            assert search.least_cost <= optimum == search.best_cost, seed
            assert not violations(problem, search.best()), seed
    assert 0 < infeasible < seeds / 4


def test_every_schedule_is_safe_and_none_is_worse_than_its_start():
    found = 0
    for seed in range(200):
        problem = build_problem(*tangle(seed, trains=6, stages=6, resources=12))
        if start := improve(problem, None, 20_000, seed):
            found += 1
            better = improve(problem, start, 30_000, seed + 1)
            assert not violations(problem, start) + violations(problem, better), seed
            assert better is start or better.cost < start.cost
    assert found > 100


def test_trains_on_a_crowded_single_line_never_lock():
    for seed in range(40):
        problem = build_problem(*single_line(seed, trains=14))
        assert not violations(problem, improve(problem, None, 30_000, seed)), seed


def test_the_light_train_waits_in_the_loop_for_the_heavy_one():
    # Both reach the station at 100. Through the loop, a train is 20 s slower.
    def train(first, second, weight):
        return [
            Operation(100, [(first, 5)], [1, 2], latest_s=0),
            Operation(0, [("line", 5)], [3]),
            Operation(20, [("loop", 5)], [3]),
            Operation(100, [(second, 5)]),
            Operation(costs=[Cost(200, weight)]),
        ]

    best = improve(build_problem([train("west", "east", 1), train("east", "west", 3)]), None, 10**5)
    assert dict(events(best)) == {0: 0, 2: 100, 3: 120, 4: 220, 5: 0, 6: 100, 8: 105, 9: 205}
    assert best.cost == 20 * 1 + 5 * 3


@pytest.mark.parametrize(("closed_from_s", "exit_s"), [(100, 100), (99, 600)])
def test_a_train_runs_before_a_closure_only_if_it_fits(closed_from_s, exit_s):
    train = [Operation(100, [("a", 30)]), Operation(costs=[Cost(0, 1)])]
    problem = build_problem([train], {"a": [(closed_from_s, 500)]})
    assert improve(problem, None, 1000).cost == exit_s


def test_a_closure_without_end_leaves_only_the_detour():
    ways = [Operation(10, [("a", 0)], [3]), Operation(90, [("b", 0)], [3])]
    train = [Operation(successors=[1, 2]), *ways, Operation(costs=[Cost(0, 1)])]
    assert improve(build_problem([train], {"a": [(0, NEVER)]}), None, 1000).cost == 90
    closed = {"a": [(0, NEVER)], "b": [(50, NEVER)]}
    assert improve(build_problem([train], closed), None, 1000) is None


def test_a_start_with_needless_waits_is_moved_earlier_without_any_steps():
    problem = build_problem([[Operation(10, [("a", 0)]), Operation(costs=[Cost(0, 2)])]])
    start = Schedule(np.array([0, 1]), np.array([40, 70]), cost_of(problem, [0, 1], [40, 70]))
    best = improve(problem, start, 0)
    assert events(best) == [(0, 0), (1, 10)]
    assert improve(problem, best, 1000) is best


def test_no_trains_cost_nothing():
    assert improve(build_problem([]), None, 1000).cost == 0


def test_the_result_depends_on_the_seed_but_not_on_pauses_or_on_compiling():
    problem = build_problem(*single_line(1, trains=14))
    whole = improve(problem, None, 150_000, seed=5)
    search = Search(problem, seed=5, as_python=True)
    search.start_round(None, 150_000)
    for until_step in (10_000, 35_000, 70_000):
        search.advance(until_step)
    search.compile()
    search.advance(150_000)
    assert events(search.best()) == events(whole)
    assert events(improve(problem, None, 150_000, seed=6)) != events(whole)


def test_a_proof_of_infeasibility_is_never_wrong_and_seldom_missing():
    proven = infeasible = 0
    for seed in range(120):
        trains, _ = tangle(seed, trains=3, stages=2, resources=3)
        obstacle = find_obstacle(build_problem(trains), lambda: True)
        infeasible += least_cost(trains, {}) is None
        if obstacle.proven:
            proven += 1
            assert least_cost([trains[number] for number in obstacle.trains], {}) is None, seed
    assert proven >= 0.9 * infeasible > 5


def test_a_first_come_schedule_is_safe_and_seldom_missing():
    found = feasible = 0
    for seed in range(400):
        problem = build_problem(*tangle(seed, trains=5, stages=5, resources=8))
        feasible += improve(problem, None, 20_000) is not None
        if first := first_come(problem):
            found += 1
            assert not violations(problem, first), seed
            assert not violations(problem, improve(problem, first, 5000)), seed
    assert found > 0.8 * feasible > 100


def test_first_come_takes_a_gap_only_if_the_train_fits():
    def train(earliest_s, duration_s):
        entry = Operation(0, [("own", 0)] if earliest_s else [], latest_s=0)
        return [entry, Operation(duration_s, [("a", 5)], earliest_s=earliest_s), Operation()]

    # The train on the line is placed first, and holds the track from 100 to 110.
    for duration_s, start_s in ((95, 0), (96, 115)):
        first = first_come(build_problem([train(0, duration_s), train(100, 10)]))
        assert dict(events(first))[1] == start_s
