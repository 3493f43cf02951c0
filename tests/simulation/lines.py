"""A line of stations 10 km and 10 minutes apart, with trains and advice for it."""

from itertools import count, pairwise

from msgspec.structs import replace

from railmon.model.advice import Advice
from railmon.model.events import Position
from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Station
from railmon.model.times import moment
from railmon.simulation.railway import Railway
from railmon.simulation.script import Working

MINUTE = 60
HOUR = 3600
_ids = count()


def line(tracks=2, loops=1, bypass_km=None, **loops_at):
    """A to D, with loops 700 m long that bar dangerous goods. The bypass is B, X, C."""
    names = "ABCDX" if bypass_km else "ABCD"
    stations = [
        Station(name, lat=0, lon=n / 10, tracks=loops_at.get(name, loops), track_length_m=700)
        for n, name in enumerate(names)
    ]
    links = [Link(a, b, 10, tracks=tracks) for a, b in pairwise("ABCD")]
    links += [Link(a, b, bypass_km / 2) for a, b in pairwise("BXC") if bypass_km]
    stations = [replace(station, dangerous_goods=False) for station in stations]
    return Network(NetworkTables(stations=stations, links=links))


def train(number, route="ABCD", minute=0, dwell_min=None, **more):
    return Working(
        train=number,
        route=list(route),
        known_s=0,
        depart_s=minute * MINUTE,
        dwell_min=dwell_min or {},
        **more,
    )


def passenger(number, route="ABCD", minute=0):
    return train(number, route, minute, category="passenger", pace=0.5)


def railway(network, *script, seed=1, cross_anywhere=False):
    script = sorted(script, key=lambda happening: happening.known_s)
    world = Railway(network, script, 0, seed, block_km=5, cross_anywhere=cross_anywhere)
    world._clock.run_until(0)
    return world


def advice(kind, number, station=None, until_min=None, **more):
    until = None if until_min is None else moment(until_min * MINUTE)
    return Advice(
        f"a{next(_ids)}", f"train/{number}", kind, moment(0), "main", "",
        train=number, station=station, until=until, **more,
    )  # fmt: skip


def positions(events):
    return [event for event in events if isinstance(event, Position)]


def minute_of(events, number, station, *kinds):
    (time,) = [
        e.time
        for e in positions(events)
        if (e.train, e.station) == (number, station) and e.event in kinds
    ]
    return time.timestamp() / MINUTE
