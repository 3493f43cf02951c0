"""Ways round, and what else lies on them. The railway is drawn in line.py.

Train 1 leaves A at 08:00 and C at 09:00. Sent round, it is on X-E from 09:45 to 10:30.
"""

import pytest

from tests.agents.set_aside.line import WITH_DETOUR, Regulated, close, railway
from tests.engine.line import at, event, plan, report


def bound_for_a_closure(*events, until="16:00", spare=(), **links):
    return Regulated(
        *events,
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", until, link=["C", "D"]),
        net=railway({"B": 2, **dict(spare)}, WITH_DETOUR, link_data=links),
    )


def work(clock, start, until):
    return event(
        clock, "restriction", link=["X", "E"], capacity=0, start=at(start), until=at(until)
    )


@pytest.mark.parametrize(
    ("start", "until", "kind"),
    [
        ("11:00", "20:00", "detour"),
        ("10:59", "20:00", "set_aside"),
        ("07:30", "09:45", "detour"),
        ("07:30", "09:46", "set_aside"),
    ],
)
def test_work_on_the_way_round_counts_only_at_the_time_of_the_train(start, until, kind):
    assert bound_for_a_closure(work("07:00", start, until)).standing == {"1": kind}


def test_a_detour_is_withdrawn_for_work_that_is_announced_on_it():
    line = bound_for_a_closure(spare={"B": 0}).then(work("08:06", "10:00", "20:00"))
    assert line.advice[1].summary.endswith("the way round is closed.")


@pytest.mark.parametrize(("speed_kmh", "kind"), [(40, "detour"), (5, "set_aside")])
def test_a_speed_limit_on_the_way_round_counts_for_the_time_that_it_costs(speed_kmh, kind):
    # At 5 km/h, X-E takes nine hours, and the closure ends in seven.
    slow = event("07:00", "restriction", link=["X", "E"], speed_kmh=speed_kmh)
    assert bound_for_a_closure(slow).standing == {"1": kind}


def test_a_detour_stands_while_no_report_shows_which_way_the_train_has_gone():
    line = bound_for_a_closure().then(report("08:30", "1", "pass", "B"))
    line.then(report("09:00", "1", "pass", "C"), report("09:45", "1", "pass", "X"))
    assert (line.told, line.standing) == (["08:00 detour 1 C"], {})


@pytest.mark.parametrize(("capacity", "kind"), [(14, "set_aside"), (18, "detour")])
def test_a_spare_path_that_is_advised_is_not_given_again(capacity, kind):
    # Four spare paths a day are one in six hours.
    line = bound_for_a_closure(CX={"capacity": capacity, "demand": 10})
    line.then(report("08:10", "2", "dep", "A", destination="Z")).until("08:25")
    assert line.standing == {"1": "detour", "2": kind}


def test_a_detour_names_the_train_that_it_must_wait_for():
    # Train 1 has the single line from 09:00 to 10:30, and train 2 comes to it at 09:05.
    line = bound_for_a_closure(spare={"C": 2, "E": 2}, CX={"tracks": 1}, XE={"tracks": 1})
    line.then(report("08:30", "1", "pass", "B"), report("08:35", "2", "dep", "Z", destination="A"))
    assert "Expect it to wait at E for train 1 until about 10:30." in line.advice[-1].summary


@pytest.mark.parametrize(
    ("stops", "status"),
    [
        (report("08:30", "1", "arr", "B"), "standing"),
        (event("08:30", "set_aside", train="1", station="B"), "set_aside"),
    ],
)
def test_a_train_that_is_to_go_round_shows_at_the_station_where_it_stands(stops, status):
    line = bound_for_a_closure().then(stops)
    line.then(event("08:30", "accept", advice=line.advice[-1].id))
    assert line.standing == {"1": "detour"}
    view = next(station for station in line.snapshot.stations if station.id == "B")
    assert [(stand.train, stand.status) for stand in view.stands] == [("1", status)]


def sent_back():
    """Only B has a loop. Were train 1 to go on from C, it would meet P head on."""
    single = {link: {"tracks": 1} for link in ("AB", "BC", "CD", "DE", "EZ")}
    line = Regulated(
        plan("07:00", "P", "Z 09:10, A 11:40", category="passenger"),
        report("08:30", "1", "dep", "B", destination="Z"),
        report("09:00", "1", "arr", "C"),
        close("09:00", "16:00", station="Z"),
        net=railway({"B": 2}, link_data=single),
    )
    assert (line.advice[-1].station, line.advice[-1].reverses) == ("B", True)
    return line.then(event("09:01", "accept", advice=line.advice[-1].id))


@pytest.mark.parametrize(("has_left", "standing"), [(True, "set_aside"), (False, None)])
def test_a_way_back_is_not_withdrawn_once_another_train_counts_on_it(has_left, standing):
    line = sent_back()
    if has_left:
        line.then(report("09:10", "P", "dep", "Z"))
    line.then(event("09:10", "restriction", station="Z")).until("09:20")
    assert line.standing.get("1") == standing


def test_a_way_back_stands_while_no_report_shows_which_way_the_train_has_gone():
    line = sent_back().then(report("09:20", "1", "dep", "C")).until("09:45")
    assert [advice.kind for advice in line.advice] == ["set_aside"]
