"""Finds the few trains that keep a problem from having a schedule, and tries to prove it."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from railmon.scheduling.problem import NEVER, Operation, Problem, build_problem
from railmon.scheduling.search import improve

_TRIAL_STEPS_PER_OP = 300
_NOT_ENTERED = -1


class Obstacle(NamedTuple):
    """Trains for which no schedule was found even without the others, and whether none exists."""

    trains: list[int]
    proven: bool


def find_obstacle(problem: Problem, go_on: Callable[[], bool]) -> Obstacle:
    """Leave out every train that is not needed to make the search fail, while `go_on` allows.

    Closures are ignored, which can only make a schedule easier to find.
    """
    trains = _trains(problem)
    for number, train in enumerate(trains):
        if _is_impossible([train], go_on):
            return Obstacle([number], proven=True)
    suspects = [number for number, train in enumerate(trains) if not _can_wait(train)]
    if not _search_fails([trains[number] for number in suspects]):
        suspects = list(range(len(trains)))
    for spared in list(suspects):
        rest = [number for number in suspects if number != spared]
        if go_on() and _search_fails([trains[number] for number in rest]):
            suspects = rest
    return Obstacle(suspects, _is_impossible([trains[number] for number in suspects], go_on))


def _trains(problem: Problem) -> list[list[Operation]]:
    """The trains as they are given to `build_problem`, without their costs."""
    lists = Problem(*(array.tolist() for array in problem))
    uses = list(zip(lists.use_resource, lists.use_release_s, strict=True))

    def operation(op: int, entry: int) -> Operation:
        successors = lists.next_op[lists.first_next[op] : lists.first_next[op + 1]]
        return Operation(
            duration_s=lists.duration_s[op],
            uses=uses[lists.first_use[op] : lists.first_use[op + 1]],
            successors=[successor - entry for successor in successors],
            earliest_s=lists.earliest_s[op],
            latest_s=lists.latest_s[op],
        )

    spans = zip(lists.first_op, lists.first_op[1:], strict=False)
    return [[operation(op, entry) for op in range(entry, end)] for entry, end in spans]


def _can_wait(train: Sequence[Operation]) -> bool:
    """Whether a train can stay off the line until all others have run, and then clear it."""
    bound = train if train[0].uses else train[1:]
    return not train[-1].uses and all(op.latest_s == NEVER for op in bound)


def _search_fails(trains: Sequence[Sequence[Operation]]) -> bool:
    steps = _TRIAL_STEPS_PER_OP * (sum(map(len, trains)) + 10)
    return improve(build_problem(trains), None, steps) is None


class _Times(NamedTuple):
    """The last event, each train's last event, and when each (train, resource) is released."""

    now_s: int
    started_s: tuple[int, ...]
    released_s: dict[tuple[int, object], int]


def _is_impossible(trains: Sequence[Sequence[Operation]], go_on: Callable[[], bool]) -> bool:
    """Whether no order of events takes all trains to their exits.

    A state says in which operation each train is. Of all ways to a state, only the earliest value
    of each time is kept. That can make a dead end look open, but never the other way round.
    """
    start = (_NOT_ENTERED,) * len(trains)
    goal = tuple(len(train) - 1 for train in trains)
    reached, frontier = {start: _Times(0, (0,) * len(trains), {})}, [start]
    while frontier:
        state = heapq.heappop(frontier)
        if state == goal or not go_on():
            return False
        for following, times in _moves(trains, state, reached.pop(state)):
            if (known := reached.get(following)) is None:
                heapq.heappush(frontier, following)
            reached[following] = times if known is None else _earliest(known, times)
    return True


def _moves(
    trains: Sequence[Sequence[Operation]], state: tuple[int, ...], times: _Times
) -> Iterator[tuple[tuple[int, ...], _Times]]:
    holders = {
        resource: number
        for number, place in enumerate(state)
        if place != _NOT_ENTERED
        for resource, _ in trains[number][place].uses
    }
    for number, place in enumerate(state):
        left = Operation(successors=[0]) if place == _NOT_ENTERED else trains[number][place]
        for successor in left.successors or ():
            op = trains[number][successor]
            if any(holders.get(resource, number) != number for resource, _ in op.uses):
                continue
            others = [other for other in range(len(trains)) if other != number]
            free_s = (times.released_s.get((o, name), 0) for o in others for name, _ in op.uses)
            ready_s = times.started_s[number] + left.duration_s
            start_s = max(ready_s, op.earliest_s, times.now_s, *free_s)
            if start_s > op.latest_s:
                continue
            released_s = {use: at_s for use, at_s in times.released_s.items() if at_s > start_s}
            for resource, release_s in left.uses:
                known_s = released_s.get((number, resource), 0)
                released_s[number, resource] = max(known_s, start_s + release_s)
            started_s = _with(times.started_s, number, start_s)
            yield _with(state, number, successor), _Times(start_s, started_s, released_s)


def _with(values: tuple[int, ...], index: int, value: int) -> tuple[int, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _earliest(one: _Times, other: _Times) -> _Times:
    released_s = {use: min(s, other.released_s.get(use, 0)) for use, s in one.released_s.items()}
    started_s = tuple(map(min, one.started_s, other.started_s))
    return _Times(min(one.now_s, other.now_s), started_s, released_s)
