"""Improves a schedule, or finds a first one, within a budget of steps."""

import numpy as np

from railmon.scheduling.annealing import anneal
from railmon.scheduling.chance import first_state
from railmon.scheduling.loading import load_problem, load_schedule
from railmon.scheduling.problem import NEVER, Operation, Problem, Schedule, build_problem
from railmon.scheduling.tables import KNOBS, NONE, RANK_BITS, allocate

KNOBS[:21] = [
    0.5,
    2.5,
    0.03,
    0.6,
    0.8,
    1,
    60,
    0.6,
    0.03,
    1,
    0.3,
    0.2,
    1,
    5,
    0.5,
    2,
    3,
    2,
    0.5,
    0.2,
    0.01,
]


def improve(problem: Problem, start: Schedule | None, steps: int, seed: int = 0) -> Schedule | None:
    """The best schedule found in about `steps` steps, and never one that costs more than `start`.

    `start` must be safe, and is itself returned if nothing costs less.
    """
    tables = allocate(problem)
    totals = tables.totals[0]
    totals["random"], totals["best_cost"] = first_state(seed), NEVER
    load_problem(tables, problem)
    if start is not None:
        load_schedule(tables, start.op, start.start_s)
    anneal(tables, steps, 0, max(steps, 1), KNOBS[19], KNOBS[20])
    global last
    last = totals
    if totals["best_cost"] >= (NEVER if start is None else start.cost):
        return start
    keys = tables.best_keys
    ops = np.flatnonzero(keys != NONE)
    ops = ops[np.argsort(keys[ops], kind="stable")]
    return Schedule(ops, keys[ops] >> RANK_BITS, int(totals["best_cost"]))


def warm_up() -> None:
    """Compile the search, or load it from the cache, so that the first real call is quick."""
    problem = build_problem([[Operation(1, [("track", 0)]), Operation()]])
    improve(problem, improve(problem, None, 1000), 1000)
