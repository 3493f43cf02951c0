"""Small logs and networks for the reader's tests."""

import json
from collections import Counter
from datetime import UTC, datetime, timedelta

from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables, Station
from tests.support import ROOT

EXAMPLES = ROOT / "config" / "examples"
START = datetime(2026, 3, 22, tzinfo=UTC)
HOUR, DAY, YEAR = 60, 1440, 365 * 1440
NETWORK = Network(
    NetworkTables(
        timezone="Europe/Helsinki",
        stations=[
            Station(id="A", name="Töölö"),
            Station(id="B", name="Лесная"),
            Station(id="010002", name="Twin"),
            Station(id="77", name="Twin"),
        ],
    )
)


def at(minutes):
    return START + timedelta(minutes=minutes)


def report(minutes, train="1", **fields):
    time = f"{at(minutes):%Y-%m-%dT%H:%M:%SZ}"
    return {"type": "position", "time": time, "train": train, "station": "A"} | fields


def tick(minutes, **fields):
    return {"type": "tick", "time": report(minutes)["time"]} | fields


def jsonl(records):
    lines = (
        one if isinstance(one, str) else json.dumps(one, ensure_ascii=False) for one in records
    )
    return "".join(f"{line}\n" for line in lines)


def write(path, content, encoding="utf-8"):
    text = jsonl(content) if isinstance(content, list) else content
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


class Read:
    """Everything that read_logs gives for these files."""

    def __init__(self, *paths, network=NETWORK, settings=None, **options):
        self.batches = list(
            read_logs(paths, network, settings or Settings(), ReadOptions(**options))
        )
        self.events = [event for batch in self.batches for event in batch.events]
        self.bad = [bad for batch in self.batches for bad in batch.unreadable]
        self.faults = [name for batch in self.batches for name in Counter(batch.faults).elements()]
        self.places = [b.place(i) for b in self.batches for i in range(len(b.events))]
        self.minutes = [(event.time - START) / timedelta(minutes=1) for event in self.events]
