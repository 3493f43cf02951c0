"""The network for a replay that is given none: drafted from the logs, with its guesses named."""

import logging
import shlex
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

from msgspec import structs

from railmon.cli.output.terminal import Terminal
from railmon.inputs.documents.network_file import write_network
from railmon.inputs.drafting.draft import Known, draft_network
from railmon.inputs.feeds.adapters import feed_timezone
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import STDIN, Copy, display_name, is_rereadable
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from railmon.model.words import counted

_MOST_SHOWN = 5
_GUESSES = {
    "km": "lengths",
    "run_min": "running times",
    "tracks": "numbers of tracks",
    "headway_min": "headways",
    "max_trains": "limits",
    "lat": "coordinates",
    "shape": "shapes",
}


def rereadable(logs: Sequence[str], stack: ExitStack) -> list[str]:
    """The logs, with each pipe read to its end into a file, because a draft reads them first."""
    if list(logs).count(STDIN) > 1:
        raise InputError("standard input can be read only once")
    kept = []
    for log in logs:
        if not is_rereadable(log):
            copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="railmon-"))  # noqa: SIM115
            with open(0 if log == STDIN else log, "rb", closefd=log != STDIN) as pipe:
                shutil.copyfileobj(pipe, copy)
            copy.flush()
            log = Copy.of(copy.name, display_name(log))
        kept.append(log)
    return kept


def drafted_network(
    logs: Sequence[str], settings: Settings, options: ReadOptions, save_to: Path | None
) -> Network:
    """Drafts the network, and says on standard error what is a guess."""
    timezone = options.timezone or feed_timezone(logs, options)
    names: dict[str, str] = {}
    options = structs.replace(options, timezone=timezone, station_names=names)
    known = Known(timezone=options.zone.key, names=names)
    with _without_warnings():  # the replay will give them
        batches = read_logs(logs, None, settings, options)
        events = (event for batch in batches for event in batch.events)
        try:
            tables = draft_network(events, known, settings).tables
        except InputError as error:
            failure: InputError | None = error
        else:
            failure = None
    if failure:
        _show_bad_lines(logs, settings, options)
        raise InputError(f"{failure}; check the log, or give --network")
    if save_to:
        write_network(tables, save_to)
    for line in _explanation(tables, timezone is None, save_to):
        Terminal().warn(line)
    return Network(tables)


@contextmanager
def _without_warnings() -> Iterator[None]:
    logger = logging.getLogger("railmon.inputs")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _show_bad_lines(logs: Sequence[str], settings: Settings, options: ReadOptions) -> None:
    """Reads the logs aloud, which also raises any error that was the reading's own."""
    bad = (line for batch in read_logs(logs, None, settings, options) for line in batch.unreadable)
    for line in islice(bad, _MOST_SHOWN):
        Terminal().warn(f"{line.place}: {line.cause}")


def _explanation(tables: NetworkTables, zone_is_assumed: bool, saved: Path | None) -> Iterator[str]:
    single = sum(link.tracks == 1 for link in tables.links)
    yield (
        f"No --network was given, so one is drafted: {counted(len(tables.stations), 'station')}, "
        f"{counted(len(tables.links), 'link')} ({single:,} single track) and "
        f"{counted(len(tables.sections), 'section')}."
    )
    rows = (*tables.stations, *tables.links, *tables.sections)
    fields = Counter(field for row in rows for field in row.guessed)
    if guesses := [words for field, words in _GUESSES.items() if fields[field]]:
        yield f"  Guessed from the log: {', '.join(guesses)}."
    with_tracks = counted(sum(s.tracks is not None for s in tables.stations), "station")
    yield f"  Sections' limits rest on these. Tracks were seen at {with_tracks}."
    if zone_is_assumed:
        yield "  Local time is taken to be UTC; --timezone names another zone."
    if saved:
        file = shlex.quote(str(saved))
        yield f"  Saved as {file}. Correct what `guessed` lists, then give --network {file}."
    else:
        yield (
            "  To correct it, add --save-network network.toml, edit what `guessed` lists there, "
            "and then give --network network.toml."
        )
