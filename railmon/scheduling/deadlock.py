"""Whether a move leaves a way out for every train: the signaller's test against locking the line.

Time plays no part. The trains concerned are moved one at a time, in thought, until each has run
clear of the track that opposing trains share. If that succeeds, what remains is part of the
position before the move, and so is as safe as that was. The test may refuse a safe move, but
never passes one that locks shared track.
"""

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.problem import Ints

# The kinds of operation. A train is out of the way once it reaches a ONE_WAY operation. Others can
# pass one that is on a LOOP, and, through a loop, one that is on a PASSING_LINE.
ONE_WAY, SHARED, PASSING_LINE, LOOP = range(4)
# The rows of the scratch table, which has a column per train. WATCHED is set for each train that
# is found to be in the way, and is left for the caller to clear.
TRAIN, WATCHED, _OP, _LISTED, SCRATCH_ROWS = range(5)
_GONE = -1


@compiled_inside
def _hold(first_use: Ints, use_resource: Ints, holder: Ints, op: int, train: int) -> None:
    """Give the resources of an operation to a train, or free them with -1."""
    for use in range(first_use[op], first_use[op + 1]):
        holder[use_resource[use]] = train


@compiled_inside
def _in_the_way(
    first_next: Ints,
    next_op: Ints,
    first_use: Ints,
    use_resource: Ints,
    kind: Ints,
    holder: Ints,
    at: Ints,
    train: int,
    scratch: Ints,
) -> int:
    """0 if `train` can run clear from operation `at[train]`; else a bit for each train in its way.

    A train's bit is its number modulo 63. `holder` and `at` are left as they were.
    """
    scratch[TRAIN, 0], scratch[_OP, 0], scratch[_LISTED, train] = train, at[train], 1
    listed, owed = 1, 1  # `owed` counts those that must run clear: the train, and any that moved
    refuge = ONE_WAY  # the kind of operation to which a train may be moved in this round
    while owed and refuge >= 0:
        moved, entry = False, -1
        while entry + 1 < listed:
            entry += 1
            other, start = scratch[TRAIN, entry], scratch[_OP, entry]
            if start == _GONE:
                continue
            op, stop = start, -1
            while op >= 0 and kind[op] != ONE_WAY:
                here, op = op, -1
                for choice in range(first_next[here], first_next[here + 1]):
                    onward, free = next_op[choice], True
                    if kind[onward] != ONE_WAY:
                        for use in range(first_use[onward], first_use[onward + 1]):
                            blocker = holder[use_resource[use]]
                            if blocker >= 0 and blocker != other:
                                free = False
                                if not scratch[_LISTED, blocker]:
                                    scratch[_LISTED, blocker] = 1
                                    scratch[TRAIN, listed] = blocker
                                    scratch[_OP, listed] = at[blocker]
                                    listed += 1
                    if free and op < 0:
                        op = onward
                    if free and stop < 0 and kind[onward] >= max(refuge, PASSING_LINE):
                        stop = onward
                    if free and refuge == ONE_WAY:
                        break
            unmoved = entry > 0 and start == at[other]
            if op >= 0:
                _hold(first_use, use_resource, holder, start, -1)
                scratch[_OP, entry], moved = _GONE, True
                owed -= 0 if unmoved else 1
                if not owed:
                    break
            elif refuge != ONE_WAY and stop >= 0 and (refuge == SHARED or kind[start] < refuge):
                _hold(first_use, use_resource, holder, start, -1)
                _hold(first_use, use_resource, holder, stop, other)
                scratch[_OP, entry], moved = stop, True
                owed += 1 if unmoved else 0
                if refuge != LOOP:
                    break
        # Loops first, then running lines, and last of all any move from station to station.
        refuge = ONE_WAY if moved else LOOP if refuge == ONE_WAY else refuge - 1
        if refuge == ONE_WAY and not moved:
            refuge = -1
    in_the_way = 0
    for entry in range(listed):
        if scratch[_OP, entry] != _GONE:
            _hold(first_use, use_resource, holder, scratch[_OP, entry], -1)
    for entry in range(listed):
        other = scratch[TRAIN, entry]
        _hold(first_use, use_resource, holder, at[other], other)
        scratch[_LISTED, other] = 0
        scratch[WATCHED, other] |= int(owed > 0)
        in_the_way |= 1 << (other % 63)
    return in_the_way if owed else 0


@compiled_inside
def would_lock(
    first_next: Ints,
    next_op: Ints,
    first_use: Ints,
    use_resource: Ints,
    kind: Ints,
    holder: Ints,
    at: Ints,
    train: int,
    op: int,
    scratch: Ints,
) -> int:
    """The bits of the trains that a move to `op` would lock in, or 0 if it makes nothing worse.

    `scratch[TRAIN, 1]` is then a train in its way.
    """
    here = at[train]
    for use in range(first_use[here], first_use[here + 1]):
        if holder[use_resource[use]] != train:
            return 0  # it was forced in beside another train
    _hold(first_use, use_resource, holder, here, -1)
    _hold(first_use, use_resource, holder, op, train)
    at[train] = op
    bits = _in_the_way(
        first_next, next_op, first_use, use_resource, kind, holder, at, train, scratch
    )
    _hold(first_use, use_resource, holder, op, -1)
    _hold(first_use, use_resource, holder, here, train)
    at[train] = here
    if not bits or kind[here] == ONE_WAY:
        return bits
    other = scratch[TRAIN, 1]
    if _in_the_way(first_next, next_op, first_use, use_resource, kind, holder, at, train, scratch):
        return 0
    scratch[TRAIN, 1] = other
    return bits
