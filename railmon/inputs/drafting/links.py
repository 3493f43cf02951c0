"""Tells links from hops that skip stations, and gives each link a length and a running time."""

from collections.abc import Mapping
from itertools import pairwise
from statistics import median

import networkx as nx
from msgspec import Struct

from railmon.inputs.drafting.hops import ROUNDING_MIN, Hop
from railmon.inputs.drafting.journeys import Pair, pair
from railmon.inputs.drafting.places import straight_km, too_fast
from railmon.model.settings import Settings
from railmon.model.tables import Link, Station

_LEAST_MIN = 0.5


class GivenLink(Struct, frozen=True):
    """What a table says of a link, or what GPS traces show of it."""

    km: float | None = None
    run_min: float | None = None
    tracks: int | None = None
    following_trains: int | None = None
    shape: tuple[tuple[float, float], ...] = ()


class LinkDrafter:
    """Drafts links from hops. Links that are `given` are taken as they are.

    `traced` gives the length and shape of any link that turns out to be there.
    """

    def __init__(
        self,
        hops: Mapping[Pair, Hop],
        stations: Mapping[str, Station],
        given: Mapping[Pair, GivenLink],
        traced: Mapping[Pair, GivenLink],
        settings: Settings,
    ) -> None:
        self._hops = hops
        self._stations = stations
        self._given = given
        self._traced = traced
        self._settings = settings
        self._infer = settings.infer
        self.skips: list[Pair] = []

    def links(self) -> list[Link]:
        pairs = sorted({*self._given, *self._real_hops()})
        speed_kmh = self._typical_speed_kmh(pairs)
        known_km = [km for key in pairs if (km := self._known_km(key))]
        typical_km = median(known_km) if known_km else self._infer.link_km
        return [self._link(key, speed_kmh, typical_km) for key in pairs]

    def _real_hops(self) -> list[Pair]:
        """Start from every hop, and remove the skips, the plainest first.

        A hop goes only while another way joins its ends, so the network never falls apart.
        """
        candidates = [key for key in self._hops if key not in self._given]
        graph: nx.Graph[str] = nx.Graph()
        for key in sorted([*self._given, *candidates]):
            hop = self._hops.get(key)
            graph.add_edge(*key, minutes=(hop and hop.brisk_min) or 0.0)
        given_part = _parts(self._given)
        bridges = {pair(*edge) for edge in nx.bridges(graph)}
        for key in sorted(candidates, key=self._suspicion, reverse=True):
            if key in bridges:
                continue
            minutes = graph.edges[key]["minutes"]
            graph.remove_edge(*key)
            joined = given_part.get(key[0], -1) == given_part.get(key[1], -2)
            if joined or self._is_skip(key, graph):
                self.skips.append(key)
            else:
                graph.add_edge(*key, minutes=minutes)
        return [key for key in candidates if graph.has_edge(*key)]

    def _suspicion(self, key: Pair) -> tuple[float, float, float, Pair]:
        hop = self._hops[key]
        share = hop.through / (hop.through + hop.direct)
        return share, self._straight_km(*key) or 0.0, hop.typical_min or 0.0, key

    def _is_skip(self, key: Pair, others: "nx.Graph[str]") -> bool:
        """Whether the trains on this hop could have gone by the quickest other way."""
        hop, infer = self._hops[key], self._infer
        stray = hop.through > infer.stray_ratio * hop.direct
        if hop.surveyed and not stray:
            return False
        try:
            brisk_min, way = nx.bidirectional_dijkstra(others, *key, weight="minutes")
        except nx.NetworkXNoPath:
            return False
        if stray or self._in_line(way) or self._too_fast(key):
            return True
        if hop.typical_min is None:
            return hop.through > 0
        if hop.through:
            return bool(brisk_min <= infer.express_factor * hop.typical_min + ROUNDING_MIN)
        if hop.planned_min:
            return False  # a timetable outweighs a likeness of times alone
        way_min = sum(self._hops.get(pair(*leg), Hop()).typical_min or 0 for leg in pairwise(way))
        return way_min <= infer.detour_factor * hop.typical_min + ROUNDING_MIN

    def _in_line(self, way: list[str]) -> bool:
        own_km, legs_km = (
            self._straight_km(way[0], way[-1]),
            [*map(self._straight_km, way, way[1:])],
        )
        if not own_km or None in legs_km:
            return False
        return sum(filter(None, legs_km)) <= self._infer.in_line_factor * own_km

    def _too_fast(self, key: Pair) -> bool:
        km, hop = self._straight_km(*key), self._hops.get(key, Hop())
        return too_fast(km or 0, hop, self._settings.trains.max_speed_kmh)

    def _straight_km(self, one: str, other: str) -> float | None:
        return straight_km(self._stations[one], self._stations[other])

    def _known_km(self, key: Pair) -> float | None:
        if (km := self._given.get(key, GivenLink()).km) is not None:
            return km
        if key in self._traced:
            return self._traced[key].km
        km = self._straight_km(*key)
        return None if km is None or self._too_fast(key) else self._infer.curve_factor * km

    def _typical_speed_kmh(self, pairs: list[Pair]) -> float:
        speeds = [
            60 * km / minutes
            for key in pairs
            if key in self._hops
            and (minutes := self._hops[key].brisk_min)
            and (km := self._known_km(key))
        ]
        return median(speeds) if speeds else self._settings.saturation.speed_kmh

    def _link(self, key: Pair, speed_kmh: float, typical_km: float) -> Link:
        hop, given = self._hops.get(key, Hop()), self._given.get(key, GivenLink())
        km, run_min, guessed = self._known_km(key), given.run_min, []
        if given.km is None:
            if km is None and hop.brisk_min is not None:
                km = speed_kmh * max(hop.brisk_min, _LEAST_MIN) / 60
            guessed.append("km")
        km = typical_km if km is None else km
        if run_min is None and hop.typical_min is not None:
            run_min = round(max(hop.typical_min, _LEAST_MIN), 1)
            guessed += [] if hop.well_timed else ["run_min"]
        shape = self._traced.get(key, given).shape
        guessed += ["shape"] if shape else []
        km = km if given.km else round(km, 1)
        return Link(*key, km, run_min, shape=shape, guessed=tuple(guessed))


def _parts(pairs: Mapping[Pair, object]) -> dict[str, int]:
    """Number the connected parts, and give each station its part's number."""
    parts = nx.connected_components(nx.Graph(list(pairs)))
    return {station: number for number, part in enumerate(parts) for station in part}
