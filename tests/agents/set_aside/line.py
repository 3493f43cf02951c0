"""The railway of the regulation tests, at 60 km/h, so that km are minutes.

A --30-- B --30-- C --30-- D --30-- E --30-- Z          the detour, where there is one:
                  +---45-- X --45-- +                   C-X-E, 30 minutes longer than C-D-E
"""

import msgspec

from railmon.model.advice import Advice
from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from tests.engine.line import Timeline, at, event, hhmm, tables

MAIN = "A B 30, B C 30, C D 30, D E 30, E Z 30"
WITH_DETOUR = f"{MAIN}, C X 45, X E 45"


def railway(spare, links=MAIN, west="", sections=(), link_data=(), flows=(), **station_data):
    """`spare` gives each station's spare tracks. Stations not in `west` are in the east."""
    names = sorted({name for link in links.split(", ") for name in link.split()[:2]})
    stations = [
        {"id": s, "area": "west" if s in west else "east", "trains_per_day": 0}
        | {"tracks": spare.get(s, 0)}
        | station_data.get(s, {})
        for s in names
    ]
    found = tables(links=links, stations=stations, sections=list(sections), flows=list(flows))
    for link in found["links"]:
        link |= dict(link_data).get(link["from"] + link["to"], {})
    return Network(msgspec.convert(found, NetworkTables))


def close(clock, until=None, capacity=0, **place):
    return event(clock, "restriction", capacity=capacity, until=until and at(until), **place)


class Regulated(Timeline):
    @property
    def advice(self):
        return [record for record in self.records if isinstance(record, Advice)]

    @property
    def told(self):
        """Each piece of advice as "time kind train station until"."""
        rows = ([hhmm(a.time), a.kind, a.train, a.station, hhmm(a.until)] for a in self.advice)
        return [" ".join(filter(None, row)) for row in rows]

    @property
    def standing(self):
        return {active.advice.train: active.advice.kind for active in self.snapshot.advice}
