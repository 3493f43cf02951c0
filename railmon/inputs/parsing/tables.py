"""Reads a table from CSV, TSV or xlsx, finding its delimiter, its header and its columns."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, dropwhile, islice
from typing import TypeAlias

from msgspec import Struct

from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, is_rereadable, open_source
from railmon.inputs.opening.workbooks import is_workbook, sheet_names, sheet_rows
from railmon.inputs.parsing.delimited import DELIMITERS, Record, split_records, text_lines
from railmon.inputs.parsing.names import did_you_mean, shown
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError

log = logging.getLogger(__name__)

Columns: TypeAlias = Mapping[str, Sequence[str]]  # each column's name, and its other headers

_HEADER_WITHIN_LINES = 50
_NO_VALUE = frozenset({"", "NULL", "null", "N/A", "n/a", "#N/A", "\\N"})
_WORD = re.compile(r"[^\W\d]")


class Row(Struct):
    """One row. `cells` has the known columns that are filled in, trimmed, under their own names.

    A row with a `fault` could not be split into its columns, and has no cells. `values` parses
    numbers and times as this file writes them.
    """

    file: str
    line: int
    cells: dict[str, str]
    text: str
    values: Values
    fault: str | None = None

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"


def read_table(
    path: FilePath,
    options: ReadOptions | None,
    columns: Columns,
    required: Collection[str] = (),
    warn_unknown: bool = True,
) -> Iterator[Row]:
    """The rows below the header, read as they are needed.

    Headers match in any case, padding and punctuation, and `options.columns` adds to them. A
    missing `required` column raises InputError. An empty file has no rows.
    """
    options = options or ReadOptions()
    table = _Table(path, options, columns)
    header = table.header()
    if header is None:
        return
    found = table.columns_of(header, required, warn_unknown)
    values = Values(
        options, lambda: table.cells(found), "comma" if table.delimiter == ";" else "point"
    )
    width = len(header.cells)
    for line, cells, text, fault in table.records:
        if cells == header.cells:
            continue  # where files were joined, or a report starts a new page
        if any(cells[width:]):
            fault = f"{len(cells)} cells under {width} headers; is a delimiter left unquoted?"
        filled = {} if fault else _filled(cells, found)
        yield Row(table.name, line, filled, text, values, fault)


def _filled(cells: list[str], found: dict[int, str]) -> dict[str, str]:
    return {found[i]: cell for i, cell in enumerate(cells) if i in found and cell not in _NO_VALUE}


class _Table:
    def __init__(self, path: FilePath, options: ReadOptions, columns: Columns) -> None:
        self._path, self._options, self._columns = path, options, columns
        self._mapped = {name: text for name, text in options.columns.items() if name in columns}
        usual = {name: others for name, others in columns.items() if name not in self._mapped}
        self._names = {plain(other): name for name, others in usual.items() for other in others}
        self._names |= {plain(name): name for name in usual}
        self._names |= {plain(text): name for name, text in self._mapped.items()}
        self.name = display_name(path)
        self.delimiter = ","
        self._sheet: str | None = None
        self.records = self._from_workbook() if is_workbook(path) else self._from_text()

    def _known(self, record: Record) -> int:
        return len({self._names.get(plain(cell)) for cell in record.cells} - {None})

    def _lines(self) -> Iterator[Record]:
        source = open_source(self._path, self._options)
        return text_lines(source, self._options.limits.max_line_bytes)

    def _from_text(self) -> Iterator[Record]:
        lines = self._lines()
        head = list(islice(dropwhile(lambda line: not line.text, lines), _HEADER_WITHIN_LINES))

        def fit(delimiter: str) -> tuple[int, int]:
            records = split_records(head, delimiter)
            return max(((self._known(r), len(r.cells)) for r in records), default=(0, 0))

        self.delimiter = max(DELIMITERS, key=fit)
        return split_records(chain(head, lines), self.delimiter)

    def _sheet_records(self, sheet: str) -> Iterator[Record]:
        for number, cells in sheet_rows(self._path, sheet, self._options):
            yield Record(number, cells, "\t".join(cells))

    def _from_workbook(self) -> Iterator[Record]:
        sheets = sheet_names(self._path, self._options)
        self._sheet = self._chosen_sheet(sheets)
        if len(sheets) > 1:
            self.name += f"[{self._sheet}]"
        return self._sheet_records(self._sheet)

    def _chosen_sheet(self, sheets: list[str]) -> str:
        wanted = self._options.sheet
        fitting = [sheet for sheet in sheets if not wanted or plain(sheet) == plain(wanted)]
        if not fitting:
            raise InputError(f"{self.name}: no sheet {wanted or ''!r} among {', '.join(sheets)}")
        if len(fitting) > 1:
            heads = {s: islice(self._sheet_records(s), _HEADER_WITHIN_LINES) for s in fitting}
            known = {s: max(map(self._known, head), default=0) for s, head in heads.items()}
            fitting = [sheet for sheet in fitting if known[sheet] == max(known.values())]
        if len(fitting) > 1:
            raise AmbiguousError(
                f"{self.name}: the table may be on sheet {' or '.join(fitting)}; give --sheet"
            )
        return fitting[0]

    def header(self) -> Record | None:
        """The first row with the most known headers. What is above it is a title."""
        head = list(islice(self.records, _HEADER_WITHIN_LINES))
        if not head:
            return None
        header = max(head, key=self._known)
        if not self._known(header):
            widest = max(head, key=lambda record: sum(map(bool, map(_WORD.search, record.cells))))
            raise InputError(
                f"{self.name}:{widest.line}: "
                + (widest.fault or f"no known header in {shown(widest.text)}")
                + f"; the columns are {', '.join(self._columns)}"
            )
        self.records = chain(head[head.index(header) + 1 :], self.records)
        return header

    def columns_of(self, header: Record, required: Collection[str], warn: bool) -> dict[int, str]:
        """Each known column's name, by its position."""
        place = f"{self.name}:{header.line}"
        own = {plain(cell) for cell in header.cells} & {plain(name) for name in self._columns}
        found: dict[int, str] = {}
        unknown = []
        for index, cell in enumerate(header.cells):
            name = self._names.get(plain(cell))
            # A column under its own name wins over one under another header for it.
            outranked = name and name not in self._mapped and plain(name) in own - {plain(cell)}
            if name is None or outranked:
                unknown += [cell] if cell else []
            elif name in found.values():
                raise AmbiguousError(f"{place}: two columns give {name!r}; rename or remove one")
            else:
                found[index] = name
        missing = [name for name in self._columns if name not in found.values()]
        for name in missing:
            if name in required or name in self._mapped:
                wanted = self._mapped.get(name, name)
                raise InputError(f"{place}: no column {wanted!r}{did_you_mean(wanted, unknown)}")
        for cell in unknown[:_HEADER_WITHIN_LINES] if warn else ():
            log.warning(
                "%s: column %s is ignored%s", place, shown(cell), did_you_mean(cell, missing)
            )
        return found

    def cells(self, columns: Collection[int]) -> Iterator[str]:
        """A second pass over these columns, where the file allows one."""
        if self._sheet is not None:
            records = self._sheet_records(self._sheet)
        elif is_rereadable(self._path):
            records = split_records(self._lines(), self.delimiter)
        else:
            return
        for record in records:
            yield from (cell for index, cell in enumerate(record.cells) if index in columns)
