"""`railmon plan dispatch`: a conflict-free schedule for a DISPLIB problem."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from railmon.cli.options import with_case_options, with_settings
from railmon.cli.output.plan_drawing import write_drawing
from railmon.cli.output.plan_printing import Printer
from railmon.cli.plan_running import about, time_limit_option, with_printer
from railmon.inputs.opening.options import ReadOptions
from railmon.model.settings import Settings
from railmon.planning.effort import verify

if TYPE_CHECKING:
    from railmon.scheduling.problem import Problem

# Kept back from the time limit for starting, and for checking and printing the schedule.
_RESERVE_S, _RESERVE_S_PER_OP = 0.5, 1e-5


@click.command("dispatch", short_help="Schedule the trains of a DISPLIB problem.")
@click.argument("case")
@click.option("--diagram", type=Path, metavar="FILE.svg", help="Draw the schedule here.")
@time_limit_option
@click.option(
    "--steps",
    type=click.IntRange(1, 10**18),
    metavar="N",
    help="Stop after this much work, for the same result on every machine.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Varies the search.")
@with_printer
@with_case_options
@with_settings
def command(
    case: str,
    diagram: Path | None,
    time_limit: float | None,
    steps: int | None,
    seed: int,
    printer: Printer,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Choose each train's path and times, so that none conflict and delay costs least.

    CASE is a DISPLIB problem in JSON, which may be gzipped. --json prints a DISPLIB solution.
    """
    started_s = time.monotonic()
    from railmon.cli.dispatch_running import solve
    from railmon.cli.output.schedule_drawing import resource_diagram
    from railmon.cli.output.schedule_printing import describe, event_table, stays_of
    from railmon.inputs.documents.displib import as_solution, load_displib
    from railmon.scheduling.checker import violations
    from railmon.scheduling.problem import NEVER

    loaded = load_displib(case, read_options)
    problem = loaded.problem
    limit_s = time_limit or (float("inf") if steps else settings.planning.time_limit_s)
    end_s = started_s + limit_s - _reserve_s(problem, limit_s)
    with about(case):
        outcome = solve(
            problem, printer.terminal, lambda: end_s - time.monotonic(), steps or NEVER, seed
        )
    schedule = outcome.schedule
    for violation in violations(problem, schedule):
        verify(False, violation.message)
    if diagram:
        write_drawing(diagram, resource_diagram(list(stays_of(loaded, schedule)), schedule.cost))
    printer.show(
        as_solution(problem, schedule),
        event_table(stays_of(loaded, schedule)),
        lambda: describe(loaded, outcome, printer),
    )


def _reserve_s(problem: "Problem", limit_s: float) -> float:
    return min(limit_s / 4, _RESERVE_S + _RESERVE_S_PER_OP * len(problem.duration_s))
