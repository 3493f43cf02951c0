"""Ways of regulating the simulated railway, for comparison in a closed loop."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Protocol

from railmon.agents.restrictions import InForce, Restrictions
from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.events import Event, Restriction
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, MINUTE_S, moment
from railmon.simulation.railway import LIFTING_S, Railway
from railmon.simulation.train import Order, SimulatedTrain

# The pair that served this policy best on the tuning seeds.
_WORTH_PARKING_S = 60 * MINUTE_S
_EARLY_S = 30 * MINUTE_S


class Policy(Protocol):
    def act(self, events: list[Event]) -> None:
        """Give orders to the trains, having heard what the railway has just reported."""


class DoNothing:
    """Trains run until a signal stops them."""

    def act(self, events: list[Event]) -> None:
        pass


class ParkNearest:
    """Parks freight that would wait for long at the nearest station with a free loop.

    It hears the same notices as railmon, and sees exactly where each train is and which loops are
    free. It never parks on a running line, keeps trains that have not left in their yard, and
    lifts each train in time for the announced reopening or for its turn.
    """

    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._notices = Restrictions(railway.network)

    def act(self, events: list[Event]) -> None:
        railway = self._railway
        for event in events:
            if isinstance(event, Restriction):
                self._notices.apply(event, railway.now_s)
        self._notices.expire(railway.now_s)
        waits_s = {
            train: wait_s
            for notice in self._notices.by_place.values()
            if notice.event.capacity is not None
            for train, wait_s in self._queue(notice)
        }
        for train in railway.trains.values():
            if train.order and waits_s.get(train, 0) <= _EARLY_S + train.parked * LIFTING_S:
                railway.give(train, None)
        for train, wait_s in waits_s.items():
            if train.freight and not train.order and wait_s > _WORTH_PARKING_S:
                self._park(train)

    def _queue(self, notice: InForce) -> Iterator[tuple[SimulatedTrain, float]]:
        """The trains bound for a restricted place, first come first served, with their waits."""
        bound = [
            (*approach, train)
            for train in self._railway.trains.values()
            if (approach := self._approach(train, notice))
        ]
        gap_s = DAY_S / notice.event.capacity if notice.event.capacity else math.inf
        free_s: dict[tuple[str, str], float] = {}
        for due_s, link, train in sorted(bound, key=lambda approach: approach[0]):
            first_s = self._railway.layout.lines[link].entered_s + gap_s
            turn_s = math.inf if notice.closed else free_s.get(link, first_s)
            turn_s = max(due_s, min(turn_s, notice.until_s))
            free_s[link] = turn_s + gap_s
            yield train, turn_s - due_s

    def _approach(
        self, train: SimulatedTrain, notice: InForce
    ) -> tuple[float, tuple[str, str]] | None:
        """When and by which link the train would enter the restricted place."""
        due_s = max(self._railway.now_s, train.working.depart_s)
        if not train.standing:
            due_s += self._railway.layout.lines[train.route[train.at - 1], train.station].run_s / 2
        for link in pairwise(train.ahead):
            if link in notice.links or link[1] == notice.event.station:
                return due_s, link
            due_s += self._railway.layout.lines[link].booked_s * train.working.pace
            due_s += train.working.dwell_min.get(link[1], 0) * MINUTE_S
        return None

    def _park(self, train: SimulatedTrain) -> None:
        railway = self._railway
        if not train.started:
            railway.give(train, Order(train.station))
            return
        loops = railway.layout.loops
        promised = Counter(
            other.order.station
            for other in railway.trains.values()
            if other.order and other.started and other.track is not loops[other.order.station]
        )
        for station, onward in pairwise(train.ahead):
            if train.track is loops[station] or loops[station].free > promised[station]:
                railway.give(train, Order(station, set_aside=True))
                return
            if (station, onward) in self._notices.by_link or onward in self._notices.by_station:
                return


class FollowRailmon:
    """Feeds the railway's reports to a real monitor, and carries out all the advice that it can."""

    def __init__(self, railway: Railway, settings: Settings) -> None:
        self._railway = railway
        self._monitor = Monitor(railway.network, settings)
        self._followed: dict[str, str] = {}  # the id of the advice behind each train's order
        self.advice: list[Advice] = []

    def act(self, events: list[Event]) -> None:
        records = self._monitor.process(events).records
        for record in records + self._monitor.advance(moment(self._railway.now_s)):
            if isinstance(record, Advice) and record.train in self._railway.trains:
                self.advice.append(record)
                self._follow(record, self._railway.trains[record.train])

    def _follow(self, advice: Advice, train: SimulatedTrain) -> None:
        railway = self._railway
        if advice.kind == "withdrawn":
            if advice.replaces == self._followed.get(train.id):
                railway.give(train, Order(train.station, set_aside=True) if train.parked else None)
            return
        self._followed[train.id] = advice.id
        route, station = advice.route, advice.station or train.station
        until_s = advice.until.timestamp() if advice.until else math.inf
        if route and route[0] not in train.ahead:
            return
        if advice.kind == "detour" and route:
            rest = train.ahead[train.ahead.index(route[-1]) + 1 :]
            railway.divert(train, route + rest)
            railway.give(train, None)
        elif advice.kind == "set_aside" and route:
            if station not in train.ahead:
                onward = railway.network.paths.route(station, train.route[-1]) or []
                railway.divert(train, route + onward[1:])
            railway.give(train, Order(station, set_aside=True))
        elif advice.kind == "lift":
            railway.give(train, Order(station, until_s - LIFTING_S, set_aside=True))
        else:
            railway.give(train, Order(station, until_s))
