"""Chooses the cheapest station to reach among those that can take a parked train."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from railmon.agents.set_aside.rules import link_has_reserve, station_fault, unchecked_rules
from railmon.model.advice import RejectedStation
from railmon.model.language import Language, _, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.model.words import number_text
from railmon.planning.arcs import TIE_BREAK, Array, arc_table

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

    station: str | None = None
    route: list[str] = field(default_factory=list)
    km: float | None = None
    minutes: float | None = None
    rejected: list[RejectedStation]  # nearer stations, nearest first
    unchecked: list[str] = field(default_factory=list)  # rules that the station has no data for


def choose_station(network: Network, settings: Settings, query: Query) -> Choice:
    """Answer one query, whose stations and links must be in the network."""
    language, speed_kmh = settings.display.language, settings.saturation.speed_kmh
    with speaking(language):
        return _search(network, settings.set_aside, speed_kmh, language).choose(query)


class _Verdicts:
    """Why each station refuses one train. Only a station with a standing fault starts unsound."""

    def __init__(self, standing: Array) -> None:
        self.sound = ~standing
        # For a station that the query itself rules out: which of `reasons`. Else 0.
        self.codes = np.zeros(len(standing), np.int32)
        self.reasons = [""]

    def refuse(self, stations: Array | int, reason: str) -> None:
        self.sound[stations], self.codes[stations] = False, len(self.reasons)
        self.reasons.append(reason)


class _Search:
    """The network as arrays, with all that is the same for every query worked out once."""

    def __init__(self, network: Network, settings: SetAsideSettings, speed_kmh: float) -> None:
        self._network = network
        self._settings = settings
        self._arcs = arc_table(network)
        stations = list(network.stations.values())
        faults = [station_fault(station, settings) or "" for station in stations]
        self._faulty = np.array([bool(fault) for fault in faults])
        self._rejections = np.fromiter(map(RejectedStation, network.stations, faults), object)
        self._track_m = np.array([station.track_length_m or np.inf for station in stations])
        self._no_dangerous = np.array([station.dangerous_goods is False for station in stations])
        self._areas = np.array([network.areas.index(network.area_of[s.id]) for s in stations])
        links = self._arcs.links.values()
        self._km = np.array([link.km for link in links], float)
        self._minutes = np.array([network.run_min(link, speed_kmh) for link in links], float)
        self._full = np.array([not link_has_reserve(link) for link in links], bool)

    def choose(self, query: Query) -> Choice:
        origin = self._arcs.index[query.origin]
        minutes = self._minutes.copy()
        for link, run_min in query.run_min.items():
            minutes[self._arcs.both_ways(link)] = run_min
        cost, other = (minutes, self._km) if query.overdue else (self._km, minutes)
        weights = cost + TIE_BREAK * other
        closed = self._closed_arcs(query)
        blocked = self._full.copy()
        blocked[list(closed)] = True
        in_reach = self._in_reach(query.route)
        verdicts = self._verdicts(query, in_reach)

        route, bound = self._nearest(origin, np.where(blocked, np.inf, weights), verdicts, query)
        # The stations to explain are those that would be nearer, were every link usable.
        costs, previous = self._arcs.tree(weights, [origin], bound)
        nearer = np.flatnonzero(costs < np.inf if route else (costs < np.inf) & in_reach)
        nearer = nearer[np.argsort(costs[nearer], kind="stable")]
        if route:
            nearer = nearer[nearer != self._arcs.index[route[-1]]]
        self._refuse_cut_off(nearer[verdicts.sound[nearer]], previous, blocked, closed, verdicts)
        rejected = self._rejected(nearer[~verdicts.sound[nearer]], verdicts)
        if not route:
            return Choice(rejected=rejected)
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

    def _closed_arcs(self, query: Query) -> dict[int, str]:
        """With what a station behind each is told."""
        closed = {
            arc: self._cut(arc, why)
            for link, why in query.closed_links.items()
            for arc in self._arcs.both_ways(link)
        }
        for station in query.closed_stations:
            cause = _("{station} on the way is closed").format(station=self._network.name(station))
            for start in self._network.neighbours[station]:
                closed[self._arcs.arc[start, station]] = cause
        return closed

    def _cut(self, arc: int, why: str) -> str:
        ends = self._arcs.stations[[self._arcs.tails[arc], self._arcs.heads[arc]]]
        link = "–".join(map(self._network.name, ends))
        return _("the link {link} on the way {why}").format(link=link, why=why)

    def _in_reach(self, route: Sequence[str]) -> Array:
        if not route:
            return np.ones(len(self._faulty), bool)
        along = [self._arcs.index[station] for station in route]
        km, _ = self._arcs.tree(self._km, along, self._settings.max_off_route_km + 1e-6)
        return km < np.inf

    def _verdicts(self, query: Query, in_reach: Array) -> _Verdicts:
        verdicts, index = _Verdicts(self._faulty), self._arcs.index
        sound = verdicts.sound
        for station, parked in query.parked.items():
            sound[index[station]] = True  # parked trains can lift the crews' load to its floor
            if fault := station_fault(self._network.stations[station], self._settings, parked):
                verdicts.refuse(index[station], fault)
        for station in query.closed_stations:
            verdicts.refuse(index[station], _("closed"))
        if length_m := query.length_m:
            too_short = _("tracks under {length} m long").format(length=number_text(length_m))
            verdicts.refuse(sound & (self._track_m < length_m), too_short)
        if query.dangerous_goods:
            verdicts.refuse(sound & self._no_dangerous, _("does not take dangerous goods"))
        if query.area is not None:
            elsewhere = self._areas != self._network.areas.index(query.area)
            verdicts.refuse(sound & elsewhere, _("its tracks belong to another area"))
        km = number_text(self._settings.max_off_route_km)
        verdicts.refuse(sound & ~in_reach, _("over {km} km from the train's route").format(km=km))
        return verdicts

    def _nearest(
        self, origin: int, weights: Array, verdicts: _Verdicts, query: Query
    ) -> tuple[list[str], float]:
        """The route to the cheapest sound station that the caller accepts, and its cost."""
        for radius in _RADII if verdicts.sound.any() else ():
            costs, previous = self._arcs.tree(weights, [origin], radius)
            sound = np.flatnonzero((costs < np.inf) & verdicts.sound)
            for station in sound[np.argsort(costs[sound], kind="stable")].tolist():
                reason = query.refuse(self._arcs.stations[station]) if query.refuse else None
                if reason is None:
                    return self._arcs.way_back(previous, station)[::-1], costs[station]
                verdicts.refuse(station, reason)
        return [], np.inf

    def _refuse_cut_off(
        self,
        stations: Array,
        previous: Array,
        blocked: Array,
        closed: Mapping[int, str],
        verdicts: _Verdicts,
    ) -> None:
        """Blame the last blocked arc on the way to each of these sound stations."""
        if not len(stations):
            return
        tails, heads = self._arcs.tails, self._arcs.heads
        arcs = np.flatnonzero(blocked)
        arcs = arcs[previous[heads[arcs]] == tails[arcs]]
        arc_into = np.full(len(previous), -1)
        arc_into[heads[arcs]] = arcs
        # Each station looks back until it meets such an arc, doubling its stride each time.
        back = np.where((previous < 0) | (arc_into >= 0), np.arange(len(previous)), previous)
        for _round in range(len(previous).bit_length()):
            back = back[back]
        blamed = arc_into[back[stations]]
        for arc in np.unique(blamed[blamed >= 0]).tolist():
            cause = closed.get(arc) or self._cut(arc, _("has no capacity reserve"))
            verdicts.refuse(stations[blamed == arc], cause)

    def _rejected(self, stations: Array, verdicts: _Verdicts) -> list[RejectedStation]:
        rejected = self._rejections[stations]
        own = np.flatnonzero(verdicts.codes[stations])
        reasons = np.array(verdicts.reasons, object)[verdicts.codes[stations[own]]]
        names = self._arcs.stations[stations[own]]
        rejected[own] = np.fromiter(map(RejectedStation, names, reasons), object, len(own))
        return list(rejected.tolist())


@lru_cache(maxsize=4)
def _search(
    network: Network, settings: SetAsideSettings, speed_kmh: float, language: Language
) -> _Search:
    """It keeps reasons in words, so each language has its own."""
    return _Search(network, settings, speed_kmh)
