"""Lays journeys on the drafted sections, to see how trains share them."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby, pairwise

from msgspec import Struct

from railmon.inputs.drafting.journeys import Call, Journey
from railmon.model.network import Network


class Leg(Struct, gc=False):
    """A train on one link. Times are `exact` unless they are spread over skipped stations."""

    start: str
    end: str
    enter_s: float
    leave_s: float
    stood_s: float  # at `start`, before entering
    exact: bool


class Trip(Struct, gc=False):
    """A journey laid on the links."""

    planned: bool
    legs: list[Leg]
    yards: list[Call]  # where a freight train was made up, and where it was broken up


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


def lay_trips(network: Network, journeys: Sequence[Journey]) -> list[Trip]:
    """The journeys that took up track."""
    trips = (Trip(j.planned, list(_legs(network, j)), _yards(j)) for j in journeys if j.real)
    return [trip for trip in trips if trip.legs]


def section_passages(network: Network, trips: Sequence[Trip]) -> dict[str, list[Passage]]:
    """Each section's passages, in the order of entry."""
    directions: dict[tuple[str, str], tuple[str, bool]] = {}
    for section in network.sections.values():
        for start, end in pairwise(section.stations):
            directions[start, end], directions[end, start] = (section.id, True), (section.id, False)
    passages = defaultdict(list)
    for trip in trips:
        for (name, forward), part in groupby(trip.legs, lambda leg: directions[leg.start, leg.end]):
            passages[name].append(Passage(forward, trip.planned, list(part)))
    return {name: sorted(found, key=lambda p: p.enter_s) for name, found in passages.items()}


def loads_on_entry(spans_s: Iterable[tuple[float, float]]) -> Iterator[int]:
    """How many trains are on a line as each enters, from times of entry and exit in that order."""
    leaving_s: list[float] = []
    for enter_s, leave_s in spans_s:
        while leaving_s and leaving_s[0] <= enter_s:
            heapq.heappop(leaving_s)
        heapq.heappush(leaving_s, leave_s)
        yield len(leaving_s)


def _yards(journey: Journey) -> list[Call]:
    """A first call with no arrival, and a last with no departure, unless a plan goes further."""
    if not (journey.freight and journey.calls):
        return []
    first, last = journey.calls[0], journey.calls[-1]
    whole = journey.plan or [first.station, last.station]
    begins = first.station == whole[0] and (journey.planned or first.arrival_s is None)
    ends = last.station == whole[-1] and (journey.planned or last.departure_s is None)
    return [call for call, is_end in ((first, begins), (last, ends)) if is_end]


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
