"""One area's regulation: finds who must wait, and advises on each freight train."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from railmon.agents.alert_store import AlertStore
from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.agents.set_aside.alerts import RegulationAlerts
from railmon.agents.set_aside.casebook import Casebook
from railmon.agents.set_aside.lifts import Lifts
from railmon.agents.set_aside.state import RegulationState
from railmon.agents.set_aside.survey import Survey
from railmon.agents.set_aside.upkeep import Upkeep
from railmon.agents.set_aside.waits import Wait
from railmon.model.network import Network
from railmon.model.settings import Settings

if TYPE_CHECKING:
    from railmon.agents.set_aside.measures import Measures

__all__ = ["RegulationState", "Regulator"]


class Regulator:
    """A train has at most one piece of advice standing, and a passenger train has none."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        alert_store: AlertStore,
        restrictions: Restrictions,
        state: RegulationState | None = None,
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._restrictions = restrictions
        self._state = state = state or RegulationState()
        self._survey = survey = Survey(network, settings, area, alert_store, restrictions, state)
        self._casebook = Casebook(network, settings.regulation, alert_store, state.cases)
        self._upkeep = Upkeep(settings, alert_store, self._casebook, survey, self._still_free)
        self._lifts = Lifts(network, settings, alert_store, state)
        self._alerts = RegulationAlerts(network, area, alert_store, survey, state)

    def review(self, forecast: AreaForecast) -> None:
        self._survey.take(forecast)
        if self._survey.waits or self._state.cases:
            self._review_trains(forecast)
        if self._state.detours_s:
            self._state.forget_detours(forecast.now_s)
        self._alerts.review()

    def save(self) -> RegulationState:
        return self._state

    @cached_property
    def _measures(self) -> Measures:
        """Made on first use, since a calm railway needs neither the searches nor scipy."""
        from railmon.agents.set_aside.measures import Measures

        return Measures(
            self._network, self._settings, self._area, self._restrictions, self._survey, self._state
        )

    def _review_trains(self, forecast: AreaForecast) -> None:
        cases, survey = self._state.cases, self._survey
        for serial in [serial for serial in cases if serial not in forecast.runs]:
            self._casebook.release(serial, "it is no longer running in this area")
            del cases[serial]
        undecided = []
        for serial in sorted({*cases, *survey.waits}):
            run = forecast.runs[serial]
            wait = survey.worst(serial) if run.freight else None
            if self._upkeep.needs_choice(run, wait) and wait:
                undecided.append(wait)
        undecided.sort(key=lambda wait: wait.claim)
        for wait in undecided[: self._settings.regulation.max_choices]:
            self._choose(wait)
        self._lifts.resume(
            [
                (forecast.runs[serial], case)
                for serial, case in cases.items()
                if case.stage == "resuming" and case.until_s is None
            ]
        )
        self._lifts.review(
            [
                (forecast.runs[serial], case, survey.worst(serial))
                for serial, case in cases.items()
                if case.stage in ("parked", "lift")
            ]
        )

    def _choose(self, wait: Wait) -> None:
        serial, casebook = wait.claim.serial, self._casebook
        case, here = casebook.cases.get(serial), [wait.run.facts.stations[wait.first]]
        measure, refusals = self._measures.choose(wait)
        if measure:
            if casebook.advise(wait, measure) and measure.detour:
                self._measures.detours.take(measure.detour)
                wait.queue.leave(serial)
        elif refusals is not None:
            casebook.release(serial, "no station can take it now")
            casebook.open(wait, "unplaced", here)
            self._alerts.no_station(wait, refusals)
        elif not wait.run.facts.aside or (case and case.stage == "detour"):
            if case and case.active:
                casebook.release(serial, "it is best left to run on")
            else:
                casebook.open(wait, "watched", here)

    def _still_free(self, run: Run, station: str) -> bool:
        return self._measures.tracks.has_room(station, run)
