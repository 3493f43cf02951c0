"""Simulated logs and one small line, for the Kafka tests."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

# Rarer and shorter plans. The schedule and its advice still run, at a fraction of their cost.
LIGHT_PLANNING = ["regulation.trains_per_step=1", "regulation.search_steps=200000"]
START = datetime(2026, 3, 2, 8, tzinfo=UTC)


class Traffic:
    """What `railmon simulate` has written to a folder."""

    def __init__(self, folder):
        self.network, self.log = folder / "network.toml", folder / "events.jsonl"
        self.lines = self.log.read_bytes().splitlines()


def write_log(path, lines):
    path.write_bytes(b"".join(line + b"\n" for line in lines))
    return path


def write_line(folder, stations="ABC", areas=("west", "west", "east"), apart=""):
    """A --10 km-- B --10 km-- C. Each link is a section that holds two trains."""
    links = list(pairwise(stations))
    tables = {
        "stations": [{"id": id, "area": area} for id, area in zip(stations, areas, strict=True)],
        "links": [{"from": a, "to": b, "km": 10} for a, b in links],
        "sections": [{"id": a + b, "stations": [a, b], "max_trains": 2} for a, b in links],
    }
    tables["stations"] += [{"id": id, "area": areas[0]} for id in apart]
    (folder / "line.json").write_text(json.dumps(tables))
    return folder / "line.json"


def position(train, station, minute, start=START, event="departure"):
    """A report of a train that is bound for C."""
    time = (start + timedelta(minutes=minute)).isoformat()
    fields = {"train": train, "station": station, "event": event, "destination": "C"}
    return json.dumps({"type": "position", "time": time, **fields}).encode()


def has_read(events):
    return lambda snapshot: snapshot["counts"].get("read") == events
