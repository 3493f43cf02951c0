"""Sends records until the broker has acknowledged them, and says what stands in the way."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeAlias

from aiokafka import errors
from faust.exceptions import ProducerSendError
from msgspec import Struct

BROKER_ERRORS = (errors.KafkaError, ProducerSendError, ConnectionError, TimeoutError)
RETRY_S = 1.0
_log = logging.getLogger(__name__)


class Outgoing(Struct):
    """A record to send. With no partition, its key chooses one."""

    topic: str
    value: bytes | None
    key: str | None = None
    partition: int | None = None


# Sends records in order, and returns their offsets once the broker has acknowledged them all.
Send: TypeAlias = Callable[[Sequence[Outgoing]], Awaitable[list[int]]]


def explain(error: BaseException, topic: str | None = None) -> str:
    """A client's error in an operator's words. `topic` is the one that was being written."""
    if isinstance(error, ProducerSendError) and error.__cause__:
        error = error.__cause__
    if isinstance(error, errors.TopicAuthorizationFailedError):
        return missing_acl("Write" if topic else "Read", f"topic {topic or _named_in(error)}")
    if isinstance(error, errors.GroupAuthorizationFailedError):
        return missing_acl("Read", f"group {_named_in(error)}")
    cause = type(error).__name__
    if isinstance(error, errors.NotEnoughReplicasError | errors.NotEnoughReplicasAfterAppendError):
        cause = "too few replicas are in sync"
    elif isinstance(error, errors.KafkaStorageError):
        cause = "a broker's disk is full or has failed"
    elif not topic:
        cause = str(error) or cause
    return f"cannot write to topic {topic}: {cause}" if topic else cause


def missing_acl(operation: str, resource: str) -> str:
    return f"not authorized: an ACL is missing for {operation} on {resource}"


def _named_in(error: BaseException) -> str:
    named = error.args[0] if error.args else "?"
    return named if isinstance(named, str) else ", ".join(sorted(named))


class Sender:
    """Sends through a started producer. It retries only the topics that failed, without limit.

    Retrying in place means that no work is done again, so nothing else is repeated.
    """

    def __init__(self, produce: Callable[[Outgoing], Awaitable[Awaitable[Any]]]) -> None:
        self._produce = produce
        self._troubles: dict[object, str] = {}  # by the call that is being retried

    @property
    def trouble(self) -> str | None:
        return next(iter(self._troubles.values()), None)

    async def send(self, records: Sequence[Outgoing]) -> list[int]:
        offsets = [-1] * len(records)
        left, call = list(range(len(records))), object()
        try:
            while failed := await self._attempt(records, left, offsets):
                cause = "; ".join(explain(error, topic) for topic, error in failed.items())
                if cause not in self._troubles.values():
                    _log.error("%s; retrying", cause)
                self._troubles[call] = cause
                left = [index for index in left if records[index].topic in failed]
                await asyncio.sleep(RETRY_S)
        finally:
            recovered = self._troubles.pop(call, None)
        if recovered and not self._troubles:
            _log.info("the Kafka broker takes records again")
        return offsets

    async def _attempt(
        self, records: Sequence[Outgoing], indexes: list[int], offsets: list[int]
    ) -> dict[str, Exception]:
        """Fills in `offsets`, and returns the error of each topic that failed."""
        failed: dict[str, Exception] = {}
        receipts = {}
        for index in indexes:
            if records[index].topic not in failed:
                try:
                    receipts[index] = await self._produce(records[index])
                except BROKER_ERRORS as error:
                    failed[records[index].topic] = error
        results = await asyncio.gather(*receipts.values(), return_exceptions=True)
        for index, result in zip(receipts, results, strict=True):
            if isinstance(result, BROKER_ERRORS):
                failed[records[index].topic] = result
            elif isinstance(result, BaseException):
                raise result
            else:
                offsets[index] = result.offset
        return failed


def sender_on(producer: Any, **options: Any) -> Sender:
    """For a producer of aiokafka's or of Faust's. `options` go with every record."""

    async def produce(record: Outgoing) -> Any:
        key = None if record.key is None else record.key.encode()
        return await producer.send(
            record.topic, key=key, value=record.value, partition=record.partition, **options
        )

    return Sender(produce)
