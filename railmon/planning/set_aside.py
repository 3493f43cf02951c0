"""Chooses the cheapest station to reach among those that can take a parked train."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.planning.arcs import TIE_BREAK, Array, arc_table
from railmon.planning.set_aside_rules import link_has_reserve, station_fault, unchecked_rules

# Most answers are near, so a short search (in km or minutes) is tried before a full one.
_RADII = (150.0, np.inf)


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
        self._arcs = arc_table(network)
        self._faults = np.array([station_fault(s, settings) for s in stations], object)
        self._track_m = np.array([s.track_length_m or np.inf for s in stations])
        self._too_short = np.array([f"tracks too short ({m:g} m)" for m in self._track_m], object)
        self._no_dangerous = np.array([s.dangerous_goods is False for s in stations], bool)
        self._areas = np.array([network.areas.index(network.area_of[s.id]) for s in stations])

        arcs = self._arcs.links
        self._km = np.array([link.km for link in arcs.values()], float)
        self._minutes = np.array([network.run_min(ln, speed_kmh) for ln in arcs.values()], float)
        self._full = np.array([not link_has_reserve(link) for link in arcs.values()], bool)
        self._full_reasons = np.full(len(arcs), None)
        for pair, link in arcs.items():
            if not link_has_reserve(link):
                self._full_reasons[self._arcs.arc[pair]] = self._cut(
                    pair, "has no capacity reserve"
                )

    def choose(self, query: Query) -> Choice:
        origin = self._arcs.index[query.origin]
        minutes = self._minutes.copy()
        for link, run_min in query.run_min.items():
            minutes[self._arcs.both_ways(link)] = run_min
        cost, other = (minutes, self._km) if query.overdue else (self._km, minutes)
        weights = cost + TIE_BREAK * other
        blocked, causes = self._blocked_arcs(query)
        faults, in_reach = self._station_faults(query)

        usable = np.where(blocked, np.inf, weights)
        for radius in _RADII:
            costs, previous = self._arcs.tree(usable, [origin], radius)
            chosen = self._first_accepted(costs, faults, query)
            if chosen is not None:
                break
        bound = np.inf if chosen is None else costs[chosen]
        nearer, cut_off = self._nearer(origin, weights, bound, blocked, causes)
        reasons = np.where(faults.astype(bool), faults, cut_off)
        nearer = nearer[reasons[nearer].astype(bool)]
        nearer = nearer[in_reach[nearer] if chosen is None else nearer != chosen]
        rejected = list(map(RejectedStation, self._arcs.stations[nearer], reasons[nearer]))
        if chosen is None:
            return Choice(
                station=None, route=[], km=None, minutes=None, rejected=rejected, unchecked=[]
            )
        route = self._arcs.way_back(previous, chosen)[::-1]
        arcs = [self._arcs.arc[pair] for pair in pairwise(route)]
        station = self._network.stations[route[-1]]
        return Choice(
            station=station.id,
            route=route,
            km=round(float(self._km[arcs].sum()), 6),
            minutes=round(float(minutes[arcs].sum()), 6),
            rejected=rejected,
            unchecked=unchecked_rules(station, query.length_m, query.dangerous_goods),
        )

    def _cut(self, link: tuple[str, str], why: str) -> str:
        return f"the link {'–'.join(map(self._network.name, link))} on the way {why}"

    def _blocked_arcs(self, query: Query) -> tuple[Array, Array]:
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
            blocked[self._arcs.arc[pair]], causes[self._arcs.arc[pair]] = True, cause
        return blocked, causes

    def _station_faults(self, query: Query) -> tuple[Array, Array]:
        """Each station's reason for refusing the train, and whether it is near the route."""
        faults = self._faults.copy()
        for station, parked in query.parked.items():
            row = self._network.stations[station]
            faults[self._arcs.index[station]] = station_fault(row, self._settings, parked)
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
            along = [self._arcs.index[station] for station in query.route]
            in_reach = self._arcs.tree(self._km, along, limit_km + 1e-6)[0] < np.inf
            faults[sound & ~in_reach] = f"over {limit_km:g} km from the train's route"
        faults[[self._arcs.index[station] for station in query.closed_stations]] = "closed"
        return faults, in_reach

    def _first_accepted(self, costs: Array, faults: Array, query: Query) -> int | None:
        """The cheapest station without a fault. The caller's refusals are added to `faults`."""
        reached = np.flatnonzero(costs < np.inf)
        sound = reached[~faults[reached].astype(bool)]
        for index in sound[np.argsort(costs[sound], kind="stable")]:
            faults[index] = query.refuse(self._arcs.stations[index]) if query.refuse else None
            if faults[index] is None:
                return int(index)
        return None

    def _nearer(
        self, origin: int, weights: Array, bound: float, blocked: Array, causes: Array
    ) -> tuple[Array, Array]:
        """The stations within `bound` were every link usable, and what bars the way to each."""
        costs, previous = self._arcs.tree(weights, [origin], bound)
        nearer = np.flatnonzero(costs < np.inf)
        nearer = nearer[np.argsort(costs[nearer], kind="stable")]
        arcs = np.flatnonzero(blocked)
        arcs = arcs[previous[self._arcs.heads[arcs]] == self._arcs.tails[arcs]]
        cut_off = np.full(len(costs), None)
        cut_off[self._arcs.heads[arcs]] = causes[arcs]
        if len(arcs):
            # Each station looks back to the nearest blocked arc behind it, doubling its stride.
            back = np.where(previous < 0, origin, previous)
            back[self._arcs.heads[arcs]] = self._arcs.heads[arcs]
            for _ in range(len(nearer).bit_length()):
                back[nearer] = back[back[nearer]]
            cut_off[nearer] = cut_off[back[nearer]]
        return nearer, cut_off


_search = lru_cache(maxsize=4)(_Search)
