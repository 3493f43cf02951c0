"""Fetches every partition of the input topics in bulk."""

import asyncio
import logging
import time
from collections.abc import Iterable

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from railmon.streams.kafka.clients import assign_whole, partitions_of
from railmon.streams.kafka.merge import Place, Source

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    # A long wait on the idle partitions would hold up the next fetch of a busy one.
    "fetch_max_wait_ms": 100,
    "metadata_max_age_ms": 5000,
}
_FETCH_RECORDS = 10_000
_log = logging.getLogger(__name__)


class Inputs:
    """`lost` counts the records that expired unread."""

    def __init__(
        self, consumer: AIOKafkaConsumer, topics: tuple[str, ...], heard_s: float | None = None
    ) -> None:
        self._consumer, self._topics = consumer, topics
        self._heard_ms = int(1000 * (heard_s or 0))
        self._fetched: dict[TopicPartition, int] = {}  # the next offset
        self._ends: dict[TopicPartition, int] = {}
        self.lost = 0

    async def open(self, places: dict[Source, Place]) -> None:
        """Start at `places`, which is mended to list just the partitions and offsets that exist."""
        consumer = self._consumer
        partitions = await assign_whole(consumer, self._topics)
        starts = await consumer.beginning_offsets(partitions)
        self._ends = await consumer.end_offsets(partitions)
        mended = {p: await self._within(p, places.get(p), starts[p]) for p in partitions}
        for source in [source for source in places if source[0] in self._topics]:
            del places[source]
        for partition, place in mended.items():
            places[partition.topic, partition.partition] = place
            self._fetched[partition] = place.offset
            consumer.seek(partition, place.offset)

    async def _within(self, partition: TopicPartition, place: Place | None, start: int) -> Place:
        if place is None:
            return Place(start)
        if place.offset < start:
            self.lost += start - place.offset
            _log.error("%d records of %s/%d expired unread", start - place.offset, *partition)
            return Place(start, 0, place.stamp_ms)
        if place.offset <= self._ends[partition]:
            return place
        # What is left of a truncated partition is older than the records taken, and all of one
        # that has been made anew is newer. With no timestamp, the last arrival's time will do.
        newer = {partition: (place.stamp_ms or self._heard_ms or int(1000 * time.time())) + 1}
        found = (await self._consumer.offsets_for_times(newer))[partition]
        offset = found.offset if found else self._ends[partition]
        _log.error(
            "%s/%d has been truncated or made anew: it ends before offset %d; going on at %d",
            *partition,
            place.offset,
            offset,
        )
        return Place(offset, 0, place.stamp_ms)

    def changed(self) -> bool:
        """Whether a partition has been added or cut, so that the inputs must be opened anew."""
        return not partitions_of(self._consumer, self._topics) <= self._fetched.keys()

    def ends(self) -> Iterable[tuple[Source, int]]:
        return self._ends.items()

    def fetched(self) -> dict[Source, int]:
        """Each partition's next offset to fetch."""
        return {(p.topic, p.partition): offset for p, offset in self._fetched.items()}

    def behind(self) -> set[Source]:
        """The partitions that are known to have more to fetch."""
        return {p for p, end in self._ends.items() if self._fetched.get(p, -1) < end}

    async def ask_ends(self) -> None:
        """Have the broker say where the partitions end now."""
        self._ends = await self._consumer.end_offsets(list(self._fetched))

    async def fetch(self, sources: list[Source], wait_s: float) -> list[list[ConsumerRecord]]:
        """The next records of some of these partitions."""
        consumer = self._consumer
        wanted = [TopicPartition(*source) for source in sources if source in self._fetched]
        if not wanted:
            await asyncio.sleep(wait_s)
            return []
        try:
            fetched = await consumer.getmany(
                *wanted,
                timeout_ms=wait_s * 1000,
                max_records=_FETCH_RECORDS,
            )
        except OffsetOutOfRangeError:
            self._fetched.clear()
            return []
        for partition in self._fetched:
            # The position also moves past transactions' markers, which are never returned.
            self._fetched[partition] = await consumer.position(partition)
            end = consumer.last_stable_offset(partition) or 0
            self._ends[partition] = max(self._ends[partition], end)
        return list(fetched.values())
