"""Whether a move leaves a way out for every train: the signaller's test against locking the line.

Time plays no part. The trains concerned are moved one at a time, in thought, until each has run
clear of the track that opposing trains share. If that succeeds, what remains is part of the
position before the move, and so is as safe as that was. The test may refuse a safe move.
"""

from typing import NamedTuple

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.problem import NEVER, Ints

# The kinds of operation. A train is out of the way once it reaches a ONE_WAY operation. Others can
# pass one that is on a LOOP, and, through a loop, one that is on a PASSING_LINE.
ONE_WAY, SHARED, PASSING_LINE, LOOP = range(4)
# The rows of the scratch table, which has a column per train. WATCHED is set for each train that
# is found to be in the way, and is left for the caller to clear.
TRAIN, WATCHED, _OP, _PLACE, _GOAL, _NEAR, SCRATCH_ROWS = range(7)
_GONE = 1 << 60


class Position(NamedTuple):
    """What the test needs of the problem and its signalling, and where all trains are."""

    first_next: Ints
    next_op: Ints
    first_use: Ints
    use_resource: Ints
    kind: Ints
    after_op: Ints
    owner: Ints  # by operation
    holder: Ints  # by resource
    at: Ints  # by train
    wake_s: Ints  # NEVER for a train that only another's move can free
    scratch: Ints


@compiled_inside
def _move(position: Position, train: int, left: int, taken: int) -> None:
    """Free the resources of one operation, and give the train those of another."""
    first_use, use_resource, holder = position.first_use, position.use_resource, position.holder
    if left != _GONE:
        for use in range(first_use[left], first_use[left + 1]):
            holder[use_resource[use]] = -1
    if taken != _GONE:
        for use in range(first_use[taken], first_use[taken + 1]):
            holder[use_resource[use]] = train


@compiled_inside
def _list(position: Position, train: int, listed: int) -> int:
    """Add a train to those that are moved in thought, and return their number."""
    scratch = position.scratch
    if scratch[_PLACE, train]:
        return listed
    scratch[_PLACE, train], scratch[_GOAL, train] = listed + 1, 0
    scratch[TRAIN, listed], scratch[_OP, listed] = train, position.at[train]
    return listed + 1


@compiled_inside
def _stuck(position: Position, train: int) -> int:
    """0 if `train` can run clear; else the number of trains concerned, listed in the scratch table.

    The position is left as it was.
    """
    first_next, next_op, first_use, use_resource, kind, after_op, owner, holder, at = position[:9]
    scratch = position.scratch
    listed = _list(position, train, 0)
    owed = 1  # those that must run clear: the train, and any that moved
    refuge = ONE_WAY  # the kind of operation to which a train may be moved in this round
    while owed and refuge >= 0:
        moved, entry = False, -1
        while entry + 1 < listed:
            entry += 1
            other, start = scratch[TRAIN, entry], scratch[_OP, entry]
            if start == _GONE:
                continue
            op, stop = start, -1
            while op >= 0 and (kind[op] != ONE_WAY or op < scratch[_GOAL, other]):
                here, op = op, -1
                for choice in range(first_next[here], first_next[here + 1]):
                    onward, free = next_op[choice], True
                    if after_op[onward] >= 0 and at[owner[after_op[onward]]] < after_op[onward]:
                        goal, awaited = after_op[onward], owner[after_op[onward]]
                        listed = _list(position, awaited, listed)
                        scratch[_GOAL, awaited] = max(scratch[_GOAL, awaited], goal)
                        free = scratch[_OP, scratch[_PLACE, awaited] - 1] >= goal
                    if kind[onward] != ONE_WAY:
                        for use in range(first_use[onward], first_use[onward + 1]):
                            blocker = holder[use_resource[use]]
                            if blocker >= 0 and blocker != other:
                                free, listed = False, _list(position, blocker, listed)
                    if free and op < 0:
                        op = onward
                    if free and stop < 0 and kind[onward] >= max(refuge, PASSING_LINE):
                        stop = onward
                    if free and refuge == ONE_WAY:
                        break
            unmoved = entry > 0 and start == at[other]
            if op >= 0:
                _move(position, other, start, _GONE)
                scratch[_OP, entry], moved = _GONE, True
                owed -= 0 if unmoved else 1
                if not owed:
                    break
            elif refuge != ONE_WAY and stop >= 0 and (refuge == SHARED or kind[start] < refuge):
                _move(position, other, start, stop)
                scratch[_OP, entry], moved = stop, True
                owed += 1 if unmoved else 0
                if refuge != LOOP:
                    break
        # Loops first, then running lines, and last of all any move from station to station.
        refuge = ONE_WAY if moved else LOOP if refuge == ONE_WAY else refuge - 1
        if refuge == ONE_WAY and not moved:
            refuge = -1
    for entry in range(listed):
        _move(position, -1, scratch[_OP, entry], _GONE)
    for entry in range(listed):
        other = scratch[TRAIN, entry]
        _move(position, other, _GONE, at[other])
        scratch[_PLACE, other] = 0
    return listed if owed else 0


@compiled_inside
def _stuck_after(position: Position, train: int, op: int, asked: int) -> int:
    """The same for the train `asked`, once `train` has moved to `op`."""
    here = position.at[train]
    _move(position, train, here, op)
    position.at[train] = op
    listed = _stuck(position, asked)
    _move(position, train, op, here)
    position.at[train] = here
    return listed


@compiled_inside
def would_lock(position: Position, train: int, op: int) -> tuple[int, bool]:
    """0 if the train may move to `op`; else a bit for each train that it could lock in.

    A train's bit is its number modulo 63. `scratch[TRAIN, 1]` is then a train in its way. The flag
    says that the move is only put off, while other trains may yet clear the position.
    """
    here, scratch = position.at[train], position.scratch
    for use in range(position.first_use[here], position.first_use[here + 1]):
        if position.holder[position.use_resource[use]] != train:
            return 0, False  # it was forced in beside another train
    near, bits, put_off = _stuck_after(position, train, op, train), 0, False
    for entry in range(near):
        other = scratch[_NEAR, entry] = scratch[TRAIN, entry]
        bits |= 1 << (other % 63)
        put_off |= entry > 0 and position.wake_s[other] < NEVER
    worse = near > 0 and (position.kind[here] == ONE_WAY or not _stuck(position, train))
    # Where no way out is seen even before the move, it must at least not take another train's.
    for entry in range(1, near):
        other = scratch[_NEAR, entry]
        if not (worse or put_off or _stuck(position, other)):
            worse = _stuck_after(position, train, op, other) > 0
    if not (worse or put_off):
        return 0, False
    for entry in range(near):
        scratch[WATCHED, scratch[_NEAR, entry]] = 1
    scratch[TRAIN, 1] = scratch[_NEAR, 1]
    return bits, not worse
