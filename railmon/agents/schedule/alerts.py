"""The alerts that concern the whole network's schedule, and the areas that they were sent to."""

from typing import Any, TypeAlias

from railmon.agents.notices import Ended, Notify
from railmon.model.alerts import Alert, AlertKind, Severity
from railmon.model.network import Network
from railmon.model.times import clock_text, moment

# By key: its area, the summary that will end it, and when its condition was last seen to hold.
RaisedState: TypeAlias = dict[str, tuple[str, str, float]]


class NetworkAlerts:
    """At each review, say which conditions hold, and then call `end_others`."""

    def __init__(self, network: Network, notify: Notify, state: RaisedState) -> None:
        self.network = network
        self.state = state
        self.now_s = 0.0
        self._notify = notify
        self._holding: set[str] = set()

    def name(self, station: str) -> str:
        """Also for a station that has been edited out of the network."""
        return self.network.name(station) if station in self.network.stations else station

    def clock(self, time_s: float) -> str:
        return clock_text(time_s, self.network.timezone, self.now_s)

    def sustain(self, key: str, ending: str | None = None) -> bool:
        """Say that a condition holds. False means that it is new, and needs `fire`.

        An `ending` replaces the summary that will end its alert.
        """
        if key in self.state:
            self._holding.add(key)
            area, earlier, _held_s = self.state[key]
            self.state[key] = (area, ending or earlier, self.now_s)
        return key in self.state

    def fire(
        self,
        key: str,
        kind: AlertKind,
        severity: Severity,
        area: str,
        summary: str,
        ending: str,
        **details: Any,
    ) -> None:
        now = moment(self.now_s)
        self._holding.add(key)
        self.state[key] = (area, ending, self.now_s)
        self._notify(
            area, Alert("", key, kind, "firing", severity, now, now, area, summary, **details)
        )

    def end_others(self, clear_s: float) -> None:
        """Forecasts can waver, so an alert that rests on one must stay clear for `clear_s`."""
        for key, (area, ending, held_s) in list(self.state.items()):
            forecast = key.startswith(("no_set_aside_station/", "station_full/"))
            if key not in self._holding and self.now_s >= held_s + forecast * clear_s:
                del self.state[key]
                self._notify(area, Ended(key, ending))
        self._holding.clear()
