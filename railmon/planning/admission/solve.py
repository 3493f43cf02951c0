"""Admission in order of arrival, and the best selection."""

import numpy as np

from railmon.planning.admission.case import AdmissionPlan
from railmon.planning.admission.check import check_plan
from railmon.planning.admission.exact import choose_among_all, choose_routes
from railmon.planning.admission.explain import describe
from railmon.planning.admission.laying import Layer
from railmon.planning.admission.pricing import RoutePool
from railmon.planning.admission.problem import Problem, Routes
from railmon.planning.effort import Effort, Progress, prove, relative_gap

_ALL_ROUTES_TERMS = 100_000  # with more, HiGHS gets nowhere in a minute
_FIRST_CORE = 200  # requests reconsidered in the first round; it doubles in each round
_COVERS = "every route for a request that accepts a detour, and the shortest for the rest"


def in_order_plan(problem: Problem) -> AdmissionPlan:
    """Take the requests as they are listed."""
    routes = _in_order(problem)
    plan = describe(problem, routes, in_order=True, in_order_value=problem.value(routes))
    check_plan(problem, plan)
    return plan


def best_plan(problem: Problem, effort: Effort) -> AdmissionPlan:
    """The best selection found within the effort, checked, with its bound."""
    first = _in_order(problem)
    search = _Search(problem, effort, first)
    plan = describe(problem, search.run(), in_order=False, in_order_value=problem.value(first))
    check_plan(problem, plan)
    plan.proof = prove(plan.value, max(search.bound, plan.value), _COVERS)
    return plan


def _in_order(problem: Problem) -> Routes:
    return Layer(problem, {}).lay(range(len(problem.requests)))


class _Search:
    def __init__(self, problem: Problem, effort: Effort, first: Routes) -> None:
        self._problem, self._effort = problem, effort
        self._best = first
        self._pool = RoutePool(problem)
        self._by_worth: list[int] = np.lexsort(
            (-problem.cars, -problem.values / problem.cars)
        ).tolist()
        self.bound = problem.value(problem.shortest)

    @property
    def _done(self) -> bool:
        return self._effort.done(self._problem.value(self._best), self.bound)

    def _report(self, stage: str) -> None:
        self._effort.report(Progress(stage, self._problem.value(self._best), self.bound))

    def _offer(self, routes: Routes) -> None:
        routes = Layer(self._problem, routes).lay(self._by_worth)
        if self._problem.value(routes) > self._problem.value(self._best):
            self._best = routes

    def run(self) -> Routes:
        problem, effort = self._problem, self._effort
        free = sum(request.accepts_detour for request in problem.requests)
        terms = free * len(problem.km) + sum(map(len, problem.shortest.values()))
        small = terms <= _ALL_ROUTES_TERMS
        if not self._done and self._relax():
            self._round()
            self._improve(keep_s=effort.left_s * (0.75 if small else 0.1))
        if small and not self._done:
            self._report("proving")
            routes, bound = choose_among_all(problem, 0.95 * effort.left_s, effort.gap / 2)
            self.bound = min(self.bound, bound)
            self._offer(routes)
        # Shortening a detour may make room, and each waiting request must have a real obstacle.
        layer, accepted = Layer(problem, self._best), -1
        while len(layer.routes) > accepted:
            self._report("shortening detours")
            layer.straighten()
            accepted = len(layer.routes)
            layer.lay(self._by_worth)
        return layer.routes

    def _relax(self) -> bool:
        """Solve the relaxation, as far as time allows. Return whether there is any solution."""
        pool, effort = self._pool, self._effort
        while effort.left_s > 0.3 * effort.limit_s and pool.solve(0.8 * effort.left_s):
            self._report("bounding")
            if pool.add_overloaded() > 0.1 * len(pool.limits):
                continue
            bound, added = pool.add_cheapest(lambda: effort.left_s > 0.2 * effort.limit_s)
            self.bound = min(self.bound, bound)
            if not added or relative_gap(pool.value, self.bound) < 2e-4:
                break
        while effort.left_s > 0.3 * effort.limit_s and pool.solve(0.5 * effort.left_s, corner=True):
            self._report("rounding")
            if not pool.add_overloaded():
                break
        return len(pool.shares) > 0

    def _round(self) -> None:
        """Take the relaxation's routes, largest share first, while they fit."""
        pool, layer = self._pool, Layer(self._problem, {})
        self._report("rounding")
        for column in np.argsort(-pool.shares, kind="stable").tolist():
            index, route = pool.owners[column], pool.routes[column]
            if pool.shares[column] > 0 and index not in layer.routes and layer.fits(index, route):
                layer.put(index, route)
        self._offer(layer.routes)

    def _improve(self, keep_s: float) -> None:
        """Let HiGHS reconsider the requests that the prices leave most in doubt."""
        problem, pool, effort = self._problem, self._pool, self._effort
        size = _FIRST_CORE
        while not self._done and effort.left_s > keep_s:
            self._report("improving")
            for index, route in self._best.items():
                pool.add(index, route)
            core = pool.doubtful(self._best, size)
            freed = {index for index, _ in core}
            kept = {index: route for index, route in self._best.items() if index not in freed}
            seconds = min(effort.left_s - keep_s, effort.limit_s / 5)
            self._offer(choose_routes(problem, kept, core, seconds, effort.gap))
            if size >= len(pool.routes):
                return
            size *= 2
