"""The rerouting problem as an integer program over steps of time.

For each link of each route that a group may take, variable k counts the cars that have set off
along it with at most k steps of delay. The cars on a link or at a station at any moment are then
the difference of two variables. A regular group has one 0-or-1 series for all its links.

The program holds only some routes and some delays. Relaxed, it lets cars escape to the rest at
the least that those could cost, using no capacity, and so bounds every possible plan from below.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec import Struct

from railmon.planning import highs
from railmon.planning.reroute.problem import Group, Place, Route, Terms, Trip, link_place


class Option(Struct):
    """A route, with how many steps of delay (from none) the program holds for it."""

    route: Route
    steps: int
    longer_may_pay: bool


class Choices(Struct):
    """What is open to one group. Any other route costs at least `other_cost` for each car."""

    group: Group
    options: list[Option]
    other_cost: float

    @property
    def variables(self) -> int:
        links = [1 if self.group.regular else len(o.route) - 1 for o in self.options]
        return sum(o.steps * count for o, count in zip(self.options, links, strict=True))


class Result(Struct):
    """`trips` is None unless a plan was found in which no car escapes."""

    trips: list[Trip] | None
    bound: float
    wants_routes: bool = False
    wants_time: bool = False


class _Path(Struct):
    group: Group
    route: Route
    total: int  # the variable for all that take the route
    series: list[list[int]]  # by link, then by delay

    @property
    def unit(self) -> int:
        """The cars that each variable counts."""
        return self.group.cars if self.group.regular else 1


class TimeProgram:
    def __init__(
        self, terms: Terms, choices: Sequence[Choices], step_ms: int, relaxed: bool
    ) -> None:
        self._terms = terms
        self._step_ms = step_ms
        self._program = highs.Program()
        self._paths: list[_Path] = []
        self._escapes: list[int] = []
        self._loads: dict[tuple[Place, int], highs.Terms] = defaultdict(list)
        for choice in choices:
            group = choice.group
            units = 1 if group.regular else group.cars
            totals = [self._add_path(group, option, units, relaxed) for option in choice.options]
            if relaxed and choice.other_cost < math.inf:
                self._escapes.append(self._program.variable(choice.other_cost, units, whole=True))
                totals.append(self._escapes[-1])
            self._program.require([(total, 1) for total in totals], units, units)
        for (place, _), load in self._loads.items():
            self._program.require(load, high=terms.capacity(place))

    def solve(self, max_nodes: int) -> Result:
        answer = self._program.solve(math.inf, gap=0, nodes=max_nodes)
        if answer.values is None:
            return Result(None, answer.bound)
        counts = [round(value) for value in answer.values.tolist()]
        wants_routes = any(counts[escape] for escape in self._escapes)
        wants_time = any(counts[p.series[-1][-1]] < counts[p.total] for p in self._paths)
        if wants_routes or wants_time:
            return Result(None, answer.bound, wants_routes, wants_time)
        return Result([t for path in self._paths for t in self._trips(path, counts)], answer.bound)

    def _add_path(self, group: Group, option: Option, units: int, relaxed: bool) -> int:
        terms, program, route, steps = self._terms, self._program, option.route, option.steps
        unit = group.cars // units
        # A step's wait at each station that the cars may wait at, and nothing at the end.
        stops = route[:1] if group.regular else route[:-1]
        waits = [*(unit * terms.wait_cost(station, self._step_ms) for station in stops), 0.0]
        cost = terms.running_cost(route) if group.regular else terms.route_cost(route)
        total = program.variable(unit * cost + steps * waits[0], units, whole=True)
        series = [
            [program.variable(after - before, units, whole=group.regular) for _ in range(steps)]
            for before, after in pairwise(waits)
        ]
        for link in series:
            for earlier, later in pairwise([*link, total]):
                program.require([(earlier, 1), (later, -1)], high=0)
        if not group.regular:
            for link, ends in zip(series, pairwise(route), strict=True):
                room = terms.capacity(link_place(*ends)) if terms.run_ms(*ends) else units
                self._keep_whole(link, min(units, room))
        for before, after in pairwise(series):
            for arrived, left in zip(before, after, strict=True):
                program.require([(left, 1), (arrived, -1)], high=0)
        if not (relaxed and option.longer_may_pay):
            program.require([(series[-1][-1], 1), (total, -1)], low=0)
        path = _Path(group, route, total, series * (len(route) - 1) if group.regular else series)
        self._paths.append(path)
        self._add_loads(path)
        return total

    def _keep_whole(self, link: list[int], most_cars: float) -> None:
        """Branching on the few cars of each step is far quicker than on running totals."""
        for step, total in enumerate(link):
            leaving = self._program.variable(0, most_cars, whole=True)
            earlier = [(link[step - 1], -1.0)] if step else []
            self._program.require([(total, 1), (leaving, -1), *earlier], 0, 0)

    def _add_loads(self, path: _Path) -> None:
        departures = self._terms.departures(path.route, path.group.ready_ms)
        arrived, arrival_ms = [path.total], path.group.ready_ms
        for (start, end), left, depart_ms in zip(
            pairwise(path.route), path.series, departures, strict=True
        ):
            self._add_stay(start, path.unit, arrived, arrival_ms, left, depart_ms)
            arrived, arrival_ms = left, depart_ms + self._terms.run_ms(start, end)
            self._add_stay(link_place(start, end), path.unit, left, depart_ms, left, arrival_ms)

    def _add_stay(
        self, place: Place, unit: int, came: list[int], came_ms: int, went: list[int], went_ms: int
    ) -> None:
        """The cars that have come and not gone. The times are those with no delay."""
        if self._terms.capacity(place) == math.inf:
            return
        first, least_stay = came_ms // self._step_ms, (went_ms - came_ms) // self._step_ms
        for step in range(least_stay + len(went)):
            load = self._loads[place, first + step]
            load.append((came[min(step, len(came) - 1)], unit))
            if step >= least_stay:
                load.append((went[step - least_stay], -unit))

    def _trips(self, path: _Path, counts: list[int]) -> Iterator[Trip]:
        """Cars keep their order along a route, so the nth to leave is the nth on every link."""
        undelayed = self._terms.departures(path.route, path.group.ready_ms)
        series = [[counts[variable] for variable in link] for link in path.series]
        for before, last in pairwise(sorted({0, *(count for link in series for count in link)})):
            delays = (sum(count < last for count in link) * self._step_ms for link in series)
            departures = tuple(map(sum, zip(undelayed, delays, strict=True)))
            yield Trip(path.group, (last - before) * path.unit, path.route, departures)
