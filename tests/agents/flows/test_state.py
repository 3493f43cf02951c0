import math
import random

import pytest
from msgspec import json
from msgspec.structs import replace

from railmon.engine.monitor import Monitor
from railmon.model.events import Restriction, Tick
from railmon.model.tables import Flow
from tests.agents.flows.timeline import DAY, WEEK, Played, at, every, group, in_order, railway


def unruly(seed):
    """Twelve days of random groups, with surges, a stop, closures and late reports."""
    luck = random.Random(seed)
    events = [*every(DAY, 8, 10 * DAY, flow="DB"), group(10 * DAY + 15, flow="DB")]
    for flow in ("AC", "BC", "CA"):
        stop = luck.uniform(3, 9) * DAY
        times = [luck.uniform(0, 12 * DAY) for _ in range(150)]
        events += [group(t, luck.randint(30, 60), flow) for t in times if not 0 < t - stop < 40]
        for time in (luck.uniform(3, 11) * DAY for _ in range(2)):
            link = tuple(luck.choice(["AB", "BC"]))
            closure = Restriction(at(time + 0.5), link=link, capacity=0, until=at(time + 9))
            events += [group(time, 400, flow), group(time + 3, 300, flow), closure]
    events = in_order(*events, until=12 * DAY)
    for n in luck.sample(range(1, len(events) - 2), 30):
        events[n], events[n + 1] = events[n + 1], events[n]
    return events


@pytest.mark.parametrize("seed", range(2))
def test_saving_and_looking_at_any_moment_change_nothing(seed):
    network, events = railway(Flow("A", "C", 560), capacity_cars=120), unruly(seed)
    whole = Monitor(network)
    expected = whole.process(events).records
    assert {"irregular_flow", "reroute", "withdrawn"} <= {record.kind for record in expected}
    monitor, records = Monitor(network), []
    for event in events:
        records += monitor.process([event]).records
        monitor.snapshot()
        monitor = Monitor(network, state=monitor.save())
    assert json.encode(records) == json.encode(expected)
    assert monitor.snapshot() == whole.snapshot()


def wild(seed):
    """Extreme plans, sizes, gaps and zones."""
    luck = random.Random(seed)
    plan = Flow("A", "C", luck.choice([None, 0, 1e-6, 50, 1e12]), luck.choice([None, 1e-6, 1e12]))
    zone = luck.choice(["UTC", "Asia/Kolkata", "America/Havana", "Australia/Lord_Howe"])
    network = railway(plan, capacity_cars=luck.choice([None, 0, 1, 90]), timezone=zone)
    events, time = [], luck.uniform(0, 300 * DAY)
    for _ in range(120):
        time += luck.choices([0, 0.3, 3, 30, 1500, -5], [2, 9, 20, 3, 0.3, 1])[0] * luck.random()
        cars = luck.choices([0, 1, 50, 400, 10**9], [1, 1, 30, 2, 0.3])[0]
        events.append(group(time, cars, luck.choice(["AC", "AC", "BB", "CB"])))
    return network, events


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_extreme_input_gives_finite_counts_and_paired_alerts(seed):
    network, events = wild(seed)
    monitor, states = Monitor(network), {}
    for event in events:
        for record in monitor.process([event]).records:
            if record.kind == "irregular_flow":
                assert record.state != states.get(record.key, "resolved")
                states[record.key] = record.state
        for view in monitor.snapshot().flows:
            band = [view.cars, view.low_cars, view.expected_cars, view.high_cars]
            assert all(0 <= cars < math.inf for cars in band if cars is not None)


def test_state_stops_growing_and_idle_flows_are_dropped():
    monitor, sizes = Monitor(railway(capacity_cars=500)), []
    monitor.process([group(0, flow="BD")])
    for start in (0, 7 * WEEK):
        monitor.process(every(3, start, start + 7 * WEEK))
        sizes.append(len(monitor.save()))
    assert sizes[1] <= sizes[0] + 50
    assert [view.origin for view in monitor.snapshot().flows] == ["A"]


def test_flows_past_the_limit_are_counted_and_listed_ones_always_fit():
    groups = [group(1, flow=flow) for flow in ("AB", "BC", "CD", "DA", "AC")]
    snapshot = Played(railway(Flow("A", "C")), *groups, until=2, max_flows=2).snapshot
    assert [view.origin + view.destination for view in snapshot.flows] == ["AB", "AC", "BC"]
    assert snapshot.faults == {"flow_limit": 2}


def test_a_late_group_counts_at_its_own_time_and_a_stale_one_is_counted():
    monitor = Monitor(railway())
    backlog = [Tick(at(96.9)), *every(2, 92, 97), group(-30)]
    assert monitor.process([*every(2, 0, 92), *backlog]).records == []
    snapshot = monitor.snapshot()
    assert (snapshot.flows[0].total_cars, snapshot.faults) == (49 * 50, {"stale_car_flow": 1})


@pytest.mark.parametrize("weeks_later", [-30, 2, 100])
def test_patterns_carry_over_to_a_run_of_another_date(weeks_later):
    past = Played(railway(), *every(2, 0, WEEK), until=WEEK).monitor
    monitor, start = Monitor(railway()), weeks_later * WEEK + 30
    monitor.learn_from(past.save())
    records = monitor.process([*every(2, start, start + 10), Tick(at(start + 20))]).records
    assert [(record.deviation, record.time) for record in records] == [
        ("shortfall", at(start + 15))
    ]
    assert monitor.snapshot().flows[0].total_cars == 250


def test_a_gap_of_years_is_one_stop():
    later = every(2, 200 * WEEK, 201 * WEEK)
    played = Played(railway(Flow("A", "C", 600)), *every(2, 0, 96), *later, until=201 * WEEK)
    assert (played.deviations, len(played.resolved)) == (["shortfall"], 1)


def test_an_edited_plan_ends_the_flows_alert_and_advice():
    before = Played(railway(Flow("A", "C", 100), capacity_cars=60), group(1, 500), until=2)
    monitor = Monitor(railway(Flow("A", "C", 2000)), state=before.monitor.save())
    alert, advice = monitor.process([Tick(at(3))]).records
    assert (alert.state, advice.kind) == ("resolved", "withdrawn")


def test_a_station_may_leave_the_network_while_advice_stands():
    network = railway(Flow("A", "C", 100), capacity_cars=60)
    before = Played(network, group(1, 900), until=2)
    tables = network.tables
    smaller = replace(tables, stations=tables.stations[:3], links=tables.links[:2])
    assert "D" in {station for move in before.advice[0].moves for station in move.route}
    monitor = Monitor(type(network)(smaller), state=before.monitor.save())
    (advice,) = monitor.process([Tick(at(2.1))]).records
    assert {"".join(move.route) for move in advice.moves} == {"ABC"}
