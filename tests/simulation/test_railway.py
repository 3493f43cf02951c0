"""The simulator's mechanics, on a line of four stations 10 km and 10 minutes apart."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from railmon.model.events import Lift, Restriction, SetAside
from railmon.model.times import moment
from railmon.simulation.closed_loop import DoNothing, play
from railmon.simulation.disruptions import restrict
from railmon.simulation.script import Breakdown, Disruption
from railmon.simulation.train import Order
from tests.simulation.lines import HOUR, MINUTE, line, minute_of, positions, railway, train


def test_a_lone_train_takes_about_its_running_time():
    events = railway(line(), train("1")).advance(HOUR)
    assert [e.event for e in positions(events)] == ["departure", "pass", "pass", "arrival"]
    took = minute_of(events, "1", "D", "arrival") - minute_of(events, "1", "A", "departure")
    assert took == pytest.approx(31.5, rel=0.12)


def test_a_closure_backs_trains_up_one_to_a_block():
    # Short of the closed link C-D there is room for six: two blocks and a running line, twice.
    closure = restrict(0, 5, 5, link=("C", "D"), capacity=0)
    world = railway(line(loops=0), closure, *(train(str(n)) for n in range(9)))
    stopped = Counter(e.station for e in positions(world.advance(5 * HOUR - 1)))
    assert (stopped["A"], stopped["C"], stopped["D"]) == (6, 1, 0)
    assert Counter(e.station for e in positions(world.advance(9 * HOUR)))["D"] == 9


def test_a_station_that_takes_24_trains_a_day_takes_one_an_hour():
    limit = restrict(0, 10, 10, station="D", capacity=24)
    events = railway(line(), limit, *(train(str(n)) for n in range(4))).advance(6 * HOUR)
    left = [e.time for e in positions(events) if e.station == "C" and e.event != "arrival"]
    assert [(b - a).total_seconds() for a, b in pairwise(left)] == pytest.approx([HOUR] * 3, abs=1)


def test_a_speed_limit_lengthens_the_run():
    limit = restrict(0, 10, 10, link=("B", "C"), speed_kmh=20)
    events = railway(line(), limit, train("1")).advance(2 * HOUR)
    took = minute_of(events, "1", "C", "pass") - minute_of(events, "1", "B", "pass")
    assert took == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_single_track_holds_one_train_a_link_and_never_deadlocks(seed):
    luck = random.Random(seed)
    trains = [
        train(
            str(n),
            luck.choice(["ABCD", "DCBA", "BCD", "CBA"]),
            luck.randrange(120),
            {"B": 10},
            length_m=luck.choice([600, 800]),
        )
        for n in range(30)
    ]
    world = railway(line(1, B=seed % 3, C=seed % 2), *trains, seed=seed, cross_anywhere=seed > 16)
    last, runs = {}, {}
    for event in positions(world.advance(48 * HOUR)):
        if (before := last.get(event.train)) and before.station != event.station:
            link = frozenset((before.station, event.station))
            runs.setdefault(link, []).append((before.time, event.time))
        last[event.train] = event
    assert len(world.journeys) == 30
    for times in runs.values():
        assert all(first[1] <= second[0] for first, second in pairwise(sorted(times)))


@pytest.mark.parametrize(("loops", "overtaken"), [(1, True), (0, False)])
def test_a_train_ordered_aside_clears_the_line_only_if_there_is_a_loop(loops, overtaken):
    world = railway(line(loops=loops), train("1"), train("2", minute=40))
    world.give(world.trains["1"], Order("C", set_aside=True))
    events = world.advance(3 * HOUR)
    assert [j.train for j in world.journeys] == (["2"] if overtaken else [])
    assert any(isinstance(event, SetAside) for event in events) == overtaken

    world.give(world.trains["1"], None)
    events = world.advance(5 * HOUR)
    assert any(isinstance(event, Lift) for event in events) == overtaken
    assert not world.trains


def test_a_parked_train_takes_the_loop_that_another_needs():
    def arrival_behind_an_inspection(parked):
        world = railway(
            line(), train("0"), train("1", minute=60, dwell_min={"C": 90}), train("2", minute=90)
        )
        if parked:
            world.give(world.trains["0"], Order("C", set_aside=True))
        return minute_of(world.advance(6 * HOUR), "2", "D", "arrival")

    assert arrival_behind_an_inspection(parked=False) < 140
    assert arrival_behind_an_inspection(parked=True) > 160


@pytest.mark.parametrize(
    ("estimate", "notices"),
    [
        (3, [(0, 180)]),
        (2, [(0, 120), (100, 180)]),
        (4, [(0, 240), (180, None)]),
        (None, [(0, None), (180, None)]),
    ],
)
def test_the_true_end_of_a_three_hour_closure_is_not_given_away(estimate, notices):
    events = railway(line(), restrict(0, 3, estimate, station="D", capacity=0)).advance(5 * HOUR)
    assert notices == [
        (e.time.timestamp() / MINUTE, e.until and e.until.timestamp() / MINUTE)
        for e in events
        if isinstance(e, Restriction)
    ]


def test_an_extension_is_itself_an_estimate():
    first = Restriction(moment(0), "D", until=moment(HOUR), capacity=0)
    closure = Disruption(restriction=first, end_s=3 * HOUR, extensions_s=(2 * HOUR, 4 * HOUR))
    assert [
        (e.time.timestamp() / MINUTE, e.until and e.until.timestamp() / MINUTE)
        for e in closure.notices()
    ] == [(0, 60), (40, 120), (100, 240), (180, None)]


@pytest.mark.parametrize(
    ("loops", "first", "second", "cross"),
    [
        (0, {}, {}, False),
        (1, {}, {}, True),
        (1, {"length_m": 701}, {"length_m": 700}, True),
        (1, {"length_m": 700}, {"length_m": 701}, True),
        (1, {"length_m": 701}, {"length_m": 701}, False),
        (1, {"length_m": 701}, {"dangerous_goods": True}, False),
    ],
)
def test_trains_cross_only_where_one_of_them_can_use_a_loop(loops, first, second, cross):
    east, west = train("E", "ABC", **first), train("W", "CBA", **second)
    events = railway(line(1, loops), east, west).advance(3 * HOUR)
    left = max(minute_of(events, *start, "departure") for start in ("EA", "WC"))
    assert (left < min(minute_of(events, n, "B", "arrival", "pass") for n in "EW")) == cross
    assert minute_of(events, "W", "A", "arrival") < 75


def announced(start_min, end_min, **limit):
    notice = Restriction(moment(0), link=("B", "C"), start=moment(start_min * MINUTE), **limit)
    return Disruption(restriction=notice, end_s=end_min * MINUTE)


@pytest.mark.parametrize(("start_min", "goes_first"), [(40, True), (18, False)])
def test_a_train_enters_ahead_of_announced_work_only_if_it_will_be_clear(start_min, goes_first):
    events = railway(line(), announced(start_min, 120, capacity=0), train("1")).advance(3 * HOUR)
    assert (minute_of(events, "1", "B", "pass", "departure") < 120) == goes_first


@pytest.mark.parametrize(("start_min", "together"), [(0, False), (100, True)])
def test_with_one_track_closed_opposing_trains_take_turns(start_min, together):
    trains = train("E", "BC"), train("W", "CB")
    events = railway(line(), announced(start_min, 200, tracks=1), *trains).advance(HOUR)
    left = max(minute_of(events, *start, "departure") for start in ("EB", "WC"))
    arrived = min(minute_of(events, *end, "arrival") for end in ("EC", "WB"))
    assert (left < arrived) == together


@pytest.mark.parametrize(("reports_position", "fixes"), [(True, 11), (False, 0)])
def test_a_breakdown_holds_up_the_line_and_shows_only_in_the_reports(reports_position, fixes):
    broken = train("1", breakdown=Breakdown(1, HOUR, reports_position))
    events = railway(line(), broken, train("2", minute=15)).advance(3 * HOUR)
    took = minute_of(events, "1", "C", "pass") - minute_of(events, "1", "B", "pass")
    assert took == pytest.approx(70, abs=1.5)
    assert minute_of(events, "2", "C", "pass") > minute_of(events, "1", "C", "pass")
    assert [e.lon for e in positions(events) if e.lon] == pytest.approx([0.15] * fixes)
    assert not any(isinstance(event, Restriction) for event in events)


@pytest.mark.parametrize(("loops", "locks"), [(1, False), (0, True)])
def test_a_hold_for_a_meet_at_a_station_with_no_loop_locks_the_line(loops, locks):
    world = railway(line(1, B=loops), train("E"), train("W", "DCBA", 20))
    while not world.trains["E"].started:
        world.advance(world.now_s + MINUTE)
    world.give(world.trains["E"], Order("B", after="W"))
    played = play(world, DoNothing())
    assert [set(found.trains) for found in played.stuck] == ([{"E", "W"}] if locks else [])
    assert len(played.journeys) == 2


def test_the_signaller_keeps_the_last_track_for_the_train_that_the_holds_await():
    world = railway(line(1), train("E"), train("E2", minute=20), train("W", "DCBA", 60))
    for name in ("E", "E2"):
        world.give(world.trains[name], Order("B", after="W"))
    events = world.advance(4 * HOUR)
    assert minute_of(events, "E2", "A", "departure") > minute_of(
        events, "W", "B", "pass", "arrival"
    )
    assert not world.trains
