"""Whose turn comes when at a blockage."""

import math

import pytest

from railmon.agents.schedule.blockages import Blockage, Claim, take_turns

RATIONED = Blockage("station/Z", (("E", "Z"),), 0, 10_000, False, 1000)


def turns(*claims, free_s=0):
    """Each claim is its due time, and then "passenger" or its last turn."""
    made = [
        Claim(
            due_s, n, 0, more != "passenger", more if isinstance(more, int) else math.inf, RATIONED
        )
        for n, (due_s, more) in enumerate(claims)
    ]
    return [claim.turn_s for claim in sorted(take_turns(made, free_s, 300), key=lambda c: c.train)]


def test_turns_are_a_gap_apart_until_the_end_and_then_a_headway():
    assert turns(*[(0, None)] * 4, free_s=8500) == [8500, 9500, 10_000, 10_300]


@pytest.mark.parametrize(("due_s", "expected"), [(500, [1500, 500]), (501, [0, 1000])])
def test_freight_gives_way_if_it_would_hold_a_passenger_train_for_half_a_gap(due_s, expected):
    assert turns((0, None), (due_s, "passenger")) == expected


@pytest.mark.parametrize(
    ("latest_s", "expected"), [(2000, [0, 1000, 2000]), (1999, [0, 2000, 1000])]
)
def test_a_train_goes_just_far_enough_ahead_to_keep_its_deadline(latest_s, expected):
    assert turns((0, None), (1, None), (2, latest_s)) == expected


def test_a_train_that_is_pushed_past_its_deadline_moves_up_too():
    assert turns((0, None), (1, 1500), (2, 500)) == [2002, 1002, 2]


def test_no_deadline_is_kept_at_the_price_of_another():
    assert turns((0, 500), (1, 500)) == [0, 1000]
