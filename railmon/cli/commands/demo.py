"""`railmon demo`: a simulated day, as a replay or on the board."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from railmon.cli.commands.replay import with_json, with_report
from railmon.cli.options import with_language, with_settings
from railmon.cli.replay_job import ReplayJob, run_replay
from railmon.cli.server_options import with_port
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.language import _, ngettext, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import number_text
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
@with_language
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
    with speaking(settings.display.language):
        who = _("Dispatchers follow the advice.") if follow else _("Nobody follows the advice.")
        click.echo(_("A simulated day on an invented railway.") + " " + who, err=True)
    with TemporaryDirectory() as folder:
        log = str(write_scenario(tables, events, Path(folder)).log)
        run_replay(
            ReplayJob(
                logs=[log], network=network, settings=settings, as_json=as_json, report=report
            )
        )
    if as_json:
        return
    with speaking(settings.display.language):
        _compare(play_day(demo_railway(), DoNothing()), followed or _follow_advice(settings)[0])
        if not follow:
            hint = _("See the day with the advice followed: railmon demo --follow")
            click.echo(f"\n{hint}", err=True)
        if not report:
            click.echo(_("See it on the dispatcher's board: railmon demo --serve"), err=True)


def _follow_advice(settings: Settings) -> tuple[Played, list[Event]]:
    railway = demo_railway()
    dispatchers = FollowRailmon(railway, settings)
    return play_day(railway, dispatchers), dispatchers.heard


def _compare(ignored: Played, followed: Played) -> None:
    def hours(late: Callable[[Played], float]) -> list[str]:
        return [number_text(late(day), ".1f") for day in (ignored, followed)]

    weighted = _("Weighted hours (passenger × {weight})").format(weight=PASSENGER_WEIGHT)
    rows = {
        _("Advice"): [_("ignored"), _("followed")],
        _("Passenger trains late, hours"): hours(lambda day: day.late_hours(freight=False)),
        _("Freight trains late, hours"): hours(lambda day: day.late_hours(freight=True)),
        weighted: hours(lambda day: day.weighted_hours),
        _("Deadlines missed"): [str(day.missed_deadlines) for day in (ignored, followed)],
    }
    heading = ngettext(
        "The same {count} simulated train, to the end of its run:",
        "The same {count} simulated trains, each to the end of its run:",
        len(ignored.journeys),
    )
    click.echo("\n" + heading.format(count=len(ignored.journeys)))
    name_width = max(map(len, rows)) + 2
    width = max(len(cell) for cells in rows.values() for cell in cells) + 2
    for name, cells in rows.items():
        click.echo(name.ljust(name_width) + "".join(cell.rjust(width) for cell in cells))
    saved = ignored.weighted_hours - followed.weighted_hours
    if saved >= 0:
        verdict = _("Following the advice saved {hours} weighted train-hours, or {share}.")
    else:
        verdict = _("Following the advice cost {hours} weighted train-hours, or {share}.")
    share = f"{abs(saved) / ignored.weighted_hours:.0%}"
    click.echo(verdict.format(hours=number_text(abs(saved), ".1f"), share=share))
