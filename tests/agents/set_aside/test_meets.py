"""Holds for overtakes and meets. Freight takes 30 minutes for each link of line.py."""

import pytest

from tests.agents.set_aside.line import Regulated, railway
from tests.engine.line import at, event, hhmm, plan, report

FREIGHT = plan("07:00", "F", "A 08:00, B 08:30, C 09:00, D 09:30")


def express(leaves_min, name="P"):
    """It takes 15 minutes for each link."""
    stops = ", ".join(f"{s} {hhmm(at(leaves_min + 15 * n))}" for n, s in enumerate("ABCD"))
    return plan("07:00", name, stops, category="passenger")


def overtake(*more, spare=None, freight=FREIGHT, **settings):
    """The express leaves A at 08:25, and would reach B ten minutes after the freight."""
    return Regulated(
        freight,
        express(8 * 60 + 25),
        report("08:00", "F", "dep", "A"),
        *more,
        net=railway({"B": 1} if spare is None else spare, B={"track_length_m": 800}),
        **settings,
    )


def test_freight_is_looped_for_a_passenger_train_and_says_what_that_saves():
    line = overtake(report("08:25", "P", "dep", "A"))
    (hold,) = line.advice
    assert (hold.kind, hold.train, hold.station, hold.after) == ("hold", "F", "B", "P")
    # P passes B at 08:40, and F follows a headway of 8 minutes later, 18 minutes late. Otherwise
    # P reaches D 8 minutes after F, at 09:38 and not 09:10: 3 x 28 - 18 = 66.
    assert (hhmm(hold.until), hold.saves_min) == ("08:48", 66)
    assert line.alerts("route_blocked") == []


def test_the_hold_ends_without_a_word_once_the_other_has_gone_ahead():
    line = overtake(report("08:25", "P", "dep", "A"), report("08:30", "F", "arr", "B"))
    assert line.until("08:39").standing == {"F": "hold"}
    line.then(report("08:40", "P", "pass", "B"))
    assert (len(line.advice), line.standing) == (1, {})


def test_the_hold_is_withdrawn_if_the_other_is_cancelled():
    line = overtake(event("08:10", "cancel", train="P"))
    assert [advice.kind for advice in line.advice] == ["hold", "withdrawn"]
    assert "train P is no longer expected" in line.advice[1].summary


@pytest.mark.parametrize(("notice_min", "told"), [(30, "08:00"), (20, "08:10")])
def test_a_hold_is_named_so_long_before_the_station(notice_min, told):
    line = overtake(regulation={"hold_notice_min": notice_min}).until("08:20")
    assert [hhmm(advice.time) for advice in line.advice] == [told]


@pytest.mark.parametrize(("length_m", "held"), [(800, True), (801, False)])
def test_a_train_is_held_only_in_a_loop_that_fits_it(length_m, held):
    freight = plan("07:00", "F", "A 08:00, B 08:30, C 09:00, D 09:30", length_m=length_m)
    line = overtake(freight=freight).until("08:20")
    assert ("B" in {advice.station for advice in line.advice}) == held


@pytest.mark.parametrize("tracks", [0, None])
def test_no_train_is_held_where_no_loop_is_known(tracks):
    line = overtake(spare={"B": tracks}).until("08:20")
    assert [advice for advice in line.advice if advice.station == "B"] == []


def test_no_hold_is_advised_for_less_than_the_least_gain():
    assert overtake(regulation={"min_gain_min": 100}).until("08:25").advice == []


def test_advice_that_goes_unfollowed_is_searched_for_less_often():
    def holds(steps_per_min):
        events = []
        for hour in range(8, 40, 2):
            start, fast = hour * 60, hour * 60 + 25
            for name, first, pace in ((f"F{hour}", start, 30), (f"P{hour}", fast, 15)):
                stops = ", ".join(f"{s} {hhmm(at(first + pace * n))}" for n, s in enumerate("ABC"))
                kind = "freight" if pace == 30 else "passenger"
                events += [plan(start - 1, name, stops, category=kind)]
            runs = [(0, "F", "A"), (25, "P", "A"), (30, "F", "B"), (40, "P", "B")]
            for minute, kind, station in [*runs, (55, "P", "C"), (60, "F", "C")]:
                events.append(report(start + minute, f"{kind}{hour}", "pass", station))
        settings = {"unfollowed_steps_per_min": steps_per_min}
        line = Regulated(*events, net=railway({"B": 1}), regulation=settings)
        return sum(advice.kind == "hold" for advice in line.advice)

    assert holds(1_000_000) == 16
    assert 5 <= holds(1) < 10


@pytest.mark.parametrize(("destination", "held"), [("C", True), ("A", False)])
def test_no_hold_is_advised_on_the_way_of_trains_that_cannot_be_scheduled(destination, held):
    # Trains 1 and 2 are reported running towards E, where they cannot cross.
    line = Regulated(
        report("07:50", "1", "dep", "Z", destination=destination),
        report("07:51", "2", "dep", "D", destination="Z"),
        plan("07:51", "F", "A 08:00, B 08:30, C 09:00, D 09:30"),
        plan("07:51", "P", "A 08:25, B 08:40, C 08:55, D 09:10", category="passenger"),
        report("08:00", "F", "dep", "A"),
        net=railway({"B": 1}, link_data={"DE": {"tracks": 1}, "EZ": {"tracks": 1}}),
    ).until("08:15")
    assert ("B" in {advice.station for advice in line.advice}) == held
