"""Trains that are overdue, have finished or have stalled, on the railway of line.py."""

import pytest

from railmon.engine.tracking.reporting import Reporting
from railmon.model.times import moment
from tests.engine.line import Timeline, event, hhmm, plan, report
from tests.engine.test_identity import resumed
from tests.engine.test_tracking import fix, gps_line


def fired(line):
    return [hhmm(alert.time) for alert in line.alerts("train_silent") if alert.state == "firing"]


def facts(line, train="1"):
    return line.monitor._router._registry.running[train].facts


def stalled(line):
    since_s = facts(line).stalled_s
    return since_s and hhmm(moment(since_s))


def test_a_report_is_expected_only_at_the_stops_that_the_plan_lists():
    """It is due at E at 11:00. A run of three hours may lose one, so it is silent at 14:00."""
    line = Timeline(
        plan("07:00", "1", "A 08:00, E 11:00, G 13:00"), report("08:00", "1", "dep", "A")
    )
    assert fired(line.until("15:00")) == ["14:00"]


def test_a_train_that_reports_where_its_plan_has_no_stop_is_expected_at_the_next_station():
    line = Timeline(plan("07:00", "1", "A 08:00, G 12:30"), report("09:00", "1", "pass", "B"))
    assert fired(line.until("15:00")) == ["12:00"]


def test_a_plan_that_is_slower_than_the_network_sets_when_the_train_is_due():
    line = Timeline(
        plan("07:00", "1", "A 08:00, B 12:00, C 13:00"), report("08:00", "1", "dep", "A")
    )
    assert fired(line.until("16:00")) == ["15:30"]


@pytest.mark.parametrize(("runs", "clock"), [(2, "23:00"), (3, "24:30")])
def test_a_station_that_never_reports_is_learned(runs, clock):
    """The last train is due at B at 21:00, and at C at 22:00."""
    line = Timeline()
    for n in range(runs):
        line.then(report(300 * n, str(n), "dep", "A", destination="D"))
        line.then(
            report(300 * n + 120, str(n), "pass", "C"), report(300 * n + 150, str(n), "arr", "D")
        )
    resumed(line).then(report("20:00", "9", "dep", "A", destination="D"))
    assert fired(line.until("26:00")) == [clock]


def slow_days(days, hours=(4, 4, 4)):
    """Each day a train takes hours from D to E, and the last never gets there."""
    line = Timeline()
    for day in range(days):
        line.then(report(1440 * day + 480, str(day), "dep", "D", destination="G"))
        there = 1440 * day + 480 + 60 * hours[day]
        line.then(report(there, str(day), "arr", "E"), event(there + 10, "end", train=str(day)))
    return line.then(report(1440 * days + 480, "9", "dep", "D", destination="G"))


@pytest.mark.parametrize(
    ("days", "alerts"), [(1, ["10:30", "34:30"]), (3, ["10:30", "34:30", "84:30"])]
)
def test_a_gap_that_proved_harmless_on_two_days_is_waited_out(days, alerts):
    assert fired(slow_days(days).until(1440 * days + 900)) == alerts


def test_a_train_with_nowhere_to_go_has_finished_once_another_has_gone_past_it():
    line = Timeline(report("08:00", "1", "dep", "D"), report("08:30", "1", "arr", "E"))
    line.then(report("09:00", "2", "dep", "D"), report("09:30", "2", "pass", "E"))
    line.then(report("10:00", "2", "arr", "F"), event("10:00", "end", train="2"))
    assert line.until("10:25").section().trains == 1
    assert (line.until("10:30").section().trains, fired(line.until("20:00"))) == (0, [])


def test_a_train_with_nowhere_to_go_still_counts_while_nothing_moves():
    line = Timeline(report("08:00", "1", "dep", "D"), report("08:30", "1", "arr", "E"))
    assert (line.until("20:00").section().trains, fired(line)) == (1, ["11:00"])


def short_workings(count):
    """Every three hours a train ends at E, and another runs through."""
    line = Timeline()
    for n in range(count):
        start = 180 * n
        line.then(report(start, f"s{n}", "dep", "D"), report(start + 30, f"s{n}", "arr", "E"))
        line.then(report(start + 40, f"t{n}", "dep", "E", destination="F"))
        line.then(report(start + 70, f"t{n}", "arr", "F"))
    return line.until(180 * (count - 1) + 70)


@pytest.mark.parametrize(("count", "left"), [(3, {"s2": "E"}), (4, {})])
def test_where_runs_are_known_to_end_they_end_after_half_an_hour(count, left):
    assert short_workings(count).places == left


def test_a_train_that_was_taken_to_have_finished_comes_back_when_it_moves():
    line = short_workings(4).then(report(180 * 3 + 80, "s3", "dep", "E"))
    assert (line.section().train_ids, line.faults["resumed"]) == (["s3"], 1)


def last_leg(train, start):
    return report(start, train, "dep", "E", destination="F")


def test_a_train_whose_last_report_is_missing_has_finished_once_a_later_one_is_through():
    line = Timeline(last_leg("1", 480), last_leg("2", 500), report(530, "2", "arr", "F"))
    assert line.until("08:55").section().trains == 1
    assert (line.until("09:00").section().trains, fired(line.until("20:00"))) == (0, [])


def test_alone_on_its_last_link_it_is_flagged_and_leaves_the_section_six_hours_overdue():
    line = Timeline(last_leg("1", 480))
    assert (line.until("14:25").section().trains, fired(line)) == (1, ["10:30"])
    assert line.until("14:30").section().trains == 0


@pytest.mark.parametrize(("trains", "left"), [(5, 5), (6, 0)])
def test_a_terminal_is_taken_not_to_report_after_six_trains(trains, left):
    line = Timeline(*(last_leg(str(n), 480 + 30 * n) for n in range(trains)))
    assert len(line.until("14:00").places) == left


def test_a_terminal_that_is_known_not_to_report_raises_no_alerts():
    line = Timeline(*(last_leg(str(n), 480 + 30 * n) for n in range(6))).until("15:00")
    line.records.clear()
    line.then(*(last_leg(f"b{n}", 905 + 35 * n) for n in range(20))).until("28:00")
    assert (line.places, line.records) == ({}, [])


def test_a_closure_ahead_keeps_a_train_from_being_taken_for_finished():
    line = Timeline(last_leg("1", 480), event(481, "restriction", station="F", capacity=0))
    assert line.until("23:00").section().trains == 1


@pytest.mark.parametrize(("km", "places"), [(130.5, {}), (129.5, {"1": "C"})])
def test_gps_points_that_stop_within_20_km_of_the_destination_end_the_run(km, places):
    line = Timeline(fix("08:00", 122, destination="D"), fix("08:15", km), net=gps_line())
    assert line.until("10:00").places == places


def test_shunting_after_the_end_begins_no_new_run():
    points = (
        fix("08:00", 130, destination="D"),
        fix("08:20", 150),
        fix("11:00", 147, destination="D"),
    )
    assert Timeline(*points, net=gps_line()).places == {}


def stopping(*points):
    return Timeline(fix("08:00", 10, destination="D"), *points, net=gps_line())


@pytest.mark.parametrize(
    ("clock", "km", "since"), [("08:40", 20.4, "08:10"), ("08:39", 20, None), ("08:40", 20.6, None)]
)
def test_gps_points_that_stand_still_for_half_an_hour_show_a_stall(clock, km, since):
    assert stalled(stopping(fix("08:10", 20), fix(clock, km))) == since


@pytest.mark.parametrize("km", [60, 146])
def test_a_stand_at_a_station_or_in_the_destinations_yard_is_no_stall(km):
    assert stalled(stopping(*(fix(630 + 10 * n, km) for n in range(5)))) is None


@pytest.mark.parametrize("move", [fix("09:00", 21), report("09:30", "1", "arr", "B")])
def test_a_stall_is_over_when_the_train_moves(move):
    line = stopping(fix("08:10", 20), fix("08:50", 20))
    assert stalled(line) == "08:10"
    assert stalled(resumed(line).then(move)) is None


def test_a_stalled_train_is_not_silent_as_well():
    line = stopping(fix("08:10", 20), fix("08:50", 20)).until("20:00")
    assert (stalled(line), fired(line)) == ("08:10", [])


@pytest.mark.parametrize(
    ("repeats", "since"),
    [(["08:30", "09:00"], "08:00"), (["08:30", "08:59"], None), (["10:00"], None)],
)
def test_a_departure_that_is_repeated_long_after_the_train_was_due_shows_a_stall(repeats, since):
    reports = [report(clock, "1", "dep", "D", destination="G") for clock in ["08:00", *repeats]]
    line = Timeline(*reports)
    assert stalled(line) == since
    assert stalled(line.then(report("11:00", "1", "arr", "E"))) is None


def test_the_queue_behind_a_stalled_train_is_not_silent_but_a_train_the_other_way_is():
    others = (
        report("08:55", "2", "dep", "A", destination="D"),
        report("08:55", "3", "dep", "B", destination="A"),
    )
    line = stopping(fix("08:10", 20), fix("08:50", 20), *others).until("13:00")
    assert [train.id for train in line.snapshot.trains if train.status == "silent"] == ["3"]


def test_where_the_last_report_is_seldom_missing_a_train_is_flagged_before_it_is_dropped():
    line = Timeline()
    for n in range(10):
        line.then(last_leg(f"a{n}", 40 * n), report(40 * n + 30, f"a{n}", "arr", "F"))
    line.then(last_leg("1", 480), last_leg("2", 490), report(520, "2", "arr", "F"))
    assert (line.until("11:00").places, fired(line)) == ({}, ["10:30"])


@pytest.mark.parametrize(("days", "alerts"), [(44, 2), (46, 3)])
def test_harmless_gaps_are_forgotten_after_45_days(days, alerts):
    line = slow_days(2).then(event(1440 * 2 + 490, "end", train="9"))
    line.then(report(1440 * days + 480, "8", "dep", "D", destination="G"))
    assert len(fired(line.until(1440 * days + 700))) == alerts


def through(train, start):
    stops = enumerate((("dep", "D"), ("pass", "E"), ("arr", "F")))
    return [report(start + 30 * n, train, *stop, destination="F") for n, stop in stops]


@pytest.mark.parametrize(("kind", "before", "gone"), [("dep", 719, 720), ("arr", 959, 960)])
def test_a_silent_train_that_others_get_past_leaves_the_section(kind, before, gone):
    """It is due at G at 10:00."""
    line = Timeline(report("08:00", "1", kind, "D", destination="G"), *through("2", 605))
    assert line.until(before).train().status == "silent"
    assert line.until(gone).places == {}


def test_where_trains_with_nowhere_to_go_have_vanished_three_times_it_is_no_news():
    line = Timeline()
    for n in range(4):
        start = 300 * n
        line.then(report(start, f"s{n}", "dep", "A"), report(start + 60, f"s{n}", "pass", "B"))
        line.then(report(start + 70, f"t{n}", "dep", "B", destination="C"))
        line.then(report(start + 130, f"t{n}", "arr", "C"))
    assert (line.until(1080).places, len(fired(line))) == ({}, 3)


@pytest.mark.parametrize(("hours", "clock"), [((4, 5), "60:30"), ((10, 10), "62:30")])
def test_the_second_longest_harmless_gap_is_waited_out_for_at_most_six_hours(hours, clock):
    assert fired(slow_days(2, hours).until("63:00"))[2:] == [clock]


@pytest.mark.parametrize(("reported", "usual"), [(3, False), (5, True)])
def test_a_last_report_is_usual_where_over_four_fifths_come(reported, usual):
    reporting = Reporting()
    for came in [False] + [True] * reported:
        reporting.note_end("F", came)
    assert reporting.reports_ends("F") == usual


@pytest.mark.parametrize(("minutes", "resumed"), [(359, 1), (360, 0)])
def test_a_train_taken_to_have_finished_comes_back_only_within_six_hours(minutes, resumed):
    line = short_workings(4).then(report(180 * 3 + 60 + minutes, "s3", "dep", "E"))
    assert line.faults.get("resumed", 0) == resumed


def test_the_wait_for_a_report_begins_anew_when_a_train_is_lifted():
    line = Timeline(
        report("08:00", "1", "dep", "D", destination="G"),
        event("08:30", "set_aside", train="1", station="E"),
        event("12:00", "lift", train="1"),
    )
    assert fired(line.until("15:00")) == ["14:30"]


def test_a_gap_in_gps_points_that_proved_harmless_on_two_days_is_waited_out():
    line = Timeline(net=gps_line())
    for day in (0, 1440, 2880):
        line.then(fix(day + 480, 20, destination="D"), fix(day + 720, 30))
        line.then(event(day + 730, "end", train="1"))
    assert fired(line) == ["11:00", "35:00"]


def test_a_gps_train_that_sets_out_from_where_it_ended_counts_on_its_first_link():
    line = Timeline(
        fix("08:00", 50), fix("08:10", 60), event("08:15", "end", train="1"), net=gps_line()
    )
    assert line.then(fix("12:00", 70), fix("12:10", 80)).section("A-C", "C").trains == 1
