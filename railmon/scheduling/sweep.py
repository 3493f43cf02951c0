"""The schedule that follows if each train goes as soon as it can: first come, first served."""

from typing import NamedTuple

import numpy as np

from railmon.scheduling.compiled import compiled, compiled_inside, prefetch
from railmon.scheduling.deadlock import ONE_WAY, SCRATCH_ROWS, TRAIN, WATCHED, Position, would_lock
from railmon.scheduling.giving_way import PASSED, time_ahead, waits_until_s
from railmon.scheduling.problem import NEVER, Ints, Problem
from railmon.scheduling.turns import next_train, no_turns, set_turn

NOBODY, CLOSURE = -1, -2
# A move that was put off is tried again this often, and for this long.
_TRIES_AGAIN_S, _LONGEST_PUT_OFF_S = 300, 3600
# What is known of a resource lies together, so that one fetch from memory brings it all.
_HOLDER, _LAST_USER, _FREE_S, _CLOSURES, _RESOURCE_COLUMNS = range(5)
_PREFETCHED = 8  # elements ahead, which is one line of the processor's cache


class Signalling(NamedTuple):
    """What the signaller knows beyond the problem."""

    rank: Ints  # by train: of those ready for one track, the lowest rank goes first
    kind: Ints  # by operation, as in `deadlock`
    # By operation: it starts only once another train has reached this operation, or a later one.
    after_op: Ints
    # By operation: its rows of `encounters`, the table of `giving_way`.
    first_encounter: Ints
    encounters: Ints


class Swept(NamedTuple):
    """The operations that are run, in order, and what each had to wait for last."""

    op: Ints
    start_s: Ints
    waited_for: Ints  # a train, CLOSURE or NOBODY
    # The trains that were moved against the rules, since none could move. With none, it is safe.
    forced: Ints


def sweep(
    problem: Problem,
    signalling: Signalling,
    gives_way_from_s: int = NEVER,
    restart_s: Ints | None = None,
) -> Swept:
    """Every train finishes. First operations must not share a resource, and start at once.

    From `gives_way_from_s` on, trains give way in their encounters. An operation for which its
    train had to wait lasts longer by that wait, up to its `restart_s`. `latest_s` is not looked at.
    """
    restart_s = np.zeros(len(problem.duration_s), np.int64) if restart_s is None else restart_s
    turns = no_turns(len(signalling.rank))
    return Swept(*_sweep(problem, signalling, gives_way_from_s, restart_s, turns))


@compiled
def _sweep(
    problem: Problem, signalling: Signalling, gives_way_from_s: int, restart_s: Ints, turns: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Makes the arrays, so that `_run` need count no references to them."""
    first_op, earliest_s, _, duration_s, first_next, next_op, first_use, use_resource = problem[:8]
    trains, ops, first_closure = len(signalling.rank), len(duration_s), problem.first_closure
    gives_way = gives_way_from_s < NEVER and len(signalling.encounters) > 0
    ahead_s = np.zeros((2, ops * gives_way), np.int64)
    if gives_way:
        time_ahead(first_next, next_op, earliest_s, duration_s, ahead_s[0], ahead_s[1])
    owner, found = np.empty(ops, np.int64), np.empty((3, ops), np.int64)
    for train in range(trains):
        owner[first_op[train] : first_op[train + 1]] = train
    resources = np.empty((len(first_closure) - 1, _RESOURCE_COLUMNS), np.int64)
    for resource in range(len(resources)):
        resources[resource, _HOLDER] = resources[resource, _LAST_USER] = -1
        resources[resource, _FREE_S] = 0
        resources[resource, _CLOSURES] = first_closure[resource + 1] - first_closure[resource]
    by_train, forced = np.zeros((7, trains), np.int64), np.zeros(trains, np.int64)
    position = Position(
        first_next, next_op, first_use, use_resource, signalling.kind, signalling.after_op,
        owner, resources[:, _HOLDER], by_train[5], by_train[6],
        np.zeros((SCRATCH_ROWS, trains + 1), np.int64),
    )  # fmt: skip
    events = _run(
        problem, signalling, gives_way_from_s, restart_s,
        position, turns, ahead_s, resources, by_train, found, forced,
    )  # fmt: skip
    return found[0, :events], found[1, :events], found[2, :events], forced.nonzero()[0]


@compiled_inside
def _run(
    problem: Problem,
    signalling: Signalling,
    gives_way_from_s: int,
    restart_s: Ints,
    position: Position,
    turns: Ints,
    ahead_s: Ints,
    resources: Ints,
    by_train: Ints,
    found: Ints,
    forced: Ints,
) -> int:
    """Fills `found` with the events and `forced` with flags, and returns the number of events."""
    first_op, earliest_s, _, duration_s, first_next, next_op = problem[:6]
    first_use, use_resource, use_release_s = problem[6:9]
    first_closure, closed_from_s, closed_until_s = problem[13:]
    rank, kind, after_op, first_encounter, encounters = signalling
    owner, holder, at, wake_s, scratch = position[6:]
    last_user, free_s = resources[:, _LAST_USER], resources[:, _FREE_S]
    trains, lead_s, unhindered_s = len(rank), ahead_s[0], ahead_s[1]
    # A blocked train `watches` with a bit set for each train whose next move may free it.
    watches, blocked, blocked_count = by_train[0], by_train[1], 0
    # Of trains that become ready together, the one that reached its place first goes first.
    ready_s, came_s, cause = by_train[2], by_train[3], by_train[4]
    for train in range(trains):
        op = at[train] = first_op[train]
        found[0, train], found[1, train], found[2, train] = op, 0, NOBODY
        for use in range(first_use[op], first_use[op + 1]):
            holder[use_resource[use]] = train
        ready_s[train] = wake_s[train] = duration_s[op]
        came_s[train], cause[train] = -1, NOBODY
        set_turn(turns, train, wake_s[train], rank[train], ready_s[train], -1)
    events, running, now_s = trains, trains, 0
    # When nothing moves: 1 drops the test for deadlock, 2 a wait for another train, 3 all rules.
    licence = tried = 0
    while running:
        train = next_train(turns)
        if train >= 0:
            now_s, allowed = wake_s[train], 0
        else:
            if licence == 0 or tried >= blocked_count:
                licence, tried = licence + 1, 0
            train, allowed = blocked[tried], licence
            tried += 1
        here, chosen, soonest_s, bits, blame = at[train], -1, NEVER, 0, NOBODY
        for choice in range(first_next[here], first_next[here + 1]):
            op = next_op[choice]
            from_s, blocker, why, takes = max(now_s, earliest_s[op]), -1, cause[train], False
            if from_s > now_s:
                why = NOBODY
            elif after_op[op] >= 0 and allowed < 2:
                other = owner[after_op[op]]
                blocker = other if at[other] < after_op[op] else -1
            for use in range(first_use[op], first_use[op + 1]):
                resource = use_resource[use]
                takes |= holder[resource] != train
                if holder[resource] >= 0 and holder[resource] != train and allowed < 3:
                    blocker = holder[resource] if blocker < 0 else blocker
                elif last_user[resource] != train and free_s[resource] > from_s:
                    from_s, why = free_s[resource], last_user[resource]
                if not resources[resource, _CLOSURES]:
                    continue
                for closure in range(first_closure[resource], first_closure[resource + 1]):
                    overlaps = from_s + duration_s[op] > closed_from_s[closure]
                    if overlaps and from_s < closed_until_s[closure]:
                        from_s, why = closed_until_s[closure], CLOSURE
            if from_s > now_s:
                if from_s < soonest_s:
                    soonest_s, blame = from_s, why
                continue
            if blocker >= 0:
                bits |= 1 << (blocker % 63)
                scratch[WATCHED, blocker] = 1
                blame = blocker if blame == NOBODY else blame
                continue
            if now_s >= gives_way_from_s and not allowed:
                for row in range(first_encounter[op], first_encounter[op + 1]):
                    other = owner[encounters[row, PASSED]]
                    from_s = waits_until_s(
                        encounters, row, train, op, now_s, other,
                        at, ready_s, wake_s, duration_s, lead_s, unhindered_s, holder,
                    )  # fmt: skip
                    if 0 < from_s < soonest_s:
                        soonest_s, blame = from_s, other
                if soonest_s < NEVER and first_encounter[op] < first_encounter[op + 1]:
                    continue
            if kind[op] != ONE_WAY and takes and not allowed:
                in_the_way, put_off = would_lock(position, train, op)
                if put_off and now_s - ready_s[train] < _LONGEST_PUT_OFF_S:
                    soonest_s = min(soonest_s, now_s + _TRIES_AGAIN_S)
                if in_the_way:
                    bits |= in_the_way
                    blame = scratch[TRAIN, 1] if blame == NOBODY else blame
                    continue
            chosen = op
            break
        if chosen < 0:
            if allowed and soonest_s == NEVER:
                continue
            cause[train], wake_s[train] = blame, soonest_s
            if blame == NOBODY and not bits:
                ready_s[train] = soonest_s
            set_turn(turns, train, soonest_s, rank[train], ready_s[train], came_s[train])
            if soonest_s < NEVER:
                licence = 0
            if bits and not watches[train]:
                blocked[blocked_count] = train
                blocked_count += 1
            watches[train] |= bits
            continue

        forced[train] |= allowed > 1
        licence = 0
        for use in range(first_use[here], first_use[here + 1]):
            resource = use_resource[use]
            if holder[resource] == train:
                holder[resource], last_user[resource] = -1, train
                free_s[resource] = max(free_s[resource], now_s + use_release_s[use])
        for use in range(first_use[chosen], first_use[chosen + 1]):
            if holder[use_resource[use]] < 0:
                holder[use_resource[use]] = train
        found[0, events], found[1, events], found[2, events] = chosen, now_s, cause[train]
        events += 1
        at[train], cause[train], came_s[train] = chosen, NOBODY, now_s
        bit = 1 << (train % 63)
        if scratch[WATCHED, train] or watches[train]:
            kept = scratch[WATCHED, train] = 0
            for place in range(blocked_count):
                other = blocked[place]
                if other == train or watches[other] & bit:
                    watches[other] = 0
                    if other != train:
                        wake_s[other] = now_s
                        set_turn(turns, other, now_s, rank[other], ready_s[other], came_s[other])
                else:
                    blocked[kept] = other
                    kept += 1
            blocked_count = kept
        if first_next[chosen] == first_next[chosen + 1]:
            running, wake_s[train] = running - 1, NEVER
        else:
            lost_s = min(now_s - ready_s[train], restart_s[chosen])
            ready_s[train] = wake_s[train] = now_s + duration_s[chosen] + lost_s
            _prefetch_ahead(problem, signalling, restart_s, holder, chosen)
        set_turn(turns, train, wake_s[train], rank[train], ready_s[train], now_s)
    return events


@compiled_inside
def _prefetch_ahead(
    problem: Problem, signalling: Signalling, restart_s: Ints, holder: Ints, op: int
) -> None:
    """With many trains, most of a sweep's time would go in waiting for memory."""
    onward = problem.next_op[problem.first_next[op]]
    for use in range(problem.first_use[onward], problem.first_use[onward + 1]):
        prefetch(holder, problem.use_resource[use])
    later = op + _PREFETCHED
    prefetch(problem.earliest_s, later)
    prefetch(problem.duration_s, later)
    prefetch(problem.first_next, later)
    prefetch(problem.first_use, later)
    prefetch(signalling.kind, later)
    prefetch(signalling.after_op, later)
    prefetch(signalling.first_encounter, later)
    prefetch(restart_s, later)
    prefetch(problem.next_op, problem.first_next[op] + _PREFETCHED)
    prefetch(problem.use_resource, problem.first_use[op] + _PREFETCHED)
    prefetch(problem.use_release_s, problem.first_use[op] + _PREFETCHED)
