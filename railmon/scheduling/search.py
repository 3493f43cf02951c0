"""Improves a schedule, or finds a first one, within a budget of steps.

A step is a small, about even amount of work: some 30 ns compiled. The same problem, start, steps
and seed always give the same schedule, compiled or not.
"""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from railmon.scheduling.annealing import anneal
from railmon.scheduling.chance import first_state
from railmon.scheduling.compiled import compiling, runs_compiled, uncompiled
from railmon.scheduling.loading import load_problem, load_schedule
from railmon.scheduling.problem import NEVER, Operation, Problem, Schedule, build_problem
from railmon.scheduling.tables import NONE, RANK_BITS, allocate, as_records

_PYTHON_S_PER_STEP = 1.5e-6
_PYTHON_S_PER_OP = 6e-5


def improve(problem: Problem, start: Schedule | None, steps: int, seed: int = 0) -> Schedule | None:
    """The best schedule found in about `steps` steps, and never one that costs more than `start`.

    `start` must be safe, and is itself returned if nothing costs less. Without one, an attempt
    to place all trains is always finished. None means that no safe schedule was found.
    """
    search = Search(
        problem, seed, as_python=not runs_compiled(anneal, python_time_s(problem, steps))
    )
    search.start_round(start, max(steps, 1))
    search.advance(max(steps, 1))
    while search.is_placing:
        search.advance(search.steps + 1)
    return search.best() if search.best_cost < (NEVER if start is None else start.cost) else start


def python_time_s(problem: Problem, steps: int) -> float:
    """About how long it takes uncompiled to place all trains, and then to search `steps`."""
    return _PYTHON_S_PER_OP * len(problem.duration_s) + _PYTHON_S_PER_STEP * steps


def warm_up() -> None:
    """Compile the search, or load it from the cache, so that the first real call is quick."""
    problem = build_problem([[Operation(1, [("track", 0)]), Operation()]])
    with compiling():
        improve(problem, improve(problem, None, 1), 1)


class Search:
    """A search that can be paused. It works in rounds, each of which anneals from hot to cold.

    How a round's steps are divided among calls of `advance` does not change the result.
    """

    def __init__(self, problem: Problem, seed: int = 0, *, as_python: bool = False) -> None:
        self.as_python = as_python
        self.problem = problem
        self._tables = allocate(problem, as_python=as_python)
        self._round = (0, 1)
        self._totals.random, self._totals.best_cost = first_state(seed), NEVER
        if as_python:
            problem = Problem(*(array.tolist() for array in problem))
        with self._mode():
            load_problem(self._tables, problem)

    @property
    def steps(self) -> int:
        return int(self._totals.steps)

    @property
    def best_cost(self) -> int:
        """NEVER until a safe schedule is found."""
        return int(self._totals.best_cost)

    @property
    def present_cost(self) -> int:
        """The cost of the schedule on which the search is working, or NEVER if it is not safe."""
        return (
            int(self._totals.cost) if self._totals.placed and not self._totals.overrun_s else NEVER
        )

    @property
    def is_placing(self) -> bool:
        """Whether it is in the middle of an attempt to place all trains."""
        return bool(self._totals.next_turn)

    @property
    def least_cost(self) -> int:
        """A cost that no schedule can beat: that of the trains if each ran alone."""
        return int(self._totals.least_cost)

    def start_round(self, start: Schedule | None, steps: int) -> None:
        """Begin a round of `steps` from a safe schedule, or from nothing."""
        self._round = (self.steps, steps)
        self._totals.best_is_current = self._totals.next_turn = 0
        if start is None:
            self._totals.placed = self._totals.attempts = 0
            return
        events: Any = (start.op, start.start_s)
        with self._mode():
            load_schedule(self._tables, *(e.tolist() if self.as_python else e for e in events))

    def advance(self, until_step: int) -> None:
        """Search until `steps` reaches `until_step`, or the best cost reaches the least."""
        with self._mode():
            anneal(self._tables, until_step, *self._round)

    def best(self) -> Schedule | None:
        if self.best_cost == NEVER:
            return None
        keys = np.asarray(self._tables.best_keys, np.int64)
        ops = np.flatnonzero(keys != NONE)
        ops = ops[np.argsort(keys[ops], kind="stable")]
        return Schedule(ops, keys[ops] >> RANK_BITS, self.best_cost)

    def compile(self) -> None:
        """Go on compiled, from exactly where the search is."""
        if self.as_python:
            self._tables, self.as_python = as_records(self._tables, self.problem), False

    @property
    def _totals(self) -> Any:
        totals = self._tables.totals
        return totals[0] if self.as_python else totals.view(np.recarray)[0]

    def _mode(self) -> AbstractContextManager[None]:
        return uncompiled() if self.as_python else compiling()
