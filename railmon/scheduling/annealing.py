"""Simulated annealing over the moves: a worse schedule is sometimes kept, ever less often."""

import math

from railmon.scheduling.chance import fraction
from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.moves import lift_few, lift_harmed
from railmon.scheduling.ordering import end_move
from railmon.scheduling.placing import insert_in_turn, place_more
from railmon.scheduling.tables import Table, Tables

# The temperatures at which a round begins and ends, in typical losses of a train.
HOT, COLD = 1.0, 0.02
# A round with fewer steps than this has no time to recover, and begins cooler.
HOT_STEPS_PER_OP = 5000
# A move is given up once it costs this many typical losses more than is allowed.
HOPELESS = 3.0
MOST_REPAIRS = 2
STEPS_PER_MOVE = 50


@compiled
def anneal(tables: Tables, until_step: int, first_step: int, steps: int) -> None:
    """Make moves up to `until_step`, in a round of `steps` that began at `first_step`."""
    totals = tables.totals[0]
    hot = max(COLD, HOT * min(1.0, steps / (HOT_STEPS_PER_OP * len(tables.ops))))
    _note_best(totals)
    while totals.steps < until_step and totals.best_cost > totals.least_cost:
        totals.moves += 1
        totals.steps += STEPS_PER_MOVE
        loss = _typical_loss(tables.trains)
        temperature = hot * (COLD / hot) ** ((totals.steps - first_step) / steps)
        allowed = totals.cost - loss * temperature * math.log(fraction(totals))
        keep = _try_move(tables, allowed, allowed + HOPELESS * loss)
        if keep and totals.best_is_current and (totals.cost > totals.best_cost or totals.overrun_s):
            _store_best(tables)
            totals.best_is_current = 0
        end_move(tables, keep)
        _note_best(totals)
    if totals.best_is_current:
        _store_best(tables)


@compiled_inside
def _try_move(tables: Tables, allowed: float, hopeless: float) -> bool:
    """Make a move, and say whether to keep it.

    If it costs more than is allowed, but is not hopeless, the trains that it harmed get a new try.
    Keeping latest starts comes before any cost.
    """
    totals = tables.totals[0]
    if not totals.placed:
        return place_more(tables)
    if totals.overrun_s:
        hopeless = math.inf
    turns, repairs = lift_few(tables), 0
    while insert_in_turn(tables, 0, turns, hopeless):
        if totals.overrun_s <= totals.saved_overrun_s and (
            totals.saved_overrun_s or totals.cost <= allowed
        ):
            return True
        repairs += 1
        turns = lift_harmed(tables) if repairs <= MOST_REPAIRS else 0
        if not turns:
            break
    return False


@compiled_inside
def _typical_loss(trains: Table) -> float:
    """The mean of what the trains cost beyond their least, among those that do."""
    loss, losers = 0.0, 0
    for index in range(len(trains)):
        if trains[index].cost > trains[index].least_cost:
            loss += trains[index].cost - trains[index].least_cost
            losers += 1
    return loss / max(losers, 1)


@compiled_inside
def _note_best(totals: Table) -> None:
    if totals.placed and not totals.overrun_s and totals.cost < totals.best_cost:
        totals.best_cost, totals.best_is_current = totals.cost, 1


@compiled_inside
def _store_best(tables: Tables) -> None:
    """Store the keys as they were before the present move."""
    for op in range(len(tables.best_keys)):
        tables.best_keys[op] = tables.ops[op].key
    for index in range(tables.totals[0].saved_ops):
        tables.best_keys[tables.saved_ops[index].op] = tables.saved_ops[index].key
