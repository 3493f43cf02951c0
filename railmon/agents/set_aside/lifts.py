"""When, and in which order, trains that were set aside or kept back go back into traffic."""

import math

from railmon.agents.alert_store import AlertStore
from railmon.agents.run import Run
from railmon.agents.set_aside import timing
from railmon.agents.set_aside.state import Case, RegulationState
from railmon.agents.set_aside.waits import Wait
from railmon.agents.set_aside.wording import Wording
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S, moment


class Lifts:
    def __init__(
        self, network: Network, settings: Settings, alert_store: AlertStore, state: RegulationState
    ) -> None:
        self._settings = settings.regulation
        self._gap_s = settings.regulation.resume_gap_min * MINUTE_S
        self._alert_store = alert_store
        self._state = state
        self._words = Wording(network, alert_store)

    def review(self, parked: list[tuple[Run, Case, Wait | None]]) -> None:
        """Advise on the trains whose time has nearly come: soonest first, then by deadline."""
        notice_s = self._alert_store.now_s + self._settings.lift_notice_min * MINUTE_S
        due = []
        for run, case, wait in parked:
            leave_s = self._leave_s(run, wait)
            if case.stage == "lift" and wait and self._put_back(case, wait, leave_s):
                why = self._words.trouble(wait.place)
                self._alert_store.withdraw(case.key, self._words.lapsed(case, why))
                case.stage = "parked"
            if wait:
                case.cause, case.place = wait.place.key, wait.place.name
                case.notice_s = wait.place.notice_s
            if case.stage == "parked" and leave_s <= notice_s:
                due.append(((leave_s, *_urgency(run, case)), run, case, wait))
        for (leave_s, *_), run, case, wait in sorted(due, key=lambda lift: lift[0]):
            self._advise(run, case, wait, leave_s)
        causes = {case.cause for case in self._state.cases.values() if case.active}
        self._state.lifted = {key: n for key, n in self._state.lifted.items() if key in causes}

    def resume(self, kept_back: list[tuple[Run, Case]]) -> None:
        """Space out the trains that a yard kept back, by deadline, so that they form no new jam."""
        next_s: dict[str, float] = {}
        for run, case in sorted(kept_back, key=lambda kept: _urgency(*kept)):
            leave_s = next_s.get(run.station, self._alert_store.now_s)
            next_s[run.station] = leave_s + self._gap_s
            case.until_s = leave_s
            if leave_s == self._alert_store.now_s:
                why = f"{case.place} no longer holds it up"
                self._alert_store.withdraw(case.key, self._words.lapsed(case, why))
            else:
                self._alert_store.advise(
                    case.key,
                    "delay_forming",
                    self._words.resuming(case),
                    train=case.train,
                    station=run.station,
                    until=moment(leave_s),
                )

    def _leave_s(self, run: Run, wait: Wait | None) -> float:
        if wait:
            return timing.leave_s(wait, run.station, self._settings, "parked") or math.inf
        return math.ceil(self._alert_store.now_s / MINUTE_S + self._settings.lift_min) * MINUTE_S

    def _put_back(self, case: Case, wait: Wait, leave_s: float) -> bool:
        """Only a new notice takes back a lift."""
        notice_s = self._alert_store.now_s + self._settings.lift_notice_min * MINUTE_S
        later = leave_s > notice_s + self._settings.revise_min * MINUTE_S
        return later and wait.place.notice_s not in (None, case.notice_s)

    def _advise(self, run: Run, case: Case, wait: Wait | None, leave_s: float) -> None:
        if wait is None:  # no queue spaces out the trains that leave one station
            for other in self._state.cases.values():
                if other.stage == "lift" and other.route == case.route:
                    leave_s = max(leave_s, (other.until_s or 0) + self._gap_s)
        order = self._state.lifted[case.cause] = self._state.lifted.get(case.cause, 0) + 1
        case.stage, case.until_s = "lift", leave_s
        self._alert_store.advise(
            case.key,
            "lift",
            self._words.lift(run, case, order, wait),
            train=case.train,
            station=run.station,
            until=moment(leave_s),
            order=order,
        )


def _urgency(run: Run, case: Case) -> tuple[float, float]:
    return run.facts.deadline_s or math.inf, case.since_s
