"""`railmon demo`: a simulated day, as a replay or on the board."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from railmon.cli.commands.replay import with_json, with_report
from railmon.cli.options import with_settings
from railmon.cli.replay_job import ReplayJob, run_replay
from railmon.cli.server_options import with_port
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.simulation.closed_loop import PASSENGER_WEIGHT, DoNothing, Played
from railmon.simulation.closed_loop import play as play_day
from railmon.simulation.demo import demo_railway, demo_traffic
from railmon.simulation.following import FollowRailmon
from railmon.simulation.output import write_scenario


@click.command("demo")
@with_json
@with_report
@click.option(
    "--follow", is_flag=True, help="Show the day as it goes when dispatchers follow the advice."
)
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
    as_json: bool,
    report: Path | None,
    follow: bool,
    serve: bool,
    port: int,
    speed: int,
    settings: Settings,
) -> None:
    """Replay a simulated day with a surge and a closed port, and see what the advice saves."""
    if serve and (as_json or report):
        raise InputError("--serve shows the board, and takes neither --json nor --report")
    tables, events = demo_traffic()
    network = Network(tables)
    followed = None
    if follow:
        followed, reported = _follow_advice(settings)
        events = iter(reported)
    if serve:
        from railmon.web.demo import play

        play(network, settings, events, port, speed)
        return
    who = "Dispatchers follow" if follow else "Nobody follows"
    click.echo(f"A simulated day on an invented railway. {who} the advice.", err=True)
    with TemporaryDirectory() as folder:
        log = str(write_scenario(tables, events, Path(folder)).log)
        run_replay(
            ReplayJob(
                logs=[log], network=network, settings=settings, as_json=as_json, report=report
            )
        )
    if as_json:
        return
    _compare(play_day(demo_railway(), DoNothing()), followed or _follow_advice(settings)[0])
    if not follow:
        click.echo("\nSee the day with the advice followed: railmon demo --follow", err=True)
    if not report:
        click.echo("See it on the dispatcher's board: railmon demo --serve", err=True)


def _follow_advice(settings: Settings) -> tuple[Played, list[Event]]:
    railway = demo_railway()
    dispatchers = FollowRailmon(railway, settings)
    return play_day(railway, dispatchers), dispatchers.heard


def _compare(ignored: Played, followed: Played) -> None:
    rows: dict[str, Callable[[Played], float]] = {
        "Passenger trains late, hours": lambda day: day.late_hours(freight=False),
        "Freight trains late, hours": lambda day: day.late_hours(freight=True),
        f"Weighted hours (passenger × {PASSENGER_WEIGHT})": lambda day: day.weighted_hours,
    }
    click.echo(f"\nThe same {len(ignored.journeys)} simulated trains, each to the end of its run:")
    click.echo(f"{'Advice':32}{'ignored':>10}{'followed':>10}")
    for name, hours in rows.items():
        click.echo(f"{name:32}{hours(ignored):10.1f}{hours(followed):10.1f}")
    click.echo(
        f"{'Deadlines missed':32}{ignored.missed_deadlines:10}{followed.missed_deadlines:10}"
    )
    saved = ignored.weighted_hours - followed.weighted_hours
    click.echo(
        f"Following the advice {'saved' if saved >= 0 else 'cost'} {abs(saved):.1f} weighted "
        f"train-hours, or {abs(saved) / ignored.weighted_hours:.0%}."
    )
