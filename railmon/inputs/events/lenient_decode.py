"""The careful way to read an event: it mends what is loosely written, or says what is wrong."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any, get_args

from msgspec import Struct, field

from railmon.inputs.common.spelling import plain
from railmon.inputs.events.stop_dates import estimate_days_behind, move_stops, plan_days_behind
from railmon.inputs.parsing.dates import YEARS, LocalClock
from railmon.inputs.parsing.names import Spellings, StationIndex, did_you_mean, shown
from railmon.inputs.parsing.shaping import Misfit, Shaper, Trail, trail_text
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import (
    FREIGHT,
    LOG_VERSION,
    Estimate,
    Event,
    Plan,
    Position,
    Restriction,
    Tick,
)
from railmon.model.network import Network
from railmon.model.settings.inputs import InputSettings

log = logging.getLogger(__name__)

EVENT_TYPES: dict[str, type[Event]] = {kind.__struct_config__.tag: kind for kind in get_args(Event)}
STATION_FIELDS = frozenset({"station", "origin", "destination", "link"})

_BY_PLAIN_TAG = {plain(tag): kind for tag, kind in EVENT_TYPES.items()}
_OPEN_ENDED = ("until", "deadline")  # where a year such as 9999 means "never"
_MOST_REMEMBERED = 200
_LONGEST_NAME = 100


class NewerLogError(InputError):
    """The log was written by a newer railmon. It stops the run."""


def check_position(position: Position) -> None:
    if position.station is None and (position.lat is None or position.lon is None):
        raise InputError("a position needs a station, or both lat and lon")


def check_restriction(restriction: Restriction) -> None:
    if (restriction.station, restriction.link, restriction.section).count(None) != 2:
        raise InputError("a restriction needs exactly one of station, link and section")
    start, until = restriction.start, restriction.until
    if start and until and until < start:
        raise InputError(
            f"the restriction ends before it starts: until is {until:%F %H:%M %Z} "
            f"and start is {start:%F %H:%M %Z}"
        )


class Seen(Struct):
    """What the careful way has met and left as it was, so that the quick way can let it by."""

    keys: set[str] = field(default_factory=set)  # unknown ones, which are ignored
    stations: set[str] = field(default_factory=set)  # unknown ones, which the engine rejects
    categories: set[str] = field(default_factory=lambda: {FREIGHT, "passenger"})
    local_times: bool = False

    def count(self) -> int:
        return len(self.keys) + len(self.stations) + len(self.categories)


def _remember(names: set[str], name: str) -> bool:
    """Whether the name is new, and there was room for it."""
    if name in names or len(names) >= _MOST_REMEMBERED or not 0 < len(name) <= _LONGEST_NAME:
        return False
    names.add(name)
    return True


class LenientDecoder(Shaper):
    """Makes events of parsed JSON objects or table rows, in the order of their source."""

    def __init__(
        self,
        network: Network | None,
        limits: InputSettings,
        values: Values,
        spellings: Spellings | None = None,
    ) -> None:
        """With no network, `spellings` makes one station of those that differ only in case."""
        super().__init__(values, self._note_key)
        self.seen = Seen()
        self._stations = StationIndex(network.stations.values()) if network else None
        self._spellings = None if network else spellings
        self._limits = limits
        self._place = ""
        self._warned: set[str] = set()
        self._stop_clock = LocalClock(values.clock.zone)

    def start_source(self, values: Values) -> None:
        """Goes on to a file with conventions of its own. What was warned of is not repeated."""
        self.values = values
        self._stop_clock = LocalClock(values.clock.zone)

    def event(self, data: object, place: str) -> Event:
        """Raises InputError with the cause; `place` is for warnings."""
        self._place = place
        if not isinstance(data, dict):
            raise InputError(f"expected an event with named fields, not {shown(data)}")
        kind = _kind_of(data)
        if kind is Tick:
            _refuse_newer(_field(data, "logversion"))
        elif kind in (Plan, Estimate):
            self._check_stops(_field(data, "stops"))
        self._stop_clock.previous = self.values.clock.previous
        try:
            event: Event = self.build(data, kind)
        except Misfit as misfit:
            raise misfit.at(trail_text(misfit.trail).replace("stops row", "stop")) from None
        return self._checked(event)

    def _check_stops(self, stops: object) -> None:
        if isinstance(stops, list) and len(stops) > self._limits.max_stops:
            raise InputError(
                f"{len(stops):,} stops are past the limit inputs.max_stops "
                f"of {self._limits.max_stops:,}"
            )

    def _checked(self, event: Event) -> Event:
        if isinstance(event, Position):
            check_position(event)
        elif isinstance(event, Restriction):
            check_restriction(event)
        elif isinstance(event, Plan | Estimate):
            self._check_stops(event.stops)
        if isinstance(event, Plan) and not event.stops:
            raise InputError("a plan needs at least one stop")
        if isinstance(event, Plan | Estimate):
            self._mend_dates(event)
        return event

    def _mend_dates(self, event: Plan | Estimate) -> None:
        days = plan_days_behind(event) if isinstance(event, Plan) else estimate_days_behind(event)
        if days:
            move_stops(event.stops, days, self.values.clock.zone)
            self._warn_once(
                "date", "stops that keep the old date after midnight are moved a day on"
            )

    def time(self, value: object, trail: Trail) -> datetime | None:
        written = self.values.written_time(value)
        if trail[-1] in _OPEN_ENDED and written.year > YEARS[-1]:
            return None
        clock = self.values.clock if trail == ("time",) else self._stop_clock
        self._stop_clock.previous = self.settled(written, clock, self._place)
        return self._stop_clock.previous

    def settled(self, written: datetime, clock: LocalClock, place: str) -> datetime:
        """The time in UTC, with a warning the first time that its zone is open to doubt."""
        time, self._place = clock.settle(written), place
        self.seen.local_times |= written.tzinfo is None
        if written.tzinfo is None and self.values.zone_is_assumed:
            self._warn_once("zone", "times without an offset are read as UTC; see --timezone")
        if clock.judged:
            self._warn_once("change", "a local time in a clock change is placed by its neighbours")
        return time

    def text(self, value: object, trail: Trail) -> str:
        text = super().text(value, trail)
        name = trail[-1] if isinstance(trail[-1], str) else trail[0]
        if name == "category":
            _remember(self.seen.categories, text.lower())
            return text.lower()
        if self._spellings and name in STATION_FIELDS:
            return self._spellings.resolve(text)
        if name not in STATION_FIELDS or self._stations is None or text in self._stations:
            return text
        station = self._stations.resolve(text)
        if station != text:
            self._warn_once(
                "station", f"station {shown(text)} is read as {station!r} (said only once)"
            )
        else:
            _remember(self.seen.stations, text)
        return station

    def _note_key(self, trail: Trail, hint: Callable[[], str]) -> None:
        key = str(trail[-1])[:_LONGEST_NAME]
        if _remember(self.seen.keys, key):
            log.warning("%s: field %s is ignored%s", self._place, shown(key), hint())

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s: %s", self._place, message)


def _field(data: dict[str, Any], name: str) -> object:
    if name in data:
        return data[name]
    return next((value for key, value in data.items() if plain(key) == name), None)


def _kind_of(data: dict[str, Any]) -> type[Event]:
    tag = _field(data, "type")
    if tag is None:
        raise InputError("type is missing")
    if not isinstance(tag, str) or plain(tag) not in _BY_PLAIN_TAG:
        hint = did_you_mean(tag, EVENT_TYPES) if isinstance(tag, str) else ""
        raise InputError(f"type {shown(tag)} is unknown{hint}")
    return _BY_PLAIN_TAG[plain(tag)]


def _refuse_newer(version: object) -> None:
    if version is not None and Values().integer(version) > LOG_VERSION:
        raise NewerLogError(
            f"log format version {shown(version)} needs a newer railmon; "
            f"this one reads up to version {LOG_VERSION}"
        )
