"""Events that change a run as a whole: plans, estimates, parking, cancelling and renumbering."""

from math import isnan, nan
from zlib import crc32

from msgspec import msgpack

from railmon.agents.run import RunFacts
from railmon.engine.messages import copy_facts
from railmon.engine.tracking import routes
from railmon.engine.tracking.reports import Reports, take_particulars
from railmon.engine.tracking.train import RejectionError, Train, unknown_station
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import (
    Cancel,
    End,
    Estimate,
    Lift,
    Plan,
    Position,
    Reinstate,
    Renumber,
    SetAside,
    Split,
)
from railmon.model.times import HOUR_S


class Orders:
    """One method per event type. Each takes the event and its time in epoch seconds."""

    def __init__(self, registry: TrainRegistry, reports: Reports) -> None:
        self._registry = registry
        self._reports = reports
        self._network_index = registry.network_index
        self._faults = registry.faults

    def plan(self, event: Plan, time_s: float) -> None:
        stops = [stop for stop in event.stops if stop.station in self._network_index.stand_legs]
        if not event.stops:
            raise RejectionError("no_place", f"the plan for train {event.train} has no stops")
        if not stops:
            raise unknown_station(event.stops[0].station)
        plan = routes.plan_route(self._network_index, stops)
        train = self._planned_train(Plan(event.time, event.train, stops, event.category), plan)
        if train is None:
            return
        memory = train.memory
        digest = crc32(msgpack.encode((plan.stations, plan.planned_s)))
        if not take_particulars(train.facts, event) and digest == memory.plan_digest:
            self._faults["duplicate"] += 1
            return
        self._faults["unknown_stop"] += len(event.stops) - len(stops)
        routes.adopt(self._network_index, train.facts, plan)
        memory.plan_s, memory.plan_digest = time_s, digest
        memory.heard_s = max(memory.heard_s, time_s)
        self._announce(train)

    def _planned_train(self, event: Plan, plan: RunFacts) -> Train | None:
        """The run that a plan is for, or None if it has no effect now."""
        registry, time_s = self._registry, event.time.timestamp()
        start_s = plan.planned_s[0] if plan.planned_s else nan
        train = registry.find(event.train)
        if train and time_s < (train.memory.plan_s or time_s):
            self._faults["late"] += 1
            return None
        reuse_s = registry.settings.reuse_hours * HOUR_S
        if train and train.facts.point >= 0 and not train.facts.aside:
            starts_over = plan.stations[0] == train.facts.stations[0] != train.station
            if starts_over and start_s > train.heard_s + reuse_s:
                if time_s <= train.heard_s + reuse_s:
                    train.memory.next_plan = event
                    return None
                train.memory.next_plan = None
                registry.finish(train, train.heard_s)
                train = None
        elif train is None and (ended := registry.find_ended(event.train)):
            ended_s = ended.memory.ended_s or 0
            if time_s <= ended_s or (start_s <= ended_s and not ended.memory.cancelled):
                self._faults["duplicate" if time_s == ended.memory.plan_s else "after_end"] += 1
                return None
        return train or registry.begin(event.train, plan.stations[0], time_s)

    def estimate(self, event: Estimate, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if train is None:
            return
        if train.memory.estimate_s is not None and time_s <= train.memory.estimate_s:
            self._faults["duplicate" if time_s == train.memory.estimate_s else "late"] += 1
            return
        facts = train.facts
        if facts.open_ended and facts.point >= 0 and event.stops:
            # Some feeds name the way ahead only here.
            last = event.stops[-1].station
            if (
                last in self._network_index.stand_legs
                and last not in facts.stations[facts.point // 2 :]
            ):
                routes.redirect(
                    self._network_index,
                    facts,
                    (routes.path(self._network_index, train.station, last) or [])[1:],
                )
        estimates_s = [nan] * len(facts.times_s)
        index = max(facts.point, 0) // 2
        for stop in event.stops:
            if stop.station in facts.stations[index:]:
                index = facts.stations.index(stop.station, index)
                for point, time in enumerate((stop.arrival, stop.departure), 2 * index):
                    if time:
                        estimates_s[point] = time.timestamp()
        train.memory.estimate_s = time_s
        facts.estimates_s = None if all(map(isnan, estimates_s)) else estimates_s
        self._registry.announce(train)

    def set_aside(self, event: SetAside, time_s: float) -> None:
        if event.station not in self._network_index.stand_legs:
            raise unknown_station(event.station)
        train = self._registry.find(event.train)
        train = train or self._registry.begin(event.train, event.station, time_s)
        facts = train.facts
        if facts.aside and train.station == event.station:
            self._faults["duplicate"] += 1
        elif self._outdated(train, time_s):
            self._faults["late"] += 1
        else:
            if facts.point < 0 or train.station != event.station:
                facts.point = 2 * self._reports.reach(train, event.station, False, time_s)
                facts.times_s[facts.point] = time_s
            elif facts.point % 2:  # it was reported leaving, and did not
                facts.times_s[facts.point] = nan
                facts.point -= 1
                facts.times_s[facts.point] = time_s
            facts.aside, facts.silent, train.memory.parked_s = True, False, time_s
            facts.stalled_s = None
            self._registry.announce(train)

    def lift(self, event: Lift, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if train is None:
            return
        if not train.facts.aside:
            self._faults["duplicate"] += 1
        elif self._outdated(train, time_s):
            self._faults["late"] += 1
        else:
            facts = train.facts
            facts.aside, train.memory.parked_s = False, time_s
            # Its stand begins anew, so that the time parked is not taken for overstaying.
            facts.times_s[facts.point], facts.estimates_s = time_s, None
            self._registry.announce(train)

    def end(self, event: End, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if (
            train
            and time_s < (train.reported_s or time_s) - self._registry.settings.reuse_hours * HOUR_S
        ):
            self._faults["late"] += 1
        elif train:
            self._registry.finish(train, time_s)

    def cancel(self, event: Cancel, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if train is None:
            return
        facts = train.facts
        beyond = max(facts.point, 0) // 2 + 1
        if event.station and event.station == facts.stations[-1] and train.memory.uncut:
            self._faults["duplicate"] += 1
            return
        self._faults["cancelled"] += 1
        if event.station and event.station in facts.stations[beyond:]:
            train.memory.uncut = train.memory.uncut or copy_facts(facts)
            routes.cut(facts, 0, facts.stations.index(event.station, beyond) + 1)
            facts.destination, facts.open_ended = event.station, False
            self._registry.announce(train)
        else:
            train.memory.cancelled = True
            self._registry.finish(train, time_s)

    def reinstate(self, event: Reinstate, time_s: float) -> None:
        train = self._registry.find(event.train) or self._registry.find_ended(event.train)
        if train is None:
            self._faults["unknown_train"] += 1
        elif not (train.memory.cancelled or train.memory.uncut):
            self._faults["duplicate"] += 1
        else:
            if whole := train.memory.uncut:
                train.memory.uncut = None
                train.facts.destination = whole.destination
                routes.redirect(self._network_index, train.facts, [], whole)
            train.memory.heard_s = max(train.memory.heard_s, time_s)
            if train.memory.ended_s is None:
                self._faults["reinstated"] += 1
                self._registry.announce(train)
            else:
                self._reports.revive(train)

    def renumber(self, event: Renumber, time_s: float) -> None:
        registry = self._registry
        train = self._running(event.train, time_s)
        if train is None:
            return
        former = train.facts.train
        if former == event.new_train:
            self._faults["duplicate"] += 1
            return
        # Reports under the new number may have come first: they are the same train, further on.
        forerunner = registry.running.get(event.new_train)
        if forerunner:
            registry.finish(forerunner, time_s)
        registry.ended.pop(event.new_train, None)
        registry.aliases.pop(event.new_train, None)
        registry.running[event.new_train] = registry.running.pop(former)
        for number in [former, *(n for n, to in registry.aliases.items() if to == former)]:
            registry.aliases[number] = event.new_train
        train.facts.train = event.new_train
        self._faults["renumbered"] += 1
        registry.announce(train)
        if forerunner and (reported_s := forerunner.reported_s):
            leaving = forerunner.facts.point % 2
            report = Position(event.time, event.new_train, event="departure" if leaving else None)
            self._reports.apply(report, forerunner.station, reported_s)

    def split(self, event: Split, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if train is None:
            return
        if event.new_train in self._registry.running:
            self._faults["duplicate"] += 1
            return
        part = self._registry.begin(event.new_train, train.station, time_s)
        serial, part.facts = part.facts.serial, copy_facts(train.facts)
        part.facts.serial, part.facts.train, part.facts.cars = serial, event.new_train, event.cars
        if event.destination in self._network_index.stand_legs:
            part.facts.destination = event.destination
            routes.redirect(self._network_index, part.facts, [])
        if event.cars and train.facts.cars:
            train.facts.cars = max(0, train.facts.cars - event.cars)
        self._faults["split"] += 1
        self._registry.announce(train)
        self._announce(part)

    def _announce(self, train: Train) -> None:
        """A change of route can leave a train at its destination."""
        facts = train.facts
        if facts.point >= 2 * len(facts.stations) - 2 and not (facts.open_ended or facts.aside):
            self._registry.finish(train, train.heard_s)
        else:
            self._registry.announce(train)

    def _outdated(self, train: Train, time_s: float) -> bool:
        return time_s < max(train.memory.parked_s or 0, train.reported_s or 0)

    def _running(self, number: str, time_s: float) -> Train | None:
        train = self._registry.find(number)
        if train is None:
            ended = self._registry.find_ended(number)
            repeat = ended and ended.memory.ended_s == time_s
            self._faults["duplicate" if repeat else "after_end" if ended else "unknown_train"] += 1
        return train
