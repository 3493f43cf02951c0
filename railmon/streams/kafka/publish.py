"""Sends events to the input topics, with kafka-python."""

import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from railmon.inputs.events.decode import encode_events
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.order import Order
from railmon.streams.kafka.topics import Topics

_RECORD_BYTES = 100_000
_UNCONFIRMED_BYTES = 8_000_000


class Publisher:
    """Packs neighbouring events into records. When `ordered`, workers keep the events' order.

    One thread at a time may call. A record that the broker does not take is an InputError.
    """

    def __init__(self, broker: Broker, ordered: bool = True) -> None:
        self._broker = broker
        self._topics = Topics(broker.settings.prefix)
        run = secrets.token_hex(8)
        self._orders = (Order(run, number) for number in count()) if ordered else None
        self._unconfirmed: deque[tuple[Any, int]] = deque()
        self._unconfirmed_bytes = 0
        wait_ms = int(broker.settings.connect_s * 1000)
        try:
            self._producer = KafkaProducer(
                **broker.client_options(),
                batch_size=2**18,
                max_block_ms=wait_ms,
                request_timeout_ms=wait_ms,
                delivery_timeout_ms=2 * wait_ms,
                reconnect_backoff_max_ms=1000,
            )
        except KafkaError as error:
            raise self._refusal(error) from None

    def send(self, events: Sequence[Event]) -> None:
        """Queue events. It waits only when much is unconfirmed."""
        try:
            for topic, run in groupby(events, self._topics.input_for):
                for value in _packed(encode_events(run)):
                    headers = [next(self._orders).header()] if self._orders else []
                    receipt = self._producer.send(topic, value, key=b"railmon", headers=headers)
                    self._unconfirmed.append((receipt, len(value)))
                    self._unconfirmed_bytes += len(value)
                    self._confirm(_UNCONFIRMED_BYTES)
        except KafkaError as error:
            raise self._refusal(error) from None

    def flush(self) -> None:
        """Return once the broker has everything that was sent."""
        try:
            self._confirm(0)
        except KafkaError as error:
            raise self._refusal(error) from None

    def close(self) -> None:
        self._producer.close(timeout=1)

    def _confirm(self, left_bytes: int) -> None:
        waiting = self._unconfirmed
        while waiting and (self._unconfirmed_bytes > left_bytes or waiting[0][0].is_done):
            receipt, size = waiting.popleft()
            self._unconfirmed_bytes -= size
            receipt.get(timeout=3 * self._broker.settings.connect_s)

    def _refusal(self, error: KafkaError) -> InputError:
        return InputError(f"the Kafka broker at {self._broker} did not take the events: {error}")


def _packed(lines: bytes) -> Iterator[bytes]:
    """Whole lines, up to a record's size. A longer line is a record of its own."""
    start = 0
    while start < len(lines):
        end = lines.rfind(b"\n", start, start + _RECORD_BYTES)
        end = end if end >= 0 else lines.index(b"\n", start)
        yield lines[start:end]
        start = end + 1
