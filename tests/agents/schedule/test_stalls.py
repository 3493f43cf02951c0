"""When silence shows a stall. Train 1 passes C at 09:00, and is due at D at 09:30."""

import pytest

from railmon.agents.schedule.stalls import StallMemory
from railmon.model.times import DAY_S, HOUR_S
from tests.agents.set_aside.line import Regulated, close, railway
from tests.engine.line import at, event, hhmm, plan, report


def runs(train, start_min, stations="ABC"):
    return [
        report(start_min + 30 * n, train, "pass" if n else "dep", station, destination="Z")
        for n, station in enumerate(stations)
    ]


def watched(*events, until_min=12 * 60):
    """With a tick every five minutes, so that the feed is known to be alive."""
    ticks = [event(minute, "tick") for minute in range(8 * 60, until_min + 1, 5)]
    events = sorted([*events, *ticks], key=lambda one: one.time)
    return Regulated(*events, net=railway({}), alerts={"feed_silent_min": 100_000})


def fired(line):
    alerts = [alert for alert in line.alerts("train_stalled") if alert.state == "firing"]
    return [(hhmm(alert.time), alert.train, alert.severity) for alert in alerts]


def test_a_lone_train_has_stalled_once_it_is_an_hour_overdue():
    assert fired(watched(*runs("1", 480))) == [("10:30", "1", "warning")]


def test_a_lone_train_that_stays_unheard_is_silent_and_no_longer_taken_to_block_the_line():
    line = watched(*runs("1", 480), *runs("2", 780), until_min=14 * 60)
    assert [alert.state for alert in line.alerts("train_stalled")] == ["firing", "resolved"]
    assert line.train("1").status == "silent"
    assert line.arrivals("2").startswith("D 14:30")


def test_a_train_that_has_not_reported_from_three_stations_in_a_row_may_only_be_unheard():
    assert fired(watched(*runs("1", 480)[::2])) == []
    assert fired(watched(*runs("1", 480)[1:])) == []


@pytest.mark.parametrize(("trains", "stalls"), [("12", 1), ("123", 0)])
def test_three_trains_that_are_overdue_together_point_to_the_feed(trains, stalls):
    # Each is on a link of its own, and due at 09:30.
    ways = {"1": ("ABC", "Z"), "2": ("ZED", "A"), "3": ("CDE", "Z")}
    events = [
        report(480 + 30 * n, train, "pass" if n else "dep", station, destination=ways[train][1])
        for train in trains
        for n, station in enumerate(ways[train][0])
    ]
    named = [train for _time, train, _severity in fired(watched(*events, until_min=11 * 60))]
    assert named.count("1") == stalls


def test_with_a_train_stopped_behind_it_twenty_minutes_are_enough_and_one_alert_names_both():
    line = watched(*runs("1", 480), *runs("2", 490))
    assert fired(line) == [("09:50", "1", "critical")]
    assert "Held up by it: 2." in line.alerts("train_stalled")[0].summary
    assert line.train("2").eta[0].arrival > line.train("1").eta[0].arrival
    assert line.changes("train_silent") == []


@pytest.mark.parametrize(("behind_min", "time"), [(2, "10:30"), (3, "09:50")])
def test_a_train_that_reports_together_with_it_is_no_witness(behind_min, time):
    assert fired(watched(*runs("1", 480), *runs("2", 480 + behind_min)))[0][:2] == (time, "1")


def test_a_train_that_met_a_speed_limit_keeps_its_slow_time_once_that_is_lifted():
    # At 20 km/h it is due at D at 10:30, and half of its 90 minutes makes that 11:15.
    slow = event("08:00", "restriction", link=["C", "D"], speed_kmh=20, until=at("10:15"))
    assert fired(watched(slow, *runs("1", 480), *runs("2", 490))) == [("11:15", "1", "critical")]


def test_a_train_that_was_passed_has_only_lost_a_report():
    assert fired(watched(*runs("1", 480), *runs("2", 490, "ABCDEZ"))) == []


def test_the_alert_ends_when_the_train_reports_again():
    line = watched(*runs("1", 480), report("10:42", "1", "pass", "D"), until_min=11 * 60 + 10)
    assert [alert.state for alert in line.alerts("train_stalled")] == ["firing", "resolved"]


def test_a_queue_at_a_closure_has_not_stalled_when_the_line_opens():
    line = watched(
        *runs("0", 470),
        report("09:20", "0", "arr", "D"),
        *runs("1", 480),
        *runs("2", 490),
        close("08:00", "12:00", link=["D", "E"]),
        report("12:00", "0", "dep", "D"),
        until_min=12 * 60 + 40,
    )
    assert [stall for stall in fired(line) if stall[1] != "0"] == []


@pytest.mark.parametrize(("arrives", "stalls"), [("09:21", ["09:50"]), ("09:23", [])])
def test_a_train_that_has_caught_up_with_one_in_the_next_station_may_be_waiting_for_its_track(
    arrives, stalls
):
    # The headway is 8 min. Train 0 is booked to stand at D until 11:00, so it is not overdue.
    line = watched(
        plan("07:00", "0", "C 08:50, D 09:20 11:00, E 11:30"),
        report("08:50", "0", "dep", "C"),
        report(arrives, "0", "arr", "D"),
        *runs("1", 480),
        *runs("2", 490),
        until_min=10 * 60,
    )
    assert [time for time, _train, _severity in fired(line)] == stalls


def test_a_stand_that_lone_trains_make_three_times_a_month_is_ordinary():
    memory = StallMemory(holding_up=[9])
    for day, hours in enumerate([3, 1.5, 2]):
        assert memory.ordinary_s() == 0
        now_s = (day + 1) * DAY_S
        memory.note_ends(
            {day: now_s - hours * HOUR_S, 9: now_s - HOUR_S}
            if not day
            else {day: now_s - hours * HOUR_S},
            now_s,
        )
    assert memory.ordinary_s() == 1.5 * HOUR_S
    memory.note_ends({}, 31 * DAY_S - 1)
    assert memory.ordinary_s() == 1.5 * HOUR_S
    memory.note_ends({}, 31 * DAY_S)
    assert memory.ordinary_s() == 0
