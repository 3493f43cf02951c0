"""Events from tables of calls: sorts the rows by date, and works through each day's trains."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import groupby, islice, pairwise
from operator import itemgetter
from pathlib import PurePath
from typing import Any

from railmon.inputs.common.headers import TIME_FIELDS
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.lenient_decode import LenientDecoder
from railmon.inputs.events.stop_dates import DAY, HALF_DAY
from railmon.inputs.feeds.call_dates import (
    LONGEST_SLIP,
    Order,
    RowOrder,
    date_like,
    first_timing,
    move_past_midnight,
)
from railmon.inputs.feeds.call_runs import Run, positions
from railmon.inputs.feeds.calls import Call, CallReader
from railmon.inputs.feeds.rows import Item, SortedRows
from railmon.inputs.parsing.dates import time_of_day
from railmon.inputs.parsing.tables import Row, Table
from railmon.model.events import End, Plan, Position
from railmon.model.settings import Settings

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1000
_MAY_STILL_STAND = timedelta(minutes=30)  # after an arrival, when the table ends
_NIGHT_GAP = timedelta(hours=18)  # between late evening and the small hours of one date
_START = datetime(1970, 1, 1, tzinfo=UTC)
_DATE = re.compile(r"(?<![\d.])(?:\d\d?[./]\d\d?[./]20\d\d|20\d\d-\d\d-\d\d)(?!\d)")
_POSITIONS: Any = Position | End


class CallTables:
    """Memory holds the rows of one date. The rest wait on disk."""

    def __init__(self, decoder: LenientDecoder, settings: Settings) -> None:
        self._decoder, self._settings = decoder, settings
        self._reader = CallReader(decoder)
        self._calls = SortedRows(Call)
        self._plans = SortedRows(Plan)
        self._reports: SortedRows[Position | End] = SortedRows(_POSITIONS)
        self._rows = 0
        self._open: dict[str, Run] = {}
        self._last_report: datetime | None = None
        self._ends_at: Counter[str | None] = Counter()
        self._warned: set[str] = set()

    def add(self, table: Table, other_row: Callable[[Row], list[Item]]) -> Iterator[Item]:
        """Takes a table in. Yields its bad rows, and the events of rows that are no calls."""
        assert table.layout
        self._reader.start_table(table.layout)
        rows = _filled_down(table)
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            calls = []
            for row in some:
                if row.fault or not self._reader.is_call(row):
                    yield from other_row(row)
                    continue
                self._rows += 1
                for call in self._reader.calls(row):
                    if isinstance(call, Unreadable):
                        yield call
                    else:
                        call.number = self._rows
                        calls.append((call.date, row.place, call))
            self._calls.put(calls)

    def events(self) -> Iterator[Item]:
        """The plans by time, and then the reports in the order of their rows."""
        order = RowOrder()
        for date, rows in groupby(self._calls.in_order(), itemgetter(0)):
            trains: dict[str, list[tuple[str, Call]]] = {}
            for _, place, call in rows:
                trains.setdefault(call.train, []).append((place, call))
            direction = order.after([call for _, call in calls] for calls in trains.values())
            for calls in trains.values():
                self._add_train(date, calls, direction)
            self._close([train for train, run in self._open.items() if date - run.date >= DAY])
        self._close(list(self._open))
        for time, place, plan in self._plans.in_order():
            # A timetable for days to come must not move the clock past the last report.
            plan.time = min(time, self._last_report or time)
            yield place, plan
        yield from self._without_doubtful_ends(self._reports.in_order())

    def close(self) -> None:
        for rows in (self._calls, self._plans, self._reports):
            rows.close()

    def _add_train(self, date: datetime, rows: list[tuple[str, Call]], order: Order) -> None:
        rows, repeats = _without_repeats(rows)
        if all(call.sequence is not None for _, call in rows) and _numbered_once(rows):
            rows.sort(key=lambda row: row[1].sequence or 0)
            order = "forwards"
        elif order == "backwards":
            rows.sort(key=lambda row: -row[1].number)
        place, calls = rows[0][0], [call for _, call in rows]
        zone, train = self._decoder.values.clock.zone, calls[0].train
        if order == "none":
            moved = [move_past_midnight([call], zone) for call in calls]
            rows.sort(key=lambda row: first_timing(row[1]).time)
            self._doubt_night(place, [call for _, call in rows])
        else:
            moved = [move_past_midnight(calls, zone, self._started_the_day_before(calls[0]))]
        if any(moved):
            self._warn_once(
                "moved", f"{place}: a run crosses midnight under one date; its days are counted on"
            )
        for _, repeat, call in repeats:
            date_like(repeat, call)
        self._report([*rows, *((place, repeat) for place, repeat, _ in repeats)])
        for place, call in rows:
            run = self._open.get(train)
            full = run and len(run.calls) >= self._settings.inputs.max_stops
            if run is None or full or not run.goes_on_with(call, date):
                self._close([train] if run else [])
                run = self._open[train] = Run(date)
            run.add(call, place, date)

    def _started_the_day_before(self, call: Call) -> bool:
        """A row from 23:55 to 00:05 may stand under its later date, if its run is under way."""
        run, times = self._open.get(call.train), [timing.written for timing in call.timings]
        if run is None or call.starts or times[0] - min(times) < HALF_DAY:
            return False
        last = run.calls[-1]
        gap = times[0] - DAY - first_timing(last).written
        return last.report.station != call.report.station and timedelta(0) <= gap <= LONGEST_SLIP

    def _doubt_night(self, place: str, calls: list[Call]) -> None:
        times = [first_timing(call) for call in calls]
        gaps = (b.time - a.time for a, b in pairwise(times))
        if not times[0].has_own_date and any(gap > _NIGHT_GAP for gap in gaps):
            self._warn_once(
                "night",
                f"{place}: train {calls[0].train} may cross midnight under one date, but the rows "
                "are in no order, so each keeps its date; sort them in running order",
            )

    def _close(self, trains: list[str]) -> None:
        notice = timedelta(hours=self._settings.forecast.zones)
        for run in map(self._open.pop, trains):
            if plan := run.plan(notice):
                self._plans.put([(plan.time, run.places[0], plan)])
            if end := run.end():
                last = run.calls[-1]
                self._ends_at[last.report.station] += 1
                self._reports.put([(_by_row(last.number), run.places[-1], end)])

    def _report(self, rows: list[tuple[str, Call]]) -> None:
        reports = [
            (_by_row(call.number), place, report)
            for place, call in rows
            for report in positions(call)
        ]
        self._reports.put(reports)
        times = (self._last_report, *(report.time for _, _, report in reports))
        self._last_report = max(filter(None, times), default=None)

    def _without_doubtful_ends(
        self, reports: Iterable[tuple[datetime, str, Position | End]]
    ) -> Iterator[Item]:
        """A train that arrived as the table ends may still stand there, unless others end there."""
        station = None
        for _, place, report in reports:
            if isinstance(report, Position):
                station = report.station
            elif self._ends_at[station] < 2 and self._is_recent(report.time):
                continue
            yield place, report

    def _is_recent(self, time: datetime) -> bool:
        return (self._last_report or time) - time < _MAY_STILL_STAND

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s", message)


def _by_row(number: int) -> datetime:
    """A stand-in time, by which the sort gives back the order of the rows."""
    return _START + timedelta(microseconds=number)


def _without_repeats(
    rows: list[tuple[str, Call]],
) -> tuple[list[tuple[str, Call]], list[tuple[str, Call, Call]]]:
    """Where exports overlap, a call comes again. Its latest row takes the place of its first.

    Also returns the rows that were replaced, each with the call that replaced it.
    """
    timings = (first_timing(call) for _, call in rows)
    keys = [
        (row[1].report.station, t.movement, t.written) for row, t in zip(rows, timings, strict=True)
    ]
    latest = dict(zip(keys, rows, strict=True))
    if len(latest) == len(rows):
        return rows, []
    pairs = ((row, latest[key]) for key, row in zip(keys, rows, strict=True))
    return list(latest.values()), [(*row, kept[1]) for row, kept in pairs if row is not kept]


def _numbered_once(rows: list[tuple[str, Call]]) -> bool:
    """Two runs of one number under one date repeat the sequence, which then orders nothing."""
    movements = [(call.sequence, first_timing(call).movement) for _, call in rows]
    return len(set(movements)) == len(movements)


def _date_in_title(table: Table) -> str | None:
    """A sheet of one day may give its date only once: above the header, or in its name."""
    assert table.layout
    fields, name = table.layout.fields.values(), PurePath(table.layout.place).name
    titled = set(_DATE.findall(table.title[:2000]))
    dates = titled or set(_DATE.findall(name))
    if len(dates) != 1 or any(field.endswith("date") for field in fields):
        return None
    times = (cell for field in TIME_FIELDS for cell in table.first_cells(field))
    if all(time_of_day(cell) is None for cell in times):
        return None
    source = "title" if titled else "file's name"
    log.warning("%s: the date %s is taken from the %s", table.layout.place, *dates, source)
    return str(dates.pop())


def _filled_down(table: Table) -> Iterator[Row]:
    """Where a train or a date is written only in the first of its rows, it holds for the rest."""
    sparse = {}
    for field in ("date", "train"):
        cells = table.first_cells(field)
        if cells and cells[0] and 2 * cells.count("") >= len(cells):
            sparse[field] = cells[0]
    titled = _date_in_title(table)
    for row in table.rows():
        if titled:
            row.cells["date"] = titled
        for field in sparse if "station" in row.cells else ():
            sparse[field] = row.cells.setdefault(field, sparse[field])
        yield row
