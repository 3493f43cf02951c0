"""`railmon backup`: a whole copy of the journal of `serve`."""

from contextlib import closing
from pathlib import Path

import click

from railmon.model.errors import InputError
from railmon.streams.serve.journal import JOURNAL_FILE, LOCK_FILE, Journal


@click.command("backup")
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The --state folder of `serve`, which may be running.",
)
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help="The folder for the copy, or a file whose name ends in .sqlite.",
)
def command(state: Path, output: Path) -> None:
    """Copy the journal of `serve`, even while it runs, and check the copy.

    To restore, give the copy's folder to `serve` as --state.
    """
    target = output if output.suffix == ".sqlite" else output / JOURNAL_FILE
    served = (target.parent / LOCK_FILE).exists() and target.name == JOURNAL_FILE
    if served or target.resolve() == (state / JOURNAL_FILE).resolve():
        raise InputError(f"{target}: that would overwrite a journal that `serve` has used")
    with closing(Journal(state, writing=False)) as journal:
        if not journal.checkpoints():
            raise InputError(f"{state}: the journal is empty")
        target.parent.mkdir(parents=True, exist_ok=True)
        journal.copy_to(target)
    click.echo(f"Copied the journal to {target} ({target.stat().st_size / 1e6:.1f} MB).", err=True)
