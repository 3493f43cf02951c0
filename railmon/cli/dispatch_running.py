"""Runs the schedule search against a clock, without making the user wait for the compiler.

A first-come schedule is made at once, so that there is an answer however short the time. The
search starts as plain Python and turns to compiled code as soon as that is there. If it is not
cached yet, a second process compiles it: `python -m railmon.cli.dispatch_running`. That process
finishes even if the search ends first, so that the next run finds its result.
"""

import gc
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import NamedTuple

from railmon.cli.output.terminal import Terminal
from railmon.model.errors import InfeasibleError
from railmon.model.words import listed
from railmon.scheduling.annealing import anneal
from railmon.scheduling.compiled import can_be_cached, is_cached, runs_compiled, uncompiled
from railmon.scheduling.first_come import first_come
from railmon.scheduling.obstacles import Obstacle, find_obstacle
from railmon.scheduling.problem import NEVER, Problem, Schedule
from railmon.scheduling.rounds import best_of, in_rounds
from railmon.scheduling.search import Search, python_time_s, warm_up

# About how long it takes to compile, to load Numba and its cache, and to set the search up.
_COMPILE_S, _LOAD_S, _SET_UP_S_PER_OP = 16, 1.2, 1e-5
# The first schedule may come this much after the limit, since a late one is better than none.
_GRACE_S = 10
# How long the search shares the processor with the compiler. A small problem is solved by then.
_SHARED_S = 2
# Looking for the reason why there is no schedule gets this share of the time that is left.
_OBSTACLE_SHARE = 0.5


class Outcome(NamedTuple):
    schedule: Schedule
    # What the trains cost if each runs alone. None if there was no time to search.
    least_cost: int | None
    steps: int


def solve(
    problem: Problem,
    terminal: Terminal,
    time_left_s: Callable[[], float],
    max_steps: int = NEVER,
    seed: int = 0,
) -> Outcome:
    """The best schedule found before the time or the steps run out. Raises InfeasibleError."""
    first = first_come(problem, lambda: time_left_s() > -_GRACE_S)
    if first and time_left_s() < _SET_UP_S_PER_OP * len(problem.duration_s):
        return Outcome(first, None, 0)
    compiler = _Compiler(terminal, time_left_s)
    is_large = runs_compiled(anneal, python_time_s(problem, 0))
    search = Search(problem, seed, as_python=not (is_large and compiler.is_ready()))
    obstacle = None
    for rounds in in_rounds(search, max_steps, first):
        if time_left_s() <= 0:
            break
        cost = min(search.best_cost, first.cost if first else NEVER)
        terminal.progress(f"{_time_text(time_left_s())}{_progress_text(search, cost)}")
        if cost == NEVER and rounds and obstacle is None:
            obstacle = _look_for_obstacle(search, time_left_s)
            if obstacle.proven:
                break
        if search.as_python and runs_compiled(anneal, 0) and compiler.is_ready():
            search.compile()
        elif search.as_python and search.best_cost < NEVER:
            compiler.wait_if_that_pays()
    terminal.clear()
    compiler.compile_if_missing()  # for the next run
    if (schedule := best_of(search, first)) is None:
        raise InfeasibleError(_no_schedule_text(obstacle))
    return Outcome(schedule, search.least_cost, search.steps)


def _time_text(left_s: float) -> str:
    return "" if math.isinf(left_s) else f"{left_s:.0f} s left: "


def _progress_text(search: Search, cost: int) -> str:
    if cost == NEVER:
        return "no feasible schedule yet"
    return f"best {cost:,}, bound {search.least_cost:,}, {search.steps:,} steps"


def _look_for_obstacle(search: Search, time_left_s: Callable[[], float]) -> Obstacle:
    reserve_s = (1 - _OBSTACLE_SHARE) * time_left_s()
    with uncompiled() if search.as_python else nullcontext():
        return find_obstacle(search.problem, lambda: time_left_s() > reserve_s)


def _no_schedule_text(obstacle: Obstacle | None) -> str:
    unproven = "no feasible schedule was found within the limit, though one may exist"
    if obstacle is None:
        return unproven
    trains = listed([str(train) for train in obstacle.trains], most=8)
    if not obstacle.proven:
        return f"{unproven}; look at the start_ub and the resources of trains {trains}"
    if len(obstacle.trains) == 1:
        return f"infeasible: train {trains} has no path within its start_ub, even alone"
    return (
        f"infeasible: trains {trains} block each other, even without any other train; "
        "no order takes them to their exits within their start_ub"
    )


class _Compiler:
    """Gets the compiled search from the cache, or has it compiled."""

    def __init__(self, terminal: Terminal, time_left_s: Callable[[], float]) -> None:
        self._terminal, self._time_left_s = terminal, time_left_s
        self._ready: bool | None = None
        self._started_s: float | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def is_ready(self) -> bool:
        """Whether the compiled search is loaded. Has it compiled, if that may be done in time."""
        if self._process and self._process.poll() is not None:
            self._process = self._ready = None
        if self._ready is None and self._time_left_s() > _LOAD_S:
            self._ready = is_cached(warm_up)
            if self._time_left_s() > _COMPILE_S / 2:
                self.compile_if_missing()
        return bool(self._ready)

    def wait_if_that_pays(self) -> None:
        """On a single processor, searching uncompiled would only hold the compiler up."""
        if not self._process or self._started_s is None:
            return
        spent_s, left_s = time.monotonic() - self._started_s, self._time_left_s()
        if spent_s > _SHARED_S and spent_s + left_s > _COMPILE_S and left_s > 2 * _LOAD_S:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_LOAD_S)

    def compile_if_missing(self) -> None:
        if self._ready is not False or self._started_s is not None:
            return
        self._started_s = time.monotonic()
        if can_be_cached(anneal):
            self._terminal.warn("railmon: the search is slower until it has been compiled, once")
            nothing = subprocess.DEVNULL
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=nothing,
                stdout=nothing,
                stderr=nothing,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            return
        self._terminal.warn(
            "railmon: the compiled search cannot be kept; set NUMBA_CACHE_DIR to a writable folder"
        )
        if self._time_left_s() > _COMPILE_S:
            warm_up()
            self._ready = True


def _compile_for_others() -> None:
    """Runs that start together take turns, so that only the first compiles."""
    import fcntl

    gc.disable()
    with open(__file__, "rb") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up()


if __name__ == "__main__":
    _compile_for_others()
