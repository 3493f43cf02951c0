"""The order of turns in a sweep, against Python's own order of tuples."""

import random

import pytest

from railmon.scheduling.problem import HORIZON_S, NEVER
from railmon.scheduling.turns import next_train, no_turns, set_turn


@pytest.mark.parametrize("trains", [1, 2, 7])
@pytest.mark.parametrize("from_s", [0, HORIZON_S - 4])
def test_the_next_turn_is_the_least_by_time_rank_readiness_and_arrival(trains, from_s):
    luck, turns, expected = random.Random(trains), no_turns(trains), {}
    assert next_train(turns) == -1
    for _ in range(300):
        train, rank = luck.randrange(trains), luck.choice([-30, -10])
        wake_s = luck.choice([NEVER, from_s + 1, from_s + 2])
        turn = (wake_s, rank, from_s + luck.randrange(4), from_s + luck.randrange(-1, 2))
        set_turn(turns, train, *turn)
        expected[train] = (*turn, train)
        first = min(expected.values())
        assert next_train(turns) == (-1 if first[0] == NEVER else first[-1])
