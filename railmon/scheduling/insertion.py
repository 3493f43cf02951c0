"""Finds a path for one train, and its place in the order of each resource on that path.

The train may take any gap between two others, even one that is too short: those behind it are then
pushed later. It cannot deadlock, because each of its events gets a *position* among the keys of
the others, and positions never go back. The search is A* over *labels*, each one way to reach an
operation in a gap. A label's price is the train's own cost plus an estimate for those it pushes.
"""

from railmon.scheduling.chance import fraction_for
from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.heap import heap_add, heap_take
from railmon.scheduling.ordering import (
    cost_at,
    count_cost,
    earliest_key,
    first_use_after,
    hold,
    lift,
    queue_followers,
    released_key,
    save_op,
)
from railmon.scheduling.problem import HORIZON_S, NEVER
from railmon.scheduling.tables import MAX_LABELS, NONE, RANK_BITS, Table, Tables

# The price of a second past a latest start, in seconds of the train's delay.
OVERRUN_FACTOR = 1e5
# The price of arriving a second later where that costs nothing, in the same unit.
HASTE_FACTOR = 0.02
# How many labels may share an operation and a gap, as trade-offs between time and price.
LABELS_PER_GAP = 3
_PRIORITIES_PER_S = 1024


@compiled_inside
def _gap_at(ops: Table, uses: Table, row: Table, key: int) -> tuple[int, int, int, int]:
    """The gap after the last uses of an operation's resources that start by `key`.

    Returns the keys at which it opens and closes, the second from which it can be entered, and
    the second by which it must be left so as to push nobody.
    """
    opens, closes, released, free_until_s = NONE, NEVER, 0, NEVER
    for use in range(row.first_use, row.end_use):
        later = first_use_after(ops, uses, uses[use].head, key)
        earlier = uses[later].earlier
        if uses[later].train != NONE:
            taken = ops[uses[later].op].key
            closes = min(closes, taken)
            free_until_s = min(free_until_s, (taken >> RANK_BITS) - uses[use].release_s)
        if uses[earlier].train != NONE:
            opens = max(opens, ops[uses[earlier].end_op].key)
            released = max(released, released_key(ops, uses, earlier, row.train))
    return opens, closes, released >> RANK_BITS, free_until_s


@compiled_inside
def open_period(
    uses: Table, closures: Table, row: Table, start_s: int, duration_s: int
) -> tuple[int, int]:
    """The first period between closures in which an operation fits, from `start_s` on."""
    opened_s, end_by_s = row.earliest_s, NEVER
    moved = row.closable != 0
    while moved:
        moved, end_by_s = False, NEVER
        for use in range(row.first_use, row.end_use):
            head = uses[uses[use].head]
            for index in range(head.first_closure, head.end_closure):
                closure = closures[index]
                if closure.until_s > start_s:
                    if start_s + duration_s <= closure.from_s:
                        end_by_s = min(end_by_s, closure.from_s)
                        break
                    start_s, moved = closure.until_s, True
                opened_s = max(opened_s, closure.until_s)
    return opened_s, end_by_s


@compiled_inside
def _push_price(ops: Table, terms: Table, train: Table, totals: Table, op: int, to_s: int) -> float:
    """An estimate of what it costs to push another train's operation to `to_s`.

    It knows the waits that will absorb the delay, but not the further trains that will be pushed.
    """
    row = ops[op]
    cost, overrun_s = 0, max(0, to_s - row.limit_s)
    timed = train.exit
    while timed >= op:
        ahead = ops[timed]
        now_s, pushed_s = ahead.key >> RANK_BITS, to_s + ahead.run_s - row.run_s
        if pushed_s > now_s:
            cost += cost_at(terms, ahead, pushed_s) - cost_at(terms, ahead, now_s)
            overrun_s += max(0, pushed_s - max(now_s, ahead.limit_s))
        timed = ahead.timed_before
    delay = train.weight * (to_s - (row.key >> RANK_BITS))
    bias = 1 + totals.spread * (2 * fraction_for(totals, row.train) - 1)
    price: float = bias * (totals.push_factor * cost + totals.slack_factor * delay)
    return price + float(OVERRUN_FACTOR * train.weight * overrun_s)


@compiled_inside
def _pay_for_pushes(tables: Tables, label: Table, stay: Table, leave_s: int) -> None:
    """Charge `label` for the trains pushed if the label `stay` is left at `leave_s`.

    A train that is pushed on several resources is delayed only once, by the largest push.
    """
    ops, uses, pushes, totals = tables.ops, tables.uses, tables.pushes, tables.totals[0]
    for use in range(ops[stay.op].first_use, ops[stay.op].end_use):
        pushed = uses[first_use_after(ops, uses, uses[use].head, stay.position)]
        to_s = leave_s + uses[use].release_s
        if pushed.train == NONE or to_s <= ops[pushed.op].key >> RANK_BITS:
            continue
        totals.steps += 2
        train = tables.trains[pushed.train]
        price = _push_price(ops, tables.terms, train, totals, pushed.op, to_s)
        push = label.push
        while push != NONE and pushes[push].train != pushed.train:
            push = pushes[push].earlier
            totals.steps += 1
        paid = 0.0 if push == NONE else pushes[push].price
        if price > paid and totals.pushes < MAX_LABELS:
            new = pushes[totals.pushes]
            new.train, new.price, new.earlier = pushed.train, price, label.push
            label.push = totals.pushes
            label.price += price - paid
            totals.pushes += 1


@compiled_inside
def _priority(row: Table, weight: float, price: float, start_s: int) -> int:
    """A label's price plus the least that is still to come, as a whole number for the heap."""
    to_come = float(row.due_weight) * max(0, start_s - row.due_s)
    haste = HASTE_FACTOR * weight * (start_s + row.rest_s)
    return int(min(_PRIORITIES_PER_S * (price + to_come + haste) / weight, float(NEVER)))


@compiled_inside
def _is_needless(labels: Table, row: Table, label: Table, insertion: int, margin: float) -> bool:
    """Whether the labels already settled in the same gap are as good, or enough."""
    rivals = 0
    index = row.label if row.label_insertion == insertion else NONE
    while index != NONE:
        rival = labels[index]
        if rival.closes == label.closes and rival.end_by_s == label.end_by_s:
            if rival.start_s <= label.start_s and rival.price <= label.price + margin:
                return True
            rivals += 1
        index = rival.sibling
    return rivals >= LABELS_PER_GAP


@compiled_inside
def _extend(tables: Tables, parent_index: int, op: int, key: int) -> None:
    """Add labels for going on from a label to `op`, in the gaps from `key` on.

    Outside the lifted stretch, an operation keeps the gap that it has. Gaps that need a wait are
    left to a label that only says where to resume.
    """
    ops, uses, labels, totals = tables.ops, tables.uses, tables.labels, tables.totals[0]
    parent, row = labels[parent_index], ops[op]
    train = tables.trains[row.train]
    kept = op <= train.kept_until or op >= train.kept_from
    ready_s = max(parent.leave_s, row.earliest_s)
    while key < parent.closes and totals.labels < MAX_LABELS:
        totals.steps += 2 + row.end_use - row.first_use
        opens, closes, released_s, free_until_s = _gap_at(ops, uses, row, row.key if kept else key)
        if opens > key and not kept:
            key = opens
            continue
        position = max(parent.position, opens)
        start_s = max(ready_s, released_s)
        fits = position < min(closes, parent.closes) and (op != train.exit or closes == NEVER)
        while fits and totals.labels < MAX_LABELS - 1:
            stay_s = HORIZON_S if op == train.exit else row.duration_s
            opened_s, end_by_s = open_period(uses, tables.closures, row, start_s, stay_s)
            start_s = max(start_s, opened_s)
            if start_s > parent.end_by_s or start_s >= HORIZON_S:
                break
            label = labels[totals.labels]
            label.op, label.parent, label.resume = op, parent_index, NONE
            label.position, label.closes, label.free_until_s = position, closes, free_until_s
            label.start_s, label.leave_s = start_s, start_s + row.duration_s
            label.opened_s, label.end_by_s, label.push = opened_s, end_by_s, parent.push
            extra_s = OVERRUN_FACTOR * max(0, start_s - row.latest_s)
            if parent.op != NONE and ops[parent.op].end_next - ops[parent.op].first_next > 1:
                extra_s += totals.noise_s * fraction_for(totals, op)
            label.price = parent.price + cost_at(tables.terms, row, start_s)
            label.price += train.weight * extra_s
            if start_s > max(parent.free_until_s, parent.leave_s):
                _pay_for_pushes(tables, label, parent, start_s)
            if label.leave_s > free_until_s:
                _pay_for_pushes(tables, label, label, label.leave_s)
            priority = _priority(row, train.weight, label.price, start_s)
            heap_add(tables.to_extend, priority, totals.labels)
            totals.labels += 1
            totals.steps += 3
            fits, start_s = end_by_s != NEVER, end_by_s + 1
        if kept:
            return
        key = closes
        if ready_s < key >> RANK_BITS and key < parent.closes and totals.labels < MAX_LABELS:
            label = labels[totals.labels]
            label.op, label.parent, label.resume = op, parent_index, key
            priority = _priority(row, train.weight, parent.price, key >> RANK_BITS)
            heap_add(tables.to_extend, priority, totals.labels)
            totals.labels += 1
            return


@compiled_inside
def _cheapest_path(tables: Tables, train: Table, first: int) -> int:
    """The label at the exit of the cheapest path from operation `first`, or NONE."""
    ops, labels, totals = tables.ops, tables.labels, tables.totals[0]
    totals.insertions += 1
    totals.labels, totals.pushes = 1, 0
    tables.to_extend[0].item = 0
    root = labels[0]
    root.op = root.push = root.position = NONE
    root.closes = root.free_until_s = root.end_by_s = NEVER
    root.price, root.leave_s = 0.0, 0
    if train.kept_until != NONE:
        root.position, root.leave_s = ops[first].key, ops[first].key >> RANK_BITS
    _extend(tables, 0, first, root.position)
    margin = train.weight * totals.noise_s
    while tables.to_extend[0].item:
        index = heap_take(tables.to_extend)
        label = labels[index]
        row = ops[label.op]
        totals.steps += 2
        if label.resume != NONE:
            _extend(tables, label.parent, label.op, label.resume)
        elif label.op == train.exit:
            return index
        elif not _is_needless(labels, row, label, totals.insertions, margin):
            label.sibling = row.label if row.label_insertion == totals.insertions else NONE
            row.label, row.label_insertion = index, totals.insertions
            for edge in range(row.first_next, row.end_next):
                op = tables.next_op[edge]
                is_open = op == row.after if label.op >= train.kept_from else op <= train.kept_from
                if is_open:
                    _extend(tables, index, op, label.position)
    return NONE


@compiled_inside
def follow_on(ops: Table, row: Table) -> None:
    """Fill in what an operation takes from the one before it on the path."""
    row.run_s, row.timed_before = 0, NONE
    if row.before != NONE:
        before = ops[row.before]
        row.run_s = before.run_s + before.duration_s
        row.timed_before = row.before if before.timed else before.timed_before


@compiled_inside
def insert(tables: Tables, train: Table) -> bool:
    """Give a train a new way between `kept_until` and `kept_from`, and queue those it pushes.

    If there is none, returns False and leaves the tables fit only for undoing the move.
    """
    ops, uses, labels, totals = tables.ops, tables.uses, tables.labels, tables.totals[0]
    first = max(train.kept_until, train.entry)
    lift(tables, first, train.exit + 1)
    index = _cheapest_path(tables, train, first)
    if index == NONE:
        return False
    op = first
    while op != NONE:  # off the old path
        count_cost(tables.terms, tables.trains, totals, ops[op], -1)
        ops[op].key = NONE
        op = ops[op].after
    while index:  # onto the new one, backwards, with positions as keys
        label = labels[index]
        row = ops[label.op]
        save_op(ops, tables.saved_ops, totals, label.op)
        row.key, row.after, row.opened_s = label.position, op, label.opened_s
        if label.parent:
            row.before = labels[label.parent].op
            row.limit_s = min(row.latest_s, labels[label.parent].end_by_s)
        op, index = label.op, label.parent
    while op != NONE:
        hold(ops, uses, tables.saved_uses, totals, op)
        op = ops[op].after
    op = first
    while op != NONE:  # from positions to real keys
        row = ops[op]
        follow_on(ops, row)
        position, row.key = row.key, earliest_key(ops, uses, row)
        count_cost(tables.terms, tables.trains, totals, row, 1)
        if row.before != NONE:
            queue_followers(ops, uses, tables.to_retime, ops[row.before], max(position, row.key))
        totals.steps += 1 + row.end_use - row.first_use
        op = row.after
    return True
