"""Events from any CSV, TSV or xlsx table, by the event field names or by a column mapping."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from railmon.inputs.common.headers import EVENT_HEADERS
from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.lenient_decode import EVENT_TYPES, LenientDecoder, NewerLogError
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.dates import has_time, on_date
from railmon.inputs.parsing.names import as_code, did_you_mean
from railmon.inputs.parsing.shaping import fields_of
from railmon.inputs.parsing.tables import Row, read_table
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Event, Stop
from railmon.model.network import Network
from railmon.model.settings import Settings

_FIELDS = [field.name for kind in EVENT_TYPES.values() for field in fields_of(kind).values()]
_STOP_FIELDS = Stop.__struct_fields__
_COLUMNS = {
    name: EVENT_HEADERS.get(name, ())
    for name in ("type", *_FIELDS, *_STOP_FIELDS, "date", "from", "to")
}
_MOVEMENTS = {
    **dict.fromkeys(("arrival", "arrived", "arrive", "arr", "прибытие"), "arrival"),
    **dict.fromkeys(("departure", "departed", "depart", "dep", "отправление"), "departure"),
    **dict.fromkeys(("pass", "passed", "passing", "проследование"), "pass"),
}


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[tuple[str, Event] | Unreadable]:
    """An event for each row, except that the rows of one plan's stops make one event."""
    for name in options.columns.keys() - _COLUMNS.keys():
        raise InputError(f"--column: {name!r} is not an event field{did_you_mean(name, _COLUMNS)}")
    mender = LenientDecoder(network, settings.inputs, Values(options))
    for path in paths:
        for key, group in groupby(read_table(path, options, _COLUMNS), _plan_key):
            if key is not None:
                yield from _plan(group, mender, settings.inputs.max_stops)
                continue
            for row in group:
                if row.fault:
                    yield Unreadable(row.place, row.fault, row.text)
                else:
                    yield from (_event(data, row, row.text, mender) for data in _row_events(row))


def _plan_key(row: Row) -> tuple[str | None, ...] | None:
    """What the rows of one plan or estimate have in common. None for any other row."""
    kind = plain(row.cells.get("type", ""))
    if kind not in ("plan", "estimate") or "stops" in row.cells:
        return None
    return kind, row.cells.get("train"), row.cells.get("date"), row.cells.get("time")


def _plan(
    rows: Iterable[Row], mender: LenientDecoder, max_stops: int
) -> Iterator[tuple[str, Event] | Unreadable]:
    kept = [row for count, row in enumerate(rows) if count <= max_stops]
    data: dict[str, Any] = {}
    for row in reversed(kept):
        data |= _dated(row.cells)
    stops = [{k: v for k, v in _dated(row.cells).items() if k in _STOP_FIELDS} for row in kept]
    data = {key: value for key, value in data.items() if key not in _STOP_FIELDS}
    yield _event(data | {"stops": stops}, kept[0], "\n".join(row.text for row in kept), mender)


def _dated(cells: dict[str, str]) -> dict[str, Any]:
    """The cells, with the date column joined to each time of day."""
    data = dict(cells)
    if date := data.pop("date", None):
        times = [name for name in ("time", "arrival", "departure") if name in data]
        for name in times:
            data[name] = on_date(date, data[name])
        if not times and has_time(date):
            data["time"] = date
    return data


def _row_events(row: Row) -> list[dict[str, Any]]:
    data = _dated(row.cells)
    if movement := _MOVEMENTS.get(plain(data.get("type", ""))):
        data = {"event": movement} | data | {"type": "position"}
    if movement := _MOVEMENTS.get(plain(data.get("event", ""))):
        data["event"] = movement
    data.setdefault("type", "car_flow" if "origin" in data and "train" not in data else "position")
    if "from" in data and "to" in data and plain(data["type"]) == "restriction":
        data["link"] = [data.pop("from"), data.pop("to")]
    times = [name for name in ("arrival", "departure") if name in data]
    if "time" in data or not times:
        return [data]
    shared = {key: value for key, value in data.items() if key not in times}
    return [shared | {"event": name, "time": data[name]} for name in times]


def _event(
    data: dict[str, Any], row: Row, text: str, mender: LenientDecoder
) -> tuple[str, Event] | Unreadable:
    if mender.values is not row.values:
        mender.start_source(row.values)
    data |= {name: as_code(data[name]) for name in ("train", "new_train") if name in data}
    try:
        return row.place, mender.event(data, row.place)
    except (AmbiguousError, NewerLogError) as error:
        raise InputError(f"{row.place}: {error}") from None
    except InputError as error:
        return Unreadable.of(error, row.place, text)
