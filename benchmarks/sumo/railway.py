"""SUMO behind the simulated railway's interface, so that the same policies can work it.

SUMO drives the trains and works the signals. This file sets and ends stops, chooses each train's
track, and turns what SUMO shows into reports. A train keeps to the track of its own direction,
unless a train that is held or is facing the other way has it. SUMO knows nothing of orders or of
trains on the wrong side. So while there are any, and only then, a train is also kept back if it
has no track to go to or would lock the line.
"""

import math
from collections import deque
from pathlib import Path

import libsumo
from libsumo import vehicle

from benchmarks.sumo.track import TRACK_M, link_edge, siding_edges, station_edges
from railmon.model.events import Event, Lift, SetAside
from railmon.model.times import DAY_S, MINUTE_S
from railmon.simulation.closed_loop import Trial
from railmon.simulation.demo import START_S
from railmon.simulation.railway import LIFTING_S, Railway, journey_of
from railmon.simulation.script import Disruption, Working
from railmon.simulation.train import SimulatedTrain, stamp

_POLL_S = 10
_TOP_KMH = 140
_STOP_M = TRACK_M - 20
_STANDING_MS = 0.1
_TYPES = """<additional>
<vType id="freight" vClass="rail" carFollowModel="Rail" trainType="Freight" speedDev="0"/>
<vType id="passenger" vClass="rail" carFollowModel="Rail" trainType="RB425" speedDev="0"/>
</additional>"""


class _Driven:
    """What SUMO has been told about a train."""

    def __init__(self, train: SimulatedTrain) -> None:
        self.eastwards = train.route[0] < train.route[1]
        self.tracks: dict[str, int] = {}  # where it does not take that of its own direction
        self.stop_edge: str | None = None
        self.ready_s = 0.0  # when its booked stop is over
        self.has_broken_down = False
        self.kept_back = False  # for want of a track, or since it would lock the line
        self.limit_kmh: float = _TOP_KMH


class SumoRailway(Railway):
    """One at a time, since libsumo holds a single simulation. Call `close` when done."""

    takes_diversions = False

    def __init__(self, trial: Trial, net_file: Path) -> None:
        disruptions = [one for one in trial.script if isinstance(one, Disruption)]
        super().__init__(trial.network, disruptions, START_S, trial.luck_seed, cross_anywhere=False)
        self._to_come = deque(one for one in trial.script if isinstance(one, Working))
        self._starts_s: dict[str, float] = {}
        self._driven: dict[str, _Driven] = {}
        self._moving = False
        self.stops_too_late: set[tuple[str, str]] = set()
        types = net_file.with_name("types.xml")
        types.write_text(_TYPES)
        options = "--time-to-teleport -1 --no-step-log --no-warnings --xml-validation never"
        libsumo.start(["sumo", "-n", str(net_file), "-a", str(types), *options.split()])

    def close(self) -> None:
        """SUMO lifts a train out of a collision, so the times of such a run mean nothing."""
        collisions = int(libsumo.simulation.getParameter("", "stats.safety.collisions"))
        libsumo.close()
        if collisions:
            raise RuntimeError(f"SUMO counted {collisions} collisions")

    @property
    def at_rest(self) -> bool:
        return super().at_rest and not (self._to_come or self._starts_s or self._moving)

    def advance(self, until_s: float) -> list[Event]:
        events, journeys = [], []
        while self.now_s < until_s:
            self._steer()
            libsumo.simulationStep(self.now_s + _POLL_S - START_S)
            events += super().advance(self.now_s + _POLL_S)
            self._start_trains()
            self._watch()
            journeys += self.journeys
        self.journeys = journeys
        events, self._events = events + self._events, []
        return events

    def _start_trains(self) -> None:
        while self._to_come and self._to_come[0].known_s <= self.now_s:
            working = self._to_come.popleft()
            train = self.trains[working.train] = SimulatedTrain(working, self.layout, self._seed)
            self._events.append(train.plan(self.now_s))
            self._starts_s[train.id] = working.depart_s + working.late_s
        for name, start_s in list(self._starts_s.items()):
            train = self.trains[name]
            if start_s <= self.now_s and not self._must_stand(train):
                del self._starts_s[name]
                self._driven[name] = _Driven(train)
                libsumo.route.add(name, self._edges(train))
                kind = "freight" if train.freight else "passenger"
                vehicle.add(name, name, kind, departPos=str(_STOP_M - 1))
                vehicle.setLength(name, train.working.length_m)
                vehicle.setSpeedFactor(name, 1 / train.working.pace)

    def _track(self, train: SimulatedTrain, station: str) -> int:
        driven = self._driven[train.id]
        return driven.tracks.get(station, 0 if driven.eastwards else 1)

    def _station_edges(self, train: SimulatedTrain, station: str) -> list[str]:
        return station_edges(station, self._track(train, station), self._driven[train.id].eastwards)

    def _standing_edge(self, train: SimulatedTrain) -> str:
        if not train.started:
            return siding_edges(train.working)[0]
        return self._station_edges(train, train.station)[1]

    def _edges(self, train: SimulatedTrain) -> list[str]:
        edges = siding_edges(train.working)
        for start, end in zip(train.route, train.route[1:], strict=False):
            edges += [link_edge(start, end), *self._station_edges(train, end)]
        return edges[:-1]

    def _watch(self) -> None:
        """Report what each train has done, and note which tracks are taken."""
        running, self._moving = set(vehicle.getIDList()), False
        for name in list(self._driven):
            train = self.trains[name]
            if name in running:
                self._follow(train, self._driven[name])
            elif train.started:
                self._report(train, "arrival")
                self.journeys.append(journey_of(train, self.now_s))
                del self.trains[name], self._driven[name]
        for loops in self.layout.loops.values():
            loops.free = loops.room
        on_running_line = set()
        for train in sorted(self._under_way(), key=lambda train: train.order is None):
            loops = self.layout.loops[train.station]
            ordered = train.order is not None and train.order.station == train.station
            if loops.free and (ordered or train.station in on_running_line):
                train.track = train.reserved = self._take(loops)
            else:
                train.track = train.reserved = self.layout.single_berths[train.station]
                on_running_line.add(train.station)

    def _under_way(self) -> list[SimulatedTrain]:
        return [self.trains[name] for name in self._driven if self.trains[name].started]

    def _follow(self, train: SimulatedTrain, driven: _Driven) -> None:
        at_signal = vehicle.getRoadID(train.id) == self._standing_edge(train)
        still = vehicle.getSpeed(train.id) < _STANDING_MS
        timed = self.now_s < driven.ready_s or self.now_s < train.lifted_s < math.inf
        self._moving |= not still or timed or train.broken_s < math.inf
        if train.in_station and not at_signal:
            self._report(train, "departure" if train.standing else "pass")
            train.started, train.standing, train.in_station = True, False, False
            train.at += 1
            train.since_s = self.signaller.accepted_s[train.station] = self.now_s
            driven.ready_s = math.inf if train.station in train.working.dwell_min else 0
        elif at_signal and train.started and not train.standing:
            train.in_station, train.since_s = True, self.now_s
            if still:
                train.standing = True
                self._report(train, "arrival")
                dwell_s = train.working.dwell_min.get(train.station, 0) * MINUTE_S
                booked_s = train.booked[train.station][1] if dwell_s and not train.freight else 0
                driven.ready_s = max(self.now_s + dwell_s, booked_s)

    def _steer(self) -> None:
        running = set(vehicle.getIDList())
        watchful = any(t.order for t in self.trains.values()) or any(
            station in self.trains[name].ahead
            for name, driven in self._driven.items()
            for station in driven.tracks
        )
        for name, driven in self._driven.items():
            train = self.trains[name]
            if name in running and train.at < len(train.route) - 1:
                has_track = self._choose_track(train, driven)
                driven.kept_back = watchful and (not has_track or self.signaller.would_lock(train))
                self._set_stop(train, driven)
                self._work_breakdown(train, driven)
                self._limit_speed(train, driven)

    def _must_stand(self, train: SimulatedTrain) -> bool:
        """Whether an order, a restriction or its lifting keeps it at its station."""
        ordered = self._ordered_to_stop(train)
        if ordered and train.order.set_aside:
            if train.standing and not train.parked:
                train.parked = True
                self._events.append(SetAside(stamp(self.now_s), train.id, train.station))
        elif train.parked:
            train.lifted_s = min(train.lifted_s, self.now_s + LIFTING_S)
            if not ordered and train.lifted_s <= self.now_s:
                train.parked, train.lifted_s = False, math.inf
                self._events.append(Lift(stamp(self.now_s), train.id, train.station))
        return ordered or train.parked or self.signaller.opens_s(train, self.now_s) > self.now_s

    def _set_stop(self, train: SimulatedTrain, driven: _Driven) -> None:
        stands = self._must_stand(train) or driven.kept_back or self.now_s < driven.ready_s
        edge = self._standing_edge(train) if stands else None
        if edge == driven.stop_edge:
            return
        if driven.stop_edge and vehicle.isStopped(train.id):
            vehicle.resume(train.id)
        elif driven.stop_edge:
            vehicle.setStop(train.id, driven.stop_edge, _STOP_M, duration=0)
        driven.stop_edge = None
        if edge:
            beyond_m = vehicle.getLanePosition(train.id) if train.in_station else 0
            try:
                vehicle.setStop(train.id, edge, max(_STOP_M, beyond_m), duration=3 * DAY_S)
                driven.stop_edge = edge
            except libsumo.TraCIException:
                self.stops_too_late.add((train.id, train.station))

    def _committed(self, train: SimulatedTrain) -> bool:
        """Whether it is too near its signal to be stopped there."""
        return train.in_station and vehicle.getSpeed(train.id) >= _STANDING_MS

    def _is_held(self, train: SimulatedTrain) -> bool:
        return self._ordered_to_stop(train) or (train.standing and self._driven[train.id].kept_back)

    def _choose_track(self, train: SimulatedTrain, driven: _Driven) -> bool:
        """Choose for the next station. False if the train has no track there yet, and must stop."""
        station = train.next_link[1]
        if self._committed(train) and not driven.stop_edge:
            return True
        taken = {}
        for name in vehicle.getIDList():
            other = self.trains[name]
            if other is not train and other.ahead[1:2] == [station]:
                if station in self._driven[name].tracks or self._committed(other):
                    taken.setdefault(self._track(other, station), other)
            elif other.started and other.station == station:
                taken[self._track(other, station)] = other
        was, before = self._track(train, station), dict(driven.tracks)
        driven.tracks.pop(station, None)
        holder = taken.get(self._track(train, station))
        opposed = holder is not None and self._driven[holder.id].eastwards != driven.eastwards
        if holder and (opposed or (holder.station == station and self._is_held(holder))):
            free = set(range(self.layout.loops[station].room + 1)) - set(taken)
            if free and not self._ordered_to_stop(train) and not self.signaller.would_lock(train):
                driven.tracks[station], opposed = max(free), False
        if self._track(train, station) != was:
            # SUMO's signals no longer protect a train that is given a new route between them.
            if not train.in_station or vehicle.getSpeed(train.id) >= _STANDING_MS:
                driven.tracks = before
                return False
            edges = self._edges(train)
            vehicle.setRoute(train.id, edges[edges.index(vehicle.getRoadID(train.id)) :])
        return not opposed

    def _work_breakdown(self, train: SimulatedTrain, driven: _Driven) -> None:
        breakdown = train.working.breakdown
        if breakdown is None or train.at != breakdown.link + 1:
            return
        if not driven.has_broken_down and self.now_s > train.since_s + 3 * MINUTE_S:
            vehicle.setSpeed(train.id, 0)
            train.broken_s, driven.has_broken_down = self.now_s, True
        elif self.now_s > train.broken_s + breakdown.lasts_s:
            vehicle.setSpeed(train.id, -1)
            train.broken_s = math.inf

    def _limit_speed(self, train: SimulatedTrain, driven: _Driven) -> None:
        limits = () if train.in_station else self._limits.at(train.last_link, train.since_s)
        limit_kmh = min((one.event.speed_kmh or _TOP_KMH for one in limits), default=_TOP_KMH)
        if limit_kmh != driven.limit_kmh:
            driven.limit_kmh = limit_kmh
            vehicle.setMaxSpeed(train.id, limit_kmh / 3.6)
