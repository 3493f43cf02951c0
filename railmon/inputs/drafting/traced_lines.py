"""Draws the lines that GPS traces run on, as a thin graph of places two or three km apart.

One trace may have a point only every twenty km, but many traces together cover the line. Near
places are joined first, and a pair only while the graph has no fair way between the two.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from railmon.model.geo import Xyz

_PLACE_KM = 1.5  # points this near to each other are one place
_NEIGHBOURS = 6
_NEIGHBOUR_KM = 12.0  # further apart, places are joined only if a train went from one to the other
_FAIR_FACTOR, _FAIR_SLACK_KM = 2.0, 6.0  # a way is fair up to this much above the straight line
_SPUR_KM = 4.0  # a shorter dead end is a siding, or scatter


class TracedLines:
    """Places are numbered, and the stations come first. `traces` gives each point's place."""

    def __init__(self, traces: Sequence[Sequence[Xyz]], stations: Sequence[Xyz]) -> None:
        self._stations = len(stations)
        self.places, owners = _places([point for trace in traces for point in trace], stations)
        each = iter(owners)
        self.traces = [[next(each) for _ in trace] for trace in traces]
        self.joined: list[dict[int, float]] = [{} for _ in self.places]
        steps = {step for trace in self.traces for step in pairwise(trace) if step[0] != step[1]}
        self._join(steps | self._near_pairs())
        self._ways = {step: self._fair_way(*step) or [*step] for step in steps}
        self._keep_used()
        self._trim_spurs(Counter(owners))

    def way(self, start: int, end: int) -> list[int]:
        """The places between two that follow each other in a trace."""
        return self._ways[start, end][1:-1] if start != end else []

    def _km(self, one: int, other: int) -> float:
        return math.dist(self.places[one], self.places[other])

    def _near_pairs(self) -> set[tuple[int, int]]:
        count = len(self.places)
        _, near = KDTree(self.places).query(
            np.array(self.places), _NEIGHBOURS + 1, distance_upper_bound=_NEIGHBOUR_KM
        )
        rows: list[list[int]] = np.asarray(near).tolist()
        return {
            (one, other) for one, row in enumerate(rows) for other in row if one != other < count
        }

    def _join(self, pairs: Iterable[tuple[int, int]]) -> None:
        for km, one, other in sorted({(self._km(*pair), *sorted(pair)) for pair in pairs}):
            one, other = int(one), int(other)
            if self._fair_way(one, other) is None:
                self.joined[one][other] = self.joined[other][one] = km

    def _fair_way(self, start: int, end: int) -> list[int] | None:
        """The shortest way, by A*, unless it is too long."""
        most_km = _FAIR_FACTOR * self._km(start, end) + _FAIR_SLACK_KM
        queue, came_from = [(0.0, 0.0, start, start)], {}
        while queue:
            _, km, place, before = heapq.heappop(queue)
            if place in came_from:
                continue
            came_from[place] = before
            if place == end:
                way = [end]
                while way[-1] != start:
                    way.append(came_from[way[-1]])
                return way[::-1]
            for ahead, step_km in self.joined[place].items():
                least_km = km + step_km + self._km(ahead, end)
                if ahead not in came_from and least_km <= most_km:
                    heapq.heappush(queue, (least_km, km + step_km, ahead, place))
        return None

    def _keep_used(self) -> None:
        """Places on two lines that run side by side are near, and yet no train goes across."""
        self.joined = [{} for _ in self.places]
        for one, other in sorted({step for way in self._ways.values() for step in pairwise(way)}):
            self.joined[one][other] = self.joined[other][one] = self._km(one, other)

    def _trim_spurs(self, points: Counter[int]) -> None:
        """Remove short dead ends, and those that rest on a single point."""
        for tip in range(self._stations, len(self.places)):
            if len(self.joined[tip]) != 1:
                continue
            spur = [tip, *self.joined[tip]]
            while len(self.joined[spur[-1]]) == 2 and spur[-1] >= self._stations:
                spur += [ahead for ahead in self.joined[spur[-1]] if ahead != spur[-2]]
            short = sum(map(self._km, spur, spur[1:])) < _SPUR_KM
            if short or sum(points[place] for place in spur[:-1]) == 1:
                for one, other in pairwise(spur):
                    del self.joined[one][other], self.joined[other][one]


def _places(points: Sequence[Xyz], stations: Sequence[Xyz]) -> tuple[list[Xyz], list[int]]:
    """The stations, then the middles of clusters that cover the other points; and each point's."""
    array = np.array(points)
    tree, covered = KDTree(array), np.zeros(len(points), bool)
    places = list(stations)
    for station in stations:
        covered[tree.query_ball_point(station, _PLACE_KM)] = True
    for index, point in enumerate(points):
        if not covered[index]:
            near = np.array(tree.query_ball_point(point, _PLACE_KM))
            x, y, z = array[near[~covered[near]]].mean(axis=0).tolist()
            places.append((x, y, z))
            covered[near] = True
    return places, np.asarray(KDTree(places).query(array)[1]).tolist()
