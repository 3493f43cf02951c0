"""Whose turn is next in a sweep: a tournament of all trains, in a table with two columns.

The second half of the table has a row for each train, and row `i` has the earlier of rows `2i` and
`2i + 1`. So row 1 has the next turn. Unlike a heap, this takes no branch that can be mispredicted.
"""

import numpy as np

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.problem import NEVER, Ints

_BITS = 20  # for each of the numbers that are packed together, but for the time of the turn
_MOST = (1 << _BITS) - 1
_NO_TURN = NEVER << 2


def no_turns(trains: int) -> Ints:
    return np.full((2 * max(trains, 1), 2), _NO_TURN)


@compiled_inside
def set_turn(turns: Ints, train: int, wake_s: int, rank: int, ready_s: int, came_s: int) -> None:
    """Turns go by `wake_s`, then by the other numbers in order. At NEVER, the train has none."""
    first = (wake_s << _BITS) + max(rank, -_MOST) if wake_s < NEVER else _NO_TURN
    ready, came = max(ready_s - wake_s, -_MOST), max(came_s - wake_s, -_MOST)
    second = (min(ready, _MOST) << 2 * _BITS) + (came << _BITS) + train
    row = len(turns) // 2 + train
    turns[row, 0], turns[row, 1] = first, second
    while row > 1:
        rival_first, rival_second = turns[row ^ 1, 0], turns[row ^ 1, 1]
        loses = -int(rival_first - (rival_second < second) < first)
        first ^= (first ^ rival_first) & loses
        second ^= (second ^ rival_second) & loses
        row >>= 1
        turns[row, 0], turns[row, 1] = first, second


@compiled_inside
def next_train(turns: Ints) -> int:
    """-1 if no train has a turn."""
    return int(turns[1, 1] & _MOST) if turns[1, 0] < _NO_TURN else -1
