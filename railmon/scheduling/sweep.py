"""The schedule that follows if each train goes as soon as it can: first come, first served."""

import heapq
from typing import NamedTuple

import numpy as np

from railmon.scheduling.compiled import compiled
from railmon.scheduling.deadlock import ONE_WAY, SCRATCH_ROWS, TRAIN, WATCHED, Position, would_lock
from railmon.scheduling.giving_way import PASSED, time_ahead, waits_until_s
from railmon.scheduling.problem import NEVER, Ints, Problem

NOBODY, CLOSURE = -1, -2
# A move that was put off is tried again this often, and for this long.
_TRIES_AGAIN_S, _LONGEST_PUT_OFF_S = 300, 3600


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
    owner = np.arange(len(signalling.rank)).repeat(np.diff(problem.first_op))
    events = np.empty((3, len(owner)), np.int64)
    restart_s = np.zeros(len(owner), np.int64) if restart_s is None else restart_s
    count, forced = _sweep(problem, signalling, gives_way_from_s, restart_s, owner, events)
    return Swept(events[0, :count], events[1, :count], events[2, :count], forced.nonzero()[0])


@compiled
def _sweep(
    problem: Problem,
    signalling: Signalling,
    gives_way_from_s: int,
    restart_s: Ints,
    owner: Ints,
    found: Ints,
) -> tuple[int, Ints]:
    """Fills `found` with the events, and returns their number and a flag for each forced train."""
    first_op, earliest_s, _, duration_s, first_next, next_op = problem[:6]
    first_use, use_resource, use_release_s = problem[6:9]
    first_closure, closed_from_s, closed_until_s = problem[13:]
    rank, kind, after_op, first_encounter, encounters = signalling
    lead_s, unhindered_s = np.zeros(len(owner), np.int64), np.zeros(len(owner), np.int64)
    if gives_way_from_s < NEVER and len(encounters):
        time_ahead(first_next, next_op, earliest_s, duration_s, lead_s, unhindered_s)
    trains, resources = len(rank), len(first_closure) - 1
    holder, last_user = np.full(resources, -1), np.full(resources, -1)
    free_s = np.zeros(resources, np.int64)
    at, ready_s = np.zeros(trains, np.int64), np.zeros(trains, np.int64)
    wake_s, cause = np.zeros(trains, np.int64), np.full(trains, NOBODY)
    # A blocked train has a bit set for each train whose next move may free it.
    watches = np.zeros(trains, np.int64)
    blocked, blocked_count = np.zeros(trains, np.int64), 0
    scratch = np.zeros((SCRATCH_ROWS, trains + 1), np.int64)
    position = Position(
        first_next,
        next_op,
        first_use,
        use_resource,
        kind,
        after_op,
        owner,
        holder,
        at,
        wake_s,
        scratch,
    )
    # Of trains that become ready together, the one that reached its place first goes first.
    came_s = np.full(trains, -1)
    queue = [(0, 0, 0, 0, 0) for _ in range(0)]  # wake time, rank, ready since, came, train
    for train in range(trains):
        op = at[train] = first_op[train]
        found[0, train], found[1, train], found[2, train] = op, 0, NOBODY
        for use in range(first_use[op], first_use[op + 1]):
            holder[use_resource[use]] = train
        ready_s[train] = wake_s[train] = duration_s[op]
        heapq.heappush(queue, (wake_s[train], rank[train], ready_s[train], -1, train))
    events, running, now_s, forced = trains, trains, 0, np.zeros(trains, np.int64)
    # When nothing moves: 1 drops the test for deadlock, 2 a wait for another train, 3 all rules.
    licence, tried, moved = 0, 0, -1
    while running:
        if queue or moved >= 0:
            if moved >= 0:  # often it is first again, and need not join the queue
                entry = (wake_s[moved], rank[moved], ready_s[moved], now_s, moved)
                due_s, _, _, _, train = heapq.heappushpop(queue, entry)
                moved = -1
            else:
                due_s, _, _, _, train = heapq.heappop(queue)
            if due_s != wake_s[train]:
                continue
            now_s, allowed = due_s, 0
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
            if soonest_s < NEVER:
                heapq.heappush(
                    queue, (soonest_s, rank[train], ready_s[train], came_s[train], train)
                )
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
                        heapq.heappush(
                            queue, (now_s, rank[other], ready_s[other], came_s[other], other)
                        )
                else:
                    blocked[kept] = other
                    kept += 1
            blocked_count = kept
        if first_next[chosen] == first_next[chosen + 1]:
            running, wake_s[train] = running - 1, NEVER
        else:
            lost_s = min(now_s - ready_s[train], restart_s[chosen])
            ready_s[train] = wake_s[train] = now_s + duration_s[chosen] + lost_s
            moved = train
    return events, forced
