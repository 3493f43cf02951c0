"""The two things that the search does: place all trains, and place a few of them again."""

from railmon.scheduling.chance import MODULUS, any_scale, fraction
from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.heap import heap_add, heap_take
from railmon.scheduling.insertion import follow_on, insert
from railmon.scheduling.loading import clear
from railmon.scheduling.ordering import (
    count_cost,
    hold,
    lift,
    queue,
    ready_key,
    released_key,
    retime,
)
from railmon.scheduling.problem import NEVER
from railmon.scheduling.tables import NONE, RANK_BITS, Table, Tables


@compiled_inside
def is_on_line(entry: Table) -> bool:
    """Whether a train holds a resource from an entry that it cannot put off."""
    on_line: bool = entry.first_use < entry.end_use and entry.latest_s < NEVER
    return on_line


@compiled_inside
def _move_turn(trains: Table, old: int, new: int) -> None:
    """Bring the train whose turn is `old` forward to `new`."""
    train = trains[old].turn
    for turn in range(old, new, -1):
        trains[turn].turn = trains[turn - 1].turn
    trains[new].turn = train


@compiled_inside
def _draw_prices(totals: Table, knobs: Table) -> None:
    totals.salt = int(fraction(totals) * MODULUS)
    totals.push_factor = any_scale(totals, knobs[0], knobs[1])
    totals.slack_factor = any_scale(totals, knobs[2], knobs[3])
    totals.spread = fraction(totals) * knobs[4]
    totals.noise_s = any_scale(totals, knobs[5], knobs[6])


@compiled_inside
def _run_alone(tables: Tables, train: Table) -> int:
    """Put a train on its preferred path, holding nothing. Returns when it first needs a track."""
    ops, totals = tables.ops, tables.totals[0]
    op, needs_s = train.entry, NEVER
    while op != NONE:
        row = ops[op]
        row.key = ready_key(ops, row)
        follow_on(ops, row)
        count_cost(tables.terms, tables.trains, totals, row, 1)
        if row.first_use < row.end_use:
            needs_s = min(needs_s, row.key >> RANK_BITS)
        if op != train.exit:
            row.after = tables.next_op[row.first_next]
            ops[row.after].before = op
        op = row.after
    return needs_s


@compiled_inside
def prepare_all(tables: Tables) -> int:
    """Lift every train, except from where it stands on the line. Returns the number of turns.

    At the first attempt, trains on the line get the first turns, and the rest follow by time.
    """
    ops, uses, trains, totals = tables.ops, tables.uses, tables.trains, tables.totals[0]
    clear(tables)
    for index in range(len(trains)):
        train = trains[index]
        entry = ops[train.entry]
        needs_s = _run_alone(tables, train)
        train.kept_until, train.kept_from = NONE, train.exit + 1
        stands = is_on_line(entry) and (totals.attempts == 0 or fraction(totals) < 0.9)
        for use in range(entry.first_use, entry.end_use):
            if uses[uses[use].head].later != uses[use].head:
                stands = False
        if stands:
            hold(ops, uses, tables.saved_uses, totals, train.entry)
            train.kept_until = train.entry
        if totals.attempts == 0:
            heap_add(tables.to_extend, NONE if is_on_line(entry) else needs_s, index)
    if totals.attempts == 0:
        for turn in range(len(trains)):
            trains[turn].turn = heap_take(tables.to_extend)
    totals.attempts += 1
    return len(trains)


@compiled_inside
def _pick_train(trains: Table, totals: Table, knobs: Table) -> int:
    """A train, more likely one that loses much."""
    if totals.cost > totals.least_cost and fraction(totals) < knobs[7]:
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
            share_s = 1.0 + (row.key >> RANK_BITS) - ready_s + 0.05 * row.duration_s
            if row.closable:
                share_s += row.opened_s - row.earliest_s > 0
            sum_s += share_s
            if fraction(totals) * sum_s < share_s:
                picked = op
        totals.steps += 1
        op = row.after
    return picked


@compiled_inside
def _pick_neighbour(ops: Table, uses: Table, totals: Table, row: Table) -> int:
    """The train for which an operation waits, or else one next to it on one of its resources."""
    if row.first_use == row.end_use:
        return NONE
    neighbour: int
    if fraction(totals) < 0.8:
        for use in range(row.first_use, row.end_use):
            if released_key(ops, uses, uses[use].earlier, row.train) == row.key:
                neighbour = uses[uses[use].earlier].train
                return neighbour
    use = row.first_use + int(fraction(totals) * (row.end_use - row.first_use))
    back = fraction(totals) < 0.5
    while uses[use].train == row.train:
        use = uses[use].earlier if back else uses[use].later
    neighbour = uses[use].train
    return neighbour


@compiled_inside
def _mark_stretch(ops: Table, totals: Table, train: Table, from_s: int, until_s: int) -> None:
    """Choose the stretch to lift: what the train runs in a period, and the next operation."""
    train.kept_until, train.kept_from = NONE, train.exit + 1
    op = train.entry
    if is_on_line(ops[op]) and fraction(totals) < 0.95:
        train.kept_until = op
    while op != train.exit:
        row = ops[op]
        if ops[row.after].key >> RANK_BITS < from_s:
            train.kept_until = op
        elif row.key >> RANK_BITS > until_s:
            train.kept_from = row.after
            break
        op = row.after


@compiled_inside
def _lift_stretch(tables: Tables, train: Table) -> None:
    ops = tables.ops
    op = train.entry if train.kept_until == NONE else ops[train.kept_until].after
    lift(tables, op, train.kept_from)
    while op != NONE and op != train.kept_from:
        if ops[op].key != ready_key(ops, ops[op]):
            queue(ops, tables.to_retime, op)
        op = ops[op].after


@compiled_inside
def prepare_few(tables: Tables) -> int:
    """Lift a few related trains around a place where one waits. Returns the number of turns."""
    ops, trains, totals, knobs = tables.ops, tables.trains, tables.totals[0], tables.knobs
    trains[0].turn = _pick_train(trains, totals, knobs)
    train = trains[trains[0].turn]
    op = _pick_wait(ops, totals, train, totals.steps * 0, NEVER + totals.steps * 0)
    journey_s = ops[train.exit].run_s + 1
    from_s = (ready_key(ops, ops[op]) >> RANK_BITS) - int(
        journey_s * any_scale(totals, knobs[8], knobs[9])
    )
    until_s = (ops[op].key >> RANK_BITS) + int(journey_s * any_scale(totals, knobs[8], knobs[9]))
    if fraction(totals) < knobs[10]:
        until_s = NEVER
    if fraction(totals) < knobs[11]:
        from_s = 0
    totals.from_s, totals.until_s = from_s, until_s
    wanted = min(len(trains), int(any_scale(totals, knobs[12], knobs[13])))
    count = 1
    for _ in range(3 * wanted):
        if count >= wanted:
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
    if fraction(totals) < knobs[14]:
        for turn in range(1, count):
            _move_turn(trains, turn, int(fraction(totals) * (turn + 1)))
    for turn in range(count):
        train = trains[trains[turn].turn]
        _mark_stretch(ops, totals, train, from_s, until_s)
        _lift_stretch(tables, train)
    return count


@compiled_inside
def prepare_repair(tables: Tables) -> int:
    """Lift the train that the move has harmed most, if any. Returns the number of turns."""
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
    _mark_stretch(tables.ops, totals, trains[worst], totals.from_s, NEVER + totals.steps * 0)
    _lift_stretch(tables, trains[worst])
    return 1


@compiled_inside
def insert_in_turn(tables: Tables, turns: int) -> bool:
    """Insert the lifted trains. One that does not fit gets an earlier turn, for the next try."""
    trains, totals = tables.trains, tables.totals[0]
    for turn in range(turns + 1):
        retime(tables)
        if turn == turns:
            break
        _draw_prices(totals, tables.knobs)
        if not totals.placed and totals.attempts < 20:
            totals.push_factor, totals.slack_factor = tables.knobs[17], tables.knobs[18]
            totals.spread, totals.noise_s = 0.0, 1.0
        if not insert(tables, trains[trains[turn].turn]):
            totals.unplaced = trains[turn].turn
            _move_turn(trains, turn, int(fraction(totals) * turn))
            return False
    return True
