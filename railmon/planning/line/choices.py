"""The choices that shape the traffic, each with its options in order."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

import networkx as nx

from railmon.model.errors import InfeasibleError
from railmon.planning.line.case import LineBlock, LineFlow
from railmon.planning.line.plan import Agreement, Itinerary
from railmon.planning.line.railway import Railway

_ROUTES_TRIED = 500  # for each flow, before its route rules are given up


class Choice(NamedTuple):
    """A border's trains, the common norm, a flow's itinerary, or a domestic block's norm."""

    kind: Literal["border", "norm", "flow", "block"]
    subject: str
    coordinated: bool
    options: tuple[Any, ...]

    def __str__(self) -> str:
        return f"{self.kind} {self.subject}"


class Scheme:
    """The choices made so far."""

    def __init__(self, choices: Sequence[Choice], picks: Sequence[int]) -> None:
        made: dict[str, dict[str, Any]] = {"border": {}, "norm": {}, "flow": {}, "block": {}}
        for choice, pick in zip(choices, picks, strict=False):
            made[choice.kind][choice.subject] = choice.options[pick]
        self.handovers: dict[str, int] = made["border"]
        self.common_norm: str | None = made["norm"].get("common")
        self.flows: dict[str, Itinerary] = made["flow"]
        self.blocks: dict[str, str | None] = made["block"]
        self._own = {c.subject for c in choices if c.kind == "flow" and not c.coordinated}

    def agreement(self) -> Agreement:
        agreed = {flow: way for flow, way in sorted(self.flows.items()) if flow not in self._own}
        return Agreement(dict(sorted(self.handovers.items())), self.common_norm, agreed)

    def own_routes(self) -> dict[str, Itinerary]:
        return {flow: self.flows[flow] for flow in sorted(self._own)}


def list_choices(railway: Railway) -> list[Choice]:
    """Flows come largest first, since they cut off the most."""
    choices = []
    for flow in sorted(railway.case.flows, key=lambda flow: -flow.cars_per_day):
        routes = _routes(railway, flow)
        ways = tuple(
            Itinerary(route, blocks) for route in routes for blocks in _rides(railway, flow, route)
        )
        coordinated = len(set().union(*map(railway.owners, routes))) > 1
        choices.append(Choice("flow", flow.id, coordinated, ways))
    if common := railway.own_norms(None):
        choices.append(Choice("norm", "common", True, tuple(norm.id for norm in common)))
    for border in railway.case.borders:
        choices.append(Choice("border", border.id, True, tuple(sorted({*border.train_options}))))
    for block in railway.case.blocks:
        if block.id not in railway.international:
            norms = railway.own_norms(*railway.owners(block.stations))
            choices.append(Choice("block", block.id, False, (None, *(n.id for n in norms))))
    return choices


def _routes(railway: Railway, flow: LineFlow) -> list[tuple[str, ...]]:
    """The flow's shortest routes that keep its rules and cross no closed border."""
    rules = railway.rules(flow)
    avoided = {station for rule in rules for station in rule.avoid}
    passed = {station for rule in rules for station in rule.via}
    closed = [border.id for border in railway.case.borders if not any(border.train_options)]

    def allowed(route: list[str]) -> bool:
        crossings = (route[at - 1 : at + 2] for at in range(1, len(route)) if route[at] in closed)
        return passed <= set(route) and all(len(railway.owners(way)) == 1 for way in crossings)

    graph = railway.network.graph.subgraph(s for s in railway.stations if s not in avoided)
    paths = nx.shortest_simple_paths(nx.Graph(graph), flow.origin, flow.destination, "km")
    try:
        found = filter(allowed, islice(paths, _ROUTES_TRIED))
        routes = list(map(tuple, islice(found, railway.settings.planning.routes_per_flow)))
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        routes = []
    if not routes:
        causes = [f"route rule {r.id}" for r in rules] + [f"the closed border {b}" for b in closed]
        given = f", given {' and '.join(causes)}" if causes else ""
        raise InfeasibleError(f"flow {flow.id} has no route{given}")
    return routes


def serves(block: LineBlock, flow: str, route: tuple[str, ...]) -> bool:
    """Whether the block can take the flow from the first station of what is left of its route."""
    return block.unit_flow in (None, flow) and route[: len(block.stations)] == block.stations


def _rides(railway: Railway, flow: LineFlow, route: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each set of international blocks that the flow can take, one after another."""
    if len(route) < 2:
        yield ()
        return
    yield from _rides(railway, flow, route[1:])
    for block in railway.case.blocks:
        if block.id in railway.international and serves(block, flow.id, route):
            for rest in _rides(railway, flow, route[len(block.stations) - 1 :]):
                yield (block.id, *rest)
