"""Trains that hold and release resources, as flat arrays that compiled functions can take.

The meaning is that of DISPLIB (https://displib.github.io), with closures added. A train runs a
path of operations from its first to its last. Starting one ends the one before, so a waiting
train keeps its resources, and those of its last operation are held for ever.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

# Later than any time, and small enough that a few of them can be added up.
NEVER = 1 << 60
# The search packs a time and a rank into one number. So times stay below this, some 17,000 years,
# and a problem has at most so many operations.
HORIZON_S, MAX_OPS = 1 << 39, 1_000_000


class Problem(NamedTuple):
    """Every field is a contiguous, writable int64 array. Times are not negative.

    A `first_x` array has one entry more than there are owners: owner `i` has the entries from
    `first_x[i]` up to, but without, `first_x[i + 1]`.
    """

    # By train: its operations. The first is its entry and the last its exit.
    first_op: Ints
    # By operation: the bounds of its start, both inclusive, and its least duration.
    earliest_s: Ints
    latest_s: Ints
    duration_s: Ints
    # By operation: those that may follow it, the preferred first. Their indices are higher.
    first_next: Ints
    next_op: Ints
    # By operation: what it holds, and for how long after its end other trains are kept out.
    first_use: Ints
    use_resource: Ints
    use_release_s: Ints
    # By operation: starting at t >= cost_from_s costs cost_fixed + cost_per_s * (t - cost_from_s).
    first_cost: Ints
    cost_from_s: Ints
    cost_per_s: Ints
    cost_fixed: Ints
    # By resource: sorted, disjoint closures. An operation that holds the resource ends by
    # closed_from_s or starts from closed_until_s on. Its release time may reach into the closure.
    first_closure: Ints
    closed_from_s: Ints
    closed_until_s: Ints


class Schedule(NamedTuple):
    """The start of every operation that is run, in order. Within one second, that order counts."""

    op: Ints
    start_s: Ints
    cost: int


class Cost(NamedTuple):
    """What it costs to start an operation at `from_s` or later."""

    from_s: int = 0
    per_s: int = 0
    fixed: int = 0


@dataclass(frozen=True, slots=True)
class Operation:
    """One step of a train, for `build_problem`."""

    duration_s: int = 0
    # Pairs of a resource's name and its release time in seconds.
    uses: Sequence[tuple[Hashable, int]] = ()
    # Indices within the train. None means the next operation, if there is one.
    successors: Sequence[int] | None = None
    earliest_s: int = 0
    latest_s: int = NEVER
    costs: Sequence[Cost] = ()


Closures = Mapping[Hashable, Sequence[tuple[int, int]]]


def resource_names(trains: Sequence[Sequence[Operation]]) -> list[Hashable]:
    """The resources in the order in which `build_problem` numbers them: that of first use."""
    return list(dict.fromkeys(name for train in trains for op in train for name, _ in op.uses))


def build_problem(
    trains: Sequence[Sequence[Operation]], closures: Closures | None = None
) -> Problem:
    """Flatten trains, and the disjoint (from_s, until_s) closures of named resources."""
    number = {name: index for index, name in enumerate(resource_names(trains))}
    ops = [op for train in trains for op in train]
    first_op = _firsts(trains)
    successors = [
        [first + index for index in _successors(train, place)]
        for first, train in zip(first_op.tolist(), trains, strict=False)
        for place in range(len(train))
    ]
    closed = [sorted((closures or {}).get(name, ())) for name in number]
    return Problem(
        first_op=first_op,
        earliest_s=_ints(op.earliest_s for op in ops),
        latest_s=_ints(op.latest_s for op in ops),
        duration_s=_ints(op.duration_s for op in ops),
        first_next=_firsts(successors),
        next_op=_ints(index for indices in successors for index in indices),
        first_use=_firsts([op.uses for op in ops]),
        use_resource=_ints(number[name] for op in ops for name, _ in op.uses),
        use_release_s=_ints(release_s for op in ops for _, release_s in op.uses),
        first_cost=_firsts([op.costs for op in ops]),
        cost_from_s=_ints(cost.from_s for op in ops for cost in op.costs),
        cost_per_s=_ints(cost.per_s for op in ops for cost in op.costs),
        cost_fixed=_ints(cost.fixed for op in ops for cost in op.costs),
        first_closure=_firsts(closed),
        closed_from_s=_ints(from_s for periods in closed for from_s, _ in periods),
        closed_until_s=_ints(until_s for periods in closed for _, until_s in periods),
    )


def _successors(train: Sequence[Operation], place: int) -> Sequence[int]:
    given = train[place].successors
    if given is not None:
        return given
    return [place + 1] if place + 1 < len(train) else []


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _firsts(groups: Iterable[Sequence[object]]) -> Ints:
    return _ints(accumulate(map(len, groups), initial=0))
