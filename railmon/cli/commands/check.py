"""`railmon check`: what will be ignored, and which features lack their data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized

import click

from railmon.cli.options import with_network, with_read_options, with_settings
from railmon.cli.output.readiness import network_doubts, verdicts
from railmon.cli.output.terminal import Terminal
from railmon.evaluation.survey import Survey
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted

_LEAD = 21


@click.command()
@click.argument("logs", metavar="[LOG]...", nargs=-1)
@with_network
@with_read_options
@with_settings
def command(
    logs: Sequence[str], network: Network, read_options: ReadOptions, settings: Settings
) -> None:
    """Say what a network and its logs lack, and what a replay would ignore."""
    survey = None
    if logs:
        survey = Survey(read_logs(logs, network, settings, read_options), network, settings)
    _show("Network", [_size(network), *network_doubts(network)])
    if survey:
        _show("Logs", _contents(survey, network))
        _show("Rejected", list(_rejected(survey)) or ["nothing"])
        _show("Dealt with", _dealt_with(survey))
    Terminal().say()
    for feature, state, gaps in verdicts(network, survey, settings):
        _show(f"{feature:<12}{state}", gaps or [""])


def _show(heading: str, lines: Iterable[str]) -> None:
    for number, line in enumerate(lines):
        Terminal().say(line, ("" if number else heading).ljust(_LEAD if line else 0))


def _size(network: Network) -> str:
    tables = network.tables
    sizes: dict[str, Sized] = {
        "station": tables.stations,
        "link": tables.links,
        "section": tables.sections,
        "flow": tables.flows,
        "area": network.areas,
    }
    parts = ", ".join(counted(len(rows), noun) for noun, rows in sizes.items())
    return f"{parts}; local time is {tables.timezone}"


def _contents(survey: Survey, network: Network) -> Iterator[str]:
    counts, last = survey.snapshot.counts, survey.snapshot.time
    yield "{read:,} read, {duplicate:,} repeated, {rejected:,} rejected".format(**counts)
    if survey.first and last:
        start, end = (time.astimezone(network.timezone) for time in (survey.first, last))
        yield f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}: {_tally(survey.types)}"


def _rejected(survey: Survey) -> Iterator[str]:
    for code, refusal in sorted(survey.refusals.items(), key=lambda item: -item[1].count):
        yield f"{code} {refusal.count:,}, first at {refusal.place}: {refusal.cause}"
    yield from survey.unknown_stations.summary()


def _dealt_with(survey: Survey) -> list[str]:
    faults = {k: n for k, n in survey.snapshot.faults.items() if k not in survey.refusals}
    return [_tally(faults)] if faults else []


def _tally(counts: Mapping[str, int]) -> str:
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return ", ".join(f"{name} {count:,}" for name, count in ranked)
