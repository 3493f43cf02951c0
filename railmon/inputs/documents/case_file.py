"""Reads a planning case, finds its stations as a log's are found, and places its errors."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from msgspec import Struct, structs

from railmon.inputs.documents.loading import Document
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.names import StationIndex, shown
from railmon.model.errors import InfeasibleError, InputError
from railmon.model.tables import Station
from railmon.planning.cases import RowError

Case = TypeVar("Case", bound=Struct)

_STATION_FIELDS = frozenset(
    {"origin", "destination", "start", "end", "route", "stations", "destinations", "via", "avoid"}
)
_OF_STATIONS = ("yards", "borders")  # the tables in which `id` is a station
_NAMES_A_ROW = re.compile(r"(\w+) row (\d+): (.*)", re.S)


class CaseFile(Generic[Case]):
    """`case` is the file's content, from TOML, JSON, a workbook or a folder of tables."""

    def __init__(
        self, path: FilePath, struct: type[Case], options: ReadOptions, warn_unknown: bool = True
    ) -> None:
        self._document = Document(path, struct, options, warn_unknown)
        self.case = self._document.build(struct)

    def find_stations(self, stations: Iterable[Station], *tables: str) -> Case:
        """Gives the ids of the stations that these tables name in any case, or by their names."""
        index = StationIndex(stations)
        for table in tables:
            rows = []
            for number, row in enumerate(getattr(self.case, table)):
                try:
                    rows.append(_with_ids(row, index, table))
                except InputError as error:
                    raise InputError(f"{self._document.place((table, number))}: {error}") from None
            self.case = structs.replace(self.case, **{table: rows})
        return self.case

    @contextmanager
    def placing_errors(self, *others: "CaseFile[Any]") -> Iterator[None]:
        """Names the file in any error about the case, and the row where the error is about one."""
        try:
            yield
        except (InputError, InfeasibleError) as error:
            place, cause = self._document.name, str(error)
            if isinstance(error, RowError):
                places = (file._place_of(error.row) for file in (self, *others))
                place, cause = next(filter(None, places), place), error.cause
            elif named := _NAMES_A_ROW.fullmatch(cause):
                place, cause = self._document.place((named[1], int(named[2]) - 1)), named[3]
            kind = InfeasibleError if isinstance(error, InfeasibleError) else InputError
            raise kind(f"{place}: {cause}") from None

    def _place_of(self, wanted: object) -> str | None:
        for table, rows in structs.asdict(self.case).items():
            for number, row in enumerate(rows if isinstance(rows, list) else ()):
                if row is wanted:
                    return self._document.place((table, number))
        return None


def _with_ids(row: Struct, index: StationIndex, table: str) -> Struct:
    found: dict[str, object] = {}
    for field, value in structs.asdict(row).items():
        if field == "id" and table in _OF_STATIONS:
            found[field] = index.resolve(value)  # a yard need not be among the stations
        elif field in _STATION_FIELDS and isinstance(value, str):
            found[field] = _station(value, index)
        elif field in _STATION_FIELDS:
            found[field] = tuple(_station(text, index) for text in value)
    return structs.replace(row, **found)


def _station(text: str, index: StationIndex) -> str:
    if (station := index.resolve(text)) not in index:
        hint = f"; the nearest names are {', '.join(near)}" if (near := index.nearest(text)) else ""
        raise InputError(f"station {shown(text)} is not in the case{hint}")
    return station
