"""Commits how far the inputs have been taken, for ordinary lag tools. The ledger has the truth."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from aiokafka import TopicPartition

from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import COMMIT_S, assign_whole, consuming
from railmon.streams.kafka.merge import Place, Source
from railmon.streams.kafka.sending import BROKER_ERRORS, explain

_RETRY_S = 15.0
_log = logging.getLogger(__name__)


async def committed_places(
    broker: Broker, group: str, topics: Sequence[str]
) -> dict[Source, Place]:
    """Where a group stopped, in the partitions for which it has committed."""
    async with consuming(broker, group_id=group) as consumer:
        partitions = await assign_whole(consumer, topics)
        consumer.pause(*partitions)
        offsets = {(p.topic, p.partition): await consumer.committed(p) for p in partitions}
    return {source: Place(offset) for source, offset in offsets.items() if offset is not None}


async def keep_committing(
    broker: Broker, group: str, taken: Callable[[], dict[Source, int]]
) -> None:
    """It never joins the group. A failure is logged once, and holds nothing up."""
    said = None
    while True:
        try:
            await _commit_changes(broker, group, taken)
        except BROKER_ERRORS as error:
            if (cause := explain(error)) != said:
                _log.warning("offsets are not committed for group %s: %s", group, cause)
            said = cause
            await asyncio.sleep(_RETRY_S)


async def _commit_changes(
    broker: Broker, group: str, taken: Callable[[], dict[Source, int]]
) -> None:
    committed: dict[TopicPartition, int] = {}
    async with consuming(broker, group_id=group) as consumer:
        while True:
            await asyncio.sleep(COMMIT_S)
            offsets = {TopicPartition(*source): offset for source, offset in taken().items()}
            if offsets and offsets != committed:
                if offsets.keys() != committed.keys():
                    consumer.assign(list(offsets))
                    consumer.pause(*offsets)
                await consumer.commit(offsets)
                committed = offsets
