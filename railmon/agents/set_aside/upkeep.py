"""Keeps each train's case up to date, and says when a measure must be chosen for it.

Advice stays as it is while it can still be followed and its cause lasts. A new notice has it
weighed again. Drift in the forecast only moves its time, or turns a hold into a setting aside.
"""

import math
from collections.abc import Callable
from itertools import pairwise

from railmon.agents.alert_store import AlertStore
from railmon.agents.run import Run
from railmon.agents.set_aside import timing
from railmon.agents.set_aside.casebook import Casebook
from railmon.agents.set_aside.state import REMEMBER_S, Case
from railmon.agents.set_aside.survey import Survey
from railmon.agents.set_aside.waits import Wait
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S


class Upkeep:
    """`still_free` says whether the track promised to a run at a station is still to be had."""

    def __init__(
        self,
        settings: Settings,
        alert_store: AlertStore,
        casebook: Casebook,
        survey: Survey,
        still_free: Callable[[Run, str], bool],
    ) -> None:
        self._settings = settings.regulation
        self._step_s = settings.forecast.step_min * MINUTE_S
        self._alert_store = alert_store
        self._casebook = casebook
        self._survey = survey
        self._still_free = still_free

    def needs_choice(self, run: Run, wait: Wait | None) -> bool:
        serial, casebook = run.facts.serial, self._casebook
        case = casebook.cases.get(serial)
        if case and case.train != run.facts.train:
            casebook.release(serial, f"it now runs as {run.facts.train}")
            case.train, case.notice_s = run.facts.train, None
        if run.facts.aside and not (case and case.stage == "detour"):
            return self._parked(run, case, wait)
        if case is None:
            return self._worth_advice(wait, None)
        if case.stage == "watched":
            return self._watched(run, case, wait)
        if case.stage == "unplaced":
            return self._unplaced(run, case, wait)
        if case.stage == "resuming":
            return self._resuming(run, case, wait)
        if case.stage not in ("parked", "lift", "released"):
            return self._advised(run, case, wait)
        casebook.release(serial, None)
        if self._alert_store.now_s > case.since_s + REMEMBER_S:
            del casebook.cases[serial]
        return self._worth_advice(wait, case)

    def _worth_advice(self, wait: Wait | None, released: Case | None) -> bool:
        """A train that was let go is not stopped again for a short wait, unless there is news.

        A short wait far ahead may well melt away, so it is left until the train is near.
        """
        if wait is None:
            return False
        settings, place = self._settings, wait.place
        wait_min = (wait.wait_s + place.slow_s) / MINUTE_S
        if released and place.notice_s in (None, released.notice_s):
            return wait_min > settings.max_hold_min + settings.early_min + settings.min_wait_min
        far = wait.claim.due_s > self._alert_store.now_s + settings.hold_notice_min * MINUTE_S
        if far and wait.run.facts.point >= 0 and not place.rationed:
            stop_s = timing.stop_s(wait, settings) + place.slow_s
            return stop_s > settings.max_hold_min * MINUTE_S
        return wait_min >= settings.min_wait_min

    def _parked(self, run: Run, case: Case | None, wait: Wait | None) -> bool:
        """A train that is set aside for no reason known here is left to whoever parked it."""
        if not self._survey.remit.advises(run, run.index):
            self._casebook.release(run.facts.serial, None)
            self._casebook.cases.pop(run.facts.serial, None)
            return False
        news = wait is not None and (case is None or case.notice_s != wait.place.notice_s)
        if case is None:
            if wait is None or wait.wait_s < self._settings.min_wait_min * MINUTE_S:
                return False
            case = self._casebook.open(wait, "parked", [run.station])
        elif case.stage not in ("parked", "lift"):
            self._alert_store.withdraw(case.key, None)
            case.stage, case.since_s, case.on_track = "parked", self._alert_store.now_s, False
        case.route = [run.station]
        return news and case.stage == "parked"

    def _unplaced(self, run: Run, case: Case, wait: Wait | None) -> bool:
        if wait is None or wait.wait_s <= self._settings.max_hold_min * MINUTE_S:
            self._casebook.release(run.facts.serial, None)
            return False
        return self._due_again(case, wait)

    def _watched(self, run: Run, case: Case, wait: Wait | None) -> bool:
        if wait is None or not self._worth_advice(wait, None):
            del self._casebook.cases[run.facts.serial]
            return False
        return self._due_again(case, wait)

    def _due_again(self, case: Case, wait: Wait) -> bool:
        """A fruitless search is tried again after news or a move, and now and then in any case."""
        moved = case.route != [wait.run.facts.stations[wait.first]]
        stale = self._alert_store.now_s >= case.since_s + self._settings.revise_min * MINUTE_S
        return moved or stale or wait.place.notice_s != case.notice_s

    def _resuming(self, run: Run, case: Case, wait: Wait | None) -> bool:
        if run.facts.point >= 0 or (case.until_s or 0) <= self._alert_store.now_s:
            self._casebook.release(run.facts.serial, None)
        return self._worth_advice(wait, case)

    def _advised(self, run: Run, case: Case, wait: Wait | None) -> bool:
        if wait is None or wait.place.key != case.cause:
            return self._without_cause(run, case, wait)
        if not self._can_follow(run, case, wait):
            if case.stage == "hold" or self._has_run_out(case):
                gone = None if self._has_run_out(case) else "it has gone on"
                self._casebook.release(run.facts.serial, gone)
                return self._worth_advice(wait, case)
            return True
        if wait.place.notice_s != case.notice_s:
            return True
        return case.stage != "detour" and self._retime(case, wait)

    def _without_cause(self, run: Run, case: Case, wait: Wait | None) -> bool:
        """The train's worst wait here, if it has one, is not the one that the advice is for."""
        serial, place = run.facts.serial, self._survey.places.get(case.cause)
        if place and _turning_off(run, case):
            return False
        followed = place is not None and case.stage == "detour" and not run.facts.aside
        waits = [w for w in self._survey.waits.get(serial, ()) if w.place.key == case.cause]
        if (followed and not waits) or self._has_run_out(case):
            self._casebook.release(serial, None)
        if self._worth_advice(wait, None):
            return True
        if (
            place is None
            and case.stage == "delay_forming"
            and _overdue(run, self._alert_store.now_s)
        ):
            case.stage, case.until_s = "resuming", None
            return False
        why = f"{case.place} no longer holds it up"
        if waits and not wait:
            why = "another area advises on it from here"
        elif place and not waits:
            why = "it has gone silent" if run.facts.silent else "it has gone on"
        self._casebook.release(serial, why)
        return False

    def _can_follow(self, run: Run, case: Case, wait: Wait) -> bool:
        ahead = run.facts.stations[wait.first : wait.at + 1]
        if case.stage == "delay_forming":
            return run.facts.point < 0
        if case.stage == "detour":
            links = set(pairwise(case.route))
            barred = any(p.closed and p.links & links for p in self._survey.places.values())
            return not barred and case.route[0] in (*ahead, run.station)
        if case.on_track and not self._still_free(run, case.route[-1]):
            return False
        return case.route[-1] in ahead or case.route[0] in ahead or _turning_off(run, case)

    def _has_run_out(self, case: Case) -> bool:
        if case.stage not in ("hold", "delay_forming") or case.until_s is None:
            return False
        return case.until_s <= self._alert_store.now_s + self._step_s

    def _retime(self, case: Case, wait: Wait) -> bool:
        """A setting aside has no time to move: its lift is advised apart."""
        now_s, serial = self._alert_store.now_s, wait.claim.serial
        until_s = timing.leave_s(wait, case.route[-1], self._settings, case.stage)
        moved = timing.has_moved(wait, case.until_s, until_s, now_s, self._settings)
        if self._has_run_out(case) and not moved:
            if case.until_s is not None and case.until_s <= now_s:
                self._casebook.release(serial, None)
            return False
        early_s = (case.until_s or math.inf) - (until_s or 0)
        far_off = case.stage == "set_aside" or early_s >= self._settings.revise_min * MINUTE_S
        if wait.wait_s <= 0 and far_off:
            self._casebook.release(serial, f"{case.place} no longer holds it up")
            return False
        return moved and case.stage != "set_aside"


def _overdue(run: Run, now_s: float) -> bool:
    """Whether it has not started, and its booked departure is past."""
    return run.facts.point < 0 and not (run.facts.planned_s and run.facts.planned_s[1] > now_s)


def _turning_off(run: Run, case: Case) -> bool:
    """Whether the train may be on its way to a station off its route, with no report yet to say."""
    if case.stage != "set_aside" or run.station not in case.route:
        return False
    return case.route[-1] not in run.facts.stations[run.index :]
