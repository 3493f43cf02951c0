"""Runs the schedule search against a clock, without making the user wait for the compiler.

The search starts as plain Python and turns to compiled code as soon as that is there. If it is not
cached yet, a second process compiles it: `python -m railmon.cli.dispatch_running`. That process
finishes even if the search ends first, so that the next run finds its result.
"""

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
from railmon.scheduling.obstacles import Obstacle, find_obstacle
from railmon.scheduling.problem import NEVER, Problem, Schedule
from railmon.scheduling.rounds import in_rounds
from railmon.scheduling.search import Search, python_time_s, warm_up

# About how long compiling takes, on the safe side.
_COMPILE_S = 20
# How long the search shares the processor with the compiler. A small problem is solved by then.
_SHARED_S = 2
# Looking for the reason why there is no schedule gets this share of the time that is left.
_OBSTACLE_SHARE = 0.5


class Outcome(NamedTuple):
    schedule: Schedule
    least_cost: int
    steps: int


def solve(
    problem: Problem,
    terminal: Terminal,
    time_left_s: Callable[[], float],
    max_steps: int = NEVER,
    seed: int = 0,
) -> Outcome:
    """The best schedule found before the time or the steps run out. Raises InfeasibleError."""
    compiler = _Compiler(terminal, time_left_s)
    is_large = runs_compiled(anneal, python_time_s(problem, 0))
    search = Search(problem, seed, as_python=not (is_large and compiler.is_cached()))
    obstacle = None
    for rounds in in_rounds(search, max_steps):
        if time_left_s() <= 0:
            break
        terminal.progress(f"{time_left_s():.0f} s left: {_progress_text(search)}")
        if search.best_cost == NEVER and rounds and obstacle is None:
            obstacle = _look_for_obstacle(search, time_left_s)
            if obstacle.proven:
                break
        if search.as_python and runs_compiled(anneal, 0) and compiler.is_ready():
            search.compile()
        elif search.as_python and search.best_cost < NEVER:
            compiler.wait_if_that_pays()
    terminal.clear()
    if (schedule := search.best()) is None:
        raise InfeasibleError(_no_schedule_text(obstacle))
    return Outcome(schedule, search.least_cost, search.steps)


def _progress_text(search: Search) -> str:
    if search.best_cost == NEVER:
        return "no feasible schedule yet"
    return f"best {search.best_cost:,}, bound {search.least_cost:,}, {search.steps:,} steps"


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

    def is_cached(self) -> bool:
        if self._ready is None:
            self._ready = is_cached(warm_up)
        return self._ready

    def is_ready(self) -> bool:
        """Like `is_cached`, but sees to it that the answer will become yes."""
        if self._process and self._process.poll() is not None:
            self._process = self._ready = None
        if not self.is_cached() and self._started_s is None:
            self._started_s = time.monotonic()
            self._compile()
        return self.is_cached()

    def wait_if_that_pays(self) -> None:
        """On a single processor, searching uncompiled would only hold the compiler up."""
        is_slow = self._started_s is not None and time.monotonic() > self._started_s + _SHARED_S
        if self._process and is_slow and self._time_left_s() > _COMPILE_S / 2:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(0.5)

    def _compile(self) -> None:
        if can_be_cached(anneal):
            self._terminal.warn("railmon: the search is slower this once, while it is compiled")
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

    os.nice(5)
    with open(__file__, "rb") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up()


if __name__ == "__main__":
    _compile_for_others()
