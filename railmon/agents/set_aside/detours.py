"""Ways round a bottleneck."""

from functools import lru_cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from railmon.agents.run import Run
from railmon.agents.set_aside.bottlenecks import Bottleneck
from railmon.agents.set_aside.rules import link_has_reserve
from railmon.agents.set_aside.waits import Wait
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Link
from railmon.model.times import DAY_S, MINUTE_S
from railmon.planning.arcs import Array, arc_table

_WORK_S = 15 * MINUTE_S
_STAY_ON_ROUTE = 0.999  # settles ties in favour of the train's own route


class Detour(NamedTuple):
    """From the junction where the train leaves its route to the station where it is back on it."""

    route: list[str]
    km: float
    minutes: float
    extra_s: float  # beyond its own route, with any wait for a free path
    start_s: float


class Detours:
    """A detour never turns a train back or skips its work, and takes only its spare paths."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        starts_s: dict[str, list[float]],
    ) -> None:
        self._network = network
        self._settings = settings
        self._starts_s = starts_s
        self._arcs = arc_table(network)
        self._minutes, self._spare = _arc_minutes(network, settings.saturation.speed_kmh)

    def find(self, wait: Wait, bottlenecks: list[Bottleneck]) -> Detour | None:
        """The quickest way round that meets none of the bottlenecks."""
        stations, run_s = wait.run.facts.stations, wait.run.route.run_s
        links = list(pairwise(stations))
        beyond = next(
            (at for at in range(wait.at, len(links)) if links[at] not in wait.place.links),
            len(links),
        )
        if wait.run.facts.point > 2 * wait.at:
            return None
        along_min = (np.array(run_s[beyond:]) - run_s[wait.first]) / MINUTE_S
        most_min = self._settings.regulation.max_detour_min
        origin = self._arcs.index[stations[wait.first]]
        weights = self._weights(wait, bottlenecks)
        minutes, previous = self._arcs.tree(weights, [origin], along_min[-1] + most_min)
        onward = [self._arcs.index[station] for station in stations[beyond:]]
        extra_min = minutes[onward] - along_min
        if not extra_min.min() < most_min:
            return None
        rejoin = int((extra_min <= extra_min.min() + 1).argmax())
        way = self._arcs.way_back(previous, onward[rejoin])[::-1]
        own = stations[wait.first :]
        shared = sum(
            1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(way, own, strict=False))
        )
        if shared == len(way):  # the route itself comes back here, or leaves the bottleneck at once
            return None
        junction = shared - 1
        route = way[junction:]
        if any(_has_work(wait.run, at) for at in range(wait.first + junction + 1, beyond + rejoin)):
            return None
        detour_min = float(sum(self._minutes[self._arcs.arc[link]] for link in pairwise(route)))
        ready_s = wait.ready_s(wait.first + junction)
        start_s = self._free_path_s(route, ready_s)
        own_s = run_s[beyond + rejoin] - run_s[wait.first + junction]
        extra_s = detour_min * MINUTE_S - own_s + start_s - ready_s
        km = self._network.km_along(route)
        return Detour(route, round(km, 1), round(detour_min, 1), extra_s, start_s)

    def take(self, detour: Detour) -> None:
        self._starts_s.setdefault(_way_name(detour.route), []).append(detour.start_s)

    def _weights(self, wait: Wait, bottlenecks: list[Bottleneck]) -> Array:
        arc, weights = self._arcs.arc, self._spare.copy()
        first = wait.first
        for start, end in pairwise(wait.run.facts.stations[first:]):
            weights[arc[start, end]] = self._minutes[arc[start, end]] * _STAY_ON_ROUTE
        for start, end in pairwise(wait.run.facts.stations[max(first - 1, 0) : wait.at + 1]):
            weights[arc[end, start]] = np.inf
        weights[[arc[link] for place in bottlenecks for link in place.links]] = np.inf
        return weights

    def _free_path_s(self, route: list[str], ready_s: float) -> float:
        """The first start that is a full gap away from every train sent the same way."""
        gap_s = max(map(self._gap_s, self._network.links_along(route)))
        for taken_s in sorted(self._starts_s.get(_way_name(route), ())):
            if abs(ready_s - taken_s) < gap_s:
                ready_s = taken_s + gap_s
        return ready_s

    def _gap_s(self, link: Link) -> float:
        """Between extra trains: by the link's spare capacity, or else by its kind of track."""
        saturation = self._settings.saturation
        if link.capacity is not None:
            return DAY_S / max(1.0, link.capacity - (link.demand or 0))
        if link.tracks == 1:
            return 2 * self._network.run_min(link, saturation.speed_kmh) * MINUTE_S
        return saturation.headway_min * MINUTE_S


@lru_cache(maxsize=4)
def _arc_minutes(network: Network, speed_kmh: float) -> tuple[Array, Array]:
    """Each arc's running time, and the same with infinity where it has no path to spare."""
    links = arc_table(network).links.values()
    minutes = np.array([network.run_min(link, speed_kmh) for link in links], float)
    return minutes, np.where(list(map(link_has_reserve, links)), minutes, np.inf)


def _has_work(run: Run, at: int) -> bool:
    """Whether the train calls at its station number `at`: by the plan's word, or its long stand."""
    commercial, planned_s = run.facts.commercial, run.facts.planned_s
    if commercial and commercial[at] is not None:
        return bool(commercial[at])
    return planned_s is not None and planned_s[2 * at + 1] - planned_s[2 * at] >= _WORK_S


def _way_name(route: list[str]) -> str:
    return "|".join(route[:2])
