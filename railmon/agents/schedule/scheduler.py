"""Schedules the traffic under any set of orders, and prices the result.

The cost is the sum over trains of weight x minutes late, plus a charge for each missed deadline
and for freight that stands for long where no track was set apart for it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from railmon.agents.network_index import Ints
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.operations import Operations, operations
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.queues import Queues
from railmon.agents.schedule.traffic import Path, Traffic
from railmon.model.times import MINUTE_S
from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.problem import Schedule
from railmon.scheduling.sweep import NOBODY, Swept, sweep

COST_PER_MIN = round(t.WEIGHT_SCALE * MINUTE_S)
# What a train loses in braking for a stop that it would not have made, and in starting again.
STOP_S = 90
_MOST_CONTRADICTIONS = 4
# A conflict counts in full up to the first of these times ahead, and not at all from the second:
# by then trains will have run otherwise, and later advice can deal with it.
_SURE_S, _UNSURE_S = 60 * MINUTE_S, 180 * MINUTE_S
_SLACK_PER_MIN_LATE = 3
_DEADLINE_DOUBT_S = 10 * 60
# What a sweep costs, in the steps that the search of the scheduling core counts.
_STEPS_PER_SWEEP, _STEPS_PER_OPERATION = 20_000, 10
# More steps than this for each operation seldom find more.
_SEARCH_STEPS_PER_OPERATION = 200


class Timing(NamedTuple):
    """By row of the table of points; `time_s` is -1 in rows that are not run.

    `lost_s` is the time lost on the way to the point, and `waited_for` the train that was last in
    the way, CLOSURE or NOBODY. An arrival has the `track` that the train takes.
    """

    time_s: Ints
    lost_s: Ints
    waited_for: Ints
    track: Ints
    cost_min: float
    near_cost_min: float  # with less weight on conflicts that are far ahead
    locked: tuple[int, ...]  # trains that could not finish by the rules
    paths: dict[int, Path]  # of the trains that are diverted


class Scheduler:
    """`work` counts the steps taken so far, as a repeatable measure of effort."""

    def __init__(self, traffic: Traffic, queues: Queues) -> None:
        self.traffic = traffic
        self.queues = queues
        self.work = 0
        self.everyone: Ints = np.arange(len(traffic.runs))
        self._timings: dict[tuple[Orders, bytes, float], Timing] = {}

    def leave_out_contradictions(self, orders: Orders) -> None:
        """Reports outrank the model: trains that it cannot get past each other take no track."""
        for _ in range(_MOST_CONTRADICTIONS):
            locked = self.timing(orders).locked
            if not locked:
                return
            self.traffic.trains[list(locked), t.STATE] = t.UNSEEN
            self._timings.clear()

    def timing(self, orders: Orders, trains: Ints | None = None, scale: float = 1.0) -> Timing:
        """First come, first served, but for the orders. `trains` leaves all others out.

        Each closure whose end is uncertain lasts `scale` times as long as expected.
        """
        trains = self.everyone if trains is None else trains
        key = (orders, trains.tobytes(), scale)
        if key not in self._timings:
            with self._posed(orders, trains, scale) as (posed, table, paths):
                swept = sweep(posed.problem, posed.signalling)
                self._timings[key] = self._measure(posed, swept, table, trains, paths)
        return self._timings[key]

    def search(self, orders: Orders, trains: Ints, loop_min: float, steps: int) -> Timing | None:
        """A better safe schedule, in which any train may take a loop or go first."""
        from railmon.scheduling.search import improve

        with self._posed(orders, trains, 1.0, round(loop_min * COST_PER_MIN)) as parts:
            posed, table, paths = parts
            swept = sweep(posed.problem, posed.signalling)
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

    def _measure(
        self, posed: Operations, swept: Swept, table: Ints, trains: Ints, paths: dict[int, Path]
    ) -> Timing:
        rules = self.traffic.settings.regulation
        time_s, lost_s, waited_for, track, cost, near_cost, standing_s = _by_point(
            *swept[:3],
            posed.row,
            posed.marks,
            posed.track,
            self.traffic.points,
            table,
            trains,
            round(rules.deadline_cost_min * COST_PER_MIN),
            round(rules.min_wait_min * MINUTE_S),
            _SURE_S,
            _UNSURE_S,
        )
        standing_min = rules.standing_cost * int(standing_s) / MINUTE_S
        cost_min, near_min = (int(c) / COST_PER_MIN + standing_min for c in (cost, near_cost))
        locked = tuple(trains[swept.forced].tolist())
        return Timing(time_s, lost_s, waited_for, track, cost_min, near_min, locked, paths)

    @contextmanager
    def _posed(
        self, orders: Orders, trains: Ints, scale: float, loop_cost: int = 0
    ) -> Iterator[tuple[Operations, Ints, dict[int, Path]]]:
        """The problem under the orders. The table of points has them only for the time being."""
        traffic = self.traffic
        place = dict(zip(trains.tolist(), range(len(trains)), strict=True))
        given = [(o, n) for o in orders if (n := traffic.number.get(o.serial, -1)) in place]
        paths = {n: path for o, n in given if o.via and (path := traffic.path_via(n, o.via))}
        table, points = traffic.trains[trains], traffic.points
        for train, path in paths.items():
            table[place[train], : t.STATE] = path.first, path.size
        if scale != 1:
            table[:, t.STUCK_S] = table[:, t.STUCK_S] * scale
        kept: dict[int, list[int]] = {}
        for order, train in given:
            path = paths.get(train) or traffic.path(train)
            at = path.find(order.station)
            if at is not None and at + 1 < len(path.stations) and order.kind != "detour":
                row = path.departure(at)
                cells = kept.setdefault(row, points[row].tolist()).copy()
                self._obey(order, cells, at, scale)
                other = traffic.number.get(order.after or -1, -1)
                if other in place:
                    link = path.stations[at : at + 2]
                    awaited = (paths.get(other) or traffic.path(other)).clears(*link)
                    cells[t.AFTER_ROW] = -1 if awaited is None else awaited
                points[row] = cells
        try:
            deadline_cost = round(traffic.settings.regulation.deadline_cost_min * COST_PER_MIN)
            limits = self.queues.limits(scale)
            posed = operations(traffic.places, points, table, limits, deadline_cost, loop_cost)
            self.work += _STEPS_PER_SWEEP + _STEPS_PER_OPERATION * len(posed.row)
            yield posed, table, paths
        finally:
            for row, cells in kept.items():
                points[row] = cells

    def _obey(self, order: Order, cells: list[int], at: int, scale: float) -> None:
        traffic, leaves_s = self.traffic, 0.0
        blockage = self.queues.blockages.get(order.cause or "")
        if order.until_s is not None:
            leaves_s = order.until_s - traffic.now_s
            leaves_s += blockage.ends_s(scale) - blockage.end_s if blockage else 0
        elif blockage:
            lift_s = traffic.settings.regulation.lift_min * MINUTE_S
            leaves_s = blockage.ends_s(scale) + (lift_s if order.kind == "set_aside" else 0)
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
    sure_s: int,
    unsure_s: int,
) -> tuple[Ints, Ints, Ints, Ints, int, int, int]:
    """The arrays of a Timing, both costs of lateness, and how long freight stands unplaced."""
    time_s, lost_s = np.full(len(points), -1), np.zeros(len(points), np.int64)
    waited_for, track = np.full(len(points), NOBODY), np.full(len(points), t.NO_TRACK)
    for event in range(len(ops)):
        op, cause = ops[event], causes[event]
        row = op_row[op]
        if op_marks[op]:
            time_s[row], track[row] = starts_s[event], op_track[op]
        if cause != NOBODY:
            waited_for[row] = trains[cause] if cause >= 0 else cause
    cost = near_cost = standing_s = 0
    for train in range(len(table)):
        first = table[train, t.FIRST]
        last = first + table[train, t.SIZE] - 2
        time_s[first], unordered_s, doubted_s = 0, 0, 0
        for row in range(first + 1, last + 1):
            due_s = time_s[row - 1] + points[row, t.TOOK_S] if row > first + 1 else 0
            lost_s[row] = max(time_s[row] - max(due_s, points[row, t.FREE_S]), 0)
            in_yard = row == first + 1 and table[train, t.STATE] == t.IN_YARD
            if points[row, t.LOOP] != t.LOOP_ONLY and not in_yard:
                unordered_s += max(lost_s[row] - grace_s, 0)
            if waited_for[row] >= 0:
                beyond_s = min(max(time_s[row] - lost_s[row] - sure_s, 0), unsure_s - sure_s)
                doubted_s += lost_s[row] * beyond_s // (unsure_s - sure_s)
        standing_s += unordered_s * table[train, t.FREIGHT]
        free_s = points[last, t.FREE_S]
        cost += _lateness(table, train, time_s[last], free_s, deadline_cost)
        near_cost += _lateness(table, train, time_s[last] - doubted_s, free_s, deadline_cost)
    return time_s, lost_s, waited_for, track, cost, near_cost, standing_s


@compiled_inside
def _lateness(table: Ints, train: int, arrival_s: int, free_s: int, deadline_cost: int) -> int:
    """Using up a timetable's slack costs a little. Near a deadline, it may be kept or missed."""
    used_s = max(min(arrival_s, table[train, t.BOOKED_S]) - free_s, 0)
    late_s = max(arrival_s - table[train, t.BOOKED_S], 0) + used_s // _SLACK_PER_MIN_LATE
    doubt_s = min(
        max(arrival_s - table[train, t.DEADLINE_S] + _DEADLINE_DOUBT_S, 0), 2 * _DEADLINE_DOUBT_S
    )
    return int(table[train, t.WEIGHT] * late_s + deadline_cost * doubt_s // (2 * _DEADLINE_DOUBT_S))
