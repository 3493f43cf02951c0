"""The default scenario, as the monitor sees it."""

import re
from datetime import timedelta

import pytest

from railmon.engine.monitor import Monitor
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.logs import read_logs
from railmon.model.events import LOG_VERSION, Plan, Position
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.simulation.demo import demo_traffic
from tests.support import railmon


def monitored(seed, days):
    tables, events = demo_traffic(seed, days)
    outcome = Monitor(Network(tables)).process(events)
    assert outcome.rejected == []
    return outcome.records


@pytest.mark.parametrize("seed", [1, 77, -5])
def test_one_day_exercises_all_four_agents(seed):
    records = monitored(seed, 1)
    story = [
        (record.kind, record.state)
        for record in records
        if record.kind.startswith(("saturation", "section"))
        and (record.section, record.towards) == ("BIR-COR", "COR")
    ]
    assert story[0] == ("saturation_forecast", "firing")
    assert ("section_saturated", "firing") in story
    assert story[-1] == ("section_saturated", "resolved")
    assert {"irregular_flow", "reroute", "set_aside"} <= {record.kind for record in records}


def test_a_day_without_a_disruption_is_quiet():
    second_day = [record for record in monitored(1, 2) if record.time.day == 3]
    # Holds for meets and overtakes page nobody.
    news = [record for record in second_day if not getattr(record, "after", None)]
    endings = ("resolved", "withdrawn")
    assert [r.summary for r in news if getattr(r, "state", r.kind) not in endings] == []


def test_a_longer_log_starts_with_the_shorter_one_and_another_seed_differs():
    day, two_days, other = (list(demo_traffic(*run)[1]) for run in ((1, 1), (1, 2), (2, 1)))
    assert two_days[: len(day)] == day != other
    assert [event.time for event in two_days] == sorted(event.time for event in two_days)


def test_timetables_do_not_give_away_the_real_times():
    events = list(demo_traffic()[1])
    booked = {e.train: e.stops[-1] for e in events if isinstance(e, Plan)}
    errors = [
        abs(e.time - booked[e.train].arrival)
        for e in events
        if isinstance(e, Position) and e.train in booked and e.station == booked[e.train].station
    ]
    assert len(errors) > 100
    assert sorted(errors)[len(errors) // 2] > timedelta(minutes=1)


def test_the_command_writes_files_that_read_back_as_the_scenario(tmp_path):
    assert railmon("simulate", "--output", tmp_path / "new", "--seed", 4).returncode == 0
    network = load_network(tmp_path / "new" / "network.toml")
    tables, events = demo_traffic(4)
    assert network.tables == tables
    assert len(network.areas) == 2
    assert any(link.tracks == 1 for link in tables.links)
    batches = read_logs([str(tmp_path / "new" / "events.jsonl")], network, Settings())
    heading, *rest = events
    assert heading.log_version == LOG_VERSION
    assert [event for batch in batches for event in batch.events][-len(rest) :] == rest


def test_the_demo_says_what_following_the_advice_saved():
    lines = railmon("demo", "--follow").stdout.splitlines()
    figures = {row[:32].strip(): row[32:].split() for row in lines}
    passenger, freight, weighted = (
        [float(hours) for hours in figures[name]]
        for name in (
            "Passenger trains late, hours",
            "Freight trains late, hours",
            "Weighted hours (passenger × 3)",
        )
    )
    assert weighted == pytest.approx(
        [3 * p + f for p, f in zip(passenger, freight, strict=True)], abs=0.3
    )
    assert weighted[1] < 0.8 * weighted[0]
    saved = re.fullmatch(r"Following the advice saved ([\d.]+) weighted .*", lines[-1])
    assert float(saved[1]) == pytest.approx(weighted[0] - weighted[1], abs=0.2)
