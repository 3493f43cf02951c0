import itertools
import math
import random
from collections import Counter

import networkx as nx
import pytest
from msgspec.structs import replace

from benchmarks.accumulation import simulate
from railmon.inputs.documents.loading import load_document
from railmon.model.errors import InfeasibleError, InputError
from railmon.model.settings.planning import PlanningSettings
from railmon.model.tables import Link, Station
from railmon.planning.effort import Effort, PlanCheckError
from railmon.planning.formation import solve
from railmon.planning.formation.accumulation import Accumulation, fixed_remainder
from railmon.planning.formation.case import FormationCase, GivenBlock, Yard, YardFlow
from railmon.planning.formation.check import check_plan
from railmon.planning.formation.evaluate import evaluate, evaluate_given
from railmon.planning.formation.problem import Problem
from railmon.planning.formation.relaxation import Relaxation
from tests.support import CASES

SETTINGS = PlanningSettings(time_limit_s=600)
STUDY = load_document(CASES / "formation.json", FormationCase)


def best(case, settings=SETTINGS, by_rule=False):
    return solve.best_plan(Problem(case, settings, by_rule), Effort(settings))


def given(*blocks, schedule="flexible"):
    listed = [GivenBlock(*block, schedule=schedule) for block in blocks]
    return evaluate_given(Problem(STUDY, SETTINGS), "given", listed)


def by_block(plan, field="cars"):
    return {block.start + block.end: getattr(block, field) for block in plan.blocks}


def with_yard(case, name, **changes):
    return replace(case, yards=[replace(y, **changes) if y.id == name else y for y in case.yards])


def test_the_studys_trains_and_gammas():
    plan = given("AD", "AC", "AB", "BD", "BC", "CD", schedule="fixed")
    trains = {"AD": 2, "AC": 3, "AB": 1, "BD": 1.5, "BC": 1, "CD": 2}
    gammas = {"AD": 0.775, "AC": 0.704, "AB": 0.775, "BD": 0.751, "BC": 0.845, "CD": 0.634}
    assert by_block(plan, "trains_per_day") == trains
    assert by_block(plan, "gamma") == pytest.approx(gammas, abs=5e-4)


def test_the_studys_two_plans_differ_by_its_figures():
    flexible, final = given("AD", "BD"), given("AD", "BD", "AC")
    assert by_block(flexible) == {"AB": 205, "BC": 210, "CD": 90, "AD": 110, "BD": 80}
    assert flexible.cars_resorted - final.cars_resorted == 150
    assert flexible.resorting_car_hours - final.resorting_car_hours == 450
    assert flexible.shunting_hours - final.shunting_hours == pytest.approx(3.17, abs=0.005)
    assert best(STUDY).car_hours < min(flexible.car_hours, final.car_hours)


def test_the_optimum_of_the_studys_case():
    plan = best(STUDY)
    assert by_block(plan) == {"AB": 315, "BC": 400, "CD": 280}
    assert plan.car_hours == pytest.approx(3 * 12 * (71 + 11.2636) + 260 * 3.0 + 190 * 3.7)
    assert plan.proof.optimal


def test_the_rule_gives_suitable_flows_fixed_blocks_of_their_own():
    plan = best(STUDY, by_rule=True)
    fixed = dict.fromkeys(["AD", "AB", "BD", "BC"], "fixed")
    assert by_block(plan, "schedule") == fixed | {"AC": "flexible", "CD": "flexible"}
    assert plan.cars_resorted == 0


def accumulation(cars, trains):
    """The formulas, written out afresh."""
    level = min(cars, 230)
    cost = 12 * (71 - 0.0002 * level**2 + 0.092 * level + 0.6836)
    trains = trains or math.ceil(cars / 71)
    if cars and trains <= 2 and 0.71 <= cars / (71 * trains) <= 0.85:
        s = cars**0.608
        rest = 4.72 * s * math.exp(-1.41 * trains * (71 - cars / trains) / s) / trains
        cost = min(cost, 12 * (71 - (0.02 * cars + 4.03) + 2 * rest))
    return cost


def brute_force(case):
    """The least car-hours over every next yard for every (yard, destination)."""
    graph = nx.Graph((link.start, link.end, {"km": link.km}) for link in case.links)
    yards = {yard.id: yard for yard in case.yards}
    routes = [nx.shortest_path(graph, f.origin, f.destination, "km") for f in case.flows]
    ways = {(r[at], r[-1]): r[at + 1 :] for r in routes for at in range(len(r) - 1)}
    trains = {(flow.origin, flow.destination): flow.fixed_trains for flow in case.flows}
    least = math.inf
    for picks in itertools.product(*ways.values()):
        onward = dict(zip(ways, picks, strict=True))
        loads = {pair: 0 for route in routes for pair in itertools.pairwise(route)}
        sorted_at = Counter()
        for flow in case.flows:
            at = flow.origin
            while at != flow.destination:
                block = at, onward[at, flow.destination]
                loads[block] = loads.get(block, 0) + flow.cars_per_day
                at = block[1]
                sorted_at[at] += flow.cars_per_day * (at != flow.destination)
        formed = Counter(start for start, _ in loads)
        if all(
            formed[y.id] <= (y.max_blocks or 99) and sorted_at[y.id] <= (y.max_sorted_cars or 1e9)
            for y in case.yards
        ):
            cost = sum(cars * yards[yard].saving_hours for yard, cars in sorted_at.items())
            for block, cars in loads.items():
                constant = yards[block[0]].accumulation_car_hours
                cost += constant or accumulation(cars, trains.get(block))
            least = min(least, cost)
    return least


def random_case(seed):
    rng = random.Random(seed)
    names = "ABCDEF"[: 5 + seed % 2]
    links = [Link(a, b, rng.uniform(50, 200)) for a, b in itertools.pairwise(names[:5])]
    if seed % 2:
        links += [Link("F", end, rng.uniform(100, 400)) for end in rng.sample("ABCDE", 2)]
    yards = [
        Yard(
            name,
            saving_hours=rng.uniform(2, 9),
            accumulation_car_hours=rng.choice([None, None, 500]),
            max_blocks=rng.choice([None, None, 2, 3]),
            max_sorted_cars=rng.choice([None, rng.randint(20, 200)]),
        )
        for name in names
    ]
    pairs = [*rng.sample(list(itertools.combinations(names, 2)), 8), ("D", "A")]
    flows = [YardFlow(*ends, rng.randint(5, 120), rng.choice([None, None, 1.5])) for ends in pairs]
    return FormationCase(max_train_cars=71, yards=yards, links=links, flows=flows)


@pytest.mark.parametrize("seed", range(14))
def test_the_optimum_equals_brute_force(seed, monkeypatch):
    monkeypatch.setattr(solve, "_SMALL_RIDES", math.inf)
    case = random_case(seed)
    least = brute_force(case)
    if least == math.inf:
        with pytest.raises(InfeasibleError, match=r"max_(blocks|sorted_cars) at [A-F]"):
            best(case)
        return
    plan = best(case)
    assert plan.car_hours == pytest.approx(least, rel=1e-7)
    assert plan.proof.optimal
    relaxation = Relaxation(Problem(case, SETTINGS))
    relaxation.improve(300)
    assert 0.8 * least < relaxation.bound <= least + 1e-4
    kept = relaxation.rides_within(least)
    for stream, chain in enumerate(plan.chains):
        assert all((stream, *block) in kept for block in itertools.pairwise(chain.yards))


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 6])
def test_the_way_for_large_cases_reaches_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(solve, "_SMALL_RIDES", 0)
    case = random_case(seed)
    assert best(case).car_hours == pytest.approx(brute_force(case), rel=1e-7)


@pytest.mark.parametrize("trains", [None, 1.5])
@pytest.mark.parametrize("gamma_min", [0, 0.71])
def test_cost_lines_stay_below_the_cost_and_touch_it_where_asked(trains, gamma_min):
    settings = PlanningSettings(gamma_min=gamma_min, max_fixed_trains=5)
    rate, exact_at = Accumulation(71, settings, given_trains=trains), [52, 77.5, 104, 170]
    pieces = rate.pieces(400, 2, exact_at)
    for cars in (tenths / 10 for tenths in range(1, 4001)):
        lowest = min(p.base + p.per_car * cars for p in pieces if p.low <= cars <= p.high)
        assert lowest <= rate.car_hours(cars) + 1e-4
        assert cars not in exact_at or lowest == pytest.approx(rate.car_hours(cars))


@pytest.mark.parametrize("cars", [51, 55, 60])
def test_the_remainder_for_one_train_a_day_matches_a_simulated_accumulation(cars):
    simulated, _ = simulate(cars, 1, varied=True)
    assert fixed_remainder(cars, 1, 71) == pytest.approx(simulated, rel=0.12)


@pytest.mark.parametrize("cars", [101, 110, 120])
def test_the_remainder_for_two_trains_a_day_is_below_a_simulated_accumulation(cars):
    remainder = fixed_remainder(cars, 2, 71)
    assert 0.6 < remainder / simulate(cars, 2, varied=False)[0] < 0.95
    assert 0.2 < remainder / simulate(cars, 2, varied=True)[0] < 0.4


def test_a_limit_changes_the_plan_and_is_named_as_binding():
    plan = best(with_yard(STUDY, "B", max_sorted_cars=120))
    assert by_block(plan)["AC"] == 260
    assert [(limit.constraint, limit.place) for limit in plan.binding] == [("max_sorted_cars", "B")]


def test_an_infeasible_case_names_the_limit():
    case = with_yard(with_yard(STUDY, "A", max_blocks=1), "B", max_sorted_cars=250)
    with pytest.raises(InfeasibleError, match="max_sorted_cars at B: 260 of 250"):
        best(case)
    with pytest.raises(InfeasibleError, match="max_blocks at A is 0, but the yard needs 1"):
        best(with_yard(STUDY, "A", max_blocks=0))
    with pytest.raises(InfeasibleError, match="flow A to D has no route"):
        best(replace(STUDY, links=STUDY.links[:2]))


def test_the_way_for_large_cases_also_names_the_limit(monkeypatch):
    monkeypatch.setattr(solve, "_SMALL_RIDES", 0)
    with pytest.raises(InfeasibleError, match="max_sorted_cars at B: 260 of 250"):
        best(with_yard(with_yard(STUDY, "A", max_blocks=1), "B", max_sorted_cars=250))


def test_empty_blocks_between_neighbours_are_charged_unless_switched_off():
    case = replace(STUDY, flows=[YardFlow("A", "D", 300)])
    assert by_block(best(case)) == {"AB": 0, "BC": 0, "CD": 0, "AD": 300}
    assert by_block(best(case, replace(SETTINGS, charge_empty_blocks=False))) == {"AD": 300}


def test_yards_are_neighbours_across_other_stations():
    links = [Link("A", "x", 100), Link("x", "B", 100), *STUDY.links[1:]]
    assert best(replace(STUDY, stations=[Station("x")], links=links)).blocks == best(STUDY).blocks


def test_a_case_with_no_cars_has_no_blocks():
    assert best(replace(STUDY, flows=[YardFlow("A", "D", 0)])).blocks == []


def test_running_out_of_time_gives_a_plan_and_its_gap():
    ticks = itertools.count()
    effort = Effort(PlanningSettings(time_limit_s=1), clock=lambda: next(ticks))
    plan = solve.best_plan(Problem(STUDY, SETTINGS), effort)
    assert plan.proof.bound < best(STUDY).car_hours <= plan.car_hours
    assert not plan.proof.optimal


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        (YardFlow("A", "Z", 1), "'Z' is not in the yards table"),
        (YardFlow("A", "D", 1), "listed twice"),
        (YardFlow("A", "A", 1), "goes nowhere"),
    ],
)
def test_a_bad_flow_is_named(flow, cause):
    with pytest.raises(InputError, match=f"flows row 7.*{cause}"):
        best(replace(STUDY, flows=[*STUDY.flows, flow]))


def test_a_given_block_must_lead_towards_its_destinations():
    with pytest.raises(InputError, match="not on the shortest route to B"):
        evaluate_given(Problem(STUDY, SETTINGS), "x", [GivenBlock("A", "C", destinations=("B",))])


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda plan: setattr(plan, "car_hours", 4000), "do not add up"),
        (lambda plan: plan.blocks.pop(), "block is missing"),
        (lambda plan: plan.chains.pop(), "do not carry"),
        (lambda plan: setattr(plan.blocks[0], "cars", 1), "wrong cars"),
        (lambda plan: setattr(plan.blocks[0], "schedule", "fixed"), "do not suit"),
        (lambda plan: setattr(plan.chains[0], "yards", list("ACBD")), "leaves its route"),
        (lambda plan: plan.chains[0].yards.remove("C"), "part at B"),
    ],
)
def test_the_checker_finds_a_spoilt_plan(spoil, fault):
    problem = Problem(STUDY, SETTINGS)
    pairs = itertools.combinations("ABCD", 2)
    plan = evaluate(problem, "", {(yard, last): chr(ord(yard) + 1) for yard, last in pairs})
    check_plan(problem, plan)
    with pytest.raises(PlanCheckError, match="over a limit"):
        check_plan(Problem(with_yard(STUDY, "C", max_sorted_cars=189), SETTINGS), plan)
    spoil(plan)
    with pytest.raises(PlanCheckError, match=fault):
        check_plan(problem, plan)
