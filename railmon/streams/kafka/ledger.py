"""The ledger: one partition that fixes, for good, the order in which events reach the engine.

An entry names the offset at which it is meant to land, which is the end of the ledger as its
writer knew it. One that lands anywhere else is void. So of two rival writers the log itself picks
one, and a writer that has missed an entry cannot add to the ledger until it has read it.
"""

from collections.abc import AsyncIterator
from typing import NamedTuple

from msgspec import Struct, field, msgpack, structs

from railmon.engine.stages import Routed, RoutingStage
from railmon.inputs.events.decode import decode_clean, encode_events
from railmon.model.events import Event
from railmon.streams.kafka.clients import PartitionReader
from railmon.streams.kafka.merge import Origin, Place, Source
from railmon.streams.kafka.outputs import DeadLetter
from railmon.streams.kafka.parts import Joiner, Part, Versioned, cut, unpack
from railmon.streams.kafka.sending import Outgoing, Send
from railmon.streams.ticks import Pulse


class Cursor(Struct):
    """All that another worker needs to carry on merging the inputs."""

    places: dict[Source, Place] = field(default_factory=dict)
    runs: dict[str, int] = field(default_factory=dict)
    pulse: Pulse = field(default_factory=Pulse)
    guard: bytes = b""


class LedgerEntry(Struct):
    """Events for the engine, each with its origin, and the cursor after them."""

    events: list[Event]
    origins: list[Origin]
    dead_letters: list[DeadLetter]
    faults: dict[str, int]
    cursor: bytes
    decoder: bytes = b""  # its memory, which may be large, so only where that has changed


class Bookmark(NamedTuple):
    """Where an intake carries on: the latest cursor, and the decoder's latest memory."""

    cursor: bytes = b""
    decoder: bytes = b""

    def after(self, entry: LedgerEntry) -> "Bookmark":
        return Bookmark(entry.cursor, entry.decoder or self.decoder)


class _Stored(Versioned):
    events: bytes  # JSON, which keeps each time's offset from UTC
    rest: LedgerEntry


def read_cursor(saved: bytes) -> Cursor:
    return msgpack.decode(saved, type=Cursor) if saved else Cursor()


def entry_records(entry: LedgerEntry, offset: int) -> list[bytes]:
    """The records of an entry that is meant to land at `offset`."""
    stored = _Stored(encode_events(entry.events), structs.replace(entry, events=[]))
    return [msgpack.encode(part) for part in cut(stored, offset)]


async def append(entry: LedgerEntry, offset: int, topic: str, send: Send) -> int | None:
    """Write an entry at `offset`, and return the offset after it.

    None means that something else got there first: read the ledger to learn what it now holds.
    """
    records = [Outgoing(topic, value, partition=0) for value in entry_records(entry, offset)]
    end = offset + len(records)
    return end if await send(records) == list(range(offset, end)) else None


class EntryJoiner:
    """Picks the valid entries out of the ledger's records."""

    def __init__(self) -> None:
        self._joiner = Joiner()

    def add(self, offset: int, value: bytes) -> tuple[int, LedgerEntry] | None:
        """The entry that this record completes, if any, and its position."""
        part = unpack(value, Part)
        payload = self._joiner.add(part) if part.position + part.index == offset else None
        if payload is None:
            return None
        stored = unpack(payload, _Stored)
        stored.rest.events = decode_clean(stored.events)
        return part.position, stored.rest


class Found(NamedTuple):
    """An entry of the ledger, the offset after it, and the wall time at which it was written."""

    position: int
    after: int
    written_s: float
    entry: LedgerEntry


async def read_entries(reader: PartitionReader, follow: bool = False) -> AsyncIterator[Found]:
    """The entries up to the ledger's end, or with `follow` for ever."""
    joiner = EntryJoiner()
    while follow or reader.lag:
        for record in await reader.read():
            if found := joiner.add(record.offset, record.value):
                yield Found(found[0], record.offset + 1, record.timestamp / 1000, found[1])


def route(stage: RoutingStage, entry: LedgerEntry) -> Routed:
    stage.count_unreadable(len(entry.dead_letters))
    for fault, times in entry.faults.items():
        stage.count_fault(fault, times)
    return stage.process(entry.events)
