"""Lays journeys on the drafted sections, to see how trains share them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise

from msgspec import Struct

from railmon.inputs.drafting.journeys import Journey
from railmon.model.network import Network


class Leg(Struct, gc=False):
    """A train on one link. Times are `exact` unless they are spread over skipped stations."""

    start: str
    end: str
    enter_s: float
    leave_s: float
    stood_s: float  # at `start`, before entering
    exact: bool


class Passage(Struct, gc=False):
    """A train's way through a section, or through a part of it."""

    forward: bool
    planned: bool
    legs: list[Leg]

    @property
    def enter_s(self) -> float:
        return self.legs[0].enter_s

    @property
    def leave_s(self) -> float:
        return self.legs[-1].leave_s


def section_passages(network: Network, journeys: Sequence[Journey]) -> dict[str, list[Passage]]:
    """Each section's passages, in the order of entry."""
    lanes: dict[tuple[str, str], tuple[str, bool]] = {}
    for section in network.sections.values():
        for start, end in pairwise(section.stations):
            lanes[start, end], lanes[end, start] = (section.id, True), (section.id, False)
    passages = defaultdict(list)
    for journey in journeys:
        if journey.real:
            legs = _legs(network, journey)
            for (name, forward), part in groupby(legs, lambda leg: lanes[leg.start, leg.end]):
                passages[name].append(Passage(forward, journey.planned, list(part)))
    return {name: sorted(found, key=lambda p: p.enter_s) for name, found in passages.items()}


def _legs(network: Network, journey: Journey) -> Iterator[Leg]:
    timed = [call for call in journey.calls if call.first_s is not None]
    for start, end in pairwise(timed):
        enter_s, leave_s = start.last_s or 0.0, end.first_s or 0.0
        if leave_s < enter_s:
            continue
        stood_s = enter_s - (start.first_s or enter_s)
        if end.station in network.neighbours[start.station]:
            exact = start.departure_s is not None and end.arrival_s is not None
            yield Leg(start.station, end.station, enter_s, leave_s, stood_s, exact)
        elif route := network.paths.route(start.station, end.station):
            km = [0.0, *accumulate(link.km for link in network.links_along(route))]
            times = [enter_s + (leave_s - enter_s) * done / (km[-1] or 1) for done in km]
            for (one, other), span in zip(pairwise(route), pairwise(times), strict=True):
                yield Leg(one, other, *span, stood_s=0.0, exact=False)
