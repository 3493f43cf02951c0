"""Alerts and advice stay true as restrictions change. The railway is drawn in line.py."""

import pytest

from tests.agents.set_aside.line import Regulated, close, railway
from tests.engine.line import at, event, plan, report

LEAVES = report("08:00", "1", "dep", "A", destination="Z")


@pytest.mark.parametrize(
    ("until", "told"),
    [
        ("14:19", []),
        ("14:20", ["08:10 set_aside 1 E 14:20"]),
        ("11:31", ["08:10 set_aside 1 E 11:31"]),
        ("11:30", ["08:10 hold 1 E 11:30"]),
    ],
)
def test_a_train_on_its_way_to_be_set_aside_hears_of_a_new_end(until, told):
    line = Regulated(LEAVES, close("08:00", "14:00", station="Z"), net=railway({"E": 1}))
    assert line.then(close("08:10", until, station="Z")).until("08:25").told[1:] == told


@pytest.mark.parametrize(
    ("until", "ending"),
    [("08:10", "the announced restriction is called off, or moved."), ("12:00", "is over.")],
)
def test_work_that_never_began_is_not_said_to_be_over(until, ending):
    def notice(clock, until):
        return event(clock, "restriction", station="Z", capacity=0, start=at(540), until=at(until))

    passenger = report("08:00", "1", "dep", "A", destination="Z", category="passenger")
    line = Regulated(passenger, notice("08:00", "12:00"), notice("08:10", until), net=railway({}))
    _fired, resolved = line.until("12:05").alerts("route_blocked")
    assert resolved.summary.endswith(ending)


@pytest.mark.parametrize(("until", "alerts"), [("08:30", 0), ("08:31", 1)])
def test_a_train_already_on_the_approach_to_a_closed_station_raises_its_alert(until, alerts):
    line = Regulated(LEAVES, close("08:10", until, station="B"), net=railway({}))
    words = "1 train must wait (1); it is already on the approach, and due at 08:30."
    assert [words in alert.summary for alert in line.alerts("route_blocked")] == [True] * alerts


@pytest.mark.parametrize(("start", "station"), [("14:00", "D"), ("14:01", "E")])
def test_loops_that_are_to_be_closed_serve_for_a_wait_that_ends_before(start, station):
    line = Regulated(
        event("07:00", "restriction", station="E", tracks=0, start=at(start)),
        LEAVES,
        close("08:00", "14:00", station="Z"),
        net=railway({"D": 1, "E": 1}),
    )
    assert [advice.station for advice in line.advice] == [station]


def test_advice_that_moves_a_wait_says_that_the_first_is_off():
    line = Regulated(LEAVES, close("08:00", station="Z"), net=railway({"C": 1, "D": 1}))
    line.then(event("08:12", "set_aside", train="stranger", station="D"))
    assert "It is no longer to wait at D." in line.advice[1].summary


def test_only_the_train_that_exceeds_a_reserve_is_said_to():
    # The timetable needs under one of E's two tracks, which leaves one to spare.
    line = Regulated(
        LEAVES,
        report("08:10", "2", "dep", "A", destination="Z"),
        close("08:11", "16:00", station="Z"),
        net=railway({"E": 2}, E={"trains_per_day": 10, "occupation_min": 30}),
    )
    assert {a.train: "none to spare" in a.summary for a in line.advice} == {"1": False, "2": True}


def test_a_hold_for_an_overtake_gives_way_to_the_wait_at_a_closure():
    line = Regulated(
        plan("07:30", "P", "A 08:15, B 08:35, C 08:50, D 09:05, E 09:20", category="passenger"),
        LEAVES,
        report("08:15", "P", "dep", "A"),
        report("08:30", "1", "arr", "B"),
        net=railway({"B": 1}),
    )
    assert line.advice[-1].after == "P"
    assert line.then(close("08:32", "13:00", link=["B", "C"])).standing == {"1": "set_aside"}


def test_work_that_overruns_keeps_its_one_alert():
    line = Regulated(
        event("07:00", "restriction", station="Z", capacity=0, start=at(480), until=at("12:00")),
        LEAVES,
        close("08:10", "14:00", station="Z"),
        net=railway({"E": 1}),
    ).until("08:25")
    assert line.changes("route_blocked") == ["08:00 firing"]
    assert line.told == ["08:00 set_aside 1 E 12:00", "08:10 set_aside 1 E 14:00"]


def test_a_train_that_waits_outside_a_closed_station_has_not_stalled():
    passes = report("08:30", "1", "pass", "B"), report("09:00", "1", "pass", "C")
    line = Regulated(LEAVES, *passes, close("09:10", "13:00", station="D"), net=railway({}))
    assert line.until("11:00").alerts("train_stalled") == []
