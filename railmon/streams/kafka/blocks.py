"""Decodes a partition's fetched records, many at a time, into blocks for the merge."""

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from aiokafka import ConsumerRecord

from railmon.inputs.events.decode import EventDecoder, Unreadable, decode_clean
from railmon.inputs.live.decoder import LiveDecoder, is_native
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.kafka.merge import Block, Place, Source
from railmon.streams.kafka.order import Order, read_order
from railmon.streams.kafka.outputs import dead_letter

_BLOCK_RECORDS = 2000
# Schema Registry puts a zero byte and a schema's id of four bytes before the payload.
_FRAME_BYTES = 5
_FRAMED_JSON = re.compile(rb"\0.{4}\s*[\[{][^\0]", re.DOTALL)
_WIDE_TEXT = re.compile(rb"(\0[^\0]){4}|(\0\0\0[^\0]){2}")  # UTF-16 and UTF-32, big-endian
_NOT_JSON = "its Schema Registry frame holds no JSON; Avro and Protobuf are not read"
_SETTING_FOR_FLAG = {"--format": "kafka_feed.format", "--column FIELD=HEADER": "inputs.columns"}


class RecordDecoder:
    """Reads records of any format. `formats` has the topics whose format is not to be detected.

    A dislocation's events depend on the tables before it. `memory` is what those have taught, as
    `memory_at` gave it.
    """

    def __init__(
        self,
        network: Network | None,
        settings: Settings,
        formats: Mapping[str, str | None] | None = None,
        memory: bytes = b"",
    ) -> None:
        self._native = EventDecoder(network, settings)
        self._foreign = LiveDecoder(network, settings, state=memory)
        self._formats = formats or {}
        self._memories: deque[tuple[Source, int, bytes]] = deque()  # after each block's end

    def blocks(self, records: Sequence[ConsumerRecord], came_s: float) -> Iterator[Block]:
        """Nothing in a record makes it raise. A full temporary folder raises OSError."""
        for order, group in groupby(records, _order):
            alike = list(group)
            size = 1 if order else _BLOCK_RECORDS
            for start in range(0, len(alike), size):
                yield self._block(alike[start : start + size], came_s, order)

    def memory_at(self, places: Mapping[Source, Place]) -> bytes | None:
        """The memory for a reader that starts at `places`, or None if it is the last one given."""
        waiting, memory = self._memories, None
        while waiting and places[waiting[0][0]].offset >= waiting[0][1]:
            memory = waiting.popleft()[2]
        return memory

    def _block(self, records: list[ConsumerRecord], came_s: float, order: Order | None) -> Block:
        block = Block([], [], [], [], records[-1].offset + 1, came_s, order)
        before = self._foreign.save()
        for one_line, run in groupby(records, _is_one_line):
            (self._add_lines if one_line else self._add_records)(block, list(run))
        if (memory := self._foreign.save()) is not before:
            block.indivisible = True
            self._memories.append(((records[0].topic, records[0].partition), block.end, memory))
        return block

    def _add_lines(self, block: Block, records: list[ConsumerRecord]) -> None:
        """The quick way: the records are read as the lines of one file."""
        topic, partition = records[0].topic, records[0].partition
        for part in self._native.sift([record.value for record in records]):
            if isinstance(part, int):
                self._add_records(block, [records[part]])
                continue
            clean = records[part.start : part.start + len(part.lines)]
            block.events += decode_clean(b"\n".join(part.lines))
            block.origins += [(topic, partition, record.offset) for record in clean]
            block.stamps_ms += [record.timestamp or 0 for record in clean]

    def _add_records(self, block: Block, records: list[ConsumerRecord]) -> None:
        for record in records:
            origin = record.topic, record.partition, record.offset
            place = "{}/{}/{}".format(*origin)
            value, format = unframed(record.value or b""), self._formats.get(record.topic)
            events, unreadable = self._decoded(value, place, format)
            block.events += events
            block.origins += [origin] * len(events)
            block.stamps_ms += [record.timestamp or 0] * len(events)
            for bad in unreadable:
                line = bad.place.removeprefix(place).removeprefix(":").strip()
                cause = f"line {line}: {bad.cause}" if line else bad.cause
                for flag, setting in _SETTING_FOR_FLAG.items():
                    cause = cause.replace(flag, setting)
                block.dead_letters.append(dead_letter(origin, cause, bad.text, bad.fault))

    def _decoded(
        self, value: bytes, place: str, format: str | None
    ) -> tuple[list[Event], list[Unreadable]]:
        if not value.strip():
            return [], [Unreadable(place, "the record is empty", "")]
        if value[0] == 0 and not _WIDE_TEXT.match(value):
            return [], [Unreadable(place, _NOT_JSON, value.decode(errors="replace"))]
        if is_native(value):
            return self._native.decode(value, place)
        events, _, unreadable = self._foreign.decode_placed(value, place, format=format)
        return events, unreadable


def unframed(value: bytes) -> bytes:
    """JSON without its Schema Registry frame. Anything else stays as it is."""
    return value[_FRAME_BYTES:] if _FRAMED_JSON.match(value) else value


def _order(record: ConsumerRecord) -> Order | None:
    return read_order(record.headers) if record.headers else None


def _is_one_line(record: ConsumerRecord) -> bool:
    value: bytes | None = record.value
    return value is not None and value[:1] == b"{" and value.find(b"\n", 0, -1) < 0
