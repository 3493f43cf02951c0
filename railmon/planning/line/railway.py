"""A checked line case, with the look-ups that the search and the checker share."""

from collections.abc import Container, Iterable, Sequence
from itertools import pairwise

from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from railmon.planning.cases import RowError, by_id, require_version
from railmon.planning.line.case import (
    DEFAULT_SHIFTS,
    LineBlock,
    LineCase,
    LineFlow,
    LineSection,
    RouteRule,
    TrainNorm,
)
from railmon.planning.line.plan import Pair


class Railway:
    """The case's tables by id. `sections` has each link under both its directions."""

    def __init__(self, case: LineCase, settings: Settings) -> None:
        require_version(case.version, "line case")
        self.case, self.settings = case, settings
        self.network = Network(NetworkTables(stations=[*case.stations], links=[*case.links]))
        self.administrations = by_id(case.administrations, "administrations")
        self.seasons = by_id(case.seasons, "seasons")
        self.stations = by_id(case.stations, "stations")
        self.borders = by_id(case.borders, "borders")
        self.norms = by_id(case.norms, "norms")
        self.fleets = by_id(case.fleets, "fleets")
        self.flows = by_id(case.flows, "flows")
        self.blocks = by_id(case.blocks, "blocks")
        self.shifts = by_id(DEFAULT_SHIFTS, "shifts") | by_id(case.shifts, "shifts")
        self.sections = {
            ends: link
            for link in case.links
            for ends in ((link.start, link.end), (link.end, link.start))
        }
        self._demand = {(row.flow, row.season): row.cars_per_day for row in case.demand}
        self._check_names()
        self._check_shape()
        self.international = {b.id for b in case.blocks if len(self.owners(b.stations)) > 1}
        # Cars bound by different route rules cannot be made to merge.
        self.merging = {flow.id: (flow.destination, *self.rules(flow)) for flow in case.flows}

    def owner(self, section: LineSection) -> str:
        return section.administration or self.network.area_of[section.start]

    def owners(self, route: Sequence[str]) -> set[str]:
        return {self.owner(self.sections[ends]) for ends in pairwise(route)}

    def owners_at(self, station: str) -> list[str]:
        """The administrations whose links meet at a station."""
        ends = self.network.neighbours[station]
        return sorted({self.owner(self.sections[station, end]) for end in ends})

    def cars(self, flow: LineFlow, season: str) -> float:
        usual = flow.cars_per_day * self.seasons[season].traffic_factor
        return self._demand.get((flow.id, season), usual)

    def own_norms(self, administration: str | None) -> list[TrainNorm]:
        """An administration's norms; for None, the candidates for the common one."""
        return [norm for norm in self.case.norms if norm.administration == administration]

    def rules(self, flow: LineFlow) -> list[RouteRule]:
        car_type = self.fleets[flow.fleet].car_type
        return [
            rule
            for rule in self.case.route_rules
            if rule.goods in (None, flow.goods) and rule.car_type in (None, car_type)
        ]

    def run_hours(self, ends: Pair) -> float:
        return self.network.run_min(self.sections[ends], self.settings.saturation.speed_kmh) / 60

    def _check_names(self) -> None:
        case, owners = self.case, self.administrations
        for table in ("administrations", "seasons", "flows"):
            if not getattr(case, table):
                raise InputError(f"the {table} table is empty")
        _known("stations", "area", ([s.area or "(none)"] for s in case.stations), owners)
        _known("links", "administration", ([s.administration] for s in case.links), owners)
        _known("norms", "administration", ([n.administration] for n in case.norms), owners)
        _known("fleets", "owner", ([fleet.owner] for fleet in case.fleets), owners)
        _known("borders", "station", ([border.id] for border in case.borders), self.stations)
        _known("blocks", "station", (block.stations for block in case.blocks), self.stations)
        _known("blocks", "unit_flow", ([block.unit_flow] for block in case.blocks), self.flows)
        _known("flows", "station", ((f.origin, f.destination) for f in case.flows), self.stations)
        _known("flows", "fleet", ([flow.fleet] for flow in case.flows), self.fleets)
        _known("demand", "flow", ([row.flow] for row in case.demand), self.flows)
        _known("demand", "season", ([row.season] for row in case.demand), self.seasons)
        rules, goods = case.route_rules, {flow.goods for flow in case.flows}
        _known("route_rules", "station", (r.via + r.avoid for r in rules), self.stations)
        _known("route_rules", "goods", ([rule.goods] for rule in rules), goods)
        types = {fleet.car_type for fleet in case.fleets}
        _known("route_rules", "car_type", ([rule.car_type] for rule in rules), types)

    def _check_shape(self) -> None:
        firsts = {(row.flow, row.season): row for row in reversed(self.case.demand)}
        for row in self.case.demand:
            if firsts[row.flow, row.season] is not row:
                raise RowError(row, "a flow is listed twice for one season", "demand")
        for flow in self.case.flows:
            if flow.origin == flow.destination:
                raise RowError(flow, f"flow {flow.id!r} starts and ends at {flow.origin!r}")
        for station in self.stations:
            owners = self.owners_at(station)
            if len(owners) > 1 and station not in self.borders:
                raise InputError(
                    f"links of {' and '.join(owners)} meet at {station}, "
                    "so it must be in the borders table"
                )
            for owner in owners:
                if not self.own_norms(owner):
                    raise InputError(f"administration {owner!r} has no train in the norms table")
        for block in self.case.blocks:
            self._check_block(block)
        if self.borders and not self.own_norms(None):
            raise InputError("norms: borders need a common norm, which has no administration")

    def _check_block(self, block: LineBlock) -> None:
        stations = block.stations
        if len(set(stations)) < max(len(stations), 2):
            raise RowError(
                block, f"block {block.id!r} needs two or more stations, each listed once"
            )
        for start, end in pairwise(stations):
            if (start, end) not in self.sections:
                raise RowError(block, f"block {block.id!r} has no link between {start} and {end}")


def _known(
    table: str, what: str, rows: Iterable[Iterable[str | None]], known: Container[str | None]
) -> None:
    for number, names in enumerate(rows, 1):
        for name in names:
            if name is not None and name not in known:
                raise InputError(f"{table} row {number}: {what} {name!r} is not in the case")
