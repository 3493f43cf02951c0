import numpy as np
import pytest

from railmon.scheduling.checker import violations
from railmon.scheduling.problem import Cost, Operation, Schedule, build_problem


def check(trains, events, cost=0, closures=None):
    """Events are (time, train, operation)."""
    problem = build_problem(trains, closures)
    ops = [problem.first_op[train] + op for _, train, op in events]
    times_s = [time_s for time_s, _, _ in events]
    return violations(problem, Schedule(np.array(ops, int), np.array(times_s, int), cost))


def rules(*args, **options):
    return [violation.rule for violation in check(*args, **options)]


def over(*tracks, release_s=0, **details):
    return [*(Operation(10, [(track, release_s)], **details) for track in tracks), Operation()]


@pytest.mark.parametrize(
    ("start_s", "broken"), [(4, ["bounds"]), (5, []), (8, []), (9, ["bounds"])]
)
def test_bounds_are_inclusive(start_s, broken):
    assert rules([over("a", earliest_s=5, latest_s=8)], [(start_s, 0, 0), (30, 0, 1)]) == broken


@pytest.mark.parametrize(("end_s", "broken"), [(9, ["duration"]), (10, [])])
def test_an_operation_lasts_its_duration(end_s, broken):
    assert rules([over("a")], [(0, 0, 0), (end_s, 0, 1)]) == broken


def test_a_release_time_keeps_the_next_train_out_and_the_message_says_where():
    trains = [over("a", release_s=5), over("a")]
    assert not check(trains, [(0, 0, 0), (10, 0, 1), (15, 1, 0), (25, 1, 1)])
    assert check(trains, [(0, 0, 0), (10, 0, 1), (14, 1, 0), (25, 1, 1)]) == [
        ("resource", 2, "Train 1, operation 0, at 14 s: train 0 releases resource 0 at 15 s.")
    ]


def test_an_earlier_long_release_outlasts_a_later_short_one():
    twice = [Operation(1, [("a", 50)]), Operation(1, [("a", 0)]), Operation()]
    first = [(0, 0, 0), (1, 0, 1), (2, 0, 2)]
    assert rules([twice, over("a")], [*first, (50, 1, 0), (70, 1, 1)]) == ["resource"]
    assert rules([twice, over("a")], [*first, (51, 1, 0), (70, 1, 1)]) == []


def test_within_a_second_the_leaver_comes_first_so_trains_cannot_swap():
    trains = [over("a"), over("a")]
    assert rules(trains, [(0, 0, 0), (10, 0, 1), (10, 1, 0), (20, 1, 1)]) == []
    assert rules(trains, [(0, 0, 0), (10, 1, 0), (10, 0, 1), (20, 1, 1)]) == ["resource"]
    swap = [(0, 0, 0), (0, 1, 0), (10, 0, 1), (10, 1, 1), (20, 0, 2), (20, 1, 2)]
    assert rules([over("a", "b"), over("b", "a")], swap) == ["resource"]


def test_an_exit_holds_its_resources_for_ever():
    stays = [Operation(0, [("a", 0)])]
    assert rules([stays, over("a")], [(0, 0, 0), (900, 1, 0), (910, 1, 1)]) == ["resource"]
    assert rules([stays], [(0, 0, 0)], closures={"a": [(50, 60)]}) == ["closure"]
    assert rules([stays], [(60, 0, 0)], closures={"a": [(50, 60)]}) == []


@pytest.mark.parametrize(
    ("start_s", "broken"), [(10, []), (11, ["closure"]), (39, ["closure"]), (40, [])]
)
def test_a_closure_may_be_touched_at_either_end(start_s, broken):
    events = [(start_s, 0, 0), (start_s + 10, 0, 1)]
    assert rules([over("a", release_s=9)], events, closures={"a": [(20, 40)]}) == broken


@pytest.mark.parametrize(
    "events", [[], [(0, 0, 0)], [(0, 0, 1), (10, 0, 2)], [(0, 0, 0), (10, 0, 2)], [(0, 0, 7)]]
)
def test_a_train_runs_from_entry_to_exit_along_its_successors(events):
    assert rules([over("a", "b")], events) == ["path"]


def test_times_never_go_back():
    events = [(5, 0, 0), (4, 1, 0), (20, 0, 1), (20, 1, 1)]
    assert rules([over("a"), over("b")], events) == ["order"]


@pytest.mark.parametrize(("start_s", "cost"), [(9, 0), (10, 7), (12, 13)])
def test_the_fixed_cost_is_due_at_the_threshold(start_s, cost):
    trains = [[Operation(costs=[Cost(from_s=10, per_s=3, fixed=7)])]]
    assert rules(trains, [(start_s, 0, 0)], cost) == []
    assert rules(trains, [(start_s, 0, 0)], cost + 1) == ["cost"]
