"""The trains being tracked, and which areas follow each."""

import itertools
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from math import nan
from typing import Protocol
from zlib import crc32

from msgspec import Struct, field, msgpack
from msgspec.structs import replace

from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import arrival_at, is_departure, station_index
from railmon.agents.run import RunFacts
from railmon.engine.messages import AreaInput
from railmon.engine.tracking import routes
from railmon.engine.tracking.doubles import Doubles
from railmon.engine.tracking.reporting import Reporting
from railmon.engine.tracking.train import Memory, RejectionError, Train, take_particulars
from railmon.model.events import Plan
from railmon.model.settings.trains import TrainSettings
from railmon.model.times import HOUR_S

_MOST_RUNS = 12  # under one number at once


class RegistryState(Struct):
    trains: list[tuple[RunFacts, Memory]] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    serials: int = 0
    waiting: dict[str, list[Plan]] = field(default_factory=dict)
    leading: list[int] = field(default_factory=list)  # the latest run to start on each plan
    reporting: Reporting = field(default_factory=Reporting)


class Watcher(Protocol):
    """Follows every train, through the facts that the registry itself keeps up to date."""

    def announced(self, train: Train) -> None: ...

    def finished(self, train: Train) -> None: ...


class TrainRegistry:
    """An area follows a train from when it is within the hourly zones until it has left.

    The area where the route ends follows it all the way, and gives its times in snapshots.
    """

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: TrainSettings,
        areas: Mapping[str, AreaInput],
        faults: Counter[str],
    ) -> None:
        self.network_index = network_index
        self.settings = settings
        self.faults = faults
        self.now_s = 0.0
        self.running: dict[str, Train] = {}
        self.ended: dict[str, Train] = {}
        self.aliases: dict[str, str] = {}  # former number to present number
        self.waiting: dict[str, list[Plan]] = {}  # by number: later runs' plans, soonest first
        self.reporting = Reporting()
        self.doubles = Doubles(self)
        self._twins: dict[str, list[Train]] = {}  # by number: its runs that are named NUMBER#n
        self.watcher: Watcher | None = None
        self._areas = areas
        self._serials = 0

    def runs(self, number: str) -> list[Train]:
        """The present runs that answer to a number."""
        train = self.running.get(number) or self.running.get(self.aliases.get(number, ""))
        twins = self._twins.get(number, ())
        return [train, *twins] if train else [*twins]

    def find(self, number: str) -> Train | None:
        """The number's run, or of several the one that began first."""
        runs = self.runs(number)
        if len(runs) > 1:
            return min(runs, key=lambda run: (not run.started, run.first_s))
        return runs[0] if runs else None

    def find_ended(self, number: str) -> Train | None:
        return self.ended.get(number) or self.ended.get(self.aliases.get(number, ""))

    def begin(self, number: str, station: str, time_s: float) -> Train:
        """A new run that has not reported yet. No area knows of it until it is announced."""
        if len(self.running) >= self.settings.max_trains:
            cause = f"more than {self.settings.max_trains} trains; raise trains.max_trains"
            raise RejectionError("too_many_trains", cause)
        if len(self._twins.get(number, ())) + 1 >= _MOST_RUNS:
            cause = f"more than {_MOST_RUNS} runs at once have the number {number}"
            raise RejectionError("too_many_trains", cause)
        if self.now_s - time_s > self.settings.forget_hours * HOUR_S:
            cause = f"train {number} is dated over {self.settings.forget_hours:g} h behind the feed"
            raise RejectionError("too_old", cause)
        if number in self.ended and number not in self.running:
            self.faults["number_reused"] += 1
        self._serials += 1
        facts = RunFacts(self._serials, number, (station,), [nan, nan])
        train = Train(facts, Memory(time_s), self.network_index.route((station,)))
        self._enter(train, number)
        return train

    def begin_planned(self, event: Plan, plan: RunFacts, time_s: float | None = None) -> Train:
        """A new run on a plan. Of those yet to start, the soonest has the plain number."""
        later = self.running.get(event.train)
        train = self.begin(event.train, plan.stations[0], time_s or event.time.timestamp())
        self.take_plan(train, event, plan)
        if later and not later.started and later.first_s > train.first_s:
            self._make_first(train)
        return train

    def begin_waiting(self, number: str) -> None:
        """Begin the run of the number's next waiting plan."""
        event = self.waiting[number].pop(0)
        if not self.waiting[number]:
            del self.waiting[number]
        plan = routes.plan_route(self.network_index, event.stops)
        try:
            self.begin_planned(event, plan, self.now_s).memory.waited = True
        except RejectionError as error:
            self.faults[error.code] += 1

    def take_plan(self, train: Train, event: Plan, plan: RunFacts) -> bool:
        """Put the run on the plan, and tell the areas. False if the plan holds nothing new."""
        memory, time_s = train.memory, event.time.timestamp()
        digest = crc32(msgpack.encode((plan.stations, plan.planned_s)))
        if not take_particulars(train.facts, event) and digest == memory.plan_digest:
            return False
        self.doubles.forget(train)
        routes.adopt(self.network_index, train.facts, plan)
        memory.plan_s, memory.plan_digest, memory.overran = time_s, digest, None
        memory.heard_s = max(memory.heard_s, time_s)
        memory.unlisted = []
        if len(plan.stations) > len(event.stops):
            listed = {stop.station for stop in event.stops}
            memory.unlisted = [station for station in plan.stations if station not in listed]
        self.announce_or_finish(train)
        return True

    def rename(self, train: Train, number: str) -> None:
        self._leave(train)
        self._enter(train, number)
        self.announce(train)

    def revive(self, train: Train) -> None:
        """Bring back a run that was taken to be over."""
        memory, number = train.memory, train.number
        del self.ended[number]
        memory.ended_s, memory.cancelled, memory.presumed = None, False, False
        later = self.running.get(number)
        self._enter(train, number)
        self.announce(train)
        if later and not later.started:
            self._make_first(train)

    def _enter(self, train: Train, number: str) -> None:
        """File the run under the number or, if another has that, under NUMBER#2 and so on."""
        name, train.memory.number = number, None
        if first := self.running.get(number):
            names = (f"{number}#{count}" for count in itertools.count(2))
            name, train.memory.number = next(n for n in names if n not in self.running), number
            self._twins.setdefault(number, []).append(train)
            first.plain = False
        self.aliases.pop(name, None)
        train.facts.train, self.running[name] = name, train

    def _leave(self, train: Train) -> None:
        del self.running[train.facts.train]
        if number := train.memory.number:
            self._twins[number].remove(train)
            if not self._twins[number]:
                del self._twins[number]

    def _make_first(self, train: Train) -> None:
        """Give the run its plain number, and the run that had that the next free name."""
        number = train.number
        other = self.running[number]
        self._leave(other)
        self.rename(train, number)
        self._enter(other, number)
        self.announce(other)

    def announce_or_finish(self, train: Train) -> None:
        """A change of route can leave a train at its destination."""
        if train.arrived and not train.facts.aside:
            self.finish(train, train.heard_s)
        else:
            self.announce(train)

    def announce(self, train: Train, settled: bool = True) -> None:
        """Tell the areas all about a train whose route or facts have changed."""
        train.route = self.network_index.route(train.facts.stations)
        train.revisits = len(set(train.facts.stations)) < len(train.facts.stations)
        self._follow(train, settled, told=[])
        if self.watcher:
            self.watcher.announced(train)

    def move(self, train: Train, point: int, time_s: float, passed: bool) -> None:
        """The train reached a further point of its route."""
        facts = train.facts
        facts.point = point
        facts.times_s[point] = time_s
        if passed:
            facts.times_s[point - 1] = time_s
        for area in train.followers:
            area.move(self.now_s, facts.serial, point, time_s, passed)
        if point >= train.next_border or not train.plain:
            self.cross_border(train)

    def cross_border(self, train: Train) -> None:
        """After a move: end the run, extend its route, or hand it between areas."""
        facts = train.facts
        if facts.point >= arrival_at(len(facts.stations) - 1):
            if not facts.open_ended:
                self.finish(train, facts.times_s[facts.point])
                return
            before = facts.stations[-2] if len(facts.stations) > 1 else None
            if routes.onward(self.network_index, before, train.station, is_departure(facts.point)):
                routes.redirect(self.network_index, facts, [])
                self.announce(train)
                return
        self._follow(train, True, told=train.memory.areas)

    def revise(self, train: Train, point: int, time_s: float) -> None:
        train.facts.times_s[point] = time_s
        for area in train.followers:
            area.revise(train.facts.serial, point, time_s)

    def finish(self, train: Train, time_s: float) -> None:
        """End the run, and remember it so that stray reports do not bring it back."""
        for area in train.followers:
            area.drop(self.now_s, train.facts.serial)
        if self.watcher:
            self.watcher.finished(train)
        train.followers, train.memory.areas, train.memory.ended_s = [], [], time_s
        number = train.number
        self._leave(train)
        self.doubles.forget(train)
        self.ended.pop(number, None)
        self.ended[number] = train
        if number in self.running:
            return
        if planned := [run for run in self._twins.get(number, ()) if not run.started]:
            self.rename(min(planned, key=lambda run: run.first_s), number)
        elif number in self.waiting and number not in self._twins:
            self.begin_waiting(number)

    def _follow(self, train: Train, settled: bool, told: list[str]) -> None:
        facts, route = train.facts, train.route
        home = self.network_index.network.area_of[facts.stations[-1]]
        point = max(facts.point, 0)
        border = arrival_at(len(facts.stations) - 1)
        areas = []
        for area, (first, last) in route.spans.items():
            if area != home:
                if point > last:
                    continue
                within_reach_s = route.run_s[station_index(first)] - self.network_index.reach_s
                near = arrival_at(bisect_left(route.run_s, within_reach_s))
                border = min(border, near if point < near else last + 1)
                if point < near:
                    continue
            areas.append(area)
        for area in train.memory.areas:
            if area not in areas and area in self._areas:
                self._areas[area].drop(self.now_s, facts.serial)
        for area in areas:
            if area not in told:
                self._areas[area].place(self.now_s, facts, settled)
        train.memory.areas = areas
        train.followers = [self._areas[area] for area in areas]
        train.next_border = border
        memory = train.memory
        train.plain = facts.point >= 0 and not (
            facts.aside
            or facts.silent
            or facts.stalled_s
            or memory.suspect
            or memory.doubles
            or train.revisits
            or facts.train in self._twins
        )

    def save(self) -> RegistryState:
        trains = [*self.running.values(), *self.ended.values()]
        return RegistryState(
            [(train.facts, train.memory) for train in trains],
            self.aliases,
            self._serials,
            self.waiting,
            [train.facts.serial for train in self.running.values() if self.doubles.leads(train)],
            self.reporting,
        )

    def restore(self, state: RegistryState, edited: bool) -> None:
        """If the network or the settings were edited, the trains must then be announced anew."""
        self.aliases, self._serials = state.aliases, state.serials
        self.waiting, self.reporting = state.waiting, state.reporting
        leading = set(state.leading)
        for facts, memory in state.trains:
            if memory.next_plan:
                self.waiting[facts.train], memory.next_plan = [memory.next_plan], None
            if edited and not self._refit(facts, memory):
                self.faults["lost_in_network_edit"] += memory.ended_s is None
                continue
            train = Train(facts, memory, self.network_index.route(facts.stations))
            train.revisits = len(set(facts.stations)) < len(facts.stations)
            if memory.ended_s is not None:
                self.ended[train.number] = train
                continue
            self.running[facts.train] = train
            if memory.number is None and facts.train.endswith("#2"):  # as first released
                memory.number = facts.train.removesuffix("#2")
            if memory.number:
                self._twins.setdefault(memory.number, []).append(train)
            if facts.serial in leading:
                self.doubles.note_start(train)
        if edited:
            self._refit_waiting()
        else:
            for train in self.running.values():
                self._follow(train, True, told=train.memory.areas)

    def _refit_waiting(self) -> None:
        """Waiting plans lose the stops that an edited network no longer has."""
        known = self.network_index.stand_legs
        for number, plans in list(self.waiting.items()):
            plans = [replace(p, stops=[s for s in p.stops if s.station in known]) for p in plans]
            self.waiting[number] = [plan for plan in plans if plan.stops]
            if not self.waiting[number]:
                del self.waiting[number]

    def _refit(self, facts: RunFacts, memory: Memory) -> bool:
        """Put a run on an edited network, at the last of its stations that is still there."""
        known = self.network_index.stand_legs
        memory.uncut = memory.fix = memory.anchor = memory.suspect = None
        memory.origin = memory.repeated = None
        if self.network_index.fits(facts.stations):
            return True
        here = station_index(facts.point)
        nearest = [*facts.stations[here::-1], *facts.stations[here + 1 :]]
        station = next((s for s in nearest if s in known), None)
        if station is None:
            return False
        routes.refit(self.network_index, facts, station)
        return True
