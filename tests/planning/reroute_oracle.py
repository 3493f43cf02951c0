"""Rerouting by brute force, and a check of any plan. Neither shares code with the solver."""

import math
import random
from collections import Counter
from itertools import combinations, pairwise, product

import networkx as nx

LONGEST_WAIT = 14


def random_case(seed):
    """Three or four stations, whole minutes, tight links, and some tight stations."""
    luck = random.Random(seed)
    names = "abcd"[: luck.choice([3, 4])]
    stations = [
        {"id": name, "wait_cost": luck.choice([0.2, 0.5, 1, 2]), "through_min": luck.randint(0, 2)}
        for name in names
    ]
    for station in stations:
        if luck.random() < 0.3:
            station |= {
                "capacity_cars": luck.randint(2, 4),
                "control_factor": luck.choice([0.5, 1]),
            }
    chain = set(pairwise(names))
    links = [
        {
            "from": a,
            "to": b,
            "km": 10 + luck.random() * 15,
            "run_min": luck.randint(1, 3),
            "capacity_cars": luck.randint(2, 3),
            "cost_per_car": luck.randint(1, 4),
        }
        for a, b in combinations(names, 2)
        if (a, b) in chain or luck.random() < 0.7
    ]
    groups = []
    for surplus in luck.choice([(1, 0, 0, 0), (2, 0, 0), (3, 0), (1, 1, 0), (2, 1)]):
        origin, destination = luck.sample(names[:3] if luck.random() < 0.7 else names, 2)
        regular = luck.randint(1, 2)
        ends = {"origin": origin, "destination": destination, "ready_min": luck.randint(0, 2)}
        groups.append(ends | {"cars": regular + surplus, "regular_cars": regular})
    return {"network": {"stations": stations, "links": links}, "groups": groups}


class Oracle:
    def __init__(self, case):
        self.groups = case["groups"]
        self.graph = nx.Graph()
        self.graph.add_nodes_from((s["id"], s) for s in case["network"]["stations"])
        self.graph.add_edges_from((k["from"], k["to"], k) for k in case["network"]["links"])

    def capacity(self, place):
        data = self.graph.nodes[place] if isinstance(place, str) else self.graph.edges[tuple(place)]
        return data.get("capacity_cars", math.inf) * data.get("control_factor", 1)

    def journey(self, route, ready, waits, regular):
        """One car's cost, its (place, start, end) stays, and its departures."""
        time, cost, stays, departures = ready, 0, [], []
        for leg, (a, b) in enumerate(pairwise(route)):
            station, link = self.graph.nodes[a], self.graph.edges[a, b]
            stand = waits[leg] + (station.get("through_min", 0) if leg else 0)
            cost += link["cost_per_car"] + station["wait_cost"] * (waits[leg] if regular else stand)
            leave = time + stand
            stays += [(a, time, leave), (frozenset((a, b)), leave, leave + link["run_min"])]
            departures.append(leave)
            time = leave + link["run_min"]
        return cost, stays, departures

    def regular_route(self, group):
        return nx.shortest_path(self.graph, group["origin"], group["destination"], "km")

    def options(self, group, regular):
        """Every way for a regular group, or for one surplus car, cheapest first."""
        cars = group["regular_cars"] if regular else 1
        paths = nx.all_simple_paths(self.graph, group["origin"], group["destination"])
        found = []
        for route in [self.regular_route(group)] if regular else paths:
            later = [[0] if regular else range(LONGEST_WAIT + 1)] * (len(route) - 2)
            for waits in product(range(LONGEST_WAIT + 1), *later):
                if sum(waits) <= LONGEST_WAIT:
                    cost, stays, _ = self.journey(route, group["ready_min"], waits, regular)
                    cells = [(place, t) for place, start, end in stays for t in range(start, end)]
                    found.append((cost * cars, cars, cells))
        return sorted(found, key=lambda option: option[0])

    def least_cost(self):
        """Tries every combination that could beat the best so far. Infinite if none fits."""
        movers = [self.options(g, True) for g in self.groups if g["regular_cars"]]
        for group in self.groups:
            movers += [self.options(group, False)] * (group["cars"] - group["regular_cars"])
        limits = {cell[0] for options in movers for option in options for cell in option[2]}
        limits = {place: self.capacity(place) for place in limits}
        load, best = Counter(), math.inf

        def place(mover, spent, first):
            nonlocal best
            if mover == len(movers):
                best = spent
                return
            rest = sum(options[0][0] for options in movers[mover + 1 :])
            twin = mover + 1 < len(movers) and movers[mover + 1] is movers[mover]
            for number, (cost, cars, cells) in enumerate(movers[mover][first:], first):
                if spent + cost + rest >= best - 1e-9:
                    break
                if all(load[cell] + cars <= limits[cell[0]] for cell in cells):
                    load.update(dict.fromkeys(cells, cars))
                    place(mover + 1, spent + cost, number if twin else 0)
                    load.subtract(dict.fromkeys(cells, cars))

        place(0, 0, 0)
        return best

    def checked_cost(self, moves):
        """Asserts that the moves carry every car within the rules, and prices them."""
        due, total, stays = Counter(), 0, []
        for group in self.groups:
            key = (group["origin"], group["destination"], group["ready_min"])
            due[key, True] += group["regular_cars"]
            due[key, False] += group["cars"] - group["regular_cars"]
        for move in moves:
            route, waits, regular = move["route"], move["waits_min"], move["regular"]
            assert (route[0], route[-1]) == (move["origin"], move["destination"])
            assert len(set(route)) == len(route) and min(waits) >= 0
            if regular:
                assert route == self.regular_route(move) and not any(waits[1:])
                assert move["cars"] in [group["regular_cars"] for group in self.groups]
            cost, own, departures = self.journey(route, move["ready_min"], waits, regular)
            assert math.isclose(departures[0], move["depart_min"])
            due[(route[0], route[-1], move["ready_min"]), regular] -= move["cars"]
            total += cost * move["cars"]
            stays += [(p, round(a, 6), round(b, 6), move["cars"]) for p, a, b in own]
        assert not any(due.values())
        for place, moment, _, _ in stays:
            there = sum(
                cars for p, start, end, cars in stays if p == place and start <= moment < end
            )
            assert there <= self.capacity(place), f"{there} cars at {place} at minute {moment}"
        return total
