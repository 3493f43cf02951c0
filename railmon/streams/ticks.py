"""When a live runner ticks. Every tick is recorded, so it sends only those that matter."""

from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct

from railmon.model.events import Action, Event, Tick
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S, moment


class Pulse(Struct):
    """What the wall clock says of the feed. A runner saves it with its state."""

    heard_s: float | None = None  # when the feed last sent anything
    live: bool = False  # its latest events were dated near their receipt
    silent: bool = False  # the latest tick said so

    def hear(self, events: Iterable[Event], wall_s: float, settings: Settings) -> None:
        """Note events that came at `wall_s`. A dispatcher's actions are not the feed."""
        latest = max((e.time for e in events if not isinstance(e, Action)), default=None)
        if latest is not None:
            self.heard_s = wall_s
            self.live = abs(wall_s - latest.timestamp()) <= (
                settings.serve.live_within_min * MINUTE_S
            )

    def tick(self, clock: datetime | None, wall_s: float, settings: Settings) -> Tick | None:
        """The tick that is due, if any. It carries wall time only while the feed is live.

        There is none before the first event, which may open a log of any age.
        """
        if clock is None or self.heard_s is None:
            return None
        silent_s = max(0, int(wall_s - self.heard_s))
        silent = silent_s >= settings.alerts.feed_silent_min * MINUTE_S
        behind = self.live and wall_s - clock.timestamp() >= settings.serve.tick_s
        if not behind and silent == self.silent:
            return None
        self.silent = silent
        return Tick(max(clock, moment(int(wall_s))) if self.live else clock, silent_s=silent_s)
