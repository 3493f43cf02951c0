"""Parts of a plan that are worth deciding again."""

import numpy as np

from railmon.planning.admission.pricing import RoutePool
from railmon.planning.admission.problem import Problem, Route, Routes

_ROUTES_EACH = 3


class Neighbourhoods:
    """Draws requests that compete for the same scarce limits, at the pool's prices."""

    def __init__(self, problem: Problem, pool: RoutePool) -> None:
        self._problem, self._pool = problem, pool
        self._random = np.random.default_rng(0)
        self._usage = pool.usage(range(len(pool.routes)))
        self._owners = np.array(pool.owners)
        self._profits = pool.profits() / problem.cars[self._owners]  # by route, for one car
        self._best_profits = np.full(len(problem.requests), -np.inf)
        np.maximum.at(self._best_profits, self._owners, self._profits)
        self._typical = float(problem.values.sum() / problem.cars.sum()) or 1.0

    def draw(self, plan: Routes, count: int) -> list[tuple[int, Route]]:
        """About `count` requests, each with its present route and its most promising others."""
        problem, random = self._problem, self._random
        # A plan loses to the bound where it leaves priced room unused.
        waste = self._pool.prices * np.minimum(problem.left(plan) + 1, problem.cars.sum()) + 1e-12
        region = np.zeros(len(waste))
        region[random.choice(len(waste), 1 + count // 15, p=waste / waste.sum())] = 1
        near = np.zeros(len(problem.requests), bool)
        near[self._owners[self._usage @ region > 0]] = True
        near[[index for index, route in plan.items() if region[route].any()]] = True
        # The prices leave a request in doubt when it neither gains nor loses much.
        doubt = np.abs(self._best_profits) / self._typical + 0.05
        scores = doubt * random.exponential(size=len(near)) + 1e3 * ~near
        chosen = np.argsort(scores)[:count].tolist()
        candidates = {
            (index, plan[index].tobytes()): plan[index] for index in chosen if index in plan
        }
        noisy = self._profits + 0.05 * self._typical * random.random(len(self._profits))
        for index in chosen:
            columns = np.flatnonzero(self._owners == index)
            for column in columns[np.argsort(-noisy[columns])[:_ROUTES_EACH]].tolist():
                route = self._pool.routes[column]
                candidates[index, route.tobytes()] = route
        return [(index, route) for (index, _), route in candidates.items()]
