"""Whole requests, chosen by HiGHS: among known routes, or among all routes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from railmon.planning.admission.problem import Problem, Route, Routes
from railmon.planning.highs import Floats, Program, Terms


def choose_routes(
    problem: Problem,
    kept: Routes,
    candidates: Sequence[tuple[int, Route]],
    seconds: float,
    gap: float,
) -> Routes:
    """The best choice among (request, route) candidates, on the room that `kept` leaves."""
    program = Program()
    choices: dict[int, Terms] = defaultdict(list)
    loads: dict[int, Terms] = defaultdict(list)
    left = problem.left(kept)
    wanted = np.zeros(len(left))
    for index, route in candidates:
        wanted[route] += problem.cars[index]
    for index, route in candidates:
        taken = program.variable(-problem.values[index], whole=True)
        choices[index].append((taken, 1))
        for limit in route[wanted[route] > left[route]].tolist():
            loads[limit].append((taken, problem.cars[index]))
    for terms in choices.values():
        program.require(terms, high=1)
    _require_room(program, loads, left)
    values = program.solve(seconds, gap).values
    if values is None:
        return kept
    return kept | dict(pair for pair, share in zip(candidates, values, strict=False) if share > 0.5)


def _require_room(program: Program, loads: dict[int, Terms], left: Floats) -> None:
    """Links in a row often carry the same requests. Only the tightest of them needs a row."""
    tightest: dict[tuple[tuple[int, float], ...], float] = {}
    for limit, terms in loads.items():
        if sum(cars for _, cars in terms) > left[limit]:
            tightest[tuple(terms)] = min(left[limit], tightest.get(tuple(terms), np.inf))
    for row, room in tightest.items():
        program.require(row, high=room)


def choose_among_all(problem: Problem, seconds: float, gap: float) -> tuple[Routes, float]:
    """The best plan and its bound, with a variable for each detour request on each arc."""
    program = Program()
    loads: dict[int, Terms] = defaultdict(list)
    taken: dict[int, int] = {}
    arcs: dict[int, dict[int, int]] = {}
    for index, shortest in problem.shortest.items():
        taken[index] = program.variable(-problem.values[index], whole=True)
        free = problem.requests[index].accepts_detour
        uses = dict.fromkeys((shortest[-2:] if free else shortest).tolist(), taken[index])
        if free:
            arcs[index] = _add_path(program, problem, index, taken[index])
        for limit, variable in (uses | arcs.get(index, {})).items():
            loads[limit].append((variable, problem.cars[index]))
    _require_room(program, loads, problem.room)
    answer = program.solve(seconds, gap)
    routes: Routes = {}
    for index in taken:
        if answer.values is None or answer.values[taken[index]] < 0.5:
            continue
        usable = np.zeros(len(problem.km), bool)
        usable[[a for a, on in arcs.get(index, {}).items() if answer.values[on] > 0.5]] = True
        route = problem.shortest_on(index, usable) if index in arcs else None
        routes[index] = problem.shortest[index] if route is None else route
    return routes, -answer.bound


def _add_path(program: Program, problem: Problem, index: int, taken: int) -> dict[int, int]:
    """Variables, by arc, that join the request's ends if it is taken."""
    request = problem.requests[index]
    balance: dict[int, Terms] = defaultdict(list)
    balance[problem.arcs.index[request.origin]].append((taken, -1))
    balance[problem.arcs.index[request.destination]].append((taken, 1))
    wide_enough = np.flatnonzero(problem.room[: len(problem.km)] >= request.cars)
    arcs = {arc: program.variable(whole=True) for arc in wide_enough.tolist()}
    for arc, variable in arcs.items():
        balance[problem.arcs.tails[arc]].append((variable, 1))
        balance[problem.arcs.heads[arc]].append((variable, -1))
    for terms in balance.values():
        program.require(terms, 0, 0)
    return arcs
