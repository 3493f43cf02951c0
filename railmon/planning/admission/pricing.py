"""The linear relaxation over all routes, by generating routes and limits as they are needed."""

import warnings
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning, linprog
from scipy.sparse import csr_array, vstack

from railmon.planning.admission.problem import Problem, Route
from railmon.planning.highs import Floats, Indices, silenced

_TOLERANCE = 1e-7
_POOR_SHARE = 0.2  # of a request's value
_STALLED = 4  # linprog's status for numerical trouble


class RoutePool:
    """Candidate routes. After `solve`, `shares` says how much of each the relaxation takes."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.owners: list[int] = []
        self.routes: list[Route] = []
        self._known: set[tuple[int, bytes]] = set()
        self.limits: Indices = np.empty(0, np.intp)  # those found to matter
        self.shares: Floats = np.empty(0)
        self.prices: Floats = np.zeros(len(problem.room))  # for one car on each limit
        self.value = 0.0
        for index, route in problem.shortest.items():
            unavoidable = route[-2:] if problem.requests[index].accepts_detour else route
            if problem.room[unavoidable].min() >= problem.cars[index]:
                self.add(index, route)
        self._hopeful = list(zip(self.owners, self.routes, strict=True))

    def add(self, index: int, route: Route) -> bool:
        """Whether the route is new."""
        key = index, route.tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        self.owners.append(index)
        self.routes.append(route)
        return True

    def usage(self, columns: Sequence[int]) -> csr_array:
        """The cars that each of these routes (rows) puts on each limit."""
        routes = [self.routes[column] for column in columns]
        sizes = [len(route) for route in routes]
        cars = np.repeat(self._problem.cars[[self.owners[column] for column in columns]], sizes)
        return csr_array(
            (cars, np.concatenate(routes), np.cumsum([0, *sizes])),
            shape=(len(routes), len(self.prices)),
        )

    def solve(self, seconds: float, corner: bool = False) -> bool:
        """Solve on the routes and limits so far. Return whether there was time to.

        A `corner` solution splits few requests, and so rounds well. Otherwise the solution is from
        the middle of the optimal face, where prices swing far less from round to round.
        """
        problem, count = self._problem, len(self.routes)
        one_route = csr_array(
            (np.ones(count), (self.owners, range(count))), shape=(len(problem.requests), count)
        )
        rows: Any = vstack([self.usage(range(count))[:, self.limits].T, one_route])
        room = np.concatenate((problem.room[self.limits], np.ones(len(problem.requests))))
        values = problem.values[self.owners]
        scale = max(values.mean(), _TOLERANCE)
        costs = -values / scale
        options: Any = {"time_limit": seconds, "presolve": False, "run_crossover": "off"}
        options["ipm_optimality_tolerance"] = 1e-6
        if corner:
            # Ties go to short routes, and to large requests, so that small ones can fill the gaps.
            cars = problem.cars[self.owners]
            km = np.array([problem.route_km(route) for route in self.routes])
            costs *= 1 - 1e-4 * km / (km.max() + 1) + 1e-3 * cars / (cars + np.median(cars))
            options = {"time_limit": seconds}
        with silenced(), warnings.catch_warnings():
            # scipy warns that it hands the crossover option to HiGHS unread.
            warnings.simplefilter("ignore", OptimizeWarning)
            result = linprog(costs, rows, room, method="highs-ipm", options=options)
        if result.status == _STALLED and not corner:
            return self.solve(seconds, corner=True)
        if result.x is None or not result.success:
            return False
        self.shares, self.value = result.x, float(values @ result.x)
        self.prices = np.zeros(len(problem.room))
        marginals = result.ineqlin.marginals[: len(self.limits)]
        self.prices[self.limits] = np.maximum(-marginals, 0) * scale
        return True

    def add_overloaded(self) -> int:
        """Take up the most overloaded limit on each route in use, and return how many are new."""
        used = np.flatnonzero(self.shares > _TOLERANCE).tolist()
        loads = self.usage(range(len(self.shares))).T @ self.shares
        overload = loads / (self._problem.room + 1e-3)
        worst = {int(self.routes[c][overload[self.routes[c]].argmax()]) for c in used}
        before = len(self.limits)
        self.limits = np.union1d(
            self.limits, np.array([limit for limit in worst if overload[limit] > 1], np.intp)
        )
        return len(self.limits) - before

    def drop_poor(self) -> None:
        """Forget the detours that pay clearly less than their request's best, to solve faster."""
        profits, best = self.profits(), np.zeros(len(self._problem.requests))
        np.maximum.at(best, self.owners, profits)
        kept = profits >= (best - _POOR_SHARE * self._problem.values)[self.owners]
        kept[: len(self._hopeful)] = True
        self.owners = list(compress(self.owners, kept))
        self.routes = list(compress(self.routes, kept))
        self.shares = self.shares[kept]
        self._known = set(zip(self.owners, map(np.ndarray.tobytes, self.routes), strict=True))

    def profits(self) -> Floats:
        """What each route earns after paying the prices."""
        paid = self.usage(range(len(self.routes))) @ self.prices
        profits: Floats = self._problem.values[self.owners] - paid
        return profits

    def add_cheapest(self, has_time: Callable[[], object]) -> tuple[float, int]:
        """Add the detours that pay better than any known route. Return a bound and their number.

        No plan can earn more than the price of all the room, plus each request's best profit on
        any route that it accepts.
        """
        problem, prices = self._problem, self.prices
        best = np.zeros(len(problem.requests))
        np.maximum.at(best, self.owners, self.profits())
        # Weights are in km, with prices so dear that length only breaks ties. That costs a known,
        # tiny slack in each car's price.
        slack = _TOLERANCE / 100 * problem.values.sum() / problem.cars.sum() + 1e-15
        km_per_price = (problem.km.sum() + 1) / slack
        weights = problem.lengths(problem.room >= 1) + prices[: len(problem.km)] * km_per_price
        problem.junctions.weigh(weights)
        added = 0
        for index, shortest in self._hopeful:
            cars, at_most = problem.cars[index], problem.values[index]
            at_most -= cars * prices[shortest[-2:]].sum()
            worth = (at_most - best[index]) / cars
            if not problem.requests[index].accepts_detour or worth <= slack:
                continue
            if not has_time():
                best[index] = at_most
            elif (route := problem.lightest(index, worth * km_per_price)) is not None:
                profit = problem.values[index] - cars * prices[route].sum()
                if profit > best[index] + cars * slack:
                    best[index] = profit
                    added += self.add(index, route)
        priced = prices[self.limits] @ problem.room[self.limits]
        return float(priced + best.sum() + 2 * slack * problem.cars.sum()), added
