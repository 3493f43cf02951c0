"""Local days as hours since the epoch, so that patterns follow the clock on the wall."""

from datetime import date, datetime, time, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from railmon.model.times import HOUR_S

DAY_H = 24
WEEK_H = 7 * DAY_H


def hour_of(time_s: float) -> int:
    return int(time_s // HOUR_S)


def local_day(hour: int, zone: tzinfo) -> int:
    """The ordinal of the local date on which the hour ends."""
    return datetime.fromtimestamp((hour + 1) * HOUR_S - 1, zone).toordinal()


def is_weekend(day: int) -> bool:
    return date.fromordinal(day).weekday() >= 5


@lru_cache(maxsize=1024)
def day_hours(day: int, zone: tzinfo) -> NDArray[np.int64]:
    """The hour in which each o'clock of a local day falls, from its midnight to the next.

    An o'clock that a clock change skips shares the hour of the next one.
    """
    starts = [datetime.combine(date.fromordinal(day), time(h), zone) for h in range(DAY_H)]
    starts.append(datetime.combine(date.fromordinal(day + 1), time(), zone))
    return np.array([hour_of(start.timestamp()) for start in starts])


@lru_cache(maxsize=128)
def hour_grid(last_day: int, days: int, zone: tzinfo) -> NDArray[np.int64]:
    """`day_hours` with a row for each day, latest first, and a column for each o'clock."""
    return np.array([day_hours(last_day - age, zone)[:DAY_H] for age in range(days)])


def offset_hours(hour: int, zone: tzinfo) -> int:
    offset = datetime.fromtimestamp(hour * HOUR_S, zone).utcoffset()
    return hour_of(offset.total_seconds()) if offset else 0
