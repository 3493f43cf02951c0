"""Who must wait where: the queues that one area can see at one review."""

import math
from itertools import pairwise

from railmon.agents.alert_store import AlertStore
from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.agents.saturation.limits import CountedSection
from railmon.agents.set_aside import queues
from railmon.agents.set_aside.bottlenecks import (
    Bottleneck,
    Crossing,
    RestrictedPlaces,
    overloaded,
    section_cause,
)
from railmon.agents.set_aside.queues import Claim, Queue
from railmon.agents.set_aside.remit import Remit
from railmon.agents.set_aside.state import RegulationState
from railmon.agents.set_aside.waits import Wait, claim_at, first_stop, free_times_s, told_to_wait
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S

_MOST_IN_LANE_QUEUE = 80
_WAY = "|way "  # in a queue's name, between the restriction and the direction
_FASTEST = 0.6  # no train takes less than this share of the network's running time


class Survey:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        alert_store: AlertStore,
        restrictions: Restrictions,
        state: RegulationState,
    ) -> None:
        self._settings = settings
        self._alert_store = alert_store
        self._state = state
        self._restricted = RestrictedPlaces(network, settings, restrictions)
        self._lift_s = settings.regulation.lift_min * MINUTE_S
        self._queues: dict[str, Queue] = {}
        self.remit = Remit(network, settings.set_aside, area, self._restricted)
        self.now_s = 0.0
        self.parked: dict[int, Run] = {}  # by serial
        self.places: dict[str, Bottleneck] = {}  # by key
        self.waits: dict[int, list[Wait]] = {}  # by serial

    def take(self, forecast: AreaForecast) -> None:
        self._restricted.refresh()
        self.now_s, self.parked = forecast.now_s, forecast.parked
        self.places, self.waits, self._queues = dict(self._restricted.by_key), {}, {}
        if self.places:
            self._queue_at_restrictions(forecast)
        if self._state.turns_s and self._reopened():
            self._state.settled_s = self.now_s + self._settings.regulation.revise_min * MINUTE_S
        if forecast.overloads or forecast.crowded or self._state.cases:
            for section in self._overloaded_lanes(forecast):
                self._queue_at_lane(section, forecast)
        if self._queues or self._state.turns_s:
            self._book_turns()

    def worst(self, serial: int) -> Wait | None:
        """A train's longest wait among those that this area advises on."""
        waits = [w for w in self.waits.get(serial, ()) if self.remit.advises(w.run, w.at)]
        case = self._state.cases.get(serial)
        bias_s = self._settings.regulation.revise_min * MINUTE_S

        def weight_s(wait: Wait) -> float:
            standing = case is not None and case.cause == wait.place.key
            return wait.wait_s + wait.place.slow_s + standing * bias_s

        return max(waits, key=weight_s, default=None)

    def _reopened(self) -> bool:
        """Whether a restriction that had a queue at the last review has ended."""
        places = (name.rpartition(_WAY)[0] for name in self._state.turns_s if _WAY in name)
        return not self.places.keys() >= set(places)

    def _follows(self, run: Run, forecast: AreaForecast) -> bool:
        """A train that is silent or overdue is left out, unless it was told to wait there."""
        return forecast.knows(run) or run.facts.aside or told_to_wait(run, self._state.cases)

    def _join(
        self, name: str, run: Run, crossing: Crossing, times_s: list[float], claim: Claim
    ) -> None:
        """A train takes no turn if it was sent round, nor on a lane while it waits elsewhere."""
        serial, place, queue = claim.serial, crossing.place, self._queues[name]
        case = self._state.cases.get(serial)
        case = case if case and case.active else None
        booked_s = self._state.turns_s.get(name, {}).get(serial, math.inf)
        if case and case.cause != place.key and not place.restriction:
            claim = claim._replace(booked_s=case.since_s)
        else:
            claim = claim._replace(booked_s=booked_s) if case or place.restriction else claim
            if not (case and case.stage == "detour" and case.cause == place.key):
                queue.claims[serial] = claim
        wait = Wait(run, place, crossing.at, times_s, claim, queue)
        self.waits.setdefault(serial, []).append(wait)

    def _book_turns(self) -> None:
        """On a lane a train ranks by when it was first due, so that newcomers cannot starve it."""
        self._state.turns_s = {
            name: queue.turns_s
            if _WAY in name
            else {serial: min(c.due_s, c.booked_s) for serial, c in queue.claims.items()}
            for name, queue in self._queues.items()
            if queue.claims
        }

    def _queue_at_restrictions(self, forecast: AreaForecast) -> None:
        bound = {
            run: crossings
            for run in self._restricted.met_by(forecast.runs)
            if (crossings := self._within_reach(run)) and self._follows(run, forecast)
        }
        cases = self._state.cases
        if any(self._concerns(run, crossing) for run in bound for crossing in bound[run]):
            horizon_s = self.now_s + self._settings.forecast.zones * HOUR_S
            times = free_times_s(list(bound), forecast, cases, self._lift_s)
            for (run, crossings), times_s in zip(bound.items(), times, strict=True):
                for crossing in crossings:
                    claim = claim_at(run, crossing.at, times_s, self.now_s)
                    if claim.due_s <= horizon_s or claim.serial in cases:
                        name = _gate_name(run, crossing)
                        self._gate(name, crossing.place)
                        self._join(name, run, crossing, times_s, claim)
        for name, turns_s in self._state.turns_s.items():
            place = self.places.get(name.rpartition(_WAY)[0])
            if place and place.rationed:
                self._add_those_gone(self._gate(name, place), place, turns_s, forecast)

    def _within_reach(self, run: Run) -> list[Crossing]:
        """A cheap first sieve, which needs no forecast."""
        facts, run_s = run.facts, run.route.run_s
        crossings = self._restricted.ahead(run)
        if not crossings or facts.serial in self._state.cases:
            return crossings
        start_s = facts.planned_s[1] if facts.point < 0 and facts.planned_s else self.now_s
        horizon_s = self.now_s + self._settings.forecast.zones * HOUR_S
        return [
            Crossing(at, place)
            for at, place in crossings
            if start_s + _FASTEST * (run_s[at] - run_s[first_stop(run, at)])
            <= min(horizon_s, place.cleared_s)
        ]

    def _concerns(self, run: Run, crossing: Crossing) -> bool:
        """Whether this area advises on the run or just did, or may raise an alert over it."""
        if run.facts.serial in self._state.cases:
            return True
        if run.freight and self.remit.advises(run, crossing.at):
            return True
        alert = crossing.place.alert
        return bool(
            alert and not self._alert_store.firing(alert) and self.remit.alerts_on(crossing.place)
        )

    def _gate(self, name: str, place: Bottleneck) -> Queue:
        """A closure with no stated end keeps every train within the zones waiting for long."""
        if name not in self._queues:
            forecast = self._settings.forecast
            until_s = place.restriction.until_s if place.restriction else self.now_s
            if place.open_ended:
                until_s = self.now_s + (forecast.zones + forecast.open_closure_hours) * HOUR_S
            clearing_s = self._settings.saturation.headway_min * MINUTE_S if place.gap_s else 0.0
            self._queues[name] = Queue(queues.gate(until_s, place.gap_s, clearing_s), ())
        return self._queues[name]

    def _add_those_gone(
        self, queue: Queue, place: Bottleneck, turns_s: dict[int, float], forecast: AreaForecast
    ) -> None:
        """A train that has just passed, or has gone on into another area, still takes its turn."""
        for serial, turn_s in turns_s.items():
            run = forecast.runs.get(serial)
            if run and place.links.isdisjoint(pairwise(run.facts.stations[: run.index + 2])):
                continue
            turn_s = min(turn_s, self.now_s) if run else turn_s
            if turn_s + place.gap_s > self.now_s:
                queue.claims.setdefault(serial, Claim(turn_s, serial, fixed=True))

    def _overloaded_lanes(self, forecast: AreaForecast) -> list[CountedSection]:
        """Where a restriction is the cause, its own queue governs.

        Just after one ends, forecasts still take its trains to be stuck, so no lane is taken up.
        """
        likely = self._settings.forecast.warn_chance
        sections = {
            *forecast.crowded,
            *(o.section for o in forecast.overloads if o.chance >= likely),
        }
        if self.now_s < self._state.settled_s:
            sections.clear()
        causes = {case.cause for case in self._state.cases.values() if case.active}
        if causes.difference(self.places):
            sections.update(
                section for section in forecast.sections if section_cause(section) in causes
            )
        return [
            section
            for section in sorted(sections, key=lambda section: section.index)
            if section.limit
            and not any(r.key in self._restricted.by_key for r in section.restrictions)
        ]

    def _queue_at_lane(self, section: CountedSection, forecast: AreaForecast) -> None:
        now_s, cases = self.now_s, self._state.cases
        place = overloaded(section, self._alert_store)
        transits = forecast.transits(section)[:_MOST_IN_LANE_QUEUE]
        on_section = [
            Claim(now_s, t.run.facts.serial, True, run_s=self._stay_s(t.run, t.exit_s))
            for t in transits
            if t.on_section
        ]
        self.places[place.key] = place
        self._queues[place.key] = queue = Queue(queues.section(section.limit), on_section)
        horizon_s = now_s + self._settings.forecast.warn_hours * HOUR_S
        coming = (t.run for t in transits if t.entry_s <= horizon_s)
        waiting = (forecast.runs[serial] for serial in cases if serial in forecast.runs)
        passages = {
            run: passage
            for run in (*coming, *forecast.parked.values(), *waiting)
            for passage in reversed(run.passages)
            if passage.direction in section.directions and run.facts.point < passage.exit
            if run.facts.serial not in queue.claims
            if self._follows(run, forecast) and not self._stopped_short(run)
        }
        times = free_times_s(list(passages), forecast, cases, self._lift_s)
        for (run, passage), times_s in zip(passages.items(), times, strict=True):
            at = max(passage.entry // 2, run.index)
            claim = claim_at(run, at, times_s, now_s)
            claim = claim._replace(run_s=max(1.0, times_s[passage.exit] - claim.due_s))
            self._join(place.key, run, Crossing(at, place), times_s, claim)

    def _stopped_short(self, run: Run) -> bool:
        """Whether a restriction has a freight train waiting for long in any case."""
        waits = self.waits.get(run.facts.serial, ()) if run.freight else ()
        long_s = self._settings.regulation.max_hold_min * MINUTE_S
        return any(wait.place.restriction and wait.wait_s > long_s for wait in waits)

    def _stay_s(self, run: Run, exit_s: float) -> float:
        """A train that is overdue at its next station is taken to be as late again."""
        link_s = run.route.run_s[run.index : run.index + 2]
        overdue_s = self.now_s - (run.reported_s or self.now_s) - (link_s[-1] - link_s[0])
        longest_s = max(self._settings.forecast.open_closure_hours * HOUR_S, run.route.run_s[-1])
        return max(1.0, min(max(exit_s - self.now_s, overdue_s), longest_s))


def _gate_name(run: Run, crossing: Crossing) -> str:
    """A station has one queue, and a line has one each way."""
    at, place = crossing
    links = place.restriction.links if place.restriction else ()
    back = run.facts.stations[at : at + 2] in links[len(links) // 2 :]
    return place.key + _WAY + ("back" if back else "out")
