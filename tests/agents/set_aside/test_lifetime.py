"""How advice stands, lapses and leads to lifting. The railway is drawn in line.py."""

import pytest

from railmon.engine.monitor import Monitor
from tests.agents.set_aside.line import WITH_DETOUR, Regulated, close, railway
from tests.engine.line import at, event, hhmm, plan, report


def bound_for_a_closure(until, *trains):
    return Regulated(
        *(report("08:00", train, "dep", "A", destination="Z", **data) for train, data in trains),
        close("08:00", until, station="Z"),
        net=railway({"B": 1, "D": 3}),
    )


def one_train(until):
    return bound_for_a_closure(until, ("1", {}))


def parked(clock, train="1", station="B"):
    return event(clock, "set_aside", train=train, station=station)


def reopened(clock):
    return event(clock, "restriction", station="Z")


def test_advice_lapses_with_its_cause():
    line = one_train(None).then(reopened("08:12")).until("09:00")
    assert line.told == ["08:00 set_aside 1 D", "08:12 withdrawn 1"]
    assert line.advice[1].replaces == line.advice[0].id
    assert line.standing == {}


def test_a_train_that_runs_past_its_station_is_planned_again_at_once():
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", "16:00", station="Z"),
        report("09:31", "1", "pass", "D"),
        net=railway({"D": 1, "E": 1}, E={"trains_per_day": 200, "occupation_min": 60}),
    )
    assert line.told == [
        "08:00 set_aside 1 D 15:20",
        "09:31 withdrawn 1",
        "09:31 set_aside 1 E 16:00",
    ]
    assert "on an average day the station has none to spare" in line.advice[-1].summary


def test_declined_advice_is_planned_around():
    line = one_train("18:00")
    line.then(event("08:05", "decline", advice=line.advice[0].id, reason="no crew"))
    assert [a.station for a in line.advice if a.kind == "set_aside"] == ["D", "B"]
    assert "it was declined (no crew)" in line.advice[1].summary


def test_a_parked_train_is_lifted_so_as_to_come_when_the_closure_ends():
    # It is half an hour from E, and aims to be there ten minutes early.
    line = one_train("14:00").then(parked("09:30", station="D")).until("12:45")
    assert line.standing == {}
    line.until("13:15")
    assert line.told == ["08:00 set_aside 1 D 13:20", "12:50 lift 1 D 13:20"]
    line.then(event("13:20", "lift", train="1"), report("13:20", "1", "dep", "D")).until("13:45")
    assert (len(line.told), line.standing) == (2, {})


def test_a_lift_is_put_off_when_the_closure_is_extended():
    line = one_train("14:00").then(parked("09:30", station="D"))
    line.then(close("12:56", "17:00", station="Z"))
    assert line.until("16:00").told[1:] == [
        "12:50 lift 1 D 13:20",
        "12:56 set_aside 1 D 16:20",
        "15:50 lift 1 D 16:20",
    ]
    assert line.advice[2].summary.startswith("Leave train 1 set aside at D")


@pytest.mark.parametrize(("until", "pieces"), [("11:19", 1), ("11:20", 2)])
def test_a_hold_is_given_again_only_if_its_time_moves_by_twenty_minutes(until, pieces):
    line = one_train("11:00").then(close("08:10", until, station="Z")).until("08:30")
    assert [advice.kind for advice in line.advice] == ["hold"] * pieces


def test_after_a_reopening_trains_are_lifted_a_headway_apart():
    line = bound_for_a_closure(None, *((train, {}) for train in "123"))
    line.then(*(parked("09:30", train, "D") for train in "123"), reopened("13:58")).until("15:00")
    lifts = [advice for advice in line.advice if advice.kind == "lift"]
    assert [hhmm(advice.until) for advice in lifts] == ["14:13", "14:21", "14:29"]
    assert [advice.order for advice in lifts] == [1, 2, 3]


def test_a_train_parked_for_reasons_unknown_is_left_alone():
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"), parked("08:30"), net=railway({"B": 1})
    )
    assert line.until("20:00").told == []


def test_a_parked_train_is_sent_round_once_the_closure_turns_out_long():
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", "09:40", link=["C", "D"]),
        parked("08:30"),
        close("08:36", "18:00", link=["C", "D"]),
        net=railway({"B": 1}, WITH_DETOUR),
        regulation={"detour_cost_min": 60},
    ).until("09:30")
    assert line.standing == {"1": "detour"}
    assert line.advice[-1].summary.startswith("Lift train 1 and send it round from C by X to E")


@pytest.mark.parametrize(
    "followed",
    [plan("08:10", "1", "A 08:00, C 09:00, X 09:45, Z 11:00"), report("09:45", "1", "pass", "X")],
)
def test_a_detour_that_is_followed_ends_without_a_word(followed):
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", link=["C", "D"]),
        followed,
        net=railway({"B": 1}, WITH_DETOUR),
    ).until("09:55")
    assert (line.told, line.standing) == (["08:00 detour 1 C"], {})


def test_a_hold_becomes_a_setting_aside_when_the_wait_grows():
    line = Regulated(
        report("08:00", "1", "arr", "D", destination="Z"),
        close("08:00", "09:00", station="Z"),
        close("08:21", "12:00", station="Z"),
        net=railway({"D": 1}),
    ).until("10:00")
    assert line.told == ["08:00 hold 1 D 08:20", "08:21 set_aside 1 D 11:20"]


def test_advice_follows_a_train_that_is_renumbered():
    line = one_train(None).then(event("08:11", "renumber", train="1", new_train="9"))
    assert line.until("08:25").told[1:] == ["08:11 withdrawn 1", "08:11 set_aside 9 D"]


def test_advice_on_a_station_that_was_edited_away_is_given_anew():
    state = one_train("18:00").until("08:05").monitor.save()
    edited = Monitor(railway({"C": 1}, "A B 30, B C 30, C E 60, E Z 30"), state=state)
    edited.advance(at("08:10"))
    assert [active.advice.station for active in edited.snapshot().advice] == ["C"]


def test_a_train_parked_in_another_area_than_advised_is_lifted_by_that_area_alone():
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", "14:00", station="Z"),
        parked("08:30"),
        net=railway({"D": 1}, west="AB"),
    ).until("13:00")
    assert line.told == ["08:00 set_aside 1 D 13:20", "11:50 lift 1 B 12:20"]
    assert [advice.area for advice in line.advice] == ["east", "west"]
