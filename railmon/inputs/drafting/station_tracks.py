"""Drafts each station's tracks from the trains that stood or crossed there together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from railmon.inputs.drafting.traffic import Trip
from railmon.model.network import Network
from railmon.model.settings.infer import InferSettings
from railmon.model.tables import Station
from railmon.model.times import DAY_S, MINUTE_S

_LOOP_STAND_S = 2 * MINUTE_S  # a shorter stop is made on the running line
_LEAST_YARD_TRAINS = 5  # a few reported runs begin or end anywhere, because the log does


class _Visit(NamedTuple):
    arrival_s: float
    departure_s: float
    came_from: str | None  # None in a yard, where a train is made up or broken up

    @property
    def stood_s(self) -> float:
        return self.departure_s - self.arrival_s


def with_station_tracks(
    network: Network, trips: Sequence[Trip], settings: InferSettings
) -> list[Station]:
    """The stations, with the tracks that they must at least have, and the use made of those.

    A loop that no train needed cannot be seen, so a station that shows none gets no figure.
    """
    visits = _visits(trips, settings.yard_min * MINUTE_S)
    days = {planned: _days(trips, planned) for planned in (False, True)}
    loops = {
        name: max(
            _loops(network, name, visits[name, planned], planned, settings) for planned in days
        )
        for name in network.stations
    }
    stations = []
    for name, station in network.stations.items():
        if not loops[name]:
            stations.append(station)
            continue
        # The fuller account of the two tells how much the tracks are used.
        planned = len(visits[name, True]) >= len(visits[name, False])
        stands_s = [v.stood_s for v in visits[name, planned] if v.stood_s >= _LOOP_STAND_S]
        figures = {
            "tracks": loops[name],
            "trains_per_day": round(len(stands_s) / days[planned], 1),
            "occupation_min": round(fmean(stands_s or [0]) / MINUTE_S, 1),
        }
        guesses = {key: value for key, value in figures.items() if getattr(station, key) is None}
        stations.append(replace(station, **guesses, guessed=(*station.guessed, *guesses)))
    return stations


def _visits(trips: Sequence[Trip], yard_s: float) -> defaultdict[tuple[str, bool], set[_Visit]]:
    """By station, and planned or not. Two numbers with the same times are one train."""
    visits = defaultdict(set)
    for trip in trips:
        for inward, onward in pairwise(trip.legs):
            if inward.exact and onward.exact and inward.end == onward.start:
                visit = _Visit(inward.leave_s, max(inward.leave_s, onward.enter_s), inward.start)
                visits[inward.end, trip.planned].add(visit)
        for call in trip.yards:
            if call.station == trip.legs[0].start and call.last_s == trip.legs[0].enter_s:
                span_s = (trip.legs[0].enter_s - yard_s, trip.legs[0].enter_s)
            else:
                span_s = (trip.legs[-1].leave_s, trip.legs[-1].leave_s + yard_s)
            visits[call.station, trip.planned].add(_Visit(*span_s, None))
    return visits


def _days(trips: Sequence[Trip], planned: bool) -> float:
    starts_s = [trip.legs[0].enter_s for trip in trips if trip.planned == planned] or [0.0]
    return max(1.0, (max(starts_s) - min(starts_s)) / DAY_S)


def _loops(
    network: Network, station: str, visits: set[_Visit], planned: bool, settings: InferSettings
) -> int:
    """The most trains that were clear of the running lines at once.

    A timetable puts a long stand in a loop. An actual one may be a queue on the running line.
    """
    lines = max((link.tracks for link in network.neighbours[station].values()), default=1)
    branches = max(0, len(network.neighbours[station]) - 2)  # each brings a line of its own
    if not planned and sum(visit.came_from is None for visit in visits) < _LEAST_YARD_TRAINS:
        visits = {visit for visit in visits if visit.came_from is not None}
    needed = int(planned and any(v.stood_s >= settings.loop_min * MINUTE_S for v in visits))
    for together in _together(visits):
        sides = Counter(visit.came_from for visit in together)
        in_yard = sides.pop(None, 0)
        # Trains from one side share the running lines of their direction.
        behind = sum(max(0, trains - (lines + 1) // 2) for trains in sides.values())
        needed = max(needed, in_yard + max(behind, sides.total() - lines - branches))
    return needed


def _together(visits: set[_Visit]) -> Iterator[list[_Visit]]:
    """The trains in the station at each arrival.

    Times are rounded. So a train that leaves just as another arrives has crossed it if that one
    comes from the other side, and has made room for it if not.
    """
    present: list[_Visit] = []
    for visit in sorted(visits, key=lambda v: (v.arrival_s, v.departure_s, v.came_from or "")):
        present = [
            other
            for other in present
            if other.departure_s > visit.arrival_s
            or (other.departure_s == visit.arrival_s and other.came_from != visit.came_from)
        ]
        present.append(visit)
        yield present
