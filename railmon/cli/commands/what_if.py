"""`railmon what-if`: try a restriction at any moment of a log."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any

import click

from railmon.agents.restrictions import missing_place
from railmon.cli.durations import Duration
from railmon.cli.options import with_language, with_network, with_read_options, with_settings
from railmon.cli.output.plan_printing import Printer
from railmon.cli.output.rejections import Rejections
from railmon.cli.output.terminal import Terminal
from railmon.cli.stations import station_named
from railmon.engine.monitor import Monitor
from railmon.engine.what_if import LaterAdvice, WhatIf, what_if
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.parsing.names import StationIndex
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Restriction
from railmon.model.language import _, kind_text, ngettext, pgettext, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import clock_text
from railmon.model.words import number_text
from railmon.streams.replay.runner import Replay

_AMOUNT = click.FloatRange(0, 1e6)
_MOST_TRAINS_SHOWN = 40


@click.command("what-if")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@with_network
@click.option("--at", metavar="TIME", help="When it is announced. Default: the log's end.")
@click.option("--station", metavar="STATION", help="Restrict a station.")
@click.option("--link", nargs=2, metavar="FROM TO", help="Restrict a link.")
@click.option("--section", metavar="ID", help="Restrict a section.")
@click.option("--in", "notice_s", type=Duration(), help="Announce it this long before it starts.")
@click.option("--for", "lasts_s", type=Duration(), help="Such as 4h. Default: with no stated end.")
@click.option("--capacity", type=_AMOUNT, metavar="N", help="The trains a day that it takes.")
@click.option("--speed-kmh", type=_AMOUNT, metavar="N", help="Its speed limit.")
@click.option("--tracks", type=click.IntRange(0, 100), help="How many tracks stay open.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@with_read_options
@with_language
@with_settings
def command(
    logs: Sequence[str],
    network: Network,
    settings: Settings,
    read_options: ReadOptions,
    at: str | None,
    notice_s: int | None,
    lasts_s: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Show the trains, loads, alerts and advice that a restriction would bring.

    With no --capacity, --speed-kmh or --tracks, the place is closed. Nothing in the log after --at
    is used.
    """
    limit = _limit(network, **options)
    try:
        now = None if at is None else Values(read_options.for_network(network)).time(at)
    except InputError as error:
        raise InputError(f"--at: {error}") from None
    monitor, terminal = Monitor(network, settings), Terminal()
    rejections = Rejections(network, terminal, None, strict=False)
    replay = Replay(monitor, [], rejections.add, now)
    for _share in replay.read(read_logs(logs, network, settings, read_options)):
        terminal.progress(f"{replay.events:,} events")
    rejections.sum_up()
    if monitor.clock is None:
        raise InputError(
            f"--at: the log has no event before {at}" if at else "the log has no event"
        )
    now = now or monitor.clock
    start = now + timedelta(seconds=notice_s) if notice_s else None
    until = (start or now) + timedelta(seconds=lasts_s) if lasts_s else None
    restriction = Restriction(now, start=start, until=until, **limit)
    answer = what_if(network, settings, monitor.save(), restriction)
    printer = Printer(terminal, as_json, as_csv=False)
    with speaking(settings.display.language):
        printer.show(answer, (), lambda: _describe(answer, network, printer))


def _limit(
    network: Network,
    station: str | None,
    link: tuple[str, str] | None,
    section: str | None,
    capacity: float | None,
    speed_kmh: float | None,
    tracks: int | None,
) -> dict[str, Any]:
    """The restriction's place and limits, checked before a long log is read."""
    if sum(place is not None for place in (station, link, section)) != 1:
        raise InputError("name one place to restrict, with --station, --link or --section")
    if station is not None and speed_kmh is not None:
        raise InputError("--speed-kmh is for a link or a section")
    if math.isnan((capacity or 0) + (speed_kmh or 0)):
        raise InputError("--capacity and --speed-kmh take a number")
    index = StationIndex(network.stations.values())
    limit: dict[str, Any] = {
        "station": None if station is None else station_named(index, "--station", station),
        "link": link and tuple(station_named(index, "--link", end) for end in link),
        "section": section,
        "capacity": 0.0 if (capacity, speed_kmh, tracks) == (None, None, None) else capacity,
        "tracks": tracks,
        "speed_kmh": speed_kmh,
    }
    if cause := missing_place(network, Restriction(datetime.min, **limit)):
        raise InputError(cause)
    return limit


def _describe(answer: WhatIf, network: Network, printer: Printer) -> None:
    start_s = answer.restriction.time.timestamp()

    def clock(time: datetime | None) -> str:
        return clock_text(time.timestamp(), network.timezone, start_s) if time else _("unknown")

    def name(station: str | None) -> str:
        return network.name(station) if station else ""

    def hours(loads: list[int], limits: list[int]) -> str:
        return " ".join(f"{load}/{limit}" for load, limit in zip(loads, limits, strict=True))

    effect = ngettext(
        "From {time}, the restriction would affect {count} train.",
        "From {time}, the restriction would affect {count} trains.",
        len(answer.trains),
    )
    start = answer.restriction.start or answer.restriction.time
    printer.say(effect.format(time=clock(start), count=len(answer.trains)))
    printer.table(
        [
            *(
                _("Train"),
                pgettext("of a train", "Kind"),
                pgettext("of a train", "At"),
                pgettext("of a train", "For"),
            ),
            *(_("Was due"), _("Expected"), _("Late, min"), _("Advised"), _("Deadline")),
        ],
        [
            [
                *(train.id, kind_text(train.category)),
                *(name(train.station), name(train.destination)),
                *(clock(train.arrival_before), clock(train.arrival)),
                None if train.delay_min is None else round(train.delay_min),
                clock(train.arrival_advised or train.arrival),
                _("missed") if train.misses_deadline else "",
            ]
            for train in answer.trains[:_MOST_TRAINS_SHOWN]
        ],
    )
    if (more := len(answer.trains) - _MOST_TRAINS_SHOWN) > 0:
        printer.say(_("and {count} more, which --json lists").format(count=number_text(more, ",")))
    printer.table(
        [_("Section"), _("Towards"), _("Load/limit by hour, without"), _("With the restriction")],
        [
            [
                s.id,
                name(s.towards),
                hours(s.projected_before, s.limits_before),
                hours(s.projected, s.limits),
            ]
            for s in answer.sections
        ],
    )
    for title, records in ((_("Alerts"), answer.alerts), (_("Advice"), answer.advice)):
        printer.say()
        printer.say(f"{title}:" if records else f"{title}: {_('none')}")
        for record in records:
            printer.say(record.summary, lead="  ")
    for title, lines in (
        (_("Advice that would follow later"), [_later_text(s, name, clock) for s in answer.later]),
        (_("Advice that it would withdraw"), [advice.summary for advice in answer.withdrawn]),
    ):
        if lines:
            printer.say()
            printer.say(f"{title}:")
        for line in lines:
            printer.say(line, lead="  ")


def _later_text(
    step: LaterAdvice, name: Callable[[str], str], clock: Callable[[datetime], str]
) -> str:
    texts = {
        "set_aside": _("Set train {train} aside at {station}"),
        "detour": _("Send train {train} round from {station}"),
    }
    text = texts.get(step.kind) or _("Hold train {train} at {station}")
    until = _("until {time}").format(time=clock(step.until)) if step.until else ""
    return ", ".join(
        filter(None, [text.format(train=step.train, station=name(step.station)), until])
    )
