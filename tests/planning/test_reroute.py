import json
import math

import msgspec
import pytest

from railmon.model.errors import InfeasibleError, InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.flows import FlowSettings
from railmon.planning.reroute.case import RerouteCase, solve_case
from railmon.planning.reroute.problem import MINUTE_MS, Group, Terms, Trip
from tests.planning.reroute_oracle import Oracle, random_case
from tests.support import CASES, railmon


@pytest.fixture
def case():
    return json.loads((CASES / "reroute.json").read_text())


def solve(case, **settings):
    answer = solve_case(
        msgspec.convert(case, RerouteCase), Settings(flows=FlowSettings(**settings))
    )
    return msgspec.to_builtins(answer)


def surplus(answer):
    return [
        (m["cars"], m["route"], m["departures_min"]) for m in answer["moves"] if not m["regular"]
    ]


def test_the_regular_groups_alone_cost_31(case):
    case["groups"][0]["cars"] = 3
    assert solve(case)["cost"] == {"j1": 31, "j2": 0, "j3": 0, "j4": 0}


@pytest.mark.parametrize(
    ("route", "minutes", "j3", "j4", "total"),
    [("12", [10], 6, 3, 40), ("132", [0, 20], 0, 10, 41)],
)
def test_the_prices_of_the_two_plans_that_hold_nothing(case, route, minutes, j3, j4, total):
    terms = Terms(Network(msgspec.convert(case, RerouteCase).network), 60)
    trip = Trip(Group("1", "2", 0, 1), 1, tuple(route), tuple(m * MINUTE_MS for m in minutes))
    cost = terms.cost([trip])
    assert (cost.j3, cost.j4, 31 + cost.j3 + cost.j4) == (j3, j4, total)


def test_holding_a_regular_group_for_a_minute_gives_36_4(case):
    answer = solve(case)
    assert (answer["total_cost"], answer["optimal"]) == (36.4, True)
    assert answer["cost"] == {"j1": 31, "j2": 0.6, "j3": 0, "j4": 4.8}
    assert surplus(answer) == [(1, ["1", "3", "2"], [0, 7])]
    assert [m["depart_min"] for m in answer["moves"] if m["origin"] == "2"] == [14]
    assert Oracle(case).checked_cost(answer["moves"]) == pytest.approx(36.4)


def test_where_holding_is_dear_the_surplus_waits_for_the_next_period(case):
    case["network"]["stations"][1]["wait_cost"] = 5
    answer = solve(case)
    assert (answer["total_cost"], surplus(answer)) == (40, [(1, ["1", "2"], [10])])


def test_the_quick_search_alone_finds_36_4_and_does_not_claim_a_proof(case):
    answer = solve(case, max_variables=0)
    assert (answer["total_cost"], answer["optimal"], answer["bound"]) == (36.4, False, 34)


def test_the_control_factor_scales_a_stations_reserve(case):
    case["groups"].pop()
    case["network"]["stations"][2] |= {"capacity_cars": 1}
    assert surplus(solve(case))[0][1] == ["1", "3", "2"]
    case["network"]["stations"][2] |= {"control_factor": 0.9}
    assert surplus(solve(case)) == [(1, ["1", "2"], [10])]


def test_times_need_not_be_whole_minutes(case):
    case["groups"][3]["ready_min"] = 13.75
    assert solve(case)["total_cost"] == pytest.approx(31 + 4.8 + 2 * 0.25 * 0.3)


def test_cars_do_not_idle_where_waiting_is_free(case):
    case["network"]["stations"][0]["wait_cost"] = 0
    answer = solve(case)
    assert (answer["total_cost"], surplus(answer)) == (34, [(1, ["1", "2"], [10])])


def test_a_wait_with_no_price_is_pointed_out(case, caplog):
    del case["network"]["stations"][0]["wait_cost"]
    assert solve(case)["total_cost"] == 34
    assert caplog.messages == ["waiting is taken to be free at 1: no wait_cost"]


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_brute_force(seed):
    case = random_case(seed)
    least = Oracle(case).least_cost()
    if least == math.inf:
        with pytest.raises(InfeasibleError, match=r"no plan fits|do not fit"):
            solve(case)
    else:
        answer = solve(case)
        assert answer["optimal"]
        assert answer["total_cost"] == pytest.approx(least)
        assert Oracle(case).checked_cost(answer["moves"]) == pytest.approx(least)


def test_the_checker_notices_an_overloaded_link(case):
    moves = solve(case)["moves"]
    held = next(move for move in moves if move["origin"] == "2")
    held |= {"waits_min": [0], "depart_min": 13}
    with pytest.raises(AssertionError, match="3 cars at"):
        Oracle(case).checked_cost(moves)


def test_a_large_surplus_is_split_over_routes_and_times(case):
    case["groups"][0]["cars"] = 15
    answer = solve(case)
    assert answer["optimal"]
    assert {"".join(route) for _, route, _ in surplus(answer)} == {"12", "132"}
    assert Oracle(case).checked_cost(answer["moves"]) == pytest.approx(answer["total_cost"])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"origin": "9"}, InputError, "groups row 1: station '9' is not in the network"),
        ({"origin": "2"}, InputError, "origin and destination are both '2'"),
        ({"route": ["1", "3"]}, InputError, "route must run from 1 to 2"),
        ({"regular_cars": 4}, InfeasibleError, "4 cars do not fit link 1-2, which holds 3"),
    ],
)
def test_a_case_that_cannot_be_used_says_why(case, change, error, words):
    case["groups"][0] |= change
    with pytest.raises(error, match=words):
        solve(case)


def test_the_command_prints_json_and_a_readable_plan():
    answer = json.loads(railmon("reroute", CASES / "reroute.json", "--json").stdout)
    assert answer["total_cost"] == 36.4
    assert sum(move["cars"] for move in answer["moves"]) == 13
    quick = railmon("reroute", CASES / "reroute.json", "--set", "flows.max_variables=0")
    assert "2 → 3, held 1 at 2" in quick.stdout
    assert "not proven optimal, and none costs less than 34" in quick.stderr
