"""The load that a scheme puts on each station and section in one season."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from railmon.planning.line.case import LineBlock, TrainNorm
from railmon.planning.line.choices import serves
from railmon.planning.line.plan import Itinerary, Pair
from railmon.planning.line.railway import Railway


class Leg(NamedTuple):
    """A part of a flow's route: in a through block, or with None in one section's local trains."""

    stations: tuple[str, ...]
    block: str | None


class Run(NamedTuple):
    """A through block's trains a day, on the way from one station to the next."""

    ends: Pair
    trains: float
    flows: tuple[str, ...]


class Handover(NamedTuple):
    giver: str
    taker: str
    trains: float
    flows: tuple[str, ...]


class SectionLoad(NamedTuple):
    """`local` has the flows in local trains, for each direction."""

    season: str
    ends: Pair
    through: tuple[Run, ...]
    local: tuple[tuple[str, ...], ...]


class StationLoad(NamedTuple):
    """`passing` trains go through unsorted, `formed` ones start here. `agreed` is a border's."""

    season: str
    station: str
    terminal: tuple[str, ...]
    sorted: tuple[str, ...]
    passing: tuple[Run, ...]
    formed: tuple[Run, ...]
    handovers: tuple[Handover, ...]
    agreed: int


def legs(
    railway: Railway, flow: str, way: Itinerary, formed: Mapping[str, bool]
) -> list[Leg] | None:
    """A flow's legs; None while they depend on a domestic block that is not yet decided.

    Between its international blocks, it takes its unit train, or else the block that goes farthest.
    """
    agreed = {railway.blocks[block].stations[0]: railway.blocks[block] for block in way.blocks}
    route, found = way.route, []
    while len(route) > 1:
        block = agreed.get(route[0])
        if not block:
            fitting = [b for b in railway.case.blocks if _fits(railway, b, flow, route, agreed)]
            if any(b.id not in formed for b in fitting):
                return None
            block = max(
                (b for b in fitting if formed[b.id]),
                key=lambda b: (b.unit_flow is not None, len(b.stations)),
                default=None,
            )
        found.append(Leg(block.stations, block.id) if block else Leg(route[:2], None))
        route = route[len(found[-1].stations) - 1 :]
    return found


def _fits(
    railway: Railway,
    block: LineBlock,
    flow: str,
    route: tuple[str, ...],
    agreed: Mapping[str, LineBlock],
) -> bool:
    return (
        block.id not in railway.international
        and serves(block, flow, route)
        and agreed.keys().isdisjoint(block.stations[1:-1])
    )


def trains_for(railway: Railway, season: str, flows: Iterable[str], norm: TrainNorm) -> float:
    """The full trains a day that these flows make, by mass or by length."""
    mass_t = length_m = 0.0
    for name in flows:
        flow = railway.flows[name]
        cars = railway.cars(flow, season)
        mass_t += cars * flow.gross_t
        length_m += cars * railway.fleets[flow.fleet].length_m
    return max(mass_t / norm.mass_t, length_m / norm.length_m)


class Traffic:
    """Takes the legs of the flows that run, each block's norm, and the agreed trains by border."""

    def __init__(
        self,
        railway: Railway,
        season: str,
        flow_legs: Mapping[str, list[Leg]],
        norms: Mapping[str | None, TrainNorm],
        handovers: Mapping[str, int],
    ) -> None:
        """`norms` has the common norm under None."""
        self._railway, self._season, self._norms, self._agreed = railway, season, norms, handovers
        self._terminal: dict[str, list[str]] = defaultdict(list)
        self._sorted: dict[str, list[str]] = defaultdict(list)
        self._local: dict[Pair, list[str]] = defaultdict(list)
        self._through: dict[Pair, list[Run]] = defaultdict(list)
        self._passing: dict[str, list[Run]] = defaultdict(list)
        self._formed: dict[str, list[Run]] = defaultdict(list)
        # By border, giver and taker; then by block, with None for cars that are sorted there.
        self._crossing: dict[str, dict[Pair, dict[str | None, list[str]]]] = defaultdict(dict)
        self.riders: dict[str, list[str]] = defaultdict(list)
        for flow, its_legs in sorted(flow_legs.items()):
            self._add_flow(flow, its_legs)
        for block, flows in sorted(self.riders.items()):
            self._add_block(block, tuple(flows))

    def _add_flow(self, flow: str, flow_legs: list[Leg]) -> None:
        self._terminal[flow_legs[0].stations[0]].append(flow)
        self._terminal[flow_legs[-1].stations[-1]].append(flow)
        for (start, *rest), block in flow_legs:
            (self.riders[block] if block else self._local[start, rest[0]]).append(flow)
        for before, after in pairwise(flow_legs):
            self._sorted[after.stations[0]].append(flow)
            self._cross(before.stations[-2], *after.stations[:2], block=None, flows=[flow])

    def _add_block(self, block: str, flows: tuple[str, ...]) -> None:
        stations = self._railway.blocks[block].stations
        trains = self._trains(block, flows)
        for at, ends in enumerate(pairwise(stations)):
            self._through[ends].append(run := Run(ends, trains, flows))
            (self._passing if at else self._formed)[ends[0]].append(run)
            if at:
                self._cross(stations[at - 1], *ends, block=block, flows=list(flows))

    def _cross(self, *way: str, block: str | None, flows: list[str]) -> None:
        railway = self._railway
        if way[1] in railway.borders:
            giver, taker = (railway.owner(railway.sections[ends]) for ends in pairwise(way))
            if giver != taker:
                sides = self._crossing[way[1]].setdefault((giver, taker), {})
                sides.setdefault(block, []).extend(flows)

    def _trains(self, block: str | None, flows: Iterable[str]) -> float:
        return trains_for(self._railway, self._season, flows, self._norms[block])

    def section(self, ends: Pair) -> SectionLoad:
        back = ends[1], ends[0]
        return SectionLoad(
            self._season,
            ends,
            (*self._through[ends], *self._through[back]),
            (tuple(self._local[ends]), tuple(self._local[back])),
        )

    def _handovers(self, station: str) -> tuple[Handover, ...]:
        return tuple(
            Handover(
                *sides,
                sum(self._trains(block, flows) for block, flows in groups.items()),
                tuple(flow for flows in groups.values() for flow in flows),
            )
            for sides, groups in sorted(self._crossing[station].items())
        )

    def station(self, station: str) -> StationLoad:
        return StationLoad(
            self._season,
            station,
            tuple(self._terminal[station]),
            tuple(self._sorted[station]),
            tuple(self._passing[station]),
            tuple(self._formed[station]),
            self._handovers(station) if station in self._crossing else (),
            self._agreed.get(station, 0),
        )
