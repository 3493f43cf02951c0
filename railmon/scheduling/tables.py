"""The tables on which the search works.

A table is a NumPy record array for compiled code, and a list of plain objects for the same source
run as Python. Either way a field is read as `ops[op].key`.

The search keeps each train's path and the order of the trains on each resource. Times follow from
those. An event's *key* is its second, shifted left, plus its rank among the events of that second
that wait for each other. So sorting by key lists the events in an order that can be carried out.
"""

from collections import defaultdict
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from msgspec import defstruct

from railmon.scheduling.problem import Problem

Table = Any

RANK_BITS = 20
# No operation, use, train or label. As a key: the operation is not on its train's path.
NONE = -1
# One insertion gives up after this many labels.
MAX_LABELS = 1 << 17


def _row(whole: str, real: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# What a move can change in an operation, and so what is saved to undo the move.
_OP_STATE = (
    "key before after "  # its start, and its neighbours on the train's path
    "held "  # whether its uses stand in their resources' orders
    "opened_s limit_s "  # the bounds of its start, narrowed to keep clear of closures
    "run_s "  # the least time from the entry, along the path
    "timed_before "  # the last operation before it on the path that is `timed`
)
OP = _row(
    _OP_STATE + "train duration_s first_use end_use first_cost end_cost queued saved "
    "earliest_s latest_s first_next end_next "
    "timed "  # whether starting later can cost more, or break a bound
    "closable "  # whether one of its resources has a closure
    "rest_s "  # the least time to the exit
    "due_s due_weight "  # a start after due_s costs at least due_weight a second further on
    "label label_insertion"  # the last label settled here, and in which insertion
)
SAVED_OP = _row(_OP_STATE + "op")
# The uses of a resource form a ring in their order. The ring's head is an extra row without a
# train, whose `cursor` is the use that was last looked at.
USE = _row("earlier later train op end_op release_s head cursor saved first_closure end_closure")
SAVED_USE = _row("use earlier later end_op")
TERM = _row("from_s per_s fixed")
CLOSURE = _row("from_s until_s")
TRAIN = _row(
    "entry exit cost saved_cost "
    "repaired_in "  # the last move in which it got a second try
    "least_cost "  # what it costs at least, even alone
    "kept_until kept_from "  # while it is lifted: the operations on either side of that stretch
    "turn",  # the train that is inserted in this row's turn
    "weight "  # about what a second of its delay costs
    "mean_duration_s",
)
# One way to reach an operation. See insertion.py.
LABEL = _row(
    "op parent position start_s leave_s "
    "closes free_until_s "  # its gap's end, as a key, and as the time to leave and push nobody
    "opened_s end_by_s "  # its period between closures
    "push "  # the last of the pushes that are in its price
    "sibling "  # the label that was settled at the same operation before it
    "resume",  # for a label that stands for all later gaps: the key at which they begin
    "price",
)
PUSH = _row("train earlier", "price")
HEAP = _row("priority item")
TOTALS = _row(
    "cost overrun_s saved_cost saved_overrun_s "  # overrun_s: by how much latest starts are missed
    "least_cost best_cost best_is_current "
    "placed attempts "  # whether all trains are in, and how often that was tried
    "next_turn "  # while they are being placed: how many are in
    "from_s "  # where the period that this move lifts begins
    "steps moves insertions random salt "
    "saved_ops saved_uses labels pushes",  # how many rows of those tables are in use
    "push_factor slack_factor spread noise_s",  # how this insertion prices its choices
)


class Tables(NamedTuple):
    """One search's whole state."""

    ops: Table
    uses: Table
    next_op: Table
    terms: Table
    closures: Table
    trains: Table
    totals: Table
    saved_ops: Table
    saved_uses: Table
    to_retime: Table
    labels: Table
    pushes: Table
    to_extend: Table
    best_keys: Table


def allocate(problem: Problem, *, as_python: bool = False) -> Tables:
    """Empty tables of the sizes that `problem` needs."""
    ops = len(problem.duration_s)
    uses = len(problem.use_resource) + len(problem.first_closure) - 1
    zeroed, scratch = (_objects, _objects_on_demand) if as_python else (np.zeros, np.empty)
    return Tables(
        # The extra operation starts never. It ends every exit, and starts every ring's head.
        ops=zeroed(ops + 1, OP),
        uses=zeroed(uses, USE),
        next_op=problem.next_op.tolist() if as_python else problem.next_op,
        terms=zeroed(len(problem.cost_from_s), TERM),
        closures=zeroed(len(problem.closed_from_s), CLOSURE),
        trains=zeroed(len(problem.first_op) - 1, TRAIN),
        totals=zeroed(1, TOTALS),
        saved_ops=scratch(ops, SAVED_OP),
        saved_uses=scratch(uses, SAVED_USE),
        to_retime=scratch(ops + 1, HEAP),
        labels=scratch(MAX_LABELS, LABEL),
        pushes=scratch(MAX_LABELS, PUSH),
        to_extend=scratch(MAX_LABELS + 1, HEAP),
        best_keys=[NONE] * ops if as_python else np.empty(ops, np.int64),
    )


def _row_class(row: np.dtype[np.void]) -> type:
    """A class whose objects have the row's fields, each 0 until it is set."""
    return defstruct("Row", [(name, Any, 0) for name in row.names or ()], gc=False)


def _objects(count: int, row: np.dtype[np.void]) -> Table:
    new_row = _row_class(row)
    return [new_row() for _ in range(count)]


def _objects_on_demand(_count: int, row: np.dtype[np.void]) -> Table:
    return defaultdict(_row_class(row))


def as_records(tables: Tables, problem: Problem) -> Tables:
    """Tables of Python objects, copied between two moves into arrays for compiled code."""
    records = allocate(problem)
    for name in ("ops", "uses", "terms", "closures", "trains", "totals"):
        rows, array = getattr(tables, name), getattr(records, name)
        array[:] = list(map(attrgetter(*array.dtype.names), rows))
    records.best_keys[:] = tables.best_keys
    records.to_retime["item"][0] = 0
    return records
