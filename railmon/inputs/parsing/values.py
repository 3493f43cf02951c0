"""Reads numbers, times and flags in the conventions of the file that they come from."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import cached_property

from railmon.inputs.common.spelling import plain, trimmed
from railmon.inputs.opening.options import AmbiguousError, DateOrder, DecimalMark, ReadOptions
from railmon.inputs.opening.workbooks import StoredNumber
from railmon.inputs.parsing.dates import (
    YEARS,
    LocalClock,
    evident_order,
    on_date,
    parse_time,
    time_of_day,
)
from railmon.inputs.parsing.names import shown
from railmon.model.errors import InputError

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "on", "1", "да", "истина"), True),
    **dict.fromkeys(("false", "no", "n", "f", "off", "0", "нет", "ложь"), False),
}
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?"),
}


def parse_flag(value: object) -> bool:
    if (flag := _FLAGS.get(plain(str(value)))) is None or str(value).startswith("-"):
        raise InputError(f"{shown(value)} is neither true nor false")
    return flag


def _ungrouped(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return _GROUP_SPACE.sub("", text)


def _mark_in(text: str) -> DecimalMark:
    return "point" if "." in text else "comma"


def _evident_mark(text: str) -> DecimalMark | None:
    fits = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
    return fits[0] if len(fits) == 1 else None


class Values:
    """Parses the values of one file. Each method raises InputError with the cause.

    A value that reads two ways (1,234 or 01/02/2026) is settled by the options, else by the file's
    other cells, which `cells` yields on demand; else it raises AmbiguousError. `usual_mark` is
    taken for a decimal mark when the other cells do not speak against it.
    """

    def __init__(
        self,
        options: ReadOptions | None = None,
        cells: Callable[[], Iterable[str]] = tuple,
        usual_mark: DecimalMark = "point",
    ) -> None:
        self._options = options or ReadOptions()
        self._cells = cells
        self._usual_mark = usual_mark
        self._order_seen: DateOrder | None = None
        self._last_date = "", datetime.min
        self.clock = LocalClock(self._options.zone)
        self.zone_is_assumed = self._options.timezone is None

    def number(self, value: object, small: bool = False) -> float:
        """A finite number. A `small` one, such as a latitude, cannot be in the thousands."""
        try:
            if isinstance(value, bool) or not isinstance(value, int | float | str):
                raise ValueError(value)
            written = isinstance(value, str) and not isinstance(value, StoredNumber)
            number = float(self._with_point(str(value), small) if written else value)
        except AmbiguousError:
            raise
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{shown(value)} is not a number")
        return number

    def integer(self, value: object) -> int:
        if not (number := self.number(value)).is_integer():
            raise InputError(f"{shown(value)} is not a whole number")
        return int(number)

    def time(self, value: object) -> datetime:
        """The time in UTC. Call it in the file's order, which settles a repeated local hour."""
        return self.clock.settle(self.written_time(value))

    def written_time(self, value: object) -> datetime:
        """The time as it is written: naive if it has no offset, and of any year."""
        return parse_time(value, self._date_order)

    def time_on(self, date: str, time: str) -> tuple[datetime, bool]:
        """As `written_time`, for a time beside a date cell, and whether it has its own date."""
        since_midnight = time_of_day(time)
        if since_midnight is None:
            whole = on_date(date, time)
            written = self.written_time(whole)
            if date and time.isdigit() and abs(written.year - self.midnight(date).year) > 1:
                raise InputError(f"{shown(time)} is not a time of day such as 06:04")
            return written, whole == time
        if not date:
            raise InputError(
                f"{shown(time)} has no date; add a date column, or give --column date=HEADER"
            )
        return self.midnight(date) + since_midnight, False

    def midnight(self, date: str) -> datetime:
        """The start of the day in a date cell, with no zone."""
        if date != self._last_date[0]:
            day = self.written_time(date).date()
            if day.year not in YEARS:
                raise InputError(f"the year {day.year} is outside {YEARS[0]} to {YEARS[-1]}")
            self._last_date = date, datetime(day.year, day.month, day.day)
        return self._last_date[1]

    def _with_point(self, written: str, small: bool) -> str:
        text = _ungrouped(trimmed(written))
        if text.isdecimal():
            return text
        mark = _evident_mark(text)
        if _EITHER_WAY.fullmatch(text):
            mark = _mark_in(text) if small else self._decimal_mark(text)
        if not _WRITTEN_WITH[mark or "point"].fullmatch(text):
            raise ValueError(text)
        return text.replace(".", "").replace(",", ".") if mark == "comma" else text.replace(",", "")

    def _decimal_mark(self, text: str) -> DecimalMark:
        if self._options.decimal:
            return self._options.decimal
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if _mark_in(text) == self._usual_mark:
            return self._usual_mark
        raise AmbiguousError(
            f"{shown(text)} may be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}; "
            "give --decimal point or --decimal comma"
        )

    def _date_order(self, text: str) -> DateOrder:
        if self._options.date_order:
            return self._options.date_order
        own = evident_order(text)
        if own and self._order_seen not in (None, own):
            raise AmbiguousError(
                f"{shown(text)} has its day and month in another order than earlier dates; "
                "give --date-order dmy or --date-order mdy"
            )
        self._order_seen = self._order_seen or own or self._order_in_file
        if self._order_seen is None:
            raise AmbiguousError(
                f"{shown(text)} may have the day or the month first; "
                "give --date-order dmy or --date-order mdy"
            )
        return self._order_seen

    @cached_property
    def _marks(self) -> set[DecimalMark]:
        cells = (cell for cell in self._cells() if not isinstance(cell, StoredNumber))
        return {mark for cell in cells if (mark := _evident_mark(_ungrouped(cell)))}

    @cached_property
    def _order_in_file(self) -> DateOrder | None:
        return next(filter(None, map(evident_order, self._cells())), None)
