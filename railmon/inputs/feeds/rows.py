"""What the adapters share for parsing and sorting rows."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Generic, TypeAlias, TypeVar

import msgspec

from railmon.inputs.common.entries import Entries
from railmon.inputs.common.sorter import Sorter
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.parsing.names import did_you_mean
from railmon.inputs.parsing.shaping import Misfit, Shaper, trail_text
from railmon.inputs.parsing.tables import Row
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Event

T = TypeVar("T")
Item: TypeAlias = tuple[str, Event] | Unreadable  # what an adapter yields: an event with its place

_ROWS_AT_ONCE = 1000


def check_mapping(options: ReadOptions, fields: Collection[str], others: Collection[str]) -> None:
    """A mapping must name fields. One in the settings may also name `others`, of other tables."""
    for name in options.columns.keys() - fields:
        hint = did_you_mean(name, fields) or f"; the fields are {', '.join(fields)}"
        raise InputError(f"--column: {name!r} is not a field of this table{hint}")
    for name in options.saved_columns.keys() - {*fields, *others}:
        raise InputError(f"inputs.columns: {name!r} is not a field{did_you_mean(name, fields)}")


def cell(row: Row, name: str) -> str:
    """A cell that must be filled in."""
    if name not in row.cells:
        raise InputError(f"{name} is empty")
    return row.cells[name]


def parsed(row: Row, parse: Callable[[Row], T]) -> T | Unreadable:
    """What `parse` makes of the row. Only a row that reads two ways stops the run."""
    if row.fault:
        return Unreadable(row.place, row.fault, row.text)
    try:
        return parse(row)
    except AmbiguousError as error:
        raise InputError(f"{row.place}: {error}") from None
    except InputError as error:
        return Unreadable.of(error, row.place, row.text)


def built(kind: type[T], data: object, values: Values) -> T:
    """A Struct of loosely written data, less its unknown keys. An InputError names the field."""
    try:
        return Shaper(values, lambda trail, hint: None).build(data, kind)
    except Misfit as error:
        raise error.at(trail_text(error.trail)) from None


class SortedRows(Generic[T]):
    """Parses rows, and gives them back by time with their places, in bounded memory."""

    def __init__(self, kind: type[T]) -> None:
        self._sorter = Sorter()
        self._decoder = msgspec.msgpack.Decoder(kind)

    def add(
        self, rows: Iterable[Row], parse: Callable[[Row], tuple[datetime, T]]
    ) -> Iterator[Unreadable]:
        """Takes the rows in, and yields those that cannot be used."""
        rest = iter(rows)
        while some := list(islice(rest, _ROWS_AT_ONCE)):
            good = []
            for row in some:
                if isinstance(item := parsed(row, parse), Unreadable):
                    yield item
                else:
                    good.append((item[0], row.place, item[1]))
            self.put(good)

    def put(self, items: Iterable[tuple[datetime, str, T]]) -> None:
        """Takes in what is already parsed, each with its time and its place."""
        entries = Entries()
        for time, place, item in items:
            entries.add(time, msgspec.msgpack.encode(item), place)
        self._sorter.add(entries)

    def in_order(self) -> Iterator[tuple[datetime, str, T]]:
        for entries in self._sorter.in_order():
            for time, data, place in entries:
                yield time, str(place), self._decoder.decode(data)

    def close(self) -> None:
        self._sorter.close()
