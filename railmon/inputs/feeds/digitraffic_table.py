"""Digitraffic's trains flattened into a table, with one row for each timetable row."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, time
from itertools import groupby
from operator import attrgetter, itemgetter

from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.feeds import digitraffic_trains as trains
from railmon.inputs.feeds.digitraffic_polls import Poll
from railmon.inputs.feeds.rows import SortedRows, cell
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.names import shown
from railmon.inputs.parsing.tables import Row, read_table
from railmon.inputs.parsing.values import parse_flag
from railmon.model.errors import InputError

_OF_TRAIN = ("trainNumber", "departureDate", "trainCategory", "cancelled", "version")
_OF_ROW = (
    *("stationShortCode", "type", "scheduledTime", "actualTime", "liveEstimateTime"),
    *("trainStopping", "commercialStop", "unknownDelay"),
)
_COLUMNS = {
    **dict.fromkeys((*_OF_TRAIN, "timetableAcceptanceDate", "timeTableRows_cancelled"), ()),
    **{name: (f"timeTableRows_{name}",) for name in _OF_ROW},
}
_REQUIRED = ("trainNumber", "departureDate", "stationShortCode", "type", "scheduledTime")
_NEWS_KEPT = 100


class FlatTable:
    """Joins the rows of each run again, wherever they stand. `news` has the latest actuals."""

    def __init__(self) -> None:
        self.news: list[datetime] = []
        self._rows = SortedRows(trains.PolledTrain)

    def load(self, path: FilePath, options: ReadOptions) -> Iterator[Unreadable]:
        rows = read_table(path, options, _COLUMNS, _REQUIRED, warn_unknown=False)
        return self._rows.add(rows, self._parse)

    def days(self) -> Iterator[Poll]:
        """The runs of each departure date."""
        for _, parts in groupby(self._rows.in_order(), itemgetter(0)):
            runs: dict[tuple[int, str], tuple[str, trains.PolledTrain]] = {}
            for _, place, part in parts:
                _, train = runs.setdefault((part.version or 0, part.run), (place, part))
                if train is not part:
                    train.time_table_rows += part.time_table_rows
            for _, train in runs.values():
                train.time_table_rows = _in_route_order(train.time_table_rows)
            yield [runs[key] for key in sorted(runs)]

    def close(self) -> None:
        self._rows.close()

    def _parse(self, row: Row) -> tuple[datetime, trains.PolledTrain]:
        day = row.values.written_time(cell(row, "departureDate")).date()
        train = trains.PolledTrain(
            row.values.integer(cell(row, "trainNumber")),
            day.isoformat(),
            [_timetable_row(row)],
            train_category=row.cells.get("trainCategory"),
            cancelled=_flag(row, "cancelled"),
            version=row.values.integer(row.cells.get("version", 0)),
            timetable_acceptance_date=_time(row, "timetableAcceptanceDate"),
        )
        if max(train.version or 0, int(train.train_number)).bit_length() > 63:
            raise InputError("the train's number or version is too large")
        if news := train.news():
            keep = heapq.heappush if len(self.news) < _NEWS_KEPT else heapq.heappushpop
            keep(self.news, news)
        return datetime.combine(day, time(), UTC), train


def _timetable_row(row: Row) -> trains.Row:
    kind, station = plain(cell(row, "type")), cell(row, "stationShortCode")
    if kind not in ("arrival", "departure"):
        raise InputError(f"type {shown(row.cells['type'])} is neither ARRIVAL nor DEPARTURE")
    if len(station) > 200:
        raise InputError(f"station {shown(station)} is too long")
    return trains.Row(
        station,
        "ARRIVAL" if kind == "arrival" else "DEPARTURE",
        row.values.time(cell(row, "scheduledTime")),
        cancelled=_flag(row, "timeTableRows_cancelled"),
        train_stopping=_flag(row, "trainStopping"),
        commercial_stop=_flag(row, "commercialStop"),
        actual_time=_time(row, "actualTime"),
        live_estimate_time=_time(row, "liveEstimateTime"),
        unknown_delay=_flag(row, "unknownDelay"),
    )


def _in_route_order(rows: list[trains.Row]) -> list[trains.Row]:
    """By timetable, without repeats.

    Within one minute a train leaves where it stood, passes stations in the file's order, and
    arrives where it will stand.
    """
    ordered: list[trains.Row] = []
    scheduled = attrgetter("scheduled_time")
    for _, minute in groupby(sorted(rows, key=scheduled), scheduled):
        calls: defaultdict[str, dict[str, trains.Row]] = defaultdict(dict)
        for row in minute:
            calls[row.station_short_code][row.type] = row
        for call in sorted(calls.values(), key=lambda c: ("ARRIVAL" in c, "DEPARTURE" not in c)):
            ordered += [call[kind] for kind in ("ARRIVAL", "DEPARTURE") if kind in call]
    return ordered


def _time(row: Row, name: str) -> datetime | None:
    return row.values.time(row.cells[name]) if name in row.cells else None


def _flag(row: Row, name: str) -> bool | None:
    return parse_flag(row.cells[name]) if name in row.cells else None
