"""Network Rail's TRUST train movement messages."""

import re
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.feeds.rows import Item
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.names import StationIndex, shown
from railmon.inputs.parsing.records import JsonRecords
from railmon.inputs.parsing.values import parse_flag
from railmon.model import events as ev
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.feeds import FeedSettings

TIMEZONE = "Europe/London"

_STANOX_DIGITS = 5
_MILLISECONDS = re.compile(r"[0-9]{12,13}")
# By the class of the train, which is the third character of its id.
_CATEGORIES = {
    **dict.fromkeys("4678", ev.FREIGHT),
    **dict.fromkeys("129", "passenger"),
    **dict.fromkeys("35", "empty-stock"),
    "0": "locomotive",
}
# The field of the body that dates each type of message, where the header does not.
_DATED_BY = {
    "0001": "creation_timestamp",
    "0002": "canx_timestamp",
    "0003": "actual_timestamp",
    "0005": "reinstatement_timestamp",
    "0006": "coo_timestamp",
    "0007": "event_timestamp",
    "0008": "event_timestamp",
}


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    return chain.from_iterable(map(live_reader(network, settings, options), paths))


def live_reader(
    network: Network | None, settings: Settings, options: ReadOptions
) -> Callable[[FilePath], Iterator[Item]]:
    reader = _MessageReader(network, settings.feeds)

    def read_file(path: FilePath) -> Iterator[Item]:
        for record in JsonRecords(path, options, settings.feeds.max_record_bytes):
            if isinstance(record, Unreadable):
                yield record
                continue
            try:
                yield from [(record.place, e) for e in reader.events(_Message(record.data))]
            except InputError as error:
                yield Unreadable.of(error, record.place, record.text)

    return read_file


class _Message:
    """A message's fields. TRUST writes every value as text, and an absent one as empty text."""

    def __init__(self, data: dict[str, Any]) -> None:
        header, body = data.get("header"), data.get("body")
        if not (isinstance(header, dict) and isinstance(body, dict)):
            raise InputError("a TRUST message needs a header and a body")
        self._fields = header | body
        self.type = self.required("msg_type").zfill(4)
        if self.type not in _DATED_BY:
            raise InputError(f"a message of type {shown(self.type)} is about no known train")
        self._queued = self._instant("msg_queue_timestamp")

    def text(self, name: str) -> str:
        value = self._fields.get(name)
        if isinstance(value, dict | list):
            raise InputError(f"{name} is {shown(value)}, not text")
        return "" if value is None else str(value).strip()

    def required(self, name: str) -> str:
        if not (text := self.text(name)):
            raise InputError(f"the message has no {name}")
        return text

    def flag(self, name: str) -> bool:
        return parse_flag(self.text(name) or False)

    def station(self, name: str) -> str:
        return self.required(name).zfill(_STANOX_DIGITS)

    def sent(self) -> datetime:
        return self._queued or self.time(_DATED_BY[self.type])

    def time(self, name: str) -> datetime:
        """A time of the body. It counts from the epoch as if British clocks showed UTC.

        So in summer it is an hour ahead. The header's time is true, and tells apart the two
        occurrences of the hour that autumn repeats.
        """
        if (written := self._instant(name)) is None:
            raise InputError(f"the message has no {name}")
        zone = ZoneInfo(TIMEZONE)
        times = [written.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)]
        return min(times, key=lambda time: abs(time - (self._queued or times[0])))

    def _instant(self, name: str) -> datetime | None:
        text = self.text(name)
        if text and not _MILLISECONDS.fullmatch(text):
            raise InputError(f"{name} {shown(text)} is not a time in milliseconds")
        return datetime.fromtimestamp(int(text) / 1000, UTC) if text else None


class _Run(Struct):
    """`train` is the id that the run was activated with, which TRUST goes on using for it."""

    train: str
    current: str
    origin: str | None = None  # while it has not moved
    next_stop: ev.Stop | None = None

    @property
    def category(self) -> str | None:
        return _CATEGORIES.get(self.current[2:3])


class _MessageReader:
    def __init__(self, network: Network | None, settings: FeedSettings) -> None:
        self._stations = StationIndex(network.stations.values()) if network else None
        self._max_runs = settings.max_runs
        self._runs: OrderedDict[str, _Run] = OrderedDict()

    def events(self, message: _Message) -> Iterator[ev.Event]:
        train = message.required("train_id")
        run = self._remember(train, self._runs.get(train) or _Run(train, train))
        run.current = message.text("current_train_id") or run.current
        match message.type:
            case "0001":
                moved = "tp_origin_stanox" if message.text("tp_origin_stanox") else None
                run = self._remember(train, _Run(train, train))
                yield _start(run, message, moved or "sched_origin_stanox", "origin_dep_timestamp")
            case "0002":
                en_route = plain(message.text("canx_type")) == "enroute"
                station = message.station("loc_stanox") if en_route else None
                yield ev.Cancel(message.sent(), run.train, station)
            case "0003":
                yield from self._movement(run, message)
            case "0005":
                yield ev.Reinstate(message.sent(), run.train)
            case "0006":
                yield _start(run, message, "loc_stanox", "dep_timestamp")
            case "0007":
                run.current = message.required("revised_train_id")
                self._remember(run.current, run)
            case "0008":
                yield from self._change_of_location(run, message)

    def _movement(self, run: _Run, message: _Message) -> Iterator[ev.Event]:
        time, station = message.time("actual_timestamp"), message.station("loc_stanox")
        written = message.required("event_type")
        if plain(written) not in ("arrival", "departure", "destination"):
            raise InputError(f"event_type {shown(written)} is neither ARRIVAL nor DEPARTURE")
        leaving, correction = plain(written) == "departure", message.flag("correction_ind")
        event: Any = "departure" if leaving else "arrival"
        yield ev.Position(
            time, run.train, station, event, category=run.category, correction=correction
        )
        run.origin = run.next_stop = None
        minutes = message.text("next_report_run_time")
        if message.flag("train_terminated"):
            yield ev.End(time, run.train)
        elif leaving and not correction and message.text("next_report_stanox"):
            timed = re.fullmatch(r"[0-9]{1,4}", minutes)
            arrival = time + timedelta(minutes=int(minutes)) if timed else None
            yield from self._expect(run, time, message.station("next_report_stanox"), arrival)

    def _change_of_location(self, run: _Run, message: _Message) -> Iterator[ev.Event]:
        """Only the origin and the next call are known, so only they can change."""
        former = message.station("original_loc_stanox")
        if former == run.origin:
            yield _start(run, message, "loc_stanox", "dep_timestamp")
        elif run.next_stop and former == run.next_stop.station:
            station = message.station("loc_stanox")
            yield from self._expect(run, message.sent(), station, run.next_stop.arrival)

    def _expect(
        self, run: _Run, time: datetime, station: str, arrival: datetime | None
    ) -> Iterator[ev.Estimate]:
        run.next_stop = ev.Stop(station, arrival)
        if self._stations is None or self._stations.resolve(station) in self._stations:
            yield ev.Estimate(time, run.train, [run.next_stop])

    def _remember(self, train: str, run: _Run) -> _Run:
        self._runs[train] = run
        self._runs.move_to_end(train)
        if len(self._runs) > self._max_runs:
            self._runs.popitem(last=False)
        return run


def _start(run: _Run, message: _Message, origin: str, departure: str) -> ev.Plan:
    """TRUST does not send the timetable, so a plan holds only the start."""
    run.origin = message.station(origin)
    stop = ev.Stop(run.origin, departure=message.time(departure))
    return ev.Plan(message.sent(), run.train, [stop], run.category)
