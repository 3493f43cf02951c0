"""The places where trains must wait, and where a route meets them."""

import math
from itertools import pairwise
from typing import NamedTuple

from railmon.agents.alert_store import AlertStore
from railmon.agents.approach.agent import forecast_key
from railmon.agents.network_index import IndexedRoute
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.run import Run
from railmon.agents.saturation.agent import saturated_key
from railmon.agents.saturation.limits import CountedSection
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

_CACHED_ROUTES = 4096


class Bottleneck(NamedTuple):
    """A restricted place, or a lane that is or will be over its limit."""

    key: str
    name: str
    links: frozenset[tuple[str, str]]  # the ways in and through
    restriction: InForce | None = None
    gap_s: float = 0.0  # between the trains that a restriction lets through; infinite if closed
    slow_s: float = 0.0  # what its speed limit adds to a run
    alert: str | None = None
    section: str | None = None

    @property
    def closed(self) -> bool:
        return self.gap_s == math.inf

    @property
    def rationed(self) -> bool:
        return 0 < self.gap_s < math.inf

    @property
    def notice_s(self) -> float | None:
        return self.restriction.event.time.timestamp() if self.restriction else None

    @property
    def cleared_s(self) -> float:
        """When its queue has surely gone: as long after its end as it lasted."""
        if self.restriction is None:
            return math.inf
        return 2 * self.restriction.until_s - self.restriction.event.time.timestamp()

    @property
    def open_ended(self) -> bool:
        """Closed until further notice."""
        return self.closed and self.restriction is not None and self.restriction.until_s == math.inf


class Crossing(NamedTuple):
    """A route enters the bottleneck on leaving its station number `at`."""

    at: int
    place: Bottleneck


def section_cause(section: CountedSection) -> str:
    return f"lane/{section.key}"


def overloaded(section: CountedSection, alert_store: AlertStore) -> Bottleneck:
    links = frozenset([*pairwise(section.stations), *pairwise(section.stations[::-1])])
    alert = (
        saturated_key(section)
        if alert_store.firing(saturated_key(section))
        else forecast_key(section)
    )
    return Bottleneck(
        section_cause(section), f"section {section.name}", links, alert=alert, section=section.id
    )


class RestrictedPlaces:
    """The restrictions that hold trains up. Every area sees the same ones."""

    def __init__(self, network: Network, settings: Settings, restrictions: Restrictions) -> None:
        self._network = network
        self._settings = settings
        self._restrictions = restrictions
        self._version = -1
        self._by_link: dict[tuple[str, str], list[Bottleneck]] = {}
        self._starts: set[str] = set()  # of those links
        self._areas: set[str] = set()  # of those starts
        self._crossings: dict[IndexedRoute, list[Crossing]] = {}
        self.by_key: dict[str, Bottleneck] = {}

    def refresh(self) -> None:
        if self._version == self._restrictions.version:
            return
        self._version = self._restrictions.version
        least_s = self._settings.regulation.max_hold_min * MINUTE_S
        places = map(self._bottleneck, self._restrictions.by_place.values())
        self.by_key = {p.key: p for p in places if p.gap_s or p.slow_s > least_s}
        self._by_link, self._crossings = {}, {}
        for key in sorted(self.by_key):
            for link in self.by_key[key].links:
                self._by_link.setdefault(link, []).append(self.by_key[key])
        self._starts = {start for start, _ in self._by_link}
        self._areas = {self._network.area_of[start] for start in self._starts}

    def met_by(self, runs: dict[int, Run]) -> list[Run]:
        """The runs whose routes meet a restricted place, ahead or behind."""
        if not self.by_key:
            return []
        if len(self._crossings) > _CACHED_ROUTES + len(runs):
            self._crossings.clear()
        known = self._crossings
        met = []
        for run in runs.values():
            route = run.route
            if (crossings := known.get(route)) is None:
                crossings = self._cross(route) if route.touches(self._starts, self._areas) else []
                known[route] = crossings
            if crossings:
                met.append(run)
        return met

    def ahead(self, run: Run) -> list[Crossing]:
        """Where a run will next meet each restricted place, nearest first."""
        found: dict[str, Crossing] = {}
        for crossing in self._crossings.get(run.route, ()):
            if _still_ahead(run, crossing):
                found.setdefault(crossing.place.key, crossing)
        return list(found.values())

    def _cross(self, route: IndexedRoute) -> list[Crossing]:
        """A closure stops trains at each of its links; other limits only at the first."""
        crossings = []
        before: list[Bottleneck] = []
        for at, link in enumerate(pairwise(route.stations)):
            places = self._by_link.get(link, [])
            crossings += [Crossing(at, p) for p in places if p.closed or p not in before]
            before = places
        return crossings

    def _bottleneck(self, restriction: InForce) -> Bottleneck:
        event, network = restriction.event, self._network
        links = restriction.links
        slow_s = 0.0
        if event.station:
            links = tuple((start, event.station) for start in network.neighbours[event.station])
        elif event.speed_kmh:
            for start, end in links[: len(links) // 2]:
                link = network.neighbours[start][end]
                usual_s = network.run_min(link, self._settings.saturation.speed_kmh) * MINUTE_S
                slow_s += max(0.0, HOUR_S * link.km / event.speed_kmh - usual_s)
        gap_s = max(DAY_S / (event.capacity or math.inf), (event.headway_min or 0) * MINUTE_S)
        return Bottleneck(
            restriction.key,
            self._restrictions.describe(restriction),
            frozenset(links),
            restriction,
            math.inf if restriction.closed else gap_s,
            slow_s,
            f"route_blocked/{restriction.key}" if restriction.closed else None,
            event.section,
        )


def _still_ahead(run: Run, crossing: Crossing) -> bool:
    """A train that has set off into a closure must come back, unless it was on the link first."""
    at, place = crossing
    if run.facts.point != 2 * at + 1:
        return run.facts.point <= 2 * at
    if not (place.closed and place.restriction):
        return False
    return bool(place.restriction.event.station) or (run.reported_s or 0) >= (place.notice_s or 0)
