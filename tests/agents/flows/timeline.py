"""Timelines of car flows on a small railway, played through the whole monitor.

    A ── B ── C      50 km and 60 min a link
     \\       /
      ── D ──        80 km and 90 min a link

Times are hours after 00:00 UTC on Monday 2 March 2026.
"""

from datetime import UTC, datetime, timedelta

from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.events import CarFlow, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.flows import FlowSettings
from railmon.model.tables import Link, NetworkTables, Station

START = datetime(2026, 3, 2, tzinfo=UTC)
DAY = 24
WEEK = 7 * DAY


def at(hours):
    return START + timedelta(hours=hours)


def hours(time):
    return (time - START) / timedelta(hours=1)


def railway(*flows, capacity_cars=None, timezone="UTC", areas="main main main main"):
    short = [Link(a, b, 50, 60, capacity_cars=capacity_cars) for a, b in ("AB", "BC")]
    long = [Link(a, b, 80, 90, capacity_cars=capacity_cars) for a, b in ("AD", "DC")]
    stations = [Station(name, area=area) for name, area in zip("ABCD", areas.split(), strict=True)]
    return Network(
        NetworkTables(timezone=timezone, stations=stations, links=short + long, flows=list(flows))
    )


def group(hour, cars=50, flow="AC"):
    return CarFlow(at(hour), *flow, cars)


def every(step, start, end, cars=50, flow="AC"):
    """A group half past each `step`th hour."""
    return [group(hour + 0.5, cars, flow) for hour in range(start, end, step)]


def in_order(*events, until):
    return sorted([Tick(START), *events, Tick(at(until))], key=lambda event: event.time)


class Played:
    def __init__(self, network, *events, until, monitor=None, **settings):
        self.monitor = monitor or Monitor(network, Settings(flows=FlowSettings(**settings)))
        self.records = self.monitor.process(in_order(*events, until=until)).records
        self.alerts = [r for r in self.records if isinstance(r, Alert)]
        self.advice = [r for r in self.records if isinstance(r, Advice)]
        self.fired = [(a.deviation, hours(a.time)) for a in self.alerts if a.state == "firing"]
        self.resolved = [hours(a.time) for a in self.alerts if a.state == "resolved"]
        self.deviations = [deviation for deviation, _ in self.fired]
        self.snapshot = self.monitor.snapshot()
