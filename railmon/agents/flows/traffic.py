"""The regular groups that surplus cars must share the railway with."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import TypeAlias

from railmon.agents.flows.state import SeenGroup
from railmon.agents.flows.watch import FlowWatch
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S
from railmon.planning.reroute.problem import Group, Place, Route, Stay, Terms

Pair: TypeAlias = tuple[str, str]
# A flow's route, and when a group that leaves at time 0 is at each place that has a limit.
Footprint: TypeAlias = tuple[Route, list[Stay]]

_MOST_RECENT = 5000


def ms_after(now_s: float, time_s: float) -> int:
    return round(1000 * (time_s - now_s))


class RegularTraffic:
    """The area's own groups, seen lately or expected, and the plans of the other areas."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        watches: Mapping[Pair, FlowWatch],
        recent: Iterable[SeenGroup],
    ) -> None:
        self._network = network
        self._area = area
        self._watches = watches
        self._ahead_s = 2 * settings.flows.advice_hours * HOUR_S
        self._terms = Terms(network, settings.saturation.speed_kmh)
        self._footprint = lru_cache(len(network.flows) + settings.flows.max_flows)(self._trace)
        self._crossed_by: list[Pair] = []
        self._crossings: dict[Place, list[tuple[Pair, int, int]]] = {}
        self.recent = deque(recent, _MOST_RECENT)

    def note(self, time_s: float, pair: Pair, cars: int) -> None:
        """A group is taken to leave when it is ready."""
        if self._has_limits:
            self.recent.append(SeenGroup(time_s, *pair, cars))
            while self.recent[0].time_s < time_s - DAY_S:
                self.recent.popleft()

    def split_off(self, pair: Pair, cars: int) -> None:
        """Take a surplus out of the flow's latest groups."""
        for group in reversed(self.recent):
            if (group.origin, group.destination) == pair:
                taken = min(cars, group.cars)
                group.cars, cars = group.cars - taken, cars - taken
                if not cars:
                    break

    def crossings(self) -> dict[Place, list[tuple[Pair, int, int]]]:
        """The area's flows at each limited place, and when, counted from their departure."""
        if self._crossed_by != list(self._watches):
            self._crossed_by, self._crossings = list(self._watches), {}
            for pair in self._watches if self._has_limits else ():
                for place, start_ms, end_ms in self._footprint(pair)[1]:
                    self._crossings.setdefault(place, []).append((pair, start_ms, end_ms))
        return self._crossings

    def stays(self, group: Group) -> list[Stay]:
        """Of one of `groups`, at the limited places."""
        _, stays = self._footprint((group.origin, group.destination))
        return [
            (place, group.ready_ms + start, group.ready_ms + end) for place, start, end in stays
        ]

    def groups(self, pair: Pair, now_s: float) -> list[Group]:
        """Those of one flow, timed from now."""
        seen = [(g.time_s, g.cars) for g in self.recent if (g.origin, g.destination) == pair]
        coming = self._watches[pair].model.coming_groups(now_s, now_s + self._ahead_s)
        route = self._footprint(pair)[0]
        return [
            Group(*pair, ms_after(now_s, time_s), cars, route)
            for time_s, cars in (*seen, *coming)
            if cars
        ]

    @cached_property
    def foreign_cars(self) -> dict[Place, float]:
        """The cars that other areas' listed flows keep at each place, on average."""
        cars: dict[Place, float] = defaultdict(float)
        for pair, plan in self._network.flows.items():
            if plan.cars_per_day and self._network.area_of[plan.origin] != self._area:
                for place, start_ms, end_ms in self._footprint(pair)[1]:
                    cars[place] += plan.cars_per_day * (end_ms - start_ms) / (1000 * DAY_S)
        return dict(cars)

    @cached_property
    def _has_limits(self) -> bool:
        tables = self._network.tables
        links = any(link.capacity_cars is not None for link in tables.links)
        return links or any(station.capacity_cars is not None for station in tables.stations)

    def _trace(self, pair: Pair) -> Footprint:
        terms, route = self._terms, tuple(self._network.paths.route(*pair) or ())
        stays = terms.free_run(route) if len(route) > 1 else ()
        return route, [stay for stay in stays if terms.capacity(stay[0]) < math.inf]
