"""The same events give the same output, however they are batched, staged or interrupted."""

import random
from functools import cache

import msgspec
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from railmon.engine.monitor import Monitor
from railmon.engine.stages import AreaStage, RoutingStage
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import merge_snapshots
from railmon.simulation.demo import demo_traffic
from tests.engine.line import LINKS, Timeline, at, event, hhmm, network, plan, report
from tests.engine.test_tracking import fix, gps_line

encode = msgspec.json.encode


@cache
def demo():
    tables, log = demo_traffic(seed=1, days=1)
    net, events = Network(tables), list(log)
    monitor = Monitor(net)
    return net, events, monitor.process(events).records, monitor.snapshot()


def pieces(events, count, seed):
    cuts = sorted(random.Random(seed).sample(range(len(events)), count))
    return [events[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]


def test_saving_and_resuming_at_many_events_changes_nothing():
    net, events, records, snapshot = demo()
    monitor, resumed = Monitor(net), []
    for piece in pieces(events, 150, seed=1):
        resumed += monitor.process(piece).records
        monitor = Monitor(net, state=monitor.save())
    assert len(records) > 10
    assert encode([resumed, monitor.snapshot()]) == encode([records, snapshot])


def test_snapshots_and_advancing_the_clock_change_nothing():
    net, events, records, snapshot = demo()
    monitor, seen = Monitor(net), []
    for piece in filter(None, pieces(events, 60, seed=2)):
        if monitor.clock:
            seen += monitor.advance(monitor.clock + (piece[0].time - monitor.clock) / 2)
        monitor.snapshot()
        seen += monitor.process(piece).records
    assert encode([seen, monitor.snapshot()]) == encode([records, snapshot])


def test_separate_stages_give_what_one_monitor_gives():
    net, events, records, snapshot = demo()
    routing, staged = RoutingStage(net, Settings()), []
    areas = {name: AreaStage(net, Settings(), name) for name in net.areas}
    for piece in pieces(events, 20, seed=3):
        routed = routing.process(piece)
        staged += routed.records
        for name, messages in routed.messages.items():
            staged += areas[name].process(messages)
            areas[name] = AreaStage(net, Settings(), name, areas[name].save())
        routing = RoutingStage(net, Settings(), routing.save())
    assert sorted(map(encode, staged)) == sorted(map(encode, records))
    parts = [area.snapshot(clock=routing.clock) for area in areas.values()]
    assert encode(merge_snapshots([routing.snapshot(), *parts])) == encode(snapshot)


def test_the_short_way_for_plain_reports_changes_nothing(monkeypatch):
    net, events, records, snapshot = demo()
    monkeypatch.setattr("railmon.engine.router.step_on", lambda *_: False)
    monitor = Monitor(net)
    assert encode([monitor.process(events).records, monitor.snapshot()]) == encode(
        [records, snapshot]
    )


def test_an_edited_network_keeps_its_trains():
    line = Timeline(
        plan("07:00", "1", "B 08:00, C 09:00, D 09:30, E 10:00, F 10:30"),
        report("08:00", "1", "dep", "B"),
        report("08:00", "2", "dep", "D", destination="Y"),
        report("08:00", "3", "dep", "F", destination="G"),
    )
    # N is new between C and D, Y is gone, and F-G is no longer a section.
    links = LINKS.replace("C D 30", "C N 15, N D 15").replace(", E Y 20", "")
    edited = network(links=links, sections=[{"id": "D-F", "stations": list("DEF")}])
    line.monitor = Monitor(edited, state=line.monitor.save())
    assert line.places == {"1": "B", "2": "D", "3": "F"}
    assert line.arrivals() == "C 09:00 N 09:15 D 09:30 E 10:00 F 10:30"
    assert (line.section().trains, line.section().zones[1]) == (1, 1)


def test_damaged_and_newer_states_are_refused():
    with pytest.raises(InputError, match="not a saved railmon state"):
        Monitor(network(), state=b"nonsense")
    with pytest.raises(InputError, match="version 2 needs a newer railmon"):
        Monitor(network(), state=msgspec.msgpack.encode({"railmon_state": 2}))


def random_event(luck, minute):
    train, other = luck.choices("1234", k=2)
    station, destination = luck.choices("ABCDEFGXY", k=2)
    stops = [
        f"{s} {hhmm(at(minute + 50 * i))}" if luck.random() < 0.8 else s
        for i, s in enumerate(luck.choices("ABCDEFGXY", k=luck.randint(1, 5)))
    ]
    kind = luck.choice(["arr", "dep", "pass"])
    return luck.choice(
        [report(minute, train, kind, station, correction=luck.random() < 0.1)] * 6
        + [report(minute, train, kind, station, destination=destination)] * 3
        + [plan(minute, train, ", ".join(stops))] * 2
        + [
            fix(minute, luck.uniform(0, 150)),
            event(
                minute,
                "estimate",
                train=train,
                stops=[{"station": station, "arrival": at(minute + 30)}],
            ),
            event(
                minute, luck.choice(["set_aside", "lift", "cancel"]), train=train, station=station
            ),
            event(minute, luck.choice(["end", "cancel", "reinstate"]), train=train),
            event(minute, "renumber", train=train, new_train=other),
            event(minute, "split", train=train, new_train=other, destination=destination),
            event(minute, "restriction", station=station, capacity=0, until=at(minute + 90)),
            event(
                minute,
                "restriction",
                section="D-F",
                capacity=luck.choice([0, 20]),
                until=at(minute + 90),
            ),
            event(minute, "tick"),
        ]
    )


@given(st.integers(0, 2**32))
@example(128)  # a train is silent on a section whose own alert has ended
def test_any_jumble_of_events_keeps_the_books_straight(seed):
    luck, minute, events = random.Random(seed), 600, []
    for _ in range(60):
        minute += luck.choice([0, 1, 10, 30, 30, 60, -20, 500 * (luck.random() < 0.2)])
        events.append(random_event(luck, max(minute, 0)))
    whole = Timeline(*events, net=gps_line())
    cut = luck.randrange(len(events))
    line = Timeline(*events[:cut], net=whole.network)
    line.monitor = Monitor(line.network, state=line.monitor.save())
    snapshot = line.then(*events[cut:]).snapshot
    assert encode([line.records, snapshot]) == encode([whole.records, whole.snapshot])
    numbers = [train.id for train in snapshot.trains]
    assert len(numbers) == sum(sum(area.trains.values()) for area in snapshot.areas)
    for section in snapshot.sections:
        assert set(section.train_ids) <= set(numbers)
        assert section.single_track or section.trains == len(section.train_ids)
    for train in snapshot.trains:
        times = [t for stop in train.eta for t in (stop.arrival, stop.departure) if t]
        assert times == sorted(times)
        assert all(time >= snapshot.time for time in times)
