"""Schedules the traffic under any set of orders, and prices the result.

The cost is the sum over trains of weight x minutes late, plus a charge for each missed deadline
and for freight that stands for long where no track was set apart for it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np

from railmon.agents.network_index import Flags, Ints
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.operations import STOP_S, Operations, operations
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.queues import Queues
from railmon.agents.schedule.scenarios import SCENARIOS, varied, with_true_headways
from railmon.agents.schedule.traffic import Path, Traffic
from railmon.model.times import MINUTE_S
from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.problem import NEVER, Schedule
from railmon.scheduling.sweep import NOBODY, Swept, sweep

COST_PER_MIN = round(t.WEIGHT_SCALE * MINUTE_S)
# A running train needs this long to be signalled into a loop and brake.
BRAKING_S = 2 * MINUTE_S
_MOST_CONTRADICTIONS = 4
# A conflict counts in full up to the first of these times ahead, and not at all from the second:
# by then trains will have run otherwise, and later advice can deal with it.
_SURE_S, _UNSURE_S = 3600, 3 * 3600
_SLACK_PER_MIN_LATE = 3
_LOCKED_MIN = 1000
# Past the longest hold, a minute of standing with no track set apart counts this many times.
LONG_STAND_TIMES = 3
_DEADLINE_DOUBT_S = 4 * 60
# What a sweep costs, in the steps that the search of the scheduling core counts.
_STEPS_PER_SWEEP, _STEPS_PER_OPERATION = 20_000, 10
# More steps than this for each operation seldom find more.
_SEARCH_STEPS_PER_OPERATION = 200
_ROW, _TIME_S, _LOST_S, _WAITED_FOR, _TRACK, _FIELDS = range(6)


@dataclass(eq=False)
class Timing:
    """By row of the table of points; `time_s` is -1 in rows that are not run.

    `lost_s` is the time lost on the way to the point, and `waited_for` the train that was last in
    the way, CLOSURE or NOBODY. An arrival has the `track` that the train takes.
    """

    # Most timings are of a few trains, and only their cost is read. So they keep only their rows.
    own: Ints
    rows: int  # in the table of points
    cost_min: float
    near_cost_min: float  # with less weight on conflicts that are far ahead
    locked: tuple[int, ...]  # trains that could not finish by the rules
    paths: dict[int, Path]  # of the trains that are diverted

    @cached_property
    def time_s(self) -> Ints:
        return self._by_row(_TIME_S, -1)

    @cached_property
    def lost_s(self) -> Ints:
        return self._by_row(_LOST_S, 0)

    @cached_property
    def waited_for(self) -> Ints:
        return self._by_row(_WAITED_FOR, NOBODY)

    @cached_property
    def track(self) -> Ints:
        return self._by_row(_TRACK, t.NO_TRACK)

    def _by_row(self, field: int, elsewhere: int) -> Ints:
        values = np.full(self.rows, elsewhere)
        values[self.own[_ROW]] = self.own[field]
        return values


class Scheduler:
    """`work` counts the steps taken so far, as a repeatable measure of effort."""

    def __init__(self, traffic: Traffic, queues: Queues, next_plan_s: float) -> None:
        self.traffic = traffic
        self.queues = queues
        self.work = 0
        self.everyone: Ints = np.arange(len(traffic.runs))
        # What a train does from this time on can still be settled by the next plan.
        self.later_s = round(next_plan_s + BRAKING_S)
        self._timings: dict[tuple[Orders, bytes, int], Timing] = {}
        self._scenarios: dict[tuple[Orders, bytes, bool], list[Timing]] = {}

    def leave_out_contradictions(self, orders: Orders) -> None:
        """Reports outrank the model: trains that it cannot get past each other take no track."""
        for _ in range(_MOST_CONTRADICTIONS):
            locked = self.timing(orders).locked
            if not locked:
                return
            self.traffic.trains[list(locked), t.STATE] = t.UNSEEN
            self._timings.clear()

    def timing(
        self, orders: Orders, trains: Ints | None = None, giving_way: bool = False
    ) -> Timing:
        """First come, first served, but for the orders. `trains` leaves all others out.

        With `giving_way`, freight waits for passenger trains wherever there is still time to
        advise that later on.
        """
        trains = self.everyone if trains is None else trains
        from_s = self.later_s if giving_way and self.traffic.is_mixed else NEVER
        key = (orders, trains.tobytes(), from_s)
        if key not in self._timings:
            with self._posed(orders, trains) as (posed, table, paths):
                swept = sweep(posed.problem, posed.signalling, from_s)
                self._timings[key] = self._measure(posed, swept, table, trains, paths)
        return self._timings[key]

    def locked_if_tracks_are_kept(self, orders: Orders, trains: Ints | None) -> int:
        """How many trains could not finish, were a track kept for each that is on single track.

        The schedule lets a train wait outside a full station, but not every railway does.
        """
        traffic, table = self.traffic, self.traffic.trains
        legs = traffic.points[table[:, t.FIRST] + 1, t.LEG]
        coming = (table[:, t.STATE] == t.RUNNING) & (traffic.places[legs, t.TRACKS] == 1)
        coming &= table[:, t.STUCK_S] == 0
        trains = self.everyone if trains is None else trains
        with self._posed(orders, trains, arrived=coming) as (posed, _, _):
            return len(sweep(posed.problem, posed.signalling).forced)

    def scenarios(self, orders: Orders, trains: Ints | None, near: bool) -> list[Timing]:
        """How things may really go under the orders, with freight giving way later on.

        With `near`, runs end after the next hours.
        """
        trains = self.everyone if trains is None else trains
        key = (orders, trains.tobytes(), near)
        if key not in self._scenarios:
            timings, serials = [], self.traffic.serials[trains]
            uncertain = any(b.closed and b.estimated for b in self.queues.blockages.values())
            for alike in [[n] for n in range(SCENARIOS)] if uncertain else [[*range(SCENARIOS)]]:
                with self._posed(orders, trains, alike[0], near) as (posed, table, paths):
                    rations = len(self.queues.limits(None).rations)
                    usual = with_true_headways(posed.problem, self.traffic.paces[trains], rations)
                    for scenario in alike:
                        problem = varied(usual, table, serials, scenario)
                        swept = sweep(problem, posed.signalling, self.later_s, posed.restart_s)
                        timings.append(self._measure(posed, swept, table, trains, paths))
            self._scenarios[key] = timings
        return self._scenarios[key]

    def likely_cost_min(self, orders: Orders, trains: Ints | None, near: bool) -> float:
        """The mean over the scenarios. With `near`, conflicts far ahead count for less."""
        return fmean(
            (timing.near_cost_min if near else timing.cost_min) + _LOCKED_MIN * len(timing.locked)
            for timing in self.scenarios(orders, trains, near)
        )

    def cost_of_running_on_min(self, orders: Orders, trains: Ints | None, row: int) -> float:
        """The likely cost if the train gives way to no other at this departure."""
        points, kept = self.traffic.points, self._scenarios
        points[row, t.AFTER_ROW], self._scenarios = t.RUNS_ON, {}
        try:
            return self.likely_cost_min(orders, trains, near=True)
        finally:
            points[row, t.AFTER_ROW], self._scenarios = -1, kept

    def search(self, orders: Orders, trains: Ints, loop_min: float, steps: int) -> Timing | None:
        """A better safe schedule, in which any train may take a loop or go first."""
        from railmon.scheduling.search import improve

        with self._posed(orders, trains, None, True, round(loop_min * COST_PER_MIN)) as parts:
            posed, table, paths = parts
            swept = sweep(posed.problem, posed.signalling, self.later_s)
            if len(swept.forced):
                return None
            start = Schedule(swept.op, swept.start_s, _cost(posed, swept))
            steps = min(steps, _SEARCH_STEPS_PER_OPERATION * len(posed.row))
            self.work += steps
            best = improve(posed.problem, start, steps)
            if best is None or best.cost >= start.cost:
                return None
            found = Swept(best.op, best.start_s, np.full(len(best.op), NOBODY), swept.forced)
            return self._measure(posed, found, table, trains, paths)

    def path(self, train: int, timing: Timing) -> Path:
        return timing.paths.get(train) or self.traffic.path(train)

    @cached_property
    def _stated_places(self) -> Ints:
        """Scenarios work out each train's own headway, so they leave out the mean that is seen."""
        traffic, places = self.traffic, self.traffic.places.copy()
        places[:, t.HEADWAY_S] = t.place_table(traffic.network_index, traffic.settings)[
            :, t.HEADWAY_S
        ]
        return places

    def _measure(
        self, posed: Operations, swept: Swept, table: Ints, trains: Ints, paths: dict[int, Path]
    ) -> Timing:
        rules = self.traffic.settings.regulation
        self.work += _STEPS_PER_SWEEP + _STEPS_PER_OPERATION * len(posed.row)
        own, cost, near_cost, standing_s = _by_point(
            *swept[:3],
            posed.row,
            posed.marks,
            posed.track,
            self.traffic.points,
            table,
            trains,
            round(rules.deadline_cost_min * COST_PER_MIN),
            round(rules.min_wait_min * MINUTE_S),
            round(rules.max_hold_min * MINUTE_S),
        )
        standing_min = rules.standing_cost * int(standing_s) / MINUTE_S
        cost_min, near_min = (int(c) / COST_PER_MIN + standing_min for c in (cost, near_cost))
        locked = tuple(trains[swept.forced].tolist())
        return Timing(own, len(self.traffic.points), cost_min, near_min, locked, paths)

    @contextmanager
    def _posed(
        self,
        orders: Orders,
        trains: Ints,
        scenario: int | None = None,
        near: bool = False,
        loop_cost: int = 0,
        arrived: Flags | None = None,
    ) -> Iterator[tuple[Operations, Ints, dict[int, Path]]]:
        """The problem under the orders. The table of points has them only for the time being."""
        traffic = self.traffic
        place = dict(zip(trains.tolist(), range(len(trains)), strict=True))
        given = [(o, n) for o in orders if (n := traffic.number.get(o.serial, -1)) in place]
        paths = {n: path for o, n in given if o.via and (path := traffic.path_via(n, o.via))}
        table, points = (traffic.near_trains if near else traffic.trains)[trains], traffic.points
        for train, path in paths.items():
            table[place[train]] = traffic.trains[train]
            table[place[train], : t.STATE] = path.first, path.size
        if arrived is not None:
            table[arrived[trains], : t.STUCK_S] += (1, -1, t.STANDING - t.RUNNING)
        for blockage in self.queues.blockages.values() if scenario is not None else ():
            stalled = blockage.stalled and traffic.number.get(blockage.stalled.facts.serial)
            if stalled is not None and stalled in place:
                table[place[stalled], t.STUCK_S] = blockage.ends_s(scenario)
        kept: dict[int, list[int]] = {}
        for order, train in given:
            path = paths.get(train) or traffic.path(train)
            at = path.find(order.station)
            if at is not None and at + 1 < len(path.stations) and order.kind != "detour":
                row = path.departure(at)
                cells = kept.setdefault(row, points[row].tolist()).copy()
                self._obey(order, cells, at, scenario)
                other = traffic.number.get(order.after or -1, -1)
                if other in place:
                    link = path.stations[at : at + 2]
                    awaited = (paths.get(other) or traffic.path(other)).clears(*link)
                    cells[t.AFTER_ROW] = -1 if awaited is None else awaited
                points[row] = cells
        try:
            deadline_cost = round(traffic.settings.regulation.deadline_cost_min * COST_PER_MIN)
            limits = self.queues.limits(scenario)
            places = traffic.places if scenario is None else self._stated_places
            posed = operations(places, points, table, limits, deadline_cost, loop_cost)
            yield posed, table, paths
        finally:
            for row, cells in kept.items():
                points[row] = cells

    def _obey(self, order: Order, cells: list[int], at: int, scenario: int | None) -> None:
        traffic = self.traffic
        leaves_s = (order.until_s or traffic.now_s) - traffic.now_s
        if blockage := self.queues.blockages.get(order.cause or ""):
            # Nobody learns of an early end until it comes.
            lift_s = traffic.settings.regulation.lift_min * MINUTE_S * (order.kind == "set_aside")
            ends_s = blockage.ends_s(scenario)
            if order.until_s is None:
                leaves_s = ends_s + lift_s
            elif ends_s < blockage.end_s:
                leaves_s = min(leaves_s, ends_s + lift_s)
            else:
                leaves_s += ends_s - blockage.end_s
        cells[t.EARLIEST_S] = max(cells[t.EARLIEST_S], round(leaves_s))
        cells[t.LOOP] = t.LOOP_ONLY
        if at:
            cells[t.TOOK_S] = max(cells[t.TOOK_S], STOP_S)


def _cost(posed: Operations, swept: Swept) -> int:
    problem = posed.problem
    start_s = np.full(len(posed.row), -1)
    start_s[swept.op] = swept.start_s
    late_s = start_s.repeat(np.diff(problem.first_cost)) - problem.cost_from_s
    return int((late_s * problem.cost_per_s + problem.cost_fixed)[late_s >= 0].sum())


@compiled
def _by_point(
    ops: Ints,
    starts_s: Ints,
    causes: Ints,
    op_row: Ints,
    op_marks: Ints,
    op_track: Ints,
    points: Ints,
    table: Ints,
    trains: Ints,
    deadline_cost: int,
    grace_s: int,
    long_s: int,
) -> tuple[Ints, int, int, int]:
    """A Timing's `own` rows, both costs of lateness, and how long freight stands unplaced."""
    own = np.empty((_FIELDS, table[:, t.SIZE].sum()), np.int64)
    time_s, lost_s, waited_for, track = own[_TIME_S], own[_LOST_S], own[_WAITED_FOR], own[_TRACK]
    column_of, at = np.empty(len(points), np.int64), 0
    for train in range(len(table)):
        for row in range(table[train, t.FIRST], table[train, t.FIRST] + table[train, t.SIZE]):
            own[_ROW, at], time_s[at], lost_s[at] = row, -1, 0
            column_of[row], waited_for[at], track[at] = at, NOBODY, t.NO_TRACK
            at += 1
    # Events come in the order of time, which is all over the memory. Operations do not.
    start_s = np.full(len(op_row), -1)
    for event in range(len(ops)):
        op, cause = ops[event], causes[event]
        start_s[op] = starts_s[event]
        if cause != NOBODY:
            waited_for[column_of[op_row[op]]] = trains[cause] if cause >= 0 else cause
    for op in range(len(op_row)):
        if op_marks[op] and start_s[op] >= 0:
            at = column_of[op_row[op]]
            time_s[at], track[at] = start_s[op], op_track[op]
    cost = near_cost = standing_s = 0
    for train in range(len(table)):
        first = table[train, t.FIRST]
        last, at = first + table[train, t.SIZE] - 2, column_of[first]
        time_s[at], unordered_s, doubted_s = 0, 0, 0
        for row in range(first + 1, last + 1):
            at += 1
            due_s = time_s[at - 1] + points[row, t.TOOK_S] if row > first + 1 else 0
            lost_s[at] = max(time_s[at] - max(due_s, points[row, t.FREE_S]), 0)
            in_yard = row == first + 1 and table[train, t.STATE] == t.IN_YARD
            if points[row, t.LOOP] != t.LOOP_ONLY and not in_yard:
                unordered_s += max(lost_s[at] - grace_s, 0)
                unordered_s += (LONG_STAND_TIMES - 1) * max(lost_s[at] - long_s, 0)
            # A wait at a blockage is sure, though it may end behind another train.
            at_blockage = points[row, t.LOOP] == t.LOOP_ONLY and points[row, t.AFTER_ROW] < 0
            if waited_for[at] >= 0 and not at_blockage:
                beyond_s = min(max(time_s[at] - lost_s[at] - _SURE_S, 0), _UNSURE_S - _SURE_S)
                doubted_s += lost_s[at] * beyond_s // (_UNSURE_S - _SURE_S)
        standing_s += unordered_s * table[train, t.FREIGHT]
        free_s = points[last, t.FREE_S]
        cost += _lateness(table, train, time_s[at], free_s, deadline_cost)
        near_cost += _lateness(table, train, time_s[at] - doubted_s, free_s, deadline_cost)
    return own, cost, near_cost, standing_s


@compiled_inside
def _lateness(table: Ints, train: int, arrival_s: int, free_s: int, deadline_cost: int) -> int:
    """Using up a timetable's slack costs a little. Near a deadline, it may be kept or missed."""
    used_s = max(min(arrival_s, table[train, t.BOOKED_S]) - free_s, 0)
    late_s = max(arrival_s - table[train, t.BOOKED_S], 0) + used_s // _SLACK_PER_MIN_LATE
    doubt_s = min(
        max(arrival_s - table[train, t.DEADLINE_S] + _DEADLINE_DOUBT_S, 0), 2 * _DEADLINE_DOUBT_S
    )
    return int(table[train, t.WEIGHT] * late_s + deadline_cost * doubt_s // (2 * _DEADLINE_DOUBT_S))
