"""Damaged input, repeats and disorder, through the readers to the engine."""

import random
from itertools import islice

import msgspec
import pytest

from benchmarks import fuzz
from railmon.engine.monitor import Monitor
from railmon.inputs.events.decode import encode_events
from railmon.inputs.logs import read_logs
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.simulation.demo import demo_traffic
from tests.inputs.samples import write


@pytest.mark.parametrize("name", fuzz.targets())
def test_damaged_files_are_read_or_clearly_refused(tmp_path, name):
    whole, read = fuzz.targets()[name]
    read(write(tmp_path / "whole", whole))
    for seed in range(20):
        assert fuzz.run_case(name, seed, tmp_path / "case") in ("read", "refused")


@pytest.fixture(scope="module")
def traffic():
    """Nine hours of simulated traffic, with a surge that raises alerts."""
    tables, events = demo_traffic()
    return Network(tables), list(islice(events, 1300))


def replayed(path, network, events):
    monitor, records = Monitor(network), []
    for batch in read_logs([write(path, encode_events(events))], network, Settings()):
        assert not batch.unreadable
        records += monitor.process(batch.events).records
    snapshot = monitor.snapshot()
    return records, msgspec.structs.replace(snapshot, counts={}, faults={}), snapshot.counts


def test_repeats_and_lateness_leave_the_final_state_unchanged(tmp_path, traffic):
    network, events = traffic
    dice = random.Random(0)
    repeats = dice.choices(events[1:], k=len(events) // 3)
    # Events of one instant have no order but that of their lines, so they are delayed together.
    delay_s = {event.time: dice.uniform(0, 3000) for event in events}
    arrivals = [(event.time.timestamp() + delay_s[event.time], event) for event in events]
    arrivals += [(e.time.timestamp() + dice.uniform(delay_s[e.time], 3600), e) for e in repeats]
    disordered = [event for _, event in sorted(arrivals, key=lambda arrival: arrival[0])]

    records, state, counts = replayed(tmp_path / "clean", network, events)
    assert records
    assert state.trains
    *outcome, new_counts = replayed(tmp_path / "disordered", network, disordered)
    assert outcome == [records, state]
    assert new_counts["read"] == counts["read"] + len(repeats)
    assert new_counts["rejected"] == counts["rejected"]
