"""Reads logs of any format as one stream of events in time order, in bounded memory.

A first pass checks every record and sorts it, so the first event comes only after that pass.
JSON Lines from a pipe that stays open are ordered within a window instead.
"""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import partial
from itertools import accumulate, chain

from msgspec import structs

from railmon.inputs.common.entries import Entries, Note, Places
from railmon.inputs.common.sorter import BUFFER_BYTES, Sorter, merged
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.detect import NATIVE, detect_format
from railmon.inputs.events.decode import EventDecoder, decode_clean
from railmon.inputs.events.record_checks import RecordChecker
from railmon.inputs.feeds.adapters import adapter
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import (
    STDIN,
    DamagedError,
    FilePath,
    Lines,
    Source,
    display_name,
    is_pipe,
    is_rereadable,
    open_source,
    read_head,
)
from railmon.inputs.ordering.log_guard import LogGuard
from railmon.inputs.ordering.old_dates import OldDates
from railmon.inputs.ordering.pipes import Window, with_pauses
from railmon.inputs.parsing.records import JsonRecords
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Event, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import listed

log = logging.getLogger(__name__)

_FIRST_PASS_SHARE = 0.15  # of a replay's time, for the progress bar
_NOT_BY_LINE = re.compile(r'\s*(\[\s*(\{|\]\s*$)|\{ *\r?\n\s*")')  # an array, or indented objects
_SHORT_STRING = re.compile(rb'"([0-9][^"]{0,40})"')


class Batch:
    """The next events, and the unreadable records and faults that come just before them.

    `progress` runs from 0 to 1, and is None where the end is unknown. A batch may be empty.
    """

    def __init__(self, entries: Entries, places: Places, progress: float | None) -> None:
        notes = entries.take(next(_indexes(entries, notes=False), len(entries))).origins
        self.events: list[Event] = decode_clean(b"\n".join(entries.lines))
        self.unreadable = [n.unreadable for n in notes if isinstance(n, Note) and n.unreadable]
        self.faults = dict(Counter(n.fault for n in notes if isinstance(n, Note) and n.fault))
        self.progress = progress
        self._entries, self._places = entries, places

    def place(self, index: int) -> str:
        """Where an event came from, as "file:line"."""
        return self._places.place(self._entries.origins[index])

    def text(self, index: int) -> str:
        """An event's line: as it was written, unless it had to be mended or converted."""
        return self._entries.lines[index].decode().strip()


def _indexes(entries: Entries, notes: bool) -> Iterator[int]:
    return (index for index, line in enumerate(entries.lines) if bool(line) != notes)


def _cut_at_notes(entries: Entries) -> Iterator[Entries]:
    """Parts in which no note follows an event."""
    lines = entries.lines
    cuts = [] if all(lines) else [i for i in _indexes(entries, notes=True) if i and lines[i - 1]]
    return map(entries.part, [0, *cuts], [*cuts, None])


def read_logs(
    paths: Sequence[FilePath],
    network: Network | None,
    settings: Settings,
    options: ReadOptions | None = None,
) -> Iterator[Batch]:
    """The logs' events, merged by time. Ties keep the order of the files and of their lines.

    A bad record is reported in a batch, at its place in time, and the rest is read. A file that
    is missing, ambiguous or past a limit raises OSError or InputError.
    """
    options = structs.replace(options or ReadOptions(), limits=settings.inputs)
    with closing(Sorter()) as sorter:
        reading = _Reading(network, settings, options.for_network(network), sorter)
        for share in reading.first_pass(paths):
            yield Batch(Entries(), reading.places, share and share * _FIRST_PASS_SHARE)
        done = 0
        for entries in filter(None, merged([sorter.in_order(), *reading.pipes])):
            done += len(entries)
            share = None if reading.pipes else done / sorter.count
            progress = share and 1 - (1 - share) * (1 - _FIRST_PASS_SHARE)
            for part in _cut_at_notes(entries):
                yield Batch(part, reading.places, progress)


class _Reading:
    """Puts files into the sorter, and makes an ordered stream of each pipe that stays open."""

    def __init__(
        self, network: Network | None, settings: Settings, options: ReadOptions, sorter: Sorter
    ) -> None:
        self._network, self._settings, self._options = network, settings, options
        self._sorter = sorter
        self._decoder = EventDecoder(network, settings)
        self.places = Places()
        self.pipes: list[Iterator[Entries]] = []

    def first_pass(self, paths: Sequence[FilePath]) -> Iterator[float | None]:
        """Yields the share that is done, now and then."""
        if [os.fspath(path) for path in paths].count(STDIN) > 1:
            raise InputError("standard input can be read only once")
        sizes = [os.path.getsize(path) if is_rereadable(path) else 0 for path in paths]
        formats = [detect_format(path, self._options) for path in paths]
        for index, (path, format) in enumerate(zip(paths, formats, strict=True)):
            before = self._sorter.count + len(self.pipes)
            if format == NATIVE:
                for read in self._native(path):
                    yield min((sum(sizes[:index]) + read) / sum(sizes), 1) if all(sizes) else None
                self._warn_if_empty([path], before)
            elif format not in formats[:index]:
                files = [one for one, its in zip(paths, formats, strict=True) if its == format]
                items = adapter(format).read(files, self._network, self._settings, self._options)
                yield from self._sort(RecordChecker(self._decoder, self.places).items(items))
                self._warn_if_empty(files, before)

    def _warn_if_empty(self, paths: Sequence[FilePath], before: int) -> None:
        if self._sorter.count + len(self.pipes) == before:
            log.warning(
                "%s: the log is empty: it holds no events",
                listed(list(map(display_name, paths)), 3),
            )

    def _native(self, path: FilePath) -> Iterator[int]:
        """Yields the bytes that have been read, now and then."""
        self._decoder.mender.start_source(Values(self._options, partial(self._strings, path)))
        intake = RecordChecker(self._decoder, self.places)
        if _NOT_BY_LINE.match(read_head(path, self._options)):
            records = JsonRecords(path, self._options, self._settings.inputs.max_line_bytes)
            yield from (0 for _ in self._sort(intake.records(records)))
        else:
            source = open_source(path, self._options)
            yield from (source.bytes_read for _ in self._lines(source, intake, is_pipe(path)))

    def _strings(self, path: FilePath) -> Iterator[str]:
        """The file's strings that may be numbers or dates, as evidence of how it writes them."""
        for block in open_source(path, self._options).blocks if is_rereadable(path) else ():
            yield from (text.decode(errors="replace") for text in _SHORT_STRING.findall(block))

    def _lines(self, source: Source, intake: RecordChecker, piped: bool) -> Iterator[None]:
        lines: Iterator[Lines | None] = source.lines()
        if piped:
            lines = with_pauses(lines, self._settings.inputs.pipe_wait_s)
        stream = self._checked(lines, source.name, intake)
        head, ended = _head_of(stream, BUFFER_BYTES if piped else 1)
        stream = chain(head, stream)
        as_received = _is_as_received(head)
        if ended or not piped:
            entries = filter(None, stream)
            yield from self._sort(_in_line_order(entries) if as_received else entries, as_received)
        elif as_received:
            self.pipes.append(_in_line_order(filter(None, stream)))
        else:
            guard = LogGuard(self._settings, self.places, patient=False)
            window = Window(self._settings.trains.lateness_min, self.places)
            dates = OldDates(self._options.zone, self.places)
            mended = (entries and dates.mended(entries) for entries in stream)
            self.pipes.append(window.ordered(mended, guard))

    def _checked(
        self, stream: Iterator[Lines | None], name: str, intake: RecordChecker
    ) -> Iterator[Entries | None]:
        base, end = self.places.add_file(name), 1
        try:
            for some in stream:
                if some is None:
                    yield None
                    continue
                end = some.first + len(some.lines)
                yield intake.lines(some.lines, range(base + some.first, base + end))
        except DamagedError as error:
            cause = str(error).removeprefix(f"{name}: ")
            yield intake.note(Unreadable(f"{name}:{end}", f"{cause}; the rest is lost", ""))

    def _sort(self, stream: Iterable[Entries], trusted: bool = False) -> Iterator[None]:
        guard = LogGuard(self._settings, self.places, patient=True)
        dates = OldDates(self._options.zone, self.places)
        for entries in stream:
            self._sorter.add(entries if trusted else guard.admit(dates.mended(entries)))
            yield None
        self._sorter.add(guard.finish())


def _head_of(stream: Iterator[Entries | None], size: int) -> tuple[list[Entries | None], bool]:
    """The stream up to this size or to a pause after its start, and whether that is all of it."""
    head: list[Entries | None] = []
    for entries in stream:
        if entries:
            head.append(entries)
            size -= entries.size()
        if size <= 0:
            return head, False
        if head and entries is None:
            return [*head, None], False
    return head, True


def _is_as_received(head: list[Entries | None]) -> bool:
    first = decode_clean(head[0].lines[0]) if head and head[0] else []
    return any(isinstance(event, Tick) and event.as_received for event in first)


def _in_line_order(stream: Iterable[Entries]) -> Iterator[Entries]:
    """Gives each entry the latest time so far to sort by, so that no sort or merge reorders it."""
    latest: list[datetime] = []
    for entries in stream:
        entries.times = list(accumulate([*latest, *entries.times], max))[len(latest) :]
        latest = entries.times[-1:]
        yield entries
