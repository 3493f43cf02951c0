"""A checked formation case: each flow's yards, and the blocks that could serve it."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from railmon.model.errors import InfeasibleError, InputError
from railmon.model.network import Network
from railmon.model.settings.planning import PlanningSettings
from railmon.model.tables import NetworkTables, Station
from railmon.planning.cases import by_id, require_version
from railmon.planning.formation.accumulation import Accumulation
from railmon.planning.formation.case import FormationCase, Pair, Schedule


class Stream(NamedTuple):
    """A flow with the yards on its shortest route, both ends included."""

    cars: float
    yards: tuple[str, ...]


class Ride(NamedTuple):
    """A stream, by its number, on a block."""

    stream: int
    start: str
    end: str


def case_network(case: FormationCase) -> Network:
    listed = {station.id for station in case.stations}
    yards = by_id(case.yards, "yards").values()
    stations = [Station(yard.id, yard.name) for yard in yards if yard.id not in listed]
    return Network(NetworkTables(stations=[*case.stations, *stations], links=case.links))


class Problem:
    """With `by_rule`, a flow that suits fixed paths has a block to itself. Others are flexible."""

    def __init__(
        self, case: FormationCase, settings: PlanningSettings, by_rule: bool = False
    ) -> None:
        require_version(case.version, "formation case")
        self.case = case
        self.settings = settings
        self.by_rule = by_rule
        self.yards = by_id(case.yards, "yards")
        self.network = case_network(case)
        self.streams: list[Stream] = []
        self._given_trains: dict[Pair, float | None] = {}
        self._add_flows()
        # Neighbouring yards always have a block, in each direction that traffic runs.
        self.neighbours = {pair for stream in self.streams for pair in pairwise(stream.yards)}
        self.standing = self.neighbours if settings.charge_empty_blocks else set()
        self.reserved: set[Pair] = set()
        if by_rule:
            own = (((yards[0], yards[-1]), cars) for cars, yards in self.streams)
            self.reserved = {
                ends for ends, cars in own if self.accumulation(ends).suits_fixed(cars)
            }

    def _add_flows(self) -> None:
        for row, flow in enumerate(self.case.flows, 1):
            ends = flow.origin, flow.destination
            place = f"flows row {row}: flow {flow.origin} to {flow.destination}"
            for yard in ends:
                if yard not in self.yards:
                    raise InputError(f"{place}: {yard!r} is not in the yards table")
            if ends in self._given_trains:
                raise InputError(f"{place} is listed twice")
            if flow.origin == flow.destination:
                raise InputError(f"{place} goes nowhere")
            self._given_trains[ends] = flow.fixed_trains
            if flow.cars_per_day:
                yards = self.yards_between(*ends)
                if not yards:
                    raise InfeasibleError(f"{place} has no route: no links join its yards")
                self.streams.append(Stream(flow.cars_per_day, yards))

    def yards_between(self, origin: str, destination: str) -> tuple[str, ...]:
        """The yards on the shortest route between two stations, in order."""
        route = self.network.paths.route(origin, destination) or ()
        return tuple(station for station in route if station in self.yards)

    def saving_hours(self, yard: str) -> float:
        return self.yards[yard].saving_hours or 0.0

    def accumulation(self, block: Pair, schedule: Schedule | None = None) -> Accumulation:
        if self.by_rule and not schedule:
            schedule = "fixed" if block in self.reserved else "flexible"
        return Accumulation(
            self.case.max_train_cars,
            self.settings,
            self.yards[block[0]].accumulation_car_hours,
            self._given_trains.get(block),
            schedule,
        )

    def rides(self) -> Iterator[Ride]:
        """Every block that each stream may take."""
        for number, (_, yards) in enumerate(self.streams):
            origin, destination = yards[0], yards[-1]
            if (origin, destination) in self.reserved:
                yield Ride(number, origin, destination)
                continue
            # Cars re-sorted beside a reserved flow would have to join it.
            stops = [yard for yard in yards if (yard, destination) not in self.reserved]
            for block in combinations(stops, 2):
                if block not in self.reserved:
                    yield Ride(number, *block)

    def unpriced_yards(self) -> list[str]:
        """The yards that cars pass and that give no `saving_hours`, so sort for nothing."""
        passed = {yard for stream in self.streams for yard in stream.yards[1:-1]}
        return sorted(yard for yard in passed if self.yards[yard].saving_hours is None)
