"""Events that change a run as a whole: plans, estimates, parking, cancelling and renumbering."""

from datetime import datetime
from math import isnan, nan

from railmon.agents.points import arrival_at, is_departure, station_index
from railmon.engine.messages import copy_facts
from railmon.engine.tracking import routes
from railmon.engine.tracking.plans import Plans
from railmon.engine.tracking.reports import Reports
from railmon.engine.tracking.train import Train, unknown_station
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
from railmon.model.times import HOUR_S, MINUTE_S


class Orders:
    """One method per event type. Each takes the event and its time in epoch seconds."""

    def __init__(self, registry: TrainRegistry, reports: Reports) -> None:
        self._registry = registry
        self._reports = reports
        self._network_index = registry.network_index
        self._faults = registry.faults
        self._plans = Plans(registry)

    def plan(self, event: Plan, time_s: float) -> None:
        self._plans.apply(event, time_s)

    def estimate(self, event: Estimate, time_s: float) -> None:
        train = self._running(event.train, time_s)
        if train is None:
            return
        if timed := [(s.station, t) for s in event.stops if (t := s.arrival or s.departure)]:
            train = self._likeliest(event.train, *timed[0]) or train
        if train.memory.estimate_s is not None and time_s <= train.memory.estimate_s:
            self._faults["duplicate" if time_s == train.memory.estimate_s else "late"] += 1
            return
        facts = train.facts
        if facts.open_ended and facts.point >= 0 and event.stops:
            # Some feeds name the way ahead only here.
            last = event.stops[-1].station
            if last in self._network_index.stand_legs and last not in train.ahead:
                routes.redirect(
                    self._network_index,
                    facts,
                    (routes.path(self._network_index, train.station, last) or [])[1:],
                )
        estimates_s = [nan] * len(facts.times_s)
        index = station_index(facts.point)
        for stop in event.stops:
            if stop.station in facts.stations[index:]:
                index = facts.stations.index(stop.station, index)
                for point, time in enumerate((stop.arrival, stop.departure), arrival_at(index)):
                    if time:
                        estimates_s[point] = time.timestamp()
        train.memory.estimate_s = time_s
        facts.estimates_s = None if all(map(isnan, estimates_s)) else estimates_s
        self._registry.announce(train)

    def set_aside(self, event: SetAside, time_s: float) -> None:
        if event.station not in self._network_index.stand_legs:
            raise unknown_station(event.station)
        train = self._likeliest(event.train, event.station, event.time)
        train = train or self._registry.begin(event.train, event.station, time_s)
        facts = train.facts
        if facts.aside and train.station == event.station:
            self._faults["duplicate"] += 1
        elif self._outdated(train, time_s):
            self._faults["late"] += 1
        else:
            if facts.point < 0 or train.station != event.station:
                facts.point = arrival_at(self._reports.reach(train, event.station, False, time_s))
                facts.times_s[facts.point] = time_s
            elif is_departure(facts.point):  # it was reported leaving, and did not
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
        train = next((run for run in self._registry.runs(event.train) if run.facts.aside), train)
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
        if self._is_for_ended(event.train, time_s):
            return
        train = self._running(event.train, time_s)
        if (
            train
            and time_s < (train.reported_s or time_s) - self._registry.settings.reuse_hours * HOUR_S
        ):
            self._faults["late"] += 1
        elif train:
            self._registry.finish(train, time_s)

    def cancel(self, event: Cancel, time_s: float) -> None:
        if self._is_for_ended(event.train, time_s):
            return
        train = self._running(event.train, time_s)
        if train is None:
            return
        facts = train.facts
        beyond = station_index(facts.point) + 1
        if event.station and event.station == facts.stations[-1] and train.memory.uncut:
            self._faults["duplicate"] += 1
            return
        self._faults["cancelled"] += 1
        if event.station and event.station in facts.stations[beyond:]:
            train.memory.uncut = train.memory.uncut or copy_facts(facts)
            routes.cut(facts, 0, facts.stations.index(event.station, beyond) + 1)
            facts.destination, facts.open_ended = event.station, False
            self._registry.announce(train)
        elif not self._registry.doubles.withdraws(train, event.train):
            train.memory.cancelled = True
            self._registry.finish(train, time_s)

    def reinstate(self, event: Reinstate, time_s: float) -> None:
        train, ended = self._registry.find(event.train), self._registry.find_ended(event.train)
        if train is None or (ended and ended.memory.cancelled and train.memory.waited):
            train = ended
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
            self._faults["reinstated"] += 1
            if train.memory.ended_s is None:
                self._registry.announce(train)
            else:
                self._registry.revive(train)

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
        registry.rename(train, event.new_train)
        for number in [former, *(n for n, to in registry.aliases.items() if to == former)]:
            registry.aliases[number] = train.facts.train
        self._faults["renumbered"] += 1
        if forerunner and (reported_s := forerunner.reported_s):
            leaving = is_departure(forerunner.facts.point)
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
        self._registry.announce_or_finish(part)

    def _likeliest(self, number: str, station: str, time: datetime) -> Train | None:
        """The number's run that is most likely to be at the station at that time."""
        if station not in self._network_index.stand_legs:
            return None
        return self._reports.identity.likeliest(Position(time, number), station, time.timestamp())

    def _is_for_ended(self, number: str, time_s: float) -> bool:
        """An end or a cancellation that trails one run must not strike the number's next."""
        train, ended = self._registry.find(number), self._registry.find_ended(number)
        if train is None or ended is None:
            return False
        ended_s = ended.memory.ended_s or 0
        overlapped = train.memory.waited or (train.memory.plan_s or train.first_s) <= ended_s
        if not overlapped or time_s - ended_s > self._registry.settings.lateness_min * MINUTE_S:
            return False
        self._faults["duplicate" if time_s == ended_s else "after_end"] += 1
        return True

    def _outdated(self, train: Train, time_s: float) -> bool:
        return time_s < max(train.memory.parked_s or 0, train.reported_s or 0)

    def _running(self, number: str, time_s: float) -> Train | None:
        train = self._registry.find(number)
        if train is None:
            ended = self._registry.find_ended(number)
            repeat = ended and ended.memory.ended_s == time_s
            self._faults["duplicate" if repeat else "after_end" if ended else "unknown_train"] += 1
        return train
