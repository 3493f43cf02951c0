"""Simulated annealing over the moves: a worse schedule is sometimes kept, ever less often."""

import math

from railmon.scheduling.chance import fraction
from railmon.scheduling.compiled import compiled, compiled_inside
from railmon.scheduling.moves import insert_in_turn, prepare_all, prepare_few, prepare_repair
from railmon.scheduling.ordering import end_move
from railmon.scheduling.tables import Tables


@compiled_inside
def _store_best(tables: Tables) -> None:
    """Store the keys as they were before the present move."""
    totals = tables.totals[0]
    for op in range(len(tables.best_keys)):
        tables.best_keys[op] = tables.ops[op].key
    for index in range(totals.saved_ops):
        tables.best_keys[tables.saved_ops[index].op] = tables.saved_ops[index].key


@compiled_inside
def _note_best(totals) -> None:
    if totals.placed and not totals.overrun_s and totals.cost < totals.best_cost:
        totals.best_cost, totals.best_is_current = totals.cost, 1


@compiled
def anneal(
    tables: Tables, until_step: int, first_step: int, steps: int, hot: float, cold: float
) -> None:
    totals, knobs = tables.totals[0], tables.knobs
    _note_best(totals)
    while totals.steps < until_step and totals.best_cost > totals.least_cost:
        totals.moves += 1
        totals.steps += 20
        temperature = hot * (cold / hot) ** ((totals.steps - first_step) / steps)
        temperature *= (totals.cost - totals.least_cost) / len(tables.trains)
        allowed = totals.cost - temperature * math.log(fraction(totals))
        hopeless = allowed + knobs[16] * (totals.cost - totals.least_cost) / len(tables.trains)
        turns = prepare_few(tables) if totals.placed else prepare_all(tables)
        keep, repairs = False, 0
        while turns and insert_in_turn(tables, turns):
            if not totals.placed:
                totals.placed, keep = 1, True
            elif totals.overrun_s != totals.saved_overrun_s:
                keep = totals.overrun_s < totals.saved_overrun_s
            else:
                keep = totals.cost <= allowed or totals.overrun_s > 0
            if keep or repairs >= knobs[15] or totals.cost > hopeless:
                break
            repairs += 1
            turns = prepare_repair(tables)
        if keep and totals.best_is_current and (totals.cost > totals.best_cost or totals.overrun_s):
            _store_best(tables)
            totals.best_is_current = 0
        end_move(tables, keep)
        _note_best(totals)
    if totals.best_is_current:
        _store_best(tables)
