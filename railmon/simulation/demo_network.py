"""The invented railway of the default scenario, and its regular services.

             Nettlecombe ── Heathrigg ── Rookhope            the moor line: a detour
            ╱                                    ╲
Alderholt ══ Birkwith ════════ Corvedale ════════ Dunmarrow ════ Eskwater
                                   ┊                   ╲
                              Quarrenden (single)       Port Solan
"""

import math
from collections import Counter
from itertools import pairwise

from msgspec import Struct

from railmon.model.events import FREIGHT
from railmon.model.tables import Link, NetworkTables, Section, Station
from railmon.simulation.traffic import PASSENGER, Service


class _Place(Struct, frozen=True):
    id: str
    name: str
    east_km: float
    north_km: float
    tracks: int


_PLACES = [
    _Place("ALD", "Alderholt Yard", 0, 0, 8),
    _Place("FEN", "Fenwold", 14, 3, 1),
    _Place("GAR", "Garthmoor", 28, 1, 4),
    _Place("HOL", "Hollinby", 43, -2, 2),
    _Place("BIR", "Birkwith Junction", 58, 0, 3),
    _Place("IVE", "Ivelmere", 73, -3, 1),
    _Place("KES", "Kestwick", 88, -4, 4),
    _Place("LOR", "Lorrimond", 103, -1, 1),
    _Place("COR", "Corvedale", 118, 0, 2),
    _Place("MAR", "Marlcroft", 133, 3, 1),
    _Place("OSS", "Ossenby", 148, 2, 4),
    _Place("PEN", "Penhallam", 163, -1, 1),
    _Place("DUN", "Dunmarrow", 178, 0, 3),
    _Place("SKE", "Skelmoor", 192, 6, 1),
    _Place("TAR", "Tarnwick", 206, 10, 3),
    _Place("ESK", "Eskwater", 221, 12, 6),
    _Place("ULV", "Ulvermouth", 188, -11, 1),
    _Place("VAR", "Varley Sands", 199, -20, 1),
    _Place("SOL", "Port Solan", 212, -27, 6),
    _Place("WIS", "Wistanby", 68, 16, 1),
    _Place("NET", "Nettlecombe", 84, 28, 3),
    _Place("YAR", "Yarrowfell", 103, 35, 1),
    _Place("HEA", "Heathrigg", 123, 37, 3),
    _Place("BLE", "Bleakmoss", 143, 33, 1),
    _Place("ROO", "Rookhope", 163, 19, 3),
    _Place("CAL", "Calderbeck", 114, -11, 1),
    _Place("DRY", "Dryholme", 116, -23, 3),
    _Place("ELM", "Elmsgill", 110, -33, 1),
    _Place("QUA", "Quarrenden", 106, -44, 4),
]
_SECTIONS = [
    "ALD FEN GAR HOL BIR",
    "BIR IVE KES LOR COR",
    "COR MAR OSS PEN DUN",
    "DUN SKE TAR ESK",
    "DUN ULV VAR SOL",
    "BIR WIS NET YAR HEA BLE ROO DUN",
    "COR CAL DRY ELM QUA",
]
_SINGLE_TRACK = "COR-QUA"
_SLOW_SPEED_KMH = {"BIR-DUN": 55.0, _SINGLE_TRACK: 50.0}
_SPEED_KMH = 60.0
_HEADWAY_MIN = 8.0
_AREA_BORDER_KM = 120
_LATITUDE, _LONGITUDE, _KM_PER_DEGREE = 54.0, 10.0, 111.2
_YARD_MIN = 25.0  # a change of crew and an inspection, shunting, or clearing an arrival
_INSPECTION_LOAD = 0.6

_MAIN = "ALD FEN GAR HOL BIR IVE KES LOR COR MAR OSS PEN DUN"
_TO_ESKWATER = f"{_MAIN} SKE TAR ESK"
_YARDS = ("ALD", "BIR", "DUN", "ESK", "SOL", "QUA")
_TOWNS = ("GAR", "BIR", "KES", "COR", "OSS", "DUN", "TAR", "NET", "HEA")


def _both_ways(
    code: int,
    stations: str,
    every_min: float,
    first_min: tuple[float, float],
    cars: int | None,
    shunts: bool = False,
) -> list[Service]:
    """A service and its return. Freight has cars; the quarry's trains run with no timetable."""
    route = stations.split()
    dwell_min = dict.fromkeys(_YARDS, _YARD_MIN) if cars else dict.fromkeys(_TOWNS, 2.0)
    return [
        Service(
            code=f"{code + back}",
            route=route[::-1] if back else route,
            first_min=first_min[back],
            every_min=every_min,
            dwell_min=dict.fromkeys(route, _YARD_MIN) if shunts else dwell_min,
            category=FREIGHT if cars else PASSENGER,
            cars=cars,
            slack_min=(120, 720) if cars else None,
            planned="QUA" not in route,
            reports_cars=bool(cars) and not shunts,
        )
        for back in (0, 1)
    ]


def demo_services() -> list[Service]:
    """About 220 trains a day. The first service is the flow between the two junctions."""
    return [
        *_both_ways(81, "BIR IVE KES LOR COR MAR OSS PEN DUN", 480, (95, 130), 55),
        *_both_ways(21, f"{_MAIN} ULV VAR SOL", 60, (45, 50), 55),
        *_both_ways(31, _TO_ESKWATER, 120, (70, 80), 50),
        *_both_ways(41, "QUA ELM DRY CAL COR LOR KES IVE BIR HOL GAR FEN ALD", 180, (55, 120), 40),
        *_both_ways(51, "QUA ELM DRY CAL COR MAR OSS PEN DUN SKE TAR ESK", 360, (150, 200), 40),
        *_both_ways(85, f"{_MAIN} ULV VAR", 480, (15, 250), 20, shunts=True),
        *_both_ways(11, _TO_ESKWATER, 60, (30, 25), None),
        *_both_ways(61, "DUN ULV VAR", 60, (15, 45), None),
        *_both_ways(71, "BIR WIS NET YAR HEA BLE ROO DUN", 240, (20, 100), None),
    ]


def demo_network() -> NetworkTables:
    """Two areas, a double-track main line, a detour and a single-track branch."""
    services = demo_services()
    places = {place.id: place for place in _PLACES}
    standing: Counter[str] = Counter()
    running: Counter[tuple[str, str]] = Counter()
    for service in services:
        a_day = round(1440 / service.every_min)
        running.update(dict.fromkeys(pairwise(service.route), a_day))
        if service.cars:
            standing.update({s: a_day for s in service.route[1:] if s in service.dwell_min})
    links, sections = [], []
    for stations in map(str.split, _SECTIONS):
        name = f"{stations[0]}-{stations[-1]}"
        speed_kmh = _SLOW_SPEED_KMH.get(name, _SPEED_KMH)
        sections.append(Section(name, tuple(stations), _HEADWAY_MIN, speed_kmh))
        links += [
            _link(places[start], places[end], speed_kmh, name == _SINGLE_TRACK, running[start, end])
            for start, end in pairwise(stations)
        ]
    return NetworkTables(
        stations=[_station(place, standing[place.id]) for place in _PLACES],
        links=links,
        sections=sections,
        flows=[service.flow() for service in services if service.reports_cars],
    )


def _station(place: _Place, trains_per_day: int) -> Station:
    """Its use of tracks is what the services really make of them. Only yards have crews."""
    crews = max(1, round(trains_per_day * _YARD_MIN / 1440 / _INSPECTION_LOAD))
    east_km_per_degree = _KM_PER_DEGREE * math.cos(math.radians(_LATITUDE))
    return Station(
        id=place.id,
        name=place.name,
        lat=round(_LATITUDE + place.north_km / _KM_PER_DEGREE, 4),
        lon=round(_LONGITUDE + place.east_km / east_km_per_degree, 4),
        area="west" if place.east_km < _AREA_BORDER_KM else "east",
        tracks=place.tracks,
        trains_per_day=trains_per_day,
        occupation_min=_YARD_MIN + 10,
        track_load=0.75,
        fixed_hours=0,
        crews=crews if place.id in _YARDS else None,
        inspection_min=_YARD_MIN if place.id in _YARDS else None,
        capacity_cars=150 * place.tracks,
        wait_cost=0.02,
    )


def _link(start: _Place, end: _Place, speed_kmh: float, single: bool, demand: int) -> Link:
    km = round(math.hypot(end.east_km - start.east_km, end.north_km - start.north_km), 1)
    return Link(
        start.id,
        end.id,
        km,
        run_min=round(60 * km / speed_kmh, 1),
        tracks=1 if single else 2,
        capacity=36 if single else 120,
        demand=demand,
        capacity_cars=70 if single else 220,
        cost_per_car=round(km / 20, 2),
        cars_per_train=55,
    )
