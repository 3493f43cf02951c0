"""A railway's own topics, which may be on another cluster. Their outage stops nothing else."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from msgspec.structs import replace

from railmon.inputs.detect import FORMATS
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.settings.kafka import KafkaLogin
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import COMMIT_S, consuming
from railmon.streams.kafka.group_offsets import committed_places
from railmon.streams.kafka.inputs import CONSUMER_OPTIONS, Inputs
from railmon.streams.kafka.merge import Place, Source
from railmon.streams.kafka.sending import BROKER_ERRORS, explain
from railmon.streams.kafka.topics import Topics

FEED_ERRORS = (*BROKER_ERRORS, InputError)
_ANSWER_S = 10.0
_log = logging.getLogger(__name__)


class Feed:
    """`inputs` is None while the topics cannot be read, and `trouble` then says why."""

    def __init__(self, broker: Broker, topics: tuple[str, ...], group: str) -> None:
        self.broker, self.topics, self.group = broker, topics, group
        self.inputs: Inputs | None = None
        self.trouble: str | None = None

    @asynccontextmanager
    async def opened(self, places: dict[Source, Place]) -> AsyncIterator[asyncio.Task[None]]:
        """The task that it gives ends when the topics should be opened anew."""
        async with AsyncExitStack() as stack:
            self.inputs = await self._open(stack, places)
            watching = asyncio.create_task(self._watch())
            try:
                yield watching
            finally:
                watching.cancel()

    def fail(self, error: BaseException) -> None:
        self.inputs, before = None, self.trouble
        self.trouble = f"cannot read the feed at {self.broker}: {explain(error)}"
        if self.trouble != before:
            _log.error("%s; retrying", self.trouble)

    async def _open(self, stack: AsyncExitStack, places: dict[Source, Place]) -> Inputs | None:
        try:
            async with asyncio.timeout(_ANSWER_S):
                if cause := await self.broker.trouble():
                    raise ConnectionError(cause)
                consumer = await stack.enter_async_context(
                    consuming(self.broker, **CONSUMER_OPTIONS)
                )
                if missing := set(self.topics) - await consumer.topics():
                    raise InputError(f"it has no topic {min(missing)}, or an ACL hides it")
                known = {topic for topic, _ in places}
                if new := [topic for topic in self.topics if topic not in known]:
                    places.update(await committed_places(self.broker, self.group, new))
                inputs = Inputs(consumer, self.topics)
                await inputs.open(places)
        except FEED_ERRORS as error:
            self.fail(error)
            return None
        if self.trouble:
            _log.info("the feed at %s answers again", self.broker)
        self.trouble = None
        return inputs

    async def _watch(self) -> None:
        while self.inputs:
            await asyncio.sleep(COMMIT_S)
            try:
                if self.inputs:
                    await asyncio.wait_for(self.inputs.ask_ends(), _ANSWER_S)
            except FEED_ERRORS as error:
                self.fail(error)
        while True:
            await asyncio.sleep(COMMIT_S)
            async with AsyncExitStack() as stack:
                if await self._open(stack, {}):
                    return


def feed_of(own: Broker, settings: Settings) -> Feed | None:
    """The feed in the settings, if any. With no broker of its own, it is on the workers'."""
    feed, topics = settings.kafka_feed, Topics(settings.kafka.prefix)
    names = tuple(dict.fromkeys(feed.topics.replace(",", " ").split()))
    if not names:
        if feed.broker or feed.group:
            raise InputError("kafka_feed.broker and kafka_feed.group need kafka_feed.topics")
        return None
    if feed.format not in (None, *FORMATS):
        raise InputError(f"kafka_feed.format is unknown; the formats are {', '.join(FORMATS)}")
    if taken := topics.worker_operations().keys() & names:
        raise InputError(f"kafka_feed.topics: {min(taken)} is one of railmon's own topics")
    login = {name: getattr(feed, name) for name in KafkaLogin.__struct_fields__}
    broker = own
    if feed.broker:
        broker = Broker(feed.broker, replace(settings.kafka, **login), group="kafka_feed")
    return Feed(broker, names, feed.group or topics.inputs_group)
