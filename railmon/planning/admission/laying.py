"""Laying requests on the network one at a time."""

from collections.abc import Iterable

import numpy as np

from railmon.planning.admission.problem import Problem, Route, Routes
from railmon.planning.highs import Floats


class Layer:
    """Adds requests to `routes`, in place, on the room that is left."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        self._problem = problem
        self.routes = routes
        self.left: Floats = problem.left(routes)

    def fits(self, index: int, route: Route) -> bool:
        return bool(self.left[route].min() >= self._problem.cars[index])

    def put(self, index: int, route: Route) -> None:
        self.routes[index] = route
        self.left[route] -= self._problem.cars[index]

    def lay(self, order: Iterable[int]) -> Routes:
        """Give each waiting request its shortest route, or else the shortest detour that fits."""
        for index in order:
            if index not in self.routes and (route := self._find(index)) is not None:
                self.put(index, route)
        return self.routes

    def _find(self, index: int) -> Route | None:
        problem = self._problem
        shortest = problem.shortest.get(index)
        if shortest is None or self.fits(index, shortest):
            return shortest
        if not problem.requests[index].accepts_detour or not self.fits(index, shortest[-2:]):
            return None
        return problem.shortest_on(index, self.left >= problem.cars[index])

    def straighten(self) -> None:
        """Move each diverted request to the shortest route that now fits, until none can move."""
        problem = self._problem
        moved = True
        while moved:
            moved = False
            for index, old in sorted(self.routes.items()):
                if np.array_equal(old, problem.shortest[index]):
                    continue
                self.left[old] += problem.cars[index]
                new = self._find(index)
                shorter = new is not None and (
                    new is problem.shortest[index]
                    or problem.route_km(new) < problem.route_km(old) - 1e-6
                )
                self.put(index, new if new is not None and shorter else old)
                moved |= shorter
