"""The formats of logs, and how a file's format is told from its start."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice

from railmon.inputs.common.headers import DISLOCATION_HEADERS, EVENT_HEADERS
from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, read_head
from railmon.inputs.opening.workbooks import is_workbook, sheet_names, sheet_rows
from railmon.model.errors import InputError

NATIVE = "railmon"
TABLE = "csv"
FORMATS = (NATIVE, "digitraffic", "trust", "dislocation", TABLE)

_NATIVE_TYPE = re.compile(
    r'"\s*type\s*"\s*:\s*"\s*(position|plan|car.?flow|restriction|set.?aside|lift|end|tick)\s*"',
    re.I,
)
_JSON_LINE = re.compile(r"^\s*(\{|\[\s*([{\]]|$))", re.M)
_OPENS_RECORD = re.compile(r"^[ \t\[\]]*+\{", re.M)
_HEAD_ROWS = 50


def detect_format(path: FilePath, options: ReadOptions) -> str:
    """The format that the options name, else the one that the file's start shows."""
    if options.format:
        return options.format
    head = _workbook_head(path, options) if is_workbook(path) else read_head(path, options)
    head = "".join(line for line in head.splitlines(keepends=True) if line.strip())
    has_json = _JSON_LINE.search(head)
    if not head.strip() or (has_json and _NATIVE_TYPE.search(head)):
        return NATIVE
    fitting = [format for format, fits in _FEEDS.items() if fits(head)]
    if len(fitting) > 1:
        raise AmbiguousError(f"{display_name(path)}: may be {' or '.join(fitting)}; give --format")
    if fitting:
        return fitting[0]
    if has_json:
        return NATIVE
    if options.columns or _is_event_table(head):
        return TABLE
    raise InputError(
        f"{display_name(path)}: the format is not recognised; give --format "
        f"({', '.join(FORMATS)}), and for a table with other headers, --column FIELD=HEADER"
    )


def is_json(head: str) -> bool:
    """Whether a file that starts with this text holds JSON records. An empty file holds none."""
    return not head.strip("[] \t\r\n") or bool(_OPENS_RECORD.search(head))


def _header_rows(head: str) -> list[list[str]]:
    """The first lines of a table, as plain cells."""
    lines = head.splitlines()[:_HEAD_ROWS]
    return [[plain(cell) for cell in re.split(r"[,;\t|]", line)] for line in lines]


def _has_header(row: list[str], headers: Mapping[str, Sequence[str]], *fields: str) -> bool:
    return any(plain(text) in row for field in fields for text in (field, *headers.get(field, ())))


def _is_digitraffic(head: str) -> bool:
    if is_json(head):
        return '"timeTableRows"' in head
    lines = map("".join, _header_rows(head))
    return any("stationshortcode" in line and "scheduledtime" in line for line in lines)


def _is_trust(head: str) -> bool:
    return is_json(head) and '"msg_type"' in head and '"body"' in head


def _is_dislocation(head: str) -> bool:
    return any(
        _has_header(row, DISLOCATION_HEADERS, "car")
        and _has_header(row, DISLOCATION_HEADERS, "station", "station_code")
        for row in _header_rows(head)
    )


def _is_event_table(head: str) -> bool:
    return any(
        _has_header(row, EVENT_HEADERS, "time", "date", "arrival", "departure")
        and _has_header(row, EVENT_HEADERS, "type", "origin", "train")
        for row in _header_rows(head)
    )


_FEEDS = {"digitraffic": _is_digitraffic, "trust": _is_trust, "dislocation": _is_dislocation}


def _workbook_head(path: FilePath, options: ReadOptions) -> str:
    sheets = sheet_names(path, options)
    chosen = [options.sheet] if options.sheet in sheets else sheets
    heads = (islice(sheet_rows(path, str(sheet), options), _HEAD_ROWS) for sheet in chosen)
    return "".join("\t".join(cells) + "\n" for head in heads for _, cells in head) or "\t."
