"""Chooses what to do with one train: whichever measure keeps its deadline and costs least."""

from collections import Counter
from typing import NamedTuple

from railmon.agents.regulation.detours import Detour, Detours
from railmon.agents.regulation.state import MeasureKind, RegulationState
from railmon.agents.regulation.tracks import Tracks
from railmon.agents.regulation.waits import Survey, Wait
from railmon.agents.restrictions import Restrictions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S
from railmon.planning.set_aside import Choice


class Measure(NamedTuple):
    """`route` ends where the train waits, or goes round the bottleneck."""

    kind: MeasureKind
    route: list[str]
    delay_s: float
    cost_s: float  # the delay, to it and to others, and the work
    on_track: bool = False
    choice: Choice | None = None
    detour: Detour | None = None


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
        self._area = area
        self._survey = survey
        self._state = state
        self.tracks = Tracks(network, settings, area, restrictions)
        self.detours = Detours(network, settings, state.detours_s)

    def choose(self, wait: Wait, taken: Counter[str], may_hold: bool) -> Measure | Choice | None:
        """The best measure; the failed search if the train needs a station and has none; or None
        if it is best left to run on."""
        wait_s, place = wait.wait_s, wait.place
        stay_s = wait_s + place.slow_s
        # Where a restriction rations trains, each one that goes through delays all behind it.
        rationed = place.gap_s and not place.closed
        burden_s = place.gap_s * wait.queue.behind(wait.claim) if rationed else 0.0
        round_ = self._detour(wait)

        def rank(delay_s: float, cost_s: float) -> tuple[bool, float]:
            return delay_s > wait.slack_s, cost_s

        def beats(delay_s: float, cost_s: float) -> bool:
            return round_ is not None and rank(*round_[2:4]) < rank(delay_s, cost_s + burden_s)

        if beats(stay_s, stay_s):
            return round_
        if wait.run.facts.aside or wait_s < self._settings.min_wait_min * MINUTE_S:
            return None
        if wait.run.facts.point < 0:
            return Measure("delay_forming", [wait.run.station], stay_s, stay_s)
        if may_hold and wait_s <= self._settings.max_hold_min * MINUTE_S:
            return self._hold(wait, taken)
        aside = self._set_aside(wait, taken)
        if isinstance(aside, Measure):
            return round_ if beats(aside.delay_s, aside.cost_s) else aside
        blocking_s = stay_s + wait_s  # with no station, it stands in at least one other's way
        return round_ if beats(stay_s, blocking_s) else aside

    def _detour(self, wait: Wait) -> Measure | None:
        detour = self.detours.find(wait, list(self._survey.places.values()))
        if detour is None:
            return None
        cost_s = detour.extra_s + self._settings.detour_cost_min * MINUTE_S
        return Measure("detour", detour.route, detour.extra_s, cost_s, detour=detour)

    def _hold(self, wait: Wait, taken: Counter[str]) -> Measure:
        """As near the bottleneck as there is a spare track, or else no other train held."""
        stations = wait.run.facts.stations[wait.first : wait.at + 1][::-1]
        spare = next((s for s in stations if self.tracks.has_room(s, taken)), None)
        held = {
            case.route[-1]
            for serial, case in self._state.cases.items()
            if case.stage == "hold" and serial != wait.claim.serial
        }
        station = spare or next((s for s in stations if s not in held), stations[-1])
        return Measure("hold", [station], wait.wait_s, wait.wait_s, on_track=spare is not None)

    def _set_aside(self, wait: Wait, taken: Counter[str]) -> Measure | Choice | None:
        """Where an area further on has stations before the bottleneck, it gets its chance."""
        last_chance = set(self._survey.parking_areas(wait.run, wait.at)) <= {self._area}
        last_chance = last_chance or wait.place.restriction is None
        choice = self.tracks.choose(wait, taken, may_reverse=last_chance)
        if choice.station is None:
            return choice if last_chance else None
        extra_s = self.tracks.extra_min(wait, choice) * MINUTE_S
        delay_s = max(wait.wait_s, extra_s) + wait.place.slow_s
        cost_s = delay_s + extra_s + self._settings.set_aside_cost_min * MINUTE_S
        return Measure("set_aside", choice.route, delay_s, cost_s, True, choice)
