"""Sections: the stretches of track whose trains count against one limit."""

import math
from collections import deque
from itertools import pairwise

from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.run import Run
from railmon.agents.saturation.warning_record import WarningRecord
from railmon.model.capacity import SectionNorm, double_track_limit, limit_is_guessed, section_norm
from railmon.model.language import _
from railmon.model.settings import Settings

_RECENT_TRAINS = 5
_HOUR_MIN, _DAY_MIN = 60, 1440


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
        self.limit = norm.limit  # now, as if nothing were closed: a closure has its own alert
        self.guessed = limit_is_guessed(self._network, direction.section)
        self.record = WarningRecord()
        self.runs: dict[int, Run] = {}  # on it now, by serial
        self.restrictions: list[InForce] = []
        self.alerting = False

    @property
    def name(self) -> str:
        if self.towards:
            towards = self._network.name(self.towards)
            return _("{section} towards {station}").format(section=self.id, station=towards)
        return _("{section} (single track)").format(section=self.id)

    @property
    def entrances(self) -> str:
        """The names of the stations at which trains enter it."""
        ends = self.stations[:1] if self.towards else (self.stations[0], self.stations[-1])
        return ", ".join(map(self._network.name, ends))

    @property
    def alert_key(self) -> str:
        return f"section_saturated/{self.key}"

    @property
    def warning_key(self) -> str:
        return f"saturation_forecast/{self.key}"

    def in_force(self, time_s: float) -> list[InForce]:
        return [r for r in self.restrictions if r.holds(time_s)]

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
        """The least headway, widened by a restriction's own, its trains a day, or a lost track."""
        in_force = self.in_force(time_s)
        events = [r.event for r in in_force]
        return max(
            [self.norm.headway_min]
            + [e.headway_min for e in events if e.headway_min]
            + [_DAY_MIN / e.capacity for e in events if e.capacity]
            + [self._single_line_headway_min(r) for r in in_force if r.event.tracks == 1]
        )

    def _single_line_headway_min(self, restriction: InForce) -> float:
        """On a double link with one track open, the two directions take turns."""
        if self.norm.single_track:
            return 0.0
        return max(
            2 * self._network.run_min(link, self.norm.speed_kmh) / link.following_trains
            for link in self._network.links_along(self.stations)
            if (link.start, link.end) in restriction.links
        )

    def hourly_paths(self, time_s: float) -> int:
        """How many trains may enter in an hour, a headway apart."""
        return int(_HOUR_MIN // self.headway_min(time_s))

    def limit_at(self, time_s: float) -> int:
        return 0 if self.closed(time_s) else self.open_limit_at(time_s)

    def open_limit_at(self, time_s: float) -> int:
        """The limit under every restriction but a closure."""
        norm = self.norm
        if all(r.closed for r in self.in_force(time_s)):
            return norm.limit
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
        times_s = {t for r in self.restrictions for t in (r.start_s, r.until_s)}
        return sorted(time_s for time_s in times_s if now_s < time_s < math.inf)

    def lowest_limit(self, now_s: float, until_s: float) -> int:
        """The lowest open limit in a period."""
        if not self.restrictions:
            return self.norm.limit
        return min(
            self.open_limit_at(t) for t in (now_s, *self.limit_changes(now_s)) if t <= until_s
        )

    def restrict(self, restrictions: Restrictions, now_s: float) -> None:
        covering = {
            r.key: r for pair in pairwise(self.stations) for r in restrictions.by_link.get(pair, ())
        }
        self.restrictions = list(covering.values())
        self.limit = self.open_limit_at(now_s)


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
