"""A small named railway, and a short way to write timelines on it.

    A --60-- B --60-- C --30-- D --30-- E --30-- F --60-- G        km; 60 km/h throughout
                               |        |
                               +   X    +--20-- Y                  X: 50 km from D and from F

Section D-F holds 2 trains each way. F-G is single track. A to C are area west; the rest, east.
"""

from datetime import UTC, datetime, timedelta

import msgspec

from railmon.engine.monitor import Monitor
from railmon.model.alerts import Alert
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
LINKS = "A B 60, B C 60, C D 30, D E 30, E F 30, F G 60, E Y 20, D X 50, X F 50"


def tables(links=LINKS, **changes):
    rows = [text.split() for text in links.split(", ")]
    names = sorted({name for row in rows for name in row[:2]})
    return {
        "stations": [{"id": s, "area": "west" if s in "ABC" else "east"} for s in names],
        "links": [
            {"from": a, "to": b, "km": float(km), "tracks": 1 if a + b == "FG" else 2}
            for a, b, km in rows
        ],
        "sections": [
            {"id": "A-C", "stations": ["A", "B", "C"], "headway_min": 8, "speed_kmh": 60},
            {"id": "D-F", "stations": ["D", "E", "F"], "max_trains": 2},
            {"id": "F-G", "stations": ["F", "G"]},
        ],
        **changes,
    }


def network(**changes):
    return Network(msgspec.convert(tables(**changes), NetworkTables))


def at(clock):
    """Hours may pass 24. A number is minutes after midnight."""
    if isinstance(clock, str):
        hours, minutes = clock.split(":")
        clock = int(hours) * 60 + int(minutes)
    return MIDNIGHT + timedelta(minutes=clock)


def hhmm(time):
    if time is None:
        return None
    return "{:02}:{:02}".format(*divmod(round((time - MIDNIGHT).total_seconds() / 60), 60))


def event(clock, type, **fields):
    return msgspec.convert({"type": type, "time": at(clock), **fields}, Event)


def report(clock, train, kind, station, **fields):
    kind = {"arr": "arrival", "dep": "departure"}.get(kind, kind)
    return event(clock, "position", train=train, event=kind, station=station, **fields)


def plan(clock, train, stops, **fields):
    """Stops such as "A 08:00, B 09:00 09:30, C"."""
    rows = []
    for station, *times in (text.split() for text in stops.split(", ")):
        rows.append({"station": station})
        if times:
            rows[-1] |= {"arrival": at(times[0]), "departure": at(times[-1])}
    return event(clock, "plan", train=train, stops=rows, **fields)


class Timeline:
    """Feeds a monitor, and keeps what came out."""

    def __init__(self, *events, net=None, **settings):
        self.network = net or network()
        self.settings = msgspec.convert(settings, Settings)
        self.monitor = Monitor(self.network, self.settings)
        self.records, self.rejected = [], []
        self.then(*events)

    def then(self, *events):
        outcome = self.monitor.process(events)
        self.records += outcome.records
        self.rejected += outcome.rejected
        return self

    def until(self, clock):
        self.records += self.monitor.advance(at(clock))
        return self

    @property
    def snapshot(self):
        return self.monitor.snapshot()

    @property
    def faults(self):
        return self.snapshot.faults

    @property
    def places(self):
        return {train.id: train.station for train in self.snapshot.trains}

    def section(self, id="D-F", towards="F"):
        return next(s for s in self.snapshot.sections if (s.id, s.towards) == (id, towards))

    def train(self, id="1"):
        return next(train for train in self.snapshot.trains if train.id == id)

    def arrivals(self, id="1"):
        return " ".join(f"{stop.station} {hhmm(stop.arrival)}" for stop in self.train(id).eta)

    def route(self, id="1"):
        return "".join(stop.station for stop in self.train(id).eta)

    def alerts(self, kind):
        return [r for r in self.records if isinstance(r, Alert) and r.kind == kind]

    def changes(self, kind):
        return [f"{hhmm(alert.time)} {alert.state}" for alert in self.alerts(kind)]
