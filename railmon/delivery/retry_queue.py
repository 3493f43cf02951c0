"""A thread that takes notices to one receiver: in order, with retries, from a bounded queue."""

import logging
import time
from collections.abc import Sequence
from itertools import islice
from threading import Condition, Thread
from typing import Protocol

from msgspec import Struct

from railmon.delivery.endpoint import DeliveryError
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings

_log = logging.getLogger(__name__)
_FIRST_RETRY_S = 0.25


class DeliveryStats(Struct):
    """Running totals over all receivers."""

    sent: int = 0
    failures: int = 0
    dropped: int = 0
    queued: int = 0


class Receiver(Protocol):
    name: str
    batch_size: int
    repeat_s: float

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        """Whether to send a notice that replaces `before`. A new or repeated one replaces None."""

    def send(self, notices: Sequence[Notice]) -> None:
        """Deliver them all, or raise DeliveryError."""


class RetryQueue:
    """Callers hold `lock`, which guards the queue and `stats` and is never held over a request."""

    def __init__(
        self, receiver: Receiver, settings: DeliverySettings, lock: Condition, stats: DeliveryStats
    ) -> None:
        self._receiver = receiver
        self._settings = settings
        self._lock = lock
        self._stats = stats
        self._queue: dict[str, Notice] = {}  # by record id, oldest first
        self._repeats: dict[str, tuple[float, Notice]] = {}  # by alert key, soonest first
        self._stopped = False
        Thread(target=self._run, name="railmon-delivery", daemon=True).start()

    @property
    def idle(self) -> bool:
        return not self._queue

    def offer(self, notice: Notice, before: Notice | None) -> None:
        """Take the latest state of an alert. One that is still waiting is updated in its place."""
        key = notice.alert.key
        if self._receiver.wants(notice, before):
            self._repeats.pop(key, None)
            self._enqueue(notice)
        elif notice.alert.id in self._queue:
            if self._receiver.wants(notice, None):
                self._enqueue(notice)
            else:
                self._dequeue(notice.alert.id)
        if not notice.ended:
            due_s, _ = self._repeats.get(key, (time.monotonic() + self._receiver.repeat_s, None))
            self._repeats[key] = due_s, notice
        self._lock.notify_all()

    def forget(self, key: str) -> None:
        """Stop repeating an alert."""
        self._repeats.pop(key, None)

    def stop(self) -> None:
        self._stopped = True
        if self._queue:
            _log.error("%d notifications never reached %s", len(self._queue), self._receiver.name)
        self._stats.dropped += len(self._queue)
        self._stats.queued -= len(self._queue)
        self._queue.clear()
        self._lock.notify_all()

    def _enqueue(self, notice: Notice) -> None:
        self._stats.queued += notice.alert.id not in self._queue
        self._queue[notice.alert.id] = notice
        if len(self._queue) > self._settings.max_queued:
            self._dequeue(next(iter(self._queue)))
            self._stats.dropped += 1

    def _dequeue(self, record_id: str) -> None:
        del self._queue[record_id]
        self._stats.queued -= 1

    def _run(self) -> None:
        pause_s = 0.0
        while batch := self._next_batch(pause_s):
            try:
                self._receiver.send(batch)
            except DeliveryError as error:
                if error.final or not pause_s:
                    plan = "giving these up" if error.final else "trying until it does"
                    _log.warning("%s did not take alerts: %s; %s", self._receiver.name, error, plan)
                self._settle(batch, error)
                longer_s = min(2 * pause_s or _FIRST_RETRY_S, self._settings.retry_max_s)
                pause_s = 0.0 if error.final else longer_s
            else:
                if pause_s:
                    _log.warning("%s takes alerts again", self._receiver.name)
                self._settle(batch, None)
                pause_s = 0.0

    def _next_batch(self, pause_s: float) -> list[Notice]:
        """Wait for something to send. An empty batch means stop."""
        with self._lock:
            self._lock.wait_for(lambda: self._stopped, pause_s)
            while not self._stopped:
                until_next_s = self._queue_repeats()
                if self._queue:
                    return list(islice(self._queue.values(), self._receiver.batch_size))
                self._lock.wait(until_next_s)
            return []

    def _queue_repeats(self) -> float | None:
        """Queue the repeats that are due, and say how long it is until the next."""
        now_s = time.monotonic()
        while self._repeats:
            key, (due_s, notice) = next(iter(self._repeats.items()))
            if due_s > now_s:
                return due_s - now_s
            self.forget(key)
            self.offer(notice, None)
        return None

    def _settle(self, batch: list[Notice], error: DeliveryError | None) -> None:
        with self._lock:
            if error is None:
                self._stats.sent += len(batch)
            else:
                self._stats.failures += 1
                if not error.final:
                    return
                self._stats.dropped += len(batch)
            for notice in batch:
                waiting = self._queue.get(notice.alert.id)
                # One that changed on the way stays, if the change is worth sending.
                if waiting and (waiting is notice or not self._receiver.wants(waiting, notice)):
                    self._dequeue(notice.alert.id)
            self._lock.notify_all()
