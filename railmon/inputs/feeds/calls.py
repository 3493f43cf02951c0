"""Reads the rows of a table in which each is a train's call at a station, or a leg between two."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from msgspec import Struct

from railmon.inputs.common.headers import TIME_FIELDS
from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.lenient_decode import LenientDecoder
from railmon.inputs.feeds.operations import MOVEMENTS, Movement, train_operation
from railmon.inputs.opening.options import AmbiguousError
from railmon.inputs.parsing.columns import Layout
from railmon.inputs.parsing.dates import has_time
from railmon.inputs.parsing.names import as_code, shown
from railmon.inputs.parsing.tables import Row
from railmon.model.errors import InputError
from railmon.model.events import FREIGHT, Position

_DETAILS = frozenset(Position.__struct_fields__) - {"time", "train", "event"}
_PLANNED = [field for field in TIME_FIELDS if field.startswith("planned_")]
CALL_FIELDS = {
    *("type", "train", "event", "date", "sequence", "from", "to", "origin", "cancellation"),
    *_DETAILS,
    *(field + suffix for field in TIME_FIELDS for suffix in ("", "_date")),
}
_CATEGORIES = {"cargo": FREIGHT, "goods": FREIGHT, "грузовой": FREIGHT, "пассажирский": "passenger"}
_NO_TIME = {"", "na", "none", "null", "nan", "nat", "pass", "noreport", "nr", "нет", "нд", "бо"}
_CANCELLED = ("canc", "отмен")
_YES = {"y", "yes", "true", "1", "x", "да", "истина"}
_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)
_LONGEST_ID = 200
_MOST_REMEMBERED = 20_000


class Timing(Struct, array_like=True, gc=False):
    """One time of a call. `written` is on the clock that the table uses, and `time` is in UTC."""

    movement: Movement | None
    planned: bool
    written: datetime
    has_own_date: bool
    time: datetime


class Call(Struct, array_like=True, gc=False):
    """A train at a station. `report` has the station and the train's details, and no true time.

    `starts` and `ends` say that the row leaves its arrival, or its departure, empty.
    """

    date: datetime  # under which the row stands, as a midnight in UTC
    train: str
    report: Position
    timings: list[Timing]
    starts: bool
    ends: bool
    sequence: float | None = None
    number: int = 0  # among all the calls, as they were read


def category_of(cell: str) -> str:
    return _CATEGORIES.get(plain(cell), cell)


def is_blank_time(cell: str) -> bool:
    return not cell[:1].isdigit() and (
        plain(cell) in _NO_TIME or plain(cell).startswith(_CANCELLED)
    )


def _is_cancelled(cells: dict[str, str]) -> bool:
    """By a column for that, or by a word in place of an actual time."""
    words = (cells.get(field) for field in ("cancellation", "arrival", "departure", "time"))
    return plain(cells.get("cancellation", "")) in _YES or any(
        word and not word[0].isdigit() and plain(word).startswith(_CANCELLED) for word in words
    )


@lru_cache(maxsize=256)
def _is_movement(cell: str | None) -> bool:
    return cell is None or train_operation(cell) in MOVEMENTS or plain(cell) == "position"


def holds_calls(layout: Layout) -> bool:
    """Whether the rows need their neighbours: for their dates, their plans or their runs' ends."""
    if "train" not in layout or not ("station" in layout or _leg_ends(layout)):
        return False
    if any(field in layout or f"{field}_date" in layout for field in _PLANNED):
        return True
    others = {"date", *(f for f in CALL_FIELDS if f.startswith(("arrival", "departure", "pass")))}
    return "type" not in layout and any(field in layout for field in others)


def _leg_ends(layout: Layout) -> tuple[str, str] | None:
    start = next((field for field in ("from", "origin") if field in layout), None)
    end = next((field for field in ("to", "destination") if field in layout), None)
    return (start, end) if start and end and "station" not in layout else None


class CallReader:
    """Makes calls of the rows of one table after another."""

    def __init__(self, decoder: LenientDecoder) -> None:
        self._decoder = decoder
        self._reports: dict[tuple[tuple[str, str], ...], Position] = {}
        self._leg: tuple[str, str] | None = None
        self._columns: list[tuple[str, str, bool]] = []
        self._movements: set[str] = set()
        self._mixes_times = False

    def start_table(self, layout: Layout) -> None:
        self._leg = _leg_ends(layout)
        fields = [f for f in TIME_FIELDS if f in layout or f"{f}_date" in layout]
        self._columns = [(f, f.removeprefix("planned_"), f in _PLANNED) for f in fields]
        self._movements = {name for field, name, _ in self._columns if field in layout}
        if "time" not in layout and "date" in layout and not self._movements - {"time"}:
            self._columns.append(("time", "time", False))
        self._mixes_times = "time" in layout and len(self._movements) > 1
        self._reports.clear()

    def is_call(self, row: Row) -> bool:
        """Any other row of such a table is an event of its own."""
        cells = row.cells
        moves = _is_movement(cells.get("type")) and _is_movement(cells.get("event"))
        return moves and "train" in cells and bool(self._leg or "station" in cells)

    def calls(self, row: Row) -> Iterator[Call | Unreadable]:
        """A cell that is no time spoils no other. Only a row that reads two ways stops the run."""
        if self._decoder.values is not row.values:
            self._decoder.start_source(row.values)
        try:
            timings, unread, faults = self._timings(row)
            for fault in faults:
                yield Unreadable(row.place, fault, row.text)
            if _is_cancelled(row.cells) and all(timing.planned for timing in timings):
                return  # the call is no part of the plan
            if timings:
                yield from self._calls(row, timings, unread)
            elif not faults:
                raise InputError("the row has no time")
        except AmbiguousError as error:
            raise InputError(f"{row.place}: {error}") from None
        except InputError as error:
            yield Unreadable.of(error, row.place, row.text)

    def _calls(self, row: Row, timings: list[Timing], unread: set[Movement | None]) -> list[Call]:
        cells = row.cells
        if len(train := as_code(cells["train"])) > _LONGEST_ID:
            raise InputError(f"train: {shown(train)} is over {_LONGEST_ID} characters long")
        # 24:10 stands under the date of its row, and not under the next.
        first = timings[0]
        day = first.written if first.has_own_date else row.values.midnight(_date_of(cells))
        date = datetime(day.year, day.month, day.day, tzinfo=UTC)
        sequence = row.values.number(cells["sequence"]) if "sequence" in cells else None
        if self._leg:
            start, end = (self._report(row, field) for field in self._leg)
            leaving = [timing for timing in timings if timing.movement != "arrival"]
            arriving = [timing for timing in timings if timing.movement == "arrival"]
            calls = [
                Call(date, train, start, leaving, True, False, sequence),
                Call(date, train, end, arriving, False, True, sequence),
            ]
            return [call for call in calls if call.timings]
        starts = ends = False
        if "arrival" in self._movements and "departure" in self._movements:
            given = {timing.movement for timing in timings} | unread
            starts, ends = given == {"departure"}, given == {"arrival"}
        return [Call(date, train, self._report(row, "station"), timings, starts, ends, sequence)]

    def _timings(self, row: Row) -> tuple[list[Timing], set[Movement | None], list[str]]:
        """The row's times; and the movements whose cells cannot be read, with the causes."""
        cells, timings, faults = row.cells, [], []
        unread: set[Movement | None] = set()
        stated: Any = train_operation(cells.get("event") or cells.get("type", ""))
        for field, name, planned in self._columns:
            movement: Any = stated if name == "time" else name
            date, text = cells.get(f"{field}_date") or _date_of(cells), cells.get(field, "")
            if not text and has_time(date) and (f"{field}_date" in cells or field == "time"):
                text = date
            if is_blank_time(text):
                continue
            try:
                timings.append(self._timing(row, movement, planned, date, text))
                timings[-1].has_own_date |= f"{field}_date" in cells and "date" in cells
            except InputError as error:
                if isinstance(error, AmbiguousError):
                    raise AmbiguousError(f"{field}: {error}") from None
                faults.append(f"{field}: {error}")
                unread.add(movement)
        if self._mixes_times and any(
            timing.movement != stated and not timing.planned for timing in timings
        ):
            # Beside an arrival or a departure, a bare time says only when the row was written.
            timings = [timing for timing in timings if timing.planned or timing.movement]
        return timings, unread, faults if timings else faults[:1]

    def _timing(
        self, row: Row, movement: Movement | None, planned: bool, date: str, text: str
    ) -> Timing:
        written, has_own_date = row.values.time_on(date, text)
        time = self._decoder.settled(written, row.values.clock, row.place)
        if written.tzinfo:
            written = written.replace(tzinfo=None)
        return Timing(movement, planned, written, has_own_date, time)

    def _report(self, row: Row, station_field: str) -> Position:
        """Most rows repeat these cells, so each set of them is checked once."""
        if station_field not in row.cells:
            raise InputError(f"{station_field} is empty")
        cells = {name: text for name, text in row.cells.items() if name in _DETAILS}
        cells["station"] = row.cells[station_field]
        if (report := self._reports.get(key := tuple(cells.items()))) is None:
            if len(self._reports) >= _MOST_REMEMBERED:
                self._reports.clear()
            report = self._reports[key] = self._checked(cells, row)
        return report

    def _checked(self, cells: dict[str, str], row: Row) -> Position:
        if "category" in cells:
            cells["category"] = category_of(cells["category"])
        time = row.values.clock.previous or _ANY_TIME
        report = self._decoder.event(
            {"type": "position", "time": time, "train": "-"} | cells, row.place
        )
        if not isinstance(report, Position) or report.station is None:
            raise InputError(f"station {shown(cells['station'])} is empty")
        return report


def _date_of(cells: dict[str, str]) -> str:
    """The row's date. Where only one time has a date of its own, it serves for the others."""
    if "date" in cells:
        return cells["date"]
    return next((text for name, text in cells.items() if name.endswith("_date")), "")
