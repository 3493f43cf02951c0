"""`railmon export`: the journal of `serve` as a log."""

from contextlib import closing
from pathlib import Path

import click

from railmon.model.errors import InputError
from railmon.model.words import counted
from railmon.streams.recording import open_recording
from railmon.streams.replay.state import ReplayState, save_state
from railmon.streams.serve.journal import JOURNAL_FILE, LEARNED_MARK, Journal


@click.command("export")
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The --state folder of `serve`, which may be running.",
)
@click.option(
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True),
    default="-",
    metavar="LOG",
    help="The log to write, in place of standard output. A name in .gz is compressed.",
)
@click.option(
    "--start-state",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also save the state before the log's first event, for `replay --resume`.",
)
def command(state: Path, output: str, start_state: Path | None) -> None:
    """Write the journal of `serve` as a log, with its ticks and the dispatchers' actions.

    Replaying the log with the same network and settings gives the same alerts and advice.
    """
    for path in filter(None, (Path(output), start_state)):
        if str(path.resolve()).startswith(str((state / JOURNAL_FILE).resolve())):
            raise InputError(f"{path}: that would overwrite the journal")
    with closing(Journal(state, writing=False)) as journal:
        start = next(iter(journal.checkpoints()), None)
        if start is None:
            raise InputError(f"{state}: the journal is empty")
        if start_state:
            save_state(ReplayState(journal.state(start.seq)[0], []), start_state)
        elif start.seq or journal.mark(LEARNED_MARK):
            click.echo(
                "The monitor knew more than this log tells, from --learned or from events past "
                "retention. To replay it exactly, add --start-state FILE and replay with --resume.",
                err=True,
            )
        with open_recording(output) as recording:
            for entry in journal.entries(after=start.seq):
                recording.write(entry.events)
    click.echo(f"Exported {counted(recording.events, 'event')}.", err=True)
