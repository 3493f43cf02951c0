"""Sections: the stretches of track whose trains count against one limit."""

import math
from collections import deque

from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.run import Run
from railmon.model.capacity import SectionNorm, double_track_limit, section_norm
from railmon.model.settings import Settings

_RECENT_TRAINS = 5
_DAY_MIN = 1440


class CountedSection:
    """One direction of a double-track section, or the whole of a single-track one."""

    def __init__(
        self,
        network_index: NetworkIndex,
        index: int,
        directions: tuple[int, ...],
        norm: SectionNorm,
    ) -> None:
        direction = network_index.directions[directions[0]]
        self._network = network_index.network
        self.index = index
        self.directions = directions
        self.id, self._max_trains = direction.section.id, direction.section.max_trains
        self.stations = direction.stations
        self.towards = None if norm.single_track else direction.stations[-1]
        self.key = (
            f"{direction.section.id}/{self.towards}" if self.towards else direction.section.id
        )
        self.norm = norm
        self.limit = norm.limit  # now
        self.runs: dict[int, Run] = {}  # on it now, by serial
        self.restrictions: list[InForce] = []
        self.alerting = False

    @property
    def name(self) -> str:
        if self.towards:
            return f"{self.id} towards {self._network.name(self.towards)}"
        return f"{self.id} (single track)"

    def in_force(self, time_s: float) -> list[InForce]:
        return [r for r in self.restrictions if r.until_s > time_s]

    def closed(self, time_s: float) -> bool:
        return any(r.closed for r in self.in_force(time_s))

    def speed_kmh(self, time_s: float) -> float:
        """The running speed over the whole section, with each link held to its speed limit."""
        norm = self.norm
        limits = [r for r in self.in_force(time_s) if r.event.speed_kmh]
        if not limits or not norm.km:
            return norm.speed_kmh
        hours = 0.0
        for link in self._network.links_along(self.stations):
            caps = [r.event.speed_kmh or 0 for r in limits if (link.start, link.end) in r.links]
            hours += link.km / min([norm.speed_kmh, *caps])
        return norm.km / hours

    def headway_min(self, time_s: float) -> float:
        """The least headway, widened by any restriction's own or by its trains a day."""
        events = [r.event for r in self.in_force(time_s)]
        return max(
            [self.norm.headway_min]
            + [e.headway_min for e in events if e.headway_min]
            + [_DAY_MIN / e.capacity for e in events if e.capacity]
        )

    def limit_at(self, time_s: float) -> int:
        norm = self.norm
        if not self.in_force(time_s):
            return norm.limit
        if self.closed(time_s):
            return 0
        headway_min = self.headway_min(time_s)
        limit = double_track_limit(norm.km, headway_min, self.speed_kmh(time_s))
        if self._max_trains is None and not norm.single_track:
            return limit
        # A given limit does not follow from speed, but a wider headway can still undercut it.
        return (
            min(norm.limit, limit * len(self.directions))
            if headway_min > norm.headway_min
            else norm.limit
        )

    def limit_changes(self, now_s: float) -> list[float]:
        """The times ahead at which the limit may change."""
        return sorted({r.until_s for r in self.in_force(now_s)} - {math.inf})

    def restrict(self, restrictions: Restrictions, now_s: float) -> None:
        covering = {
            r.key: r
            for pair in zip(self.stations, self.stations[1:], strict=False)
            for r in restrictions.by_link.get(pair, ())
        }
        self.restrictions = list(covering.values())
        self.limit = self.limit_at(now_s)


class Traffic:
    """The latest trains into and out of one direction."""

    __slots__ = ("entries_s", "exits_s", "through_s")

    def __init__(self) -> None:
        self.entries_s: deque[float] = deque(maxlen=_RECENT_TRAINS)
        self.exits_s: deque[float] = deque(maxlen=_RECENT_TRAINS)
        self.through_s: deque[float] = deque(maxlen=_RECENT_TRAINS)  # from end to end

    def speed_kmh(self, km: float) -> float | None:
        total_s = sum(self.through_s)
        return 3600 * km * len(self.through_s) / total_s if total_s > 0 else None


def headway_min(times_s: deque[float]) -> float | None:
    """The mean gap between the latest trains."""
    if len(times_s) < 2:
        return None
    return (max(times_s) - min(times_s)) / (len(times_s) - 1) / 60


def area_sections(
    network_index: NetworkIndex, settings: Settings, area: str
) -> list[CountedSection]:
    sections: list[CountedSection] = []
    for direction in range(0, len(network_index.directions), 2):
        if network_index.directions[direction].area == area:
            norm = section_norm(
                network_index.network, network_index.directions[direction].section, settings
            )
            for directions in (
                [(direction, direction + 1)]
                if norm.single_track
                else [(direction,), (direction + 1,)]
            ):
                sections.append(CountedSection(network_index, len(sections), directions, norm))
    return sections
