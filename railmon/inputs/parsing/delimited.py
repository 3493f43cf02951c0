"""Splits the lines of a CSV or TSV file into cells. A bad row spoils no other."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from railmon.inputs.common.spelling import trimmed
from railmon.inputs.opening.text import NOT_UTF8, Source, line_too_long

DELIMITERS = ",;\t|"
_MOST_LINES_IN_A_ROW = 20


class Record(NamedTuple):
    """A row that is not empty. With a `fault`, its cells are not to be trusted."""

    line: int
    cells: list[str]
    text: str
    fault: str | None = None


def text_lines(source: Source, longest: int) -> Iterator[Record]:
    """The file's lines, not yet split into cells."""
    for first, lines in source.lines():
        for number, line in enumerate(lines, first):
            try:
                text, fault = line.decode(), line_too_long(longest) if len(line) > longest else None
            except UnicodeDecodeError:
                text, fault = line.decode(errors="replace"), NOT_UTF8
            yield Record(number, [], text.rstrip("\r\x1a"), fault)


def split_records(lines: Iterable[Record], delimiter: str) -> Iterator[Record]:
    """The rows of these lines, without empty rows and comments."""
    rest = iter(lines)
    ahead: deque[Record] = deque()
    while line := (ahead.popleft() if ahead else next(rest, None)):
        if line.fault:
            yield line
            continue
        cells = _cells(line.text, delimiter)
        if cells is None:
            ahead.extend(islice(rest, _MOST_LINES_IN_A_ROW - len(ahead)))
            yield _spanning_record(line, ahead, delimiter)
        elif any(cells) and not (cells[0].startswith(("#", "```")) and not any(cells[1:])):
            yield Record(line.line, cells, line.text)


def _cells(text: str, delimiter: str, strict: bool = False) -> list[str] | None:
    """None if a quote is left open."""
    text = text.replace("\0", "")  # with which fixed-width exports pad their cells
    if '"' not in text:
        if "\ufeff" not in text and "\u200b" not in text:
            return list(map(str.strip, text.split(delimiter)))
        return [trimmed(cell) for cell in text.split(delimiter)]
    # The reader takes the second, empty line only if it is still inside a quoted cell.
    reader = csv.reader([text, ""], delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return [trimmed(cell) for cell in cells] if reader.line_num == 1 else None


def _spanning_record(first: Record, ahead: deque[Record], delimiter: str) -> Record:
    """The row whose quoted cell holds line breaks. Its further lines leave `ahead`."""
    text = first.text
    for count, line in enumerate(ahead, 1):
        text += "\n" + line.text
        if not line.fault and (cells := _cells(text, delimiter, strict=True)) is not None:
            for _ in range(count):
                ahead.popleft()
            return Record(first.line, cells, text)
    return first._replace(fault="a quote is never closed")
