"""Checked records on their way into time order."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from msgspec import Struct, field

from railmon.inputs.common.unreadable import Unreadable


class Note(Struct):
    """What the reader has to say at this point of a log: a bad record, a fault, or both."""

    unreadable: Unreadable | None = None
    fault: str | None = None

    @classmethod
    def of(cls, unreadable: Unreadable) -> "Note":
        return cls(unreadable, unreadable.fault)


Origin: TypeAlias = int | str | Note

_LINE_BITS = 40
_ENTRY_OVERHEAD_BYTES = 100


class Places:
    """Numbers the lines of several files, so that a place is worded only when it is needed."""

    def __init__(self) -> None:
        self._files: list[str] = []

    def add_file(self, name: str) -> int:
        """What to add to one of the file's line numbers to make its origin."""
        self._files.append(name)
        return len(self._files) - 1 << _LINE_BITS

    def place(self, origin: Origin) -> str:
        if isinstance(origin, int):
            file, line = divmod(origin, 1 << _LINE_BITS)
            return f"{self._files[file]}:{line}"
        return str(origin)


class Entry(NamedTuple):
    time: datetime
    line: bytes
    origin: Origin


class Entries(Struct, array_like=True):
    """Entries by column: the time to sort by, an event's clean JSON, and where it came from.

    A note has an empty line, and the time of the event that it follows.
    """

    times: list[datetime] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Entry]:
        return map(Entry, self.times, self.lines, self.origins)

    def last_event(self) -> Entry | None:
        backwards = map(Entry, reversed(self.times), reversed(self.lines), reversed(self.origins))
        return next((entry for entry in backwards if entry.line), None)

    def size(self) -> int:
        """About how many bytes these take."""
        size = sum(map(len, self.lines)) + _ENTRY_OVERHEAD_BYTES * len(self)
        if not all(self.lines):
            notes = (one.unreadable for one in self.origins if isinstance(one, Note))
            size += sum(len(note.text) + len(note.cause) for note in notes if note)
        return size

    def add(self, time: datetime, line: bytes, origin: Origin) -> None:
        self.times.append(time)
        self.lines.append(line)
        self.origins.append(origin)

    def add_all(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.add(*entry)

    def extend(self, other: "Entries") -> None:
        self.times += other.times
        self.lines += other.lines
        self.origins += other.origins

    def part(self, start: int, stop: int | None = None) -> "Entries":
        return Entries(self.times[start:stop], self.lines[start:stop], self.origins[start:stop])

    def take(self, count: int) -> "Entries":
        """Removes the first entries, and returns them."""
        taken = self.part(0, count)
        del self.times[:count], self.lines[:count], self.origins[:count]
        return taken

    def in_order(self) -> "Entries":
        """Sorted by time. Ties keep their order."""
        times = sorted(self.times)
        if times == self.times:
            return self
        pick = itemgetter(*sorted(range(len(times)), key=self.times.__getitem__))
        return Entries(times, list(pick(self.lines)), list(pick(self.origins)))
