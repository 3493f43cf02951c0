"""Chooses what to do with one train: whichever measure keeps its deadline and costs least."""

from typing import NamedTuple

from railmon.agents.restrictions import Restrictions
from railmon.agents.set_aside import timing
from railmon.agents.set_aside.detours import Detour, Detours
from railmon.agents.set_aside.search import Choice
from railmon.agents.set_aside.state import MeasureKind, RegulationState
from railmon.agents.set_aside.survey import Survey
from railmon.agents.set_aside.tracks import Tracks
from railmon.agents.set_aside.waits import Wait
from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S


class Measure(NamedTuple):
    """`route` ends where the train waits, or goes round the bottleneck."""

    kind: MeasureKind
    route: list[str]
    delay_s: float
    cost_s: float  # the delay and the work
    on_track: bool = False
    choice: Choice | None = None
    detour: Detour | None = None


class Verdict(NamedTuple):
    """With neither field, the train is best left as it is."""

    measure: Measure | None = None
    refusals: list[RejectedStation] | None = None  # it needs a station, and none will do


class Measures:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        restrictions: Restrictions,
        survey: Survey,
        state: RegulationState,
    ) -> None:
        self._settings = settings.regulation
        self._stations = network.stations
        self._survey = survey
        self._cases = state.cases
        self.tracks = Tracks(network, settings, area, restrictions, survey, state.cases)
        self.detours = Detours(network, settings, state.detours_s)

    def choose(self, wait: Wait) -> Verdict:
        """Going round, against the best way of waiting. Waiting costs at least the wait itself."""
        stay_s = wait.wait_s + wait.place.slow_s
        round_ = self._detour(wait)
        if self._beats(round_, wait, stay_s, stay_s):
            return Verdict(round_)
        verdict = self._way_to_wait(wait)
        if verdict.measure and self._beats(round_, wait, *verdict.measure[2:4]):
            return Verdict(round_)
        # With no station it would stand in the way of at least one other train.
        if verdict.refusals is not None and self._beats(round_, wait, stay_s, 2 * stay_s):
            return Verdict(round_)
        return verdict

    def _beats(self, round_: Measure | None, wait: Wait, delay_s: float, cost_s: float) -> bool:
        """Where trains are rationed, each one that goes through also delays all behind it."""
        if round_ is None:
            return False
        if wait.place.rationed:
            cost_s += wait.place.gap_s * wait.queue.behind(wait.claim)
        return (round_.delay_s > wait.slack_s, round_.cost_s) < (delay_s > wait.slack_s, cost_s)

    def _detour(self, wait: Wait) -> Measure | None:
        detour = self.detours.find(wait, list(self._survey.places.values()))
        if detour is None:
            return None
        cost_s = detour.extra_s + self._settings.detour_cost_min * MINUTE_S
        return Measure("detour", detour.route, detour.extra_s, cost_s, detour=detour)

    def _way_to_wait(self, wait: Wait) -> Verdict:
        settings, facts = self._settings, wait.run.facts
        stay_s = wait.wait_s + wait.place.slow_s
        if facts.aside or wait.wait_s < settings.min_wait_min * MINUTE_S:
            return Verdict()
        stop_s, longest_s = timing.stop_s(wait, settings), settings.max_hold_min * MINUTE_S
        if facts.point < 0:
            delay = Measure("delay_forming", [wait.run.station], stay_s, stay_s)
            return Verdict(delay if stop_s >= settings.min_wait_min * MINUTE_S else None)
        case = self._cases.get(facts.serial)
        held_s = max(0, self._survey.now_s - case.since_s) if case and case.stage == "hold" else 0
        if stop_s <= longest_s and held_s + stop_s <= 2 * longest_s:
            return Verdict(self._hold(wait) if wait.wait_s <= longest_s else None)
        on_the_way = self._survey.remit.has_stations(wait.run, wait.at)
        return self._park(wait, middling=stop_s <= (4 if on_the_way else 2) * longest_s)

    def _park(self, wait: Wait, middling: bool) -> Verdict:
        """A middling wait is worth neither leaving the route nor an alarm.

        It may be longer where the stations on the way are only full, since tracks come free.
        """
        last_chance = self._survey.remit.is_last(wait.run, wait.at)
        choice = self.tracks.choose(wait, may_stray=last_chance and not middling)
        if choice.station:
            return Verdict(self._set_aside(wait, choice))
        if not last_chance:
            return Verdict()
        # A full section has an alert of its own, and a network without track data adds nothing.
        unknown = all(self._stations[r.station].tracks is None for r in choice.rejected)
        if middling or (unknown and wait.place.restriction is None):
            return Verdict(self._hold(wait))
        return Verdict(refusals=choice.rejected)

    def _hold(self, wait: Wait) -> Measure | None:
        """Where it is held already; else near the bottleneck, on a spare track if there is one.

        None while it is far off or its wait too long, and once it has been refused or run past a
        station.
        """
        case = self._cases.get(wait.claim.serial)
        notice_s = self._survey.now_s + self._settings.hold_notice_min * MINUTE_S
        too_long = wait.wait_s > 2 * self._settings.max_hold_min * MINUTE_S
        if too_long or (case and case.stage in ("set_aside", "unplaced")):
            return None
        if wait.claim.due_s > notice_s and not (case and case.stage == "hold"):
            return None
        stations = wait.run.facts.stations[wait.first : wait.at + 1][::-1]
        holds = {s: case.route[-1] for s, case in self._cases.items() if case.stage == "hold"}
        station = holds.pop(wait.claim.serial, None)
        if station not in stations:
            spare = (s for s in stations if self.tracks.has_room(s, wait.run))
            unheld = (s for s in stations if s not in holds.values())
            station = next(spare, None) or next(unheld, stations[-1])
        stay_s = wait.wait_s + wait.place.slow_s
        assert station
        return Measure("hold", [station], stay_s, stay_s, self.tracks.has_room(station, wait.run))

    def _set_aside(self, wait: Wait, choice: Choice) -> Measure:
        extra_s = self.tracks.extra_min(wait, choice) * MINUTE_S
        delay_s = max(wait.wait_s, extra_s) + wait.place.slow_s
        cost_s = delay_s + extra_s + self._settings.set_aside_cost_min * MINUTE_S
        return Measure("set_aside", choice.route, delay_s, cost_s, True, choice)
