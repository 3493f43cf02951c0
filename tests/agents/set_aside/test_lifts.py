"""Lifts onto single track. The railway of line.py has one track here, and C-D reopens at 12:00."""

from tests.agents.set_aside.line import MAIN, Regulated, close, railway
from tests.engine.line import event, report

SINGLE = {link: {"tracks": 1} for link in ("AB", "BC", "CD", "DE", "EZ")}


def waiting(spare=3, links=MAIN, **stations):
    """Trains whose names start with E are bound for Z, and the others for A."""
    events = [close("08:00", "12:00", link=["C", "D"])]
    for train, station in stations.items():
        destination = "Z" if train[0] == "E" else "A"
        events.append(report("08:00", train, "arr", station, destination=destination))
        events.append(event("08:00", "set_aside", train=train, station=station))
    return Regulated(*events, net=railway(dict.fromkeys("ABCDEZ", spare), links, link_data=SINGLE))


def lifted(clock, train, station):
    return event(clock, "lift", train=train), report(clock, train, "dep", station)


def since(line, clock):
    return [piece for piece in line.told if piece >= clock]


def test_opposing_trains_are_each_lifted_once_and_told_who_must_be_off_the_line():
    line = waiting(E1="C", W1="D", E2="C", W2="D").then(*lifted("12:00", "E1", "C"))
    line.then(report("12:30", "E1", "pass", "D"), *lifted("12:30", "W1", "D"))
    line.then(report("13:00", "E1", "pass", "E"), report("13:00", "W1", "pass", "C"))
    line.then(*lifted("13:00", "E2", "C")).until("13:25")
    assert since(line, "09:00") == [
        "11:30 lift E1 C 12:00",
        "12:00 lift W1 D 12:30",
        "12:30 lift E2 C 13:00",
        "13:00 lift W2 D 13:30",
    ]
    assert "link C–D is due to reopen at 12:00" in line.advice[-4].summary
    for advice, other in zip(line.advice[-3:], ("E1", "W1", "E2"), strict=True):
        assert f"The single track must first be clear of train {other}." in advice.summary


def test_a_missed_lift_gets_one_more_turn():
    assert since(waiting(E1="C").until("16:00"), "09:00") == [
        "11:30 lift E1 C 12:00",
        "12:20 lift E1 C 12:35",
        "12:55 withdrawn E1",
    ]


def test_a_hold_for_a_train_that_is_about_to_be_lifted_stands():
    line = waiting(1, MAIN.replace("30", "20"), E1="C", W1="D", E2="B", W2="E")
    line.then(*lifted("11:55", "E2", "B"), *lifted("12:00", "E1", "C"))
    line.then(report("12:15", "E2", "arr", "C")).until("12:19")
    assert [a.after for a in line.advice if a.kind == "hold" and a.after] == ["W1"]
    assert line.standing["E2"] == "hold"


def test_a_lift_is_not_taken_back_at_the_last_minute_for_a_closure_further_on():
    line = waiting(E1="C").then(close("08:01", "18:00", station="Z")).until("12:05")
    assert since(line, "09:00") == ["11:30 lift E1 C 12:00"]
