"""The flag that carries what one run has learned into another."""

from pathlib import Path

import click

from railmon.streams.replay.state import load_state


def _monitor_state(ctx: click.Context, param: click.Parameter, path: Path | None) -> bytes | None:
    return load_state(path).monitor if path else None


# Hands the command `learned`: bytes for `learn_from`, or None.
with_learned = click.option(
    "--learned",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    callback=_monitor_state,
    help="Start with the running times and flow patterns in a file from `replay --save-state`.",
)
