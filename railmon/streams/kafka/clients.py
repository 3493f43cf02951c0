"""Reading partitions in bulk."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from railmon.model.errors import InputError
from railmon.streams.kafka.broker import Broker

REQUEST_TIMEOUT_S = 20
POLL_S = 0.5  # the longest that any loop waits before it looks at its timers
COMMIT_S = 2.0  # between commits of offsets
_CLOSE_S = 0.1
_closing: set[asyncio.Task[None]] = set()  # the loop itself holds tasks only weakly
_log = logging.getLogger(__name__)


@asynccontextmanager
async def consuming(broker: Broker, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """A consumer in no group: its reader says where to start, and nothing is committed."""
    consumer = AIOKafkaConsumer(
        **broker.client_options(),
        enable_auto_commit=False,
        auto_offset_reset="none",
        request_timeout_ms=REQUEST_TIMEOUT_S * 1000,
        **options,
    )
    try:
        await consumer.start()
        yield consumer
    finally:
        # Over TLS, closing waits for the fetch in flight, which can take seconds. And while the
        # broker is away, aiokafka lets out the cancellation of that fetch. So it closes apart.
        closing = asyncio.create_task(consumer.stop())
        _closing.add(closing)
        closing.add_done_callback(_closing.discard)
        await asyncio.wait([closing], timeout=_CLOSE_S)


def partitions_of(consumer: AIOKafkaConsumer, topics: Sequence[str]) -> set[TopicPartition]:
    return {
        TopicPartition(topic, number)
        for topic in topics
        for number in consumer.partitions_for_topic(topic) or ()
    }


async def assign_whole(consumer: AIOKafkaConsumer, topics: Sequence[str]) -> list[TopicPartition]:
    """Give the consumer every partition of the topics."""
    firsts = [TopicPartition(topic, 0) for topic in topics]
    consumer.assign(firsts)
    consumer.pause(*firsts)
    await consumer.end_offsets(firsts)  # waits for the topics' metadata
    partitions = sorted(partitions_of(consumer, topics))
    consumer.assign(partitions)
    return partitions


class PartitionReader:
    """One partition of an internal topic. `offset` is the next to be read."""

    def __init__(self, consumer: AIOKafkaConsumer, partition: TopicPartition) -> None:
        self._consumer = consumer
        self._partition = partition
        self.offset = self._end = 0

    @property
    def lag(self) -> int:
        return max(0, self._end - self.offset)

    async def seek(self, offset: int | None) -> None:
        """Go to `offset`, or with None to the oldest record kept."""
        consumer, partition = self._consumer, self._partition
        first = (await consumer.beginning_offsets([partition]))[partition]
        self._end = (await consumer.end_offsets([partition]))[partition]
        if offset is not None and offset > self._end:
            raise InputError(
                f"topic {partition.topic} ends before the checkpoint that was taken from it; "
                "stop the workers, and start one with --rewind to rebuild the state"
            )
        if offset is not None and offset < first:
            _log.error(
                "%d records of %s expired before they were processed; going on after them",
                first - offset,
                partition.topic,
            )
        self.offset = max(first, offset or 0)
        consumer.seek(partition, self.offset)

    async def read(self, max_records: int | None = None) -> list[ConsumerRecord]:
        """The next records, or none after a short wait."""
        try:
            fetched = await self._consumer.getmany(
                timeout_ms=POLL_S * 1000, max_records=max_records
            )
        except OffsetOutOfRangeError:
            await self.seek(self.offset)
            return []
        records: list[ConsumerRecord] = fetched.get(self._partition, [])
        if records:
            self.offset = records[-1].offset + 1
            self._end = self._consumer.highwater(self._partition) or self._end
        return records


@asynccontextmanager
async def reading(
    broker: Broker, topic: str, partition: int, offset: int | None
) -> AsyncIterator[PartitionReader]:
    # A fetch returns as soon as there is a record, so a long wait costs nothing and saves CPU.
    async with consuming(broker, fetch_max_wait_ms=5000) as consumer:
        consumer.assign([TopicPartition(topic, partition)])
        reader = PartitionReader(consumer, TopicPartition(topic, partition))
        await reader.seek(offset)
        yield reader
