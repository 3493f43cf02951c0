"""Orders what comes down a pipe that may stay open, holding back no more than it must."""

import logging
import queue
import threading
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import TypeVar

from railmon.inputs.common.entries import Entries, Places
from railmon.inputs.ordering.log_guard import LogGuard

log = logging.getLogger(__name__)

T = TypeVar("T")

_MOST_QUEUED = 8
_MOST_PENDING_BYTES = 64 << 20


def with_pauses(items: Iterator[T], wait_s: float) -> Iterator[T | None]:
    """The items, with a None each time that `wait_s` in all has been spent waiting for them."""
    waiting: queue.Queue[tuple[T] | Exception] = queue.Queue(_MOST_QUEUED)

    def fetch() -> None:
        try:
            while True:
                waiting.put((next(items),))
        except Exception as error:  # StopIteration too: the reading thread deals with each
            waiting.put(error)

    threading.Thread(target=fetch, name="railmon-pipe", daemon=True).start()
    left_s = wait_s
    while True:
        started = time.monotonic()
        try:
            got = waiting.get(timeout=max(left_s, 0))
        except queue.Empty:
            left_s = wait_s
            yield None
            continue
        left_s -= time.monotonic() - started
        if isinstance(got, StopIteration):
            return
        if isinstance(got, Exception):
            raise got
        yield got[0]


class Window:
    """Holds each entry until the log has gone on for the allowed lateness, or pauses."""

    def __init__(self, lateness_min: float, places: Places) -> None:
        self._lateness = timedelta(minutes=min(lateness_min, 1e8))
        self._places = places
        self._pending = Entries()
        self._size = 0
        self._latest: datetime | None = None
        self._warned = False

    def ordered(self, stream: Iterable[Entries | None], guard: LogGuard) -> Iterator[Entries]:
        """None in the stream is a pause."""
        for entries in stream:
            self._add(guard.release_first() if entries is None else guard.admit(entries))
            yield self._take(everything=entries is None or self._size > _MOST_PENDING_BYTES)
        self._add(guard.finish())
        yield self._take(everything=True)

    def _add(self, entries: Entries) -> None:
        if not entries:
            return
        times = entries.times
        latest = self._latest or times[0]
        if times[0] >= latest and times == sorted(times):
            latest = times[-1]
        else:
            # One that is too late keeps its place in the stream, however the stream is cut up.
            for index, one in enumerate(times):
                latest = max(latest, one)
                if latest - one > self._lateness:
                    times[index] = latest - self._lateness
                    self._warn_late(entries, index)
        self._latest = latest
        self._size += entries.size()
        self._pending.extend(entries)

    def _warn_late(self, entries: Entries, index: int) -> None:
        if entries.lines[index] and not self._warned:
            self._warned = True
            log.warning(
                "%s: later than trains.lateness_min, so it stays out of order; "
                "give the log as a file to have all of it sorted",
                self._places.place(entries.origins[index]),
            )

    def _take(self, everything: bool) -> Entries:
        pending = self._pending = self._pending.in_order()
        due = len(pending)
        if self._latest and not everything:
            due = bisect_right(pending.times, self._latest - self._lateness)
        taken = pending.take(due)
        self._size -= taken.size()
        return taken
