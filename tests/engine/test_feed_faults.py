"""One timeline for each fault that live feeds have. Train 1 leaves C for G at 08:00."""

from tests.engine.line import Timeline, event, hhmm, plan, report


def under_way(*events, **settings):
    return Timeline(report("08:00", "1", "dep", "C", destination="G"), *events, **settings)


def test_a_correction_gets_through_and_the_original_does_not_undo_it():
    wrong = report("08:40", "1", "dep", "D")
    line = under_way(wrong, report("08:32", "1", "dep", "D", correction=True), wrong)
    assert line.arrivals().startswith("E 09:02")
    assert line.faults == {"correction": 1, "superseded": 1}


def test_a_correction_that_sorts_before_its_original_still_wins():
    line = under_way(
        report("08:32", "1", "dep", "D", correction=True), report("08:40", "1", "dep", "D")
    )
    assert line.arrivals().startswith("E 09:02")


def test_a_place_reported_as_both_pass_and_stop_counts_once_from_the_later_departure():
    line = under_way(
        report("08:30", "1", "pass", "D"),
        report("08:31", "1", "arr", "D"),
        report("08:36", "1", "dep", "D"),
    )
    assert (line.section().trains, line.arrivals()[:7]) == (1, "E 09:06")
    assert line.faults == {"pass_and_stop": 2}


def test_a_time_that_goes_backwards_still_moves_the_train_on():
    line = under_way(report("08:30", "1", "arr", "D"), report("08:28", "1", "dep", "D"))
    assert (line.train().status, hhmm(line.train().reported)) == ("running", "08:30")
    assert line.faults == {"backwards": 1}


def test_a_passed_station_with_a_slightly_later_time_is_no_reversal():
    line = under_way(report("09:00", "1", "arr", "E"), report("09:02", "1", "dep", "D"))
    assert (line.places, line.faults["backwards"]) == ({"1": "E"}, 1)


def test_a_passed_station_reported_too_soon_to_have_run_back_to_is_no_reversal():
    line = under_way(report("09:00", "1", "arr", "E"), report("09:20", "1", "dep", "D"))
    assert (line.places, line.faults["backwards"]) == ({"1": "E"}, 1)


def test_a_real_reversal_is_followed():
    line = under_way(report("09:00", "1", "arr", "E"), report("09:40", "1", "arr", "D"))
    assert (line.places, line.route(), line.faults) == ({"1": "D"}, "EFG", {"left_route": 1})


def test_a_report_after_the_end_does_not_bring_the_train_back():
    line = under_way(event("08:45", "end", train="1"), report("09:00", "1", "dep", "E"))
    assert (line.places, line.faults) == ({}, {"after_end": 1})


def test_a_report_an_hour_late_is_used_and_the_clock_stays():
    line = under_way(event("09:30", "tick"), report("08:30", "1", "dep", "D"))
    assert (line.section().trains, hhmm(line.snapshot.time)) == (1, "09:30")


def test_a_number_is_reused_the_next_day():
    line = under_way(
        report("10:00", "1", "arr", "G"), report("31:00", "1", "dep", "C", destination="A")
    )
    assert (line.route(), line.faults) == ("BA", {"number_reused": 1})


def test_a_number_is_reused_though_its_last_run_never_ended():
    line = under_way(
        report("09:00", "1", "dep", "E"), report("31:00", "1", "dep", "C", destination="Y")
    )
    assert (line.route(), line.section().trains, line.faults["number_reused"]) == ("DEY", 0, 1)


def test_tomorrows_plan_waits_for_todays_run_to_end():
    line = under_way(report("08:30", "1", "dep", "D"), plan("08:40", "1", "C 32:00, D 32:30"))
    assert line.route() == "EFG"
    assert line.then(report("11:00", "1", "arr", "G")).arrivals() == "C 32:00 D 32:30"


def test_two_trains_at_once_under_one_number_are_both_tracked():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="C"),
        report("08:05", "1", "arr", "F", destination="D"),
        report("08:10", "1", "dep", "F"),
        report("08:40", "1", "pass", "E"),
        report("09:00", "1", "pass", "B"),
    )
    assert line.places == {"1": "B", "1#2": "E"}
    assert line.faults == {"number_shared": 1}


def test_two_trains_under_one_number_may_report_in_turn():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="G"),
        report("08:05", "1", "dep", "F"),
        report("08:50", "1", "arr", "B"),
        report("08:52", "1", "pass", "E"),
    )
    assert line.places == {"1": "B", "1#2": "E"}
    assert line.section(towards="D").train_ids == ["1#2"]


def test_a_second_train_is_not_taken_for_a_very_fast_first():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="G"),
        report("08:05", "1", "dep", "F"),
        report("08:40", "1", "pass", "E"),  # 180 km from A, and 30 from F
    )
    assert line.places == {"1": "A", "1#2": "E"}


def test_two_trains_under_one_number_are_told_apart_by_destination_as_they_cross():
    line = Timeline(
        report("08:00", "1", "dep", "D", destination="G"),
        report("08:01", "1", "dep", "F", destination="A"),
        report("08:30", "1", "arr", "E", destination="A"),
        report("08:31", "1", "pass", "E", destination="G"),
        report("08:35", "1", "dep", "E", destination="A"),
    )
    assert (line.route("1"), line.route("1#2")) == ("FG", "DCBA")
    assert line.faults == {"number_shared": 1}


def test_a_stray_report_ahead_leaves_no_second_train_when_the_first_gets_there():
    line = under_way(
        report("08:01", "1", "pass", "F"),
        report("08:30", "1", "pass", "D"),
        report("09:30", "1", "pass", "F"),
    )
    assert (line.places, line.faults) == ({"1": "F"}, {"impossible_jump": 1})


def test_a_run_goes_on_over_midnight_and_for_days():
    line = Timeline(
        plan("20:00", "1", "A 23:30, B 24:30 60:00, C 61:00"), report("23:30", "1", "dep", "A")
    )
    line.then(report("24:30", "1", "arr", "B")).until("59:00")
    assert (line.train().status, line.arrivals(), line.faults) == ("standing", "C 61:00", {})


def test_a_renumbered_train_answers_to_both_numbers():
    line = under_way(
        event("08:10", "renumber", train="1", new_train="7"), report("08:30", "1", "pass", "D")
    )
    assert line.places == {"7": "D"}
    assert line.then(report("09:00", "7", "pass", "E")).section().train_ids == ["7"]
    assert line.faults == {"renumbered": 1}


def test_a_renumbering_heard_late_joins_the_two_runs():
    line = under_way(
        report("08:30", "7", "pass", "D"), event("08:31", "renumber", train="1", new_train="7")
    )
    assert (line.places, line.route("7")) == ({"7": "D"}, "EFG")


def test_a_split_leaves_two_trains_with_their_own_cars_and_routes():
    line = under_way(
        report("09:00", "1", "arr", "E", cars=60),
        event("09:10", "split", train="1", new_train="2", cars=20, destination="Y"),
    )
    assert (line.train("1").cars, line.route("1"), line.train("2").cars, line.route("2")) == (
        40,
        "FG",
        20,
        "Y",
    )
    assert (line.section().trains, line.faults) == (2, {"split": 1})


def test_a_cancelled_train_stops_counting_until_it_is_reinstated():
    line = Timeline(plan("07:00", "1", "C 08:00, F 09:30"), event("07:10", "cancel", train="1"))
    assert sum(line.section().zones) == 0
    line.then(event("07:20", "reinstate", train="1"))
    assert (line.section().zones[1], line.faults) == (1, {"cancelled": 1, "reinstated": 1})


def test_a_cancellation_from_a_station_shortens_the_route():
    line = under_way(event("08:10", "cancel", train="1", station="E"))
    assert line.route() == "DE"
    assert line.then(event("08:20", "reinstate", train="1")).route() == "DEFG"


def test_a_train_that_leaves_its_planned_route_rejoins_it_with_its_times():
    line = Timeline(
        plan("07:00", "1", "C 08:00, D 08:30, E 09:00, F 09:30 12:00, G 13:00"),
        report("08:30", "1", "pass", "D"),
        report("09:20", "1", "pass", "X"),
    )
    assert (line.arrivals(), line.section().trains) == ("F 10:10 G 13:00", 0)
    assert line.faults == {"left_route": 1}


def test_a_silent_train_is_flagged_then_dropped_after_a_day():
    # leaves D 08:30, due at E 09:00, silent from 11:00, dropped at 08:30 the next day
    line = under_way(report("08:30", "1", "dep", "D")).until("10:55")
    assert line.train().status == "running"
    train = line.until("11:00").train()
    assert (train.status, train.forecast, train.eta[0].arrival) == ("silent", "unknown", None)
    assert line.until("32:25").section().trains == 1
    assert (line.until("32:30").section().trains, line.places) == (0, {})
    assert line.changes("train_silent") == ["11:00 firing", "32:30 resolved"]
    assert line.faults == {"silent": 1, "forgotten": 1}


def test_a_silent_train_that_reports_is_forecast_again():
    line = under_way(report("08:30", "1", "dep", "D"), report("12:00", "1", "pass", "E")).until(
        "12:05"
    )
    assert line.arrivals() == "F 12:30 G 13:30"
    assert line.changes("train_silent") == ["11:00 firing", "12:05 resolved"]


def test_a_train_set_aside_or_held_by_a_closure_is_not_silent():
    line = under_way(
        event("08:30", "set_aside", train="1", station="D"),
        report("08:30", "2", "arr", "B", destination="A"),
        event("08:30", "restriction", link=["A", "B"], capacity=0),
    ).until("20:00")
    assert line.train("2").status == "standing"
    assert line.until("200:00").train().status == "set_aside"
    assert line.alerts("train_silent") == []


def test_an_impossible_jump_is_rejected_allowing_for_rounding():
    # 30 km at 350 km/h takes 5.1 min: 5 min by the clock may be 6, and 4 cannot be.
    line = under_way(report("08:04", "1", "pass", "D"))
    assert [r.cause for r in line.rejected] == [
        "train 1 cannot cover the 30 km from C to D in 4 min"
    ]
    assert line.then(report("08:05", "1", "pass", "D")).places == {"1": "D"}


def test_unknown_places_are_rejected_and_a_plan_loses_only_its_unknown_stop():
    line = under_way(
        report("08:10", "1", "arr", "Z"),
        event("08:10", "restriction", link=["A", "G"], capacity=0),
        plan("08:10", "2", "A 09:00, Z 09:30, B 10:00"),
    )
    assert [(r.code, r.station) for r in line.rejected] == [
        ("unknown_station", "Z"),
        ("unknown_place", None),
    ]
    assert (line.route("2"), line.faults["unknown_stop"]) == ("AB", 1)


def test_a_silent_feed_alerts_and_its_next_event_resolves_that():
    line = under_way(event("08:09", "tick", silent_s=540), event("08:11", "tick", silent_s=660))
    line.then(report("08:12", "1", "arr", "D"))
    assert line.changes("feed_silent") == ["08:11 firing", "08:12 resolved"]
    assert line.snapshot.counts["read"] == 2
