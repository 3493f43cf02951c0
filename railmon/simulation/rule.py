"""A good dispatcher's rule: loop freight for passenger trains, park it at the last free loop
before a blockage, and take the obvious detour.

The rule hears the same notices as railmon. It also sees where each train truly is and which loops
are free, learns of a breakdown after ten minutes, and never gives an order that locks the line.
"""

import math
from collections import Counter
from itertools import pairwise, takewhile
from typing import NamedTuple

import networkx as nx
from msgspec import Struct

from railmon.model.events import Event, Restriction
from railmon.model.times import HOUR_S, MINUTE_S
from railmon.simulation.limits import Limits
from railmon.simulation.railway import LIFTING_S, Railway
from railmon.simulation.train import STARTING_S, Order, SimulatedTrain

_BREAKDOWN_KNOWN_S = 10 * MINUTE_S
_LOOKS_AHEAD_S = 1.5 * HOUR_S  # trains that start later than this are not yet thought about
_HEADWAY_S = 4 * MINUTE_S


class RuleSettings(Struct, frozen=True, kw_only=True):
    """On the tuning seeds, no change to one of these defaults saved as much as one per cent."""

    overtake_worth: float = 3  # minutes that freight may wait, to save a passenger train one
    meet_worth: float = 1.5  # the same for an opposing passenger train on single track
    longest_wait_min: float = 45  # for one passenger train
    park_min: float = 15  # freight that would wait longer for a blockage is parked
    early_min: float = 5  # and goes on so as to come this early
    clear_stations: int = 0  # stations next to a blockage whose loops are left to others
    assumed_hours: float = 2  # how much longer a blockage with no estimate is taken to last
    detour_gain_min: float = 30  # the least that a detour must save
    most_detoured: int = 3  # trains on their way round at once; 0 for no detours
    # Two things that railmon does not allow itself.
    waits_on_running_line: bool = True  # for a passenger train, where freight fits no loop
    longest_hold_min: float = math.inf  # freight that would wait longer is set aside, and lifted


class _Outlook(NamedTuple):
    """When a train would reach and leave each station ahead, if no other train were in its way."""

    arrivals_s: list[float]
    departures_s: list[float]
    blocked_at: int | None  # the first of those stations at which a blockage would keep it
    wait_s: float


class StrongRule:
    def __init__(self, railway: Railway, settings: RuleSettings | None = None) -> None:
        self._railway = railway
        self._settings = settings or RuleSettings()
        self._notices = Limits(railway.network)
        self._broken: dict[tuple[str, str], SimulatedTrain] = {}
        self._turns_s: dict[str, float] = {}  # the next free turn at each rationed station
        self._detoured: dict[str, set[str]] = {}  # each train's stations off its booked route
        self._could_leave_s: dict[tuple[str, str, str], float] = {}  # but for a passenger train
        self._ways_round: dict[tuple[object, ...], list[str] | None] = {}

    def act(self, events: list[Event]) -> None:
        railway = self._railway
        for event in events:
            if isinstance(event, Restriction):
                self._notices.hear(event)
        horizon_s = railway.now_s + _LOOKS_AHEAD_S
        trains = [t for t in railway.trains.values() if t.working.depart_s < horizon_s]
        self._note_breakdowns(trains)
        if self._notices.by_link or self._broken:
            for train in trains:
                if train.freight:
                    self._send_round(train)
        outlooks = self._outlooks(trains)
        passengers = {train: outlook for train, outlook in outlooks.items() if not train.freight}
        promised: Counter[str] = Counter()
        for train, outlook in outlooks.items():
            if train.freight:
                order = self._park(train, outlook, promised)
                if not order or order.station != train.station:
                    order = self._give_way(train, outlook, passengers, promised) or order
                if order and self._needs_loop(train, order.station):
                    promised[order.station] += 1
                if order != train.order:
                    railway.give(train, order)

    def _note_breakdowns(self, trains: list[SimulatedTrain]) -> None:
        self._broken = {}
        for train in trains:
            if self._railway.now_s - train.broken_s >= _BREAKDOWN_KNOWN_S:
                start, end = train.last_link
                self._broken[start, end] = train
                if self._railway.layout.lines[start, end].single:
                    self._broken[end, start] = train

    def _outlooks(self, trains: list[SimulatedTrain]) -> dict[SimulatedTrain, _Outlook]:
        """Trains under way come first, and then those nearest to their end. So do their turns."""
        self._turns_s = {}
        in_turn = sorted(trains, key=lambda t: (not t.started, len(t.ahead), t.since_s))
        return {train: self._outlook(train, train.ahead, takes_turn=True) for train in in_turn}

    def _outlook(
        self, train: SimulatedTrain, route: list[str], takes_turn: bool = False
    ) -> _Outlook:
        now_s, lines, working = self._railway.now_s, self._railway.layout.lines, train.working
        time_s = train.since_s
        if not train.in_station:
            came_by = train.last_link
            time_s = max(now_s, time_s + self._run_s(train, came_by, time_s))
            if self._broken.get(came_by) is train:
                time_s = self._assumed_end_s(math.inf)
        arrivals_s, departures_s, blocked_at, wait_s = [max(now_s, time_s)], [], None, 0.0
        for at, link in enumerate(pairwise(route)):
            time_s = max(now_s, time_s + working.dwell_min.get(link[0], 0) * MINUTE_S)
            run_s = lines[link].booked_s * working.pace
            if link in self._notices.by_link or link in self._broken:
                opens_s = self._opens_s(link, time_s, run_s, takes_turn)
                if blocked_at is None and opens_s > time_s:
                    blocked_at, wait_s = at, opens_s - time_s
                time_s, run_s = opens_s, self._run_s(train, link, opens_s)
            departures_s.append(time_s)
            time_s += run_s + (STARTING_S if at == 0 and train.standing else 0)
            arrivals_s.append(time_s)
        return _Outlook(arrivals_s, departures_s, blocked_at, wait_s)

    def _run_s(self, train: SimulatedTrain, link: tuple[str, str], time_s: float) -> float:
        line = self._railway.layout.lines[link]
        slowed_s = (limit.least_run_s(line.km) for limit in self._notices.at(link, time_s))
        return max([line.booked_s * train.working.pace, *slowed_s])

    def _assumed_end_s(self, end_s: float) -> float:
        assumed_s = self._railway.now_s + self._settings.assumed_hours * HOUR_S
        return end_s if end_s < math.inf else assumed_s

    def _opens_s(
        self, link: tuple[str, str], due_s: float, run_s: float, takes_turn: bool
    ) -> float:
        if link in self._broken:
            due_s = max(due_s, self._assumed_end_s(math.inf))
        for limit in self._notices.by_link.get(link, ()):
            if limit.closed and due_s + run_s >= limit.start_s:
                due_s = max(due_s, self._assumed_end_s(limit.end_s))
            elif limit.gap_s and limit.start_s <= due_s:
                last_s = self._railway.signaller.accepted_s.get(link[1], -math.inf)
                turn_s = self._turns_s.get(link[1], last_s + limit.gap_s)
                due_s = max(due_s, min(turn_s, limit.end_s))
                if takes_turn:
                    self._turns_s[link[1]] = due_s + limit.gap_s
        return due_s

    def _needs_loop(self, train: SimulatedTrain, station: str) -> bool:
        """Not if it has one there already, or is still in its sidings."""
        if not train.started and station == train.station:
            return False
        return self._railway.layout.loops[station] not in (train.track, train.reserved)

    def _can_stand(self, train: SimulatedTrain, station: str, promised: Counter[str]) -> bool:
        layout = self._railway.layout
        free = layout.loops[station].free > promised[station]
        return (free and layout.fits(train.working, station)) or not self._needs_loop(
            train, station
        )

    def _park(
        self, train: SimulatedTrain, outlook: _Outlook, promised: Counter[str]
    ) -> Order | None:
        settings = self._settings
        parked = train.order is not None and train.order.after is None
        least_min = settings.early_min if parked else max(settings.park_min, settings.early_min)
        if outlook.blocked_at is None or outlook.wait_s <= least_min * MINUTE_S:
            return None
        before = train.ahead[: outlook.blocked_at + 1][::-1]
        for station in before[settings.clear_stations :] + before[: settings.clear_stations]:
            if self._can_stand(train, station, promised):
                return Order(station, set_aside=self._sets_aside(train, station, outlook.wait_s))
        return None

    def _sets_aside(self, train: SimulatedTrain, station: str, wait_s: float) -> bool:
        """Its lifting begins in time for the train to go on when a held one would."""
        settings = self._settings
        if train.parked:
            return wait_s > LIFTING_S + settings.early_min * MINUTE_S and train.lifted_s == math.inf
        in_its_yard = not train.started and station == train.station
        return not in_its_yard and wait_s > settings.longest_hold_min * MINUTE_S

    def _give_way(
        self,
        train: SimulatedTrain,
        outlook: _Outlook,
        passengers: dict[SimulatedTrain, _Outlook],
        promised: Counter[str],
    ) -> Order | None:
        """Wait here for a passenger train that would be held up before the next free loop.

        Freight that does not fit the loop waits on the running line, and the other goes round it.
        """
        railway, settings, ahead = self._railway, self._settings, train.ahead
        loops = railway.layout.loops
        loop_free = loops[train.station].free > promised[train.station]
        loop_free &= settings.waits_on_running_line or railway.layout.fits(
            train.working, train.station
        )
        if len(ahead) < 2 or (self._needs_loop(train, train.station) and not loop_free):
            return None
        refuges = (at for at, station in enumerate(ahead) if at and loops[station].free)
        stretch = ahead[: next(refuges, len(ahead) - 1) + 1]
        for other, its in passengers.items():
            if train.station not in other.ahead:
                continue
            delay_s, clear_s, worth = self._conflict(stretch, outlook, other, its)
            wait_s = clear_s - outlook.departures_s[0]
            if delay_s <= 0 or wait_s >= worth * delay_s:
                continue
            first_s = self._could_leave_s.setdefault(
                (train.id, train.station, other.id), outlook.departures_s[0]
            )
            if clear_s - first_s <= settings.longest_wait_min * MINUTE_S:
                order = Order(train.station, after=other.id)
                if railway.signaller.can_finish(railway.signaller.orders() | {train.id: order}):
                    return order
        return None

    def _conflict(
        self, stretch: list[str], outlook: _Outlook, other: SimulatedTrain, its: _Outlook
    ) -> tuple[float, float, float]:
        """The other's delay if the freight goes first, when it could go second, and the worth."""
        route, settings = other.ahead, self._settings
        here = route.index(stretch[0])
        if shared := _shared_links(stretch, route[here:]):
            delay_s = outlook.arrivals_s[shared] + _HEADWAY_S - its.arrivals_s[here + shared]
            single = self._railway.layout.lines[stretch[0], stretch[1]].single
            clear_s = its.arrivals_s[here + 1] if single else its.departures_s[here] + _HEADWAY_S
            return delay_s, clear_s, settings.overtake_worth
        shared = _shared_links(stretch, route[here::-1])
        lines = self._railway.layout.lines
        single_ends = [
            at
            for at, link in enumerate(pairwise(stretch[: shared + 1]), 1)
            if lines[link].single or self._notices.one_track(link, outlook.departures_s[at - 1])
        ]
        if not single_ends:
            return 0, 0, 0
        end = single_ends[-1]
        delay_s = outlook.arrivals_s[end] - its.departures_s[here - end]
        return delay_s, its.arrivals_s[here], settings.meet_worth

    def _send_round(self, train: SimulatedTrain) -> None:
        railway, ahead = self._railway, train.ahead
        links = (k for k in pairwise(ahead) if k in self._notices.by_link or k in self._broken)
        if train.id in self._detoured or not (link := next(links, None)):
            return
        going_round = sum(
            name in railway.trains and not stations.isdisjoint(railway.trains[name].ahead)
            for name, stations in self._detoured.items()
        )
        if going_round >= self._settings.most_detoured:
            return
        if route := self._way_round(train, link):
            direct, round_about = (self._outlook(train, r).arrivals_s[-1] for r in (ahead, route))
            if direct - round_about > self._settings.detour_gain_min * MINUTE_S:
                railway.divert(train, route, tell=False)
                if railway.signaller.can_finish({}):
                    self._detoured[train.id] = set(route) - set(ahead)
                else:
                    railway.divert(train, ahead, tell=False)

    def _way_round(self, train: SimulatedTrain, link: tuple[str, str]) -> list[str] | None:
        """The quickest route that avoids the link, with no turning back."""
        behind = train.route[train.at - 1] if train.at else None
        key = (behind, train.station, train.route[-1], link)
        if key not in self._ways_round:
            lines = self._railway.layout.lines

            def run_s(start: str, end: str, _: object) -> float | None:
                barred = end == behind or (start, end) == link
                return None if barred else lines[start, end].booked_s

            try:
                graph = self._railway.network.graph
                self._ways_round[key] = nx.dijkstra_path(graph, key[1], key[2], run_s)
            except nx.NetworkXNoPath:
                self._ways_round[key] = None
        return self._ways_round[key]


def _shared_links(route: list[str], other: list[str]) -> int:
    """How many links two routes from one station have in common before they part."""
    pairs = zip(route[1:], other[1:], strict=False)
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
