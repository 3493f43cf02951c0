"""A closure has one alert of its own, so neither it nor its queue is an over-saturation."""

import pytest

from railmon.engine.monitor import Monitor
from tests.engine.line import Timeline, at, event, plan, report

KINDS = ("section_saturated", "saturation_forecast")


def close(clock="08:00", **place):
    return event(clock, "restriction", capacity=0, **place)


def leave(clock, train, station="D", destination="G"):
    return report(clock, train, "dep", station, destination=destination)


def raised(line):
    return [change for kind in KINDS for change in line.changes(kind)]


def queue(line, gap_min=35):
    """Three trains enter D-F, which holds two and takes an hour, and stop at E."""
    for i in range(3):
        line.then(leave(485 + gap_min * i, str(i)))
    return line


@pytest.mark.parametrize("place", [{"link": ["E", "F"]}, {"station": "F"}, {"link": ["F", "G"]}])
def test_the_queue_behind_a_closure_raises_nothing_even_once_it_reopens(place):
    line = queue(Timeline(close(until=at("09:55"), **place))).until("09:50")
    line.monitor = Monitor(line.network, line.settings, line.monitor.save())
    assert (line.until("10:05").section().trains, raised(line)) == (3, [])


@pytest.mark.parametrize(
    "closure",
    [
        close(link=["E", "Y"]),  # off their route
        close(link=["F", "G"], until=at("09:04")),  # over before the first is due there, at 09:05
        close(link=["F", "G"], start=at("10:30")),  # after they are all due there
    ],
)
def test_the_same_queue_for_another_reason_is_an_over_saturation(closure):
    assert queue(Timeline(closure)).changes("section_saturated") == ["09:15 firing"]


@pytest.mark.parametrize(("gap_min", "alerts"), [(29, ["09:03 firing"]), (30, [])])
def test_trains_that_would_crowd_the_section_anyway_still_raise_the_alert(gap_min, alerts):
    line = queue(Timeline(close(link=["F", "G"])), gap_min)
    assert line.changes("section_saturated") == alerts


def test_trains_that_turn_off_before_the_closed_link_are_held_to_the_usual_limit():
    line = Timeline(close(link=["E", "F"]), *(leave("08:00", n, destination="Y") for n in "12"))
    assert (line.section().limit, line.section().chance[0], raised(line)) == (0, 0, [])
    line.then(leave("08:01", "3", destination="Y"))
    assert [alert.limit for alert in line.alerts("section_saturated")] == [2]


def test_announced_work_changes_the_limits_and_times_only_while_it_lasts():
    # B-C is closed 09:30-12:00.   Due onto it: 2 at 09:30, 3 at 12:20
    line = Timeline(
        close(link=["B", "C"], start=at("09:30"), until=at("12:00")),
        plan("08:00", "2", "B 09:30, C 10:30"),
        plan("08:00", "3", "B 12:20, C 13:20"),
    )
    view = line.section("A-C", "C")
    assert (view.closed, view.limit, view.limits) == (False, 15, [15, 0, 0, 0, 15, 15])
    assert (line.arrivals("2"), line.arrivals("3")[-7:]) == ("B 09:30 C 13:00", "C 13:20")


def test_a_wait_for_one_closure_can_run_into_the_next():
    line = Timeline(
        close(link=["B", "C"], start=at("08:30"), until=at("10:00")),
        close(link=["C", "D"], start=at("10:30"), until=at("12:00")),
        close(link=["C", "D"], start=at("14:00"), until=at("15:00")),
        leave("08:00", "1", "A", "D"),
    )
    assert line.arrivals() == "B 09:00 C 11:00 D 12:30"


def test_an_announced_speed_restriction_slows_no_train_that_is_through_before_it():
    slow = event("08:00", "restriction", link=["A", "B"], speed_kmh=30, start=at("09:01"))
    line = Timeline(slow, leave("08:00", "1", "A", "B"), plan("08:00", "2", "A 09:10, B 10:10"))
    assert (line.arrivals(), line.arrivals("2")) == ("B 09:00", "A 09:10 B 11:10")


def test_a_limit_that_starts_later_holds_from_its_start_and_survives_a_restart():
    line = Timeline(
        event("08:00", "restriction", section="A-C", headway_min=120, start=at("09:00"))
    )
    assert line.until("08:59").section("A-C", "C").limit == 15
    line.monitor = Monitor(line.network, line.settings, line.until("09:00").monitor.save())
    line.then(leave("09:01", "1", "A", "C"), leave("09:02", "2", "A", "C"))
    assert line.changes("section_saturated") == ["09:02 firing"]
