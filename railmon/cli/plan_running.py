"""What the planning commands share: their flags and their progress."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click
from msgspec.structs import replace

from railmon.cli.options import Callback
from railmon.cli.output.plan_printing import Printer
from railmon.cli.output.terminal import Terminal
from railmon.model.errors import InfeasibleError, InputError
from railmon.model.settings import Settings
from railmon.planning.effort import Effort, Progress, relative_gap

_PROGRESS_S = 0.25


def with_printer(command: Callback) -> Callback:
    """Adds --json and --csv, and hands the command `printer`."""

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
    @click.option("--csv", "as_csv", is_flag=True, help="Print the plan's main table as CSV.")
    @wraps(command)
    def run(as_json: bool, as_csv: bool, **values: Any) -> Any:
        if as_json and as_csv:
            raise click.UsageError("give either --json or --csv")
        return command(printer=Printer(Terminal(), as_json, as_csv), **values)

    return run


def _seconds(_: click.Context, __: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < 1e9:
        raise click.BadParameter("give a number of seconds above 0")
    return seconds


time_limit_option = click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    callback=_seconds,
    help="Stop searching after this long. Default: planning.time_limit_s.",
)


@contextmanager
def about(case: str) -> Iterator[None]:
    """Name the file in any error about a case that has no tables."""
    try:
        yield
    except (InputError, InfeasibleError) as error:
        raise type(error)(f"{case}: {error}") from None


@contextmanager
def searching(settings: Settings, time_limit: float | None, terminal: Terminal) -> Iterator[Effort]:
    """An effort whose progress is shown from a thread, so that it goes on while HiGHS runs."""
    planning = replace(settings.planning, time_limit_s=time_limit or settings.planning.time_limit_s)
    latest, finished, started_s = Progress("preparing"), threading.Event(), time.monotonic()

    def note(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def show() -> None:
        while not finished.wait(_PROGRESS_S):
            spent = f"{time.monotonic() - started_s:.0f} of {planning.time_limit_s:g} s"
            terminal.progress(f"{spent}: {_progress_text(latest)}")

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield Effort(planning, note)
    finally:
        finished.set()
        thread.join()
        terminal.clear()


def _progress_text(progress: Progress) -> str:
    best, bound = progress.best, progress.bound
    if best is None or not bound:
        return progress.stage
    gap = relative_gap(best, bound)
    return f"{progress.stage}, best {best:,.0f}, bound {bound:,.0f}, gap {gap:.2%}"
