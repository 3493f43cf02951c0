"""How advice stands, lapses and leads to lifting. The railway is drawn in line.py."""

import pytest

from railmon.engine.monitor import Monitor
from tests.agents.set_aside.line import WITH_DETOUR, Regulated, close, railway
from tests.engine.line import at, event, plan, report


def bound_for_a_closure(until, *trains):
    return Regulated(
        *(report("08:00", train, "dep", "A", destination="Z", **data) for train, data in trains),
        close("08:00", until, station="Z"),
        net=railway({"B": 3, "D": 1}),
    )


def one_train(until):
    return bound_for_a_closure(until, ("1", {}))


def parked(clock, train="1"):
    return event(clock, "set_aside", train=train, station="B")


def reopened(clock):
    return event(clock, "restriction", station="Z")


def test_advice_lapses_with_its_cause():
    line = one_train(None).then(reopened("08:12")).until("09:00")
    assert line.told == ["08:00 set_aside 1 B", "08:12 withdrawn 1"]
    assert line.advice[1].replaces == line.advice[0].id
    assert line.standing == {}


def test_a_train_that_runs_past_its_station_is_given_the_next():
    line = one_train(None).then(report("08:31", "1", "pass", "B")).until("09:00")
    assert line.told == ["08:00 set_aside 1 B", "08:35 set_aside 1 D"]


def test_a_parked_train_is_lifted_so_as_to_come_when_the_closure_ends():
    line = one_train("14:00").then(parked("08:30")).until("11:00")
    assert line.standing == {}
    line.until("12:25")
    assert line.told == ["08:00 set_aside 1 B 12:30", "12:00 lift 1 B 12:30"]
    line.then(event("12:30", "lift", train="1"), report("12:30", "1", "dep", "B")).until("12:55")
    assert (len(line.told), line.standing) == (2, {})


def test_a_lift_is_taken_back_when_the_closure_is_extended():
    line = one_train("14:00").then(parked("08:30"), close("12:06", "17:00", station="Z"))
    assert line.until("15:10").told[1:] == [
        "12:00 lift 1 B 12:30",
        "12:06 withdrawn 1",
        "15:00 lift 1 B 15:30",
    ]


def test_after_a_reopening_trains_are_lifted_a_headway_apart_by_deadline():
    deadlines = [("1", {}), ("2", {"deadline": at("22:00")}), ("3", {"deadline": at("18:00")})]
    line = bound_for_a_closure(None, *deadlines)
    line.then(*(parked("08:30", train) for train in "123"), reopened("13:58")).until("15:00")
    assert line.told[3:] == ["13:58 lift 3 B 14:13", "13:58 lift 2 B 14:21", "13:58 lift 1 B 14:29"]
    assert [advice.order for advice in line.advice[3:]] == [1, 2, 3]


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
    assert line.told == ["08:00 hold 1 D 08:30", "08:21 set_aside 1 D 11:30"]


def test_advice_follows_a_train_that_is_renumbered():
    line = one_train(None).then(event("08:11", "renumber", train="1", new_train="9"))
    assert line.until("08:25").told[1:] == ["08:15 withdrawn 1", "08:15 set_aside 9 B"]


def test_advice_on_a_station_that_was_edited_away_is_given_anew():
    state = one_train(None).until("08:05").monitor.save()
    edited = Monitor(railway({"D": 1}, "A C 60, C D 30, D E 30, E Z 30"), state=state)
    edited.advance(at("08:10"))
    assert [active.advice.station for active in edited.snapshot().advice] == ["D"]


def test_trains_that_were_kept_back_leave_one_by_one_after_a_reopening():
    line = Regulated(
        *(
            plan("08:00", str(n), f"A 09:{n}0, Z 12:00", deadline=at(f"2{3 - n}:00"))
            for n in (1, 2, 3)
        ),
        close("08:00", station="Z"),
        reopened("13:58"),
        net=railway({}),
    ).until("14:30")
    assert line.told[3:] == [
        "13:58 withdrawn 3",
        "13:58 delay_forming 2 A 14:06",
        "13:58 delay_forming 1 A 14:14",
    ]
    assert line.standing == {}


def test_a_train_parked_in_another_area_than_advised_is_lifted_by_that_area_alone():
    line = Regulated(
        report("08:00", "1", "dep", "A", destination="Z"),
        close("08:00", "14:00", station="Z"),
        parked("08:30"),
        net=railway({"D": 1}, west="AB"),
    ).until("13:00")
    assert line.told == ["08:00 set_aside 1 D 13:30", "12:00 lift 1 B 12:30"]
    assert [advice.area for advice in line.advice] == ["east", "west"]
