"""The trains being tracked, and which areas follow each."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from math import nan

from msgspec import Struct, field

from railmon.agents.network_index import NetworkIndex
from railmon.agents.run import RunFacts
from railmon.engine.messages import AreaInput
from railmon.engine.tracking import routes
from railmon.engine.tracking.train import Memory, RejectionError, Train
from railmon.model.settings.trains import TrainSettings
from railmon.model.times import HOUR_S


class RegistryState(Struct):
    trains: list[tuple[RunFacts, Memory]] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    serials: int = 0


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
        self._areas = areas
        self._serials = 0

    def find(self, number: str) -> Train | None:
        return self.running.get(number) or self.running.get(self.aliases.get(number, ""))

    def find_ended(self, number: str) -> Train | None:
        return self.ended.get(number) or self.ended.get(self.aliases.get(number, ""))

    def begin(self, number: str, station: str, time_s: float) -> Train:
        """A new run that has not reported yet. No area knows of it until it is announced."""
        if len(self.running) >= self.settings.max_trains:
            cause = f"more than {self.settings.max_trains} trains; raise trains.max_trains"
            raise RejectionError("too_many_trains", cause)
        if self.now_s - time_s > self.settings.forget_hours * HOUR_S:
            cause = f"train {number} is dated over {self.settings.forget_hours:g} h behind the feed"
            raise RejectionError("too_old", cause)
        if self.ended.pop(number, None):
            self.faults["number_reused"] += 1
        self.aliases.pop(number, None)
        self._serials += 1
        facts = RunFacts(self._serials, number, (station,), [nan, nan])
        train = self.running[number] = Train(
            facts, Memory(time_s), self.network_index.route((station,))
        )
        return train

    def announce(self, train: Train, settled: bool = True) -> None:
        """Tell the areas all about a train whose route or facts have changed."""
        train.route = self.network_index.route(train.facts.stations)
        self._follow(train, settled, told=[])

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
        if facts.point >= 2 * len(facts.stations) - 2:
            if not facts.open_ended:
                self.finish(train, facts.times_s[facts.point])
                return
            before = facts.stations[-2] if len(facts.stations) > 1 else None
            if routes.onward(self.network_index, before, train.station, facts.point % 2 == 1):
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
        train.followers, train.memory.areas, train.memory.ended_s = [], [], time_s
        number = train.facts.train
        self.ended.pop(number, None)
        self.ended[number] = self.running.pop(number)
        if plan := train.memory.next_plan:
            train.memory.next_plan = None
            following = self.begin(number, train.station, self.now_s)
            following.memory.plan_s = plan.time.timestamp()
            routes.adopt(
                self.network_index,
                following.facts,
                routes.plan_route(self.network_index, plan.stops),
            )
            following.facts.category = plan.category or train.facts.category
            self.announce(following)

    def _follow(self, train: Train, settled: bool, told: list[str]) -> None:
        facts, route = train.facts, train.route
        home = self.network_index.network.area_of[facts.stations[-1]]
        point = max(facts.point, 0)
        border = 2 * len(facts.stations) - 2
        areas = []
        for area, (first, last) in route.spans.items():
            if area != home:
                if point > last:
                    continue
                near = 2 * bisect_left(
                    route.run_s, route.run_s[first // 2] - self.network_index.reach_s
                )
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
        special = facts.aside or facts.silent or facts.stalled_s or train.memory.suspect
        train.plain = facts.point >= 0 and not special

    def save(self) -> RegistryState:
        trains = [*self.running.values(), *self.ended.values()]
        return RegistryState([(t.facts, t.memory) for t in trains], self.aliases, self._serials)

    def restore(self, state: RegistryState, edited: bool) -> None:
        """If the network or the settings were edited, the trains must then be announced anew."""
        self.aliases, self._serials = state.aliases, state.serials
        for facts, memory in state.trains:
            if edited and not self._refit(facts, memory):
                self.faults["lost_in_network_edit"] += memory.ended_s is None
                continue
            train = Train(facts, memory, self.network_index.route(facts.stations))
            if memory.ended_s is None:
                self.running[facts.train] = train
                if not edited:
                    self._follow(train, True, told=memory.areas)
            else:
                self.ended[facts.train] = train

    def _refit(self, facts: RunFacts, memory: Memory) -> bool:
        """Put a run on an edited network, at the last of its stations that is still there."""
        known = self.network_index.stand_legs
        memory.uncut = memory.fix = memory.anchor = memory.suspect = None
        if memory.next_plan and any(stop.station not in known for stop in memory.next_plan.stops):
            memory.next_plan = None
        if self.network_index.fits(facts.stations):
            return True
        here = max(facts.point, 0) // 2
        nearest = [*facts.stations[here::-1], *facts.stations[here + 1 :]]
        station = next((s for s in nearest if s in known), None)
        if station is None:
            return False
        routes.refit(self.network_index, facts, station)
        return True
