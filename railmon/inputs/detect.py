"""The formats of logs, and how a file's format is told from its start."""

import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Protocol, cast

from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, read_head
from railmon.inputs.parsing.workbooks import is_workbook, sheet_names, sheet_rows
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings

if TYPE_CHECKING:
    from railmon.inputs.events.decode import Unreadable

NATIVE = "railmon"
TABLE = "csv"
_FEEDS = ("digitraffic", "trust", "dislocation")
FORMATS = (NATIVE, *_FEEDS, TABLE)

_NATIVE_TYPE = re.compile(
    r'"\s*type\s*"\s*:\s*"\s*(position|plan|car.?flow|restriction|set.?aside|lift|end|tick)\s*"',
    re.I,
)
_JSON_LINE = re.compile(r"^\s*(\{|\[\s*([{\]]|$))", re.M)
_HEAD_ROWS = 50


class Adapter(Protocol):
    """A module in railmon.inputs.feeds."""

    def recognises(self, head: str) -> bool:
        """Whether a file that starts with this text is in the adapter's format."""

    def read(
        self,
        paths: Sequence[FilePath],
        network: Network | None,
        settings: Settings,
        options: ReadOptions,
    ) -> Iterator["tuple[str, Event] | Unreadable"]:
        """The events of all these files, each with its place, in any order."""


def adapter(format: str) -> Adapter:
    if format not in FORMATS:
        raise InputError(f"format {format!r} is unknown; the formats are {', '.join(FORMATS)}")
    module = "table" if format == TABLE else format
    return cast(Adapter, import_module(f"railmon.inputs.feeds.{module}"))


def detect_format(path: FilePath, options: ReadOptions) -> str:
    """The format that the options name, else the one that the file's start shows."""
    if options.format:
        return options.format
    head = _workbook_head(path, options) if is_workbook(path) else read_head(path, options)
    head = "".join(line for line in head.splitlines(keepends=True) if line.strip())
    is_json = _JSON_LINE.search(head)
    if not head.strip() or (is_json and _NATIVE_TYPE.search(head)):
        return NATIVE
    fitting = [format for format in _FEEDS if adapter(format).recognises(head)]
    if len(fitting) > 1:
        raise AmbiguousError(f"{display_name(path)}: may be {' or '.join(fitting)}; give --format")
    if fitting:
        return fitting[0]
    if is_json:
        return NATIVE
    if options.columns or adapter(TABLE).recognises(head):
        return TABLE
    raise InputError(
        f"{display_name(path)}: the format is not recognised; give --format "
        f"({', '.join(FORMATS)}), and for a table with other headers, --column FIELD=HEADER"
    )


def _workbook_head(path: FilePath, options: ReadOptions) -> str:
    sheets = sheet_names(path, options)
    chosen = [options.sheet] if options.sheet in sheets else sheets
    heads = (islice(sheet_rows(path, str(sheet), options), _HEAD_ROWS) for sheet in chosen)
    return "".join("\t".join(cells) + "\n" for head in heads for _, cells in head) or "\t."
