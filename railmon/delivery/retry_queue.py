"""A thread that takes notices to one receiver: with retries, from a bounded queue."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from threading import Condition, Lock, Thread
from typing import Protocol

from msgspec import Struct

from railmon.delivery.endpoint import DeliveryError
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings

_log = logging.getLogger(__name__)
_FIRST_RETRY_S = 0.25
_LOOK_AGAIN_S = 0.1  # at notices that wait for others to join them
_TELL_RUNNER_S = 1.0  # while a long queue drains
_counting = Lock()  # several notifiers may share their stats


class DeliveryStats(Struct):
    """Running totals over all receivers."""

    sent: int = 0
    failures: int = 0
    dropped: int = 0
    queued: int = 0

    def add(self, sent: int = 0, failures: int = 0, dropped: int = 0, queued: int = 0) -> None:
        with _counting:
            self.sent += sent
            self.failures += failures
            self.dropped += dropped
            self.queued += queued


class QueueState(Struct):
    waiting: list[Notice] = []
    repeats_s: dict[str, float] = {}  # by subject: the wall time at which it is sent again


class Receiver(Protocol):
    name: str
    repeat_s: float

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        """Whether to send a notice that replaces `before`. A new one replaces None."""

    def repeats(self, notice: Notice) -> bool:
        """Whether to send again, after `repeat_s`, a notice that still stands."""

    def pick(self, waiting: Iterator[tuple[Notice, float]], hurry: bool) -> list[Notice]:
        """Which notices, each given with how long it has waited, to send together now."""

    def send(self, notices: Sequence[Notice]) -> None:
        """Deliver them all, or raise DeliveryError."""


class RetryQueue:
    """The notices of one subject go in their order.

    Callers hold `lock`, which guards the queue and is never held over a request.
    """

    def __init__(
        self,
        receiver: Receiver,
        settings: DeliverySettings,
        lock: Condition,
        stats: DeliveryStats,
        wall_clock: Callable[[], float],
        on_delivery: Callable[[], None] | None,
    ) -> None:
        self._receiver, self._settings, self._lock, self._stats = receiver, settings, lock, stats
        self._wall_clock, self._on_delivery = wall_clock, on_delivery
        self._queue: dict[str, tuple[Notice, float]] = {}  # by id, oldest first, and since when
        self._repeats: dict[str, tuple[float, Notice]] = {}  # by subject, soonest first
        self._hurry = self._stopped = False
        self._told_s = 0.0
        self.deliveries = 0
        Thread(target=self._run, name="railmon-delivery", daemon=True).start()

    @property
    def idle(self) -> bool:
        return self._stopped or not self._queue

    def save(self) -> QueueState:
        repeats_s = {subject: due_s for subject, (due_s, _) in self._repeats.items()}
        return QueueState([notice for notice, _ in self._queue.values()], repeats_s)

    def restore(self, state: QueueState, standing: Iterable[Notice]) -> None:
        for notice in state.waiting:
            self._enqueue(notice)
        for notice in sorted(standing, key=lambda n: state.repeats_s.get(n.subject, 0)):
            self._repeats[notice.subject] = state.repeats_s.get(notice.subject, 0), notice
        self._lock.notify_all()

    def offer(self, notice: Notice, before: Notice | None) -> None:
        """Take a subject's latest state. One that is still waiting is updated in its place."""
        if self._stopped:
            return
        if self._receiver.wants(notice, before):
            self._repeats.pop(notice.subject, None)
            self._enqueue(notice)
        elif notice.id in self._queue:
            if self._receiver.wants(notice, None):
                self._enqueue(notice)
            else:
                self._dequeue(notice.id)
        if notice.ended:
            self._repeats.pop(notice.subject, None)
        else:
            due_s, _ = self._repeats.get(notice.subject, (self._next_repeat_s(), None))
            self._repeats[notice.subject] = due_s, notice
        self._lock.notify_all()

    def hurry(self) -> None:
        """Repeat nothing more, and let no notice wait for others."""
        self._hurry = True
        self._lock.notify_all()

    def stop(self, kept: bool) -> None:
        if self._stopped:
            return
        self._stopped, left = True, len(self._queue)
        if left and not kept:
            _log.error("%d notifications never reached %s", left, self._receiver.name)
        self._stats.add(dropped=0 if kept else left, queued=-left)
        self._lock.notify_all()

    def _next_repeat_s(self) -> float:
        return self._wall_clock() + self._receiver.repeat_s

    def _enqueue(self, notice: Notice) -> None:
        self._stats.add(queued=notice.id not in self._queue)
        _, since_s = self._queue.get(notice.id, (None, self._wall_clock()))
        self._queue[notice.id] = notice, since_s
        if len(self._queue) > self._settings.max_queued:
            self._dequeue(next(iter(self._queue)))
            self._stats.add(dropped=1)

    def _dequeue(self, notice_id: str) -> None:
        del self._queue[notice_id]
        self._stats.add(queued=0 if self._stopped else -1)

    def _run(self) -> None:
        pause_s = 0.0
        while batch := self._next_batch(pause_s):
            try:
                self._send(batch)
            except DeliveryError as error:
                if error.final or not pause_s:
                    plan = "giving these up" if error.final else "trying until it does"
                    _log.warning("%s did not take alerts: %s; %s", self._receiver.name, error, plan)
                self._stats.add(failures=1, dropped=len(batch) if error.final else 0)
                longer_s = min(2 * pause_s or _FIRST_RETRY_S, self._settings.retry_max_s)
                pause_s = 0.0 if error.final else longer_s
            else:
                if pause_s:
                    _log.warning("%s takes alerts again", self._receiver.name)
                self._stats.add(sent=len(batch))
                pause_s = 0.0
            if not pause_s:
                self._settle(batch)

    def _send(self, batch: list[Notice]) -> None:
        """Any fault is a failed request: were the thread to die, no rule would notice."""
        try:
            self._receiver.send(batch)
        except DeliveryError:
            raise
        except Exception as error:
            raise DeliveryError(repr(error)) from error

    def _next_batch(self, pause_s: float) -> list[Notice]:
        """Wait for something to send. An empty batch means stop."""
        with self._lock:
            self._lock.wait_for(lambda: self._stopped, pause_s)
            while not self._stopped:
                until_repeat_s = None if self._hurry else self._queue_repeats()
                if batch := self._receiver.pick(self._first_of_each_subject(), self._hurry):
                    return batch
                self._lock.wait(_LOOK_AGAIN_S if self._queue else until_repeat_s)
            return []

    def _first_of_each_subject(self) -> Iterator[tuple[Notice, float]]:
        now_s, subjects = self._wall_clock(), set()
        for notice, since_s in self._queue.values():
            if notice.subject not in subjects:
                subjects.add(notice.subject)
                yield notice, abs(now_s - since_s)  # the wall clock may have been set back

    def _queue_repeats(self) -> float | None:
        """Queue the repeats that are due, and say how long it is until the next."""
        for subject, (due_s, notice) in list(self._repeats.items()):
            # A longer wait than `repeat_s` means that the wall clock or the setting has changed.
            if 0 < (wait_s := due_s - self._wall_clock()) <= self._receiver.repeat_s:
                return wait_s
            del self._repeats[subject]
            self._repeats[subject] = self._next_repeat_s(), notice
            if self._receiver.repeats(notice):
                self._enqueue(notice)
        return self._receiver.repeat_s if self._repeats else None

    def _settle(self, batch: list[Notice]) -> None:
        with self._lock:
            for notice in batch:
                waiting, _ = self._queue.get(notice.id, (None, 0))
                # One that changed on the way stays, if the change is worth sending.
                if waiting and (waiting is notice or not self._receiver.wants(waiting, notice)):
                    self._dequeue(notice.id)
            self.deliveries += 1
            self._lock.notify_all()
            tell = not self._queue or abs(self._wall_clock() - self._told_s) >= _TELL_RUNNER_S
        if tell and self._on_delivery and not self._stopped:
            self._told_s = self._wall_clock()
            self._on_delivery()
