"""A first schedule, at once and in plain Python: train by train, through the gaps that are left.

It looks at no cost and moves no train that is already placed. So it is several times quicker than
the search's own first schedule, but it can fail where that one succeeds.

Within one second, a train's events are listed after those of the trains placed before it. So it
may take a resource in the second of its release, but leaves at least a second before the next.
"""

from bisect import bisect_right
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from railmon.scheduling.problem import HORIZON_S, NEVER, Problem, Schedule

# After a train that does not fit, it all begins again with that train first. At most so often.
_ATTEMPTS = 8

# An operation, its start, and the visit before it on the train's path.
_Visit = tuple[int, int, "_Visit | None"]


def first_come(problem: Problem, go_on: Callable[[], bool] = lambda: True) -> Schedule | None:
    """A safe schedule. None if a train does not fit, or once `go_on` says no."""
    placer = _Placer(problem)
    order = sorted(range(len(problem.first_op) - 1), key=placer.urgency)
    for _ in range(_ATTEMPTS):
        placer.clear()
        for turn, train in enumerate(order):
            if not go_on():
                return None
            if not placer.place(train):
                order.insert(0, order.pop(turn))
                break
        else:
            return _schedule(problem, placer.events)
    return None


def _schedule(problem: Problem, events: list[tuple[int, int]]) -> Schedule:
    ops, starts_s = np.array(events, np.int64).reshape(-1, 2).T
    start_by_op_s = np.full(len(problem.duration_s), -1)
    start_by_op_s[ops] = starts_s
    late_s = np.repeat(start_by_op_s, np.diff(problem.first_cost)) - problem.cost_from_s
    cost = (problem.cost_fixed + problem.cost_per_s * late_s)[late_s >= 0].sum()
    by_time = np.argsort(starts_s, kind="stable")
    return Schedule(ops[by_time], starts_s[by_time], int(cost))


class _Placer:
    def __init__(self, problem: Problem) -> None:
        self.lists = lists = Problem(*(array.tolist() for array in problem))
        uses = list(zip(lists.use_resource, lists.use_release_s, strict=True))
        self.uses = [uses[first:end] for first, end in pairwise(lists.first_use)]
        self.successors = [lists.next_op[first:end] for first, end in pairwise(lists.first_next)]
        # By operation: the least time from its start to the exit.
        self.rest_s = rest_s = [0] * len(self.uses)
        for op in reversed(range(len(rest_s))):
            if successors := self.successors[op]:
                rest_s[op] = lists.duration_s[op] + min(map(rest_s.__getitem__, successors))
        self.clear()

    def clear(self) -> None:
        lists = self.lists
        spans = list(pairwise(lists.first_closure))
        # By resource: the sorted periods in which it is taken, from and until.
        self.from_s = [list(lists.closed_from_s[first:end]) for first, end in spans]
        self.until_s = [list(lists.closed_until_s[first:end]) for first, end in spans]
        # The trains on the line that are not placed yet. Each holds its entry as long as it must.
        self.standing = {entry for entry in lists.first_op[:-1] if self._is_on_line(entry)}
        self.events: list[tuple[int, int]] = []

    def urgency(self, train: int) -> int:
        """Trains on the line come first, and the others by when they first need a resource."""
        op = self.lists.first_op[train]
        if self._is_on_line(op):
            return -1
        while not self.uses[op] and self.successors[op]:
            op = self.successors[op][0]
        return int(self.lists.earliest_s[op])

    def place(self, train: int) -> bool:
        """Give a train the path on which it reaches its exit soonest, if it has one."""
        entry = self.lists.first_op[train]
        self.standing.discard(entry)
        visit = self._soonest_exit(entry, self._standing_until_s())
        if visit is None:
            return False
        stays, end_s = [], NEVER
        while visit:
            op, start_s, visit = visit
            stays.append((op, start_s, end_s))
            end_s = start_s
        for op, start_s, end_s in reversed(stays):
            self.events.append((op, start_s))
            for resource, release_s in self.uses[op]:
                self._take(resource, start_s, end_s + release_s)
        return True

    def _is_on_line(self, entry: int) -> bool:
        return bool(self.uses[entry] and self.lists.latest_s[entry] < NEVER)

    def _standing_until_s(self) -> dict[int, int]:
        """By resource: a second after the standing trains can have released it."""
        lists = self.lists
        return {
            resource: max(lists.earliest_s[entry] + lists.duration_s[entry], ahead_s) + wait_s + 1
            for entry in self.standing
            for ahead_s in [min((lists.earliest_s[op] for op in self.successors[entry]), default=0)]
            for resource, wait_s in self.uses[entry]
        }

    def _soonest_exit(self, entry: int, standing_until_s: dict[int, int]) -> _Visit | None:
        """A* over operations and their gaps, of which each is entered as early as possible."""
        lists, rest_s = self.lists, self.rest_s
        earliest_s, latest_s, duration_s = lists.earliest_s, lists.latest_s, lists.duration_s
        visits: list[_Visit | None] = [None]
        seen = set()
        # The soonest exit, the operation, the limits of its start, and the visit before it.
        heap = [(0, entry, earliest_s[entry], min(latest_s[entry], HORIZON_S), 0)]
        while heap:
            _, op, start_s, last_s, before = heappop(heap)
            if start_s > last_s:
                continue
            free_s, leave_by_s, next_gap_s = start_s, NEVER, NEVER
            for resource, release_s in self.uses[op]:
                if op != entry and resource in standing_until_s:
                    free_s = max(free_s, standing_until_s[resource])
                until_s = self.until_s[resource]
                period = bisect_right(until_s, start_s)
                if period < len(until_s):
                    by_s = self.from_s[resource][period] - (release_s or 1)
                    if by_s < leave_by_s:
                        leave_by_s, next_gap_s = by_s, until_s[period]
            later_s = free_s if free_s > start_s else next_gap_s
            if later_s <= last_s:
                heappush(heap, (later_s + rest_s[op], op, later_s, last_s, before))
            ready_s = start_s + duration_s[op]
            if free_s > start_s or ready_s > leave_by_s or (op, leave_by_s) in seen:
                continue
            seen.add((op, leave_by_s))
            visits.append((op, start_s, visits[before]))
            if not self.successors[op] and leave_by_s == NEVER:
                return visits[-1]
            for ahead in self.successors[op]:
                from_s = max(ready_s, earliest_s[ahead])
                to_s = min(leave_by_s, latest_s[ahead], HORIZON_S)
                heappush(heap, (from_s + rest_s[ahead], ahead, from_s, to_s, len(visits) - 1))
        return None

    def _take(self, resource: int, start_s: int, free_s: int) -> None:
        from_s, until_s = self.from_s[resource], self.until_s[resource]
        period = bisect_right(from_s, start_s)
        if period and until_s[period - 1] >= start_s:
            until_s[period - 1] = max(until_s[period - 1], free_s)
        else:
            from_s.insert(period, start_s)
            until_s.insert(period, free_s)
