"""Turns JSON into events. Files, HTTP and Kafka all go through here, so all get one treatment."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import TypeAlias

import msgspec
from msgspec import Struct

from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.files.encodings import to_utf8
from railmon.streams.files.names import AmbiguousStationError
from railmon.streams.files.options import ReadOptions
from railmon.streams.files.syntax import BadSyntax, parse_json
from railmon.streams.files.text import NOT_UTF8, line_too_long
from railmon.streams.files.values import Values
from railmon.streams.mending import EventMender
from railmon.streams.strict import StrictReader

# Lines in a row that need no mending: the index of the first, and each one's time.
Clean: TypeAlias = tuple[int, list[datetime]]

_EVENTS: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_ENCODER = msgspec.json.Encoder()
_GROUP_LINES = 32
_MENDED_BEFORE_LEARNING = 200
_KEPT_OF_LONG_LINE = 1000


class Unreadable(Struct):
    """A record that gave no event. `fault` names its counter, if it is a known kind of fault."""

    place: str
    cause: str
    text: str
    fault: str | None = None

    @classmethod
    def of(cls, error: InputError, place: str, text: str) -> "Unreadable":
        ambiguous = isinstance(error, AmbiguousStationError)
        return cls(place, str(error), text, "ambiguous_station" if ambiguous else None)


def encode_events(events: Iterable[Event]) -> bytes:
    """JSON Lines."""
    return _ENCODER.encode_lines(events)


def encode_event(event: Event) -> bytes:
    return _ENCODER.encode(event)


def decode_clean(data: bytes) -> list[Event]:
    """The events in JSON Lines that railmon has itself written or checked."""
    return _EVENTS.decode_lines(data)


class EventDecoder:
    """Reads one source's events in their order. Without a network, stations stay as written."""

    def __init__(self, network: Network | None, settings: Settings) -> None:
        self._limits = settings.inputs
        self._network = network
        values = Values(ReadOptions().for_network(network))
        self.mender = EventMender(network, self._limits, values)
        self._mended = 0
        self._learned = 0
        self._strict = self._strict_reader()

    def decode(self, payload: bytes, place: str) -> tuple[list[Event], list[Unreadable]]:
        """The events in one JSON object, a JSON array or JSON Lines. It never raises.

        In a payload of several records, a bad one's place is `place:number`.
        """
        short = len(payload) <= self._limits.max_line_bytes or self._short(payload.split(b"\n"))
        if short and self._strict.times(payload) is not None:
            return decode_clean(payload), []
        try:
            records = self._records(payload)
        except InputError as error:
            return [], [Unreadable(place, str(error), self.text_of(payload))]
        events: list[Event] = []
        unreadable = []
        for part in self.sift(records):
            if not isinstance(part, int):
                events += decode_clean(b"\n".join(records[part[0] : part[0] + len(part[1])]))
                continue
            at = f"{place}:{part + 1}" if len(records) > 1 else place
            try:
                events.append(self.mend(records[part], at))
            except InputError as error:
                unreadable.append(Unreadable.of(error, at, self.text_of(records[part])))
        return events, unreadable

    def _records(self, payload: bytes) -> list[bytes]:
        payload = b"".join(to_utf8(iter([payload]), None, "")).rstrip()
        try:
            whole = msgspec.json.decode(payload, type=msgspec.Raw)
            items = (
                msgspec.json.decode(whole, type=list[msgspec.Raw])
                if bytes(whole)[:1] == b"["
                else [whole]
            )
            return [bytes(item) for item in items]
        except (ValueError, RecursionError):
            return payload.split(b"\n")

    def sift(self, lines: Sequence[bytes]) -> Iterator[Clean | int]:
        """In order: the runs of clean lines, and the index of each line that needs `mend`."""
        if times := self._clean(lines):
            yield 0, times
            return
        for start in range(0, len(lines), _GROUP_LINES):
            group = lines[start : start + _GROUP_LINES]
            if len(group) < len(lines) and (times := self._clean(group)):
                yield start, times
                continue
            for index, line in enumerate(group, start):
                if len(lines) > 1 and (times := self._clean([line])):
                    yield index, times
                elif line.strip(b" \t\r\x1a"):
                    yield index

    def _clean(self, lines: Sequence[bytes]) -> list[datetime] | None:
        data = b"\n".join(lines)
        if len(data) > self._limits.max_line_bytes and not self._short(lines):
            return None
        times = self._strict.times(data)
        return times if times and len(times) == len(lines) and all(lines) else None

    def _short(self, lines: Sequence[bytes]) -> bool:
        return max(map(len, lines)) <= self._limits.max_line_bytes

    def mend(self, line: bytes, place: str) -> Event:
        """The event of a line that is not clean. Raises InputError with the cause."""
        if len(line) > self._limits.max_line_bytes:
            raise InputError(line_too_long(self._limits.max_line_bytes))
        try:
            text = line.decode().strip().lstrip("\ufeff")
        except UnicodeDecodeError:
            raise BadSyntax(NOT_UTF8) from None
        event = self.mender.event(parse_json(text, self._limits.max_nesting), place)
        self._mended += 1
        if self._mended >= _MENDED_BEFORE_LEARNING and self._noted() > self._learned:
            self._strict = self._strict_reader()
        return event

    def _noted(self) -> int:
        return len(self.mender.ignored_keys) + len(self.mender.unknown_stations)

    def _strict_reader(self) -> StrictReader:
        self._mended, self._learned = 0, self._noted()
        stations = self._network and [*self._network.stations, *self.mender.unknown_stations]
        return StrictReader(stations, sorted(self.mender.ignored_keys), self._limits.max_stops)

    def text_of(self, line: bytes) -> str:
        if len(line) > self._limits.max_line_bytes:
            line = line[:_KEPT_OF_LONG_LINE] + b"..."
        return line.decode(errors="replace").rstrip("\r\n")
