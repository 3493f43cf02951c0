"""Events from any CSV, TSV or xlsx table, by the event field names or by a column mapping."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from itertools import groupby
from typing import Any

from msgspec.structs import replace

from railmon.inputs.common.headers import (
    DISLOCATION_HEADERS,
    EVENT_HEADERS,
    TIME_FIELDS,
    time_fields,
)
from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.lenient_decode import EVENT_TYPES, LenientDecoder, NewerLogError
from railmon.inputs.events.stop_dates import DAY
from railmon.inputs.feeds.call_dates import LONGEST_SLIP
from railmon.inputs.feeds.call_tables import CallTables
from railmon.inputs.feeds.calls import CALL_FIELDS, category_of, holds_calls, is_blank_time
from railmon.inputs.feeds.operations import MOVEMENTS, train_operation
from railmon.inputs.feeds.rows import Item, check_mapping, parsed
from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.columns import Layout
from railmon.inputs.parsing.dates import has_time, time_of_day
from railmon.inputs.parsing.names import Spellings, as_code
from railmon.inputs.parsing.shaping import fields_of
from railmon.inputs.parsing.tables import Row, open_log_table
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Stop
from railmon.model.network import Network
from railmon.model.settings import Settings

_FIELDS = [field.name for kind in EVENT_TYPES.values() for field in fields_of(kind).values()]
_STOP_FIELDS = Stop.__struct_fields__
_DATES = [f"{field}_date" for field in TIME_FIELDS if not field.endswith("time")]
_OF_CALLS = (*TIME_FIELDS, *_DATES, "sequence", "cancellation")
COLUMNS = {
    name: EVENT_HEADERS.get(name, ())
    for name in ("type", *_FIELDS, *_STOP_FIELDS, "date", "from", "to", *_OF_CALLS)
}
_TYPES = {plain(tag) for tag in EVENT_TYPES}
_WITH_ITS_DATE = re.compile(r"\d+[-./]\w+[-./]\d+[T ]")
_BESIDE_A_DATE = ("time", "arrival", "departure", "start", "until")


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    """Tables of trains' calls give runs. In any other, each row is an event or a plan's stop."""
    check_mapping(options, COLUMNS, DISLOCATION_HEADERS)
    decoder = LenientDecoder(network, settings.inputs, Values(options), Spellings())
    with closing(CallTables(decoder, settings)) as calls:
        for path in paths:
            table = open_log_table(path, options, COLUMNS, time_fields)
            if table.layout is None:
                continue
            kinds = set(filter(None, table.first_cells("type")))
            if kinds and not any(plain(kind) in _TYPES or train_operation(kind) for kind in kinds):
                table.layout.drop("type")  # the type of train, and not of event
            of_calls = holds_calls(table.layout)
            table.layout.drop(
                *(set(COLUMNS) - CALL_FIELDS if of_calls else _unusable(table.layout))
            )
            table.layout.explain(_hinted(table.layout), list_unused=True)
            if of_calls:
                yield from calls.add(table, lambda row: _row_items(row, decoder))
            else:
                yield from _events(table.rows(), decoder, settings.inputs.max_stops)
        yield from calls.events()


def live_reader(
    network: Network | None, settings: Settings, options: ReadOptions
) -> Callable[[FilePath], Iterator[Item]]:
    return lambda path: read([path], network, settings, options)


def _unusable(layout: Layout) -> set[str]:
    """What only a table of calls can use. Without a train and a station, it is none."""
    times = {*layout.fields.values()} & {*TIME_FIELDS} - {"time"}
    of_flows = "origin" in layout and "cars" in layout and "train" not in layout
    if times and not ("type" in layout or "lat" in layout or of_flows):
        layout.explain(("train", "station"), list_unused=True)
        missing = "station" if "train" in layout else "train"
        raise InputError(f"{layout.place}: no {missing} column; give --column {missing}=HEADER")
    return set(_OF_CALLS) - set(_BESIDE_A_DATE)


def _hinted(layout: Layout) -> set[str]:
    """The fields that a table of this shape could use."""
    if "arrival" in layout or "departure" in layout:
        return set(COLUMNS) - {"time", "event"}
    return set(COLUMNS)


def _events(rows: Iterable[Row], decoder: LenientDecoder, max_stops: int) -> Iterator[Item]:
    for key, group in groupby(rows, _plan_key):
        if key is None:
            yield from (item for row in group for item in _row_items(row, decoder))
        else:
            yield _plan(group, decoder, max_stops)


def _plan_key(row: Row) -> tuple[str | None, ...] | None:
    """What the rows of one plan or estimate have in common. None for any other row."""
    kind = plain(row.cells.get("type", ""))
    if kind not in ("plan", "estimate") or "stops" in row.cells:
        return None
    return kind, row.cells.get("train"), row.cells.get("date"), row.cells.get("time")


def _plan(rows: Iterable[Row], decoder: LenientDecoder, max_stops: int) -> Item:
    kept = [row for count, row in enumerate(rows) if count <= max_stops]
    whole = replace(kept[0], text="\n".join(row.text for row in kept))
    if isinstance(dated := parsed(whole, lambda _: list(map(_dated, kept))), Unreadable):
        return dated
    data = {k: v for cells in reversed(dated) for k, v in cells.items() if k not in _STOP_FIELDS}
    stops = [{k: v for k, v in cells.items() if k in _STOP_FIELDS} for cells in dated]
    return _event(data | {"stops": stops}, whole, decoder)


def _dated(row: Row) -> dict[str, Any]:
    """The cells, with the date column joined to each time of day."""
    data: dict[str, Any] = dict(row.cells)
    date = data.pop("date", "")
    if not date and _WITH_ITS_DATE.match(data.get("time", "")):
        return data
    names = [name for name in _BESIDE_A_DATE if name in data and not is_blank_time(data[name])]
    for name in names:
        if date or time_of_day(data[name]) is not None:
            try:
                data[name] = row.values.time_on(date, data[name])[0]
            except InputError as error:
                raise type(error)(f"{name}: {error}") from None
    if date and not {"time", "arrival", "departure"} & set(names) and has_time(date):
        data["time"] = date
    for first, second in (("arrival", "departure"), ("start", "until")):
        if date and first in names and second in names and _wraps(row, first, second):
            data[second] += DAY
    return data


def _wraps(row: Row, first: str, second: str) -> bool:
    """Whether the second time of day is on the day after the first."""
    start, end = time_of_day(row.cells[first]), time_of_day(row.cells[second])
    slip = LONGEST_SLIP if second == "departure" else timedelta(0)
    return start is not None and end is not None and end < start - slip


def _row_items(row: Row, decoder: LenientDecoder) -> list[Item]:
    if isinstance(events := parsed(row, _row_events), Unreadable):
        return [events]
    return [_event(data, row, decoder) for data in events]


def _row_events(row: Row) -> list[dict[str, Any]]:
    data = _dated(row)
    for column in ("type", "event"):
        operation = train_operation(data[column]) if column in data else None
        if operation in MOVEMENTS and column == "type":
            data["type"] = "position"
            data.setdefault("event", operation)
        elif operation in MOVEMENTS:
            data["event"] = operation
        elif operation and "train" in data:
            data["type"] = operation
            data.pop("event", None)
            if operation == "end":
                data.pop("station", None)
    data.setdefault("type", "car_flow" if "origin" in data and "train" not in data else "position")
    if "from" in data and "to" in data and plain(data["type"]) == "restriction":
        data["link"] = [data.pop("from"), data.pop("to")]
    times = [name for name in ("arrival", "departure") if name in data]
    if "time" in data or not times:
        return [data]
    shared = {key: value for key, value in data.items() if key not in times}
    return [shared | {"event": name, "time": data[name]} for name in times]


def _event(data: dict[str, Any], row: Row, decoder: LenientDecoder) -> Item:
    if decoder.values is not row.values:
        decoder.start_source(row.values)
    data |= {name: as_code(data[name]) for name in ("train", "new_train") if name in data}
    if "category" in data:
        data["category"] = category_of(data["category"])
    try:
        return row.place, decoder.event(data, row.place)
    except (AmbiguousError, NewerLogError) as error:
        raise InputError(f"{row.place}: {error}") from None
    except InputError as error:
        return Unreadable.of(error, row.place, row.text)
