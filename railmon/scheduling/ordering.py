"""Keeps every event at its earliest under the order of the trains on each resource.

A change queues only the events that it may move, and `retime` follows on from those. Each row is
saved before its first change, so that a move can be undone for the price of what it touched.
"""

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.heap import heap_add, heap_take
from railmon.scheduling.tables import NONE, RANK_BITS, Table, Tables


@compiled_inside
def key_after(key: int, wait_s: int) -> int:
    """The earliest key of an event that comes `wait_s` after the one at `key`."""
    return ((key >> RANK_BITS) + wait_s) << RANK_BITS if wait_s else key + 1


@compiled_inside
def cost_at(terms: Table, row: Table, start_s: int) -> int:
    """What it costs to start the operation in `row` at `start_s`."""
    cost = 0
    for index in range(row.first_cost, row.end_cost):
        term = terms[index]
        if start_s >= term.from_s:
            cost += term.fixed + term.per_s * (start_s - term.from_s)
    return cost


@compiled_inside
def released_key(ops: Table, uses: Table, last: int, train: int) -> int:
    """The earliest key at which `train` may take a resource after its use `last`.

    The other train may have used it several times in a row, and any of those releases can be the
    longest.
    """
    key = 0
    other = uses[last].train
    if other != NONE and other != train:
        while uses[last].train == other:
            key = max(key, key_after(ops[uses[last].end_op].key, uses[last].release_s))
            last = uses[last].earlier
    return key


@compiled_inside
def ready_key(ops: Table, row: Table) -> int:
    """The earliest key of an operation as far as its own train is concerned."""
    key: int = row.opened_s << RANK_BITS
    if row.before != NONE:
        key = max(key, key_after(ops[row.before].key, ops[row.before].duration_s))
    return key


@compiled_inside
def earliest_key(ops: Table, uses: Table, row: Table) -> int:
    key = ready_key(ops, row)
    if row.held:
        for use in range(row.first_use, row.end_use):
            key = max(key, released_key(ops, uses, uses[use].earlier, row.train))
    return key


@compiled_inside
def first_use_after(ops: Table, uses: Table, head: int, key: int) -> int:
    """The first use of a resource that starts after `key`, or else the ring's head."""
    use: int = uses[head].cursor
    if uses[use].later == NONE:
        use = head
    while ops[uses[use].op].key <= key:
        use = uses[use].later
    while uses[use].earlier != head and ops[uses[uses[use].earlier].op].key > key:
        use = uses[use].earlier
    uses[head].cursor = use
    return use


@compiled_inside
def queue(ops: Table, to_retime: Table, op: int) -> None:
    if not ops[op].queued:
        ops[op].queued = 1
        heap_add(to_retime, ops[op].key, op)


@compiled_inside
def queue_followers(ops: Table, uses: Table, to_retime: Table, row: Table, end_key: int) -> None:
    """Queue the other trains' events that have to wait if the operation ends at `end_key`."""
    if row.held:
        for use in range(row.first_use, row.end_use):
            follower = uses[use].later
            while uses[follower].train == row.train:
                follower = uses[follower].later
            op = uses[follower].op
            if uses[follower].train != NONE and (
                key_after(end_key, uses[use].release_s) >= ops[op].key
            ):
                queue(ops, to_retime, op)


@compiled_inside
def count_cost(terms: Table, trains: Table, totals: Table, row: Table, sign: int) -> None:
    """Add an operation's cost and overrun to the sums, or with a `sign` of -1 take them out."""
    start_s = row.key >> RANK_BITS
    if start_s > row.limit_s:
        totals.overrun_s += sign * (start_s - row.limit_s)
    if row.first_cost < row.end_cost:
        cost = sign * cost_at(terms, row, start_s)
        totals.cost += cost
        trains[row.train].cost += cost


@compiled_inside
def retime(tables: Tables) -> None:
    """Move the queued events to their earliest, and with them all that depend on them."""
    ops, uses, to_retime, totals = tables.ops, tables.uses, tables.to_retime, tables.totals[0]
    while to_retime[0].item:
        op = heap_take(to_retime)
        row = ops[op]
        row.queued = 0
        totals.steps += 1 + row.end_use - row.first_use
        old_key, key = row.key, earliest_key(ops, uses, row)
        if key == old_key:
            continue
        save_op(ops, tables.saved_ops, totals, op)
        count_cost(tables.terms, tables.trains, totals, row, -1)
        row.key = key
        count_cost(tables.terms, tables.trains, totals, row, 1)
        if row.before != NONE:
            queue_followers(ops, uses, to_retime, ops[row.before], max(key, old_key))
        if row.after != NONE:
            queue(ops, to_retime, row.after)


@compiled_inside
def hold(ops: Table, uses: Table, saved_uses: Table, totals: Table, op: int) -> None:
    """Put an operation's uses into their resources' orders, at the place of its key."""
    row = ops[op]
    row.held = 1
    for use in range(row.first_use, row.end_use):
        later = first_use_after(ops, uses, uses[use].head, row.key)
        earlier = uses[later].earlier
        for changed in (earlier, use, later):
            save_use(uses, saved_uses, totals, changed)
        uses[use].earlier, uses[use].later = earlier, later
        uses[use].end_op = len(ops) - 1 if row.after == NONE else row.after
        uses[earlier].later = uses[later].earlier = use
    totals.steps += 1 + row.end_use - row.first_use


@compiled_inside
def lift(tables: Tables, first: int, end: int) -> None:
    """Take a train's uses out of the orders, from operation `first` up to `end` or the exit.

    The train still runs those operations, but as if it were alone.
    """
    ops, uses, totals = tables.ops, tables.uses, tables.totals[0]
    op = first
    while op != end and op != NONE:
        row = ops[op]
        save_op(ops, tables.saved_ops, totals, op)
        if row.held:
            if row.after != NONE:
                queue_followers(ops, uses, tables.to_retime, row, ops[row.after].key)
            row.held = 0
            for use in range(row.first_use, row.end_use):
                earlier, later = uses[use].earlier, uses[use].later
                for changed in (earlier, use, later):
                    save_use(uses, tables.saved_uses, totals, changed)
                uses[earlier].later, uses[later].earlier = later, earlier
                uses[use].later = NONE
                uses[uses[use].head].cursor = later
        totals.steps += 1 + row.end_use - row.first_use
        op = row.after


@compiled_inside
def _copy_op_state(source: Table, target: Table) -> None:
    target.key = source.key
    target.before = source.before
    target.after = source.after
    target.held = source.held
    target.opened_s = source.opened_s
    target.limit_s = source.limit_s
    target.run_s = source.run_s
    target.timed_before = source.timed_before


@compiled_inside
def save_op(ops: Table, saved_ops: Table, totals: Table, op: int) -> None:
    if not ops[op].saved:
        ops[op].saved = 1
        saved_ops[totals.saved_ops].op = op
        _copy_op_state(ops[op], saved_ops[totals.saved_ops])
        totals.saved_ops += 1


@compiled_inside
def save_use(uses: Table, saved_uses: Table, totals: Table, use: int) -> None:
    row = uses[use]
    if not row.saved:
        row.saved = 1
        saved = saved_uses[totals.saved_uses]
        saved.use, saved.earlier, saved.later = use, row.earlier, row.later
        saved.end_op = row.end_op
        totals.saved_uses += 1


@compiled_inside
def end_move(tables: Tables, keep: bool) -> None:
    """Keep all changes since the last move ended, or undo them."""
    ops, uses, totals = tables.ops, tables.uses, tables.totals[0]
    while tables.to_retime[0].item:
        ops[heap_take(tables.to_retime)].queued = 0
    for index in range(totals.saved_ops):
        saved = tables.saved_ops[index]
        ops[saved.op].saved = 0
        if not keep:
            _copy_op_state(saved, ops[saved.op])
    for index in range(totals.saved_uses):
        saved_use = tables.saved_uses[index]
        row = uses[saved_use.use]
        row.saved = 0
        if not keep:
            row.earlier, row.later = saved_use.earlier, saved_use.later
            row.end_op = saved_use.end_op
            if row.later != NONE and row.train != NONE:
                uses[row.head].cursor = saved_use.use
    for index in range(len(tables.trains)):
        train = tables.trains[index]
        train.cost = train.saved_cost = train.cost if keep else train.saved_cost
    if not keep:
        totals.cost, totals.overrun_s = totals.saved_cost, totals.saved_overrun_s
    totals.saved_cost, totals.saved_overrun_s = totals.cost, totals.overrun_s
    totals.steps += (totals.saved_ops + totals.saved_uses + len(tables.trains)) // 4
    totals.saved_ops = totals.saved_uses = 0
