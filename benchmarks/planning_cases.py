"""Seeded, generated cases for the planning benchmark."""

import itertools
import math
import random

import networkx as nx

from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Station
from railmon.planning.admission.case import Request
from railmon.planning.formation.case import FormationCase, Yard, YardFlow


def formation_case(seed, shape, constant=False, thin=False, limits=None, count=30):
    """Yards on a line with every flow one way, or on a meshed network with every flow both ways.

    Flows are of 10 to 150 cars a day, or if `thin` mostly under 40. `limits` is None, "blocks" or
    "both", which adds limits on cars sorted.
    """
    rng, traffic = random.Random(seed), random.Random(-seed - 1)
    names = [f"Y{number:02}" for number in range(count)]
    if shape == "line":
        links = [Link(a, b, rng.randint(150, 300)) for a, b in itertools.pairwise(names)]
        pairs = itertools.combinations(names, 2)
    else:
        links = _mesh(rng, names)
        pairs = itertools.permutations(names, 2)
    yards = [
        Yard(
            name,
            saving_hours=round(rng.uniform(3, 7), 1),
            accumulation_car_hours=rng.randint(600, 900) if constant else None,
            max_blocks=rng.randint(8, 14) if limits else None,
            max_sorted_cars=rng.randint(2000, 5000) if limits == "both" else None,
        )
        for name in names
    ]
    flows = [
        YardFlow(
            a, b, math.ceil(traffic.lognormvariate(3, 0.9)) if thin else traffic.randint(10, 150)
        )
        for a, b in pairs
    ]
    return FormationCase(max_train_cars=71, yards=yards, links=links, flows=flows)


def _mesh(rng, names):
    """The shortest tree over scattered yards, and a third as many of the next shortest links."""
    places = {name: (rng.uniform(0, 2000), rng.uniform(0, 1000)) for name in names}
    graph = nx.Graph()
    for a, b in itertools.combinations(names, 2):
        graph.add_edge(a, b, weight=round(math.dist(places[a], places[b]), 1))
    tree = nx.minimum_spanning_tree(graph)
    others = sorted(nx.difference(graph, tree).edges, key=lambda edge: graph.edges[edge]["weight"])
    edges = [*tree.edges, *others[: len(names) // 3]]
    return [Link(a, b, graph[a][b]["weight"]) for a, b in edges]


def admission_case(seed, graph, count=5000):
    """A month's requests between random stations, on links with 10 to 60 free paths a day."""
    rng = random.Random(seed)
    stations = [Station(name, handling_cars_per_day=rng.randint(30, 300)) for name in graph]
    links = [
        Link(a, b, km, capacity=rng.randint(10, 60), cars_per_train=60)
        for a, b, km in graph.edges(data="km")
    ]
    joined = sorted(max(nx.connected_components(graph), key=len))
    requests = []
    for number in range(count):
        cars = math.ceil(rng.lognormvariate(5.3, 0.8))
        tonnes, revenue = cars * rng.randint(25, 70), cars * rng.randint(300, 1500)
        ends = rng.sample(joined, 2)
        requests.append(Request(f"r{number}", *ends, cars, tonnes, revenue, rng.random() < 0.5))
    return Network(NetworkTables(stations=stations, links=links)), requests
