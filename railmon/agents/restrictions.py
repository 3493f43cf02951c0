"""The restrictions that hold or are announced, on the whole network."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from railmon.model.events import Restriction
from railmon.model.network import Network


class InForce(Struct, frozen=True):
    """A restriction with what it covers. `links` holds both directions of each link."""

    key: str
    event: Restriction
    until_s: float  # infinite until further notice
    links: tuple[tuple[str, str], ...]
    start_s: float = -math.inf  # for one that held at once

    @property
    def closed(self) -> bool:
        """Whether it closes its place while it holds. No track open leaves a station its line."""
        event = self.event
        return (
            event.capacity == 0 or event.speed_kmh == 0 or (event.tracks == 0 and not event.station)
        )

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.until_s


def place_key(event: Restriction) -> str:
    """Names the restricted place. A link has one name for both directions."""
    if event.link:
        return "link/" + "/".join(sorted(event.link))
    return f"section/{event.section}" if event.section else f"station/{event.station}"


def restriction_key(event: Restriction) -> str:
    """Tells the restrictions of one place apart."""
    if event.id:
        return f"{place_key(event)}#{event.id}"
    return f"{place_key(event)}@{event.start.timestamp():.0f}" if event.start else place_key(event)


def _limits(event: Restriction) -> tuple[bool, ...]:
    """Which kinds of limit it sets."""
    limits = (event.capacity, event.speed_kmh, event.headway_min, event.tracks)
    return tuple(limit is not None for limit in limits)


def _revises(new: InForce, old: InForce) -> bool:
    """With no id, a notice revises what holds at its time, or like work that it overlaps."""
    if new.key == old.key:
        return True
    if new.event.id or old.event.id or place_key(new.event) != place_key(old.event):
        return False
    if new.event.start is None:
        return old.start_s <= new.event.time.timestamp()
    if old.event.start is None:
        return new.event.start == old.event.time
    overlap = new.start_s < old.until_s and old.start_s < new.until_s
    return overlap and _limits(new.event) == _limits(old.event)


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
    """`by_place` has them all, by `restriction_key`, and `by_link` and `by_station` by what they
    cover. Those that have not started are included: ask `holds`.

    `version` changes whenever the set does, and when one starts.
    """

    def __init__(self, network: Network, events: Iterable[Restriction] = ()) -> None:
        self._network = network
        self.by_place: dict[str, InForce] = {}
        self.by_station: dict[str, InForce] = {}
        self.by_link: dict[tuple[str, str], list[InForce]] = {}
        self.version = 0
        self._closed: list[InForce] = []
        self._closed_ends: set[str] = set()  # the closed stations, and the ends of closed links
        self._now_s, self._next_change_s = -math.inf, math.inf
        for event in events:
            if missing_place(network, event) is None:
                self.apply(event, -math.inf)

    def apply(self, event: Restriction, now_s: float) -> None:
        until_s = event.until.timestamp() if event.until else math.inf
        start_s = event.start.timestamp() if event.start else -math.inf
        stations = event.link or (
            self._network.sections[event.section].stations if event.section else ()
        )
        links = (*pairwise(stations), *pairwise(reversed(stations)))
        new = InForce(restriction_key(event), event, until_s, links, start_s)
        revised = [old for old in self.by_place.values() if _revises(new, old)]
        if len(revised) == 1 and max(start_s, revised[0].start_s) <= event.time.timestamp():
            # One that has begun keeps its key, and so its alert and its advice.
            old = revised[0]
            new = InForce(
                old.key, replace(event, start=old.event.start), until_s, links, old.start_s
            )
        self.by_place = {key: old for key, old in self.by_place.items() if not _revises(new, old)}
        if until_s > max(now_s, start_s) and any(_limits(event)):
            self.by_place[new.key] = new
        self._now_s = max(self._now_s, now_s)
        self._index()

    def expire(self, now_s: float) -> None:
        """Drop the restrictions whose time is up, and note those that have started."""
        self._now_s = now_s
        if now_s >= self._next_change_s:
            self.by_place = {key: r for key, r in self.by_place.items() if r.until_s > now_s}
            self._index()

    def closed_links(self) -> set[tuple[str, str]]:
        """Both directions of every link that is closed now."""
        return {link for r in self._closed for link in r.links}

    def closed_stations(self) -> set[str]:
        return {r.event.station for r in self._closed if r.event.station}

    def bar(self, route: Sequence[str]) -> bool:
        """Whether a station or a link of the route is closed now."""
        return not self._closed_ends.isdisjoint(route) and any(
            r.event.station in route or (r.links and not set(r.links).isdisjoint(pairwise(route)))
            for r in self._closed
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
        self.by_station, self.by_link = {}, {}
        restrictions = self.by_place.values()
        for restriction in restrictions:
            if station := restriction.event.station:
                self.by_station[station] = restriction
            for link in restriction.links:
                self.by_link.setdefault(link, []).append(restriction)
        self._closed = [r for r in restrictions if r.closed and r.start_s <= self._now_s]
        self._closed_ends = self.closed_stations().union(*self.closed_links())
        self._next_change_s = min(
            (r.start_s if r.start_s > self._now_s else r.until_s for r in restrictions),
            default=math.inf,
        )
