"""Surplus cars take nothing that trains are told to wait for. The railway is drawn in line.py."""

import pytest

from tests.agents.set_aside.line import WITH_DETOUR, Regulated, close, railway
from tests.engine.line import event, report

FLOWS = [{"origin": "A", "destination": "Z", "cars_per_day": 50, "cars_per_train": 50}]


def first_move(line):
    line.then(event("08:21", "car_flow", origin="A", destination="Z", cars=300))
    move = next(advice for advice in line.advice if advice.kind == "reroute").moves[0]
    return "".join(move.route), move.depart_min


def leaves(clock, train):
    return report(clock, train, "dep", "A", destination="Z")


def test_cars_come_to_a_rationed_place_after_the_trains_that_wait_for_it():
    # The turns at E are 10:00, 12:00 and then 14:00, which cars reach by leaving A at 12:00.
    line = Regulated(
        close("07:50", capacity=12, station="Z"),
        leaves("08:00", "1"),
        leaves("08:10", "2"),
        net=railway({"E": 1}, flows=FLOWS),
    )
    assert first_move(line) == ("ABCDEZ", 219)


@pytest.mark.parametrize(("capacity", "move"), [(14, ("ABCDEZ", 219)), (18, ("ABCXEZ", 0))])
def test_cars_do_not_take_the_last_path_round_from_a_train(capacity, move):
    spare = {"CX": {"capacity": capacity, "demand": 10}}
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "13:00", link=["C", "D"]),
        net=railway({}, WITH_DETOUR, link_data=spare, flows=FLOWS),
    )
    assert first_move(line) == move
    assert [advice.kind for advice in line.until("08:55").advice].count("reroute") == 1
