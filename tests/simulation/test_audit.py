"""The audit finds each fault, and passes the nearest advice that is sound."""

import pytest

from railmon.simulation.audit import Audit
from railmon.simulation.train import Order
from tests.simulation.lines import MINUTE, advice, line, passenger, railway, train


def faults(world, *standing):
    audit = Audit(world)
    audit.check(standing)
    return [(found.fault, found.place) for found in audit.findings]


@pytest.mark.parametrize(
    ("loops", "load", "expected"),
    [
        (1, {"length_m": 700}, []),
        (1, {"length_m": 701}, [("length", "C")]),
        (1, {"dangerous_goods": True}, [("goods", "C")]),
        (0, {}, [("double-booked", "C")]),
    ],
)
def test_a_train_is_set_aside_only_in_a_loop_that_takes_it(loops, load, expected):
    world = railway(line(loops=loops), train("1", **load))
    assert faults(world, advice("set_aside", "1", "C")) == expected


@pytest.mark.parametrize(("loops", "expected"), [(2, []), (1, [("double-booked", "C")])])
def test_two_trains_that_are_set_aside_need_two_loops(loops, expected):
    world = railway(line(loops=loops), train("1"), train("2", "DCBA"))
    assert faults(world, *(advice("set_aside", n, "C") for n in "12")) == expected


@pytest.mark.parametrize(("lift_min", "expected"), [(95, []), (125, [("double-booked", "C")])])
def test_a_loop_may_be_promised_again_for_after_its_train_is_lifted(lift_min, expected):
    world = railway(line(), train("1"), train("2", minute=80))
    world.give(world.trains["1"], Order("C", set_aside=True))
    world.advance(60 * MINUTE)
    standing = advice("lift", "1", "C", lift_min), advice("set_aside", "2", "C", 120)
    assert faults(world, *standing) == expected


@pytest.mark.parametrize(
    ("tracks", "second_min", "expected"),
    [(1, 66, [("double-booked", "B-C")]), (1, 68, []), (2, 60, [])],
)
def test_two_trains_are_not_timed_onto_one_single_track_link(tracks, second_min, expected):
    world = railway(line(tracks), train("E"), train("W", "DCBA"))
    standing = advice("hold", "E", "B", 60), advice("hold", "W", "C", second_min)
    assert faults(world, *standing) == expected


@pytest.mark.parametrize(("other_m", "expected"), [(700, []), (701, ["length"])])
def test_a_long_train_may_wait_on_the_running_line_for_one_that_fits_the_loop(other_m, expected):
    world = railway(line(1), train("E", length_m=800), train("W", "DCBA", length_m=other_m))
    found = faults(world, advice("hold", "E", "B", 30, after="W"))
    assert [fault for fault, _ in found] == expected


@pytest.mark.parametrize(("west_at", "expected"), [("B", []), ("C", [("deadlock", "B C")])])
def test_trains_that_wait_for_each_other_must_do_so_at_one_station(west_at, expected):
    world = railway(line(1), train("E"), train("W", "DCBA"))
    standing = advice("hold", "E", "B", 30, after="W"), advice("hold", "W", west_at, 30, after="E")
    assert faults(world, *standing) == expected


@pytest.mark.parametrize(("between_m", "expected"), [(700, []), (800, [("deadlock", "B")])])
def test_an_overtake_fails_if_a_train_between_cannot_get_by(between_m, expected):
    trains = train("1", length_m=800), train("2", minute=30, length_m=between_m)
    world = railway(line(), *trains, passenger("P", minute=50))
    world.give(world.trains["1"], Order("B", after="P"))
    world.advance(56 * MINUTE)
    assert faults(world, advice("hold", "1", "B", 60, after="P")) == expected


@pytest.mark.parametrize(("loops", "expected"), [(2, []), (1, [("double-booked", "B")])])
def test_two_trains_that_wait_for_a_third_need_two_loops(loops, expected):
    world = railway(line(1, loops), train("1"), train("2"), train("W", "DCBA"))
    assert faults(world, *(advice("hold", n, "B", 30, after="W") for n in "12")) == expected
