"""Reads dates and times as railways write them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from railmon.inputs.opening.options import DateOrder
from railmon.inputs.opening.workbooks import StoredNumber
from railmon.inputs.parsing.names import shown
from railmon.model.errors import InputError

YEARS = range(1980, 2100)

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
# A word is a month only if all of it starts one of these names: Finnish "marras" is not March.
_MONTHS = {
    name[:letters]: month
    for names in _MONTH_NAMES
    for month, name in enumerate(names.split(), 1)
    for letters in range(3, len(name) + 1)
}
_MOST_HOURS = 72  # a timetable counts on past 24:00 for a run that started on an earlier day
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "msk": 3, "мск": 3}
_WRITTEN = re.compile(
    r"""(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|пн|вт|ср|чт|пт|сб|вс)\.?,?\ )?
    (?P<a>\d{1,4}|[^\W\d]{3,9})(?P<mark>\.?\ |[-./])
    (?P<b>\d{1,2}|[^\W\d]{3,9})(?:st|nd|rd|th)?(?:[.,]?\ |[-./])
    (?P<c>\d{1,4})(?:\ ?г)?\.?
    (?:(?:,?\ (?:at\ )?|[t_:])(?P<hour>\d{1,2})[-:.]?(?P<minute>\d\d)
       (?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\ ?(?P<half>[ap]\.?m\.?)?)?
    \ ?(?P<zone>z|utc|gmt|msk|мск)?\ ?(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?""",
    re.VERBOSE,
)
_RUN_TOGETHER = re.compile(r"^(\d\d?)([a-z]{3})(\d\d|\d{4})\b")  # 17MAR26
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d")
_COMPACT = re.compile(r"(19[89]\d|20\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?")
_NUMBER = re.compile(r"\d{1,20}(?:[.,]\d+)?")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (29_221, 73_051)  # the years in YEARS
_EPOCH_S = (315_532_800, 4_102_444_800)
_TIME_OF_DAY = re.compile(
    r"""(?:(?P<days>\d)\ days?,?\ |1900-01-0(?P<sheet_days>\d)[t\ ]|1899-12-3[01][t\ ])?
    (?P<hour>\d{1,2})\ ?[-:.,hч]\ ?(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?
    (?P<and_a_half>[½h])?\ ?(?P<half>[ap](?:\.?m\.?)?)?\ ?(?:\(?\+(?P<later_days>\d)\)?)?\*?""",
    re.VERBOSE,
)
_USUAL_TIME_OF_DAY = re.compile(r"([0-2]?\d):([0-5]\d)(?::([0-5]\d))?")
_ISO_DATE = re.compile(r"20\d\d-\d\d-")
_BARE_DIGITS = re.compile(r"(\d{1,4}|\d{6})([½h]?|(?<=\d{3}) ?[ap]m?)")
_DAY_FRACTION = re.compile(r"[012][.,]\d{4,20}")
_ZONED_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")


def parse_time(value: object, date_order: Callable[[str], DateOrder]) -> datetime:
    """The time as written, which is naive where no offset is given.

    `date_order` is asked only about a date such as 01/02/2026.
    """
    try:
        if isinstance(value, datetime):
            return value
        if isinstance(value, int | float):
            return _from_number(value)
        return _from_text(" ".join(str(value)[:100].split()), date_order)
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError):
        raise InputError(
            f"{shown(value)} is not a date and time such as 2026-03-22T14:05:00Z"
        ) from None


def _from_text(text: str, date_order: Callable[[str], DateOrder]) -> datetime:
    if _ISO.match(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass  # a form such as 24:00 or "UTC" may still be understood below
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = map(int, compact.groups("0"))
        return datetime(year, month, day, hour, minute, second)
    if _NUMBER.fullmatch(text):
        return _from_number(float(text.replace(",", ".")))
    if not (written := _WRITTEN.fullmatch(_RUN_TOGETHER.sub(r"\1 \2 \3", text.lower()))):
        raise ValueError(text)
    return (_day(written, date_order) + _since_midnight(written)).replace(tzinfo=_offset(written))


def _from_number(number: float) -> datetime:
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_DAY_0 + timedelta(seconds=round(number * 86400))
    if isinstance(number, int) and _COMPACT.fullmatch(str(number)):
        return _from_text(str(number), lambda _: "dmy")
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_S[0] <= number / per_second < _EPOCH_S[1]:
            return datetime.fromtimestamp(number / per_second, UTC)
    raise ValueError(number)


def _day(written: re.Match[str], date_order: Callable[[str], DateOrder]) -> datetime:
    a, b, c = written["a"], written["b"], written["c"]
    if not a.isdigit():
        month, day, year = a, b, c
    elif len(a) == 4:
        year, month, day = a, b, c
    elif not b.isdigit() or "." in written["mark"] or int(a) == int(b):
        day, month, year = a, b, c
    else:
        day, month, year = (a, b, c) if date_order(written[0]) == "dmy" else (b, a, c)
    return datetime(
        int(year) + (2000 if len(year) == 2 else 0),
        int(month) if month.isdigit() else _MONTHS[month],
        int(day),
    )


def _since_midnight(written: re.Match[str]) -> timedelta:
    hour, minute = int(written["hour"] or 0), int(written["minute"] or 0)
    second = float((written["second"] or "0").replace(",", "."))
    if half := written["half"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half[0] == "p" else 0)
    if minute > 59 or second >= 61 or hour >= _MOST_HOURS:
        raise ValueError(hour)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(written: re.Match[str]) -> tzinfo | None:
    if written["sign"]:
        offset = timedelta(hours=int(written["hours"]), minutes=int(written["minutes"] or 0))
        return timezone(offset if written["sign"] == "+" else -offset)
    return timezone(timedelta(hours=_ZONE_HOURS[written["zone"]])) if written["zone"] else None


def evident_order(text: str) -> DateOrder | None:
    """The order that a date such as 22/03/2026 proves, if it proves one."""
    if found := re.match(r"\D{0,12}(\d{1,2})[-/ ](\d{1,2})[-/ ]\d{2}", text):
        first, second = int(found[1]), int(found[2])
        if (first > 12) != (second > 12) and max(first, second) <= 31:
            return "dmy" if first > 12 else "mdy"
    return None


@lru_cache(maxsize=1024)
def _keeps_its_offset(day: int, zone: tzinfo) -> bool:
    """Whether the clocks change neither on this day nor on the days beside it."""
    return len({zone.utcoffset(datetime.fromordinal(day + step)) for step in (-1, 0, 1, 2)}) == 1


class LocalClock:
    """Gives a sequence of local times their offsets, across clock changes.

    When the clocks go back, an hour occurs twice. A time in it is taken as the first occurrence
    until the sequence steps back further than it has been seen to before.
    """

    _MOST_DISORDER = timedelta(minutes=30)
    _REPEATED = timedelta(hours=1)

    def __init__(self, zone: tzinfo, previous: datetime | None = None) -> None:
        self.zone = zone
        self.previous = previous
        self.judged = 0  # times that a clock change repeated or skipped
        self._disorder = timedelta(0)

    def settle(self, time: datetime) -> datetime:
        """The time in UTC. It becomes the context of the next."""
        if time.year not in YEARS:
            raise InputError(f"the year {time.year} is outside {YEARS[0]} to {YEARS[-1]}")
        settled = time.astimezone(UTC) if time.tzinfo else self._from_local(time)
        if self.previous and self._disorder < self.previous - settled <= self._MOST_DISORDER:
            self._disorder = self.previous - settled
        self.previous = settled
        return settled

    def _from_local(self, time: datetime) -> datetime:
        offset = self.zone.utcoffset(time)
        if offset is not None and _keeps_its_offset(time.toordinal(), self.zone):
            return datetime.combine(time, time.time(), UTC) - offset
        first = time.replace(tzinfo=self.zone, fold=0).astimezone(UTC)
        second = time.replace(tzinfo=self.zone, fold=1).astimezone(UTC)
        self.judged += first != second
        if second <= first or self.previous is None or first >= self.previous - self._disorder:
            return first
        # A long step back is the start of another train in a log that is sorted by train.
        return second if self.previous - second < self._REPEATED else first


def time_of_day(text: str) -> timedelta | None:
    """The time since midnight in a cell such as 06:04, 0604 or 24:10. None for any other text."""
    if usual := _USUAL_TIME_OF_DAY.fullmatch(text):
        return timedelta(0, int(usual[1]) * 3600 + int(usual[2]) * 60 + int(usual[3] or 0))
    if _ISO_DATE.match(text):
        return None
    if _DAY_FRACTION.fullmatch(text) or (isinstance(text, StoredNumber) and 0 < float(text) < 1):
        return timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    return _written_time_of_day(text[:50])


@lru_cache(maxsize=4096)
def _written_time_of_day(text: str) -> timedelta | None:
    text = " ".join(text.lower().split())
    whole = text.removesuffix(".0") if len(text) > len("23.0") else text
    if bare := _BARE_DIGITS.fullmatch(whole):
        digits = bare[1].zfill(4)  # a spreadsheet drops the leading zeros of 0604
        text = f"{digits[:2]}:{digits[2:4]}:{digits[4:] or '00'}{bare[2]}"
    if not (written := _TIME_OF_DAY.fullmatch(text)):
        return None
    days = int(written["days"] or written["sheet_days"] or written["later_days"] or 0)
    try:
        return _since_midnight(written) + timedelta(days, 30 if written["and_a_half"] else 0)
    except ValueError:
        return None


def on_date(date: str, time: str) -> str:
    """A date cell joined to a time with a zone, such as 06:04Z. Other times stay as they are."""
    zoned = date and _ZONED_TIME_OF_DAY.match(time)
    return f"{_MIDNIGHT.sub('', date)} {time}" if zoned else time


def has_time(date: str) -> bool:
    """Whether a date cell gives a time too, other than the midnight that spreadsheets add."""
    return ":" in _MIDNIGHT.sub("", date)
