"""Checks the records of one log, whatever its format, and makes entries of them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby, islice

from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.streams.decode import EventDecoder, Unreadable, encode_event
from railmon.streams.files.dates import YEARS
from railmon.streams.files.options import AmbiguousError
from railmon.streams.mending import NewerLogError
from railmon.streams.ordering.entries import Entries, Note, Origin, Places

CLOCK_CHANGE = "clock_change"

_ITEMS_AT_ONCE = 500


class Intake:
    """A bad record becomes a note. An ambiguous file or a newer log raises InputError."""

    def __init__(self, decoder: EventDecoder, places: Places) -> None:
        self._decoder, self._places = decoder, places
        self._time = datetime(YEARS[0], 1, 1, tzinfo=UTC)

    def lines(self, lines: list[bytes], origins: Sequence[Origin]) -> Entries:
        """The entries of lines of JSON."""
        entries = Entries()
        for part in self._decoder.sift(lines):
            if isinstance(part, int):
                self._mend(lines[part], origins[part], entries)
                continue
            start, times = part
            stop = start + len(times)
            entries.extend(Entries(times, lines[start:stop], list(origins[start:stop])))
            self._time = self._decoder.mender.values.clock.previous = times[-1]
        return entries

    def _mend(self, line: bytes, origin: Origin, entries: Entries) -> None:
        place, clock = self._places.place(origin), self._decoder.mender.values.clock
        judged = clock.judged
        try:
            event = self._decoder.mend(line, place)
        except (AmbiguousError, NewerLogError) as error:
            raise InputError(f"{place}: {error}") from None
        except InputError as error:
            entries.extend(self.note(Unreadable.of(error, place, self._decoder.text_of(line))))
            return
        self._time = event.time
        if clock.judged > judged:
            entries.add(event.time, b"", Note(fault=CLOCK_CHANGE))
        entries.add(event.time, encode_event(event), origin)

    def note(self, unreadable: Unreadable) -> Entries:
        return Entries([self._time], [b""], [Note.of(unreadable)])

    def items(self, items: Iterable[tuple[str, Event] | Unreadable]) -> Iterator[Entries]:
        """The entries of what an adapter yields. Its events get the same checks as any."""
        rest = iter(items)
        while some := list(islice(rest, _ITEMS_AT_ONCE)):
            entries = Entries()
            for _, run in groupby(some, type):
                lines, places = [], []
                for item in run:
                    if isinstance(item, Unreadable):
                        entries.extend(self.note(item))
                    else:
                        places.append(item[0])
                        lines.append(encode_event(item[1]))
                if lines:
                    entries.extend(self.lines(lines, places))
            yield entries
