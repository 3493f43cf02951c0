"""Checks the records of one log, whatever its format, and makes entries of them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from railmon.inputs.common.entries import Entries, Note, Origin, Places
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.decode import EventDecoder, decode_clean, encode_event
from railmon.inputs.events.lenient_decode import NewerLogError
from railmon.inputs.opening.options import AmbiguousError
from railmon.inputs.parsing.dates import YEARS
from railmon.inputs.parsing.records import JsonRecord
from railmon.model.errors import InputError
from railmon.model.events import Event

CLOCK_CHANGE = "clock_change"

_BULK_BYTES = 1 << 16
_FLAT = bytes.maketrans(b"\r\n", b"  ")


class RecordChecker:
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
            places = list(origins[part.start : part.start + len(part.lines)])
            entries.extend(Entries(part.times, part.lines, places))
            self._time = part.times[-1]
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
        entries.add(event.time, line if _gives(line, event) else encode_event(event), origin)

    def note(self, unreadable: Unreadable) -> Entries:
        return Entries([self._time], [b""], [Note.of(unreadable)])

    def records(self, records: Iterable[JsonRecord | Unreadable]) -> Iterator[Entries]:
        """The entries of objects from a JSON array, or of objects that span lines."""
        return self._in_bulk(
            one if isinstance(one, Unreadable) else (one.place, one.text.encode().translate(_FLAT))
            for one in records
        )

    def items(self, items: Iterable[tuple[str, Event] | Unreadable]) -> Iterator[Entries]:
        """The entries of what an adapter yields. Its events get the same checks as any."""
        return self._in_bulk(
            one if isinstance(one, Unreadable) else (one[0], encode_event(one[1])) for one in items
        )

    def _in_bulk(self, items: Iterable[tuple[str, bytes] | Unreadable]) -> Iterator[Entries]:
        entries, size = Entries(), 0
        places: list[str] = []
        lines: list[bytes] = []
        for item in items:
            if not isinstance(item, Unreadable):
                places.append(item[0])
                lines.append(item[1])
            size += len(item.text if isinstance(item, Unreadable) else item[1]) + 1
            if isinstance(item, Unreadable) or size > _BULK_BYTES:
                entries.extend(self.lines(lines, places))
                places, lines = [], []
            if isinstance(item, Unreadable):
                entries.extend(self.note(item))
            if size > _BULK_BYTES:
                yield entries
                entries, size = Entries(), 0
        entries.extend(self.lines(lines, places))
        yield entries


def _gives(line: bytes, event: Event) -> bool:
    """Whether the line needed no mending after all, and so can be kept as it was written."""
    try:
        return decode_clean(line) == [event]
    except ValueError:
        return False
