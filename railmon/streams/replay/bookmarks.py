"""Lets a resumed replay take either the rest of a log, or the same log again."""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import deepcopy
from hashlib import blake2s
from itertools import chain

from msgspec import Struct

from railmon.inputs.events.decode import Unreadable, encode_event
from railmon.inputs.logs import Batch
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.streams.replay.state import Bookmark

_CHANGED = (
    "the logs open like those that the saved state has read, but {}; "
    "resume with the same logs, or with only the events that follow them"
)


class Unread(Struct):
    """What no earlier run has used of a batch: its events from `start` on, and these notes."""

    batch: Batch
    start: int
    unreadable: list[Unreadable]
    faults: dict[str, int]


def _digest(event: Event) -> bytes:
    return blake2s(encode_event(event), digest_size=16).digest()


class Reader:
    """Logs that open with the same event as bookmarked ones are read on from the bookmark.

    Two are kept: one for the whole stream since the first run, and one for the latest logs.
    """

    def __init__(self, bookmarks: Iterable[Bookmark] = ()) -> None:
        self.bookmarks = deepcopy(list(bookmarks))

    def unread(self, batches: Iterable[Batch]) -> Iterator[Unread]:
        batches = iter(batches)
        if self.bookmarks:
            head = list(_up_to_an_event(batches))
            batches = chain(head, batches)
            first = _digest(head[-1].events[0]) if head and head[-1].events else None
            for mark in self.bookmarks:
                if mark.first == first:
                    yield from _after(mark, batches)
                    return
        new = Bookmark(b"")
        self.bookmarks[1:] = [new]
        for batch in batches:
            if batch.events and not new.first:
                new.first = _digest(batch.events[0])
            yield Unread(batch, 0, batch.unreadable, batch.faults)

    def used_notes(self, part: Unread) -> None:
        for mark in self.bookmarks:
            mark.unreadable += len(part.unreadable)
            mark.faults = dict(Counter(mark.faults) + Counter(part.faults))

    def used_events(self, events: list[Event]) -> None:
        for mark in self.bookmarks:
            mark.events += len(events)
            mark.last = _digest(events[-1])


def _up_to_an_event(batches: Iterator[Batch]) -> Iterator[Batch]:
    for batch in batches:
        yield batch
        if batch.events:
            return


def _after(mark: Bookmark, batches: Iterable[Batch]) -> Iterator[Unread]:
    events, unreadable, faults, last = mark.events, mark.unreadable, Counter(mark.faults), mark.last
    for batch in batches:
        start = min(events, len(batch.events))
        events -= start
        if start and not events and _digest(batch.events[start - 1]) != last:
            raise InputError(_CHANGED.format(f"differ by {batch.place(start - 1)}"))
        found = Counter(batch.faults)
        yield Unread(batch, start, batch.unreadable[unreadable:], found - faults)
        unreadable = max(0, unreadable - len(batch.unreadable))
        faults -= found
    if events:
        raise InputError(_CHANGED.format(f"end {events:,} events sooner"))
