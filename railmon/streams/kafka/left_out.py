"""Which of the ledger's events a rewind leaves out."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec import Struct

from railmon.inputs.ordering.clock_guard import dated_back
from railmon.model.events import Event, Tick, is_action
from railmon.model.settings import Settings
from railmon.model.times import moment
from railmon.streams.kafka.ledger import Found


class Rewind(Struct, frozen=True):
    """Of the entries `before` a ledger position, the events dated after `to` are left out.

    So are those dated more than `ahead_min` past the wall time at which the ledger took them.
    """

    before: int
    ahead_min: float | None
    to: datetime | None

    def limit(self, written_s: float) -> datetime | None:
        limits = [self.to] if self.to else []
        if self.ahead_min is not None:
            limits.append(moment(written_s) + timedelta(minutes=min(self.ahead_min, 1e8)))
        return min(limits, default=None)


class LeftOut:
    """Give it every entry, in order. Each rewind works on what the ones before it kept."""

    def __init__(self, rewinds: Sequence[Rewind], settings: Settings) -> None:
        self._filters = [_Filter(rewind, settings) for rewind in rewinds]

    @property
    def by_last(self) -> int:
        """How many events the last rewind has left out or dated back."""
        return self._filters[-1].count

    def kept(self, found: Found) -> list[Event]:
        events = found.entry.events
        for one in self._filters:
            if found.position < one.rewind.before:
                limit = one.rewind.limit(found.written_s)
                events = [kept for event in events if (kept := one.keep(event, limit))]
        return events


class _Filter:
    def __init__(self, rewind: Rewind, settings: Settings) -> None:
        self.rewind, self._settings = rewind, settings
        self._clock: datetime | None = None
        self.count = 0

    def keep(self, event: Event, limit: datetime | None) -> Event | None:
        if is_action(event):
            kept = dated_back(event, self._clock, self._settings) if self._clock else event
            self.count += kept is not event
            return kept
        if isinstance(event, Tick) and event.silent_s is not None:
            if self.count:
                return None  # the worker's own ticks followed the spoilt clock
            if self._clock is None:
                return event  # and they start none
        if limit and event.time > limit:
            self.count += 1
            return None
        self._clock = max(self._clock or event.time, event.time)
        return event
