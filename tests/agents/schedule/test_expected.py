"""The expected schedule, as forecasts and stations show it. The railway is in set_aside/line.py."""

import pytest

from railmon.model.network import Network
from tests.agents.set_aside.line import Regulated, close, railway
from tests.engine.line import at, event, hhmm, plan, report

QUIET = {"min_gain_min": 10_000, "standing_cost": 0}  # no advice


def single_line(spare):
    tables = railway(spare).tables
    links = [type(link)(link.start, link.end, link.km, tracks=1) for link in tables.links]
    return Network(type(tables)(stations=tables.stations, links=links))


def leaves(clock, train, station="A", destination="Z", **fields):
    return report(clock, train, "dep", station, destination=destination, **fields)


def waits(line, train):
    return [
        (w.station, hhmm(w.start), hhmm(w.end), w.cause, w.train) for w in line.train(train).waits
    ]


def station(line, name):
    return next(view for view in line.snapshot.stations if view.id == name)


def test_opposing_trains_meet_at_a_loop_and_the_wait_says_for_whom():
    line = Regulated(
        leaves("08:00", "1", "A", "D"),
        leaves("08:10", "2", "D", "A"),
        net=single_line({"B": 1, "C": 1}),
        regulation=QUIET,
    )
    # Train 1 is on B-C from 08:30 to 09:00, so train 2 waits at C from 08:40.
    assert line.arrivals("1") == "B 08:30 C 09:00 D 09:30"
    assert line.arrivals("2") == "C 08:40 B 09:30 A 10:00"
    assert waits(line, "2") == [("C", "08:40", "09:00", "meet", "1")]


def test_trains_do_not_cross_where_there_is_no_loop():
    line = Regulated(
        leaves("08:00", "1", "A", "E"),
        plan("08:00", "2", "D 08:10, C 08:40, B 09:10, A 09:40"),
        net=single_line({"D": 1}),
        regulation=QUIET,
    )
    assert line.arrivals("1") == "B 08:30 C 09:00 D 09:30 E 10:00"
    assert line.arrivals("2").endswith("C 10:00 B 10:30 A 11:00")


def test_a_fast_train_stays_a_headway_behind_a_slow_one():
    line = Regulated(
        leaves("08:00", "F", destination="C"),
        plan("08:00", "P", "A 08:20, B 08:35, C 08:50", category="passenger"),
        net=railway({}),
    )
    assert line.arrivals("P").endswith("B 08:38 C 09:08")


def test_trains_leave_a_reopened_line_a_headway_apart():
    line = Regulated(
        *(leaves(f"08:{n}0", str(n), destination="C") for n in range(3)),
        close("08:21", "10:00", link=["B", "C"]),
        net=railway({"B": 3}),
        regulation=QUIET,
    )
    assert [line.arrivals(n)[-5:] for n in "012"] == ["10:30", "10:38", "10:46"]
    assert waits(line, "0") == [("B", "08:30", "10:00", "restriction", None)]


@pytest.mark.parametrize(("start", "arrives"), [("09:00", "09:00"), ("08:59", "11:30")])
def test_announced_work_stops_only_a_train_that_cannot_be_through_by_then(start, arrives):
    work = {"link": ["B", "C"], "capacity": 0, "start": at(start), "until": at("11:00")}
    line = Regulated(
        event("07:00", "restriction", **work),
        leaves("08:00", "1", destination="C"),
        net=railway({"B": 1}),
        regulation=QUIET,
    ).until("08:05")
    assert line.arrivals()[-5:] == arrives


def test_one_place_has_several_restrictions_that_are_revised_and_withdrawn_apart():
    def work(clock, name, start=None, until=None):
        limit = {"capacity": 0, "start": at(start), "until": at(until)} if start else {}
        return event(clock, "restriction", link=["B", "C"], id=name, **limit)

    line = Regulated(
        work("07:00", "first", "08:15", "09:30"),
        work("07:00", "second", "09:45", "12:00"),
        leaves("08:00", "1", destination="C"),
        net=railway({"B": 1}),
        regulation=QUIET,
    ).until("08:05")
    assert line.arrivals()[-5:] == "12:30"
    assert line.then(work("08:06", "second", "10:00", "12:00")).arrivals()[-5:] == "10:00"
    assert line.then(work("08:07", "first")).arrivals()[-5:] == "09:00"


@pytest.mark.parametrize(("tracks", "arrives"), [(1, "B 09:30"), (2, "B 09:10")])
def test_closing_one_track_of_two_makes_the_link_single(tracks, arrives):
    line = Regulated(
        event("07:00", "restriction", link=["B", "C"], tracks=tracks),
        leaves("08:00", "1", "A", "C"),
        leaves("08:10", "2", "D", "B"),
        net=railway({"B": 1, "C": 1}),
        regulation=QUIET,
    )
    assert line.arrivals("2").endswith(arrives)


def booked_stand(train, leaves_min, until):
    start = hhmm(at(leaves_min))
    return plan("07:00", train, f"A {start}, B {hhmm(at(leaves_min + 30))} {until}, C 13:00")


def test_a_station_shows_who_stands_there_now_and_ahead():
    line = Regulated(
        booked_stand("1", 7 * 60 + 30, "09:30"),
        booked_stand("2", 8 * 60 + 40, "11:30"),
        report("07:30", "1", "dep", "A"),
        report("08:00", "1", "arr", "B"),
        net=railway({"B": 2}),
    )
    view = station(line, "B")
    assert (view.tracks, view.trains, view.free) == (2, ["1"], 1)
    assert view.free_ahead == [1, 0, 1, 1, 2, 2]
    assert [(s.train, s.track, s.status) for s in view.stands] == [
        ("1", 1, "standing"),
        ("2", 2, "expected"),
    ]


@pytest.mark.parametrize(
    ("tracks", "until", "warned"), [(1, "09:55", True), (1, "09:54", False), (2, "09:55", False)]
)
def test_a_station_that_will_leave_freight_on_its_line_is_warned_of(tracks, until, warned):
    # Train 2 comes at 09:10, and 45 minutes on the running line are too many.
    line = Regulated(
        booked_stand("1", 7 * 60 + 30, "12:00"),
        booked_stand("2", 8 * 60 + 40, until),
        report("07:30", "1", "dep", "A"),
        report("08:00", "1", "arr", "B"),
        net=railway({"B": tracks}),
    )
    alerts = line.alerts("station_full")
    assert [(a.station, a.train, hhmm(a.expected_at)) for a in alerts] == warned * [
        ("B", "2", "09:10")
    ]
    assert all(
        a.summary.endswith("Send 1 on sooner, or hold 2 before it gets there.") for a in alerts
    )


def test_a_full_station_is_warned_of_until_the_train_has_left_its_running_line():
    line = Regulated(
        booked_stand("1", 7 * 60 + 30, "12:00"),
        booked_stand("2", 8 * 60 + 40, "10:40"),
        report("07:30", "1", "dep", "A"),
        report("08:00", "1", "arr", "B"),
        report("08:40", "2", "dep", "A"),
        report("09:10", "2", "arr", "B"),
        net=railway({"B": 1}),
    ).until("10:39")
    assert [alert.state for alert in line.alerts("station_full")] == ["firing"]
    line.then(report("10:40", "2", "dep", "B")).until("11:15")
    assert [alert.state for alert in line.alerts("station_full")] == ["firing", "resolved"]
