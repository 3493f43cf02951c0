"""Turns trains on the railway into a scheduling problem.

A link is a chain of blocks, each for one train, with a gate at each end that stays shut for a
headway after every train. On single track both directions use the same blocks. A station offers a
choice of its running line and its loops. A link of three tracks, and a station whose tracks are
not known, hold any number of trains.
"""

from typing import NamedTuple

import numpy as np

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.encounters import encounters
from railmon.agents.schedule.tables import has_loop_for
from railmon.scheduling import deadlock
from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.problem import NEVER, Ints, Problem
from railmon.scheduling.sweep import Signalling

# The rows of the table of operations. The alternatives of one step share END, the step's end.
_EARLIEST, _DURATION, _END, _USES, _KIND, _ROW, _MARKS, _TRACK, _FIXED, _RESTART = range(10)
_OP_ROWS = 10
# A directed link's resources, from its first. WHOLE_LINK and, on single track, the blocks are
# those of the link's first leg. A station's resources are its one running line, then its loops.
_ENTRY_GATE, _EXIT_GATE, _LINE_AHEAD, _WHOLE_LINK, _FIRST_BLOCK = range(5)
_MOST_USES = 4
# What a train loses in braking for a stop that it would not have made, and in starting again.
STOP_S = 90


class Operations(NamedTuple):
    problem: Problem
    signalling: Signalling
    # By operation: what a train loses in starting it from a stop that it would not have made, the
    # point that it leads to, whether it starts at that point, and its track.
    restart_s: Ints
    row: Ints
    marks: Ints
    track: Ints


class Limits(NamedTuple):
    """What restrictions add: `closures` has rows of leg, from and until, sorted and disjoint.

    `rations` has rows of the gap between trains, and the time from which the next may go.
    """

    closures: Ints
    rations: Ints


def operations(
    places: Ints,
    points: Ints,
    trains: Ints,
    limits: Limits,
    deadline_cost: int,
    loop_cost: int = 0,
) -> Operations:
    """Trains on one link come in their order. `loop_cost` is for a loop that was not asked for."""
    base, blocks, resources = _number_resources(places, points, trains, len(limits.rations))
    present = _present_tracks(places, points, trains, base, blocks, resources)
    ops, uses, first_op = _steps(
        places, points, trains, base, blocks, present, limits.rations, loop_cost
    )
    first_next, next_op, latest_s, first_cost, costs, after_op, op_at = _join(
        points, trains, ops, first_op, deadline_cost
    )
    count = first_op[-1]
    first_use, ops = ops[_USES, : count + 1], ops[:, :count]
    closures = _closures(base, resources, limits.closures, limits.rations)
    first_encounter, met = encounters(places, points, trains, base, op_at, count)
    return Operations(
        Problem._make(
            (
                first_op,
                ops[_EARLIEST],
                latest_s,
                ops[_DURATION],
                first_next,
                next_op,
                first_use,
                *uses[:, : first_use[-1]],
                first_cost,
                *costs[:, : first_cost[-1]],
                *closures,
            )
        ),
        Signalling(-trains[:, t.WEIGHT], ops[_KIND], after_op, first_encounter, met),
        ops[_RESTART],
        ops[_ROW],
        ops[_MARKS],
        ops[_TRACK],
    )


@compiled
def _number_resources(
    places: Ints, points: Ints, trains: Ints, rations: int
) -> tuple[Ints, Ints, int]:
    """Each leg's first resource and its blocks. Double track has room for the trains now on it."""
    base, blocks = np.full(len(places), -1), np.zeros(len(places), np.int64)
    for train in range(len(trains)):
        if trains[train, t.STATE] == t.RUNNING:
            blocks[points[trains[train, t.FIRST] + 1, t.LEG]] += 1
    resources = rations
    for train in range(len(trains)):
        first = trains[train, t.FIRST]
        for row in range(first, first + trains[train, t.SIZE]):
            leg = points[row, t.LEG]
            tracks = places[leg, t.TRACKS]
            for place in (leg, places[leg, t.LINK] if tracks else leg):
                if base[place] < 0:
                    base[place] = resources
                    blocks[place] = max(places[place, t.BLOCKS], blocks[place] * (tracks > 1))
                    loops = max(places[place, t.LOOPS], 0)
                    resources += _FIRST_BLOCK + blocks[place] if tracks else 1 + loops
    return base, blocks, resources


@compiled_inside
def _one_line(places: Ints, station: int, came_by: int) -> bool:
    """Whether the train has the station's own running line, and not that of the link behind it."""
    return bool(places[station, t.ONE_LINE] or came_by == station)


@compiled_inside
def _block(places: Ints, base: Ints, blocks: Ints, leg: int, block: int) -> int:
    link = places[leg, t.LINK]
    if places[leg, t.TRACKS] > 1 or leg == link:
        return int(base[leg] + _FIRST_BLOCK + block)
    return int(base[link] + _FIRST_BLOCK + blocks[link] - 1 - block)


@compiled
def _present_tracks(
    places: Ints, points: Ints, trains: Ints, base: Ints, blocks: Ints, resources: int
) -> Ints:
    """The track or block that each train is on now, or NO_TRACK where there is none left."""
    present = np.full(len(trains), t.NO_TRACK)
    behind, passed = np.zeros(len(places), np.int64), np.zeros(len(places), np.int64)
    taken = np.zeros(resources, np.int64)
    for train in range(len(trains)):
        if trains[train, t.STATE] == t.RUNNING:
            behind[points[trains[train, t.FIRST] + 1, t.LEG]] += 1
    for train in range(len(trains)):
        row = trains[train, t.FIRST] + 1
        leg = points[row, t.LEG]
        if trains[train, t.STATE] == t.RUNNING and passed[leg] < blocks[leg]:
            behind[leg] -= 1
            took_s = max(points[row, t.TOOK_S], 1)
            block = blocks[leg] * (took_s - points[row, t.FREE_S]) // took_s
            block = blocks[leg] // 2 if trains[train, t.STUCK_S] else block
            present[train] = min(max(block, behind[leg]), blocks[leg] - passed[leg] - 1)
            passed[leg] = blocks[leg] - present[train]  # those left to the trains ahead
            if places[leg, t.TRACKS] == 1:
                link = places[leg, t.LINK]
                passed[link + 1 if leg == link else link] = blocks[leg]
    # Reports name no track. The one line is left to a train that needs it, if that is there or due.
    line_needed = np.zeros(len(places), np.bool_)
    for train in range(len(trains)):
        state = trains[train, t.STATE]
        station = points[trains[train, t.FIRST] + 1 + (state == t.RUNNING), t.LEG]
        if state in (t.RUNNING, t.STANDING) and places[station, t.ONE_LINE]:
            line_needed[station] |= not has_loop_for(places, station, trains, train)
    for wish in (t.LOOP_ONLY, t.LOOP_IF_FREE, t.THROUGH):
        for train in range(len(trains)):
            row = trains[train, t.FIRST]
            if trains[train, t.STATE] != t.STANDING or points[row + 1, t.LOOP] != wish:
                continue
            station = points[row + 1, t.LEG]
            line = base[points[row, t.LEG]] + _LINE_AHEAD
            line = base[station] if _one_line(places, station, points[row, t.LEG]) else line
            loops = places[station, t.LOOPS] if has_loop_for(places, station, trains, train) else 0
            line_first = wish == t.THROUGH and not line_needed[station]
            for turn in range(loops + 1):
                track = turn if line_first else (turn + 1) % (loops + 1)
                resource = base[station] + track if track else line
                if not taken[resource] and (track or wish != t.LOOP_ONLY):
                    taken[resource] = 1
                    present[train] = track
                    break
    return present


@compiled
def _steps(
    places: Ints,
    points: Ints,
    trains: Ints,
    base: Ints,
    blocks: Ints,
    present: Ints,
    rations: Ints,
    loop_cost: int,
) -> tuple[Ints, Ints, Ints]:
    """The operations and their uses (resource and release), with room to spare; each train's first.

    The room is left untouched, since clearing it would take longer than all the rest.
    """
    most = 1
    promised, promised_s = np.zeros(len(places), np.int64), np.zeros(len(places), np.int64)
    for train in range(len(trains)):
        first = trains[train, t.FIRST]
        for row in range(first, first + trains[train, t.SIZE]):
            leg = points[row, t.LEG]
            if points[row, t.LOOP] == t.LOOP_ONLY and points[row, t.AFTER_ROW] < 0:
                promised[leg] += 1
                promised_s[leg] = max(promised_s[leg], points[row, t.EARLIEST_S])
            most += 2 + blocks[leg] + max(places[leg, t.LOOPS], 0)
    ops, uses = np.empty((_OP_ROWS, most), np.int64), np.empty((2, _MOST_USES * most), np.int64)
    first_op = np.zeros(len(trains) + 1, np.int64)
    last_on = np.full(len(places), -1)
    for train in range(len(trains)):
        if trains[train, t.STATE] == t.RUNNING:
            last_on[places[points[trains[train, t.FIRST] + 1, t.LEG], t.LINK]] = train
    op = use = 0
    for train in range(len(trains)):
        first, state = trains[train, t.FIRST], trains[train, t.STATE]
        last = first + trains[train, t.SIZE] - 2
        # `row` is each arrival in turn. A running train's first point is a departure.
        for row in range(last - 2 * ((last - first) // 2), last + 1, 2):
            leg, station = points[row, t.LEG], points[row + 1, t.LEG]
            tracks, single = places[leg, t.TRACKS], points[row, t.SINGLE]
            shared = tracks == 1 or single > 0
            if row > first:
                on_it = row == first + 1
                start = present[train] if on_it else -1
                holds = state != t.UNSEEN and (start >= 0 or not on_it) and (tracks < 3 or shared)
                count = blocks[leg] if holds else 1
                start = (start if holds else 0) if on_it else -1
                left_s = points[row, t.FREE_S if on_it else t.TOOK_S]
                # Step -1 passes the entry gate, and step `count` the exit gate.
                for step in range(start, count + (holds and count > 1)):
                    _begin(ops, op, use, row, 0)
                    ops[_KIND, op] = deadlock.SHARED if holds and shared else deadlock.ONE_WAY
                    if holds:
                        block = min(max(step, 0), count - 1)
                        uses[0, use], uses[1, use] = _block(places, base, blocks, leg, block), 0
                        use += 1
                        # Of the trains already on it, the last keeps the others off the one track.
                        if single and (not on_it or last_on[places[leg, t.LINK]] == train):
                            uses[0, use], uses[1, use] = base[places[leg, t.LINK]] + _WHOLE_LINK, 0
                            use += 1
                    if step == -1:
                        calls = points[row - 1, t.TOOK_S] > 0 and points[row - 1, t.AFTER_ROW] < 0
                        ops[_RESTART, op] = 0 if calls else STOP_S
                        ops[_ROW, op], ops[_MARKS, op], ops[_DURATION, op] = row - 1, 1, 1
                        ops[_EARLIEST, op], left_s = (
                            points[row - 1, t.EARLIEST_S],
                            max(left_s - 1, 0),
                        )
                        uses[0, use] = base[leg] + _ENTRY_GATE
                        uses[1, use] = places[leg, t.HEADWAY_S] - 1 if holds else 0
                        use += 1
                        ration = points[row, t.RATION]
                        if ration >= 0:
                            uses[0, use], uses[1, use] = ration, max(rations[ration, 0] - 1, 0)
                            use += 1
                    elif step == count:
                        uses[0, use], uses[1, use] = (
                            base[leg] + _EXIT_GATE,
                            places[leg, t.HEADWAY_S],
                        )
                        use += 1
                    else:
                        ops[_DURATION, op] = left_s // (count - step)
                        ops[_RESTART, op] = STOP_S
                        left_s -= ops[_DURATION, op]
                        if on_it and step == start:
                            ops[_DURATION, op] += trains[train, t.STUCK_S]
                    op += 1

            loops, wish = places[station, t.LOOPS], points[row + 1, t.LOOP]
            if row < last:
                shared |= places[points[row + 2, t.LEG], t.TRACKS] == 1
            here = row == first
            holds = loops >= 0 and state != t.UNSEEN and (not here or present[train] >= 0)
            if not (holds and has_loop_for(places, station, trains, train)):
                loops = 0
            line = base[station] if _one_line(places, station, leg) else base[leg] + _LINE_AHEAD
            step_op = op
            for turn in range(loops + 1):
                track = turn if wish == t.THROUGH else (turn + 1) % (loops + 1)
                if here and holds and track != present[train]:
                    continue
                if wish == t.LOOP_ONLY and loops and not track:
                    continue
                _begin(ops, op, use, row, 1)
                ops[_TRACK, op] = track if holds else t.NO_TRACK
                if not here:
                    ops[_EARLIEST, op] = points[row, t.EARLIEST_S]
                    ops[_DURATION, op] = points[row + 1, t.TOOK_S] if row < last else 0
                    # The first loops are kept for the long waits that they are promised to.
                    if wish != t.LOOP_ONLY and 0 < track <= promised[station] and not shared:
                        ops[_EARLIEST, op] = max(ops[_EARLIEST, op], promised_s[station])
                    ops[_FIXED, op] = loop_cost if track and wish == t.THROUGH else 0
                if holds:
                    uses[0, use], uses[1, use] = base[station] + track if track else line, 0
                    use += 1
                if holds and shared:
                    passing = deadlock.PASSING_LINE if places[station, t.LOOPS] else deadlock.SHARED
                    ops[_KIND, op] = deadlock.LOOP if track else passing
                op += 1
            for alternative in range(step_op, op):
                ops[_END, alternative] = op
        _begin(ops, op, use, last + 1, 1)
        op += 1
        first_op[train + 1] = op
    ops[_USES, op] = use
    return ops, uses, first_op


@compiled_inside
def _begin(ops: Ints, op: int, use: int, row: int, marks: int) -> None:
    ops[_USES, op], ops[_END, op], ops[_ROW, op], ops[_MARKS, op] = use, op + 1, row, marks
    ops[_EARLIEST, op] = ops[_DURATION, op] = ops[_KIND, op] = 0
    ops[_TRACK, op] = ops[_FIXED, op] = ops[_RESTART, op] = 0


@compiled
def _join(
    points: Ints, trains: Ints, ops: Ints, first_op: Ints, deadline_cost: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints]:
    """By operation: its successors, latest start and costs, and the one that it waits for.

    Last comes the first operation at each point.
    """
    count = first_op[-1]
    first_next, first_cost = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    first_next[0] = first_cost[0] = choices = 0
    for op in range(count):
        choices += ops[_END, ops[_END, op]] - ops[_END, op] if ops[_END, op] < count else 0
    next_op, costs = np.empty(choices, np.int64), np.empty((3, count + len(trains)), np.int64)
    op_at, after_op, latest_s = np.full(len(points), -1), np.full(count, -1), np.full(count, NEVER)
    terms = choices = 0
    for train in range(len(trains)):
        latest_s[first_op[train]], exit_op = 0, first_op[train + 1] - 1
        for op in range(first_op[train], exit_op + 1):
            row = ops[_ROW, op]
            if ops[_MARKS, op] and op_at[row] < 0:
                op_at[row] = op
            if op < exit_op:
                for onward in range(ops[_END, op], ops[_END, ops[_END, op]]):
                    next_op[choices] = onward
                    choices += 1
            if ops[_FIXED, op]:
                terms = _charge(costs, terms, 0, 0, ops[_FIXED, op])
            elif op == exit_op:
                terms = _charge(costs, terms, trains[train, t.BOOKED_S], trains[train, t.WEIGHT], 0)
                if trains[train, t.DEADLINE_S] < NEVER:
                    terms = _charge(costs, terms, trains[train, t.DEADLINE_S] + 1, 0, deadline_cost)
            first_next[op + 1], first_cost[op + 1] = choices, terms
    for op in range(count):
        awaited = points[ops[_ROW, op], t.AFTER_ROW]
        if ops[_MARKS, op] and awaited >= 0:
            after_op[op] = op_at[awaited]
    return first_next, next_op[:choices], latest_s, first_cost, costs, after_op, op_at


@compiled_inside
def _charge(costs: Ints, term: int, from_s: int, per_s: int, fixed: int) -> int:
    costs[0, term], costs[1, term], costs[2, term] = from_s, per_s, fixed
    return term + 1


def _closures(base: Ints, resources: int, closures: Ints, rations: Ints) -> tuple[Ints, Ints, Ints]:
    first_closure = np.zeros(resources + 1, np.int64)
    rows = [(ration, 0, from_s) for ration, from_s in enumerate(rations[:, 1].tolist()) if from_s]
    for leg, from_s, until_s in closures.tolist():
        if base[leg] >= 0:
            rows.append((int(base[leg]) + _ENTRY_GATE, from_s, until_s))
    closed, from_s, until_s = np.array(sorted(rows), np.int64).reshape(-1, 3).T.copy()
    if rows:
        first_closure[1:] = np.bincount(closed, minlength=resources).cumsum()
    return first_closure, from_s, until_s
