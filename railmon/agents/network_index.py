"""The network numbered for arrays, and what follows from a route alone.

A route of n stations has 2n *points*: point 2i is the arrival at station i, and 2i + 1 the
departure. The *leg* of a point leads up to it: a link for an arrival, a stand for a departure.
"""

from array import array
from collections.abc import Set
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple, TypeAlias
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Section
from railmon.model.times import HOUR_S, MINUTE_S

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Route: TypeAlias = tuple[str, ...]

# The columns of a table of legs. The forecaster fills in a run's own slots and groups. NOMINAL is
# the leg's time by the plan, else by the network. DUE is the end of a planned wait, else 0.
# PLANNED is the point's planned time, else NaN.
LEG, SLOT, GROUP, NOMINAL, DUE, PLANNED, COLUMNS = range(7)
LINK_GROUP, STAND_GROUP = range(2)

# Trains can beat the network's times, so an area hears of them from further out than its zones.
_REACH_MARGIN = 1.25
_CACHED_ROUTES = 1024


class SectionDirection(NamedTuple):
    section: Section
    stations: Route  # in the direction of travel
    area: str


class Passage(NamedTuple):
    """A train counts on the direction from point `entry` up to, and not at, point `exit`."""

    direction: int
    entry: int
    exit: int


PASSAGE_BYTES = 8 * len(Passage._fields)


def pack(passages: list[Passage]) -> bytes:
    """Passages as rows of int64, ready to be joined with other runs'."""
    return array("q", chain.from_iterable(passages)).tobytes()


def unpack(packed: bytes) -> Ints:
    """A row for each field of the packed passages."""
    return np.frombuffer(packed, np.int64).reshape(-1, len(Passage._fields)).T


class IndexedRoute:
    """A route's legs, running times and passages, and the areas that it concerns."""

    __slots__ = ("digest", "km", "packed", "passages", "run_s", "spans", "stations", "table")

    def __init__(self, network_index: "NetworkIndex", stations: Route) -> None:
        self.stations = stations
        self.digest = f"{len(stations)}-{crc32(chr(0).join(stations).encode()):x}"
        links = [network_index.link_legs[pair] for pair in pairwise(stations)]
        self.km = [0.0, *accumulate([network_index.leg_km[leg] for leg in links])]
        legs = [0] * (2 * len(stations))
        legs[1::2] = [network_index.stand_legs[station] for station in stations]
        legs[2::2] = links
        legs[0] = legs[1]
        self.table: Floats = np.zeros((len(legs), COLUMNS))
        self.table[:, LEG] = self.table[:, SLOT] = indices = np.array(legs)
        self.table[1::2, GROUP] = STAND_GROUP
        self.table[:, NOMINAL] = network_index.leg_s[indices]
        self.table[:, PLANNED] = np.nan
        self.run_s: list[float] = self.table[::2, NOMINAL].cumsum().tolist()  # from the origin
        self.passages: dict[str, list[Passage]] = {}
        # For each area: the first and last points at which the train is on its ground.
        self.spans: dict[str, tuple[int, int]] = {}
        self._find_passages(network_index, links)
        self._find_spans(network_index)
        self.packed = {area: pack(passages) for area, passages in self.passages.items()}

    def touches(self, stations: Set[str], areas: Set[str]) -> bool:
        """Whether it has any of the stations. Their `areas` rule most routes out at once."""
        return not (areas.isdisjoint(self.spans) or stations.isdisjoint(self.stations))

    def _find_passages(self, network_index: "NetworkIndex", links: list[int]) -> None:
        entered: dict[int, int] = {}
        before: tuple[int, ...] = ()
        for index, directions in enumerate(
            [*[network_index.leg_directions[leg] for leg in links], ()]
        ):
            if directions == before:
                continue
            station = self.stations[index]
            for direction in before:
                if direction not in directions:
                    by_branch = (
                        index < len(links)
                        and station != network_index.directions[direction].stations[-1]
                    )
                    passage = Passage(direction, entered[direction], 2 * index + by_branch)
                    self.passages.setdefault(network_index.directions[direction].area, []).append(
                        passage
                    )
            for direction in directions:
                if direction not in before:
                    starts_inside = (
                        index == 0 and station != network_index.directions[direction].stations[0]
                    )
                    entered[direction] = 0 if starts_inside else 2 * index + 1
            before = directions

    def _find_spans(self, network_index: "NetworkIndex") -> None:
        areas = [network_index.network.area_of[station] for station in self.stations]
        backwards = areas[::-1]
        for area in dict.fromkeys(areas):
            self.spans[area] = (2 * areas.index(area), 2 * (len(areas) - backwards.index(area)) - 1)
        for area, passages in self.passages.items():
            entry, exit_ = min(p.entry for p in passages), passages[-1].exit
            first, last = self.spans.get(area, (entry, exit_))
            self.spans[area] = (min(first, entry), max(last, exit_))


class NetworkIndex:
    """Read-only, so the routing step and the areas of one process share it."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.reach_s = settings.forecast.zones * HOUR_S * _REACH_MARGIN
        self.stand_legs = {station: leg for leg, station in enumerate(network.stations)}
        self.link_legs: dict[tuple[str, str], int] = {}
        self.leg_km = [0.0] * len(self.stand_legs)
        leg_s = [0.0] * len(self.stand_legs)
        for link in network.tables.links:
            for pair in ((link.start, link.end), (link.end, link.start)):
                self.link_legs[pair] = len(leg_s)
                self.leg_km.append(link.km)
                leg_s.append(network.run_min(link, settings.saturation.speed_kmh) * MINUTE_S)
        self.leg_s: Floats = np.array(leg_s)
        self.directions: list[SectionDirection] = []  # a section's two directions are 2k and 2k + 1
        self.leg_directions: list[tuple[int, ...]] = [()] * len(leg_s)
        for section in network.sections.values():
            area = network.section_area(section)
            for stations in (section.stations, section.stations[::-1]):
                for pair in pairwise(stations):
                    self.leg_directions[self.link_legs[pair]] += (len(self.directions),)
                self.directions.append(SectionDirection(section, stations, area))
        self.route = lru_cache(max(_CACHED_ROUTES, len(self.stand_legs) // 4))(self._index_route)

    def _index_route(self, stations: Route) -> IndexedRoute:
        return IndexedRoute(self, stations)

    def fits(self, stations: Route) -> bool:
        """Whether a route, perhaps from another edition of the network, is unbroken here."""
        try:
            self.route(stations)
        except KeyError:
            return False
        return True
