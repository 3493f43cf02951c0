"""One area's regulation: finds who must wait, and advises on each freight train."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from railmon.agents.book import Book
from railmon.agents.outlook import Outlook
from railmon.agents.regulation.alerts import RegulationAlerts
from railmon.agents.regulation.casebook import Casebook
from railmon.agents.regulation.lifts import Lifts
from railmon.agents.regulation.state import RegulationState
from railmon.agents.regulation.survey import Survey
from railmon.agents.regulation.upkeep import Upkeep
from railmon.agents.regulation.waits import Wait
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.model.network import Network
from railmon.model.settings import Settings

if TYPE_CHECKING:
    from railmon.agents.regulation.measures import Measures

__all__ = ["RegulationState", "Regulator"]


class Regulator:
    """A train has at most one piece of advice standing, and a passenger train has none."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        book: Book,
        restrictions: Restrictions,
        state: RegulationState | None = None,
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._restrictions = restrictions
        self._state = state = state or RegulationState()
        self._survey = survey = Survey(network, settings, area, book, restrictions, state)
        self._casebook = Casebook(network, settings.regulation, book, state.cases)
        self._upkeep = Upkeep(settings, book, self._casebook, survey, self._still_free)
        self._lifts = Lifts(network, settings, book, state)
        self._alerts = RegulationAlerts(network, area, book, survey, state)

    def review(self, outlook: Outlook) -> None:
        self._survey.take(outlook)
        if self._survey.waits or self._state.cases:
            self._review_trains(outlook)
        if self._state.detours_s:
            self._state.forget_detours(outlook.now_s)
        self._alerts.review()

    def save(self) -> RegulationState:
        return self._state

    @cached_property
    def _measures(self) -> Measures:
        """Made on first use, since a calm railway needs neither the searches nor scipy."""
        from railmon.agents.regulation.measures import Measures

        return Measures(
            self._network, self._settings, self._area, self._restrictions, self._survey, self._state
        )

    def _review_trains(self, outlook: Outlook) -> None:
        cases, survey = self._state.cases, self._survey
        for serial in [serial for serial in cases if serial not in outlook.runs]:
            self._casebook.release(serial, "it is no longer running in this area")
            del cases[serial]
        undecided = []
        for serial in sorted({*cases, *survey.waits}):
            run = outlook.runs[serial]
            wait = survey.worst(serial) if run.freight else None
            if self._upkeep.needs_choice(run, wait) and wait:
                undecided.append(wait)
        undecided.sort(key=lambda wait: wait.claim)
        for wait in undecided[: self._settings.regulation.max_choices]:
            self._choose(wait)
        self._lifts.resume(
            [
                (outlook.runs[serial], case)
                for serial, case in cases.items()
                if case.stage == "resuming" and case.until_s is None
            ]
        )
        self._lifts.review(
            [
                (outlook.runs[serial], case, survey.worst(serial))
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
