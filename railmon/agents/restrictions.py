"""The restrictions in force, on the whole network."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from msgspec import Struct

from railmon.model.events import Restriction
from railmon.model.network import Network


class InForce(Struct, frozen=True):
    """A restriction with what it covers. `links` holds both directions of each link."""

    key: str
    event: Restriction
    until_s: float  # infinite until further notice
    links: tuple[tuple[str, str], ...]

    @property
    def closed(self) -> bool:
        return self.event.capacity == 0 or self.event.speed_kmh == 0


def place_key(event: Restriction) -> str:
    """Names the restricted place. A link has one name for both directions."""
    if event.link:
        return "link/" + "/".join(sorted(event.link))
    return f"section/{event.section}" if event.section else f"station/{event.station}"


def missing_place(network: Network, event: Restriction) -> str | None:
    """Why the network has no such place, or None where it has."""
    if event.link:
        start, end = event.link
        found = end in network.neighbours.get(start, ())
        return None if found else f"the network has no link between {start!r} and {end!r}"
    if event.section:
        found = event.section in network.sections
        return None if found else f"unknown section {event.section!r}"
    return None if event.station in network.stations else f"unknown station {event.station!r}"


class Restrictions:
    """At most one restriction per place. `version` changes whenever the set does."""

    def __init__(self, network: Network, events: Iterable[Restriction] = ()) -> None:
        self._network = network
        self.by_place: dict[str, InForce] = {}
        self.by_station: dict[str, InForce] = {}
        self.by_link: dict[tuple[str, str], list[InForce]] = {}
        self.version = 0
        self._closed_ends: set[str] = set()  # the closed stations, and the ends of closed links
        self._next_end_s = math.inf
        for event in events:
            if missing_place(network, event) is None:
                self.apply(event, -math.inf)

    def apply(self, event: Restriction, now_s: float) -> None:
        key = place_key(event)
        self.by_place.pop(key, None)
        until_s = event.until.timestamp() if event.until else math.inf
        limits = (event.capacity, event.speed_kmh, event.headway_min)
        if until_s > now_s and any(limit is not None for limit in limits):
            stations = event.link or (
                self._network.sections[event.section].stations if event.section else ()
            )
            links = (*pairwise(stations), *pairwise(reversed(stations)))
            self.by_place[key] = InForce(key, event, until_s, links)
        self._index()

    def expire(self, now_s: float) -> None:
        """Drop the restrictions whose time is up."""
        if now_s >= self._next_end_s:
            self.by_place = {key: r for key, r in self.by_place.items() if r.until_s > now_s}
            self._index()

    def closed_links(self) -> set[tuple[str, str]]:
        """Both directions of every closed link."""
        return {link for r in self.by_place.values() if r.closed for link in r.links}

    def closed_stations(self) -> set[str]:
        return {station for station, r in self.by_station.items() if r.closed}

    def bar(self, route: Sequence[str]) -> bool:
        """Whether a station or a link of the route is closed."""
        return not self._closed_ends.isdisjoint(route) and any(
            r.event.station in route or (r.links and not set(r.links).isdisjoint(pairwise(route)))
            for r in self.by_place.values()
            if r.closed
        )

    def events(self) -> list[Restriction]:
        return [r.event for r in self.by_place.values()]

    def describe(self, restriction: InForce) -> str:
        """The restricted place, in a dispatcher's words."""
        event, name = restriction.event, self._network.name
        if event.link:
            return f"link {name(event.link[0])}–{name(event.link[1])}"
        return f"station {name(event.station)}" if event.station else f"section {event.section}"

    def _index(self) -> None:
        self.version += 1
        self.by_station = {r.event.station: r for r in self.by_place.values() if r.event.station}
        self.by_link = {}
        for restriction in self.by_place.values():
            for link in restriction.links:
                self.by_link.setdefault(link, []).append(restriction)
        self._closed_ends = self.closed_stations().union(*self.closed_links())
        self._next_end_s = min((r.until_s for r in self.by_place.values()), default=math.inf)
