"""Turns JSON into events. Files, HTTP and Kafka all go through here, so all get one treatment."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import msgspec

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.fast_decode import StrictReader
from railmon.inputs.events.lenient_decode import LenientDecoder
from railmon.inputs.events.local_times import with_offsets
from railmon.inputs.opening.encodings import to_utf8
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import NOT_UTF8, line_too_long
from railmon.inputs.parsing.syntax import BadSyntax, parse_json
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings

__all__ = ["Clean", "EventDecoder", "Unreadable", "decode_clean", "encode_event", "encode_events"]

_EVENTS: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_ENCODER = msgspec.json.Encoder()
_GROUP_LINES = 32
_MENDED_BEFORE_LEARNING = 200
_KEPT_OF_LONG_LINE = 1000


class Clean(NamedTuple):
    """Lines in a row that can be decoded as they stand, from the index `start` on."""

    start: int
    lines: list[bytes]
    times: list[datetime]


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
        self.mender = LenientDecoder(network, self._limits, values)
        self._mended = 0
        self._learned = 0
        self._strict = self._strict_reader()

    def decode(self, payload: bytes, place: str) -> tuple[list[Event], list[Unreadable]]:
        """The events in one JSON object, a JSON array or JSON Lines. It never raises.

        In a payload of several records, a bad one's place is `place:number`.
        """
        short = len(payload) <= self._limits.max_line_bytes or self._short(payload.split(b"\n"))
        if short and (times := self._strict.times(payload)):
            self.mender.values.clock.previous = times[-1]
            return decode_clean(payload), []
        events, _, unreadable = self.decode_placed(payload, place)
        return events, unreadable

    def decode_placed(
        self, payload: bytes, place: str, max_unreadable: int | None = None
    ) -> tuple[list[Event], list[str], list[Unreadable]]:
        """As `decode`, with each event's place. Too many bad records spoil the whole payload."""
        try:
            return self._placed(_records(payload), place, max_unreadable)
        except InputError as error:
            text = payload[:_KEPT_OF_LONG_LINE].decode(errors="replace")
            return [], [], [Unreadable(place, str(error), text)]

    def _placed(
        self, records: list[bytes], place: str, max_unreadable: int | None
    ) -> tuple[list[Event], list[str], list[Unreadable]]:
        def at(index: int) -> str:
            return f"{place}:{index + 1}" if len(records) > 1 else place

        events: list[Event] = []
        places: list[str] = []
        unreadable = []
        for part in self.sift(records):
            if isinstance(part, Clean):
                events += decode_clean(b"\n".join(part.lines))
                places += map(at, range(part.start, part.start + len(part.lines)))
                continue
            try:
                events.append(self.mend(records[part], at(part)))
                places.append(at(part))
            except InputError as error:
                unreadable.append(Unreadable.of(error, at(part), self.text_of(records[part])))
            if max_unreadable is not None and len(unreadable) > max_unreadable:
                first = f"{unreadable[0].place}: {unreadable[0].cause}"
                raise InputError(f"over {max_unreadable:,} records are unreadable, such as {first}")
        return events, places, unreadable

    def sift(self, lines: list[bytes]) -> Iterator[Clean | int]:
        """In order: the runs of clean lines, and the index of each line that needs `mend`."""
        if self.mender.seen.local_times:
            zone = self.mender.values.clock.zone
            if len(dated := with_offsets(b"\n".join(lines), zone).split(b"\n")) == len(lines):
                lines = dated
        return self._sifted(lines, 0)

    def _sifted(self, lines: list[bytes], start: int) -> Iterator[Clean | int]:
        data = b"\n".join(lines)
        if not data.strip(b" \t\r\n\x1a"):
            return
        if times := self._clean(lines, data):
            self.mender.values.clock.previous = times[-1]
            yield Clean(start, lines, times)
        elif len(lines) == 1:
            yield start
        else:
            size = _GROUP_LINES if len(lines) > _GROUP_LINES else 1
            for index in range(0, len(lines), size):
                yield from self._sifted(lines[index : index + size], start + index)

    def _clean(self, lines: list[bytes], data: bytes) -> list[datetime] | None:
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
        if self._mended >= _MENDED_BEFORE_LEARNING and self.mender.seen.count() > self._learned:
            self._strict = self._strict_reader()
        return event

    def _strict_reader(self) -> StrictReader:
        self._mended, self._learned = 0, self.mender.seen.count()
        stations = self._network.stations if self._network else None
        return StrictReader(stations, self.mender.seen, self._limits.max_stops)

    def text_of(self, line: bytes) -> str:
        if len(line) > self._limits.max_line_bytes:
            line = line[:_KEPT_OF_LONG_LINE] + b"..."
        return line.decode(errors="replace").rstrip("\r\n")


def _records(payload: bytes) -> list[bytes]:
    """The items of a JSON array, or the one object, or else the lines."""
    payload = b"".join(to_utf8(iter([payload]), None, "")).rstrip()
    try:
        if payload.lstrip().startswith(b"["):
            return list(map(bytes, msgspec.json.decode(payload, type=list[msgspec.Raw])))
        return [bytes(msgspec.json.decode(payload, type=msgspec.Raw))]
    except (ValueError, RecursionError):
        return payload.split(b"\n")
