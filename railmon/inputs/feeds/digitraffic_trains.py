"""A train as Digitraffic sends it: one timetable row for each arrival and each departure."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

import msgspec
from msgspec import Struct

from railmon.inputs.common.spelling import plain, trimmed
from railmon.inputs.feeds.rows import built
from railmon.inputs.parsing.dates import YEARS
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import FREIGHT, Stop
from railmon.model.fields import Id, Time

_CREDIBLE_DELAY = timedelta(days=1)


class Readiness(Struct, gc=False):
    timestamp: Time | None = None


class Row(Struct, rename="camel", gc=False):
    station_short_code: Id
    type: Literal["ARRIVAL", "DEPARTURE"]
    scheduled_time: Time
    cancelled: bool | None = None
    train_stopping: bool | None = None
    commercial_stop: bool | None = None
    actual_time: Time | None = None
    live_estimate_time: Time | None = None
    unknown_delay: bool | None = None
    train_ready: Readiness | None = None

    def __post_init__(self) -> None:
        self.station_short_code = trimmed(self.station_short_code)

    def news(self) -> datetime | None:
        """The last moment that this row is known to reflect.

        An actual time over a day behind its timetable is more likely a slip than news.
        """
        if self.actual_time and self.actual_time - self.scheduled_time < _CREDIBLE_DELAY:
            return self.actual_time
        return self.train_ready.timestamp if self.train_ready else None


class PolledTrain(Struct, rename="camel"):
    train_number: int | Id
    departure_date: Id
    time_table_rows: list[Row]
    train_category: str | None = None
    cancelled: bool | None = None
    deleted: bool | None = None
    version: int | None = None
    timetable_acceptance_date: Time | None = None

    @property
    def run(self) -> str:
        """Numbers come round every day, so a run is a number and a date."""
        return f"{self.train_number}/{self.departure_date}"

    @property
    def category(self) -> str | None:
        category = (self.train_category or "").strip().lower()
        return FREIGHT if plain(category) == "cargo" else category or None

    @property
    def called_off(self) -> bool:
        return bool(self.cancelled or self.deleted or not self._live_rows())

    def rows(self) -> list[Row]:
        """The rows that are not cancelled; all of them, if the whole run is."""
        return self.time_table_rows if self.called_off else self._live_rows()

    def _live_rows(self) -> list[Row]:
        return [row for row in self.time_table_rows if row.actual_time or not row.cancelled]

    def news(self) -> datetime | None:
        """The last moment that this record is known to reflect."""
        times = [self.timetable_acceptance_date, *map(Row.news, self.time_table_rows)]
        return max(filter(None, times), default=None)


def checked_train(record: object) -> PolledTrain:
    """The train in a JSON record. Raises InputError with the cause."""
    try:
        train = msgspec.convert(record, PolledTrain, strict=False)
    except msgspec.ValidationError:
        train = built(PolledTrain, record, Values())  # slower, and forgiving of case and padding
    if not train.time_table_rows:
        raise InputError(f"train {train.run} has no timetable rows")
    for time in (train.news(), *(row.scheduled_time for row in train.time_table_rows)):
        if time and time.year not in YEARS:
            raise InputError(f"train {train.run} has a time in the year {time.year}")
    return train


def stops(timed_rows: Iterable[tuple[Row, datetime]]) -> list[Stop]:
    """Join each arrival with the departure that follows it from the same station."""
    joined: list[Stop] = []
    for row, time in timed_rows:
        station = row.station_short_code
        commercial = bool(row.commercial_stop) if row.train_stopping else None
        if row.type == "ARRIVAL":
            joined.append(Stop(station, arrival=time, commercial=commercial))
        elif joined and joined[-1].station == station and joined[-1].departure is None:
            joined[-1].departure = time
        else:
            joined.append(Stop(station, departure=time, commercial=commercial))
    return joined
