"""Reads the lists of stations and of links that railways publish beside their feeds."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from msgspec import structs

from railmon.inputs.common.spelling import plain, trimmed
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.detect import is_json
from railmon.inputs.drafting.journeys import Pair, pair
from railmon.inputs.drafting.links import GivenLink
from railmon.inputs.feeds.rows import built, parsed
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, read_head, read_text
from railmon.inputs.opening.workbooks import StoredNumber, is_workbook
from railmon.inputs.parsing.names import StationIndex, shown
from railmon.inputs.parsing.shaping import fields_of
from railmon.inputs.parsing.syntax import BadSyntax, parse_json, parse_toml
from railmon.inputs.parsing.tables import Row, read_table
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.tables import Link, Station

_ESR_DIGITS = 6
_STATION_COLUMNS: dict[str, Sequence[str]] = {
    **{field.name: () for field in fields_of(Station).values() if field.name != "guessed"},
    "id": (
        *("stationShortCode", "STANOX", "ST_ID", "stop_id", "code", "station id", "station code"),
        *("ESR", "код", "код станции", "ЕСР", "код ЕСР"),
    ),
    "name": ("stationName", "NLCDESC", "stop_name", "название", "наименование"),
    "station": ("станция",),
    "lat": ("latitude", "stop_lat", "широта"),
    "lon": ("longitude", "lng", "stop_lon", "долгота"),
}
_LINK_FIGURES = ("km", "run_min", "tracks", "following_trains")
_LINK_COLUMNS = {
    "from": ("START_CODE", "start", "from id", "from station", "начало", "от"),
    "to": ("END_CODE", "end", "to id", "to station", "neighbour", "конец", "до"),
    "km": ("LEN", "length", "length km", "distance", "км", "длина", "расстояние"),
    "tracks": ("путей",),
    **dict.fromkeys(
        ("run_min", "following_trains", "from_esr", "to_esr", "from_name", "to_name"), ()
    ),
}


class References:
    """What the files say. `tallies` counts each file's rows by what became of them."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = structs.replace(options, columns={}, sheet=None)
        self._ids: dict[str, str] = {}  # by the code without its leading zeros
        self.stations: dict[str, Station] = {}
        self.links: dict[Pair, GivenLink] = {}
        self.unreadable: list[Unreadable] = []
        self.tallies: list[tuple[str, Counter[str]]] = []

    def read_stations(self, path: FilePath) -> None:
        """A code that comes again keeps what its first row said."""
        tally = self._tally(path)
        for row in _station_rows(path, self._options):
            if not (row.fault or row.cells.keys() & {"id", "station"}):
                tally["without a code"] += 1
            elif isinstance(station := parsed(row, _station), Unreadable):
                self._reject(station, tally)
            else:
                tally["repeated" if station.id in self.stations else "used"] += 1
                self._add(station)
        self._require_some(path, tally, "station with an id")

    def read_links(self, path: FilePath) -> None:
        """Read the stations first, so that links can name them by their names."""
        tally, index = self._tally(path), StationIndex(self.stations.values())
        for row in read_table(path, self._options, _LINK_COLUMNS):
            link = parsed(row, lambda row: self._link(row, index))
            if isinstance(link, Unreadable):
                self._reject(link, tally)
            else:
                tally["repeated" if link[0] in self.links else "used"] += 1
                self.links.setdefault(*link)
        self._require_some(path, tally, "link with a from and a to")

    def _link(self, row: Row, index: StationIndex) -> tuple[Pair, GivenLink]:
        start, end = (self._end(row, side, index) for side in ("from", "to"))
        if start.id == end.id:
            raise InputError(f"the link joins station {shown(start.id)} to itself")
        figures = {name: row.cells[name] for name in _LINK_FIGURES if name in row.cells}
        link = built(Link, {"from": start.id, "to": end.id, "km": 0} | figures, row.values)
        given = GivenLink(**{name: getattr(link, name) for name in figures})
        key = pair(start.id, end.id)
        if self.links.get(key, given) != given:
            raise InputError(f"link {start.id}-{end.id} came before, with other figures")
        self._add(start)
        self._add(end)
        return key, given

    def _end(self, row: Row, side: str, index: StationIndex) -> Station:
        esr = row.cells.get(f"{side}_esr")
        code = str(row.values.integer(esr)).zfill(_ESR_DIGITS) if esr else row.cells.get(side)
        if not code:
            raise InputError(f"the link has no {side!r} station")
        code = index.resolve(code)
        code = code if code in self.stations else self._ids.get(code.lstrip("0"), code)
        return built(Station, {"id": code, "name": row.cells.get(f"{side}_name")}, row.values)

    def _add(self, station: Station) -> None:
        earlier = self.stations.get(station.id)
        if earlier and earlier != station:
            station = Station(**msgspec.to_builtins(station) | msgspec.to_builtins(earlier))
        self.stations[station.id] = station
        self._ids.setdefault(station.id.lstrip("0"), station.id)

    def _tally(self, path: FilePath) -> Counter[str]:
        self.tallies.append((display_name(path), Counter()))
        return self.tallies[-1][1]

    def _reject(self, row: Unreadable, tally: Counter[str]) -> None:
        tally["rejected"] += 1
        self.unreadable.append(row)

    def _require_some(self, path: FilePath, tally: Counter[str], what: str) -> None:
        if not (tally["used"] or tally["repeated"]):
            first = self.unreadable[-tally["rejected"]] if tally["rejected"] else None
            reason = f" ({first.place}: {first.cause})" if first else ""
            raise InputError(f"{display_name(path)}: holds no usable {what}{reason}")


def _station(row: Row) -> Station:
    cells = dict(row.cells)
    if text := cells.pop("station", None):
        cells.setdefault("name" if "id" in cells else "id", text)
    return built(Station, cells, row.values)


def _station_rows(path: FilePath, options: ReadOptions) -> Iterator[Row]:
    toml = os.fspath(path).lower().endswith(".toml")
    head = "," if is_workbook(path) else read_head(path, options)
    if not (toml or is_json(head)):
        yield from read_table(path, options, _STATION_COLUMNS, warn_unknown=False)
        return
    name, values = display_name(path), Values(options)
    try:
        parse = parse_toml if toml else parse_json
        data = parse(read_text(path, options), options.limits.max_nesting)
    except BadSyntax as error:
        raise InputError(f"{name}:{error.line or 1}: {error}") from None
    fields = {plain(key): field for field, keys in _STATION_COLUMNS.items() for key in keys}
    fields |= {plain(field): field for field in _STATION_COLUMNS}
    for number, record in enumerate(_list_in(data), 1):
        items = record.items() if isinstance(record, dict) else ()
        cells = {fields[plain(key)]: _text(value) for key, value in items if plain(key) in fields}
        yield Row(f"{name}, record", number, {k: v for k, v in cells.items() if v}, "", values)


def _list_in(data: Any) -> list[Any]:
    """The document itself, its `stations`, or the first list in it."""
    found = [data.get("stations"), *data.values()] if isinstance(data, dict) else [data]
    return next((value for value in found if isinstance(value, list)), [])


def _text(value: object) -> str:
    if isinstance(value, float):
        return StoredNumber(value)
    return "" if value is None else trimmed(str(value))
