"""A what-if on the real Finnish polls gives times that the railway could keep."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

import railmon
from railmon.engine.what_if import what_if
from railmon.model.events import Restriction
from railmon.scheduling.checker import violations
from railmon.scheduling.problem import Operation, Schedule, build_problem
from tests.streams.replay.line import invoke
from tests.support import real_data

NOW = datetime(2025, 2, 17, 4, 21, tzinfo=UTC)
LASTS = timedelta(hours=2)


def broken_rules(network, trains, closed, closed_for):
    """By the checker. A link that takes one train at a time is a resource.

    On the closed link, each train also holds a resource of its own, which has the closure.
    """
    paths, events, entered = [], [], set()
    # Of the trains that are reported on one link, the last to leave holds it.
    for train in sorted(trains, key=lambda train: train.schedule[0].arrival or NOW, reverse=True):
        stops = [(train.station, NOW)] if train.schedule[0].arrival else []
        for stop in train.schedule:
            stops += [(stop.station, time) for time in (stop.arrival, stop.departure) if time]
        first, path, entered_s = len(events), [], None
        for (start, time), (end, _) in pairwise([*stops, (None, None)]):
            link = network.neighbours[start].get(end)
            holds = [link] if link and link.tracks == link.following_trains == 1 else []
            if train.schedule[0].arrival and not path:
                holds = [] if link in entered else holds
                entered.add(link)
            elif link == closed:
                holds.append(train.id)
            time_s = round((time - NOW).total_seconds())
            entered_s = time_s if holds else entered_s
            # Within one second, trains leave links before others enter them.
            events.append((time_s, time_s == entered_s, first + len(path)))
            path.append(Operation(uses=[(resource, 0) for resource in holds]))
        paths.append(path)
    starts_s, _, order = np.array(sorted(events)).T
    problem = build_problem(
        paths, {train.id: [(0, int(closed_for.total_seconds()))] for train in trains}
    )
    return violations(problem, Schedule(order, starts_s, 0))


def test_closing_a_single_track_link_gives_times_that_pass_the_checker(tmp_path):
    finland = real_data("finland")
    drafted, polls = tmp_path / "finland.toml", sorted(finland.glob("live-trains*"))
    invoke("network", "infer", *polls, "--stations", finland / "stations.json", "--output", drafted)
    network = railmon.load_network(drafted)
    monitor = railmon.Monitor(network)
    events = railmon.read_events(*polls, network=network, on_bad_line=lambda *_: None)
    monitor.process(event for event in events if event.time <= NOW)
    link = network.neighbours["LR"]["LRS"]
    closure = Restriction(NOW, link=("LR", "LRS"), capacity=0, until=NOW + LASTS)
    answer = what_if(network, railmon.Settings(), monitor.save(), closure)
    trains = [train for train in answer.trains if train.schedule]
    assert link.tracks == 1
    assert sum((train.delay_min or 0) > 30 for train in trains) >= 5
    assert broken_rules(network, trains, link, LASTS) == []
    longer = broken_rules(network, trains, link, LASTS + timedelta(minutes=10))
    assert {violation.rule for violation in longer} == {"closure"}
