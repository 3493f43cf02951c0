"""How dispatchers carry out advice, what the rule does, and the trials that compare them."""

from collections import Counter

import pytest

from railmon.model.events import Accept, Decline, Lift, Plan, SetAside
from railmon.model.settings import Settings
from railmon.simulation.closed_loop import DoNothing, Played, Trial, play
from railmon.simulation.disruptions import restrict
from railmon.simulation.families import FAMILIES
from railmon.simulation.following import FollowRailmon
from railmon.simulation.incidents import INCIDENTS, can_happen
from railmon.simulation.railway import Journey
from railmon.simulation.rule import RuleSettings, StrongRule
from tests.simulation.lines import HOUR, MINUTE, advice, line, minute_of, passenger, railway, train


def told(world, *pieces, share=1):
    dispatchers = FollowRailmon(world, Settings(), share)
    tell(world, dispatchers, *pieces)
    return dispatchers


def tell(world, dispatchers, *pieces):
    for piece in pieces:
        dispatchers.take(piece, world.trains[piece.train])


def withdrawal(piece):
    return advice("withdrawn", piece.train, replaces=piece.id)


@pytest.mark.parametrize(("kind", "station"), [("hold", "B"), ("delay_forming", "A")])
def test_a_timed_wait_ends_at_its_time(kind, station):
    world = railway(line(), train("1"))
    told(world, advice(kind, "1", station, 50))
    assert minute_of(world.advance(2 * HOUR), "1", station, "departure") == 50


@pytest.mark.parametrize("until_min", [20, 200])
def test_a_meet_ends_when_the_other_train_arrives_whatever_the_time_given(until_min):
    world = railway(line(1), train("E"), train("W", "DCBA", 40, {"B": 30}))
    told(world, advice("hold", "E", "B", until_min, after="W"))
    events = world.advance(3 * HOUR)
    assert minute_of(events, "E", "B", "departure") == minute_of(events, "W", "B", "arrival")


@pytest.mark.parametrize("length_m", [600, 800])
def test_an_overtake_ends_when_the_other_train_has_left(length_m):
    world = railway(
        line(), train("F", length_m=length_m), train("G", minute=30, dwell_min={"B": 30})
    )
    told(world, advice("hold", "F", "B", 20, after="G"))
    events = world.advance(3 * HOUR)
    gap = minute_of(events, "F", "B", "departure") - minute_of(events, "G", "B", "departure")
    assert gap == pytest.approx(6.5, abs=1)  # the first block, from a stand


@pytest.mark.parametrize(("lift_min", "leaves_min"), [(150, 150), (125, 135)])
def test_a_train_turns_back_to_be_set_aside_and_takes_15_minutes_to_lift(lift_min, leaves_min):
    world = railway(line(), train("1"))
    dispatchers = told(world, advice("set_aside", "1", "B", route=["C", "B"], reverses=True))
    events = world.advance(2 * HOUR)
    assert minute_of(events, "1", "C", "departure") - minute_of(events, "1", "C", "arrival") == 20
    assert [e.station for e in events if isinstance(e, SetAside)] == ["B"]
    tell(world, dispatchers, advice("lift", "1", "B", lift_min))
    events = world.advance(4 * HOUR)
    assert [e.time.timestamp() / MINUTE for e in events if isinstance(e, Lift)] == [leaves_min]
    assert minute_of(events, "1", "B", "departure") == leaves_min
    assert not world.trains


def test_a_withdrawn_trip_off_the_route_is_not_made():
    world = railway(line(bypass_km=30), train("1"))
    piece = advice("set_aside", "1", "X", route=["A", "B", "X"])
    told(world, piece, withdrawal(piece))
    assert (world.trains["1"].route, world.trains["1"].order) == (list("ABCD"), None)


@pytest.mark.parametrize(("minute", "route"), [(10, "ABXCD"), (24, "ABCD")])
def test_a_detour_is_taken_with_a_new_plan_unless_the_junction_is_behind(minute, route):
    world = railway(line(bypass_km=30), train("1"))
    world.advance(minute * MINUTE)
    dispatchers = told(
        world, advice("detour", "1", route=["B", "X"] if minute > 10 else list("BXC"))
    )
    assert world.trains["1"].route == list(route)
    plans = [e for e in world.advance(25 * MINUTE) if isinstance(e, Plan)]
    assert [[stop.station for stop in plan.stops] for plan in plans] == [list(route)] * (
        "X" in route
    )
    assert list(dispatchers.answers.values()) == ["accepted" if "X" in route else "impossible"]


def test_a_share_of_advice_is_followed_and_half_the_rest_is_declined():
    world = railway(line(), *(train(str(n), minute=600) for n in range(400)))
    dispatchers = told(world, *(advice("hold", n, "B", 700) for n in world.trains), share=0.7)
    dispatchers.act([])
    heard = Counter(type(event) for event in dispatchers.heard)
    assert heard[Accept] == sum(bool(t.order) for t in world.trains.values())
    assert (heard[Accept], heard[Decline]) == pytest.approx((280, 60), abs=25)


def test_a_wait_is_calm_if_announced_once_and_revised_at_most_once():
    world = railway(line(), *(train(n) for n in "12345"))
    first = advice("hold", "4", "B", 50)
    dispatchers = told(
        world,
        *(advice("hold", "1", "B", until) for until in (50, 60)),
        *(advice("hold", "2", station, 50) for station in "BCB"),
        advice("set_aside", "3", "B"),
        *(advice("lift", "3", "B", until) for until in (50, 60)),
        *(first, withdrawal(first), advice("hold", "4", "B", 50)),
    )
    assert [wait.calm for wait in dispatchers.calm.waits] == [True, False, True, False]


def arrivals(world, policy):
    return {journey.train: journey.arrival_s / MINUTE for journey in play(world, policy).journeys}


@pytest.mark.parametrize(("behind_min", "overtakes"), [(6, True), (30, False)])
def test_the_rule_loops_freight_only_for_a_passenger_train_that_it_would_delay(
    behind_min, overtakes
):
    world = railway(line(C=0), train("F", minute=-3), passenger("P", "ABCD", behind_min))
    ended = arrivals(world, StrongRule(world))
    assert (ended["P"] < ended["F"]) == overtakes


@pytest.mark.parametrize(("longest_hold_min", "leaves_min"), [(240, 135), (400, 120)])
def test_a_rule_that_must_set_trains_aside_is_late_for_an_early_end(longest_hold_min, leaves_min):
    world = railway(line(), restrict(0, 2, 5, station="D", capacity=0), train("1"))
    rule, events = StrongRule(world, RuleSettings(longest_hold_min=longest_hold_min)), []
    while world.trains or not events:
        rule.act(heard := world.advance(world.now_s + MINUTE))
        events += heard
    assert minute_of(events, "1", "C", "departure") == pytest.approx(leaves_min, abs=1)


@pytest.mark.parametrize("may", [True, False])
def test_the_rule_can_be_kept_from_holding_long_freight_on_the_running_line(may):
    trains = train("F", minute=-3, length_m=800), passenger("P", "ABCD", 8)
    world = railway(line(C=0), *trains)
    ended = arrivals(world, StrongRule(world, RuleSettings(waits_on_running_line=may)))
    assert (ended["P"] < ended["F"]) == may


def test_the_rule_parks_each_train_at_the_last_free_loop_that_fits():
    closure = restrict(0, 5, 5, station="D", capacity=0)
    trains = train("1"), train("2", minute=20), train("3", minute=40), train("4", length_m=800)
    world = railway(line(), closure, *trains)
    rule = StrongRule(world)
    while world.now_s < 2 * HOUR:
        rule.act(world.advance(world.now_s + MINUTE))
    assert {t.id: t.station for t in world.trains.values()} == dict(
        zip("1234", "CBAA", strict=True)
    )
    assert max(arrivals(world, rule).values()) < 5 * 60 + 35


@pytest.mark.parametrize(
    ("hours", "most_detoured", "arrives_min"), [(5, 3, 55), (0.5, 3, 52), (5, 0, 322)]
)
def test_the_rule_takes_a_detour_that_clearly_saves_time(hours, most_detoured, arrives_min):
    closure = restrict(0, hours, hours, link=("B", "C"), capacity=0)
    world = railway(line(bypass_km=30), closure, train("1"))
    one = world.trains["1"]
    ended = arrivals(world, StrongRule(world, RuleSettings(most_detoured=most_detoured)))
    assert ended["1"] == pytest.approx(arrives_min, abs=7)
    assert ("X" in one.route) == (arrives_min == 55)


def test_cost_is_weighted_lateness_and_being_early_earns_nothing():
    journeys = [
        Journey("passenger", 0, HOUR / 2, HOUR, freight=False),
        Journey("freight", 0, 2 * HOUR, HOUR, freight=True),
        Journey("early", HOUR, 0, HOUR, freight=True),
    ]
    played = Played(journeys, [])
    assert (played.weighted_hours, played.missed_deadlines) == (3.5, 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_left_alone_every_train_of_every_kind_of_day_arrives(family):
    for kind in (kind for kind in INCIDENTS if can_happen(kind, family)):
        played = play(Trial(family, kind, seed=1).railway(), DoNothing())
        assert played.stuck == []
        assert 24 <= len(played.journeys) <= 70
    assert played == play(Trial(family, kind, seed=1).railway(), DoNothing())


@pytest.mark.parametrize("family", ["double", "mesh"])
def test_the_rule_is_no_straw_man(family):
    trial = Trial(family, "port-closed", seed=0)
    world = trial.railway()
    nothing = play(trial.railway(), DoNothing())
    assert play(world, StrongRule(world)).weighted_hours < 0.6 * nothing.weighted_hours
