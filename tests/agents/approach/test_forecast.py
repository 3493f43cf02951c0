"""What the forecasts fall back on, and what they learn."""

import random
from itertools import pairwise

import pytest

from railmon.agents.approach.corrections import Corrections
from railmon.agents.approach.probe import Probe
from railmon.engine.monitor import Monitor
from tests.engine.line import Timeline, at, event, hhmm, network, plan, report

WAIT = "A 08:00, B 09:00 09:40, C 10:40"


def minutes(line, index=0):
    return (line.train().eta[index].arrival - line.train().reported).total_seconds() / 60


@pytest.mark.parametrize(
    ("leaves", "arrivals"),
    [
        ("08:00", "B 09:00 C 10:40"),
        ("07:40", "B 08:40 C 10:40"),  # early: it waits for its time
        ("08:30", "B 09:30 C 10:50"),  # late: it saves half the wait
    ],
)
def test_with_no_history_the_plan_holds(leaves, arrivals):
    assert (
        Timeline(plan("07:00", "1", WAIT), report(leaves, "1", "dep", "A")).arrivals() == arrivals
    )


def test_an_overdue_train_is_never_forecast_in_the_past():
    line = Timeline(report("08:00", "1", "dep", "A", destination="C")).until("09:20")
    assert line.arrivals() == "B 09:20 C 10:20"


def test_a_train_that_overstays_is_expected_to_stay_longer_still():
    line = Timeline(plan("07:00", "1", WAIT), report("09:00", "1", "arr", "B")).until("10:00")
    assert (hhmm(line.train().departure), line.arrivals()) == ("10:10", "C 11:10")


def test_a_speed_restriction_slows_only_trains_that_meet_it():
    slow = event("08:00", "restriction", link=["B", "C"], speed_kmh=30, until=at("09:30"))
    line = Timeline(
        slow,
        report("08:00", "1", "dep", "A", destination="C"),
        plan("08:00", "2", "B 10:10, C 11:10"),  # over a headway behind the first
    )
    assert (line.arrivals(), line.arrivals("2")) == ("B 09:00 C 11:00", "B 10:10 C 11:10")


def test_density_beyond_the_limit_slows_trains():
    # 15 trains on 60 km of 2 km blocks: 1 - (1/2)² of free speed, against 1 - (1/15)² at the limit.
    line = Timeline(*(report("08:00", str(i), "dep", "D", destination="F") for i in range(1, 16)))
    assert minutes(line) == pytest.approx(30 * (1 - 1 / 225) / 0.75, abs=0.1)


def test_an_operators_estimate_is_blended_in_until_the_train_belies_it():
    stops = [{"station": "B", "arrival": at("09:20")}, {"station": "C", "arrival": at("10:20")}]
    events = [
        report("08:00", "1", "dep", "A", destination="D"),
        event("08:05", "estimate", train="1", stops=stops),
    ]
    assert (
        Timeline(*events, forecast={"estimate_weight": 1}).arrivals() == "B 09:20 C 10:20 D 10:50"
    )
    line = Timeline(*events, forecast={"estimate_weight": 0.5})
    assert line.arrivals() == "B 09:10 C 10:10 D 10:40"
    assert line.then(report("09:00", "1", "pass", "B")).arrivals() == "C 10:00 D 10:30"


@pytest.mark.parametrize(("passes", "at_c"), [("09:15", "C 10:40"), ("09:14", "C 10:14")])
def test_an_estimate_is_dropped_once_a_report_is_over_five_minutes_from_it(passes, at_c):
    stops = [{"station": "B", "arrival": at("09:20")}, {"station": "C", "arrival": at("10:40")}]
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="C"),
        event("08:05", "estimate", train="1", stops=stops),
        report(passes, "1", "pass", "B"),
        forecast={"estimate_weight": 1, "learn_min": 1440},
    )
    assert line.arrivals() == at_c


def test_absurd_running_times_give_a_far_forecast_and_no_overflow():
    crawl = event("08:00", "restriction", link=["A", "B"], speed_kmh=1e-6)
    line = Timeline(crawl, report("08:00", "1", "dep", "A", destination="C")).until("08:30")
    assert [(stop.arrival - at("08:30")).days for stop in line.train().eta] == [399, 400]


def history(days, run_min=lambda: 80, stand_min=10):
    """A freight train each day from A to C, slower than the network says."""
    for day in range(-days, 0):
        train, start = f"old{day}", day * 1440 + day * 7 % 60
        arrives = start + run_min()
        yield report(start, train, "dep", "A", destination="C")
        yield report(arrives, train, "arr", "B")
        yield report(arrives + stand_min, train, "dep", "B")
        yield report(arrives + stand_min + 60, train, "arr", "C")


def test_running_and_standing_times_are_learned_per_category():
    line = Timeline(
        *history(40),
        report("07:30", "2", "dep", "A", destination="C", category="passenger"),
        report("08:00", "1", "dep", "A", destination="C"),
    )
    assert minutes(line, 0) == pytest.approx(80, abs=1.5)
    assert minutes(line, 1) == pytest.approx(150, abs=2)
    assert line.arrivals("2") == "B 08:30 C 09:30"


def test_one_breakdown_teaches_little():
    runs_min = iter([60] * 29 + [170])
    line = Timeline(
        *history(30, lambda: next(runs_min), 0), report("08:00", "1", "dep", "A", destination="C")
    )
    assert 60 < minutes(line) < 63


def test_times_run_under_a_restriction_are_not_learned():
    slow = event(-6 * 1440, "restriction", link=["A", "B"], speed_kmh=45, until=at("00:00"))
    line = Timeline(
        slow, *history(5, stand_min=0), report("08:00", "1", "dep", "A", destination="C")
    )
    assert line.arrivals() == "B 09:00 C 10:00"


@pytest.mark.parametrize(
    ("place", "began_h", "until", "run_min", "learns"),
    [
        (["C", "D"], 1, None, 90, False),
        (["C", "D"], 1, None, 80, True),  # within 40% of its usual time, as on any day
        (["F", "G"], 1, None, 90, True),  # off its route
        (["C", "D"], 5, "08:00", 90, False),  # the queue outlasts it
        (["C", "D"], 5, "07:00", 90, True),
        (["C", "D"], 24, None, 90, False),
        (["C", "D"], 25, None, 90, True),  # over a day old, and its first day's queue has drained
    ],
)
def test_time_lost_in_the_queue_for_a_restriction_is_not_learned(
    place, began_h, until, run_min, learns
):
    # It began that many hours before 08:00. The run is learned from at 10:00.
    until = until and at(until)
    ration = event(480 - 60 * began_h, "restriction", link=place, capacity=100, until=until)
    line = Timeline(ration)
    for minute in range(480 - 60 * began_h, 480, 30):
        line.then(event(minute, "tick"))
    line.then(report("08:00", "old", "dep", "A", destination="D"))
    line.monitor = Monitor(line.network, line.settings, line.monitor.save())
    line.then(report(480 + run_min, "old", "arr", "B"), event("09:40", "end", train="old"))
    line.then(event("10:00", "tick"), report("10:30", "1", "dep", "A", destination="B"))
    assert (minutes(line) > 60) == learns


def test_a_planned_wait_that_early_trains_skip_is_learned():
    line = Timeline()
    for day in range(-15, 0):
        times = [hhmm(at(minute + (day + 15) * 1440)) for minute in (480, 540, 580, 640)]
        start = (day + 15) * 1440
        line.then(
            plan(start, f"old{day}", "A {}, B {} {}, C {}".format(*times)),
            report(start + 460, f"old{day}", "dep", "A"),
            report(start + 520, f"old{day}", "pass", "B"),
            report(start + 580, f"old{day}", "arr", "C"),
        )
    line.then(
        plan("367:00", "1", "A 368:00, B 369:00 369:40, C 370:40"),
        report("367:40", "1", "dep", "A"),
    )
    stop = line.train().eta[0]
    assert (stop.departure - stop.arrival).total_seconds() < 60


def test_a_station_that_never_reports_does_not_make_a_train_overdue():
    days = [(day * 1440, f"old{day}") for day in range(-10, 0)]
    line = Timeline()
    for start, train in days:
        line.then(
            report(start, train, "dep", "A", destination="C"),
            report(start + 120, train, "arr", "C"),
        )
    line.then(report("08:00", "1", "dep", "A", destination="C")).until("09:40")
    assert line.arrivals() == "B 09:40 C 10:00"


def test_what_was_learned_carries_into_a_fresh_monitor():
    old, line = Timeline(*history(40)).until("07:00"), Timeline()
    line.monitor.learn_from(old.monitor.save())
    start = report("08:00", "1", "dep", "A", destination="C")
    assert line.then(start).train().eta == old.then(start).train().eta
    assert line.arrivals() != "B 09:00 C 10:00"
    assert Monitor(line.network).snapshot().trains == []


@pytest.mark.parametrize("noise_min", [1, 10])
def test_intervals_come_to_cover_four_outcomes_in_five(noise_min):
    luck = random.Random(1)
    line = Timeline(*history(250, lambda: luck.gauss(80, noise_min))).until(0)
    stop = line.then(report(0, "1", "dep", "A", destination="C")).train().eta[0]
    width_min = (stop.arrival_high - stop.arrival_low).total_seconds() / 60
    assert width_min == pytest.approx(2 * 1.28 * noise_min, rel=0.4)
    scores = [score for area in line.snapshot.areas for score in area.scores]
    assert sum(score.forecasts for score in scores) >= 250


def test_the_weight_of_being_overdue_by_hand():
    # Each train took half its 20 overdue minutes again. Against a prior of 60 min for each unit of
    # weight, two such outcomes are too few, and three tip it, since the prior fades more.
    corrections, weights = Corrections(), []
    for _ in range(4):
        corrections.score(Probe(2, 0, 0, 0, 0, overdue_s=1200), 600)
        weights.append(corrections.weights.overdue)
    assert weights == [0, 0, 0.5, 0.5]


@pytest.mark.parametrize(
    ("now", "arrives"), [("08:50", "09:00"), ("09:20", "09:30"), ("09:50", "10:05")]
)
def test_an_overdue_train_takes_the_learned_share_of_up_to_half_an_hour_again(now, arrives):
    line = Timeline(report("08:00", "1", "dep", "A", destination="B"))
    (corrections,) = line.monitor._areas["west"]._forecaster.learned_times.corrections
    for _ in range(10):
        corrections.score(Probe(2, 0, 0, 0, 0, overdue_s=1200), 600)
    assert line.until(now).arrivals() == f"B {arrives}"


@pytest.mark.parametrize(
    ("now", "arrivals"),
    [
        ("07:00", "A 08:00 B 09:02 C 10:05"),  # the wait to start is no time under way
        ("08:00", "B 09:02 C 10:05"),
        ("08:40", "B 09:00 C 10:03"),
    ],
)
def test_mishaps_add_their_learned_share_of_the_time_under_way_beyond_twenty_minutes(now, arrivals):
    line = Timeline(plan("07:00", "1", "A 08:00, B 09:00, C 10:00"))
    (corrections,) = line.monitor._areas["west"]._forecaster.learned_times.corrections
    for _ in range(10):  # each lost half of the full tenth
        corrections.score(Probe(2, 0, 0, 0, 0, mishaps_s=1200), 600)
    if now != "07:00":
        line.then(report("08:00", "1", "dep", "A"))
    assert line.until(now).arrivals() == arrivals


def test_mishaps_that_are_rare_on_each_link_are_expected_over_many():
    # Each run loses 40 min on every fifth link, so 80 in all. A link's mean takes in at most 40%
    # of its time from one train, so the ten means add up to about 330 min.
    names = "ABCDEFGHIJK"
    net = network(links=", ".join(f"{a} {b} 30" for a, b in pairwise(names)), sections=[])
    line = Timeline(net=net)
    for run in range(-15, 0):
        for n, station in enumerate(names):
            minute = run * 420 + 30 * n + 40 * ((n + run % 5) // 5)
            kind = "arr" if station == "K" else "pass"
            line.then(report(minute, f"old{run}", kind, station, destination="K"))
    line.then(report("08:00", "1", "dep", "A", destination="K"))
    assert minutes(line, 0) < 36
    assert 345 < minutes(line, -1) <= 380
