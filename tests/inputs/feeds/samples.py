"""Small hand-written feeds, and the ways to read them.

A ---- B ---- C ---- D        B is a junction
       |
       E
"""

import json
from datetime import UTC, datetime, timedelta

from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model import events as ev
from railmon.model.settings import Settings

START = datetime(2026, 3, 2, 8, tzinfo=UTC)

NETWORK = {
    "stations": [{"id": name} for name in "ABCDE"],
    "links": [{"from": a, "to": b, "km": 10, "run_min": 10} for a, b in ("AB", "BC", "CD", "BE")],
    "sections": [{"id": "B-D", "stations": ["B", "C", "D"]}],
}


def at(minute):
    return START + timedelta(minutes=minute)


def write_json(path, *documents):
    """The documents run together, as a recording of a feed has them."""
    path.write_text("".join(map(json.dumps, documents)), encoding="utf-8")
    return path


def read(*paths, network=None, settings=None, **options):
    """The events and the unreadable records of some logs."""
    batches = list(read_logs(paths, network, settings or Settings(), ReadOptions(**options)))
    return [e for b in batches for e in b.events], [u for b in batches for u in b.unreadable]


def of_type(events, kind):
    return [event for event in events if isinstance(event, kind)]


def last_snapshot(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def digitraffic_train(number=1, actual=(), estimate=(), cancelled_rows=(), **fields):
    """A cargo train that leaves A at 0, passes B at 10, stands at C from 20 to 25 and ends at D.

    `actual` and `estimate` give minutes, row by row.
    """
    timetable = [("A", 0), ("B", 10), ("B", 10), ("C", 20), ("C", 25), ("D", 35)]
    rows = [
        {
            "stationShortCode": station,
            "type": "ARRIVAL" if index % 2 else "DEPARTURE",
            "trainStopping": station != "B",
            "commercialStop": station in "AD",
            "cancelled": index in cancelled_rows,
            "scheduledTime": at(minute).isoformat(),
        }
        for index, (station, minute) in enumerate(timetable)
    ]
    for name, minutes in (("actualTime", actual), ("liveEstimateTime", estimate)):
        for row, minute in zip(rows, minutes, strict=False):
            if minute is not None:
                row[name] = at(minute).isoformat()
    train = {"trainNumber": number, "departureDate": "2026-03-02", "trainCategory": "Cargo"}
    return train | {"cancelled": False, "timeTableRows": rows} | fields


def run(train, route, start, minutes=10, stand=0, **fields):
    """A train's reports along a route. `minutes` is the time between two of its stations."""
    events, clock = [], start
    for index, station in enumerate(route):
        if index:
            events.append(ev.Position(at(clock), train, station, "arrival", **fields))
            clock += stand
        if index < len(route) - 1:
            events.append(ev.Position(at(clock), train, station, "departure", **fields))
            clock += minutes
    return events
