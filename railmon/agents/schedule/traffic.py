"""The trains at one moment, each with the times that it would keep if it were alone."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Set
from functools import cached_property
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np

from railmon.agents.approach.forecaster import Forecaster
from railmon.agents.network_index import Flags, Floats, Ints, NetworkIndex, Route
from railmon.agents.points import arrival_at, departure_from, is_departure
from railmon.agents.run import Run
from railmon.agents.schedule import tables as t
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S
from railmon.scheduling.problem import NEVER

# Freight that is to stand for this long takes a loop, if one is free.
LOOP_STAND_S = 5 * MINUTE_S
# Meets and overtakes are weighed on this much of the time ahead.
_NEAR_S = 2.5 * HOUR_S
# A feed that leaves out a larger share of a station's reports proves nothing by its silence.
UNREPORTED = 0.1


class Path(NamedTuple):
    """A train's way ahead, as `size` rows of the table of points from `first` on.

    Its stations are numbered from the one that it stands at or, if it is `running`, has left.
    """

    first: int
    size: int
    stations: Route
    running: bool

    def arrival(self, at: int) -> int:
        return self.first + arrival_at(at) - self.running

    def departure(self, at: int) -> int:
        return self.first + departure_from(at) - self.running

    def station_at(self, row: int) -> int:
        return (row - self.first + self.running) // 2

    def find(self, station: str) -> int | None:
        """The number of a station that the train has yet to leave."""
        if station in self.stations[self.running :]:
            return self.stations.index(station, self.running)
        return None

    def clears(self, start: str, end: str) -> int | None:
        """The row at which it is out of the way of a train that is to run from `start` to `end`.

        That is its arrival at `start` from `end`, or its departure from `start` for `end`.
        """
        for at, link in enumerate(pairwise(self.stations)):
            if link == (end, start):
                return self.arrival(at + 1)
            if link == (start, end) and at >= self.running:
                return self.departure(at)
        return None


class Traffic:
    """`points` and `trains` are the tables of `tables`, and a train's number is its row.

    A train is followed for the length of the hourly zones, or for less where trains are very many,
    or to its end if its route has any of the `troubled` stations.
    """

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        forecaster: Forecaster,
        runs: Iterable[Run],
        now_s: float,
        troubled: Set[str],
    ) -> None:
        self.network_index = network_index
        self.network = network_index.network
        self.settings = settings
        self.now_s = now_s
        self.places = t.place_table(network_index, settings).copy()
        # Those that reported first come first, on a link and in a queue.
        ordered = sorted(runs, key=lambda run: (run.reported_s or now_s, run.facts.serial))
        horizon_s = settings.forecast.zones * HOUR_S
        share = settings.regulation.trains_per_step / max(len(ordered), 1)
        horizon_s = min(horizon_s, max(horizon_s * share, _NEAR_S))
        rows = [_followed(run, now_s, horizon_s, troubled) for run in ordered]
        self.runs = list(compress(ordered, rows))
        self.number = {run.facts.serial: train for train, run in enumerate(self.runs)}
        self.points: Ints = np.zeros((0, t.POINT_COLUMNS), np.int64)
        self.trains: Ints = np.zeros((len(self.runs), t.TRAIN_COLUMNS), np.int64)
        self.first_point: list[int] = []  # by train: the point of its route that it is at
        self._paths: dict[tuple[int, Route], Path | None] = {}
        self._calls: dict[str, list[tuple[int, int]]] = {}
        self.own_rows = 0  # later rows of `points` are those of diversions
        self._firsts: Ints = np.zeros(0, np.int64)
        if self.runs:
            cells = np.fromiter(chain.from_iterable(rows), np.float64)
            self._tabulate(forecaster, cells.reshape(len(self.runs), -1).T)

    def _tabulate(self, forecaster: Forecaster, followed: Floats) -> None:
        runs, trains, rules = self.runs, self.trains, self.settings.regulation
        ends, deadlines_s, plans_s, in_yards = followed[:4]
        predicted = forecaster.predict(
            runs, self.now_s, (), ends.astype(np.int64).tolist(), for_schedule=True
        )
        legs, ahead_s = predicted.legs, predicted.ahead_s
        self.due_s = ahead_s  # by row, with no clamping to now
        self.unreported = legs.unreported
        points = self.points = np.zeros((len(ahead_s), t.POINT_COLUMNS), np.int64)
        points[:, t.LEG] = legs.legs
        points[:, t.TOOK_S] = predicted.took_s.round()
        points[:, t.FREE_S] = np.maximum(ahead_s, 0.0).round()
        points[:, [t.RATION, t.AFTER_ROW]] = -1
        # A time that does not follow from the one before is a floor, such as a planned departure.
        stands_s = np.diff(ahead_s, prepend=0.0)
        floors = stands_s > predicted.took_s + 1
        # A train is taken to have passed the points from which the feed sends no report.
        passed = np.add.reduceat(ahead_s < 0, legs.firsts).clip(1, legs.sizes - 1) - 1
        firsts, at = legs.firsts + passed, legs.starts + passed
        floors[firsts + 1] = True
        points[:, t.EARLIEST_S] = points[:, t.FREE_S] * floors
        trains[:, t.FIRST], trains[:, t.SIZE] = firsts, legs.sizes - passed
        trains[:, t.STATE] = np.where(at % 2, t.RUNNING, t.STANDING)
        trains[(at == 0) & (in_yards > 0), t.STATE] = t.IN_YARD
        trains[:, t.FREIGHT : t.DEADLINE_S] = followed[4:].T
        weights = np.where(trains[:, t.FREIGHT], rules.freight_weight, rules.passenger_weight)
        trains[:, t.WEIGHT] = np.maximum((weights * t.WEIGHT_SCALE).round(), 1)
        freight = trains[:, t.FREIGHT].repeat(legs.sizes) > 0
        at_station = self.places[legs.legs, t.TRACKS] == 0
        booked_s = np.where(legs.due_s > self.now_s, stands_s, predicted.took_s)
        points[freight & at_station & (booked_s >= LOOP_STAND_S), t.LOOP] = t.LOOP_IF_FREE
        deadlines_s -= self.now_s
        in_time = (ahead_s[legs.firsts + legs.sizes - 2] <= deadlines_s) & (deadlines_s < NEVER)
        trains[:, t.DEADLINE_S] = np.where(in_time, np.maximum(deadlines_s, 0), NEVER)
        free_s = points[legs.firsts + legs.sizes - 2, t.FREE_S]
        trains[:, t.BOOKED_S] = np.fmin(np.fmax(plans_s - self.now_s, 0), free_s + HOUR_S)
        self._follow_arrivals(ahead_s[firsts])
        self.first_point = at.tolist()
        self.own_rows = len(points)
        self._firsts = legs.firsts

    def _follow_arrivals(self, reported_s: Floats) -> None:
        """No train reaches a station within a headway of one that has just stopped there."""
        points, firsts, states = self.points, self.trains[:, t.FIRST], self.trains[:, t.STATE]
        standing, clear_s = states == t.STANDING, np.zeros(len(self.places), np.int64)
        legs = points[firsts[standing], t.LEG]
        after_s = reported_s[standing].astype(np.int64) + self.places[legs, t.HEADWAY_S]
        np.maximum.at(clear_s, legs, after_s * (self.places[legs, t.TRACKS] == 2))
        rows = firsts[states == t.RUNNING] + 1
        points[rows, t.EARLIEST_S] = points[rows, t.EARLIEST_S].clip(clear_s[points[rows, t.LEG]])

    def owners(self, rows: Ints) -> Ints:
        """The trains that rows of their own paths belong to."""
        return self._firsts.searchsorted(rows, side="right") - 1

    def rows_into(self, links: Iterable[tuple[str, str]]) -> list[tuple[int, int]]:
        """Each train that has yet to enter one of the links, with the row of that departure."""
        wanted = np.zeros(len(self.places), np.bool_)
        wanted[[self.network_index.link_legs[link] for link in links]] = True
        rows = wanted[self.points[: self.own_rows, t.LEG]].nonzero()[0]
        owners = self.owners(rows)
        ahead = rows - 1 > self.trains[owners, t.FIRST]
        return list(zip(owners[ahead].tolist(), (rows[ahead] - 1).tolist(), strict=True))

    def calls_at(self, station: str) -> list[tuple[int, int]]:
        """Each train that has yet to leave the station, with the row of that departure."""
        if station not in self._calls:
            legs = self.points[: self.own_rows, t.LEG]
            rows = (legs == self.network_index.stand_legs[station]).nonzero()[0]
            owners = self.owners(rows)
            ahead = rows > self.trains[owners, t.FIRST]
            self._calls[station] = list(
                zip(owners[ahead].tolist(), rows[ahead].tolist(), strict=True)
            )
        return self._calls[station]

    def running_on(self, links: Iterable[tuple[str, str]]) -> list[int]:
        legs = [self.network_index.link_legs[link] for link in links]
        on_them = np.isin(self.points[self.trains[:, t.FIRST] + 1, t.LEG], legs)
        trains: list[int] = on_them.nonzero()[0].tolist()
        return trains

    def around(
        self, trains: Collection[int], links: Iterable[tuple[str, str]] = (), near: bool = False
    ) -> Ints:
        """The trains that share a link or a station with any of these, or use one of the links.

        With `near`, only the next hours count.
        """
        used = np.zeros(len(self.places), np.bool_)
        table = self.near_trains if near else self.trains
        for train in trains:
            first, size = table[train, : t.STATE]
            used[self._place_of_row[first : first + size]] = True
        used[self.places[[self.network_index.link_legs[link] for link in links], t.LINK]] = True
        shared = used.take(self._place_of_row)
        if near:
            shared &= self._is_near
        shared[self._firsts[list(trains)]] = True
        return np.unique(self.owners(shared.nonzero()[0]))

    @cached_property
    def _is_near(self) -> Flags:
        return self.points[: self.own_rows, t.FREE_S] <= _NEAR_S

    @cached_property
    def near_trains(self) -> Ints:
        """The table of trains, with each run cut short after the next hours."""
        table, free_s = self.trains.copy(), self.points[: self.own_rows, t.FREE_S]
        beyond = np.add.reduceat(~self._is_near, self._firsts)
        cut = (beyond // 2 * 2).clip(0, (table[:, t.SIZE] - 3).clip(0) // 2 * 2)
        last = table[:, t.FIRST] + table[:, t.SIZE] - 2
        sooner_s = free_s[last] - free_s[last - cut]
        table[:, t.SIZE] -= cut
        table[:, t.BOOKED_S] = (table[:, t.BOOKED_S] - sooner_s).clip(0)
        table[:, t.DEADLINE_S] -= sooner_s * (table[:, t.DEADLINE_S] < NEVER)
        return table

    @cached_property
    def serials(self) -> Ints:
        return np.array(list(self.number), np.int64)

    @cached_property
    def paces(self) -> Floats:
        """By train, its running time as a share of the network's."""
        points = self.points[: self.own_rows]
        nominal_s = self.network_index.leg_s[points[:, t.LEG]]
        timed = (self.places[points[:, t.LEG], t.TRACKS] > 0) & (points[:, t.TOOK_S] > 0)
        took_s, usual_s = np.add.reduceat([points[:, t.TOOK_S], nominal_s] * timed, self._firsts, 1)
        paces: Floats = (took_s + 1) / (usual_s + 1)
        return paces

    @cached_property
    def can_be_held(self) -> bool:
        """Whether any train may be told to wait for another."""
        held = self.settings.regulation.hold_passenger_trains or self.trains[:, t.FREIGHT].any()
        return bool(held and len(self.runs) > 1)

    @cached_property
    def is_mixed(self) -> bool:
        """Whether there is freight that could give way to a passenger train."""
        return bool(0 < self.trains[:, t.FREIGHT].sum() < len(self.runs))

    @cached_property
    def _place_of_row(self) -> Ints:
        legs = self.points[: self.own_rows, t.LEG]
        return np.where(self.places[legs, t.TRACKS], self.places[legs, t.LINK], legs)

    def path(self, train: int) -> Path:
        path = self._paths.get((train, ()))
        if path is None:
            first, size = self.trains[train, : t.STATE].tolist()
            at, running = divmod(self.first_point[train], 2)
            stations = self.runs[train].facts.stations[at : at + (size + running) // 2]
            path = self._paths[train, ()] = Path(first, size, stations, bool(running))
        return path

    def path_via(self, train: int, via: Route) -> Path | None:
        """Its path if it took `via` in place of its own stretch; None if the two do not join."""
        if not via:
            return self.path(train)
        if (train, via) not in self._paths:
            self._paths[train, via] = self._diverted(train, via)
        return self._paths[train, via]

    def _diverted(self, train: int, via: Route) -> Path | None:
        own, index = self.path(train), self.network_index
        if via[0] not in own.stations or not index.fits(via):
            return None
        leaves = own.stations.index(via[0])
        if via[-1] not in own.stations[leaves:]:
            return None
        joins = own.stations.index(via[-1], leaves)
        before = self.points[own.first : own.departure(leaves) + 1]
        after = self.points[own.departure(joins) : own.first + own.size]
        legs = [
            leg
            for link in pairwise(via)
            for leg in (index.link_legs[link], index.stand_legs[link[1]])
        ][:-1]
        added = np.zeros((len(legs), t.POINT_COLUMNS), np.int64)
        added[:, t.LEG], added[:, t.TOOK_S] = legs, index.leg_s[legs] * self._pace(own)
        added[:, [t.RATION, t.AFTER_ROW]] = -1
        since_s = self.due_s[own.first] if own.running and not leaves else before[-1, t.FREE_S]
        added[:, t.FREE_S] = np.maximum(since_s + added[:, t.TOOK_S].cumsum(), 0)
        rows = np.concatenate([before, added, after])
        stations = (*own.stations[:leaves], *via, *own.stations[joins + 1 :])
        path = Path(len(self.points), len(rows), stations, own.running)
        self.points = np.concatenate([self.points, rows])
        reverse_s = round(self.settings.regulation.reverse_min * MINUTE_S)
        came_from = self.came_from(train)
        for at in range(leaves, leaves + len(via) - (joins == len(own.stations) - 1)):
            if (stations[at - 1] if at else came_from) == stations[at + 1]:
                row = self.points[path.departure(at)]
                row[t.TOOK_S] = max(row[t.TOOK_S], reverse_s)
                row[t.EARLIEST_S] = max(row[t.EARLIEST_S], reverse_s)
        return path

    def overdue_s(self, train: int) -> float:
        """How long ago its next report was due; 0 where the feed often leaves that one out."""
        first, facts = self.trains[train, t.FIRST], self.runs[train].facts
        due_s = self.due_s[first] + self.points[first + 1, t.TOOK_S]
        if facts.planned_s and not is_departure(facts.point):
            due_s = np.fmax(due_s, facts.planned_s[facts.point + 1] - self.now_s)
        return -float(due_s) if self.unreported[first + 1] < UNREPORTED else 0.0

    def came_from(self, train: int) -> str | None:
        """The station before the first of its path."""
        at = self.first_point[train] // 2
        return self.runs[train].facts.stations[at - 1] if at else None

    def _pace(self, path: Path) -> float:
        """How much longer than the network's running times the train usually takes."""
        rows = self.points[path.arrival(1) : path.first + path.size : 2]
        nominal_s = self.network_index.leg_s[rows[:, t.LEG]]
        timed = nominal_s > 0
        return float(np.median(rows[timed, t.TOOK_S] / nominal_s[timed])) if timed.any() else 1.0


def in_yard(run: Run) -> bool:
    """Whether it has yet to start. One with no plan, first heard of arriving, is under way."""
    facts = run.facts
    return not facts.aside and (facts.point < 0 or (facts.point == 0 and bool(facts.planned_s)))


def _followed(run: Run, now_s: float, horizon_s: float, troubled: Set[str]) -> tuple[float, ...]:
    """Nothing for a train that has no point ahead, or none within the horizon. Otherwise:

    How many points of its route to follow. When it must be, and is planned to be, at the last of
    these stations. Whether it is in its yard. Its columns FREIGHT, LENGTH_M and GOODS.
    """
    facts, run_s = run.facts, run.route.run_s
    point, planned_s, stations = facts.point, facts.planned_s, len(run_s)
    if point == 2 * stations - 1:
        return ()
    if point < 0 and planned_s and planned_s[1] > now_s:
        horizon_s -= planned_s[1] - now_s
        if horizon_s <= 0:
            return ()
    here, last = run.index, stations - 1
    if here < last and (not troubled or troubled.isdisjoint(facts.stations)):
        last = bisect_left(run_s, run_s[here] + horizon_s, here + 1, last)
    return (
        2 * last + 2,
        np.inf if facts.deadline_s is None else facts.deadline_s - run_s[-1] + run_s[last],
        planned_s[2 * last] if planned_s else 0.0,
        point <= 0 and in_yard(run),
        run.freight,
        facts.length_m or 0,
        facts.dangerous_goods,
    )
