"""How long each train must wait, for what, and which area is to advise on it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from railmon.agents.book import Book
from railmon.agents.lanes import Lane
from railmon.agents.outlook import Outlook
from railmon.agents.regulation import queues
from railmon.agents.regulation.bottlenecks import Bottleneck, Crossing, RestrictedPlaces, overloaded
from railmon.agents.regulation.queues import Claim, Queue
from railmon.agents.regulation.state import Case, RegulationState
from railmon.agents.run import Run
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S
from railmon.planning.set_aside_rules import station_fault

_MOST_IN_LANE_QUEUE = 80
_FASTEST = 0.5  # no train takes less than this share of the network's running time


class Wait(NamedTuple):
    """A train in the queue for a bottleneck, which it enters on leaving station number `at`."""

    run: Run
    place: Bottleneck
    at: int
    times_s: list[float]  # by point, if nothing held it up
    claim: Claim
    queue: Queue

    @property
    def wait_s(self) -> float:
        return self.queue.turn_s(self.claim) - self.claim.due_s

    @property
    def slack_s(self) -> float:
        """How long it can wait and still keep its deadline."""
        return self.claim.latest_s - self.claim.due_s

    @property
    def first(self) -> int:
        """The number of the first station at which it can be stopped."""
        return min(self.at, (self.run.facts.point + 1) // 2)

    def ready_s(self, at: int) -> float:
        """When it could leave station number `at`."""
        return self.claim.due_s if at == self.at else self.times_s[2 * at + 1]


class Survey:
    """The queues that one area can see at one review."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        book: Book,
        restricted: RestrictedPlaces,
        state: RegulationState,
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._book = book
        self._restricted = restricted
        self._state = state
        self.now_s = 0.0
        self.parked: dict[int, Run] = {}
        self.places: dict[str, Bottleneck] = {}  # by key
        self.waits: dict[int, list[Wait]] = {}  # by serial

    def take(self, outlook: Outlook) -> None:
        self._restricted.refresh()
        self.now_s, self.parked = outlook.now_s, outlook.parked
        self.places, self.waits = dict(self._restricted.by_key), {}
        bound = {
            run: crossings
            for run in self._restricted.met_by(outlook.runs)
            if (crossings := self._within_reach(run, outlook))
        }
        if bound or self._state.turns_s:
            self._queue_at_restrictions(bound, outlook)
        for lane in self._overloaded_lanes(outlook):
            self._queue_at_lane(lane, outlook)

    def worst(self, serial: int) -> Wait | None:
        """A train's longest wait among those that this area answers for."""
        waits = [wait for wait in self.waits.get(serial, ()) if self._answers_for(wait)]
        case = self._state.cases.get(serial)
        bias_s = self._settings.regulation.revise_min * MINUTE_S

        def weight_s(wait: Wait) -> float:
            standing = case is not None and case.cause == wait.place.key
            return wait.wait_s + wait.place.slow_s + standing * bias_s

        return max(waits, key=weight_s, default=None)

    def parking_areas(self, run: Run, at: int) -> Iterator[str]:
        """The area of each station up to number `at` that could take the train when empty."""
        for station in run.facts.stations[min(at, (run.facts.point + 1) // 2) : at + 1]:
            if not station_fault(self._network.stations[station], self._settings.set_aside):
                yield self._network.area_of[station]

    def _answers_for(self, wait: Wait) -> bool:
        """Decided from facts that all areas share, so that only one advises a train at a time."""
        run, area_of = wait.run, self._network.area_of
        crossings = self._restricted.ahead(run)
        if run.facts.aside or (crossings and run.facts.point < 0):
            return area_of[run.station] == self._area
        if crossings:
            at = crossings[0].at
            nearest = run.facts.stations[min(at, (run.facts.point + 1) // 2)]
            return next(self.parking_areas(run, at), area_of[nearest]) == self._area
        return not any(
            run.facts.point < passage.entry
            and (passage.entry, area) < (2 * wait.at + 1, self._area)
            for area, passages in run.course.passages.items()
            if area != self._area
            for passage in passages
        )

    def _within_reach(self, run: Run, outlook: Outlook) -> list[Crossing]:
        if not self._follows(run, outlook):
            return []
        facts, run_s = run.facts, run.course.run_s
        start_s = facts.planned_s[1] if facts.point < 0 and facts.planned_s else outlook.now_s
        left_s = outlook.now_s + self._settings.forecast.zones * HOUR_S - start_s
        first = min((facts.point + 1) // 2, len(run_s) - 1)
        ahead = self._restricted.ahead(run)
        return [c for c in ahead if _FASTEST * (run_s[c.at] - run_s[first]) <= left_s]

    def _follows(self, run: Run, outlook: Outlook) -> bool:
        """A train that is silent or overdue is left out, unless it was told to wait there."""
        case = self._state.cases.get(run.facts.serial)
        return outlook.knows(run) or run.facts.aside or _told_to_wait(run, case)

    def _times_s(self, runs: list[Run], outlook: Outlook) -> Iterator[list[float]]:
        """Forecasts take a train that stands for long to stand on; a waiting one is ready now."""
        for run, times_s in zip(runs, outlook.times_s(runs, wait_for_closures=False), strict=True):
            facts, leave = run.facts, 2 * run.index + 1
            if facts.aside:
                ready_s = outlook.now_s + self._settings.regulation.lift_min * MINUTE_S
                times_s[leave:] += ready_s - times_s[leave]
            elif _told_to_wait(run, self._state.cases.get(facts.serial)):
                booked_s = facts.planned_s[leave] if facts.planned_s else outlook.now_s
                times_s[leave:] -= max(0.0, times_s[leave] - max(outlook.now_s, booked_s))
            yield times_s.tolist()

    def _claim(self, run: Run, at: int, times_s: list[float], now_s: float) -> Claim:
        due_s = max(now_s, times_s[2 * at + 1])
        slack_s = (run.facts.deadline_s or math.inf) - times_s[-2]
        return Claim(due_s, run.facts.serial, not run.freight, due_s + slack_s)

    def _join(self, queue: Queue, wait: Wait) -> None:
        serial = wait.claim.serial
        case = self._state.cases.get(serial)
        if not (case and case.stage == "detour" and case.cause == wait.place.key):
            queue.claims[serial] = wait.claim
        self.waits.setdefault(serial, []).append(wait)

    def _queue_at_restrictions(self, bound: dict[Run, list[Crossing]], outlook: Outlook) -> None:
        now_s = outlook.now_s
        horizon_s = now_s + self._settings.forecast.zones * HOUR_S
        gates: dict[str, Queue] = {}
        for run, times_s in zip(bound, self._times_s(list(bound), outlook), strict=True):
            for at, place in bound[run]:
                claim = self._claim(run, at, times_s, now_s)
                if claim.due_s <= horizon_s or run.facts.serial in self._state.cases:
                    name = _queue_name(place, run.facts.stations[at : at + 2])
                    queue = gates.get(name) or gates.setdefault(name, self._gate(place, now_s))
                    self._join(queue, Wait(run, place, at, times_s, claim, queue))
        self._remember_turns(gates, outlook)

    def _gate(self, place: Bottleneck, now_s: float) -> Queue:
        until_s = place.restriction.until_s if place.restriction else now_s
        if place.open_ended:
            ahead_hours = self._settings.forecast.zones + self._settings.forecast.open_closure_hours
            until_s = now_s + ahead_hours * HOUR_S
        clearing_s = self._settings.saturation.headway_min * MINUTE_S if place.gap_s else 0.0
        return Queue(queues.gate(until_s, place.gap_s, clearing_s), ())

    def _remember_turns(self, gates: dict[str, Queue], outlook: Outlook) -> None:
        """A train that has just passed, or has gone on into another area, still takes its turn."""
        now_s, remembered = outlook.now_s, {}
        for name in sorted({*gates, *self._state.turns_s}):
            place = self.places.get(name.rpartition("|")[0])
            if place is None or not place.rationed:
                continue
            queue = gates.get(name) or self._gate(place, now_s)
            for serial, turn_s in self._state.turns_s.get(name, {}).items():
                run = outlook.runs.get(serial)
                if run and place.links.isdisjoint(pairwise(run.facts.stations[: run.index + 2])):
                    continue
                turn_s = min(turn_s, now_s) if run else turn_s
                if turn_s + place.gap_s > now_s:
                    queue.claims.setdefault(serial, Claim(turn_s, serial, fixed=True))
            if queue.claims:
                remembered[name] = queue.turns_s
        self._state.turns_s = remembered

    def _overloaded_lanes(self, outlook: Outlook) -> list[Lane]:
        """Where a restriction is the cause, its own queue governs."""
        likely = self._settings.forecast.warn_chance
        lanes = {*outlook.crowded, *(o.lane for o in outlook.overloads if o.chance >= likely)}
        if causes := {c.cause for c in self._state.cases.values() if c.stage != "released"}:
            lanes.update(lane for lane in outlook.lanes if f"lane/{lane.key}" in causes)
        return [
            lane
            for lane in sorted(lanes, key=lambda lane: lane.index)
            if lane.limit and not any(r.key in self._restricted.by_key for r in lane.restrictions)
        ]

    def _queue_at_lane(self, lane: Lane, outlook: Outlook) -> None:
        now_s = outlook.now_s
        place = overloaded(lane, self._book)
        self.places[place.key] = place
        horizon_s = now_s + self._settings.forecast.warn_hours * HOUR_S
        transits = outlook.transits(lane)[:_MOST_IN_LANE_QUEUE]
        on_lane = [
            Claim(now_s, t.run.facts.serial, True, run_s=self._stay_s(t.run, t.exit_s, now_s))
            for t in transits
            if t.on_lane
        ]
        queue = Queue(queues.lane(lane.limit), on_lane)
        waiting = (outlook.runs[s] for s in self._state.cases if s in outlook.runs)
        coming = (t.run for t in transits if t.entry_s <= horizon_s)
        passages = {
            run: passage
            for run in (*coming, *outlook.parked.values(), *waiting)
            for passage in reversed(run.passages)
            if passage.way in lane.ways and run.facts.point < passage.exit
            if run.facts.serial not in queue.claims and self._follows(run, outlook)
            if not self._stopped_short(run)
        }
        for run, times_s in zip(passages, self._times_s(list(passages), outlook), strict=True):
            at = max(passages[run].entry // 2, run.index)
            claim = self._claim(run, at, times_s, now_s)
            claim = claim._replace(run_s=max(1.0, times_s[passages[run].exit] - claim.due_s))
            self._join(queue, Wait(run, place, at, times_s, claim, queue))

    def _stopped_short(self, run: Run) -> bool:
        """Whether a restriction has a freight train waiting for long in any case."""
        waits = self.waits.get(run.facts.serial, ()) if run.freight else ()
        long_s = self._settings.regulation.max_hold_min * MINUTE_S
        return any(wait.place.restriction and wait.wait_s > long_s for wait in waits)

    def _stay_s(self, run: Run, exit_s: float, now_s: float) -> float:
        """A train that is overdue at its next station is taken to be as late again."""
        link_s = run.course.run_s[run.index : run.index + 2]
        overdue_s = now_s - (run.reported_s or now_s) - (link_s[-1] - link_s[0])
        longest_s = self._settings.forecast.open_closure_hours * HOUR_S
        return max(1.0, min(max(exit_s - now_s, overdue_s), max(longest_s, run.course.run_s[-1])))


def _told_to_wait(run: Run, case: Case | None) -> bool:
    """Whether the train stands where advice has told it to."""
    stands = run.facts.point < 0 or run.facts.point % 2 == 0
    return stands and case is not None and case.route[-1:] == [run.station]


def _queue_name(place: Bottleneck, link: tuple[str, ...]) -> str:
    """A station has one queue, and a line has one each way."""
    links = place.restriction.links if place.restriction else ()
    return f"{place.key}|{'back' if link in links[len(links) // 2 :] else 'out'}"
