"""Keeps one report that is dated far ahead from moving the clock, while a real gap still does."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from operator import sub
from typing import Any, Generic, TypeVar, get_args

import msgspec
from msgspec import Struct, field, structs

from railmon.inputs.common.unreadable import DATED_AHEAD, Unreadable
from railmon.inputs.events.decode import encode_event
from railmon.model.events import Action, Event, Shelve, Signable, Tick, is_action
from railmon.model.settings import Settings
from railmon.model.settings.inputs import InputSettings
from railmon.model.stored import load_stored

T = TypeVar("T")

GUARD_VERSION = 1
_SIGNABLE = frozenset(get_args(Signable))
_LONGEST_MIN = 1e8  # any setting fits in a date


class Held(Struct, Generic[T]):
    """A report that is far ahead, with the times of the followers that speak against it."""

    time: datetime
    item: T
    against: list[datetime] = field(default_factory=list)

    def cause(self) -> str:
        return (
            f"dated {self.time.astimezone(UTC):%Y-%m-%d %H:%M}, far ahead of the reports around "
            f"it, which are at {self.against[0].astimezone(UTC):%Y-%m-%d %H:%M} UTC"
        )


class Lookout(Generic[T]):
    """The rule itself, for any kind of item.

    An item dated more than `ahead_min` past the clock is held. A follower within `ahead_min` of
    it, or later, confirms it; `refuting_reports` earlier ones refute it. So few are ever held.
    """

    def __init__(self, limits: InputSettings, clock: datetime | None = None) -> None:
        self.ahead = timedelta(minutes=min(limits.ahead_min, _LONGEST_MIN))
        self.clock = clock
        self.held: list[Held[T]] = []
        self._refuting = limits.refuting_reports

    def passes_all(self, times: list[datetime]) -> bool:
        """Lets a stretch without a leap through in one step; else changes nothing."""
        if self.held or self.clock is None or not times:
            return False
        latest = max(times)
        if latest - self.clock > self.ahead:
            steps: Any = map(sub, times, [self.clock, *times])
            if max(steps) > self.ahead:
                return False
        self.clock = max(self.clock, latest)
        return True

    def push(self, time: datetime, item: T, trusted: bool) -> tuple[list[T], list[Held[T]]]:
        """The items that pass now, and those refuted. A trusted one passes, and refutes none."""
        passed = self._release([h for h in self.held if self._confirms(time, h, trusted)])
        for held in self.held:
            if not trusted and time < held.time:
                held.against.append(time)
        refuted = [held for held in self.held if len(held.against) >= self._refuting]
        self.held = [held for held in self.held if len(held.against) < self._refuting]
        if trusted or (self.clock is not None and time - self.clock <= self.ahead):
            self.clock = max(self.clock or time, time)
            passed.append(item)
        else:
            self.held.append(Held(time, item))
        return passed, refuted

    def finish(self) -> tuple[list[T], list[Held[T]]]:
        """With no more to come, a held item passes unless a follower has spoken against it."""
        passed = self._release([held for held in self.held if not held.against])
        refuted, self.held = self.held, []
        return passed, refuted

    def _confirms(self, time: datetime, held: Held[T], trusted: bool) -> bool:
        if held.against and not trusted:
            return abs(held.time - time) <= self.ahead  # a second wrong date confirms nothing
        return held.time - time <= self.ahead

    def _release(self, confirmed: list[Held[T]]) -> list[T]:
        """The confirmed items, with any that the clock passes on its way to them."""
        if not confirmed:
            return []
        latest = max(held.time for held in confirmed)
        self.clock = max(self.clock or latest, latest)
        passed = sorted((h for h in self.held if h.time <= latest), key=lambda held: held.time)
        self.held = [held for held in self.held if held.time > latest]
        return [held.item for held in passed]


class Admitted(Struct):
    """The events that may go to the engine, each with its tag, and those that must not.

    A rejected event's place is its tag as text, and `rejected_tags` has the tags themselves.
    """

    events: list[Event]
    tags: list[Any]
    rejected: list[Unreadable] = field(default_factory=list)
    rejected_tags: list[Any] = field(default_factory=list)

    def add(self, passed: list[tuple[Event, Any]], refuted: list[Held[tuple[Event, Any]]]) -> None:
        for event, tag in passed:
            self.events.append(event)
            self.tags.append(tag)
        for held in refuted:
            self.reject(*held.item, held.cause())

    def reject(self, event: Event, tag: Any, cause: str, fault: str | None = DATED_AHEAD) -> None:
        self.rejected.append(Unreadable(str(tag), cause, encode_event(event).decode(), fault))
        self.rejected_tags.append(tag)


class _Saved(Struct):
    version: int
    clock: datetime | None = None
    held: list[Held[tuple[Event, Any]]] = field(default_factory=list)


class ClockGuard:
    """Guards a live feed. What it gives out never depends on how the events are batched.

    An event dated ahead of the wall clock is rejected, unless the feed is simulated. Other leaps
    wait for a follower that is not a repeat; ticks and the first event of all do not wait. A
    dispatcher's action never moves the clock: if it is dated later, it is dated back.
    """

    def __init__(self, settings: Settings, state: bytes | None = None) -> None:
        what = "the clock guard's saved state"
        saved = load_stored(state, _Saved, GUARD_VERSION, what) if state else _Saved(GUARD_VERSION)
        self._settings = settings
        self._lookout: Lookout[tuple[Event, Any]] = Lookout(settings.inputs, saved.clock)
        self._lookout.held = saved.held

    @property
    def holding(self) -> int:
        return len(self._lookout.held)

    def catch_up(self, clock: datetime | None) -> None:
        """Take the engine's clock, if ticks that did not pass through here have moved it."""
        if clock:
            self._lookout.clock = max(self._lookout.clock or clock, clock)

    def admit(
        self,
        events: Sequence[Event],
        tags: Sequence[Any] | None = None,
        now: datetime | None = None,
    ) -> Admitted:
        """`tags`, such as places, come back with their events and must fit in msgpack.

        `now` is the wall time. Leave it out only for the runner's own ticks.
        """
        lookout, limit = self._lookout, now and latest_allowed(now, self._settings)
        tags = [""] * len(events) if tags is None else tags
        times = [event.time for event in events]
        if (
            not (limit and max(times, default=limit) > limit)
            and not (_SIGNABLE.intersection(map(type, events)) and any(map(is_action, events)))
            and lookout.passes_all(times)
        ):
            return Admitted(list(events), list(tags))
        admitted = Admitted([], [])
        if now and limit:
            for held in [held for held in lookout.held if held.time > limit]:
                lookout.held.remove(held)
                admitted.reject(*held.item, _ahead_of_wall(held.time, now))
        for event, tag in zip(events, tags, strict=True):
            if is_action(event):
                self._act(event, tag, admitted)
            elif now and limit and event.time > limit:
                admitted.reject(event, tag, _ahead_of_wall(event.time, now))
            elif any(event == held.item[0] for held in lookout.held):
                admitted.reject(event, tag, "it repeats a report that is held as far ahead")
            elif lookout.clock is None and isinstance(event, Tick) and _is_railmons(event):
                admitted.add([(event, tag)], [])  # the engine starts no clock on it either
            else:
                admitted.add(*lookout.push(event.time, (event, tag), self._trusts(event, now)))
        return admitted

    def _act(self, action: Event, tag: Any, admitted: Admitted) -> None:
        if clock := self._lookout.clock:
            admitted.add([(dated_back(action, clock, self._settings), tag)], [])
        elif isinstance(action, Action):
            admitted.add([(action, tag)], [])  # it may be for the alert that no feed has come
        else:
            admitted.reject(action, tag, "no event has come yet, so there is no clock", None)

    def _trusts(self, event: Event, now: datetime | None) -> bool:
        clock, ahead = self._lookout.clock, self._lookout.ahead
        if isinstance(event, Tick):
            return True
        if clock is None:
            return now is None or event.time - now <= ahead
        return now is not None and abs(event.time - now) <= ahead < event.time - clock

    def flush(self) -> Admitted:
        """Settles what is held, for a feed that has ended."""
        admitted = Admitted([], [])
        admitted.add(*self._lookout.finish())
        return admitted

    def save(self) -> bytes:
        return msgspec.msgpack.encode(
            _Saved(GUARD_VERSION, self._lookout.clock, self._lookout.held)
        )


def latest_allowed(now: datetime, settings: Settings) -> datetime | None:
    """The furthest that a live feed may move the clock at wall time `now`. None is no limit."""
    if settings.serve.simulated_feed:
        return None
    return now + timedelta(minutes=min(settings.serve.ahead_of_wall_min, _LONGEST_MIN))


def dated_back(action: Event, clock: datetime, settings: Settings) -> Event:
    """The action, no later than the clock. On an old log, a shelf keeps its length."""
    if action.time <= clock:
        return action
    gap = action.time - clock
    if isinstance(action, Shelve) and gap / timedelta(minutes=1) > settings.serve.live_within_min:
        return structs.replace(action, time=clock, until=max(action.until, action.time) - gap)
    return structs.replace(action, time=clock)


def _is_railmons(tick: Tick) -> bool:
    return tick.silent_s is not None or tick.log_version is not None


def _ahead_of_wall(time: datetime, now: datetime) -> str:
    return (
        f"dated {time.astimezone(UTC):%Y-%m-%d %H:%M}, ahead of the wall clock, which is at "
        f"{now.astimezone(UTC):%Y-%m-%d %H:%M} UTC; for a simulated feed, set serve.simulated_feed"
    )
