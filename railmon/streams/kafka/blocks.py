"""Decodes a partition's fetched records, many at a time, into blocks for the merge."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from aiokafka import ConsumerRecord

from railmon.inputs.events.decode import EventDecoder, Unreadable, decode_clean
from railmon.streams.kafka.merge import Block
from railmon.streams.kafka.order import Order, read_order
from railmon.streams.kafka.outputs import dead_letter

_BLOCK_RECORDS = 2000


def decode_blocks(
    records: Sequence[ConsumerRecord], decoder: EventDecoder, came_s: float
) -> Iterator[Block]:
    for order, group in groupby(records, _order):
        alike = list(group)
        size = 1 if order else _BLOCK_RECORDS
        for start in range(0, len(alike), size):
            some = alike[start : start + size]
            block = Block([], [], [], [], some[-1].offset + 1, came_s, order)
            for one_line, run in groupby(some, _is_one_line):
                (_add_lines if one_line else _add_records)(block, list(run), decoder)
            yield block


def _order(record: ConsumerRecord) -> Order | None:
    return read_order(record.headers) if record.headers else None


def _is_one_line(record: ConsumerRecord) -> bool:
    value: bytes | None = record.value
    return value is not None and value[:1] == b"{" and value.find(b"\n", 0, -1) < 0


def _add_lines(block: Block, records: list[ConsumerRecord], decoder: EventDecoder) -> None:
    """The quick way: the records are read as the lines of one file."""
    topic, partition = records[0].topic, records[0].partition
    for part in decoder.sift([record.value for record in records]):
        if isinstance(part, int):
            _add_records(block, [records[part]], decoder)
            continue
        clean = slice(part.start, part.start + len(part.lines))
        block.events += decode_clean(b"\n".join(part.lines))
        block.origins += [(topic, partition, record.offset) for record in records[clean]]
        block.stamps_ms += [record.timestamp or 0 for record in records[clean]]


def _add_records(block: Block, records: list[ConsumerRecord], decoder: EventDecoder) -> None:
    for record in records:
        origin = record.topic, record.partition, record.offset
        place = "{}/{}/{}".format(*origin)
        events, unreadable = decoder.decode(record.value or b"", place)
        if not events and not unreadable:
            unreadable = [Unreadable(place, "the record is empty", "")]
        block.events += events
        block.origins += [origin] * len(events)
        block.stamps_ms += [record.timestamp or 0] * len(events)
        for bad in unreadable:
            line = bad.place.removeprefix(place).removeprefix(":")
            cause = f"line {line}: {bad.cause}" if line else bad.cause
            block.dead_letters.append(dead_letter(origin, cause, bad.text, bad.fault))
