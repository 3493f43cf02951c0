"""Reviews the trains that are heading into trouble, and keeps the advice on them steady."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING

from railmon.agents.book import Book
from railmon.agents.outlook import Outlook
from railmon.agents.regulation import timing
from railmon.agents.regulation.alerts import RegulationAlerts
from railmon.agents.regulation.bottlenecks import RestrictedPlaces
from railmon.agents.regulation.lifts import Lifts
from railmon.agents.regulation.state import Case, RegulationState, Stage
from railmon.agents.regulation.waits import Survey, Wait
from railmon.agents.regulation.wording import Wording
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S, moment

if TYPE_CHECKING:
    from railmon.agents.regulation.measures import Measure, Measures

__all__ = ["RegulationState", "Regulator"]

_MOST_REJECTED = 20
_REMEMBER_S = 3 * HOUR_S  # a released train, and a path taken on a detour


class Regulator:
    """One area's regulation. A train has at most one piece of advice standing.

    Advice stays as it is while it can still be followed and its cause lasts. A new notice has it
    weighed again; drift in the forecast only moves its time, or turns a hold into a setting aside.
    """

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
        self._all_settings = settings
        self._settings = settings.regulation
        self._area = area
        self._book = book
        self._restrictions = restrictions
        self._state = state = state or RegulationState()
        restricted = RestrictedPlaces(network, settings, restrictions)
        self._survey = Survey(network, settings, area, book, restricted, state)
        self._words = Wording(network, book)
        self._alerts = RegulationAlerts(network, area, book, self._survey)
        self._lifts = Lifts(network, settings, book, state)
        for serial, case in list(state.cases.items()):
            if not all(station in network.stations for station in case.route):
                book.withdraw(case.key, None)
                del state.cases[serial]

    @cached_property
    def _measures(self) -> Measures:
        """Made on first use, since most runs never need the searches or their libraries."""
        from railmon.agents.regulation.measures import Measures

        settings, survey = self._all_settings, self._survey
        return Measures(
            self._network, settings, self._area, self._restrictions, survey, self._state
        )

    def save(self) -> RegulationState:
        return self._state

    def review(self, outlook: Outlook) -> None:
        state, survey = self._state, self._survey
        survey.take(outlook)
        if survey.waits or state.cases:
            self._review_trains(outlook)
        if state.detours_s:
            for way, starts_s in list(state.detours_s.items()):
                starts_s[:] = [s for s in starts_s if s > outlook.now_s - _REMEMBER_S]
                if not starts_s:
                    del state.detours_s[way]
        self._alerts.review(state)

    def _review_trains(self, outlook: Outlook) -> None:
        cases, survey = self._state.cases, self._survey
        for serial in [serial for serial in cases if serial not in outlook.runs]:
            self._release(serial, "it is no longer running in this area")
            del cases[serial]
        undecided = []
        for serial in sorted({*cases, *survey.waits}):
            run = outlook.runs[serial]
            wait = survey.worst(serial) if run.freight else None
            if self._needs_choice(run, wait, outlook) and wait:
                undecided.append(wait)
        undecided.sort(key=lambda wait: wait.claim)
        for wait in undecided[: self._settings.max_choices]:
            self._choose(wait, outlook)
        self._lifts.review(
            [
                (outlook.runs[serial], case, survey.worst(serial))
                for serial, case in cases.items()
                if case.stage in ("parked", "lift")
            ]
        )

    def _needs_choice(self, run: Run, wait: Wait | None, outlook: Outlook) -> bool:
        """Bring a train's case up to date, and say whether a measure must be found for it."""
        serial, now_s = run.facts.serial, outlook.now_s
        case = self._state.cases.get(serial)
        if case and case.train != run.facts.train:
            self._release(serial, f"it now runs as {run.facts.train}")
            case.train, case.notice_s = run.facts.train, None
        if run.facts.aside and not (case and case.stage == "detour"):
            return self._note_parked(run, case, wait)
        if case and case.stage in ("parked", "lift"):
            self._release(serial, None)
        if case and case.stage == "released" and now_s > case.since_s + _REMEMBER_S:
            del self._state.cases[serial]
            case = None
        if case is None or case.stage == "released":
            return wait is not None and self._worth_advice(wait, case)
        if case.stage == "unplaced":
            if wait and wait.wait_s > self._settings.min_wait_min * MINUTE_S:
                return now_s >= case.since_s + self._settings.revise_min * MINUTE_S or (
                    case.route[0] != run.facts.stations[wait.first]
                )
            self._release(serial, None)
            return False
        return self._revise(run, case, wait, outlook)

    def _worth_advice(self, wait: Wait, released: Case | None) -> bool:
        """A train that was let go is not stopped again for a short wait, unless there is news."""
        least_min = self._settings.min_wait_min
        if released and wait.place.notice_s in (None, released.notice_s):
            least_min = self._settings.max_hold_min + self._settings.early_min + least_min
        return wait.wait_s + wait.place.slow_s >= least_min * MINUTE_S

    def _note_parked(self, run: Run, case: Case | None, wait: Wait | None) -> bool:
        """A train that is set aside for no reason known here is left to whoever parked it."""
        news = wait is not None and (case is None or case.notice_s != wait.place.notice_s)
        if case is None:
            if wait is None or not self._worth_advice(wait, None):
                return False
            case = self._open_case(wait, "parked", [run.station])
        elif case.stage not in ("parked", "lift"):
            self._book.withdraw(case.key, None)
            case.stage, case.since_s, case.on_track = "parked", self._book.now_s, False
        case.route = [run.station]
        return news and case.stage == "parked"

    def _revise(self, run: Run, case: Case, wait: Wait | None, outlook: Outlook) -> bool:
        """Keep, move or end standing advice. True if it must be chosen afresh."""
        serial, place = run.facts.serial, self._survey.places.get(case.cause)
        if wait is None or wait.place.key != case.cause:
            if place and _turning_off(run, case):
                return False
            followed = place is not None and case.stage == "detour" and not run.facts.aside
            if followed or self._has_run_out(case):
                self._release(serial, None)
            if wait and self._worth_advice(wait, None):
                return True
            elsewhere = place and any(w.place == place for w in self._survey.waits.get(serial, ()))
            why = f"{case.place} no longer holds it up"
            self._release(serial, "another area advises on it from here" if elsewhere else why)
            return False
        if not self._can_follow(run, case, wait, outlook):
            if self._has_run_out(case):
                self._release(serial, None)
                return self._worth_advice(wait, case)
            return True
        if wait.place.notice_s != case.notice_s:
            return True
        return case.stage != "detour" and self._retime(case, wait)

    def _can_follow(self, run: Run, case: Case, wait: Wait, outlook: Outlook) -> bool:
        ahead = run.facts.stations[wait.first : wait.at + 1]
        if case.stage == "delay_forming":
            return run.facts.point < 0
        if case.on_track:
            taken = self._taken(run, outlook)
            closed = case.route[-1] in self._restrictions.closed_stations()
            if closed or not self._measures.tracks.has_room(case.route[-1], taken):
                return False
        if case.stage == "detour":
            places = self._survey.places.values()
            if any(p.restriction and not p.links.isdisjoint(_links(case)) for p in places):
                return False
        return not set(ahead).isdisjoint(
            case.route[:-1] if case.stage == "detour" else case.route
        ) or _turning_off(run, case)

    def _has_run_out(self, case: Case) -> bool:
        step_s = self._all_settings.forecast.step_min * MINUTE_S
        timed = case.stage in ("hold", "delay_forming") and case.until_s is not None
        return timed and (case.until_s or 0) <= self._book.now_s + step_s

    def _retime(self, case: Case, wait: Wait) -> bool:
        settings, now_s, station = self._settings, self._book.now_s, case.route[-1]
        until_s = timing.leave_s(wait, station, settings, long=case.stage != "hold")
        least_s = settings.revise_min * MINUTE_S
        moved = timing.has_moved(case.until_s, until_s, now_s, least_s)
        if self._has_run_out(case) and not moved:
            if (case.until_s or 0) <= now_s:
                self._release(wait.claim.serial, None)
            return False
        if wait.wait_s <= 0 and (moved or case.stage == "set_aside"):
            self._release(wait.claim.serial, f"{case.place} no longer holds it up")
            return False
        return moved and case.stage != "set_aside"

    def _taken(self, run: Run, outlook: Outlook) -> Counter[str]:
        tracks = self._measures.tracks
        return tracks.taken(outlook.parked.values(), self._state.cases, but=run.facts.serial)

    def _choose(self, wait: Wait, outlook: Outlook) -> None:
        from railmon.planning.set_aside import Choice

        serial = wait.claim.serial
        case = self._state.cases.get(serial)
        answer = self._measures.choose(wait, self._taken(wait.run, outlook), self._may_hold(wait))
        if isinstance(answer, Choice):
            self._release(serial, "no station can take it now")
            self._open_case(wait, "unplaced", [wait.run.facts.stations[wait.first]])
            self._alerts.no_station(wait, answer.rejected)
        elif answer:
            self._advise(wait, answer, case)
        elif not wait.run.facts.aside or (case and case.stage == "detour"):
            self._release(serial, "it is best left to run on")

    def _may_hold(self, wait: Wait) -> bool:
        """A hold that keeps growing is a long wait, and a setting aside never becomes a hold."""
        case = self._state.cases.get(wait.claim.serial)
        if case and case.stage == "hold":
            held_s = max(0.0, self._book.now_s - case.since_s)
            longest_min = self._settings.max_hold_min + self._settings.revise_min
            return held_s + wait.wait_s <= longest_min * MINUTE_S
        return True

    def _advise(self, wait: Wait, measure: Measure, before: Case | None) -> None:
        station, until_s = measure.route[-1], None
        if measure.detour is None:
            long = measure.kind != "hold" and wait.wait_s > 2 * self._settings.early_min * MINUTE_S
            until_s = timing.leave_s(wait, station, self._settings, long)
        case = self._open_case(wait, measure.kind, measure.route)
        case.until_s, case.on_track = until_s, measure.on_track
        if measure.kind == "hold":
            again = before is not None and before.stage == "hold"
            case.since_s = before.since_s if before and again else timing.ready_s(wait, station)
        if before and (before.stage, before.route[-1:]) == (case.stage, [station]):
            least_s = self._settings.revise_min * MINUTE_S
            if not timing.has_moved(before.until_s, until_s, self._book.now_s, least_s):
                case.until_s, case.route = before.until_s, before.route
                return
        if measure.detour:
            self._measures.detours.take(measure.detour)
            wait.queue.leave(wait.claim.serial)
        way = measure.detour or measure.choice
        self._book.advise(
            case.key,
            measure.kind,
            self._words.measure(wait, measure, until_s),
            alert=wait.place.alert,
            train=case.train,
            station=measure.route[0] if measure.detour else station,
            section=wait.place.section,
            route=way.route if way else None,
            km=way.km if way else None,
            minutes=way.minutes if way else None,
            until=None if until_s is None else moment(until_s),
            rejected=measure.choice.rejected[:_MOST_REJECTED] if measure.choice else None,
        )

    def _open_case(self, wait: Wait, stage: Stage, route: list[str]) -> Case:
        place = wait.place
        case = self._state.cases[wait.claim.serial] = Case(
            train=wait.run.facts.train,
            stage=stage,
            cause=place.key,
            place=place.name,
            notice_s=place.notice_s,
            since_s=self._book.now_s,
            route=route,
        )
        return case

    def _release(self, serial: int, why: str | None) -> None:
        """End a train's advice: with a reason, or silently if it was followed or has run out."""
        case = self._state.cases.get(serial)
        if case is None or case.stage == "released":
            return
        if self._book.standing(case.key):
            self._book.withdraw(case.key, why and self._words.lapsed(case, why))
        case.stage, case.since_s = "released", self._book.now_s
        case.route, case.on_track = [], False


def _links(case: Case) -> list[tuple[str, str]]:
    return list(zip(case.route, case.route[1:], strict=False))


def _turning_off(run: Run, case: Case) -> bool:
    """Whether the train may be on its way to a station off its route, with no report yet to say."""
    off_route = case.route[-1] not in run.facts.stations[run.index :]
    return case.stage == "set_aside" and off_route and run.station in case.route
