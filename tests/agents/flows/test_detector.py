from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from railmon.model.events import CarFlow
from railmon.model.tables import Flow
from tests.agents.flows.timeline import DAY, WEEK, Played, at, every, group, hours, railway

LISTED = railway(Flow("A", "C", 600))  # a group of 50 every two hours
UNLISTED = railway()
both = pytest.mark.parametrize("network", [LISTED, UNLISTED], ids=["listed", "unlisted"])


@both
def test_a_steady_flow_is_quiet_and_within_its_band(network):
    played = Played(network, *every(2, 0, 10 * DAY), until=10 * DAY - 1)
    (view,) = played.snapshot.flows
    assert played.records == []
    assert (view.window_hours, view.cars, view.total_cars) == (24, 600, 6000)
    assert view.low_cars < view.expected_cars == pytest.approx(600, rel=0.02)
    assert view.expected_cars < view.high_cars


@both
def test_a_stop_is_noticed_while_nothing_arrives_and_is_one_alert(network):
    #  |||||||||||||||..........|||||||||
    #  0             96        144
    played = Played(network, *every(2, 0, 96), *every(2, 144, 240), until=240)
    assert played.fired == [("shortfall", 101)]  # once the third group is missing
    assert played.alerts[0].summary.startswith(
        "Shortfall on A → C: no cars since 23:00, against 15"
    )
    assert played.alerts[0].expected_cars == pytest.approx(150, rel=0.05)
    assert 144 < played.resolved[0] <= 144 + 12


@both
def test_a_surge_is_one_alert(network):
    played = Played(network, *every(2, 0, 200), *every(1, 99, 111, cars=51), until=200)
    assert played.deviations == ["surplus"]
    assert 99 < played.fired[0][1] < 104 and 111 < played.resolved[0] < 111 + 12


def test_one_group_of_twice_the_usual_size_is_a_surplus():
    played = Played(UNLISTED, *every(6, 0, 96), group(96.5, 100), *every(6, 102, 150), until=150)
    assert played.fired == [("surplus", 96.5)]
    assert (played.alerts[0].cars, played.alerts[0].expected_cars) == (100, 50)


@pytest.mark.parametrize("until", [101.2, 103, 109])
def test_the_view_of_a_disturbed_flow_shows_a_band_that_it_broke(until):
    (stopped,) = Played(LISTED, *every(2, 0, 96), until=until).snapshot.flows
    assert stopped.deviation == "shortfall" and stopped.cars < stopped.low_cars
    (surged,) = Played(LISTED, *every(6, 0, 101, 150), group(101, 300), until=until).snapshot.flows
    assert surged.deviation == "surplus" and surged.cars > surged.high_cars


def test_cars_reported_one_by_one_are_a_trainload():
    rows = [CarFlow(at(h), "A", "C", 1, f"{h}/{n}") for h in range(0, 120, 7) for n in range(40)]
    assert Played(UNLISTED, *rows, until=120).records == []


def test_a_listed_flow_is_judged_from_the_start():
    assert Played(LISTED, until=30).fired == [("shortfall", 24)]
    assert Played(LISTED, group(1, 1000), until=2).fired == [("surplus", 1)]


def test_a_listed_flow_may_rest_on_its_first_night():
    shifts = [group for day in range(4) for group in every(1, day * DAY + 7, day * DAY + 19)]
    assert Played(LISTED, *shifts, until=4 * DAY).records == []


def test_a_flow_that_is_being_learned_shows_no_band():
    (view,) = Played(UNLISTED, *every(2, 0, 10), until=10).snapshot.flows
    assert (view.cars, view.expected_cars, view.low_cars, view.high_cars) == (250, None, None, None)


def working_days(days, first=7, last=19):
    return [g for d in days if d % 7 < 5 for g in every(2, d * DAY + first, d * DAY + last)]


def test_weekends_are_learned_and_a_lost_working_day_is_not_one():
    days = [day for day in range(28) if day != 23]
    played = Played(UNLISTED, *working_days(days), until=28 * DAY)
    assert played.fired == [("shortfall", 23 * DAY + 12)]


def test_a_listed_flow_that_rests_at_weekends_alerts_on_the_first_only():
    played = Played(railway(Flow("A", "C", 250)), *working_days(range(35)), until=35 * DAY)
    assert [time // WEEK for _, time in played.fired] == [0]


def test_patterns_follow_local_time_across_a_clock_change():
    zone = ZoneInfo("Europe/Helsinki")  # the clocks go forward on 29 March
    groups = [
        CarFlow(datetime(2026, 3, day, 8, minute, tzinfo=zone), "A", "C", 50)
        for day in range(3, 32)
        for minute in range(0, 60, 10)
    ]
    until = hours(groups[-1].time) + 6
    assert Played(railway(timezone=zone.key), *groups, until=until).records == []
    assert Played(railway(timezone="UTC"), *groups, until=until).deviations[0] == "surplus"


def test_the_backlog_after_a_stop_is_the_same_disturbance():
    backlog = every(1, 120, 126, cars=100)
    played = Played(UNLISTED, *every(2, 0, 96), *every(2, 120, 240), *backlog, until=240)
    assert played.deviations == ["shortfall"]


def test_a_surge_does_not_hide_a_later_stop_or_surge():
    surges = [group(100, 600), group(300, 600)]
    played = Played(UNLISTED, *every(2, 0, 200), *every(2, 224, 340), *surges, until=340)
    assert played.fired == [("surplus", 100), ("shortfall", 205), ("surplus", 300)]


@both
@pytest.mark.parametrize(
    ("step", "deviation", "level"), [(1, "surplus", 1200), (6, "shortfall", 200)]
)
def test_a_lasting_change_is_one_alert_and_then_the_normal(network, step, deviation, level):
    changed = every(step, 2 * WEEK, 6 * WEEK)
    played = Played(network, *every(2, 0, 2 * WEEK), *changed, until=6 * WEEK + 30)
    assert played.deviations == [deviation, "shortfall"]  # the second is the end of the log
    assert played.fired[1][1] > 6 * WEEK
    assert "now taken as normal" in played.alerts[1].summary
    (view,) = played.snapshot.flows
    assert view.expected_cars * DAY / view.window_hours == pytest.approx(level, rel=0.1)


def test_a_long_stop_that_ends_is_not_taken_for_a_new_level():
    played = Played(LISTED, *every(2, 0, 96), *every(2, 14 * DAY, 24 * DAY), until=24 * DAY)
    assert played.deviations == ["shortfall"]
    assert "regular again" in played.alerts[1].summary


def test_an_unlisted_flow_that_ends_is_dropped_and_a_listed_one_is_not():
    unlisted, listed = (Played(n, *every(2, 0, 96), until=20 * DAY) for n in (UNLISTED, LISTED))
    assert "taken to have ended" in unlisted.alerts[1].summary and unlisted.snapshot.flows == []
    assert (listed.resolved, listed.snapshot.flows[0].deviation) == ([], "shortfall")


def test_a_listed_flow_that_has_outgrown_its_plan_is_not_dropped_either():
    played = Played(LISTED, *every(1, 0, 12 * DAY), until=24 * DAY)
    assert played.deviations == ["surplus", "shortfall"]
    assert played.snapshot.flows[0].deviation == "shortfall"


def test_a_weekly_gap_that_keeps_coming_back_becomes_the_pattern():
    groups = [g for g in every(2, 0, 9 * WEEK) if hours(g.time) < 3 * WEEK or g.time.weekday() != 2]
    played = Played(UNLISTED, *groups, until=9 * WEEK)
    assert [time // WEEK for _, time in played.fired] == [3, 4, 5]


def test_a_thin_flow_is_quiet_between_trains_and_its_end_is_noticed():
    played = Played(UNLISTED, *every(3 * DAY, 0, 40 * DAY), until=70 * DAY)
    assert played.deviations == ["shortfall"]
    assert 45 * DAY < played.fired[0][1] < 56 * DAY


def test_a_late_group_is_off_time_by_the_learned_times():
    #  08:30 each day for two weeks, then 15:00
    groups = [*every(DAY, 8, 14 * DAY), group(14 * DAY + 15), *every(DAY, 15 * DAY + 8, 20 * DAY)]
    played = Played(UNLISTED, *groups, until=20 * DAY)
    assert played.fired == [("off_time", 14 * DAY + 15)]
    assert "ready at 15:00; the nearest usual time is 08:00" in played.alerts[0].summary
    assert len(played.resolved) == 1


def test_planned_times_are_judged_from_the_start_and_a_daily_repeat_is_one_alert():
    network = railway(Flow("A", "C", 100, 50, ready_times=("06:00", "18:00")))
    assert Played(network, group(6.2), group(19.5), until=24).records == []
    played = Played(network, *every(DAY, 10, 10 * DAY), *every(DAY, 18, 10 * DAY), until=10 * DAY)
    assert played.fired == [("off_time", 10.5)]


def test_a_surge_at_an_odd_hour_is_a_surplus_only():
    surge = every(1, 14 * DAY + 14, 14 * DAY + 20)
    played = Played(UNLISTED, *every(DAY, 8, 18 * DAY), *surge, until=18 * DAY)
    assert played.deviations == ["surplus"]


def test_a_flow_that_appears_beside_the_listed_ones_is_unplanned_once():
    played = Played(LISTED, *every(2, 0, 200), *every(6, 50, 200, flow="BD"), until=200)
    assert (played.fired, played.resolved) == ([("unplanned", 50.5)], [76])
    assert (played.alerts[0].origin, played.alerts[0].destination) == ("B", "D")


def test_flows_at_start_up_or_on_a_network_that_lists_none_are_not_unplanned():
    assert Played(LISTED, *every(2, 0, 60), *every(6, 5, 60, flow="BD"), until=60).records == []
    new = [group(day * DAY, flow=flow) for day, flow in enumerate(["AB", "BC", "CD", "DA"])]
    assert Played(UNLISTED, *new, until=5 * DAY).records == []


def test_a_new_flow_is_unplanned_once_the_known_ones_have_settled():
    played = Played(UNLISTED, *every(2, 0, 10 * DAY), group(9 * DAY, flow="BD"), until=10 * DAY)
    assert played.fired == [("unplanned", 9 * DAY)]


def test_three_times_the_plan_on_the_first_day_is_a_surplus():
    played = Played(railway(Flow("A", "C", 240)), *every(6, 0, DAY, cars=180), until=DAY)
    assert played.fired == [("surplus", 12.5)]  # the third group passes twice the day's plan


def test_a_planned_flow_that_never_begins_is_missed_after_a_day():
    assert Played(railway(Flow("A", "C", 240)), until=2 * DAY).fired == [("shortfall", DAY)]


def test_a_week_of_daily_trains_is_enough_to_miss_three():
    quiet = Played(railway(), *every(DAY, 0, WEEK), until=WEEK + 12)
    stopped = Played(railway(), *every(DAY, 0, WEEK), until=WEEK + 2 * DAY + 2)
    assert (quiet.deviations, stopped.deviations) == ([], ["shortfall"])


def test_short_trains_after_a_steady_week_are_a_shortfall():
    groups = [*every(6, 0, WEEK, cars=60), *every(6, WEEK, WEEK + 3 * DAY, cars=20)]
    assert Played(railway(), *groups, until=WEEK + 3 * DAY).deviations == ["shortfall"]


def test_a_new_flow_after_a_few_settled_days_is_unplanned():
    groups = [*every(6, 0, 4 * DAY), group(4 * DAY - 1, flow="BC")]
    assert Played(railway(), *groups, until=4 * DAY).deviations == ["unplanned"]
