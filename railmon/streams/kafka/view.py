"""The whole railway as the workers last described it, for the board."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError
from msgspec import DecodeError, json

from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot, merge_snapshots
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import POLL_S, assign_whole, consuming
from railmon.streams.kafka.forecasts import ForecastPage, Picture
from railmon.streams.kafka.publish import Publisher
from railmon.streams.kafka.saved_state import read_stages
from railmon.streams.kafka.sending import explain
from railmon.streams.kafka.topics import Topics, create_public_topics

_REPEATS_MISSED = 3
_STATE_S = 60.0
_log = logging.getLogger(__name__)


class ClusterView:
    """Follows the forecasts topic in a thread of its own. Any thread may call.

    Making one waits for the broker, and raises InputError if it cannot be reached.
    """

    def __init__(self, settings: Settings, broker: str) -> None:
        self._broker = Broker(broker, settings.kafka)
        self._fresh_s = _REPEATS_MISSED * settings.kafka.forecast_repeat_s
        self._picture = Picture()
        self._picture_lock, self._send_lock = threading.Lock(), threading.Lock()
        self._closed = threading.Event()
        self._broker.reach_blocking()
        create_public_topics(self._broker)
        self._publisher = Publisher(self._broker, ordered=False)
        self._thread = threading.Thread(target=lambda: asyncio.run(self._follow()), daemon=True)
        self._thread.start()

    def snapshot(self) -> Snapshot:
        """The latest picture. Its `time` is None until a worker has been heard."""
        with self._picture_lock:
            pages = self._picture.pages()
        return merge_snapshots(pages)

    def silent_areas(self) -> list[str]:
        """The areas whose part of the picture is missing or old. "" is the routing step."""
        with self._picture_lock:
            return self._picture.unheard_since(time.monotonic() - self._fresh_s)

    def saved_state(self, network: Network, settings: Settings) -> bytes:
        """The whole state as of now, as `Monitor.save` gives it. It changes nothing.

        It does the work since the checkpoints again, so it may take seconds. It raises
        ConnectionError without a broker, and InputError where no worker has run this network.
        """
        reading = asyncio.wait_for(read_stages(self._broker, network, settings), _STATE_S)
        try:
            return asyncio.run(reading).save()
        except (KafkaError, TimeoutError) as error:
            raise ConnectionError(f"the workers' state cannot be read: {explain(error)}") from None

    def send(self, events: Sequence[Event]) -> None:
        """Return once the broker has the events, or raise InputError."""
        with self._send_lock:
            self._publisher.send(events)
            self._publisher.flush()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(10 * POLL_S)
        self._publisher.close()

    async def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                async with consuming(self._broker, fetch_max_wait_ms=1000) as consumer:
                    await self._seek_recent(consumer)
                    while not self._closed.is_set():
                        fetched = await consumer.getmany(timeout_ms=POLL_S * 1000)
                        self._add([r.value for records in fetched.values() for r in records])
            except (KafkaError, TimeoutError) as error:
                _log.warning("cannot read the forecasts (%r); retrying", error)
                await asyncio.sleep(4 * POLL_S)

    async def _seek_recent(self, consumer: AIOKafkaConsumer) -> None:
        topic = Topics(self._broker.settings.prefix).forecasts
        partitions = await assign_whole(consumer, [topic])
        since_ms = int(1000 * (time.time() - self._fresh_s))
        ends = await consumer.end_offsets(partitions)
        recent = await consumer.offsets_for_times(dict.fromkeys(partitions, since_ms))
        for partition, found in recent.items():
            consumer.seek(partition, found.offset if found else ends[partition])

    def _add(self, values: list[bytes]) -> None:
        for value in values:
            try:
                page = json.decode(value or b"", type=ForecastPage)
            except DecodeError as error:
                _log.warning("a record of the forecasts topic is not a forecast: %s", error)
                continue
            with self._picture_lock:
                self._picture.add(page, time.monotonic(), self._fresh_s)
