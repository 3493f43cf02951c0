"""Fills the search's tables from a problem, and from a schedule to start with."""

from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.insertion import follow_on, open_period
from railmon.scheduling.ordering import cost_at, count_cost, earliest_key, end_move, hold
from railmon.scheduling.problem import NEVER, Ints, Problem
from railmon.scheduling.tables import NONE, Table, Tables

# A train whose delay costs nothing is still given this share of the mean weight.
LEAST_WEIGHT_SHARE = 0.05


@compiled
def load_problem(tables: Tables, problem: Problem) -> None:
    ops, uses, trains = tables.ops, tables.uses, tables.trains
    for index in range(len(tables.terms)):
        term = tables.terms[index]
        term.from_s, term.per_s = problem.cost_from_s[index], problem.cost_per_s[index]
        term.fixed = problem.cost_fixed[index]
    for index in range(len(tables.closures)):
        closure = tables.closures[index]
        closure.from_s = problem.closed_from_s[index]
        closure.until_s = problem.closed_until_s[index]
    first_head = len(problem.use_resource)
    for resource in range(len(uses) - first_head):
        head = uses[first_head + resource]
        head.train, head.op, head.head = NONE, len(ops) - 1, first_head + resource
        head.first_closure = problem.first_closure[resource]
        head.end_closure = problem.first_closure[resource + 1]
    ops[len(ops) - 1].key = NEVER
    tables.to_retime[0].item = 0
    weights = 0.0
    for index in range(len(trains)):
        train = trains[index]
        train.entry, train.exit = problem.first_op[index], problem.first_op[index + 1] - 1
        for op in range(train.exit, train.entry - 1, -1):
            row = ops[op]
            row.train, row.duration_s = index, problem.duration_s[op]
            row.earliest_s, row.latest_s = problem.earliest_s[op], problem.latest_s[op]
            row.first_next, row.end_next = problem.first_next[op], problem.first_next[op + 1]
            row.first_use, row.end_use = problem.first_use[op], problem.first_use[op + 1]
            row.first_cost, row.end_cost = problem.first_cost[op], problem.first_cost[op + 1]
            for use in range(row.first_use, row.end_use):
                uses[use].op, uses[use].train = op, index
                uses[use].release_s = problem.use_release_s[use]
                uses[use].head = first_head + problem.use_resource[use]
                if uses[uses[use].head].first_closure < uses[uses[use].head].end_closure:
                    row.closable = 1
            train.mean_duration_s += row.duration_s / (train.exit + 1 - train.entry)
            _look_ahead(ops, tables.next_op, tables.terms, train, row)
        train.least_cost = _least_cost(ops, tables.next_op, tables.terms, train)
        tables.totals[0].least_cost += train.least_cost
        weights += train.weight
    for index in range(len(trains)):
        least = LEAST_WEIGHT_SHARE * weights / len(trains) if weights else 1.0
        trains[index].weight = max(trains[index].weight, least)


@compiled_inside
def _look_ahead(ops: Table, next_op: Table, terms: Table, train: Table, row: Table) -> None:
    """Work out from an operation's successors what is sure to lie ahead of it."""
    row.timed = row.latest_s < NEVER
    for index in range(row.first_cost, row.end_cost):
        train.weight = max(train.weight, terms[index].per_s)
        if terms[index].per_s or terms[index].from_s > row.earliest_s:
            row.timed = 1
    for edge in range(row.first_next, row.end_next):
        ahead = ops[next_op[edge]]
        due_s, weight = ahead.due_s, ahead.due_weight
        for index in range(ahead.first_cost, ahead.end_cost):
            if terms[index].per_s > weight:
                due_s, weight = terms[index].from_s, terms[index].per_s
        rest_s, due_s = ahead.rest_s + row.duration_s, due_s - row.duration_s
        if edge > row.first_next:
            rest_s, due_s = min(rest_s, row.rest_s), max(due_s, row.due_s)
            weight = min(weight, row.due_weight)
        row.rest_s, row.due_s, row.due_weight = rest_s, due_s, weight


@compiled_inside
def _least_cost(ops: Table, next_op: Table, terms: Table, train: Table) -> int:
    """A cost that the train cannot beat: its cheapest path with every start at its earliest.

    Until a schedule is loaded, `opened_s` and `run_s` serve for the time and cost of getting there.
    """
    for op in range(train.entry + 1, train.exit + 1):
        ops[op].opened_s = ops[op].run_s = NEVER
    cost = 0
    for op in range(train.entry, train.exit + 1):
        row = ops[op]
        if row.run_s == NEVER:
            continue
        start_s = max(row.opened_s, row.earliest_s)
        cost = row.run_s + cost_at(terms, row, start_s)
        for edge in range(row.first_next, row.end_next):
            ahead = ops[next_op[edge]]
            ahead.opened_s = min(ahead.opened_s, start_s + row.duration_s)
            ahead.run_s = min(ahead.run_s, cost)
    return cost


@compiled_inside
def clear(tables: Tables) -> None:
    """Take every train off its path, and empty every resource's order."""
    totals = tables.totals[0]
    for op in range(len(tables.ops) - 1):
        row = tables.ops[op]
        row.key = row.before = row.after = NONE
        row.held, row.opened_s, row.limit_s = 0, row.earliest_s, row.latest_s
    for index in range(len(tables.uses)):
        use = tables.uses[index]
        use.earlier = use.later = use.cursor = index if use.train == NONE else NONE
    for index in range(len(tables.trains)):
        tables.trains[index].cost = 0
    totals.cost = totals.overrun_s = totals.placed = 0
    totals.steps += len(tables.ops) + len(tables.trains)


@compiled
def load_schedule(tables: Tables, events: Ints, start_s: Ints) -> None:
    """Take over the paths and orders of a safe schedule, with every event at its earliest."""
    ops, uses, trains, totals = tables.ops, tables.uses, tables.trains, tables.totals[0]
    clear(tables)
    for index in range(len(trains)):
        trains[index].kept_from = NONE  # serves here for the train's following event
    for event in range(len(events) - 1, -1, -1):
        op = events[event]
        row = ops[op]
        row.key, row.after = event, trains[row.train].kept_from
        trains[row.train].kept_from = op
        row.opened_s, end_by_s = open_period(uses, tables.closures, row, start_s[event], 0)
        if row.after != NONE:
            ops[row.after].before = op
            ops[row.after].limit_s = min(ops[row.after].latest_s, end_by_s)
    for op in events:
        hold(ops, uses, tables.saved_uses, totals, op)
    for op in events:
        row = ops[op]
        follow_on(ops, row)
        row.key = earliest_key(ops, uses, row)
        count_cost(tables.terms, trains, totals, row, 1)
    end_move(tables, True)
    totals.placed = 1
