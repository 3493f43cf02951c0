"""Which run an event is about, on the railway of tests/engine/line.py."""

import random
from functools import partial
from itertools import pairwise

import pytest
from msgspec import convert

from railmon.engine.monitor import Monitor
from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from tests.engine.line import Timeline, at, event, hhmm, plan, report


def daily(day, sent="06:00", train="1"):
    """C 08:00 to F 09:30 on the given day."""
    stops = (("C", 480), ("D", 510), ("E", 540), ("F", 570))
    return plan(sent, train, ", ".join(f"{s} {hhmm(at(1440 * day + m))}" for s, m in stops))


def resumed(line):
    line.monitor = Monitor(line.network, line.settings, state=line.monitor.save())
    return line


def test_each_days_plan_serves_that_day_in_whatever_order_they_come():
    line = resumed(Timeline(daily(0), daily(2, "06:01"), daily(1, "06:02")))
    for day in range(3):
        assert line.arrivals().startswith(f"C {24 * day + 8:02}:00")
        assert len(line.places) == 1
        line.then(
            report(1440 * day + 480, "1", "dep", "C"), report(1440 * day + 570, "1", "arr", "F")
        )
    assert line.places == {}


def test_todays_plan_takes_the_number_from_tomorrows_that_came_first():
    line = Timeline(daily(1), daily(0, "06:01"), report("08:00", "1", "dep", "C"))
    assert (line.arrivals()[:7], line.arrivals("1#2")[:7]) == ("D 08:30", "C 32:00")


@pytest.mark.parametrize(("start", "first"), [("27:59", "C 27:59"), ("28:00", "C 08:00")])
def test_a_plan_moved_by_under_20_hours_is_the_same_run(start, first):
    end = hhmm(at(start) + (at(30) - at(0)))
    line = Timeline(daily(0), plan("06:30", "1", f"C {start}, D {end}"))
    assert line.arrivals().startswith(first)


def test_a_waiting_plan_is_replaced_by_a_later_one_and_not_by_a_repeat():
    moved = plan("06:30", "1", "C 33:00, D 33:30")
    line = Timeline(daily(0), daily(1), moved, daily(1), moved, event("07:00", "cancel", train="1"))
    assert line.arrivals() == "C 33:00 D 33:30"
    assert (line.faults["late"], line.snapshot.counts["duplicate"]) == (1, 1)


def test_a_run_that_never_started_gives_way_to_the_next_days():
    line = Timeline(daily(0), daily(1)).until("31:00")
    assert (list(line.places), line.arrivals()[:7]) == (["1"], "C 32:00")


def test_what_trails_todays_run_does_not_strike_tomorrows():
    line = Timeline(daily(0), daily(1), report("08:00", "1", "dep", "C"))
    line.then(report("09:30", "1", "arr", "F"), report("09:31", "1", "dep", "E"))
    line.then(event("09:32", "end", train="1"), daily(0))
    assert (line.train().status, line.arrivals()[:7]) == ("planned", "C 32:00")


def test_a_cancelled_run_is_reinstated_though_tomorrows_has_taken_its_number():
    cancel = event("07:00", "cancel", train="1")
    line = Timeline(daily(0), daily(1), cancel, cancel, event("07:10", "reinstate", train="1"))
    assert (line.arrivals()[:7], line.arrivals("1#2")[:7]) == ("C 08:00", "C 32:00")


def test_a_second_run_sets_out_while_the_first_is_on_its_way():
    """The first left A at 08:00, and is at E when the number leaves A again."""
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="G"),
        report("31:50", "1", "arr", "E"),
        report("32:00", "1", "dep", "A", destination="G"),
    )
    resumed(line).then(report("32:30", "1", "dep", "E"), report("33:00", "1", "pass", "B"))
    assert (line.places, line.rejected) == ({"1": "E", "1#2": "B"}, [])
    line.then(report("34:00", "1", "arr", "G"), report("34:00", "1", "pass", "C"))
    assert line.then(event("34:01", "end", train="1")).places == {"1#2": "C"}


def test_two_trains_with_one_number_keep_their_own_plans():
    line = Timeline(
        plan("06:00", "1", "A 08:00, B 09:00, C 10:00, D 10:30"),
        plan("06:05", "1", "G 08:00, F 09:00, E 09:30, D 10:00, C 10:30"),
        report("08:00", "1", "dep", "G"),
        report("08:10", "1", "dep", "A"),
        plan("08:20", "1", "G 08:00, F 09:00, X 09:50"),
    )
    assert (line.route(), line.route("1#2"), line.rejected) == ("BCD", "FX", [])


def test_an_estimate_goes_to_the_run_that_it_fits():
    line = Timeline(
        plan("06:00", "1", "A 08:00, B 09:00"),
        plan("06:05", "1", "G 08:00, F 09:00"),
        report("08:00", "1", "dep", "A"),
        report("08:00", "1", "dep", "G"),
        event("08:10", "estimate", train="1", stops=[{"station": "F", "arrival": at("09:50")}]),
    )
    assert line.arrivals() == "B 09:00"
    assert line.arrivals("1#2") > "F 09:10"


def test_the_plan_for_the_way_back_does_not_turn_the_train_round():
    line = Timeline(
        plan("06:00", "1", "C 08:00, D 08:30, E 09:00"),
        report("08:30", "1", "pass", "D"),
        plan("08:40", "1", "E 09:20, D 09:50, C 10:20"),
    )
    assert line.route() == "E"
    line.then(report("09:00", "1", "arr", "E"), report("09:20", "1", "dep", "E"))
    assert (line.places, line.arrivals()) == ({"1": "E"}, "D 09:50 C 10:20")


def test_two_runs_of_one_day_whose_plans_come_together_are_both_kept():
    line = Timeline(plan("06:00", "1", "C 08:00, D 08:30"), plan("06:00", "1", "C 10:00, D 10:30"))
    line.then(report("08:00", "1", "dep", "C"), report("08:30", "1", "arr", "D"))
    assert line.arrivals() == "C 10:00 D 10:30"


def test_a_train_may_turn_back_at_its_destination():
    line = Timeline(
        report("08:00", "1", "dep", "D", destination="F"),
        report("09:00", "1", "arr", "F"),
        report("09:40", "1", "pass", "E"),
    )
    assert (line.places, line.section(towards="D").trains) == ({"1": "E"}, 1)


def test_a_train_runs_past_its_last_stop_though_its_reports_still_name_that():
    line = Timeline(
        report("08:00", "1", "dep", "C", destination="D"),
        report("08:30", "1", "pass", "D", destination="D"),
        report("09:00", "1", "pass", "E", destination="D"),
    )
    assert (line.route(), line.section().trains, line.faults["ran_past_end"]) == ("F", 1, 1)


def test_running_past_the_last_stop_is_not_taken_for_tomorrows_run():
    line = Timeline(daily(0), daily(1), report("08:00", "1", "dep", "C"))
    line.then(report("09:30", "1", "pass", "F"), report("10:30", "1", "arr", "G"))
    assert (line.places["1"], line.arrivals("1#2")[:7]) == ("G", "C 32:00")


@pytest.mark.parametrize(("clock", "route"), [("09:47", "YEF"), ("09:49", "F")])
def test_a_second_call_is_chosen_only_if_it_fits_much_better(clock, route):
    """E is due at 09:00 and at 10:00. At 09:48 the second fits four times better."""
    line = Timeline(
        plan("06:00", "1", "D 08:30, E 09:00, Y 09:30, E 10:00, F 10:30"),
        report("08:30", "1", "dep", "D"),
        report(clock, "1", "arr", "E"),
    )
    assert line.route() == route


def doubled(second="08:00"):
    plans = daily(0), daily(0, train="2")
    return resumed(Timeline(*plans, report("08:00", "1", "dep", "C"))).then(
        report(second, "2", "dep", "C")
    )


def test_two_ids_with_one_plan_and_one_report_are_one_train_that_answers_to_both():
    line = doubled().then(report("08:30", "2", "pass", "D"))
    assert (line.places, line.faults) == ({"1": "D"}, {"same_train": 1})


def test_two_ids_that_start_at_different_times_are_two_trains():
    assert doubled("08:01").places == {"1": "C", "2": "C"}


@pytest.mark.parametrize(("first", "second"), ["12", "21"])
def test_two_ids_part_when_their_reports_differ(first, second):
    line = doubled().then(report("08:30", first, "pass", "D"), report("08:40", second, "pass", "D"))
    assert (line.arrivals(first)[:7], line.arrivals(second)[:7]) == ("E 09:00", "E 09:10")


def test_two_ids_part_when_one_is_planned_to_go_elsewhere():
    line = doubled().then(plan("08:10", "2", "C 08:00, D 08:30, X 09:20"))
    assert (line.route("1"), line.route("2")) == ("DEF", "DX")


@pytest.mark.parametrize(("cancelled", "left"), ["12", "21"])
def test_cancelling_one_of_two_ids_leaves_the_train(cancelled, left):
    assert doubled().then(event("08:10", "cancel", train=cancelled)).places == {left: "C"}


@pytest.mark.parametrize(("clock", "place"), [("00:10", "D"), ("02:10", "C")])
def test_a_report_that_keeps_the_date_from_before_midnight_is_moved_a_day_on(clock, place):
    """Unless that would put it over two hours ahead of the feed."""
    line = Timeline(
        report("23:40", "1", "dep", "C", destination="G"), report(clock, "1", "pass", "D")
    )
    assert line.places == {"1": place}


def test_one_number_has_a_limit_of_runs_at_once():
    line = Timeline(*(plan("06:00", "1", f"C {7 + n // 2}:{n % 2 * 3}0, D") for n in range(13)))
    assert [(r.index, r.code) for r in line.rejected] == [(12, "too_many_trains")]


def test_two_jumps_along_the_trains_own_plan_are_no_second_train():
    line = Timeline(
        plan("06:00", "1", "A 08:00, B 09:00, C 10:00, D 10:30, E 11:00, F 11:30"),
        report("10:25", "1", "dep", "A"),
        report("10:30", "1", "pass", "D"),
        report("10:40", "1", "pass", "E"),
    )
    assert (line.places, line.faults) == ({"1": "E"}, {"impossible_jump": 1})


@pytest.mark.parametrize("seed", [2, 7])
def test_daily_runs_under_one_number_are_followed_as_if_each_had_its_own(seed):
    """Runs take up to 44 hours, are up to 3 hours late, and lose a fifth of their inner reports."""
    luck = random.Random(seed)
    hop_min, planned = luck.choice([60, 250, 440]), luck.random() < 0.6
    rows = [{"from": a, "to": b, "km": 60, "run_min": hop_min} for a, b in pairwise("ABCDEFG")]
    net = Network(
        convert({"stations": [{"id": s} for s in "ABCDEFG"], "links": rows}, NetworkTables)
    )
    script = []
    for day in range(4):
        due = {s: 1440 * day + 480 + hop_min * n for n, s in enumerate("ABCDEFG")}
        if planned:
            stops = ", ".join(f"{s} {hhmm(at(minute))}" for s, minute in due.items())
            script.append((luck.randrange(due["A"] - 60), day, partial(plan, stops=stops)))
        late_min = 0
        for station, minute in due.items():
            late_min += luck.randrange(26)
            kind = {"A": "dep", "G": "arr"}.get(station, "pass")
            if kind != "pass" or luck.random() > 0.2:
                make = partial(report, kind=kind, station=station, destination="G")
                script.append((minute + late_min, day, make))
    shared, own = Timeline(net=net), Timeline(net=net)
    for minute, day, make in sorted(script, key=lambda row: row[:2]):
        shared.then(make(minute, "1"))
        own.then(make(minute, f"day{day}"))
        places = [sorted(filter(None, line.places.values())) for line in (shared, own)]
        assert (places[0], shared.rejected) == (places[1], [])
    assert shared.places == {}


@pytest.mark.parametrize(("passed", "places"), [("", {"1": "F"}), ("B", {"1": "F", "1#2": "C"})])
def test_late_times_from_stations_that_a_planned_train_skipped_are_no_second_train(passed, places):
    line = Timeline(
        plan("06:00", "1", "A 08:00, B 09:00, C 10:00, D 10:30, E 11:00, F 11:30 13:00, G 14:00"),
        report("08:00", "1", "dep", "A"),
        *(report("09:00", "1", "pass", station) for station in passed),
        report("11:30", "1", "arr", "F"),
        report("11:31", "1", "pass", "B"),
        report("11:42", "1", "pass", "C"),
    )
    assert line.places == places


@pytest.mark.parametrize(("sent", "runs"), [("15:30", 2), ("15:31", 1)])
def test_a_plan_that_ended_over_six_hours_ago_begins_no_second_run(sent, runs):
    assert len(Timeline(daily(1), daily(0, sent)).places) == runs


def test_one_number_has_a_limit_of_plans_that_wait():
    line = Timeline(*map(daily, range(402)))
    assert [(r.index, r.code) for r in line.rejected] == [(401, "too_many_trains")]
