"""The alerts that regulation raises: one for each closure, and one where stations run out."""

from collections.abc import Sequence

from railmon.agents.alert_store import AlertStore
from railmon.agents.set_aside.bottlenecks import Bottleneck
from railmon.agents.set_aside.state import RegulationState
from railmon.agents.set_aside.survey import Survey
from railmon.agents.set_aside.waits import Wait
from railmon.agents.set_aside.wording import Wording
from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.times import moment


class RegulationAlerts:
    def __init__(
        self,
        network: Network,
        area: str,
        alert_store: AlertStore,
        survey: Survey,
        state: RegulationState,
    ) -> None:
        self._area = area
        self._alert_store = alert_store
        self._survey = survey
        self._state = state
        self._words = Wording(network, alert_store)

    def no_station(self, wait: Wait, rejected: Sequence[RejectedStation]) -> None:
        key = self._no_station_key(wait.place.key)
        self._state.alerted[key] = wait.place.name
        self._alert_store.fire(
            key,
            "no_set_aside_station",
            "critical",
            self._words.no_station(wait, rejected),
            train=wait.run.facts.train,
            station=wait.run.facts.stations[wait.first],
            expected_at=moment(round(wait.claim.due_s)),
        )

    def review(self) -> None:
        if self._survey.waits:
            self._fire_blocked()
        if self._state.alerted:
            self._clear()

    def _no_station_key(self, cause: str) -> str:
        return f"no_set_aside_station/{self._area}/{cause}"

    def _clear(self) -> None:
        """While a closure lasts, so do its alerts: the next train would only raise them again."""
        alert_store, alerted = self._alert_store, self._state.alerted
        closures = [place for place in self._survey.places.values() if place.closed]
        causes = {case.cause for case in self._state.cases.values() if case.stage == "unplaced"}
        causes.update(place.key for place in closures)
        lasting = {*map(self._no_station_key, causes), *(place.alert for place in closures)}
        for key, place in list(alerted.items()):
            if not alert_store.firing(key):
                del alerted[key]
            elif key in lasting:
                alert_store.sustain(key)
            elif key.startswith("route_blocked/"):
                alert_store.resolve(
                    key, f"At {alert_store.clock(alert_store.now_s)}, {place} is open again."
                )
            else:
                alert_store.calm(key, f"No train that waits for {place} lacks a station any more.")

    def _fire_blocked(self) -> None:
        """The area of the closed place raises the alert, once a train is due before it reopens."""
        bound: dict[str, list[Wait]] = {}
        for waits in self._survey.waits.values():
            for wait in waits:
                restriction = wait.place.restriction
                if wait.place.closed and restriction and wait.claim.due_s < restriction.until_s:
                    bound.setdefault(wait.place.key, []).append(wait)
        for waits in bound.values():
            place = waits[0].place
            if (
                place.alert
                and not self._alert_store.sustain(place.alert)
                and self._survey.remit.alerts_on(place)
            ):
                self._blocked(place, sorted(waits, key=lambda wait: wait.claim))

    def _blocked(self, place: Bottleneck, waits: list[Wait]) -> None:
        assert place.restriction and place.alert
        self._state.alerted[place.alert] = place.name
        self._alert_store.fire(
            place.alert,
            "route_blocked",
            "critical",
            self._words.blocked(place, waits),
            section=place.restriction.event.section,
            station=place.restriction.event.station,
            trains=len(waits),
            expected_at=moment(round(waits[0].claim.due_s)),
        )
