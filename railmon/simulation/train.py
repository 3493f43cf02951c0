"""A simulated train: where it is, what it has been told, and what it reports."""

import math
import random
from datetime import datetime
from itertools import pairwise
from typing import Literal

from msgspec import Struct

from railmon.model.events import FREIGHT, Plan, Position, Stop
from railmon.model.times import MINUTE_S, moment
from railmon.simulation.layout import Layout, Track
from railmon.simulation.script import Working

_RECOVERY_MARGIN = 1.04
STARTING_S = 90.0  # lost in getting a standing train up to speed


def stamp(time_s: float) -> datetime:
    """The time as the railway reports it, in whole seconds."""
    return moment(math.ceil(time_s))


class Order(Struct, frozen=True):
    """Stand at a station until train `after` has come by or, with no such train, until a time.

    With `set_aside` the train is parked in a loop, and has to be lifted before it can go on.
    """

    station: str
    until_s: float = math.inf
    set_aside: bool = False
    after: str | None = None
    from_at: int = 0  # the first index of the route that it is for, if that passes there twice


class SimulatedTrain:
    """`route[at]` is the station where it stands, or the one that it is running towards."""

    def __init__(self, working: Working, layout: Layout, seed: int) -> None:
        self.working = working
        self.id = working.train
        self.freight = working.category == FREIGHT
        self.route = list(working.route)
        self.at = 0
        self.started = False
        self.standing = True
        self.in_station = True
        self.parked = False
        self.lifted_s = math.inf  # when a parked train is ready to go
        self.turned_at = 0  # the index of the route at which it last ran round
        self.since_s = working.depart_s  # when it last arrived or left
        self.broken_s = math.inf  # since when it has stood broken down
        self.track: Track | None = None
        self.reserved: Track | None = None  # kept for it at the far end of single track
        self.order: Order | None = None
        # Its own stream, so that a train has the same luck under every policy.
        self.luck = random.Random(f"{seed}/{working.train}")
        self.booked = _booked_times(working, layout, working.route, working.depart_s)
        self.booked_arrival_s = self.booked[self.route[-1]][0]
        self.deadline_s = math.inf
        if working.slack_min is not None:
            self.deadline_s = self.booked_arrival_s + working.slack_min * MINUTE_S

    @property
    def station(self) -> str:
        return self.route[self.at]

    @property
    def ahead(self) -> list[str]:
        """The stations at which it can still be stopped or turned."""
        return self.route[self.at :]

    @property
    def next_link(self) -> tuple[str, str]:
        return self.route[self.at], self.route[self.at + 1]

    @property
    def last_link(self) -> tuple[str, str]:
        """The link that it is on, or came in by."""
        return self.route[self.at - 1], self.route[self.at]

    @property
    def must_turn(self) -> bool:
        """Whether it leaves by the link that it came in by, and has not yet run round."""
        route, at = self.route, self.at
        return self.turned_at < at < len(route) - 1 and route[at + 1] == route[at - 1]

    def ordered_to(self, station: str, at: int) -> bool:
        """Whether its order is for that station, reached at that index of the route."""
        order = self.order
        return order is not None and order.station == station and at >= order.from_at

    def awaited_step(self, order: Order, other: "SimulatedTrain") -> tuple[int, bool] | None:
        """What the other train has yet to do to end this train's wait for it, if anything.

        That is the index of its route that it must reach, and whether it must leave there too.
        """
        if order.station not in self.ahead[:-1] or order.station not in other.ahead:
            return None
        onward = self.route[self.route.index(order.station, self.at) + 1]
        at = other.route.index(order.station, other.at)
        opposing = at > 0 and other.route[at - 1] == onward
        return None if opposing and at == other.at and other.in_station else (at, not opposing)

    def plan(self, now_s: float) -> Plan:
        """Its booked timetable."""
        return self._plan(now_s, self.booked)

    def replan(self, now_s: float, layout: Layout) -> Plan | None:
        """A timetable for its present route, from the last station that it reached.

        A timetable lists each station once, so a trip up a branch and back gets none.
        """
        route = self.route[self.at if self.standing else self.at - 1 :]
        if len(set(route)) < len(route):
            return None
        depart_s = max(now_s, self.working.depart_s) if self.standing else self.since_s
        return self._plan(now_s, _booked_times(self.working, layout, route, depart_s))

    def report(self, now_s: float, event: Literal["arrival", "departure", "pass"]) -> Position:
        """Without a timetable, each report names the destination, and the first says the rest."""
        position = Position(stamp(now_s), self.id, self.station, event)
        if not self.working.planned:
            position.destination = self.route[-1]
            if not self.started:
                self._describe(position)
        return position

    def _plan(self, now_s: float, times: dict[str, tuple[float, float]]) -> Plan:
        stops = [
            Stop(station, stamp(arrival_s) if arrival_s < leave_s else None, stamp(leave_s))
            for station, (arrival_s, leave_s) in times.items()
        ]
        stops[-1] = Stop(stops[-1].station, arrival=stops[-1].departure)
        plan = Plan(stamp(now_s), self.id, stops)
        self._describe(plan)
        return plan

    def _describe(self, event: Plan | Position) -> None:
        event.category = None if self.freight else self.working.category
        event.cars = self.working.cars
        event.length_m = self.working.length_m
        event.dangerous_goods = self.working.dangerous_goods or None
        event.deadline = stamp(self.deadline_s) if self.deadline_s < math.inf else None


def _booked_times(
    working: Working, layout: Layout, route: list[str], depart_s: float
) -> dict[str, tuple[float, float]]:
    """Arrival and departure at each station, to the minute."""
    times = {route[0]: (depart_s, depart_s)}
    time_s = depart_s + STARTING_S
    for start, end in pairwise(route):
        time_s += layout.lines[start, end].booked_s * working.pace * _RECOVERY_MARGIN
        dwell_s = 0 if end == route[-1] else working.dwell_min.get(end, 0) * MINUTE_S
        arrival_s = round(time_s / MINUTE_S) * MINUTE_S
        times[end] = (arrival_s, arrival_s + dwell_s)
        time_s += dwell_s + STARTING_S if dwell_s else 0
    return times
