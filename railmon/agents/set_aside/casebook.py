"""The trains being regulated, kept in step with the advice that stands in the book."""

from __future__ import annotations

from typing import TYPE_CHECKING

from railmon.agents.alert_store import AlertStore
from railmon.agents.set_aside import timing
from railmon.agents.set_aside.state import Case, Stage
from railmon.agents.set_aside.waits import Wait
from railmon.agents.set_aside.wording import Wording
from railmon.model.network import Network
from railmon.model.settings.regulation import RegulationSettings
from railmon.model.times import moment

if TYPE_CHECKING:
    from railmon.agents.set_aside.measures import Measure

_MOST_REJECTED = 30


class Casebook:
    def __init__(
        self,
        network: Network,
        settings: RegulationSettings,
        alert_store: AlertStore,
        cases: dict[int, Case],
    ) -> None:
        self._settings = settings
        self._alert_store = alert_store
        self._words = Wording(network, alert_store)
        self.cases = cases
        for serial, case in list(cases.items()):
            if not all(station in network.stations for station in case.route):
                alert_store.withdraw(case.key, None)
                del cases[serial]

    def open(self, wait: Wait, stage: Stage, route: list[str]) -> Case:
        """Start a train's case, or start it over."""
        case = self.cases[wait.claim.serial] = Case(
            train=wait.run.facts.train,
            stage=stage,
            cause=wait.place.key,
            place=wait.place.name,
            notice_s=wait.place.notice_s,
            since_s=self._alert_store.now_s,
            route=route,
        )
        return case

    def release(self, serial: int, why: str | None) -> None:
        """End a train's advice: with a reason, or silently if it was followed or has run out."""
        case = self.cases.get(serial)
        if case is None or case.stage == "released":
            return
        if self._alert_store.standing(case.key):
            self._alert_store.withdraw(case.key, why and self._words.lapsed(case, why))
        case.stage, case.since_s = "released", self._alert_store.now_s
        case.route, case.on_track = [], False

    def advise(self, wait: Wait, measure: Measure) -> bool:
        """Give the advice, unless much the same already stands. True if it was given."""
        station, before = measure.route[-1], self.cases.get(wait.claim.serial)
        case = self.open(wait, measure.kind, measure.route)
        case.on_track = measure.on_track
        if measure.detour is None:
            case.until_s = timing.leave_s(wait, station, self._settings, measure.kind)
            case.since_s = timing.ready_s(wait, station)
        if before and (before.stage, before.route[-1:]) == (case.stage, [station]):
            case.since_s = min(case.since_s, before.since_s)
            now_s = self._alert_store.now_s
            if not timing.has_moved(wait, before.until_s, case.until_s, now_s, self._settings):
                case.until_s, case.route = before.until_s, before.route
                return False
        way = measure.detour or measure.choice
        self._alert_store.advise(
            case.key,
            measure.kind,
            self._words.measure(wait, measure, case.until_s),
            alert=wait.place.alert,
            train=case.train,
            station=measure.route[0] if measure.detour else station,
            section=wait.place.section,
            route=way.route if way else None,
            km=way.km if way else None,
            minutes=way.minutes if way else None,
            until=None if case.until_s is None else moment(case.until_s),
            rejected=measure.choice.rejected[:_MOST_REJECTED] if measure.choice else None,
        )
        return True
