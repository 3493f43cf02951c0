"""Reads a table from CSV, TSV or xlsx, finding its delimiter, its header and its columns."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, dropwhile, islice, pairwise, zip_longest

from msgspec import Struct
from msgspec.structs import replace

from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, is_rereadable, open_source
from railmon.inputs.opening.workbooks import is_workbook, sheet_names, sheet_rows
from railmon.inputs.parsing.columns import ByWords, Columns, Layout, Matcher
from railmon.inputs.parsing.delimited import DELIMITERS, Record, split_records, text_lines
from railmon.inputs.parsing.names import shown
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError

_HEADER_WITHIN_LINES = 50
_NO_VALUE = frozenset({"", "NULL", "null", "N/A", "n/a", "#N/A", "\\N"})
_ZONE_IN_HEADER = re.compile(r"(?<![^\W_])(utc|gmt|msk|мск)(?![^\W_]| ?[-+] ?\d)", re.I)
_ZONES = {"utc": "UTC", "gmt": "UTC", "msk": "Europe/Moscow", "мск": "Europe/Moscow"}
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
    table = Table(path, options, Matcher(columns, options.columns, {}, None))
    if table.layout:
        table.layout.require({field: field for field in required})
        table.layout.warn_of_rivals()
        if warn_unknown:
            table.layout.warn_of_unused()
        yield from table.rows()


def open_log_table(
    path: FilePath, options: ReadOptions, columns: Columns, by_words: ByWords = lambda _: {}
) -> "Table":
    """A table of events or cars. The setting inputs.columns applies to these alone."""
    return Table(path, options, Matcher(columns, options.columns, options.saved_columns, by_words))


def _filled(cells: list[str], found: dict[int, str]) -> dict[str, str]:
    return {found[i]: cell for i, cell in enumerate(cells) if i in found and cell not in _NO_VALUE}


def _under(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of headers as one. A merged cell of the upper stands over the blanks after it."""
    joined, over = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        over = above or (over if below else "")
        joined.append(f"{over} {below}".strip())
    return joined


def _beside(headers: list[str]) -> list[str]:
    """A header that repeats, as in "Arr, Actual, Dep, Actual", belongs to the one before it."""
    counts = Counter(headers)
    pairs = pairwise(["", *headers])
    return [f"{left} {cell}" if cell and counts[cell] > 1 else cell for left, cell in pairs]


def _is_words(record: Record) -> bool:
    return not any(map(str.isdigit, record.text))


class Table:
    """A table whose header has been read. An empty file has no `layout`."""

    def __init__(self, path: FilePath, options: ReadOptions, matcher: Matcher) -> None:
        self._path, self._options, self._matcher = path, options, matcher
        self._name = display_name(path)
        self._delimiter = ","
        self._sheet: str | None = None
        self._header_rows: list[list[str]] = []
        self.title = ""  # the lines above the header
        self._records = self._from_workbook() if is_workbook(path) else self._from_text()
        self.layout = self._layout()

    def rows(self) -> Iterator[Row]:
        """The rows below the header, with the cells of the columns that the layout then has."""
        if self.layout is None:
            return
        found, width = self.layout.fields, len(self.layout.headers)
        values = Values(
            self._with_header_zone([self.layout.headers[index] for index in found]),
            lambda: self._cells(found),
            "comma" if self._delimiter == ";" else "point",
        )
        for line, cells, text, fault in self._records:
            if cells in self._header_rows:
                continue  # where files were joined, or a report starts a new page
            if any(cells[width:]):
                fault = f"{len(cells)} cells under {width} headers; is a delimiter left unquoted?"
            filled = {} if fault else _filled(cells, found)
            yield Row(self._name, line, filled, text, values, fault)

    def first_cells(self, field: str) -> list[str]:
        """The field's cells in the first rows, which stay unread."""
        fields = self.layout.fields if self.layout else {}
        head = list(islice(self._records, _HEADER_WITHIN_LINES))
        self._records = chain(head, self._records)
        return [_filled(record.cells, fields).get(field, "") for record in head]

    def _with_header_zone(self, headers: list[str]) -> ReadOptions:
        """A header such as "Time (UTC)" gives the zone, as an offset in each cell would."""
        named = (_ZONE_IN_HEADER.search(header) for header in headers)
        zones = {_ZONES[zone[1].casefold()] for zone in named if zone}
        return replace(self._options, timezone=zones.pop()) if len(zones) == 1 else self._options

    def _known(self, record: Record) -> int:
        return self._matcher.known(record.cells)

    def _lines(self) -> Iterator[Record]:
        source = open_source(self._path, self._options)
        return text_lines(source, self._options.limits.max_line_bytes)

    def _from_text(self) -> Iterator[Record]:
        lines = self._lines()
        head = list(islice(dropwhile(lambda line: not line.text, lines), _HEADER_WITHIN_LINES))

        def fit(delimiter: str) -> tuple[int, int]:
            records = split_records(head, delimiter)
            return max(((self._known(r), len(r.cells)) for r in records), default=(0, 0))

        self._delimiter = max(DELIMITERS, key=fit)
        return split_records(chain(head, lines), self._delimiter)

    def _sheet_records(self, sheet: str) -> Iterator[Record]:
        for number, cells in sheet_rows(self._path, sheet, self._options):
            yield Record(number, cells, "\t".join(cells))

    def _from_workbook(self) -> Iterator[Record]:
        sheets = sheet_names(self._path, self._options)
        self._sheet = self._chosen_sheet(sheets)
        if len(sheets) > 1:
            self._name += f"[{self._sheet}]"
        return self._sheet_records(self._sheet)

    def _chosen_sheet(self, sheets: list[str]) -> str:
        wanted = self._options.sheet
        fitting = [sheet for sheet in sheets if not wanted or plain(sheet) == plain(wanted)]
        if not fitting:
            raise InputError(f"{self._name}: no sheet {wanted or ''!r} among {', '.join(sheets)}")
        if len(fitting) > 1:
            heads = {s: islice(self._sheet_records(s), _HEADER_WITHIN_LINES) for s in fitting}
            known = {s: max(map(self._known, head), default=0) for s, head in heads.items()}
            fitting = [sheet for sheet in fitting if known[sheet] == max(known.values())]
        if len(fitting) > 1:
            raise AmbiguousError(
                f"{self._name}: the table may be on sheet {' or '.join(fitting)}; give --sheet"
            )
        return fitting[0]

    def _layout(self) -> Layout | None:
        """The header is the first row with the most known headers. What is above it is a title."""
        head = list(islice(self._records, _HEADER_WITHIN_LINES))
        if not head:
            return None
        header = max(head, key=self._known)
        if not self._known(header):
            widest = max(head, key=lambda record: sum(map(bool, map(_WORD.search, record.cells))))
            raise InputError(
                f"{self._name}:{widest.line}: "
                + (widest.fault or f"no known header in {shown(widest.text)}")
                + f"; the columns are {', '.join(self._matcher.columns)}"
            )
        above, below = head[: head.index(header)], head[head.index(header) + 1 :]
        self.title = "\n".join(record.text for record in above)
        readings = [(header.cells, header), (_beside(header.cells), header)]
        readings += [(_under(header.cells, r.cells), r) for r in below[:1] if _is_words(r)]
        readings += [(_under(r.cells, header.cells), r) for r in above[-1:] if _is_words(r)]
        headers, second = max(readings, key=lambda reading: self._matcher.known(reading[0]))
        self._header_rows = [header.cells, second.cells]
        below = [record for record in below if record is not second]
        self._records = chain(below, self._records)
        layout = self._matcher.layout(f"{self._name}:{header.line}", headers)
        layout.require(self._matcher.mapped)
        return layout

    def _cells(self, columns: Collection[int]) -> Iterator[str]:
        """A second pass over these columns, where the file allows one."""
        if self._sheet is not None:
            records = self._sheet_records(self._sheet)
        elif is_rereadable(self._path):
            records = split_records(self._lines(), self._delimiter)
        else:
            return
        for record in records:
            yield from (cell for index, cell in enumerate(record.cells) if index in columns)
