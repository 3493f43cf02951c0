"""Each service's own habits, the pull of the timetable, and the services expected with no plan."""

import numpy as np
import pytest

from railmon.agents.approach.corrections import Corrections
from railmon.agents.approach.forecaster import Forecaster, ForecasterState
from railmon.agents.approach.probe import Probe
from railmon.agents.approach.services import Service, Services, service_number
from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run, RunFacts
from railmon.engine.monitor import Monitor
from railmon.model.settings import Settings
from railmon.model.times import DAY_S
from tests.engine.line import Timeline, at, event, hhmm, network, plan, report

DAY = 1440
QUICK = {"step_min": 60, "calm_step_min": 600, "full_step_min": 600}


def book(day, number, leaves=480, notice=60, route="A C"):
    """Plans an hour for each link from A by B to C."""
    start, (origin, end) = day * DAY + leaves, route.split()
    stops = f"{origin} {hhmm(at(start))}, {end} {hhmm(at(start + 120))}"
    return plan(start - notice, f"{number}/2026-01-{day + 1:02}", stops)


def run(day, number, leaves=480, to_b=60, reports_b=True, **booking):
    start, train = day * DAY + leaves, f"{number}/2026-01-{day + 1:02}"
    yield book(day, number, leaves, **booking)
    yield report(start, train, "dep", "A")
    if reports_b:
        yield report(start + to_b, train, "pass", "B")
    yield report(start + to_b + 60, train, "arr", "C")


def history(days, *services, **settings):
    line = Timeline(forecast=QUICK | settings)
    for day in days:
        for service in services or [{}]:
            line.then(*run(day, **{"number": "7", **service}))
    return line


def minutes_to(line, day, number, leaves, index=0, after=0):
    train, start = f"{number}/2026-01-{day + 1:02}", day * DAY + leaves
    line.then(book(day, number, leaves), report(start, train, "dep", "A")).until(start + after)
    return (line.train(train).eta[index].arrival - at(start)).total_seconds() / 60


@pytest.mark.parametrize(
    ("train", "number"),
    [
        ("27/2020-01-31", "27"),
        ("2026-03-02:IC 5", "IC 5"),
        ("A12_20260302", "A12"),
        ("872A45MX18", "872A45MX"),  # a British id ends in the day of the month
        ("2001", "2001"),
        ("8600-045-9300", "8600-045-9300"),
    ],
)
def test_a_date_is_no_part_of_a_services_number(train, number):
    assert service_number(train) == number


SLOW, FAST = {"number": "slow", "to_b": 75}, {"number": "fast", "leaves": 900, "to_b": 45}


@pytest.mark.parametrize(("most", "slow", "fast"), [(2, 75, 45), (1, 75, 60), (0, 60, 60)])
def test_two_services_on_one_link_each_keep_their_own_time(most, slow, fast):
    line = history(range(15), SLOW, FAST, max_services=most)
    assert minutes_to(line, 15, "slow", 480) == pytest.approx(slow, abs=3)
    assert minutes_to(line, 15, "new", 700) == pytest.approx(60, abs=2.5)
    assert minutes_to(line, 15, "fast", 900) == pytest.approx(fast, abs=3)


def test_one_bad_day_hardly_moves_a_services_time():
    line = history(range(10)).then(*run(10, "7", to_b=160))
    assert 60 < minutes_to(line, 11, "7", 480) < 61


def test_an_express_is_not_overdue_where_only_the_others_report():
    others = [{"number": str(i), "leaves": 700 + 200 * i} for i in range(3)]
    line = history(range(6), {"number": "express", "reports_b": False}, *others)
    assert minutes_to(line, 6, "express", 480, index=1, after=100) == pytest.approx(120, abs=0.1)
    assert minutes_to(line, 6, "0", 700, index=1, after=100) == pytest.approx(160, abs=0.1)


def test_an_erratic_service_gets_wider_intervals_than_a_steady_one():
    line = Timeline(forecast=QUICK)
    for day in range(20):
        line.then(*run(day, "steady", 470), *run(day, "erratic", 890, to_b=(45, 75)[day % 2]))
    line.then(book(20, "steady", 470), book(20, "erratic", 470))
    steady, erratic = (line.train(f"{name}/2026-01-21").eta[1] for name in ("steady", "erratic"))
    assert erratic.arrival_high - erratic.arrival_low > 3 * (
        steady.arrival_high - steady.arrival_low
    )


def test_the_chance_of_an_overload_uses_each_services_own_interval():
    index, runs = NetworkIndex(network(), Settings()), []
    forecaster = Forecaster(index, Settings(), Restrictions(index.network), ForecasterState())
    for width in (1, 3):
        facts = RunFacts(width, str(width), ("A", "B"), [np.nan] * 4, open_ended=False)
        runs.append(Run(facts, index.route(facts.stations), ""))
        forecaster.admit(runs[-1], 0)
        forecaster.learned_times.services.by_key[runs[-1].service].width = width
    before_s, after_s = forecaster.reaches_s(runs, np.array([[3600.0, 3600.0]]), 0)
    assert [before_s[0, 1], after_s[0, 1]] == pytest.approx([3 * before_s[0, 0], 3 * after_s[0, 0]])
    assert after_s[0, 0] > 0


@pytest.mark.parametrize(("days", "kept"), [(21.99, True), (22, False)])
def test_a_service_is_forgotten_after_22_days_without_a_run(days, kept):
    services = Services(NetworkIndex(network(), Settings()), 10)
    services.by_key["7"] = Service([0], habits=bytearray(1))
    services.forget(days * DAY_S)
    assert ("7" in services.by_key) == kept


def test_habits_survive_a_restart_and_carry_into_a_fresh_monitor():
    old = history(range(8), SLOW, FAST).until(8 * DAY)
    resumed, taught = Timeline(forecast=QUICK), Timeline(forecast=QUICK)
    resumed.monitor = Monitor(old.network, old.settings, old.monitor.save())
    taught.monitor.learn_from(old.monitor.save())
    (minutes,) = {minutes_to(line, 8, "slow", 480) for line in (old, resumed, taught)}
    assert minutes > 70


def test_services_on_a_route_that_an_edit_has_cut_are_dropped():
    old = history(range(4))
    edited = network(links="A B 60, C D 30", sections=[{"id": "A-B", "stations": ["A", "B"]}])
    monitor = Monitor(edited, old.settings, old.monitor.save())
    monitor.advance(at(4 * DAY + 270))
    assert [sum(section.zones) for section in monitor.snapshot().sections] == [0, 0]


def long_run(day, early_min):
    """Planned from A at 08:00 to G at 12:30, with no slack."""
    times = (hhmm(at(day * DAY + minute)) for minute in (480, 750))
    stops = "A {}, G {}".format(*times)
    return plan(day * DAY, f"n{day}", stops), report(
        day * DAY + 480 - early_min, f"n{day}", "dep", "A"
    )


def test_far_ahead_an_early_train_is_drawn_to_its_timetable_and_a_late_one_is_not():
    # Three quarters of the 40 min, times 0 at 1 h ahead, a third at 2 h, and 1 from 4 h.
    early, late = (Timeline(*long_run(0, minutes)).arrivals("n0") for minutes in (40, -40))
    assert early == "B 08:20 C 09:30 D 10:05 E 10:40 F 11:15 G 12:20"
    assert late == "B 09:40 C 10:40 D 11:10 E 11:40 F 12:10 G 13:10"


@pytest.mark.parametrize(("early_min", "keeps_pace"), [(100, True), (-100, False)])
def test_the_scores_overrule_that(early_min, keeps_pace):

    pull, planned_s = Corrections(), 60.0 * early_min
    for _ in range(5):  # 8 h of prior error against 100 min for each forecast
        assert pull.weights[:2] == (0.75, 0)
        pull.score(Probe(0, 0, 0, 0, 0, pull_s=planned_s), 0 if keeps_pace else planned_s)
    assert pull.weights[:2] == ((0, 0) if keeps_pace else (0.75, 1))


def expected(line, day, clock=270):
    """The zones of A-C, all of which must be services with no plan."""
    view = line.until(day * DAY + clock).section("A-C", "C")
    assert view.zones == view.recurring
    return view.zones


NONE, AT_EIGHT = [0] * 6, [0, 0, 0, 1, 0, 0]  # as seen from 04:30


def test_a_daily_service_is_expected_from_its_third_day_and_counts_once_when_planned():
    assert expected(history([0]), 1) == NONE
    assert expected(history([0, 1], expect_recurring=False), 2) == NONE
    line = history([0, 1])
    assert expected(line, 2) == AT_EIGHT
    assert (line.section("A-C", "C").projected, line.snapshot.trains) == ([0, 0, 0, 1, 1, 1], [])
    view = line.then(book(2, "7", 490)).section("A-C", "C")
    assert (view.zones, view.recurring) == ([1, 0, 0, 0, 0, 0], NONE)


def test_a_weekday_service_is_not_expected_at_the_weekend_nor_lost_after_one_holiday():
    line = history(day for day in range(19) if day % 7 < 5 and day != 14)
    assert [expected(line, day) for day in (19, 20, 21)] == [NONE, NONE, AT_EIGHT]


def test_a_service_that_is_withdrawn_stops_being_expected():
    line = history(range(0, 15, 7))
    assert [expected(line, day) for day in (20, 21, 28)] == [NONE, AT_EIGHT, NONE]


def test_a_cancelled_or_diverted_run_is_not_expected_as_well():
    cancelled = history([0, 1]).then(book(2, "7", notice=300))
    cancelled.then(event(2 * DAY + 200, "cancel", train="7/2026-01-03"))
    assert expected(cancelled, 2) == NONE
    assert expected(history([0, 1]).then(book(2, "7", notice=300, route="C E")), 2) == NONE


@pytest.mark.parametrize(("notice", "zones"), [(269, AT_EIGHT), (270, NONE)])
def test_a_service_whose_plan_is_an_hour_overdue_is_not_running(notice, zones):
    assert expected(history([0, 1], {"notice": notice}), 2) == zones


def test_a_service_that_never_has_a_plan_is_expected_at_its_usual_local_time():
    # The clocks of Helsinki go forward on day 27, so its 10:00 moves from 08:00 to 07:00 UTC.
    line = Timeline(net=network(timezone="Europe/Helsinki"), forecast=QUICK)
    for start in (25 * DAY + 480, 26 * DAY + 480):
        line.then(
            report(start, "7", "dep", "A", destination="C"), report(start + 120, "7", "arr", "C")
        )
    assert expected(line, 27) == [0, 0, 1, 0, 0, 0]


def test_no_warning_rests_on_services_that_are_only_expected():
    line = Timeline(forecast=QUICK)
    for day in (0, 1):
        line.then(*(book(day, number, notice=0, route="D F") for number in "123"))
        line.then(
            *(event(day * DAY + 481, "cancel", train=f"{n}/2026-01-0{day + 1}") for n in "123")
        )
    warned = len(line.until(2 * DAY).records)
    assert max(line.then(event(2 * DAY + 400, "tick")).section().projected) == 3
    assert len(line.records) == warned
