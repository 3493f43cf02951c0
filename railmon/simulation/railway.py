"""The simulated railway. Trains compete for blocks and tracks, and queues follow from that.

It knows nothing of section limits, hourly zones or speed-density curves, and it reports only what
has happened, timetables, and the notices that a real railway would give out.
"""

import math
from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from railmon.agents.restrictions import InForce, Restrictions
from railmon.model.events import LOG_VERSION, CarFlow, Event, Lift, SetAside, Tick
from railmon.model.network import Network
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S, moment
from railmon.simulation.layout import Layout, Line, Track
from railmon.simulation.scheduler import Scheduler, Steps
from railmon.simulation.script import Disruption, Happening, Working
from railmon.simulation.train import STARTING_S, Order, SimulatedTrain, stamp

_CARS_READY_S = 45 * MINUTE_S  # before the booked departure
_FREIGHT_START_DELAY_S = 3 * MINUTE_S  # on average
_PASSENGER_START_DELAY_S = 20.0
_DRIVER_SPREAD = 0.03
_RUNNING_SPREAD = 0.04
_DWELL_SPREAD = 0.12
LIFTING_S = 15 * MINUTE_S  # a crew and a brake test
_RUN_ROUND_S = 20 * MINUTE_S


class Journey(Struct, frozen=True):
    """How a run turned out."""

    train: str
    booked_s: float
    arrival_s: float
    deadline_s: float


class Railway:
    """Plays a script. The same network, script, seed and orders give the same events."""

    def __init__(
        self,
        network: Network,
        script: Iterable[Happening],
        start_s: float,
        seed: int,
        block_km: float = 4,
    ) -> None:
        self.network = network
        self.layout = Layout(network, block_km)
        self.trains: dict[str, SimulatedTrain] = {}
        self.journeys: list[Journey] = []  # those that ended in the latest `advance`
        self._seed = seed
        self._clock = Scheduler(start_s)
        self._limits = Restrictions(network)
        self._accepted_s: dict[str, float] = {}
        self._events: list[Event] = [Tick(moment(start_s), log_version=LOG_VERSION)]
        self._clock.start(self._play(script))

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    def advance(self, until_s: float) -> list[Event]:
        """Run on to a time, and return what was reported meanwhile, in order."""
        self.journeys = []
        self._clock.run_until(until_s)
        events, self._events = self._events, []
        return events

    def log(self, until_s: float) -> Iterator[Event]:
        """Run on to a time with nobody regulating."""
        while self.now_s < until_s:
            yield from self.advance(min(until_s, self.now_s + HOUR_S))

    def give(self, train: SimulatedTrain, order: Order | None) -> None:
        """Replace a train's order. None lets it go, and lifts it if it was set aside."""
        train.order = order
        self._clock.wake(train.station)
        if order and order.until_s < math.inf:
            self._clock.alarm(order.station, order.until_s)

    def divert(self, train: SimulatedTrain, route: list[str]) -> None:
        """Send a train along a route that starts at one of the stations ahead of it."""
        train.route[train.route.index(route[0], train.at) :] = route
        self._clock.wake(train.station)
        # A timetable lists each station once, so a trip up a branch and back gets none.
        if len(set(train.route)) == len(train.route):
            self._events.append(train.replan(self.now_s, self.layout))

    def _play(self, script: Iterable[Happening]) -> Steps:
        for happening in script:
            yield happening.known_s
            if isinstance(happening, Working):
                train = self.trains[happening.train] = SimulatedTrain(
                    happening, self.layout, self._seed
                )
                self._clock.start(self._work(train), rank=2 if train.freight else 1)
            else:
                self._clock.start(self._disrupt(happening))

    def _disrupt(self, disruption: Disruption) -> Steps:
        self._limits.apply(replace(disruption.restriction, until=None), self.now_s)
        for notice in disruption.notices():
            yield notice.time.timestamp()
            self._events.append(notice)
        yield disruption.end_s
        self._limits.apply(replace(disruption.restriction, until=moment(0)), self.now_s)
        for station in self.network.stations:
            self._clock.wake(station)

    def _work(self, train: SimulatedTrain) -> Steps:
        yield from self._form(train)
        pace = train.working.pace * train.luck.gauss(1, _DRIVER_SPREAD)
        while train.at < len(train.route) - 1:
            if train.standing:
                yield from self._await_road(train)
            yield from self._run_link(train, pace)
            yield from self._call(train)
        del self.trains[train.id]
        self.journeys.append(
            Journey(train.id, train.booked_arrival_s, self.now_s, train.deadline_s)
        )
        yield self.now_s + train.working.dwell_min.get(train.station, 0) * MINUTE_S
        self._move(train, None)

    def _form(self, train: SimulatedTrain) -> Steps:
        """Until it leaves, a train stands in sidings and is in nobody's way."""
        working = train.working
        if working.planned:
            self._events.append(train.plan(self.now_s))
        if working.reports_cars and working.cars:
            yield working.depart_s - _CARS_READY_S
            origin, destination = working.route[0], working.route[-1]
            flow = CarFlow(stamp(self.now_s), origin, destination, working.cars, train.id)
            self._events.append(flow)
        delay_s = _FREIGHT_START_DELAY_S if train.freight else _PASSENGER_START_DELAY_S
        yield working.depart_s + train.luck.expovariate(1 / delay_s)

    def _await_road(self, train: SimulatedTrain) -> Steps:
        """Stand until no order keeps the train here and the line ahead is clear."""
        while True:
            if self._ordered_to_stop(train):
                self._draw_aside(train)
                yield (train.station,)
            elif train.parked:
                yield self.now_s + LIFTING_S
                if not self._ordered_to_stop(train):
                    train.parked = False
                    self._events.append(Lift(stamp(self.now_s), train.id, train.station))
            elif self._road_clear(train):
                self._events.append(train.report(self.now_s, "departure"))
                return
            else:
                yield (train.station, train.route[train.at + 1])

    def _draw_aside(self, train: SimulatedTrain) -> None:
        """Clear the running line if a loop is free. Only in a loop is a train set aside."""
        loops = self.layout.loops[train.station]
        if train.track not in (None, loops) and loops.free:
            self._move(train, self._take(loops))
        off_the_line = train.track is loops or train.track is None
        if train.order and train.order.set_aside and off_the_line and not train.parked:
            train.parked = True
            self._events.append(SetAside(stamp(self.now_s), train.id, train.station))

    def _run_link(self, train: SimulatedTrain, pace: float) -> Steps:
        """From a clear starting signal to a track in the next station."""
        start, end = train.station, train.route[train.at + 1]
        line = self.layout.lines[start, end]
        run_s = line.run_s * pace * train.luck.lognormvariate(0, _RUNNING_SPREAD)
        for limit in self._limits.by_link.get((start, end), ()):
            if limit.event.speed_kmh:
                run_s = max(run_s, HOUR_S * line.km / limit.event.speed_kmh)
        lost_s = STARTING_S if train.standing else 0.0
        line.entered_s = self._accepted_s[end] = self.now_s
        train.started, train.standing = True, False
        train.at += 1
        reserved = self._take(self._arrival_track(train, line, end)) if line.single else None
        for block in line.blocks:
            while not block.free:
                lost_s = STARTING_S
                yield (start,)
            self._move(train, self._take(block))
            yield self.now_s + lost_s + run_s / len(line.blocks)
            lost_s = 0.0
        while not (reserved or self._arrival_track(train, line, end).free):
            yield (end,)
        self._move(train, reserved or self._take(self._arrival_track(train, line, end)))
        if line.single:
            self._clock.wake(end)

    def _call(self, train: SimulatedTrain) -> Steps:
        """Pass the station if nothing stops the train there, or else arrive and do its work."""
        route, at, station = train.route, train.at, train.station
        last = at == len(route) - 1
        turns = not last and route[at + 1] == route[at - 1]
        dwell_s = train.working.dwell_min.get(station, 0) * MINUTE_S
        if not (last or turns or dwell_s or self._ordered_to_stop(train)) and self._road_clear(
            train
        ):
            self._events.append(train.report(self.now_s, "pass"))
            return
        train.standing = True
        self._events.append(train.report(self.now_s, "arrival"))
        if last:
            return
        if dwell_s:
            ready_s = self.now_s + dwell_s * train.luck.lognormvariate(0, _DWELL_SPREAD)
            # Freight leaves when it is ready; passengers are never left behind.
            yield ready_s if train.freight else max(ready_s, train.booked[station][1])
        if turns:
            yield self.now_s + _RUN_ROUND_S
            if not self._ordered_to_stop(train):
                self._move(train, None)

    def _arrival_track(self, train: SimulatedTrain, line: Line, station: str) -> Track:
        """A loop for freight that will stand. Without one, it stands on the running line."""
        loops = self.layout.loops[station]
        ordered = train.order is not None and train.order.station == station
        stands = train.freight and (ordered or station in train.working.dwell_min)
        return loops if stands and loops.free else line.berth

    def _ordered_to_stop(self, train: SimulatedTrain) -> bool:
        order = train.order
        return order is not None and order.station == train.station and order.until_s > self.now_s

    def _road_clear(self, train: SimulatedTrain) -> bool:
        start, end = train.station, train.route[train.at + 1]
        line = self.layout.lines[start, end]
        if not line.blocks[0].free:
            return False
        if line.single and not self._arrival_track(train, line, end).free:
            return False
        if not self._limits.by_place:
            return True
        opens_s = self.now_s
        for limit in self._limits.by_link.get((start, end), ()):
            opens_s = max(opens_s, _next_entry_s(limit, line.entered_s))
        if end in self._limits.by_station:
            accepted_s = self._accepted_s.get(end, -math.inf)
            opens_s = max(opens_s, _next_entry_s(self._limits.by_station[end], accepted_s))
        if self.now_s < opens_s < math.inf:
            self._clock.alarm(start, opens_s)
        return opens_s == self.now_s

    def _take(self, track: Track) -> Track:
        track.free -= 1
        return track

    def _move(self, train: SimulatedTrain, track: Track | None) -> None:
        """Put the train on a track that it has taken, and give up the one behind."""
        if train.track:
            train.track.free += 1
            self._clock.wake(train.track.station)
        train.track = track


def _next_entry_s(limit: InForce, last_entry_s: float) -> float:
    """When a restricted place takes its next train."""
    if limit.closed:
        return math.inf
    event = limit.event
    gap_s = DAY_S / event.capacity if event.capacity else 0
    return last_entry_s + max(gap_s, (event.headway_min or 0) * MINUTE_S)
