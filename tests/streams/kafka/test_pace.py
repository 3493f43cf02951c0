"""How many events a ledger entry may hold. It aims at 0.4 s of work."""

import pytest

from railmon.streams.kafka.pace import Pace


def drain(pace, event_s, entries):
    sizes = []
    for _ in range(entries):
        pace.note(pace.events, pace.events * event_s)
        sizes.append(pace.events)
    return sizes


@pytest.mark.parametrize(
    ("event_s", "sizes"),
    [(1e-5, [800, 3200, 10_000]), (1e-4, [800, 3200, 4000]), (0.01, [40] * 3), (1, [20] * 3)],
)
def test_entries_grow_by_steps_to_what_they_can_afford(event_s, sizes):
    assert drain(Pace(), event_s, 3) == sizes


def test_one_long_plan_in_a_small_entry_does_not_cut_up_the_events_that_waited_for_it():
    pace = Pace()
    drain(pace, 1e-4, 20)  # it remembers 2 s, and so 20,000 events
    pace.note(50, 1.0)
    assert pace.events == round(0.4 * 20_050 / 3)


def test_events_that_turn_costly_shrink_the_entries_at_once():
    pace = Pace()
    drain(pace, 1e-4, 20)
    assert drain(pace, 0.01, 1) == [round(0.4 * 24_000 / 42)]


def test_a_burst_after_a_quiet_time_is_not_priced_by_its_plans():
    pace = Pace()
    for _ in range(10):
        pace.note(1, 0.5)
    assert drain(pace, 1e-4, 3) == [80, 320, 1280]
