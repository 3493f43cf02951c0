"""Chooses the cheapest station to reach among those that can take a parked train."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.planning.set_aside_rules import link_has_reserve, station_fault, unchecked_rules

_Array: TypeAlias = NDArray[Any]

# Most answers are near, so a short search (in km or minutes) is tried before a full one.
_RADII = (150.0, np.inf)
# Gives zero-length links a weight, and settles ties by the other measure, then by fewer links.
_TIE_BREAK = 1e-9


class Query(Struct, kw_only=True):
    """A train to be parked, and the state of the railway. Name a link in either direction."""

    origin: str
    overdue: bool = False  # it can no longer meet its deadline, so minutes count instead of km
    length_m: float | None = None
    dangerous_goods: bool = False
    route: Sequence[str] = ()  # if given, only stations near it are looked at
    area: str | None = None  # if given, only its stations qualify
    parked: Mapping[str, int] = field(default_factory=dict)  # set aside there, or on their way
    closed_stations: Sequence[str] = ()  # neither parked at nor run through; the origin is left
    # Links that cannot be used, with the end of a sentence: "is closed".
    closed_links: Mapping[tuple[str, str], str] = field(default_factory=dict)
    run_min: Mapping[tuple[str, str], float] = field(default_factory=dict)  # of slowed links
    # A last word on stations that otherwise qualify, nearest first: a reason, or None.
    refuse: Callable[[str], str | None] | None = None


class Choice(Struct, kw_only=True):
    """The answer. With no station, `rejected` has every station that was looked at."""

    station: str | None
    route: list[str]
    km: float | None
    minutes: float | None
    rejected: list[RejectedStation]  # nearer stations, nearest first
    unchecked: list[str]  # rules that the station has no data for


def choose_station(network: Network, settings: Settings, query: Query) -> Choice:
    """Answer one query, whose stations and links must be in the network."""
    return _search(network, settings.set_aside, settings.saturation.speed_kmh).choose(query)


class _Search:
    """The network as arrays, with all that is the same for every query worked out once."""

    def __init__(self, network: Network, settings: SetAsideSettings, speed_kmh: float) -> None:
        self._network = network
        self._settings = settings
        stations = list(network.stations.values())
        self._ids = np.array(list(network.stations), object)
        self._index = {station: index for index, station in enumerate(network.stations)}
        self._faults = np.array([station_fault(s, settings) for s in stations], object)
        self._track_m = np.array([s.track_length_m or np.inf for s in stations])
        self._too_short = np.array([f"tracks too short ({m:g} m)" for m in self._track_m], object)
        self._no_dangerous = np.array([s.dangerous_goods is False for s in stations], bool)
        self._areas = np.array([network.areas.index(network.area_of[s.id]) for s in stations])

        arcs = {(a, b): link for a, row in network.neighbours.items() for b, link in row.items()}
        self._arc = {pair: arc for arc, pair in enumerate(arcs)}
        self._tails = np.array([self._index[a] for a, _ in arcs], np.int32)
        self._heads = np.array([self._index[b] for _, b in arcs], np.int32)
        self._starts = np.cumsum([0, *map(len, network.neighbours.values())], dtype=np.int32)
        self._km = np.array([link.km for link in arcs.values()], float)
        self._minutes = np.array([network.run_min(ln, speed_kmh) for ln in arcs.values()], float)
        self._full = np.array([not link_has_reserve(link) for link in arcs.values()], bool)
        self._full_reasons = np.full(len(arcs), None)
        for pair, link in arcs.items():
            if not link_has_reserve(link):
                self._full_reasons[self._arc[pair]] = self._cut(pair, "has no capacity reserve")

    def choose(self, query: Query) -> Choice:
        origin = self._index[query.origin]
        minutes = self._minutes.copy()
        for (start, end), run_min in query.run_min.items():
            minutes[[self._arc[start, end], self._arc[end, start]]] = run_min
        cost, other = (minutes, self._km) if query.overdue else (self._km, minutes)
        weights = cost + _TIE_BREAK * (other + 1)
        blocked, causes = self._blocked_arcs(query)
        faults, in_reach = self._station_faults(query)

        usable = self._graph(np.where(blocked, np.inf, weights))
        for radius in _RADII:
            costs, previous = dijkstra(
                usable, indices=origin, limit=radius, return_predecessors=True
            )
            chosen = self._first_accepted(costs, faults, query)
            if chosen is not None:
                break
        bound = np.inf if chosen is None else costs[chosen]
        nearer, cut_off = self._nearer(origin, weights, bound, blocked, causes)
        reasons = np.where(faults.astype(bool), faults, cut_off)
        nearer = nearer[reasons[nearer].astype(bool)]
        nearer = nearer[in_reach[nearer] if chosen is None else nearer != chosen]
        rejected = list(map(RejectedStation, self._ids[nearer], reasons[nearer]))
        if chosen is None:
            return Choice(
                station=None, route=[], km=None, minutes=None, rejected=rejected, unchecked=[]
            )
        route = self._route(previous, chosen)
        arcs = [self._arc[pair] for pair in pairwise(route)]
        station = self._network.stations[route[-1]]
        return Choice(
            station=station.id,
            route=route,
            km=round(float(self._km[arcs].sum()), 6),
            minutes=round(float(minutes[arcs].sum()), 6),
            rejected=rejected,
            unchecked=unchecked_rules(station, query.length_m, query.dangerous_goods),
        )

    def _graph(self, weights: _Array) -> csr_array:
        size = len(self._ids)
        return csr_array((weights, self._heads, self._starts), shape=(size, size))

    def _cut(self, link: tuple[str, str], why: str) -> str:
        return f"the link {'–'.join(map(self._network.name, link))} on the way {why}"

    def _blocked_arcs(self, query: Query) -> tuple[_Array, _Array]:
        """Which arcs cannot be used, and what a station behind each is told."""
        blocked, causes = self._full.copy(), self._full_reasons.copy()
        closed = {
            pair: self._cut(pair, why)
            for link, why in query.closed_links.items()
            for pair in (link, (link[1], link[0]))
        }
        for station in query.closed_stations:
            for start in self._network.neighbours[station]:
                closed[start, station] = f"{self._network.name(station)} on the way is closed"
        for pair, cause in closed.items():
            blocked[self._arc[pair]], causes[self._arc[pair]] = True, cause
        return blocked, causes

    def _station_faults(self, query: Query) -> tuple[_Array, _Array]:
        """Each station's reason for refusing the train, and whether it is near the route."""
        faults = self._faults.copy()
        for station, parked in query.parked.items():
            row = self._network.stations[station]
            faults[self._index[station]] = station_fault(row, self._settings, parked)
        sound = ~faults.astype(bool)
        if query.length_m is not None:
            np.copyto(faults, self._too_short, where=sound & (self._track_m < query.length_m))
        if query.dangerous_goods:
            faults[sound & self._no_dangerous] = "does not take dangerous goods"
        if query.area is not None:
            elsewhere = self._areas != self._network.areas.index(query.area)
            faults[sound & elsewhere] = "its tracks belong to another area"
        in_reach = np.ones(len(faults), bool)
        if query.route:
            limit_km = self._settings.max_off_route_km
            along = [self._index[station] for station in query.route]
            graph = self._graph(self._km + _TIE_BREAK)
            in_reach = dijkstra(graph, indices=along, limit=limit_km + 1e-6, min_only=True) < np.inf
            faults[sound & ~in_reach] = f"over {limit_km:g} km from the train's route"
        faults[[self._index[station] for station in query.closed_stations]] = "closed"
        return faults, in_reach

    def _first_accepted(self, costs: _Array, faults: _Array, query: Query) -> int | None:
        """The cheapest station without a fault. The caller's refusals are added to `faults`."""
        reached = np.flatnonzero(costs < np.inf)
        sound = reached[~faults[reached].astype(bool)]
        for index in sound[np.argsort(costs[sound], kind="stable")]:
            faults[index] = query.refuse(self._ids[index]) if query.refuse else None
            if faults[index] is None:
                return int(index)
        return None

    def _nearer(
        self, origin: int, weights: _Array, bound: float, blocked: _Array, causes: _Array
    ) -> tuple[_Array, _Array]:
        """The stations within `bound` were every link usable, and what bars the way to each."""
        costs, previous = dijkstra(
            self._graph(weights), indices=origin, limit=bound, return_predecessors=True
        )
        nearer = np.flatnonzero(costs < np.inf)
        nearer = nearer[np.argsort(costs[nearer], kind="stable")]
        arcs = np.flatnonzero(blocked)
        arcs = arcs[previous[self._heads[arcs]] == self._tails[arcs]]
        cut_off = np.full(len(costs), None)
        cut_off[self._heads[arcs]] = causes[arcs]
        if len(arcs):
            # Each station looks back to the nearest blocked arc behind it, doubling its stride.
            back = np.where(previous < 0, origin, previous)
            back[self._heads[arcs]] = self._heads[arcs]
            for _ in range(len(nearer).bit_length()):
                back[nearer] = back[back[nearer]]
            cut_off[nearer] = cut_off[back[nearer]]
        return nearer, cut_off

    def _route(self, previous: _Array, end: int) -> list[str]:
        route = [end]
        while (before := previous[route[-1]]) >= 0:
            route.append(before)
        return list(self._ids[route[::-1]])


_search = lru_cache(maxsize=4)(_Search)
