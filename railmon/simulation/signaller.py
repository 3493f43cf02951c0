"""The simulated signaller, who gives each train its road and its track.

Trains are served as they come. One enters single track only with a track kept for it at the far
end, and only if every train can then still finish. An order is obeyed even if it locks the line.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

from railmon.simulation.deadlock import Place, Wait, Way, can_finish
from railmon.simulation.layout import Layout, Line, Track
from railmon.simulation.limits import Limits
from railmon.simulation.train import Order, SimulatedTrain

_MOST_STATES = 150  # a move that takes longer than this to prove safe is refused


class Signaller:
    """Answers questions about the railway as it stands, and moves nothing."""

    def __init__(self, layout: Layout, limits: Limits, trains: dict[str, SimulatedTrain]) -> None:
        self._layout = layout
        self._limits = limits
        self._trains = trains
        self.accepted_s: dict[str, float] = {}  # when a train last set out for each station

    def is_single(self, link: tuple[str, str], now_s: float) -> bool:
        return self._layout.lines[link].single or self._limits.one_track(link, now_s)

    def line_clear(self, train: SimulatedTrain, now_s: float) -> bool:
        start, end = link = train.next_link
        line = self._layout.lines[link]
        if not line.blocks[0].free:
            return False
        if not self.is_single(link, now_s):
            return True
        both_empty = line.empty and self._layout.lines[end, start].empty
        return both_empty and self.arrival_track(train, line) is not None

    def opens_s(self, train: SimulatedTrain, now_s: float) -> float:
        """When the restrictions let the train into its next link."""
        link, opens_s = train.next_link, now_s
        line = self._layout.lines[link]
        for limit in self._limits.by_link.get(link, ()):
            if limit.closed and now_s + line.booked_s * train.working.pace >= limit.start_s:
                return math.inf
            if now_s >= limit.start_s:
                accepted_s = self.accepted_s.get(link[1], -math.inf)
                last_s = accepted_s if limit.event.station else line.entered_s
                opens_s = max(opens_s, last_s + limit.gap_s)
        return opens_s

    def arrival_track(self, train: SimulatedTrain, line: Line) -> Track | None:
        """A loop for a train that will stand, and the running line for one that will not.

        On single track the signaller looks ahead: the running line may be given out while it is
        taken, and the train that has it then belongs in a loop.
        """
        berth, layout = line.berth, self._layout
        station, loops = berth.station, layout.loops[berth.station]
        may_loop = loops.free and layout.fits(train.working, station)
        ordered = train.ordered_to(station, train.at + train.in_station)
        if may_loop and (ordered or (train.freight and station in train.working.dwell_min)):
            return loops
        if berth.free:
            return berth
        if layout.cross_anywhere or not loops.free or not (holder := self.holder(berth)):
            return None
        if line.single:
            return loops if may_loop else berth if layout.fits(holder.working, station) else None
        awaited = holder.order is not None and holder.order.after == train.id
        in_the_way = holder.standing and (holder.freight or holder.order is not None)
        spare = loops.free > self._promised(station)
        return loops if may_loop and (awaited or (in_the_way and spare)) else None

    def holder(self, track: Track) -> SimulatedTrain | None:
        return next((t for t in self._trains.values() if track in (t.track, t.reserved)), None)

    def would_lock(self, train: SimulatedTrain) -> bool:
        """Whether letting the train into its next link would leave trains that cannot finish."""
        if self._layout.cross_anywhere or not self._layout.lines[train.next_link].single:
            return False
        orders = self.orders()
        if self.can_finish(orders, moving=train):
            return False
        if self.can_finish(orders):
            return True
        # The orders have locked the line already. Do not make it worse.
        return not self.can_finish({}, moving=train) and bool(self.can_finish({}))

    def orders(self) -> dict[str, Order]:
        return {train.id: train.order for train in self._trains.values() if train.order}

    def can_finish(
        self,
        orders: Mapping[str, Order],
        moving: SimulatedTrain | None = None,
        most_states: int = _MOST_STATES,
    ) -> bool | None:
        """Whether every train can finish under these orders, once `moving` has gone a link on."""
        awaited = {}
        for name, order in orders.items():
            train, other = self._trains.get(name), self._trains.get(order.after or "")
            if train and other and (step := train.awaited_step(order, other)):
                awaited[train] = (train.route.index(order.station, train.at), other, *step)
        held_at = {train.route[at] for train, (at, *_) in awaited.items()}
        involved = {*awaited, *(other for _, other, _, _ in awaited.values())}
        involved.update(t for t in self._trains.values() if t.started and t.station in held_at)
        trains = [
            train
            for train in self._trains.values()
            if train in involved
            or train is moving
            or (train.started and train.station in self._layout.single_berths)
        ]
        ways = {train: self._places(train, train is moving, train in involved) for train in trains}
        waits: dict[SimulatedTrain, list[Wait]] = {train: [] for train in trains}
        for train, (at, other, other_at, must_leave) in awaited.items():
            stays, reaches = ways[train][1].get(at), ways[other][1].get(other_at)
            if stays is not None and reaches is not None:
                waits[train].append(Wait(stays, trains.index(other), reaches + must_leave))
        for leader, follower in _queues(train for train in trains if train in involved):
            waits[follower].append(Wait(0, trains.index(leader), 1))
        return can_finish(
            tuple(Way(tuple(ways[train][0]), tuple(waits[train])) for train in trains), most_states
        )

    def _places(
        self, train: SimulatedTrain, moving: bool, whole: bool
    ) -> tuple[list[Place | None], dict[int, int]]:
        """The train's way, and the step of it for each index of the route.

        Unless the `whole` is wanted, it ends where the train is out of the way on double track.
        """
        layout, route, first = self._layout, train.route, train.at + moving
        on_double_track = not (moving or train.reserved or train.in_station)
        places: list[Place | None] = []
        steps = {}
        for at in range(first, len(route)):
            if at == 0:
                places.append(None)
            else:
                station, line = route[at], layout.lines[route[at - 1], route[at]]
                if on_double_track if at == first else not line.single:
                    places.append(None)
                    if not whole:
                        break
                fits = layout.fits(train.working, station)
                places.append(Place(station, line.berth, layout.loops[station].room, fits))
            steps[at] = len(places) - 1
        return places, steps

    def _promised(self, station: str) -> int:
        """The trains that are ordered to stand at the station, and have no loop there yet."""
        loops = self._layout.loops[station]
        return sum(
            train.order is not None
            and train.order.station == station
            and station in train.ahead
            and train.route[0] != station
            and loops not in (train.track, train.reserved)
            and self._layout.fits(train.working, station)
            for train in self._trains.values()
        )


def _queues(trains: Iterable[SimulatedTrain]) -> Iterator[tuple[SimulatedTrain, SimulatedTrain]]:
    """Each train on a link of double track, after the one that it follows there."""
    last: dict[tuple[str, str], SimulatedTrain] = {}
    for train in sorted(trains, key=lambda train: train.since_s):
        if not (train.in_station or train.reserved):
            if train.last_link in last:
                yield last[train.last_link], train
            last[train.last_link] = train
