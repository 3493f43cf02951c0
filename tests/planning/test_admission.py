import itertools
import math
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from msgspec.structs import replace

from railmon.inputs.documents.loading import load_document
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings.planning import PlanningSettings
from railmon.model.tables import Flow, Link, NetworkTables, Station
from railmon.planning.admission import solve
from railmon.planning.admission.case import AdmissionCase, Request
from railmon.planning.admission.check import check_plan
from railmon.planning.admission.explain import with_planned_flows
from railmon.planning.admission.junctions import Junctions
from railmon.planning.admission.problem import Problem
from railmon.planning.arcs import ArcTable
from railmon.planning.effort import Effort, PlanCheckError
from tests.support import CASES

SETTINGS = PlanningSettings(time_limit_s=600)
STUDY = load_document(CASES / "admit.json", AdmissionCase)
CRITERIA = ["cars", "revenue", "tonne-km", "tonnes"]


def problem(case=STUDY, criterion="cars", **changes):
    case = replace(case, **changes)
    return Problem(Network(case.network), case.requests, case.days, criterion, SETTINGS)


def best(*args, **changes):
    return solve.best_plan(problem(*args, **changes), Effort(SETTINGS))


def routes(plan):
    return {accepted.id: "".join(accepted.route) for accepted in plan.accepted}


def test_the_studys_case_in_order_of_arrival():
    plan = solve.in_order_plan(problem())
    assert (plan.value, routes(plan)) == (1050, {"r1": "AB", "r4": "ACB"})
    assert [(d.id, d.link) for d in plan.deferrals] == [("r2", ("A", "B")), ("r3", ("A", "B"))]
    assert "room for 400 of its 500 cars" in plan.deferrals[0].reason


@pytest.mark.parametrize(
    ("criterion", "value"),
    [("cars", 1450), ("revenue", 145_000), ("tonnes", 87_000), ("tonne-km", 87_000 * 100)],
)
def test_the_studys_optimum_in_which_a_detour_earns_nothing(criterion, value):
    plan = best(STUDY, criterion)
    assert (plan.value, routes(plan)) == (value, {"r2": "AB", "r3": "AB", "r4": "ACB"})
    assert plan.deferred == ["r1"]
    assert [str(limit) for limit in plan.binding] == ["link capacity at A→B: 1,000 of 1,000"]


def test_each_direction_has_its_own_capacity():
    assert (
        best(requests=[Request("out", "A", "B", 1000), Request("in", "B", "A", 1000)]).value == 2000
    )


def test_a_station_counts_loading_and_unloading_but_not_transit():
    stations = [
        Station("A", handling_cars_per_day=70),
        Station("B"),
        Station("C", handling_cars_per_day=0),
    ]
    requests = [STUDY.requests[3], Request("in", "B", "A", 300)]
    links = [replace(STUDY.network.links[0], capacity=0.6), *STUDY.network.links[1:]]
    plan = best(network=NetworkTables(stations=stations, links=links), requests=requests)
    assert routes(plan) == {"r4": "ACB"}
    assert plan.deferrals[0].reason == "station A has room for 250 of its 300 cars"


def test_a_request_with_no_route_is_deferred():
    plan = best(network=replace(STUDY.network, links=[]))
    assert (plan.value, plan.deferrals[0].reason) == (0, "no route joins A and B")


def test_no_requests_make_an_empty_plan():
    assert best(requests=[]).accepted == []


def random_case(seed):
    rng = random.Random(seed)
    pairs = {*itertools.pairwise("ABCDE"), *rng.sample(list(itertools.combinations("ABCDE", 2)), 4)}
    links = [
        Link(a, b, rng.uniform(10, 90), capacity=rng.choice([0, 1, 1, 2, 2]), cars_per_train=40)
        for a, b in sorted(pairs)
    ]
    stations = [Station(s, handling_cars_per_day=rng.choice([None, None, 90])) for s in "ABCDE"]
    requests = [
        Request(
            f"r{number}",
            rng.choice("AB"),
            rng.choice("CDE"),
            *(rng.randint(20, 110) for _ in ("cars", "tonnes", "revenue")),
            accepts_detour=number % 2 == 1,
        )
        for number in range(7)
    ]
    return AdmissionCase(
        days=2, network=NetworkTables(stations=stations, links=links), requests=requests
    )


def allowed_routes(case, request):
    """Shortest first."""
    graph = nx.Graph((link.start, link.end, {"km": link.km}) for link in case.network.links)
    paths = list(nx.shortest_simple_paths(graph, request.origin, request.destination, "km"))
    km = nx.path_weight(graph, paths[0], "km")
    return (paths if request.accepts_detour else paths[:1]), km


def fits(case, laid):
    room = {s.id: 2 * (s.handling_cars_per_day or math.inf) for s in case.network.stations}
    for link in case.network.links:
        room[link.start, link.end] = room[link.end, link.start] = 2 * 40 * link.capacity
    loads = Counter()
    for request, route in laid:
        for place in (route[0], route[-1], *itertools.pairwise(route)):
            loads[place] += request.cars
    return all(cars <= room[place] for place, cars in loads.items())


def brute_force(case, criterion):
    selections = [([], 0)]
    for request in case.requests:
        paths, km = allowed_routes(case, request)
        worth = request.tonnes * km if criterion == "tonne-km" else getattr(request, criterion)
        longer = [
            ([*laid, (request, p)], value + worth) for laid, value in selections for p in paths
        ]
        selections += [selection for selection in longer if fits(case, selection[0])]
    return max(value for _, value in selections)


@pytest.mark.parametrize("seed", range(32))
def test_the_optimum_equals_brute_force(seed):
    case, criterion = random_case(seed), CRITERIA[seed % 4]
    plan = best(case, criterion)
    assert plan.value == pytest.approx(brute_force(case, criterion))
    assert plan.proof.optimal


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_for_large_cases_covers_every_route(seed, monkeypatch):
    monkeypatch.setattr(solve, "_ALL_ROUTES_TERMS", -1)
    case, criterion = random_case(seed), CRITERIA[seed % 4]
    ticks = itertools.count()
    effort = Effort(SETTINGS, clock=lambda: next(ticks) / 10)
    plan = solve.best_plan(problem(case, criterion), effort)
    assert plan.in_order_value <= plan.value <= brute_force(case, criterion) + 1e-6
    assert brute_force(case, criterion) <= plan.proof.bound + 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_in_order_each_request_takes_the_shortest_route_that_fits(seed):
    case, laid = random_case(seed), []
    for request in case.requests:
        options = ((request, path) for path in allowed_routes(case, request)[0])
        laid += itertools.islice((o for o in options if fits(case, [*laid, o])), 1)
    assert routes(solve.in_order_plan(problem(case))) == {r.id: "".join(p) for r, p in laid}


@pytest.mark.parametrize("dear", [9, 1e18])
@pytest.mark.parametrize("seed", range(12))
def test_searching_junctions_equals_searching_every_station(seed, dear):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(7, rng.randint(5, 12), seed)
    for a, b in rng.choices(list(graph.edges), k=5):  # twin chains, loops and dead ends
        inner = range(len(graph), len(graph) + rng.randint(2, 3))
        nx.add_path(graph, [a, *inner, *rng.choice([[b], [a], []])])
    links = [Link(str(a), str(b), 1) for a, b in graph.edges]
    network = Network(NetworkTables(stations=[Station(str(n)) for n in graph], links=links))
    arcs = ArcTable(network)
    weights = np.array(
        [rng.choice([math.inf, 0, *range(1, 5), *[dear] * 4]) for _ in arcs.links], float
    )
    usable = nx.DiGraph(
        (*p, {"weight": weights[a]}) for p, a in arcs.arc.items() if weights[a] <= dear
    )
    least = dict(nx.all_pairs_dijkstra_path_length(usable))
    junctions = Junctions(network, arcs)
    junctions.weigh(weights)
    for origin, destination in rng.sample(list(itertools.permutations(network.stations, 2)), 80):
        route = junctions.lightest(origin, destination)
        expected = least.get(origin, {}).get(destination)
        assert (None if route is None else weights[route].sum()) == pytest.approx(expected)
        if route is not None:
            tails, heads = (list(arcs.stations[ends[route]]) for ends in (arcs.tails, arcs.heads))
            assert [origin, *heads] == [*tails, destination]
            assert len({origin, *heads}) == len(route) + 1


def test_accepted_cars_replace_only_the_requested_flows():
    flows = [Flow("A", "B", 5, ready_times=("08:00",)), Flow("B", "C", 7)]
    posed = problem(network=replace(STUDY.network, flows=flows))
    written = with_planned_flows(posed, solve.in_order_plan(posed)).flows
    assert written == [Flow("A", "B", 105, ready_times=("08:00",)), Flow("B", "C", 7)]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (Request("x", "A", "Z", 1, 1, 1), "station 'Z' is not in"),
        (Request("x", "A", "A", 1, 1, 1), "starts and ends at"),
        (Request("r1", "A", "B", 1, 1, 1), "row 5: 'r1' is listed twice"),
        (Request("x", "A", "B", 1), "'x' gives no revenue"),
    ],
)
def test_a_bad_request_is_named(request_, cause):
    with pytest.raises(InputError, match=cause):
        problem(STUDY, "revenue", requests=[*STUDY.requests, request_])


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda plan: setattr(plan, "value", 2000), "does not add up"),
        (lambda plan: plan.deferred.pop(), "exactly one answer"),
        (lambda plan: setattr(plan.accepted[0], "route", list("ACB")), "refuses its detour"),
        (lambda plan: setattr(plan.accepted[1], "route", list("AC")), "broken route"),
        (lambda plan: setattr(plan.accepted[1], "route", list("AB")), "A→B is overloaded"),
        (lambda plan: setattr(plan.deferrals[0], "link", ("B", "A")), "where there is room"),
    ],
)
def test_the_checker_finds_a_spoilt_plan(spoil, fault):
    plan = solve.in_order_plan(problem())
    spoil(plan)
    with pytest.raises(PlanCheckError, match=fault):
        check_plan(problem(), plan)
