"""Both sides of each threshold of the saturation warning, and its record."""

import msgspec
import pytest

from railmon.agents.saturation.warning_record import WarningRecord, calibrated
from railmon.engine.monitor import Monitor
from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from tests.engine.line import Timeline, at, event, hhmm, plan, report, tables


def booked(made, train, enters, **fields):
    """A plan to be on D-F, which holds two trains, for the hour from minute `enters`."""
    return plan(made, train, f"D {hhmm(at(enters))}, F {hhmm(at(enters + 60))}", **fields)


def three(over_min, made=480, first=490, **fields):
    """Three trains that are all on D-F for `over_min`. They enter at least a headway apart."""
    enters = (first, first + 8, first + 60 - over_min)
    plans = [booked(made, f"{made}-{i}", minute, **fields) for i, minute in enumerate(enters)]
    return [*plans, event(made, "tick")]


def warnings(line):
    return [alert for alert in line.alerts("saturation_forecast") if alert.state == "firing"]


@pytest.mark.parametrize(("over_min", "count"), [(4.9, 0), (5, 1)])
def test_an_overload_must_last_five_minutes(over_min, count):
    events = three(5)
    events[2].stops[0].arrival = events[2].stops[0].departure = at(550 - over_min)
    assert len(warnings(Timeline(*events, forecast={"warn_chance": 0}))) == count


@pytest.mark.parametrize(("first", "count"), [(639, 1), (640, 0)])
def test_an_overload_must_come_within_three_hours(first, count):
    # All three are on it from 16 min after `first`, and five minutes of that must be by 11:00.
    assert len(warnings(Timeline(*three(44, first=first), forecast={"warn_chance": 0}))) == count


def test_an_overload_must_be_likely_enough():
    (doubtful,) = warnings(Timeline(*three(6), forecast={"warn_chance": 0}))
    assert 0.3 < doubtful.chance < 0.6
    assert warnings(Timeline(*three(6))) == []
    assert warnings(Timeline(*three(6), forecast={"warn_chance": doubtful.chance - 0.01}))
    assert not warnings(Timeline(*three(6), forecast={"warn_chance": doubtful.chance + 0.01}))


@pytest.mark.parametrize(("clear_chance", "changes"), [(0.1, 1), (0.5, 2)])
def test_a_warning_stands_while_the_chance_is_over_the_clearing_one(clear_chance, changes):
    line = Timeline(*three(40, first=570), forecast={"clear_chance": clear_chance})
    # The third train is put back until the three overlap for 4 min.
    line.then(booked(481, "480-2", 626)).until("08:30")
    assert len(line.changes("saturation_forecast")) == changes


def test_no_warning_tells_anyone_to_hold_a_passenger_train():
    (warning,) = warnings(Timeline(*three(40, category="passenger")))
    assert warning.summary.endswith(
        "No freight train is due to enter before then: expect delays at D."
    )
    mixed = [booked(480, "F1", 490), *three(40, category="passenger")[1:]]
    assert warnings(Timeline(*mixed))[0].summary.endswith(
        "1 freight train before D (then due: F1)."
    )


def false_alarm(line, day, acknowledge=False):
    """An overload is foreseen, and then its trains are cancelled."""
    made = 1440 * day
    line.then(*three(40, made, made + 60))
    if acknowledge:
        line.then(event(made + 1, "acknowledge", alert="saturation_forecast/D-F/F"))
    line.then(*(event(made + 10, "cancel", train=f"{made}-{i}") for i in range(3)))


def true_alarm(line, day):
    made = 1440 * day
    line.then(*three(40, made, made + 60))
    for kind, station, minute in (("dep", "D", 60), ("arr", "F", 120)):
        line.then(*(report(made + minute + i, f"{made}-{i}", kind, station) for i in range(3)))


def test_warnings_that_keep_failing_stop_and_come_back_once_they_would_have_been_right():
    line = Timeline()
    for day in range(6):
        false_alarm(line, day)
        line.monitor = Monitor(line.network, line.settings, line.monitor.save())
    # A chance of 94 to 96%, worth five outcomes, falls under 60% only with a fourth failure.
    assert warnings(line)[0].chance == 0.94
    assert [(alert.time - at(0)).days for alert in warnings(line)] == [0, 1, 2, 3]
    for day in range(6, 12):
        true_alarm(line, day)
    assert [(alert.time - at(0)).days for alert in warnings(line)[4:]] == [9, 10, 11]
    assert len(line.changes("section_saturated")) >= 11  # the alert itself is never held back


def test_a_warning_that_a_dispatcher_took_up_is_not_held_against_the_next():
    line = Timeline()
    for day in range(6):
        false_alarm(line, day, acknowledge=True)
    assert len(warnings(line)) == 6


def test_a_record_by_hand():
    own, other = WarningRecord(), WarningRecord()
    other.foresee(0.8, 0)
    other.lapse(1800)
    assert calibrated(0.8, own, [own, other]) == pytest.approx(0.8)
    other.lapse(1801)
    assert calibrated(0.8, own, [own, other]) == pytest.approx(5 * 0.8 / 6)
    own.foresee(0.7, 0)
    own.came_true()
    assert calibrated(0.8, own, [own, other]) == pytest.approx((1 + 5 * 2 / 3) / 6)
    assert calibrated(0.9, own, [own, other]) == pytest.approx(0.9)  # another grade


@pytest.mark.parametrize(
    ("row", "guessed", "section", "severity"),
    [
        (("sections", 1), ["max_trains"], "D-F", "warning"),
        (("links", 3), ["km", "tracks"], "D-F", "critical"),  # max_trains is given
        (("links", 5), ["tracks"], "F-G", "warning"),
        (("links", 5), ["km"], "F-G", "critical"),  # a single line's limit is its links
        (("links", 0), ["km"], "A-C", "warning"),
        (("sections", 0), ["headway_min"], "A-C", "warning"),
        (("sections", 1), ["max_trains"], "A-C", "critical"),
    ],
)
def test_a_guessed_limit_makes_no_critical_alert(row, guessed, section, severity):
    rows = tables()
    rows[row[0]][row[1]]["guessed"] = guessed
    start, end = section.split("-")
    crowd = (report("08:00", str(i), "dep", start, destination=end) for i in range(16))
    net = Network(msgspec.convert(rows, NetworkTables))
    (alert,) = Timeline(*crowd, net=net).alerts("section_saturated")
    assert (alert.severity, "is a guess" in alert.summary) == (severity, severity == "warning")
