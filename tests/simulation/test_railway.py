"""The simulator's mechanics, on a line of four stations 10 km and 10 minutes apart."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from railmon.model.events import Lift, Position, Restriction, SetAside
from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Station
from railmon.simulation.disruptions import restrict
from railmon.simulation.railway import Railway
from railmon.simulation.script import Working
from railmon.simulation.train import Order

MINUTE = 60
HOUR = 3600


def line(tracks=2, loops=1):
    return Network(
        NetworkTables(
            stations=[Station(station, tracks=loops) for station in "ABCD"],
            links=[Link(a, b, 10, tracks=tracks) for a, b in pairwise("ABCD")],
        )
    )


def train(number, route="ABCD", minute=0, **dwell_min):
    return Working(
        train=number, route=list(route), known_s=0, depart_s=minute * MINUTE, dwell_min=dwell_min
    )


def railway(network, *script, seed=1):
    return Railway(network, sorted(script, key=lambda h: h.known_s), 0, seed, block_km=5)


def positions(events):
    return [event for event in events if isinstance(event, Position)]


def minute_of(events, number, station, event):
    (time,) = [
        e.time
        for e in positions(events)
        if (e.train, e.station, e.event) == (number, station, event)
    ]
    return time.timestamp() / MINUTE


def test_a_lone_train_takes_about_its_running_time():
    events = railway(line(), train("1")).advance(HOUR)
    assert [e.event for e in positions(events)] == ["departure", "pass", "pass", "arrival"]
    took = minute_of(events, "1", "D", "arrival") - minute_of(events, "1", "A", "departure")
    assert took == pytest.approx(31.5, rel=0.12)


def test_a_closure_backs_trains_up_one_to_a_block():
    # Short of the closed link C-D there is room for six: two blocks and a running line, twice.
    closure = restrict(0, 5, 5, link=("C", "D"), capacity=0)
    world = railway(line(), closure, *(train(str(n)) for n in range(9)))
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
        train(str(n), luck.choice(["ABCD", "DCBA", "BCD", "CBA"]), luck.randrange(120), B=10)
        for n in range(30)
    ]
    world = railway(line(tracks=1, loops=seed % 2), *trains, seed=seed)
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
    world.advance(0)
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
        world = railway(line(), train("0"), train("1", minute=60, C=90), train("2", minute=90))
        world.advance(0)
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
