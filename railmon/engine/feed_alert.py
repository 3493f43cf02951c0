"""The alert that a live feed brings no news: it is silent, repeats itself or cannot be used."""

from railmon.agents.alert_store import AlertStore
from railmon.model.events import Tick
from railmon.model.language import _
from railmon.model.settings.monitor import AlertSettings
from railmon.model.times import MINUTE_S

_KEY = "feed_silent"


class FeedAlert:
    """The engine has no wall clock, so a live runner's ticks say how long the feed has failed."""

    def __init__(self, alert_store: AlertStore, settings: AlertSettings) -> None:
        self._alert_store = alert_store
        self._limit_s = settings.feed_silent_min * MINUTE_S

    @property
    def firing(self) -> bool:
        return self._alert_store.firing(_KEY)

    def review(self, tick: Tick, last_event_s: float | None) -> None:
        if (tick.silent_s or 0) < self._limit_s:
            self.resolve()
        else:
            self._alert_store.fire(
                _KEY, "feed_silent", "critical", self._summary(tick, last_event_s)
            )

    def resolve(self) -> None:
        """One raised before the first event is dated by the wall, and cannot end before that."""
        store = self._alert_store
        if self.firing:
            clock_s, active = store.now_s, store.state.alerts.get(_KEY)
            store.now_s = max(clock_s, active.alert.time.timestamp()) if active else clock_s
            time = store.clock(store.now_s)
            store.resolve(_KEY, _("The feed is back at {time}.").format(time=time))
            store.now_s = clock_s

    def _summary(self, tick: Tick, last_event_s: float | None) -> str:
        if tick.rejected > tick.repeated:
            fault = _("The feed's records have been rejected for {minutes} min ({count} in all).")
        elif tick.repeated:
            fault = _("The feed has only repeated itself for {minutes} min.")
        else:
            fault = _("No events for {minutes} min.")
        minutes = round((tick.silent_s or 0) / MINUTE_S)
        sentences = [fault.format(minutes=minutes, count=tick.rejected)]
        if tick.cause:
            sentences.append(_("The latest fault: {cause}.").format(cause=tick.cause.rstrip(".")))
        if last_event_s is None:
            sentences.append(
                _("No usable event has come yet, so no train is being watched: check the feed.")
            )
        else:
            sentences.append(
                _(
                    "The last usable event was dated {time}. Positions and loads are out of date: "
                    "check the feed, and confirm trains with the stations."
                ).format(time=self._alert_store.clock(last_event_s))
            )
        return " ".join(sentences)
