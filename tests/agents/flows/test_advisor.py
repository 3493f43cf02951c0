"""One owner for the reserves of all areas.

P ─┐
Q ─┼─ J ══ Z       each link takes 20 min; only J–Z has a limit, of 100 cars
R ─┤
S ─┘               P, Q, R and S are four areas
"""

import math
import random

import pytest
from msgspec import json, msgpack

from railmon.agents.flows.state import KeepClear
from railmon.engine.monitor import Monitor
from railmon.engine.stages import AreaStage, RoutingStage
from railmon.model.advice import Advice
from railmon.model.events import Accept, Restriction, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import merge_snapshots
from railmon.model.tables import Link, NetworkTables, Station
from tests.agents.flows.test_advice import moves, play
from tests.agents.flows.timeline import Played, at, every, group, hours, in_order, railway

# Waiting at J is dear, so cars wait at their origins and reach J–Z 20 min after they leave.
STAR = Network(
    NetworkTables(
        stations=[
            *(Station(name, area=name) for name in "PQRS"),
            Station("J", area="hub", wait_cost=100),
            Station("Z", area="hub"),
        ],
        links=[
            *(Link(name, "J", 20, 20) for name in "PQRS"),
            Link("J", "Z", 20, 20, capacity_cars=100),
        ],
    )
)
# Learned flows, which have 20 cars every six hours and use J–Z at different times.
REGULAR = [g for n, name in enumerate("PQRS") for g in every(6, n, 108, 20, name + "Z")]


def split(events, hour):
    return [e for e in events if e.time <= at(hour)], [e for e in events if e.time > at(hour)]


def surges(seed):
    luck = random.Random(seed)
    together = 96 + luck.randrange(60) / 10
    times = [luck.choice([together, 96 + luck.randrange(90) / 10]) for _ in range(7)]
    extra = [group(t, luck.randint(100, 400), luck.choice("PQRS") + "Z") for t in times]
    closure = Restriction(at(96 + luck.random() * 6), link=("J", "Z"), capacity=0, until=at(103))
    return in_order(*REGULAR, *extra, closure, until=108)


def on_the_shared_link(records):
    """The minute at which cars enter J–Z, for all advice but what was replaced before they left."""
    advice = [record for record in records if isinstance(record, Advice)]
    replaced = {a.replaces: 60 * hours(a.time) for a in advice}
    for given in advice:
        for move in given.moves or ():
            leaves = 60 * hours(given.time) + move.depart_min
            if leaves <= replaced.get(given.id, math.inf) + 1e-3:
                yield leaves + 20, move.cars, given.area


@pytest.mark.parametrize("seed", range(12))
def test_all_areas_together_never_fill_a_link_past_its_limit(seed):
    entries = list(on_the_shared_link(Monitor(STAR).process(surges(seed)).records))
    assert len({area for _, _, area in entries}) > 1
    for minute, _, _ in entries:
        assert sum(cars for enters, cars, _ in entries if -1e-3 < minute - enters < 19.999) <= 100


def test_a_learned_flow_of_another_area_takes_its_share():
    # Q's regular 20 cars left at 97.5, and so meet a surplus that leaves P at the same time.
    (given,) = Played(STAR, *split(REGULAR, 97.5)[0], group(97.5, 170, "PZ"), until=97.5).advice
    assert moves(given) == [(80, "PJZ", 0), (90, "PJZ", 20)]


def test_a_regular_group_counts_until_it_has_passed():
    # It leaves Q at 97.9, and is on J–Z from 98.23 to 98.57. The surplus gets there at 98.33.
    groups = [*split(REGULAR, 97)[0], group(97.9, 20, "QZ"), group(98, 170, "PZ")]
    assert moves(Played(STAR, *groups, until=98).advice[0])[0] == (80, "PJZ", 0)


@pytest.mark.parametrize(("flows", "clears"), [(["BC", "CB"], True), (["BC", "CB", "BA"], False)])
def test_at_most_two_regular_groups_are_held(flows, clears):
    small = [
        group(h + 0.2, 5, flow) for flow in flows for h in range(2 if "A" in flow else 3, 97, 6)
    ]
    given = play(*small, cars=200, capacity_cars=100, until=97).advice[0]
    assert (moves(given)[1] == (100, "ABC", 60)) == clears
    assert given.summary.count("Hold the") <= 2


def test_a_group_of_another_area_is_not_held():
    small = [group(hour + 0.2, 10, "BC") for hour in range(3, 97, 6)]
    played = play(*small, cars=200, capacity_cars=100, until=97, areas="west east east west")
    assert played.advice[0].cost.j2 == 0 and "Hold" not in played.advice[0].summary


def test_advice_belongs_to_the_area_of_its_origin_and_can_be_accepted():
    played = Played(STAR, *split(REGULAR, 97.5)[0], group(97.5, 170, "PZ"), until=97.5)
    played.monitor.process([Accept(at(97.6), played.advice[0].id)])
    snapshot = played.monitor.snapshot()
    assert [(a.advice.area, a.accepted) for a in snapshot.advice] == [("P", at(97.6))]
    assert {a.id: a.advice_given for a in snapshot.areas if a.advice_given} == {"P": {"reroute": 1}}


class Stages:
    """The routing step and the areas apart, as on Kafka."""

    def __init__(self):
        self.routing = RoutingStage(STAR, Settings())
        self.areas = {name: AreaStage(STAR, Settings(), name) for name in STAR.areas}

    def process(self, events):
        messages = self.routing.process(events).messages
        return [r for name, frames in messages.items() for r in self.areas[name].process(frames)]

    def restart(self, edit=bytes):
        self.routing = RoutingStage(STAR, Settings(), edit(self.routing.save()))
        for name, area in self.areas.items():
            self.areas[name] = AreaStage(STAR, Settings(), name, area.save())

    def snapshot(self):
        parts = [area.snapshot(clock=self.routing.clock) for area in self.areas.values()]
        return merge_snapshots([self.routing.snapshot(), *parts])


@pytest.mark.parametrize("seed", range(2))
def test_separate_stages_that_restart_give_what_one_monitor_gives(seed):
    events, monitor, stages, records = surges(seed), Monitor(STAR), Stages(), []
    for start in range(0, len(events), 3):
        records += stages.process(events[start : start + 3])
        stages.restart()
    expected = monitor.process(events).records
    assert sorted(map(json.encode, records)) == sorted(map(json.encode, expected))
    assert stages.snapshot() == monitor.snapshot()


def before_the_advisor(state):
    """Version 1 kept flows, their routings and their recent groups in the areas alone."""
    saved = msgpack.decode(state)
    for group_seen in saved["routing"].pop("flows")["recent"]:
        if area := saved["areas"].get(group_seen[1]):
            area["flows"]["recent"].append(group_seen)
    return msgpack.encode(saved)


def test_a_version_1_state_hands_its_flows_and_promises_to_the_advisor():
    early, late = split(surges(0), 101)
    monitor = Monitor(STAR)
    monitor.process(early)
    assert monitor.snapshot().advice
    upgraded = Monitor(STAR, state=before_the_advisor(monitor.save()))
    expected = monitor.process(late).records
    assert "reroute" in {record.kind for record in expected}
    assert upgraded.process(late).records == expected


def test_version_1_checkpoints_keep_every_history_and_alert_and_advice_resumes():
    steady = [g for n, name in enumerate("PQ") for g in every(6, n, 204, 20, name + "Z")]
    extra = [group(97, 300, "PZ"), group(120, 300, "QZ"), group(200, 300, "PZ")]
    early, late = split(in_order(*steady, *extra, until=201), 97)
    stages, monitor = Stages(), Monitor(STAR)
    stages.process(early)
    monitor.process(early)
    stages.restart(before_the_advisor)
    assert stages.snapshot() == monitor.snapshot()
    records, expected = stages.process(late), monitor.process(late).records

    def alerts(records):
        return sorted((r.time, r.summary) for r in records if r.kind == "irregular_flow")

    assert alerts(records) == alerts(expected)
    assert stages.snapshot().flows == monitor.snapshot().flows
    # The old advice lapses on time. Hour 120 comes while the advisor is still learning the flows.
    advice = sorted((hours(r.time), r.kind) for r in records if isinstance(r, Advice))
    assert advice == [(100, "withdrawn"), (200, "reroute")]


def test_an_advisor_with_a_shorter_history_gives_no_advice_without_an_alert():
    stages = Stages()
    stages.process(in_order(*every(12, 0, 96, 20, "PZ"), *every(12, 6, 96, 60, "PZ"), until=96))
    stages.restart(before_the_advisor)
    records = stages.process([*every(6, 96, 192, 20, "PZ"), group(192.5, 60, "PZ")])
    assert stages.routing._router.flows.promised_cars(0, math.inf)
    assert not any(isinstance(record, Advice) for record in records)


def test_learned_patterns_reach_the_advisor():
    past, monitor = Played(STAR, *REGULAR, until=108).monitor, Monitor(STAR)
    monitor.learn_from(past.save())
    records = monitor.process([group(1000, 300, "PZ")]).records
    assert [record.kind for record in records] == ["irregular_flow", "reroute"]


# On the railway of `timeline`, 100 surplus cars leave A at 96.5, and are on B–C from 97.5 to 98.5.


@pytest.mark.parametrize(("start", "route"), [(98.4, "ADC"), (98.5, "ABC")])
@pytest.mark.parametrize("until", [None, at(110)])
@pytest.mark.parametrize("place", [{"link": ("B", "C")}, {"station": "B"}])
def test_an_announced_closure_counts_from_its_start(place, until, start, route):
    work = Restriction(at(90), capacity=0, start=at(start), until=until, **place)
    assert moves(play(work, until=97).advice[0]) == [(100, route, 0)]


def test_cars_that_cannot_beat_an_announced_closure_go_round_it():
    work = Restriction(at(90), link=("B", "C"), capacity=0, start=at(98.5))
    given = play(work, capacity_cars=80, until=97).advice[0]
    assert sorted(moves(given)) == [(30, "ABC", 0), (70, "ADC", 0)]


def test_cars_that_queue_before_a_junction_go_round_a_closure_that_will_have_begun():
    links = [
        Link("A", "B", 50, 60, capacity_cars=100),
        *(Link(*k, 50, 60) for k in ("BC", "BD", "DC")),
    ]
    network = Network(NetworkTables(stations=list(map(Station, "ABCD")), links=links))
    work = Restriction(at(90), link=("B", "C"), capacity=0, start=at(98.5))
    (given,) = Played(network, work, *every(6, 0, 96), group(96.5, 200), until=97).advice
    assert moves(given) == [(50, "ABC", 0), (100, "ABDC", 60)]


@pytest.mark.parametrize(("trains_per_day", "route"), [(1, "ABC"), (0.9, "ADC")])
def test_a_link_without_room_for_one_more_train_a_day_is_closed_to_surplus(trains_per_day, route):
    cut = Restriction(at(90), link=("B", "C"), capacity=trains_per_day)
    assert moves(play(cut, until=97).advice[0]) == [(100, route, 0)]


@pytest.mark.parametrize(("start", "first_cars"), [(98.4, 10), (98.5, 100)])
def test_an_announced_cut_in_capacity_counts_from_its_start(start, first_cars):
    # 24 trains a day leave room for one train of 60 cars on B–C, and the regular group has 50.
    cut = Restriction(at(90), link=("B", "C"), capacity=24, start=at(start))
    regular = [cut, *every(6, 0, 96), group(96.5, 150)]
    given = Played(railway(capacity_cars=200), *regular, until=97, min_move_cars=1).advice[0]
    assert moves(given)[0] == (first_cars, "ABC", 0)


@pytest.mark.parametrize(("start", "route"), [(97.4, "ADC"), (97.5, "ABC")])
def test_an_announced_speed_limit_counts_only_for_cars_that_meet_it(start, route):
    slow = Restriction(at(90), link=("A", "B"), speed_kmh=25, start=at(start))
    work = Restriction(at(90), link=("B", "C"), capacity=0, start=at(99))
    assert moves(play(slow, work, until=97).advice[0]) == [(100, route, 0)]


def kept(place, start, until):
    return KeepClear(place, at(start).timestamp(), at(until).timestamp())


@pytest.mark.parametrize(
    ("clear", "expected"),
    [
        (kept(("C", "B"), 98.4, 110), (100, "ADC", 0)),
        (kept(("C", "B"), 98.5, 110), (100, "ABC", 0)),
        (kept(("B", "C"), 96, 98), (100, "ABC", 30)),
        (kept("B", 96, 110), (100, "ADC", 0)),
        (kept("A", 96, 110), (100, "ABC", 0)),  # the cars are there already
    ],
)
def test_a_place_that_is_kept_clear_for_trains_takes_no_surplus(clear, expected):
    monitor = Played(railway(), *every(6, 0, 96), until=96).monitor
    monitor._router.flows.keep_clear([clear])
    monitor = Monitor(railway(), state=monitor.save())
    assert moves(monitor.process([group(96.5, 150)]).records[1]) == [expected]


def test_waiting_cars_are_planned_again_only_when_a_train_needs_their_time_or_frees_their_way():
    monitor = Played(railway(), *every(6, 0, 96), until=96).monitor
    monitor._router.flows.keep_clear([kept(("B", "C"), 96, 99)])
    assert moves(monitor.process([group(96.5, 150)]).records[1]) == [(100, "ABC", 90)]

    def advice_at(hour, *places):
        monitor._router.flows.keep_clear(places)
        return [moves(advice) for advice in monitor.process([Tick(at(hour))]).records]

    assert advice_at(96.55, kept(("B", "C"), 96, 98.9)) == []
    assert advice_at(96.575, kept(("B", "C"), 96, 99.575)) == [[(100, "ABC", 120)]]
    assert advice_at(96.58) == [[(100, "ABC", 0)]]


def test_a_place_that_was_kept_clear_may_leave_the_network():
    monitor = Played(STAR, until=1).monitor
    monitor._router.flows.keep_clear([kept("J", 0, 200), kept(("J", "Z"), 0, 200)])
    monitor = Monitor(railway(), state=monitor.save())
    records = monitor.process([*every(6, 6, 96), group(96.5, 150)]).records
    assert moves(records[1]) == [(100, "ABC", 0)]


def test_cars_keep_their_room_until_they_arrive_though_their_advice_has_lapsed():
    played = play(Restriction(at(96), link=("B", "C"), capacity=0), until=99)
    assert played.snapshot.advice == []
    promised = played.monitor._router.flows.promised_cars(at(99).timestamp(), math.inf)
    assert promised == {("D", "C"): 100}


def test_the_links_that_have_cars_promised_are_told_by_direction_and_time():
    advisor = play(until=97).monitor._router.flows

    def promised(start, end):
        return advisor.promised_cars(at(start).timestamp(), at(end).timestamp())

    assert promised(97, 97.5) == {("A", "B"): 100}
    assert promised(97.4, 97.6) == {("A", "B"): 100, ("B", "C"): 100}
    assert promised(98.5, 120) == {}
