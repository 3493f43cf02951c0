"""The constraints that can cut off a partial scheme, with all the variants that complete it."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import chain, pairwise

from railmon.planning.effort import Limit, exceeds
from railmon.planning.line.case import TrainNorm
from railmon.planning.line.choices import Scheme, serves
from railmon.planning.line.ledger import Ledger
from railmon.planning.line.places import add_critical_values
from railmon.planning.line.plan import Itinerary
from railmon.planning.line.railway import Railway
from railmon.planning.line.traffic import Leg, SectionLoad, StationLoad, Traffic, legs
from railmon.planning.line.workings import Workings


@lru_cache(20_000)
def _legs(
    railway: Railway, flow: str, way: Itinerary, decided: frozenset[tuple[str, bool]]
) -> list[Leg] | None:
    return legs(railway, flow, way, dict(decided))


class Draft:
    """A scheme in one season. Flows whose legs are not settled yet are left out of its traffic."""

    def __init__(self, railway: Railway, scheme: Scheme, season: str) -> None:
        self._railway, self._scheme, self._season = railway, scheme, season
        self._running = [flow for flow in railway.case.flows if railway.cars(flow, season)]
        self._legs: dict[str, list[Leg]] = {}
        decided = frozenset((block, bool(norm)) for block, norm in scheme.blocks.items())
        for flow in self._running:
            way = scheme.flows.get(flow.id)
            if way and (found := _legs(railway, flow.id, way, decided)):
                self._legs[flow.id] = found
        self._norms = {b: railway.norms[norm] for b, norm in scheme.blocks.items() if norm}
        common = railway.norms[scheme.common_norm] if scheme.common_norm else _largest(railway)
        agreed = {b for f in self._running for b in self._agreed_blocks(f.id)}
        self._norms |= dict.fromkeys(sorted(agreed), common)
        norms: dict[str | None, TrainNorm] = dict([(None, common), *self._norms.items()])
        most = {border.id: max(border.train_options) for border in railway.case.borders}
        self._traffic = Traffic(railway, season, self._legs, norms, most | scheme.handovers)

    @cached_property
    def loads(self) -> list[StationLoad | SectionLoad]:
        case, traffic = self._railway.case, self._traffic
        sections = (traffic.section((link.start, link.end)) for link in case.links)
        return [*(traffic.station(station.id) for station in case.stations), *sections]

    def _agreed_blocks(self, flow: str) -> tuple[str, ...]:
        return way.blocks if (way := self._scheme.flows.get(flow)) else ()

    def fault(self, workings: Workings) -> Limit | None:
        """A limit that every completion breaks. More flows and smaller trains only add load."""
        for limit in chain(self._partings(), self._block_limits()):
            if exceeds(limit.used, limit.limit):
                return limit
        return workings.local_fault(self.loads)

    def _partings(self) -> Iterator[Limit]:
        """Cars that are sorted at a station for one destination must leave it together."""
        onward: dict[tuple[object, ...], Leg] = {}
        for flow, flow_legs in self._legs.items():
            merging = self._railway.merging[flow]
            for leg in flow_legs:
                if leg.block and self._railway.blocks[leg.block].unit_flow:
                    continue
                if onward.setdefault((leg.stations[0], *merging), leg) != leg:
                    yield Limit(f"ways on to {merging[0]}", leg.stations[0], 2, 1)

    def _block_limits(self) -> Iterator[Limit]:
        railway, ledger = self._railway, Ledger(self._railway, self._season)
        formed = Counter(railway.blocks[block].stations[0] for block in self._norms)
        for station, count in formed.items():
            ledger.limit("blocks", station, count, railway.stations[station].max_blocks)
        for name, norm in self._norms.items():
            block = railway.blocks[name]
            if norm.id:
                for ends in pairwise(block.stations):
                    add_critical_values(ledger, railway, ends, norm)
            cars = ledger.cars([*self._traffic.riders.get(name, ()), *self._may_join(name)])
            ledger.limit("least block size", name, max(block.min_cars_per_day, 1e-6), cars)
        yield from ledger.limits

    def _may_join(self, name: str) -> Iterator[str]:
        block = self._railway.blocks[name]
        for flow in self._running:
            way = self._scheme.flows.get(flow.id)
            if flow.id in self._legs or block.unit_flow not in (None, flow.id):
                continue
            rests = (way.route[at:] for at in range(len(way.route))) if way else ()
            if not way or any(serves(block, flow.id, rest) for rest in rests):
                yield flow.id


def _largest(railway: Railway) -> TrainNorm:
    """Stands in, with no id, for a common norm that is not yet chosen."""
    norms = railway.own_norms(None) or railway.case.norms
    return TrainNorm("", max(n.mass_t for n in norms), max(n.length_m for n in norms))
