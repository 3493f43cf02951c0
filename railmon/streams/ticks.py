"""When a live runner ticks. Every tick is recorded, so it sends only those that matter."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from msgspec import Struct

from railmon.model.events import Event, Position, Tick, is_action
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S, moment

_CAUSE_CHARACTERS = 200


def _of_feed(events: Iterable[Event]) -> list[Event]:
    """A dispatcher's actions are not the feed. Most events are positions, and need no call."""
    return [event for event in events if type(event) is Position or not is_action(event)]


def note_source(clocks_s: dict[str, float], source: str, events: Iterable[Event]) -> None:
    """Move a source's own clock on to the latest of its events."""
    if latest := max((event.time for event in _of_feed(events)), default=None):
        clocks_s[source] = max(clocks_s.get(source, 0.0), latest.timestamp())


class Pulse(Struct):
    """What the wall clock says of the feed. A runner saves it with its state.

    Call `hear` with each batch, `judge` once the engine has taken it or has been restored, and
    `tick` when there is no backlog. News is an event that the engine could use, dated later than
    all such before it.
    """

    heard_s: float | None = None  # when the feed last sent anything
    live: bool = False  # its latest events were dated near their receipt
    silent: bool = False  # the latest tick said that the feed has failed
    news_s: float | None = None  # when news last came, or else when the wait for it began
    last_event_s: float | None = None  # the time written in that news
    heartbeat_s: float = 0.0  # when the feed last sent a tick of its own with a new time
    heartbeat_time_s: float = 0.0  # the time written in that tick
    unused: int = 0  # events since the news
    rejected: int = 0  # records since the news, whether or not they were events
    rejected_s: tuple[float, float] | None = None  # when the first and the latest of those came
    cause: str | None = None  # of the latest

    def start(self, wall_s: float) -> None:
        """Begin the wait for the first news, unless it has begun."""
        self.news_s = self.news_s or self.heard_s or wall_s

    def hear(self, events: Iterable[Event], wall_s: float, settings: Settings) -> None:
        """Note events that came at `wall_s`."""
        feed = _of_feed(events)
        if not feed:
            return
        self.start(wall_s)
        self.heard_s = wall_s
        latest_s = max(event.time for event in feed).timestamp()
        # A feed that goes on repeating one batch stays live, however old that batch grows.
        if latest_s > max(self.last_event_s or 0, self.heartbeat_time_s):
            self.live = abs(wall_s - latest_s) <= settings.serve.live_within_min * MINUTE_S
        ticks_s = [event.time.timestamp() for event in feed if type(event) is Tick]
        self.unused += len(feed) - len(ticks_s)
        if max(ticks_s, default=0) > self.heartbeat_time_s:
            self.heartbeat_s, self.heartbeat_time_s = wall_s, max(ticks_s)

    def judge(self, last_event_s: float | None, causes: Sequence[str], wall_s: float) -> None:
        """Note the engine's `last_event_s` after a batch, and why each rejected record was."""
        if last_event_s != self.last_event_s:
            self.last_event_s, self.news_s = last_event_s, self.heard_s or wall_s
            self.unused, self.rejected, self.rejected_s, self.cause = 0, 0, None, None
            self.silent = False  # the news itself ends the alert
        elif causes:
            self.rejected += len(causes)
            self.rejected_s = self.rejected_s[0] if self.rejected_s else wall_s, wall_s
            self.cause = causes[-1][:_CAUSE_CHARACTERS]

    def failing_s(self, wall_s: float, settings: Settings) -> float:
        """How long the feed has brought no news.

        Its own ticks show that a quiet feed is alive, unless its records keep being rejected.
        """
        limit_s = settings.alerts.feed_silent_min * MINUTE_S
        news_s = self.news_s or self.heard_s or wall_s
        first_s, latest_s = self.rejected_s or (0, 0)
        if latest_s - first_s < limit_s:
            news_s = max(news_s, self.heartbeat_s)
        return max(0, int(wall_s - news_s))

    def tick(
        self, clock: datetime | None, wall_s: float, settings: Settings, trouble: str | None = None
    ) -> Tick | None:
        """The tick that is due, if any. `trouble` is what the runner knows to be wrong at a source.

        Only a live feed's clock follows the wall. A tick before the first event starts no clock,
        since that event may open a log of any age.
        """
        self.start(wall_s)
        silent_s = self.failing_s(wall_s, settings)
        silent = silent_s >= settings.alerts.feed_silent_min * MINUTE_S
        wall = moment(int(wall_s))
        behind = clock and self.live and wall_s - clock.timestamp() >= settings.serve.tick_s
        if not behind and silent == self.silent:
            return None
        self.silent = silent
        time = wall if clock is None else max(clock, wall) if self.live else clock
        if not silent:
            return Tick(time, silent_s=silent_s)
        return Tick(
            time,
            silent_s=silent_s,
            repeated=max(0, self.unused - self.rejected),
            rejected=self.rejected,
            cause=trouble[:_CAUSE_CHARACTERS] if trouble else self.cause,
        )
