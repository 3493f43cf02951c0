"""The simulated railway. Trains compete for blocks and tracks, and queues follow from that.

It knows nothing of section limits, hourly zones or speed-density curves, and it reports only what
has happened, timetables, and the notices that a real railway would give out.
"""

import math
from collections.abc import Iterable, Iterator
from statistics import fmean
from typing import Literal

from msgspec import Struct

from railmon.model.events import LOG_VERSION, CarFlow, Event, Lift, Position, SetAside, Tick
from railmon.model.network import Network
from railmon.model.times import HOUR_S, MINUTE_S, moment
from railmon.simulation.layout import Layout, Line, Track
from railmon.simulation.limits import Limits
from railmon.simulation.scheduler import Scheduler, Steps
from railmon.simulation.script import Breakdown, Disruption, Happening, Working
from railmon.simulation.signaller import Signaller
from railmon.simulation.train import STARTING_S, Order, SimulatedTrain, stamp

_CARS_READY_S = 45 * MINUTE_S  # before the booked departure
_FREIGHT_START_DELAY_S = 3 * MINUTE_S  # on average
_PASSENGER_START_DELAY_S = 20.0
_DRIVER_SPREAD = 0.03
_RUNNING_SPREAD = 0.04
_DWELL_SPREAD = 0.12
LIFTING_S = 15 * MINUTE_S  # a crew and a brake test
_RUN_ROUND_S = 20 * MINUTE_S
_POSITION_EVERY_S = 5 * MINUTE_S
_ANY_MOVE = "/any move"  # awaited by a train that is kept back lest it lock the line


class Journey(Struct, frozen=True):
    """How a run turned out."""

    train: str
    booked_s: float
    arrival_s: float
    deadline_s: float
    freight: bool

    @property
    def late_s(self) -> float:
        return max(0, self.arrival_s - self.booked_s)


def journey_of(train: SimulatedTrain, arrival_s: float) -> Journey:
    return Journey(train.id, train.booked_arrival_s, arrival_s, train.deadline_s, train.freight)


class Railway:
    """Plays a script. The same network, script, seed and orders give the same events."""

    takes_diversions = True

    def __init__(
        self,
        network: Network,
        script: Iterable[Happening],
        start_s: float,
        seed: int,
        block_km: float = 4,
        cross_anywhere: bool = True,
    ) -> None:
        self.network = network
        self.layout = Layout(network, block_km, cross_anywhere)
        self.trains: dict[str, SimulatedTrain] = {}
        self.journeys: list[Journey] = []  # those that ended in the latest `advance`
        self._seed = seed
        self._clock = Scheduler(start_s)
        self._limits = Limits(network)
        self.signaller = Signaller(self.layout, self._limits, self.trains)
        self._events: list[Event] = [Tick(moment(start_s), log_version=LOG_VERSION)]
        self._clock.start(self._play(script))

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    @property
    def at_rest(self) -> bool:
        """Whether the script is over and no train will move again without a new order."""
        return self._clock.idle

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
        """Replace a train's order. Any but `set_aside` starts the lifting of a parked train."""
        train.order = order
        if order and order.set_aside:
            train.lifted_s = math.inf
        if order and order.until_s < math.inf:
            self._clock.alarm(order.station, order.until_s)
        self._clock.wake(train.station)
        self._clock.wake(_ANY_MOVE)

    def divert(self, train: SimulatedTrain, route: list[str], tell: bool = True) -> None:
        """Send a train along a route that starts at one of the stations ahead of it."""
        train.route[train.route.index(route[0], train.at) :] = route
        self._clock.wake(train.station)
        self._clock.wake(_ANY_MOVE)
        if tell and (plan := train.replan(self.now_s, self.layout)):
            self._events.append(plan)

    def holds(self, train: SimulatedTrain, order: Order | None) -> bool:
        """Whether the order would keep the train at its station, if it were there now."""
        if order is None or order.station not in train.ahead:
            return False
        if order.after is None:
            return order.until_s > self.now_s
        other = self.trains.get(order.after)
        if other and order.station not in other.route:
            return order.until_s > self.now_s  # that train has been sent another way
        return other is not None and train.awaited_step(order, other) is not None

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
        self._limits.impose(disruption.restriction)
        for notice in disruption.notices():
            yield notice.time.timestamp()
            self._events.append(notice)
        yield disruption.end_s
        self._limits.remove(disruption.restriction)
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
        self.journeys.append(journey_of(train, self.now_s))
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
        yield working.depart_s + working.late_s + train.luck.expovariate(1 / delay_s)

    def _await_road(self, train: SimulatedTrain) -> Steps:
        """Stand until no order keeps the train here and the line ahead is clear."""
        while True:
            order = train.order if self._ordered_to_stop(train) else None
            if order:
                self._draw_aside(train, order)
            if train.must_turn:
                train.turned_at = train.at
                yield self.now_s + _RUN_ROUND_S
            elif train.parked and train.lifted_s == math.inf and not (order and order.set_aside):
                train.lifted_s = self.now_s + LIFTING_S
                self._clock.alarm(train.station, train.lifted_s)
            elif order:
                yield (train.station, _ANY_MOVE) if order.after else (train.station,)
            elif train.parked and self.now_s < train.lifted_s:
                yield (train.station,)
            elif train.parked:
                train.parked, train.lifted_s = False, math.inf
                self._events.append(Lift(stamp(self.now_s), train.id, train.station))
            elif not self._road_clear(train):
                yield train.next_link
            elif self.signaller.would_lock(train):
                yield (*train.next_link, _ANY_MOVE)
            else:
                self._report(train, "departure")
                return

    def _draw_aside(self, train: SimulatedTrain, order: Order) -> None:
        """Clear the running line if a loop is free and fits. Only there is a train set aside."""
        loops = self.layout.loops[train.station]
        fits = self.layout.fits(train.working, train.station)
        if train.track not in (None, loops) and loops.free and fits:
            self._move(train, self._take(loops))
        if order.set_aside and train.track in (None, loops) and not train.parked:
            train.parked = True
            self._events.append(SetAside(stamp(self.now_s), train.id, train.station))

    def _run_link(self, train: SimulatedTrain, pace: float) -> Steps:
        """From a clear starting signal to a track in the next station."""
        start, end = link = train.next_link
        line, signaller = self.layout.lines[link], self.signaller
        run_s = line.run_s * pace * train.luck.lognormvariate(0, _RUNNING_SPREAD)
        for limit in self._limits.at(link, self.now_s):
            if not limit.event.station:
                run_s = max(run_s, limit.least_run_s(line.km))
        lost_s = STARTING_S if train.standing else 0.0
        breakdown = train.working.breakdown
        breaks = breakdown and breakdown.link == train.at
        if signaller.is_single(link, self.now_s):
            train.reserved = self._admit(train, line)
        line.entered_s = signaller.accepted_s[end] = train.since_s = self.now_s
        train.started, train.standing, train.in_station = True, False, False
        train.at += 1
        for block in line.blocks:
            while not block.free:
                lost_s = STARTING_S
                yield (start,)
            self._move(train, self._take(block))
            if breakdown and breaks and block is line.blocks[len(line.blocks) // 2]:
                yield from self._break_down(train, breakdown, link)
            yield self.now_s + lost_s + run_s / len(line.blocks)
            lost_s = 0.0
        while not (track := train.reserved or self._admit(train, line)):
            yield (end,)
        self._move(train, track)
        train.reserved, train.in_station, train.since_s = None, True, self.now_s
        if signaller.is_single(link, self.now_s):
            self._clock.wake(end)

    def _admit(self, train: SimulatedTrain, line: Line) -> Track | None:
        """Take a track at the end of the line, putting the train that has it in a loop."""
        track = self.signaller.arrival_track(train, line)
        if track and not track.free and (holder := self.signaller.holder(track)):
            loop = self._take(self.layout.loops[track.station])
            track.free += 1
            if holder.reserved is track:
                holder.reserved = loop
            else:
                holder.track = loop
        return track and self._take(track)

    def _break_down(
        self, train: SimulatedTrain, breakdown: Breakdown, link: tuple[str, str]
    ) -> Steps:
        train.broken_s, mended_s = self.now_s, self.now_s + breakdown.lasts_s
        ends = [self.network.stations[station] for station in link]
        lat, lon = fmean(end.lat or 0 for end in ends), fmean(end.lon or 0 for end in ends)
        while breakdown.reports_position and self.now_s + _POSITION_EVERY_S < mended_s:
            yield self.now_s + _POSITION_EVERY_S
            self._events.append(Position(stamp(self.now_s), train.id, lat=lat, lon=lon))
        yield mended_s
        train.broken_s = math.inf

    def _call(self, train: SimulatedTrain) -> Steps:
        """Pass the station if nothing stops the train there, or else arrive and do its work."""
        station, last = train.station, train.at == len(train.route) - 1
        dwell_s = train.working.dwell_min.get(station, 0) * MINUTE_S
        stops = last or train.must_turn or dwell_s or self._ordered_to_stop(train)
        if not stops and self._road_clear(train) and not self.signaller.would_lock(train):
            self._report(train, "pass")
            return
        train.standing = True
        self._report(train, "arrival")
        if not self.layout.cross_anywhere:
            self._clock.wake(station)  # a train behind may now be let round by a loop
        if dwell_s and not last:
            ready_s = self.now_s + dwell_s * train.luck.lognormvariate(0, _DWELL_SPREAD)
            # Freight leaves when it is ready; passengers are never left behind.
            booked_s = 0 if train.freight else train.booked.get(station, (0, 0))[1]
            yield max(ready_s, booked_s)

    def _report(
        self, train: SimulatedTrain, event: Literal["arrival", "departure", "pass"]
    ) -> None:
        self._events.append(train.report(self.now_s, event))
        self._clock.wake(_ANY_MOVE)

    def _ordered_to_stop(self, train: SimulatedTrain) -> bool:
        return train.ordered_to(train.station, train.at) and self.holds(train, train.order)

    def _road_clear(self, train: SimulatedTrain) -> bool:
        if not self.signaller.line_clear(train, self.now_s):
            return False
        opens_s = self.signaller.opens_s(train, self.now_s)
        if self.now_s < opens_s < math.inf:
            self._clock.alarm(train.station, opens_s)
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
