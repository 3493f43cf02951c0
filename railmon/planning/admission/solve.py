"""Admission in order of arrival, and the best selection."""

import numpy as np

from railmon.planning.admission.case import AdmissionPlan
from railmon.planning.admission.check import check_plan
from railmon.planning.admission.exact import choose_among_all, choose_routes
from railmon.planning.admission.explain import describe
from railmon.planning.admission.laying import Layer
from railmon.planning.admission.neighbourhoods import Neighbourhoods
from railmon.planning.admission.pricing import RoutePool
from railmon.planning.admission.problem import Problem, Routes
from railmon.planning.effort import Effort, Progress, prove, relative_gap

_ALL_ROUTES_TERMS = 30_000  # with more, HiGHS seldom gets far in a minute
_FIRST_PART = 40  # requests decided again in the first round
_ROUND_S = 0.4  # the part grows or shrinks so that HiGHS takes about this long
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
        self._rank = {index: rank for rank, index in enumerate(self._by_worth)}
        self.bound = float(problem.values[self._pool.owners].sum())

    @property
    def _done(self) -> bool:
        return self._effort.done(self._problem.value(self._best), self.bound)

    def _report(self, stage: str) -> None:
        self._effort.report(Progress(stage, self._problem.value(self._best), self.bound))

    def _offer(self, routes: Routes, waiting: list[int] | None = None) -> None:
        """Fill the room that is left, and keep the plan if it is no worse."""
        routes = Layer(self._problem, routes).lay(waiting or self._by_worth)
        if self._problem.value(routes) >= self._problem.value(self._best):
            self._best = routes

    def run(self) -> Routes:
        problem, effort = self._problem, self._effort
        free = sum(request.accepts_detour for request in problem.requests)
        terms = free * len(problem.km) + sum(map(len, problem.shortest.values()))
        small = terms <= _ALL_ROUTES_TERMS
        tiny = small and len(problem.requests) <= _FIRST_PART
        if not tiny and not self._done and self._relax():
            self._round()
            self._improve(keep_s=effort.left_s * (0.7 if small else 0.1))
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
        while effort.left_s > 0.25 * effort.limit_s and pool.solve(0.8 * effort.left_s):
            self._report("bounding")
            if pool.add_overloaded() > 0.1 * len(pool.limits):
                continue
            if pool.value < 0.995 * self.bound:
                pool.drop_poor()
            bound, added = pool.add_cheapest(lambda: effort.left_s > 0.15 * effort.limit_s)
            self.bound = min(self.bound, bound)
            if not added or relative_gap(pool.value, self.bound) < 5e-4:
                break
        while effort.left_s > 0.15 * effort.limit_s and pool.solve(
            0.7 * effort.left_s, corner=True
        ):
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
        """Let HiGHS decide one part of the plan after another again, until a part is the whole."""
        problem, effort = self._problem, self._effort
        parts, size = Neighbourhoods(problem, self._pool), _FIRST_PART
        while not self._done and (left_s := effort.left_s) > keep_s:
            self._report("improving")
            part = parts.draw(self._best, size)
            freed = {index for index, _ in part}
            kept = {index: route for index, route in self._best.items() if index not in freed}
            routes = choose_routes(problem, kept, part, min(left_s - keep_s, 8 * _ROUND_S), 1e-3)
            quick = left_s - effort.left_s < _ROUND_S
            self._offer(routes, sorted(freed, key=self._rank.__getitem__))
            if quick and size >= len(problem.requests):
                return
            size = size + size // 4 if quick else max(10, size - size // 5)
