"""Chooses what a move lifts: a few related trains, around a place where time is lost."""

from railmon.scheduling.chance import any_scale, fraction
from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.ordering import lift, queue, ready_key, released_key
from railmon.scheduling.placing import KEEPS_ENTRY, is_on_line, move_turn
from railmon.scheduling.problem import NEVER
from railmon.scheduling.tables import NONE, RANK_BITS, Table, Tables

# How often the first train is drawn by what it loses, rather than evenly.
BY_LOSS = 0.6
# How much a second of running counts in choosing the place, where a second of waiting counts 1.
RUNNING_SHARE = 0.05
# How often the place moves on to the train that is waited for. It may do so again and again.
TOWARDS_CAUSE = 0.55
# How far the period reaches each way from that place, as shares of the train's journey.
REACH_SHARES = (0.03, 1.0)
# How often the period reaches all the way instead.
TO_THE_END, FROM_THE_START = 0.4, 0.2
# How many trains are lifted, rounded down.
TRAIN_COUNTS = (1.0, 5.0)
# How often the next train is the one waited for, rather than any neighbour on a resource.
AWAITED_NEXT = 0.8
# How often the trains are inserted in a random order, rather than as they were chosen.
SHUFFLED = 0.3


@compiled_inside
def lift_few(tables: Tables) -> int:
    """Lift what a few related trains run in one period. Returns the number of turns."""
    ops, trains, totals = tables.ops, tables.trains, tables.totals[0]
    op = _pick_place(ops, tables.uses, trains, totals)
    row = ops[op]
    journey_s = ops[trains[row.train].exit].run_s + 1
    from_s, until_s = 0, NEVER
    if row.before != NONE and fraction(totals) > FROM_THE_START:
        from_s = ops[row.before].key >> RANK_BITS
        from_s -= int(journey_s * any_scale(totals, REACH_SHARES))
    if fraction(totals) > TO_THE_END:
        until_s = (row.key >> RANK_BITS) + int(journey_s * any_scale(totals, REACH_SHARES))
    totals.from_s, trains[0].turn = from_s, row.train
    count, wanted = 1, min(len(trains), int(any_scale(totals, TRAIN_COUNTS)))
    for _ in range(3 * wanted):  # a draw can fail
        if count == wanted:
            break
        other = NONE if op == NONE else _pick_neighbour(ops, tables.uses, totals, ops[op])
        for turn in range(count):
            if trains[turn].turn == other:
                other = NONE
        if other != NONE:
            trains[count].turn = other
            count += 1
        if count < wanted:
            train = trains[trains[int(fraction(totals) * count)].turn]
            op = _pick_wait(ops, totals, train, from_s, until_s)
    if fraction(totals) < SHUFFLED:
        for turn in range(1, count):
            move_turn(trains, turn, int(fraction(totals) * (turn + 1)))
    for turn in range(count):
        _lift_period(tables, trains[trains[turn].turn], from_s, until_s)
    return count


@compiled_inside
def lift_harmed(tables: Tables) -> int:
    """Lift a train that the move has harmed much, if any. Returns the number of turns."""
    trains, totals = tables.trains, tables.totals[0]
    worst, harm = NONE, 0.0
    for index in range(len(trains)):
        rise = trains[index].cost - trains[index].saved_cost
        if rise > 0 and trains[index].repaired_in != totals.moves:
            drawn = rise * fraction(totals)
            if drawn > harm:
                worst, harm = index, drawn
    if worst == NONE:
        return 0
    trains[0].turn, trains[worst].repaired_in = worst, totals.moves
    _lift_period(tables, trains[worst], totals.from_s, NEVER)
    return 1


@compiled_inside
def _lift_period(tables: Tables, train: Table, from_s: int, until_s: int) -> None:
    """Lift what a train runs in a period, and its next operation."""
    ops = tables.ops
    train.kept_until, train.kept_from = NONE, train.exit + 1
    op = train.entry
    if is_on_line(ops[op]) and fraction(tables.totals[0]) < KEEPS_ENTRY:
        train.kept_until = op
    while op != train.exit:
        row = ops[op]
        if ops[row.after].key >> RANK_BITS < from_s:
            train.kept_until = op
        elif row.key >> RANK_BITS > until_s:
            train.kept_from = row.after
            break
        op = row.after
    op = train.entry if train.kept_until == NONE else ops[train.kept_until].after
    lift(tables, op, train.kept_from)
    while op != NONE and op != train.kept_from:
        if ops[op].key != ready_key(ops, ops[op]):
            queue(ops, tables.to_retime, op)
        op = ops[op].after


@compiled_inside
def _pick_place(ops: Table, uses: Table, trains: Table, totals: Table) -> int:
    """An operation for which a train waits, or one whose start ends another train's wait."""
    op = _pick_wait(ops, totals, trains[_pick_train(trains, totals)], 0, NEVER)
    while fraction(totals) < TOWARDS_CAUSE:
        awaited = _awaited(ops, uses, ops[op])
        if awaited == NONE:
            break
        op = ops[awaited].after
    return op


@compiled_inside
def _pick_train(trains: Table, totals: Table) -> int:
    """A train, more likely one that loses much."""
    if totals.cost > totals.least_cost and fraction(totals) < BY_LOSS:
        left = fraction(totals) * (totals.cost - totals.least_cost)
        for index in range(len(trains)):
            left -= trains[index].cost - trains[index].least_cost
            if left < 0:
                return index
    return int(fraction(totals) * len(trains))


@compiled_inside
def _pick_wait(ops: Table, totals: Table, train: Table, from_s: int, until_s: int) -> int:
    """One of a train's operations in a period, more likely one for which it waits long."""
    picked, sum_s, op = NONE, 0.0, train.entry
    while op != NONE:
        row = ops[op]
        ready_s = ready_key(ops, row) >> RANK_BITS
        if ready_s > until_s:
            break
        if row.key >> RANK_BITS >= from_s:
            share_s = 1.0 + (row.key >> RANK_BITS) - ready_s + RUNNING_SHARE * row.duration_s
            sum_s += share_s
            if fraction(totals) * sum_s < share_s:
                picked = op
        totals.steps += 1
        op = row.after
    return picked


@compiled_inside
def _awaited(ops: Table, uses: Table, row: Table) -> int:
    """The operation of another train for whose end an operation waits, or NONE."""
    op: int = NONE
    for use in range(row.first_use, row.end_use):
        if row.key and released_key(ops, uses, uses[use].earlier, row.train) == row.key:
            op = uses[uses[use].earlier].op
    return op


@compiled_inside
def _pick_neighbour(ops: Table, uses: Table, totals: Table, row: Table) -> int:
    """The train for which an operation waits, or else one next to it on one of its resources."""
    if row.first_use == row.end_use:
        return NONE
    awaited = _awaited(ops, uses, row)
    if awaited != NONE and fraction(totals) < AWAITED_NEXT:
        return int(ops[awaited].train)
    use = row.first_use + int(fraction(totals) * (row.end_use - row.first_use))
    back = fraction(totals) < 0.5
    while uses[use].train == row.train:
        use = uses[use].earlier if back else uses[use].later
    return int(uses[use].train)
