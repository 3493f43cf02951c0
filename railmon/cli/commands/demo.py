"""`railmon demo`: a simulated day, as a replay or on the board."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from railmon.cli.commands.replay import with_json, with_report
from railmon.cli.options import with_settings
from railmon.cli.replay_job import ReplayJob, run_replay
from railmon.cli.server_options import with_port
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.simulation.demo import demo_traffic
from railmon.simulation.output import write_scenario


@click.command("demo")
@with_json
@with_report
@click.option("--serve", is_flag=True, help="Play the day on the board instead.")
@with_port
@click.option(
    "--speed",
    type=click.IntRange(1, 3600),
    default=300,
    show_default=True,
    help="Simulated seconds that the board plays in one second, to begin with.",
)
@with_settings
def command(
    as_json: bool, report: Path | None, serve: bool, port: int, speed: int, settings: Settings
) -> None:
    """Replay a simulated day on an invented railway, with a surge and a closed port."""
    tables, events = demo_traffic()
    network = Network(tables)
    if serve:
        if as_json or report:
            raise InputError("--serve shows the board, and takes neither --json nor --report")
        from railmon.web.demo import play

        play(network, settings, events, port, speed)
        return
    click.echo("A simulated day on an invented railway.", err=True)
    with TemporaryDirectory() as folder:
        log = str(write_scenario(tables, events, Path(folder)).log)
        run_replay(
            ReplayJob(
                logs=[log], network=network, settings=settings, as_json=as_json, report=report
            )
        )
    if not (as_json or report):
        click.echo("\nSee it on the dispatcher's board: railmon demo --serve", err=True)
