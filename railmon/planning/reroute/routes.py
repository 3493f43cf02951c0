"""Routes for surplus cars. A route never visits a station twice."""

import math
from collections.abc import Mapping
from heapq import heappop, heappush

import numpy as np

from railmon.planning.arcs import TIE_BREAK, Array, arc_table
from railmon.planning.reroute.problem import Place, Route, Terms, link_place

# The most partial routes that one listing looks at.
_MOST_STEPS = 200_000


class Router:
    """Weighs routes by what one car costs on them, leaving out places that hold no car."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._arcs = arcs = arc_table(terms.network)
        self._running = np.array(
            [
                terms.run_cost(*link) if terms.capacity(link_place(*link)) >= 1 else math.inf
                for link in arcs.links
            ],
            float,
        )
        self._through = np.array(
            [terms.through_cost(s) if terms.capacity(s) >= 1 else math.inf for s in arcs.index],
            float,
        )

    def cheapest(self, origin: str, destination: str, tolls: Mapping[Place, float]) -> Route | None:
        """With `tolls` added to the cost of some places."""
        _, previous = self._tree(destination, tolls)
        route = self._arcs.way_back(previous, self._arcs.index[origin])
        return tuple(route) if route[-1] == destination else None

    def in_order(self, origin: str, destination: str, count: int) -> tuple[list[Route], float]:
        """Up to `count` routes, cheapest first, and the least that any other could cost."""
        index, arc = self._arcs.index, self._arcs.arc
        to_go = self._tree(destination, {})[0].tolist()
        routes: list[Route] = []
        # Each entry: the least that it can cost in the end, its cost so far, and its stations.
        heap: list[tuple[float, float, Route]] = [(0.0, 0.0, (origin,))]
        for _ in range(_MOST_STEPS):
            if not heap or (heap[0][2][-1] == destination and len(routes) == count):
                break
            _, cost, route = heappop(heap)
            if route[-1] == destination:
                routes.append(route)
                continue
            for station in self.terms.network.neighbours[route[-1]]:
                reached = cost + float(self._running[arc[route[-1], station]])
                if station != destination:
                    reached += float(self._through[index[station]])
                if station not in route and (least := reached + to_go[index[station]]) < math.inf:
                    heappush(heap, (least, reached, (*route, station)))
        return routes, heap[0][0] - TIE_BREAK * len(index) if heap else math.inf

    def _tree(self, destination: str, tolls: Mapping[Place, float]) -> tuple[Array, Array]:
        """From each station: the cost of going on to the destination, and the next station."""
        arcs, running, through = self._arcs, self._running.copy(), self._through.copy()
        for place, toll in tolls.items():
            if isinstance(place, str):
                through[arcs.index[place]] += toll
            else:
                running[arcs.both_ways(place)] += toll
        root = arcs.index[destination]
        through[root] = 0
        return arcs.tree(running + through[arcs.tails], [root])
