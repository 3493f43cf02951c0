"""Restrictions on the simulated railway, looked up by the link that a train is about to enter."""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

from railmon.model.events import Restriction
from railmon.model.network import Network
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S


class Limit(Struct, frozen=True):
    """What a restriction asks, and when."""

    event: Restriction
    start_s: float
    end_s: float

    @property
    def closed(self) -> bool:
        return 0 in (self.event.capacity, self.event.speed_kmh, self.event.tracks)

    @property
    def gap_s(self) -> float:
        """The least time between two trains that it lets in."""
        ration_s = DAY_S / self.event.capacity if self.event.capacity else 0
        return max(ration_s, (self.event.headway_min or 0) * MINUTE_S)

    def least_run_s(self, km: float) -> float:
        return HOUR_S * km / self.event.speed_kmh if self.event.speed_kmh else 0


class Limits:
    """A set of restrictions. One on a station acts on every link into it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._by_place: dict[tuple[object, ...], Limit] = {}
        self.by_link: dict[tuple[str, str], list[Limit]] = {}

    def impose(self, event: Restriction, end_s: float = math.inf) -> None:
        self._by_place[_place(event)] = Limit(event, (event.start or event.time).timestamp(), end_s)
        self._index()

    def remove(self, event: Restriction) -> None:
        self._by_place.pop(_place(event), None)
        self._index()

    def hear(self, notice: Restriction) -> None:
        """Believe a notice, as someone who does not know the true end must."""
        asks = (notice.capacity, notice.speed_kmh, notice.headway_min, notice.tracks)
        if all(value is None for value in asks):
            self.remove(notice)
        else:
            self.impose(notice, notice.until.timestamp() if notice.until else math.inf)

    def at(self, link: tuple[str, str], time_s: float) -> Sequence[Limit]:
        limits = self.by_link.get(link)
        return [one for one in limits if one.start_s <= time_s < one.end_s] if limits else ()

    def one_track(self, link: tuple[str, str], time_s: float) -> bool:
        return any(limit.event.tracks == 1 for limit in self.at(link, time_s))

    def _index(self) -> None:
        self.by_link = {}
        for limit in self._by_place.values():
            for link in self._links(limit.event):
                self.by_link.setdefault(link, []).append(limit)

    def _links(self, event: Restriction) -> list[tuple[str, str]]:
        if event.station:
            return [(start, event.station) for start in self._network.neighbours[event.station]]
        stations = event.link or self._network.sections[event.section or ""].stations
        return [*pairwise(stations), *pairwise(reversed(stations))]


def _place(event: Restriction) -> tuple[object, ...]:
    return event.station, event.link and frozenset(event.link), event.section, event.id
