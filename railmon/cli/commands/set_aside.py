"""`railmon set-aside`: choose a station for one train."""

from collections import Counter
from collections.abc import Iterable

import click
from msgspec import json

from railmon.agents.set_aside.search import Choice, Query, choose_station
from railmon.cli.options import with_language, with_network, with_settings
from railmon.cli.output.terminal import Terminal
from railmon.cli.stations import station_named
from railmon.inputs.parsing.names import StationIndex
from railmon.model.errors import InfeasibleError, InputError
from railmon.model.language import _, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import number_text

_MOST_SHOWN = 30


@click.command("set-aside")
@with_network
@click.option("--from", "origin", required=True, metavar="STATION", help="Where the train is.")
@click.option(
    "--to", "destination", metavar="STATION", help="Where it is bound: park it near its route."
)
@click.option("--overdue", is_flag=True, help="Its deadline is lost: least minutes, not least km.")
@click.option("--length-m", type=click.IntRange(1, 100_000), help="The train's length in metres.")
@click.option("--dangerous-goods", is_flag=True, help="The train carries dangerous goods.")
@click.option(
    "--parked",
    metavar="STATION",
    multiple=True,
    help="A train is already set aside there, or on its way. Repeat it for each train.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@with_language
@with_settings
def command(
    network: Network,
    settings: Settings,
    origin: str,
    destination: str | None,
    overdue: bool,
    length_m: int | None,
    dangerous_goods: bool,
    parked: Iterable[str],
    as_json: bool,
) -> None:
    """Choose the cheapest station to reach that can take a train, and say why nearer ones cannot.

    Exits with 1, after listing the rejected stations, if none qualifies.
    """
    index = StationIndex(network.stations.values())
    origin = station_named(index, "--from", origin)
    route = (
        network.paths.route(origin, station_named(index, "--to", destination))
        if destination
        else ()
    )
    if route is None:
        raise InputError(f"--to: no route joins {origin} and {destination}")
    query = Query(
        origin=origin,
        overdue=overdue,
        length_m=length_m,
        dangerous_goods=dangerous_goods,
        route=route,
        parked=Counter(station_named(index, "--parked", station) for station in parked),
    )
    choice = choose_station(network, settings, query)
    if as_json:
        click.echo(json.encode(choice))
    else:
        with speaking(settings.display.language):
            _describe(choice, network, Terminal())
    if choice.station is None:
        raise InfeasibleError(f"no station can take a train from {network.name(origin)}")


def _describe(choice: Choice, network: Network, terminal: Terminal) -> None:
    name = network.name
    if choice.station is None:
        terminal.say(_("No station qualifies."))
    elif len(choice.route) == 1:
        text = _("Set the train aside where it is, at {station}.")
        terminal.say(text.format(station=name(choice.station)))
    else:
        text = _("Set the train aside at {station}: {km} km, {minutes:.0f} min.")
        km = number_text(choice.km or 0)
        terminal.say(text.format(station=name(choice.station), km=km, minutes=choice.minutes))
        terminal.say(" → ".join(map(name, choice.route)), lead=_("Route:") + " ")
    if choice.unchecked:
        terminal.say(", ".join(choice.unchecked), lead=_("Unchecked, for lack of data:") + " ")
    if choice.rejected:
        terminal.say(_("Rejected, nearest first:"))
    for rejected in choice.rejected[:_MOST_SHOWN]:
        terminal.say(f"{name(rejected.station)}: {rejected.reason}", lead="  ")
    if (more := len(choice.rejected) - _MOST_SHOWN) > 0:
        terminal.say(
            _("and {count} more, which --json lists").format(count=number_text(more, ",")),
            lead="  ",
        )
