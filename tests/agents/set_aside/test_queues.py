"""Turn-taking, against its rules on random claims."""

import math
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from railmon.agents.set_aside.queues import Claim, Queue, gate, section

TIMES = st.integers(0, 300)


@st.composite
def claims(draw, fixed=False):
    rows = draw(st.lists(st.tuples(TIMES, st.booleans(), TIMES, st.integers(1, 60)), max_size=15))
    return [
        Claim(due, serial, fixed and pinned, due + slack, run)
        for serial, (due, pinned, slack, run) in enumerate(rows)
    ]


@given(claims(fixed=True), TIMES, st.sampled_from([10, 40, math.inf]))
def test_a_gate_keeps_its_gaps_and_wastes_no_turn(claims, until, gap):
    turns = Queue(gate(until, gap, 5), claims).turns_s
    assert all(turns[claim.serial] >= claim.due_s for claim in claims)
    assert gap < math.inf or all(turn >= until for turn in turns.values())
    for before, after in pairwise(sorted(turns.values())):
        soonest = min(before + gap, max(until, before + 5))
        assert after == max(soonest, min(c.due_s for c in claims if turns[c.serial] > before))


@given(claims(), st.integers(1, 4))
def test_a_section_is_never_over_its_limit(claims, limit):
    turns = Queue(section(limit), claims).turns_s
    assert all(turns[claim.serial] >= claim.due_s for claim in claims)
    for moment in turns.values():
        assert sum(turns[c.serial] <= moment < turns[c.serial] + c.run_s for c in claims) <= limit


def test_a_train_goes_ahead_to_keep_its_deadline_but_not_before_passengers():
    lost, savable = Claim(1, 1, latest_s=50), Claim(3, 3, latest_s=115)
    queue = Queue(gate(100, math.inf, 10), [lost, Claim(2, 2), savable, Claim(4, 4, fixed=True)])
    assert queue.turns_s == {4: 100, 3: 110, 1: 120, 2: 130}
    queue.leave(3)
    assert queue.turns_s == {4: 100, 1: 110, 2: 120}
    assert queue.behind(lost) == 1
