"""The account of lost time: by hand on the small railway, and against the simulator."""

from datetime import date

import pytest

from benchmarks.lost_time import judge
from railmon.engine.monitor import Monitor
from railmon.evaluation.lost_time.account import LostTimeAccount
from railmon.model.settings import Settings
from railmon.simulation.closed_loop import Trial
from tests.engine.line import at, event, hhmm, network, plan, report

DAY_MIN = 1440


def account_of(*events, state=None):
    monitor = Monitor(network(), state=state)
    monitor.keep_history(history := LostTimeAccount(network(), Settings()))
    assert monitor.process(sorted(events, key=lambda one: one.time)).rejected == []
    return history.close(monitor.clock.timestamp())


def minutes(rows):
    return {row.subject: round(row.lost_s / 60) for row in rows}


def run(train, planned, actual, **fields):
    """Each as "A 08:00, B 09:00 09:30, C 10:30". One time at an inner station is a pass."""
    stops = [text.split() for text in actual.split(", ")]
    if planned:
        yield plan("05:00", train, planned, **fields)
    for index, (station, *times) in enumerate(stops):
        alone = "dep" if index == 0 else "arr" if index == len(stops) - 1 else "pass"
        for kind, time in zip(["arr", "dep"] if len(times) > 1 else [alone], times, strict=True):
            yield report(time, train, kind, station, destination=stops[-1][0])


def test_each_loss_has_its_place_and_what_is_regained_is_kept_apart():
    account = account_of(
        *run("1", "A 08:00, B 09:00 09:10, C 10:10", "A 08:04, B 09:10 09:40, C 10:35")
    )
    assert minutes(account.causes) == {"long_stand": 20, "slow_running": 6, "late_start": 4}
    assert (minutes(account.stations), minutes(account.sections)) == ({"B": 20, "A": 4}, {"A-C": 6})
    assert (account.lost_s, account.regained_s) == (30 * 60, 5 * 60)
    [(incident, lost_min)] = minutes(account.incidents).items()
    assert (incident.train, incident.stations, lost_min) == ("1", ("B",), 20)
    assert account.trains == []


def test_an_early_train_loses_only_what_makes_it_late():
    account = account_of(*run("1", "A 08:00, B 09:00, C 10:00", "A 07:30, B 08:30 09:05, C 10:05"))
    assert (minutes(account.stations), account.regained_s) == ({"B": 5}, 0)


@pytest.mark.parametrize(
    ("leaves", "causes"), [("09:03", {"meet": 33}), ("09:04", {"late_start": 34})]
)
def test_a_wait_is_for_a_meet_if_the_train_leaves_as_the_other_comes_in(leaves, causes):
    account = account_of(
        *run("1", "G 08:00, F 09:00", "G 08:00, F 09:00"),
        *run("2", "F 08:30, G 09:30", f"F {leaves}, G 10:03"),
    )
    assert minutes(account.causes) == causes
    assert minutes(account.trains) == ({"1": 33} if "meet" in causes else {})


def test_a_queue_is_put_down_to_the_train_at_its_head():
    account = account_of(
        *run("1", "D 08:00, E 08:30", "D 08:00, E 09:30"),
        *run("2", "D 08:10, E 08:40", "D 08:10, E 09:35"),
        *run("3", "D 08:20, E 08:50", "D 08:20, E 09:40", category="passenger"),
    )
    [row] = account.incidents
    assert (row.subject.train, row.subject.stations) == ("1", ("D", "E"))
    assert (row.lost_s, row.freight_s) == ((60 + 55 + 50) * 60, (60 + 55) * 60)
    assert minutes(account.trains) == {"1": 55 + 50}


def test_a_closure_that_is_extended_and_ended_is_one_incident_with_the_trains_set_aside_for_it():
    closure = {"link": ["E", "F"], "capacity": 0}
    account = account_of(
        event("08:00", "restriction", until=at("10:00"), **closure),
        event("09:40", "restriction", until=at("13:00"), **closure),
        event("11:00", "restriction", link=["E", "F"]),
        *run("1", "D 08:00, E 08:30, F 09:00", "D 08:00, E 08:30 11:00, F 11:30"),
        *run("2", "C 08:00, D 08:30, E 09:00, F 09:30", "C 08:00, D 08:30 10:50, E 11:20, F 11:50"),
        event("08:35", "set_aside", train="2", station="D"),
        event("10:45", "lift", train="2", station="D"),
    )
    [row] = account.incidents
    incident, lost_min = row.subject, row.lost_s / 60
    assert (incident.start_s, incident.end_s) == (at("08:00").timestamp(), at("11:00").timestamp())
    assert (incident.restriction.link, lost_min) == (("E", "F"), 150 + 140)
    assert minutes(account.stations) == {"E": 150, "D": 140}


@pytest.mark.parametrize(
    ("trains", "gap_min", "bunched"), [(4, 15, True), (3, 15, False), (4, 16, False)]
)
def test_waits_among_freight_trains_sent_close_together_are_one_incident(trains, gap_min, bunched):
    def through(train, start_min, late_min):
        planned, actual = (f"F {hhmm(at(m))}, G {hhmm(at(m + 60))}" for m in (start_min, late_min))
        return run(train, planned, actual)

    # The single track takes an hour, so each leaves as the one before arrives.
    bunch = [one for n in range(trains) for one in through(f"{n}", 480 + n * gap_min, 480 + n * 60)]
    account = account_of(*bunch, *through("9", 1200, 1200))
    assert minutes(account.causes) == {"queue": sum(n * (60 - gap_min) for n in range(trains))}
    found = [(r.subject.kind, r.subject.trains, r.lost_s) for r in account.incidents]
    assert found == ([("bunch", 4, account.lost_s)] if bunched else [])


def test_a_stand_of_a_train_with_no_plan_counts_only_where_something_explains_it():
    stands = run("1", None, "D 08:00, E 08:30 09:30, F 10:00")
    assert account_of(*(stands := list(stands))).lost_s == 0
    closure = event("08:50", "restriction", station="F", capacity=0, until=at("09:30"))
    assert minutes(account_of(*stands, closure).causes) == {"restriction": 40}


def test_a_loss_between_far_reports_is_spread_by_the_running_times():
    account = account_of(*run("1", "B 08:00, E 10:00", "B 08:00, E 10:12"))
    assert minutes(account.sections) == {"A-C": 6, "D-F": 3, None: 3}


@pytest.mark.parametrize(
    ("category", "arrives", "punctual"),
    [("freight", "09:30", 1), ("freight", "09:31", 0), ("fast", "09:05", 1), ("fast", "09:06", 0)],
)
def test_punctuality(category, arrives, punctual):
    events = run("1", "A 08:00, B 09:00", f"A 08:00, B {arrives}", category=category)
    [week] = account_of(*events).weeks.values()
    tally = week.freight if category == "freight" else week.other
    assert (tally.trains, tally.punctual) == (1, punctual)


def test_capacity_is_the_running_time_on_single_track_and_a_headway_on_double():
    account = account_of(
        *run("1", None, "F 08:00, G 09:10"),
        *run("2", None, "G 09:30, F 10:30"),
        *run("3", None, "A 08:00, B 09:00"),
        *run("4", None, "A 08:30, B 09:30"),
        *run("5", None, "B 11:00, A 12:00"),
    )
    assert [(u.id, u.trains, u.share, u.busiest_hour_share) for u in account.capacity] == [
        ("F-G", 2, 120 / 240, 1),
        ("A-C", 3, round(16 / 240, 3), round(16 / 60, 3)),
    ]


def daily(days):
    for day in days:
        start = day * DAY_MIN + 23 * 60
        stops = [
            {"station": "A", "departure": at(start)},
            {"station": "B", "arrival": at(start + 60)},
        ]
        yield event(start - 60, "plan", train="1", stops=stops)
        yield report(start, "1", "dep", "A")
        yield report(start + 70, "1", "arr", "B")


def test_a_long_log_enters_each_run_once_in_its_week_and_keeps_few():
    monitor = Monitor(network())
    monitor.keep_history(history := LostTimeAccount(network(), Settings()))
    monitor.process(daily(range(15)))
    assert len(history._runs) <= 4
    weeks = history.close(monitor.clock.timestamp()).weeks
    assert {monday: (week.lost_s / 60, week.freight.trains) for monday, week in weeks.items()} == {
        date(2026, 3, 2): (60, 6),
        date(2026, 3, 9): (70, 7),
        date(2026, 3, 16): (20, 2),
    }


def test_a_resumed_run_accounts_only_for_what_follows():
    events = list(run("1", "A 08:00, B 09:00, C 10:00", "A 08:20, B 09:20, C 10:27"))
    monitor = Monitor(network())
    monitor.process(events[:-1])
    assert minutes(account_of(events[-1], state=monitor.save()).causes) == {"slow_running": 7}


@pytest.mark.parametrize(
    ("family", "kind"),
    [("bypass", "line-closed"), ("single", "breakdown"), ("mesh", "port-rationed")],
)
def test_it_names_the_simulated_disruption_and_its_parts_add_up(family, kind):
    trial = Trial(family, kind, 1)
    day = judge(trial)
    account = day.account
    assert day.named
    assert day.blamed_s == pytest.approx(day.cost_s, rel=0.3)
    for rows in (account.causes, account.sections + account.stations):
        assert sum(row.lost_s for row in rows) == pytest.approx(account.lost_s)
    # Each train's arrival is reported in whole seconds.
    assert account.lost_s - account.regained_s == pytest.approx(day.late_s, abs=len(trial.script))
