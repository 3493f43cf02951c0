"""Turns each payload of a live feed into events, whatever its format."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msgspec
from msgspec import Struct, structs

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.detect import DISLOCATION, NATIVE, detect_format
from railmon.inputs.events.decode import EventDecoder, encode_event
from railmon.inputs.events.lenient_decode import EVENT_TYPES
from railmon.inputs.feeds.adapters import LiveReader, adapter
from railmon.inputs.feeds.dislocation import FleetMemory, LiveFleet
from railmon.inputs.feeds.rows import Item
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import Copy
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.stored import load_stored

DECODER_VERSION = 1
_HEAD_BYTES = 4096
_QUOTED_BYTES = 1000
_NATIVE_TYPE = re.compile(rf'"type"\s*:\s*"({"|".join(EVENT_TYPES)})"'.encode())
_OPENS_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")


class Decoded(NamedTuple):
    events: list[Event]
    places: list[str]
    unreadable: list[Unreadable]


class _Saved(Struct):
    version: int
    fleet: FleetMemory


def is_native(data: bytes) -> bool:
    """Whether the data opens with railmon's own events."""
    return bool(_NATIVE_TYPE.search(data, 0, _HEAD_BYTES))


class LiveDecoder:
    """A payload is whole records: JSON, a SIRI delivery, or a table with its header.

    railmon's own events are known in any feed, so dispatchers' actions can share it. Other payloads
    are of the format in `options`, or of the one that each shows. Facts that earlier payloads gave
    are left out. Only a dislocation's cars need saving: the engine knows other repeats.
    """

    def __init__(
        self,
        network: Network | None,
        settings: Settings,
        options: ReadOptions | None = None,
        state: bytes | None = None,
    ) -> None:
        self._network, self.settings = network, settings
        options = structs.replace(options or ReadOptions(), limits=settings.inputs)
        self.options = options.for_network(network)
        self._native = EventDecoder(network, settings)
        self._readers: dict[str, LiveReader] = {}
        self._fleet: LiveFleet | None = None
        self._state: bytes | None = state or b""  # None while it is out of date
        saved = state and load_stored(state, _Saved, DECODER_VERSION, "the feed's saved state")
        self._memory = saved.fleet if saved else FleetMemory()

    def decode(self, payload: bytes, place: str) -> tuple[list[Event], list[Unreadable]]:
        """Nothing in a payload makes it raise. A full temporary folder raises OSError."""
        if is_native(payload):
            return self._native.decode(payload, place)
        events, _, unreadable = self.decode_placed(payload, place)
        return events, unreadable

    def decode_native(self, payload: bytes, place: str) -> tuple[list[Event], list[Unreadable]]:
        return self._native.decode(payload, place)

    def decode_placed(
        self,
        payload: bytes,
        place: str,
        max_unreadable: int | None = None,
        format: str | None = None,
    ) -> Decoded:
        """As `decode`, with each event's place. Too many bad records spoil the whole payload."""
        format, unknown = format or self.options.format, None
        if format != NATIVE and payload.strip() and not is_native(payload):
            with _as_file(payload, place) as path:
                try:
                    format = format or detect_format(path, self.options)
                except InputError as error:
                    format, unknown = NATIVE, _spoilt(error, payload, place)
                if format != NATIVE:
                    try:
                        return self._checked(self._reader(format)(path), max_unreadable)
                    except InputError as error:
                        return _spoilt(error, payload, place)
        decoded = Decoded(*self._native.decode_placed(payload, place, max_unreadable))
        foreign = unknown and not decoded.events and not _OPENS_JSON.match(payload)
        return unknown if unknown and foreign else decoded

    def format_of(self, payload: bytes) -> str | None:
        """The format that the payload itself shows, if it shows one."""
        with _as_file(payload, "") as path:
            try:
                return detect_format(path, structs.replace(self.options, format=None))
            except InputError:
                return None

    def save(self) -> bytes:
        """Nothing, unless a dislocation has been read. The same object, until another has."""
        if self._state is None:
            fleet = self._fleet.save() if self._fleet else self._memory
            self._state = msgspec.msgpack.encode(_Saved(DECODER_VERSION, fleet))
        return self._state

    def _reader(self, format: str) -> LiveReader:
        given = self._network, self.settings, self.options
        if format == DISLOCATION:
            self._fleet, self._state = self._fleet or LiveFleet(*given, self._memory), None
            return self._fleet.read
        if format not in self._readers:
            self._readers[format] = adapter(format).live_reader(*given)
        return self._readers[format]

    def _checked(self, items: Iterable[Item], max_unreadable: int | None) -> Decoded:
        """An adapter's events get the same checks as any, and are put in time order."""
        placed: list[tuple[str, Event]] = []
        unreadable: list[Unreadable] = []
        for item in items:
            if isinstance(item, Unreadable):
                unreadable.append(item)
            else:
                events, refused = self._native.decode(encode_event(item[1]), item[0])
                placed += ((item[0], event) for event in events)
                unreadable += refused
            if max_unreadable is not None and len(unreadable) > max_unreadable:
                first = f"{unreadable[0].place}: {unreadable[0].cause}"
                raise InputError(f"over {max_unreadable:,} records are unreadable, such as {first}")
        placed.sort(key=lambda item: item[1].time)
        return Decoded([event for _, event in placed], [place for place, _ in placed], unreadable)


def _spoilt(error: InputError, payload: bytes, place: str) -> Decoded:
    cause = str(error).removeprefix(f"{place}: ")
    text = payload[:_QUOTED_BYTES].decode(errors="replace")
    return Decoded([], [], [Unreadable(place, cause, text)])


@contextmanager
def _as_file(payload: bytes, name: str) -> Iterator[Copy]:
    """The adapters read files, some of them twice."""
    with TemporaryDirectory(prefix="railmon-") as folder:
        (path := Path(folder, "payload")).write_bytes(payload)
        yield Copy.of(str(path), name)
