"""The regular groups that surplus cars must share the railway with."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import TypeAlias

from msgspec.structs import replace

from railmon.agents.flows.state import Pair, SeenGroup, ms_after
from railmon.agents.flows.watch import FlowWatch
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S
from railmon.planning.reroute.problem import Group, Place, Route, Stay, Terms

# A flow's route, and when a group that leaves at time 0 is at each place that has a limit.
Footprint: TypeAlias = tuple[Route, list[Stay]]


class RegularTraffic:
    """The groups of every watched flow: those on their way, and those expected."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        watches: Mapping[Pair, FlowWatch],
        recent: Iterable[SeenGroup],
    ) -> None:
        self._network = network
        self._watches = watches
        # Cars leave within `advice_hours`, and are given as long again to arrive.
        self._ahead_s = 2 * settings.flows.advice_hours * HOUR_S
        self._terms = Terms(network, settings.saturation.speed_kmh)
        most_flows = len(network.flows) + len(network.areas) * settings.flows.max_flows
        self._footprint = lru_cache(most_flows)(self._trace)
        self._crossed_by: list[Pair] = []
        self._crossings: dict[Place, list[tuple[Pair, int, int]]] = {}
        self._recent: dict[Pair, list[SeenGroup]] = {}
        for group in recent:
            if group.origin in network.stations and group.destination in network.stations:
                self.note(group.time_s, (group.origin, group.destination), group.cars)

    def note(self, time_s: float, pair: Pair, cars: int) -> None:
        """A group is taken to leave when it is ready."""
        if self._has_limits and self._footprint(pair)[1]:
            self._recent.setdefault(pair, []).append(SeenGroup(time_s, *pair, cars))

    def forget(self, now_s: float) -> None:
        """Drop the groups that have passed their last limited place."""
        for pair, groups in list(self._recent.items()):
            _, _, end_ms = self._footprint(pair)[1][-1]
            groups[:] = [group for group in groups if group.time_s + end_ms / 1000 > now_s]
            if not groups:
                del self._recent[pair]

    def save(self) -> list[SeenGroup]:
        return [replace(group) for groups in self._recent.values() for group in groups]

    def split_off(self, pair: Pair, cars: int) -> None:
        """Take a surplus out of the flow's latest groups."""
        for group in reversed(self._recent.get(pair, ())):
            taken = min(cars, group.cars)
            group.cars, cars = group.cars - taken, cars - taken

    def crossings(self) -> dict[Place, list[tuple[Pair, int, int]]]:
        """The flows at each limited place, and when, counted from their departure."""
        if self._has_limits and self._crossed_by != (pairs := list(self._watches)):
            self._crossed_by, self._crossings = pairs, {}
            for pair in pairs:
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
        seen = [(group.time_s, group.cars) for group in self._recent.get(pair, ())]
        coming = self._watches[pair].model.coming_groups(now_s, now_s + self._ahead_s)
        route = self._footprint(pair)[0]
        return [
            Group(*pair, ms_after(now_s, time_s), cars, route)
            for time_s, cars in (*seen, *coming)
            if cars
        ]

    @cached_property
    def _has_limits(self) -> bool:
        tables = self._network.tables
        links = any(link.capacity_cars is not None for link in tables.links)
        return links or any(station.capacity_cars is not None for station in tables.stations)

    def _trace(self, pair: Pair) -> Footprint:
        terms, route = self._terms, tuple(self._network.paths.route(*pair) or ())
        stays = terms.free_run(route) if len(route) > 1 else ()
        return route, [stay for stay in stays if terms.capacity(stay[0]) < math.inf]
