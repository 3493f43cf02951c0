"""Checks each set of standing advice against the true state of the simulated railway."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from railmon.model.advice import Advice
from railmon.model.times import MINUTE_S
from railmon.simulation.deadlock import Place, has_room
from railmon.simulation.railway import Railway
from railmon.simulation.train import Order, SimulatedTrain

Fault: TypeAlias = Literal["double-booked", "length", "goods", "deadlock", "undecided", "stuck"]

_EVERY_S = 5 * MINUTE_S  # trains move, so unchanged advice is checked again
_TOLERANCE_S = 3 * MINUTE_S  # advised times are rounded, and running times vary
_MOST_STATES = 3000


class Finding(Struct, frozen=True):
    """`undecided`: the search for a deadlock gave no answer. `stuck`: trains did stop for good."""

    fault: Fault
    time_s: float
    place: str
    trains: tuple[str, ...]


def order_of(advice: Advice, train: SimulatedTrain) -> Order | None:
    """The wait that a piece of advice asks of a train, if any."""
    if advice.kind not in ("set_aside", "hold", "delay_forming", "lift"):
        return None
    station = advice.station or train.station
    if advice.kind == "set_aside":
        return Order(station, set_aside=True)
    if advice.kind == "lift":
        return Order(station, (advice.until or advice.time).timestamp())
    return Order(
        station, advice.until.timestamp() if advice.until else math.inf, after=advice.after
    )


class _Stay(NamedTuple):
    """A wait that is still to be served, with the time for which its train is sure to be there."""

    train: SimulatedTrain
    order: Order
    from_s: float
    until_s: float


class Audit:
    """Each fault is listed once, when it is first seen."""

    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._checked_s = -math.inf
        self._found: dict[tuple[object, ...], Finding] = {}

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values())

    def check(self, standing: Iterable[Advice], changed: bool = True) -> None:
        railway = self._railway
        if not changed and railway.now_s < self._checked_s + _EVERY_S:
            return
        self._checked_s = railway.now_s
        stays = [stay for advice in standing if (stay := self._stay(advice))]
        by_station = defaultdict(list)
        for stay in stays:
            if stay.train.started or stay.order.station != stay.train.station:
                self._check_train(stay)
                by_station[stay.order.station].append(stay)
        for station, there in by_station.items():
            self._check_tracks(station, there)
            self._check_meets(station, there)
        for first, second in combinations(stays, 2):
            self._check_paths(first, second)
        if stays:
            self._check_deadlock({stay.train.id: stay.order for stay in stays})

    def _stay(self, advice: Advice) -> _Stay | None:
        railway = self._railway
        train = railway.trains.get(advice.train or "")
        order = train and order_of(advice, train)
        if (
            not (train and order and railway.holds(train, order))
            or order.station == train.route[-1]
        ):
            return None
        until_s = max(railway.now_s, advice.until.timestamp() if advice.until else math.inf)
        from_s = until_s
        if train.station == order.station:
            from_s = railway.now_s
            if not train.in_station:
                line = railway.layout.lines[train.last_link]
                from_s = max(from_s, train.since_s + line.run_s * train.working.pace)
        return _Stay(train, order, min(from_s, until_s), until_s)

    def _place(self, train: SimulatedTrain, station: str) -> Place:
        layout = self._railway.layout
        came_from = train.route[train.route.index(station, max(1, train.at)) - 1]
        berth, loops = layout.lines[came_from, station].berth, layout.loops[station].room
        return Place(station, berth, loops, layout.fits(train.working, station))

    def _check_train(self, stay: _Stay) -> None:
        """A train needs a loop to be set aside, or to let by a train that cannot use one."""
        train, station, layout = stay.train, stay.order.station, self._railway.layout
        other = self._railway.trains.get(stay.order.after or "")
        needs_loop = stay.order.set_aside
        if other and station in other.route[max(1, other.at) :]:
            mine, its = self._place(train, station), self._place(other, station)
            needs_loop = mine.running_line is its.running_line and not (its.fits and its.loops)
        if not needs_loop:
            return
        if not layout.loops[station].room:
            self._find("double-booked", station, [train])
        elif layout.too_long(train.working, station):
            self._find("length", station, [train])
        elif layout.goods_barred(train.working, station):
            self._find("goods", station, [train])

    def _check_tracks(self, station: str, stays: list[_Stay]) -> None:
        """Look at the station as each train comes to it."""
        for comer in stays:
            there = [
                stay
                for stay in stays
                if stay is not comer
                and stay.from_s <= comer.from_s
                and (stay.until_s == math.inf or comer.from_s + _TOLERANCE_S < stay.until_s)
            ]
            places = [self._place(stay.train, station) for stay in there]
            parked = sum(stay.order.set_aside or stay.train.parked for stay in (comer, *there))
            room = has_room(places, self._place(comer.train, station))
            if there and (not room or parked > self._railway.layout.loops[station].room):
                self._find("double-booked", station, [stay.train for stay in (comer, *there)])

    def _check_meets(self, station: str, stays: list[_Stay]) -> None:
        """Trains that wait for the same train must leave it a track."""
        for name in dict.fromkeys(stay.order.after for stay in stays):
            other = self._railway.trains.get(name or "")
            waiting = [stay.train for stay in stays if stay.order.after == name]
            if other and len(waiting) > 1 and station in other.route[max(1, other.at) :]:
                places = [self._place(train, station) for train in (other, *waiting)]
                if not all(has_room(places[:n], place) for n, place in enumerate(places)):
                    self._find("double-booked", station, waiting)

    def _check_paths(self, first: _Stay, second: _Stay) -> None:
        """Two trains must not be timed onto one single-track link together."""
        if any(s.order.after or s.order.until_s == math.inf for s in (first, second)):
            return
        first, second = sorted((first, second), key=lambda stay: stay.until_s)
        link, other = _onward_link(first), _onward_link(second)
        if set(link) == set(other) and self._railway.signaller.is_single(link, first.until_s):
            run_s = self._railway.layout.lines[link].booked_s * first.train.working.pace
            if second.until_s + _TOLERANCE_S < first.until_s + run_s:
                self._find("double-booked", "-".join(sorted(link)), [first.train, second.train])

    def _check_deadlock(self, orders: dict[str, Order]) -> None:
        """A lock is put down to the fewest orders that still cause it."""
        signaller = self._railway.signaller
        verdict = signaller.can_finish(orders, most_states=_MOST_STATES)
        if verdict:
            return
        for name in list(orders):
            rest = {other: order for other, order in orders.items() if other != name}
            if not signaller.can_finish(rest):
                orders = rest
        if verdict is None:
            verdict = signaller.can_finish(orders, most_states=_MOST_STATES)
        place = " ".join(sorted({order.station for order in orders.values()}))
        trains = [self._railway.trains[name] for name in orders]
        self._find("deadlock" if verdict is False else "undecided", place, trains)

    def _find(self, fault: Fault, place: str, trains: list[SimulatedTrain]) -> None:
        names = tuple(sorted(train.id for train in trains))
        finding = Finding(fault, self._railway.now_s, place, names)
        self._found.setdefault((fault, place, names), finding)


def _onward_link(stay: _Stay) -> tuple[str, str]:
    ahead = stay.train.ahead
    return stay.order.station, ahead[ahead.index(stay.order.station) + 1]
