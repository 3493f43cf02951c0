"""A search without a budget: ever longer rounds, for a caller that decides when to stop."""

from collections.abc import Iterator

from railmon.scheduling.problem import NEVER, Schedule
from railmon.scheduling.search import Search

_FIRST_ROUND_STEPS_PER_OP = 1000
_GROWTH = 1.5
# The search is over once this many rounds from nothing have all come back to the best cost, but
# not before so many steps for each pair of operations.
_CONFIRMATIONS, _LEAST_STEPS_PER_PAIR = 4, 1000
# About a twentieth of a second each.
_SLICE_STEPS, _PYTHON_SLICE_STEPS = 1_000_000, 20_000


def in_rounds(
    search: Search, max_steps: int = NEVER, fallback: Schedule | None = None
) -> Iterator[int]:
    """Run the search, and yield the number of finished rounds after each short slice of work.

    A round goes on from the best schedule while that brings gains, and every other time starts
    afresh once it does not. The schedules that are found depend on the steps taken alone.
    `fallback` is a safe schedule to go on from, if the search finds none that is as good.
    """
    ops = len(search.problem.duration_s)
    steps = _FIRST_ROUND_STEPS_PER_OP * (ops + 10)
    finished, confirmations, afresh = 0, 0, True
    while confirmations < _CONFIRMATIONS or search.steps < _LEAST_STEPS_PER_PAIR * ops**2:
        before = search.best_cost
        search.start_round(None if afresh else best_of(search, fallback), steps)
        end = min(search.steps + steps, max_steps)
        while True:
            slice_steps = _PYTHON_SLICE_STEPS if search.as_python else _SLICE_STEPS
            search.advance(search.steps + max(1, min(slice_steps, end - search.steps)))
            if search.best_cost == search.least_cost or search.steps >= max_steps:
                return
            if search.steps >= end and not search.is_placing:
                break
            yield finished
        finished += 1
        yield finished
        gained = search.best_cost < before
        if gained:
            confirmations = 0
        elif afresh and search.present_cost == search.best_cost < NEVER:
            confirmations += 1
        afresh = not gained and not afresh
        if search.best_cost < NEVER:
            steps = int(steps * _GROWTH)


def best_of(search: Search, fallback: Schedule | None) -> Schedule | None:
    return fallback if fallback and fallback.cost < search.best_cost else search.best()
