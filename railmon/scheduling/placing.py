"""Inserts lifted trains one after another, and lifts all of them for a first schedule."""

import math

from railmon.scheduling.chance import MODULUS, any_scale, fraction
from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.heap import heap_add, heap_take
from railmon.scheduling.insertion import follow_on, insert
from railmon.scheduling.loading import clear
from railmon.scheduling.ordering import count_cost, hold, ready_key, retime
from railmon.scheduling.problem import NEVER
from railmon.scheduling.tables import NONE, RANK_BITS, Table, Tables

# Each insertion draws its prices from these ranges, so that it does not repeat the last one.
# How much the estimated cost of a pushed train counts.
PUSH_FACTORS = (0.6, 2.5)
# How much a second of pushing counts besides, for the further trains that it may delay.
SLACK_FACTORS = (0.25, 1.8)
# The most by which the price of pushing one train differs from that of another, as a share.
MOST_SPREAD = 0.5
# The random price of an alternative, as a share of the train's mean operation.
NOISE_SHARES = (0.003, 0.2)
# So many attempts at a first schedule use plain prices: a push factor and a slack factor.
PLAIN_ATTEMPTS, PLAIN_FACTORS = 20, (1.5, 0.5)
# How often a lifted train on the line keeps its entry. Otherwise another may go before it there.
KEEPS_ENTRY = 0.93
# The search can be paused after so many trains of a first schedule.
PLACED_AT_ONCE = 4


@compiled_inside
def is_on_line(entry: Table) -> bool:
    """Whether a train holds a resource from an entry that it cannot put off."""
    on_line: bool = entry.first_use < entry.end_use and entry.latest_s < NEVER
    return on_line


@compiled_inside
def place_more(tables: Tables) -> bool:
    """Add a few trains to a first schedule. If one does not fit, the next call begins again."""
    totals, count = tables.totals[0], len(tables.trains)
    if totals.next_turn == 0:
        _lift_all(tables)
    end = min(totals.next_turn + PLACED_AT_ONCE, count)
    fits = insert_in_turn(tables, totals.next_turn, end, math.inf)
    totals.next_turn = end if fits and end < count else 0
    totals.placed = 1 if fits and end == count else 0
    return fits


@compiled_inside
def _lift_all(tables: Tables) -> None:
    """Lift every train, except from where it stands on the line.

    At the first attempt, trains on the line get the first turns, and the rest follow by time.
    """
    ops, uses, trains, totals = tables.ops, tables.uses, tables.trains, tables.totals[0]
    clear(tables)
    tables.to_extend[0].item = 0  # this heap serves here to sort the trains
    for index in range(len(trains)):
        train = trains[index]
        entry = ops[train.entry]
        needs_s = _run_alone(tables, train)
        train.kept_until, train.kept_from = NONE, train.exit + 1
        stands = is_on_line(entry) and (totals.attempts == 0 or fraction(totals) < KEEPS_ENTRY)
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
def insert_in_turn(tables: Tables, first: int, end: int, hopeless: float) -> bool:
    """Insert the trains from turn `first` up to `end`, but give up at a cost above `hopeless`.

    A train that does not fit gets an earlier turn, for the next attempt.
    """
    trains, totals = tables.trains, tables.totals[0]
    for turn in range(first, end + 1):
        retime(tables)
        if totals.cost > hopeless:
            return False
        if turn < end:
            train = trains[trains[turn].turn]
            _draw_prices(totals, train)
            if not insert(tables, train):
                move_turn(trains, turn, int(fraction(totals) * turn))
                return False
    return True


@compiled_inside
def _draw_prices(totals: Table, train: Table) -> None:
    totals.salt = int(fraction(totals) * MODULUS)
    if totals.placed or totals.attempts > PLAIN_ATTEMPTS:
        totals.push_factor = any_scale(totals, PUSH_FACTORS)
        totals.slack_factor = any_scale(totals, SLACK_FACTORS)
        totals.spread = fraction(totals) * MOST_SPREAD
        noise_share = any_scale(totals, NOISE_SHARES)
    else:
        totals.push_factor, totals.slack_factor = PLAIN_FACTORS
        totals.spread, noise_share = 0.0, NOISE_SHARES[0]
    totals.noise_s = noise_share * (1 + train.mean_duration_s)


@compiled_inside
def move_turn(trains: Table, old: int, new: int) -> None:
    """Bring the train whose turn is `old` forward to `new`."""
    train = trains[old].turn
    for turn in range(old, new, -1):
        trains[turn].turn = trains[turn - 1].turn
    trains[new].turn = train
