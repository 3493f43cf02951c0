"""`railmon network`: work on a network file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click
from msgspec import structs

from railmon.cli.options import with_read_options, with_settings
from railmon.cli.output.readiness import network_doubts
from railmon.cli.output.terminal import Terminal
from railmon.inputs.documents.network_file import write_network
from railmon.inputs.documents.references import References
from railmon.inputs.drafting.draft import Draft, Known, draft_network
from railmon.inputs.events.decode import Unreadable
from railmon.inputs.feeds.adapters import feed_timezone
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from railmon.model.words import counted, listed

_MOST_SHOWN = 5


@click.group()
def command() -> None:
    """Draft a network from a log."""


@command.command(short_help="Draft links, running times and sections.")
@click.argument("logs", metavar="[LOG]...", nargs=-1)
@click.option("--output", metavar="NET", required=True, help="A .toml or .json file, or a folder/.")
@click.option("--stations", metavar="FILE", multiple=True, help="Names and coordinates.")
@click.option("--links", metavar="FILE", multiple=True, help="A table of links or neighbours.")
@with_read_options
@with_settings
def infer(
    logs: Sequence[str],
    output: str,
    stations: Sequence[str],
    links: Sequence[str],
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Draft links, running times and sections from what trains did, and mark every guess."""
    if not (logs or links):
        raise InputError("give a log to draft from, or a table of links with --links")
    if Path(output).resolve() in {Path(path).resolve() for path in (*logs, *stations, *links)}:
        raise InputError(f"{output}: --output would overwrite an input")
    references = _references(stations, links, read_options)
    timezone = read_options.timezone or feed_timezone(logs, read_options)
    names: dict[str, str] = {}  # filled in from cells such as "NAME (110006)"
    options = structs.replace(read_options, timezone=timezone, station_names=names)
    known = Known(
        timezone=options.zone.key, stations=references.stations, links=references.links, names=names
    )
    draft = draft_network(_events(logs, known, settings, options), known, settings)
    write_network(draft.tables, output)
    for line in _summary(draft, output):
        Terminal().say(line)


def _references(stations: Sequence[str], links: Sequence[str], options: ReadOptions) -> References:
    references = References(options)
    for path in stations:
        references.read_stations(path)
    for path in links:
        references.read_links(path)
    _warn(references.unreadable, len(references.unreadable))
    for name, tally in references.tallies:
        parts = ", ".join(f"{count:,} {what}" for what, count in tally.most_common())
        Terminal().say(f"{name}: {tally.total():,} rows: {parts}")
    return references


def _events(
    logs: Sequence[str], known: Known, settings: Settings, options: ReadOptions
) -> Iterator[Event]:
    """The logs' events, with each listed station under its listed id."""
    if not logs:
        return
    tables = NetworkTables(timezone=known.timezone, stations=list(known.stations.values()))
    events = rejected = 0
    first: list[Unreadable] = []
    for batch in read_logs(logs, Network(tables) if known.stations else None, settings, options):
        events += len(batch.events)
        rejected += len(batch.unreadable)
        first = [*first, *batch.unreadable][:_MOST_SHOWN]
        yield from batch.events
    _warn(first, rejected)
    Terminal().say(f"Logs: {events:,} events, {rejected:,} records rejected")


def _warn(first: Sequence[Unreadable], total: int) -> None:
    for record in first[:_MOST_SHOWN]:
        Terminal().warn(f"{record.place}: {record.cause}")
    if total > _MOST_SHOWN:
        Terminal().warn(f"... and {total - _MOST_SHOWN:,} more that cannot be used.")


def _summary(draft: Draft, output: str) -> Iterator[str]:
    tables = draft.tables
    single = sum(link.tracks == 1 for link in tables.links)
    yield (
        f"Wrote {output}: {counted(len(tables.stations), 'station')}, "
        f"{counted(len(tables.links), 'link')} ({single:,} single track), "
        f"{counted(len(tables.sections), 'section')}, times in {tables.timezone}"
    )
    if draft.skips:
        skips = [f"{one}-{other}" for one, other in draft.skips]
        yield f"Left out, because trains skipped stations between the two: {listed(skips, 8)}"
    if draft.strays:
        yield f"Single reports left out, because they fit no run: at {listed(draft.strays, 8)}"
    if draft.misplaced:
        yield f"Coordinates left out, because no train is that fast: {listed(draft.misplaced, 8)}"
    for doubt in network_doubts(Network(tables)):
        yield doubt[0].upper() + doubt[1:]
    yield "Each row's `guessed` lists what to check. `railmon check` says what is still missing."
