"""The formats of logs, and how a file's format is told from its start."""

import re
import zipfile
from collections.abc import Mapping, Sequence
from itertools import islice

from railmon.inputs.common.headers import (
    DISLOCATION_HEADERS,
    EVENT_HEADERS,
    OPERATION_FIELDS,
    TIME_FIELDS,
    dislocation_fields,
    spellings,
    time_fields,
)
from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, is_rereadable, read_head
from railmon.inputs.opening.workbooks import is_workbook, sheet_names, sheet_rows
from railmon.model.errors import InputError

NATIVE = "railmon"
TABLE = "csv"
DISLOCATION = "dislocation"
FORMATS = (NATIVE, "digitraffic", "trust", DISLOCATION, "siri", TABLE)

_NATIVE_TYPE = re.compile(
    r'"\s*type\s*"\s*:\s*"\s*(position|plan|car.?flow|restriction|set.?aside|lift|end|tick)\s*"',
    re.I,
)
_JSON_LINE = re.compile(r"^\s*(\{|\[\s*([{\]]|$))", re.M)
_OPENS_RECORD = re.compile(r"^[ \t\[\]]*+\{", re.M)
_JSON_KEY = re.compile(r'\{\s*"[^"]+"\s*:')
_TYPE_KEY = re.compile(r'"\W*type\W*"\s*:', re.I)
_SIRI_ET = re.compile(r"<(\w+:)?Estimated(TimetableDelivery|JourneyVersionFrame|VehicleJourney)\b")
_HEAD_ROWS = 50

# Formats that railmon does not read, by their marks. The first that fits names the file.
_FOREIGN_BYTES = (
    ("GTFS Realtime", rb"\x0a.\x0a[\x01\x03][12](\.\d)?[\x10\x12\x18]"),
    ("a Parquet file", rb"PAR1"),
    ("a PDF document", rb"%PDF-"),
    ("an SQLite database", rb"SQLite format 3"),
    ("an archive other than gzip", rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a"),
)
_ARCHIVES = (
    ("a GTFS timetable", "stop_times.txt"),
    ("an OpenDocument file", "content.xml"),
    ("a Word document", "word/document.xml"),
    ("an xlsb workbook", "xl/workbook.bin"),
)
_JSON, _XML = r"\A\s*[\[{].*", r"\A\s*(?=<).*"
_FOREIGN_TEXT = (
    ("GTFS Realtime", r"(?i)gtfs_?realtime_?version|stop_?time_?update"),
    ("SIRI as JSON", _JSON + r'"(Siri|ServiceDelivery|EstimatedVehicleJourney)"'),
    ("GeoJSON", _JSON + r'"Feature(Collection)?"'),
    ("Network Rail's train describer feed", _JSON + r'"[CS][A-T]_MSG"'),
    ("a Network Rail schedule", _JSON + r'"(JsonTimetableV1|JsonScheduleV1|VSTPCIFMsgV1)"'),
    ("a CIF timetable", r"\AHDTPS\."),
    ("a railmon network", _JSON + r'"stations"\s*:\s*\[.*"links"|(?m:^\[\[stations\]\])'),
    ("SIRI vehicle monitoring (VM)", _XML + r"VehicleMonitoringDelivery"),
    ("SIRI other than estimated timetables (ET)", _XML + r"[<:]Siri\b"),
    ("NeTEx", _XML + r"[<:]PublicationDelivery\b"),
    ("railML", _XML + r"[<:](?i:railml)\b"),
    ("National Rail's Darwin feed", _XML + r"[<:]Pport"),
    ("a TAF TSI message", _XML + r"[<:]TrainRunning\w+Message"),
    ("a web page", _XML + r"<(?i:html|table)\b"),
    ("XML other than SIRI-ET", r"\A\s*<(\?xml|[A-Za-z][\w:.-]*[\s>])"),
)


def detect_format(path: FilePath, options: ReadOptions) -> str:
    """The format that the options name, else the one that the file's start shows."""
    if options.format:
        return options.format
    name = display_name(path)
    _refuse(name, _packed_kind(path))
    head = _workbook_head(path, options) if is_workbook(path) else read_head(path, options)
    head = "".join(line for line in head.splitlines(keepends=True) if line.strip())
    has_json = _JSON_LINE.search(head)
    if not head.strip() or (has_json and _NATIVE_TYPE.search(head)):
        return NATIVE
    mapped = options.saved_columns | options.columns
    fitting = [format for format, fits in _FEEDS.items() if fits(head)]
    if not has_json and _is_dislocation(head, mapped):
        fitting.append(DISLOCATION)
    if len(fitting) > 1:
        raise AmbiguousError(f"{name}: may be {' or '.join(fitting)}; give --format")
    if fitting:
        return fitting[0]
    _refuse(name, next((kind for kind, mark in _FOREIGN_TEXT if re.search(mark, head, re.S)), None))
    if has_json:
        # A pipe shows only its first line, which may just be a bad one.
        typeless = is_rereadable(path) and _JSON_KEY.search(head) and not _TYPE_KEY.search(head)
        _refuse(name, "JSON whose records have no 'type'" if typeless else None)
        return NATIVE
    if options.columns or _is_event_table(head, mapped):
        return TABLE
    raise InputError(
        f"{name}: the format is not recognised; give --format "
        f"({', '.join(FORMATS)}), and for a table with other headers, --column FIELD=HEADER"
    )


def _refuse(name: str, kind: str | None) -> None:
    if kind:
        raise InputError(
            f"{name}: this is {kind}, which is not supported; the formats are {', '.join(FORMATS)}"
        )


def _packed_kind(path: FilePath) -> str | None:
    """What a file is, if it is neither text nor a workbook."""
    if not is_rereadable(path):
        return None
    with open(path, "rb") as file:
        start = file.read(_HEAD_ROWS)
    if not is_workbook(path):
        return next((kind for kind, mark in _FOREIGN_BYTES if re.match(mark, start, re.S)), None)
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return None  # the workbook's reader says what is wrong
    if any(name.startswith("xl/") for name in members) and "xl/workbook.bin" not in members:
        return None
    return next((kind for kind, member in _ARCHIVES if member in members), "a zip archive")


def is_json(head: str) -> bool:
    """Whether a file that starts with this text holds JSON records. An empty file holds none."""
    return not head.strip("[] \t\r\n") or bool(_OPENS_RECORD.search(head))


def _header_rows(head: str) -> list[list[str]]:
    """The first lines of a table, as plain cells."""
    lines = head.splitlines()[:_HEAD_ROWS]
    return [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line[:20_000])] for line in lines]


def _fields_in(
    row: list[str], usual: Mapping[str, Sequence[str]], mapped: Mapping[str, str]
) -> set[str]:
    cells = {spelling for cell in row for spelling in spellings(cell)} - {""}
    return {
        field
        for field in {*usual, *mapped, "type"}
        if not cells.isdisjoint(map(plain, (field, mapped.get(field, ""), *usual.get(field, ()))))
    }


def _is_digitraffic(head: str) -> bool:
    if is_json(head):
        return '"timeTableRows"' in head
    lines = ("".join(map(plain, row)) for row in _header_rows(head))
    return any("stationshortcode" in line and "scheduledtime" in line for line in lines)


def _is_trust(head: str) -> bool:
    return is_json(head) and '"msg_type"' in head and '"body"' in head


def _is_siri(head: str) -> bool:
    return head.lstrip().startswith("<") and bool(_SIRI_ET.search(head))


def _is_dislocation(head: str, mapped: Mapping[str, str]) -> bool:
    for row in _header_rows(head):
        fields = _fields_in(row, DISLOCATION_HEADERS, mapped) | {*dislocation_fields(row).values()}
        if "car" in fields and fields & {"station", "station_code"}:
            # In a sheet of trains' arrivals and departures, "Wagon no" is only a detail.
            of_trains = "train" in fields or "train_number" in fields
            calls = of_trains and {"arrival", "departure"} <= {*time_fields(row).values()}
            return not calls or any(f == "time" or f in OPERATION_FIELDS for f in fields)
    return False


def _is_event_table(head: str, mapped: Mapping[str, str]) -> bool:
    for row in _header_rows(head):
        fields = _fields_in(row, EVENT_HEADERS, mapped)
        timed = fields & {"date", *TIME_FIELDS} | {*time_fields(row).values()}
        of_calls = len(timed - {"date", "time"}) > 1
        if of_calls or (timed and fields & {"type", "origin", "train", "station"}):
            return True
    return False


_FEEDS = {"digitraffic": _is_digitraffic, "trust": _is_trust, "siri": _is_siri}


def _workbook_head(path: FilePath, options: ReadOptions) -> str:
    sheets = sheet_names(path, options)
    chosen = [options.sheet] if options.sheet in sheets else sheets
    heads = (islice(sheet_rows(path, str(sheet), options), _HEAD_ROWS) for sheet in chosen)
    return "".join("\t".join(cells) + "\n" for head in heads for _, cells in head) or "\t."
