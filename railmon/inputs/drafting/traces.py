"""Makes journeys and links of GPS traces, and finds stations in them where none are known."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, count, groupby, pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.spatial import KDTree

from railmon.inputs.drafting.hops import ROUNDING_S
from railmon.inputs.drafting.journeys import Call, Journey, Pair, Point, pair
from railmon.inputs.drafting.links import GivenLink
from railmon.inputs.drafting.sections import chains
from railmon.inputs.drafting.traced_lines import TracedLines
from railmon.model.geo import Xyz, distance_km, in_space, nearest_on_line, on_surface
from railmon.model.settings.infer import InferSettings
from railmon.model.tables import Station
from railmon.model.times import HOUR_S, MINUTE_S

_WANDER_KM = 0.1  # how far the points of a standing train may stray
_SAMPLE_KM = 0.5
_LONGEST_STRAIGHT_KM = 30.0  # over a longer gap, a straight line says little of the track
_BEND_KM = 0.2  # a shape leaves out smaller bends


def without_strays(trace: list[Point], max_speed_kmh: float) -> list[Point]:
    """The trace, less each point that no train could have reached from either side."""
    jumps = [
        distance_km(a.lat, a.lon, b.lat, b.lon) * HOUR_S
        > max_speed_kmh * (b.time_s - a.time_s + ROUNDING_S)
        for a, b in pairwise(trace)
    ]
    if not any(jumps):
        return trace
    # An end has one side only, and is the stray unless its neighbour is.
    sides = [jumps[1:2] == [False], *jumps, jumps[-2:-1] == [False]]
    return [p for p, both in zip(trace, pairwise(sides), strict=True) if not all(both)]


def find_stations(traces: Sequence[list[Point]], settings: InferSettings) -> list[Station]:
    """A station wherever trains stand, begin or end. A stand gives the better place."""
    points = [point for trace in traces for point in _stands(trace, settings.stand_min)]
    points += [point for trace in traces if len(trace) > 1 for point in (trace[0], trace[-1])]
    if not points:
        return []
    tree = KDTree([in_space(point.lat, point.lon) for point in points])
    stations: list[Station] = []
    covered: set[int] = set()
    for index, (_, lat, lon) in enumerate(points):
        if index not in covered:
            covered.update(tree.query_ball_point(in_space(lat, lon), 2 * settings.station_km))
            stations.append(_drafted_station(f"GPS{len(stations) + 1}", lat, lon))
    return stations


def _stands(trace: list[Point], stand_min: float) -> Iterator[Point]:
    since, found = trace[0], False
    for point in trace:
        if distance_km(since.lat, since.lon, point.lat, point.lon) > _WANDER_KM:
            since, found = point, False
        elif not found and point.time_s - since.time_s >= stand_min * MINUTE_S:
            found = True
            yield since


def ending_at(terminals: Sequence[Station], trace: list[Point], yard_km: float) -> list[Point]:
    """The trace, with an end that lies in a terminal's yard moved to the terminal's own place."""
    places = [(s.lat, s.lon) for s in terminals if s.lat is not None and s.lon is not None]
    trace = list(trace)
    for end in (0, -1) if places else ():
        time_s, lat, lon = trace[end]
        off_km, place = min((distance_km(lat, lon, *place), place) for place in places)
        if off_km <= yard_km:
            trace[end] = Point(time_s, *place)
    return trace


class _Waypoint(NamedTuple):
    """A point of a trace, or a place that the train must have passed between two points."""

    place: int
    time_s: float
    at: Xyz


class Tracing:
    """The traces as journeys between stations, and the line that each link follows.

    With `junctions`, a station is `added` wherever lines join or end away from a listed one.
    """

    def __init__(
        self,
        traces: Sequence[list[Point]],
        stations: Sequence[Station],
        junctions: bool,
        settings: InferSettings,
    ) -> None:
        spaced = [[in_space(point.lat, point.lon) for point in trace] for trace in traces]
        places = {
            s.id: in_space(s.lat, s.lon)
            for s in stations
            if s.lat is not None and s.lon is not None
        }
        met = _stations_met(spaced, places, settings.station_km)
        self._lines = TracedLines(spaced, list(met.values()))
        self._names = dict(enumerate(met))
        titles = {station.id: station.name for station in stations}
        self._titles = {at: text for at, name in self._names.items() if (text := titles[name])}
        self.added = self._add_junctions({s.id for s in stations}) if junctions else []
        self._ways: defaultdict[Pair, Counter[tuple[int, ...]]] = defaultdict(Counter)
        self.journeys = [
            self._journey(list(self._waypoints(*each)))
            for each in zip(traces, spaced, self._lines.traces, strict=True)
        ]

    def links(self) -> dict[Pair, GivenLink]:
        """For each two stations in a row, the way that most trains took between them."""
        links = {}
        for key, ways in sorted(self._ways.items()):
            line = [self._lines.places[place] for place in ways.most_common(1)[0][0]]
            bends = map(on_surface, _simplified(line)[1:-1])
            links[key] = GivenLink(
                km=round(sum(map(math.dist, line, line[1:])), 1),
                shape=tuple((round(lat, 4), round(lon, 4)) for lat, lon in bends),
            )
        return links

    def _add_junctions(self, taken: set[str]) -> list[Station]:
        """A link is known by its two stations, so a second line between two gets one midway."""
        lines, listed = self._lines, len(self._names)
        places = {place for place, ahead in enumerate(lines.joined) if len(ahead) not in (0, 2)}
        ends: set[frozenset[int]] = set()
        for chain in sorted(chains(dict(enumerate(lines.joined)), self._names), key=len):
            places |= {chain[0], chain[-1]}
            if chain[0] == chain[-1]:
                places |= {chain[len(chain) // 3], chain[2 * len(chain) // 3]}
            elif frozenset((chain[0], chain[-1])) in ends:
                places.add(chain[len(chain) // 2])
            ends.add(frozenset((chain[0], chain[-1])))
        names = (name for number in count(1) if (name := f"GPS{number}") not in taken)
        added = []
        for place in sorted(place for place in places if place >= listed):
            name = self._names[place] = next(names)
            station = _drafted_station(name, *on_surface(lines.places[place]))
            added.append(replace(station, name=self._described(place, name)))
        return added

    def _described(self, place: int, name: str) -> str | None:
        """A name for a junction, from the nearest listed station that has one."""
        places = self._lines.places
        near = [(math.dist(places[place], places[at]), text) for at, text in self._titles.items()]
        return "{}, {:.0f} km from {}".format(name, *min(near)) if near else None

    def _waypoints(
        self, trace: list[Point], spaced: list[Xyz], places: list[int]
    ) -> Iterator[_Waypoint]:
        points = list(map(_Waypoint, places, [point.time_s for point in trace], spaced))
        for start, end in pairwise(points):
            yield start
            between = self._lines.way(start.place, end.place)
            line = [start.at, *(self._lines.places[place] for place in between), end.at]
            km = list(accumulate(map(math.dist, line, line[1:])))
            for place, done_km, at in zip(between, km, line[1:], strict=False):
                time_s = start.time_s + (end.time_s - start.time_s) * done_km / km[-1]
                yield _Waypoint(place, time_s, at)
        yield points[-1]

    def _journey(self, waypoints: list[_Waypoint]) -> Journey:
        calls: list[Call] = []
        way: list[int] = []
        for place, group in groupby(range(len(waypoints)), lambda index: waypoints[index].place):
            # Scatter and shunting turn back on themselves, and are no part of the way.
            way = way[: way.index(place)] if place in way else way
            way.append(place)
            if (name := self._names.get(place)) is None:
                continue
            indexes = list(group)
            around = waypoints[max(0, indexes[0] - 1) : indexes[-1] + 2]
            call = Call(name, *_nearest_times_s(self._lines.places[place], around))
            if calls and calls[-1].station == name:
                calls[-1].departure_s = call.departure_s
            else:
                if calls:
                    key = pair(calls[-1].station, name)
                    self._ways[key][tuple(way if key[1] == name else way[::-1])] += 1
                calls.append(call)
            way = [place]
        return Journey(calls, planned=False)


def _drafted_station(name: str, lat: float, lon: float) -> Station:
    return Station(name, lat=round(lat, 5), lon=round(lon, 5), guessed=("id", "lat", "lon"))


def _stations_met(
    traces: Sequence[list[Xyz]], stations: dict[str, Xyz], station_km: float
) -> dict[str, Xyz]:
    """The stations that a trace comes near, on the straight lines between its points."""
    samples = [np.array(trace) for trace in traces]
    for start, end in (step for trace in traces for step in pairwise(trace)):
        if _SAMPLE_KM < (km := math.dist(start, end)) <= _LONGEST_STRAIGHT_KM:
            shares = np.arange(_SAMPLE_KM, km, _SAMPLE_KM)[:, None] / km
            samples.append(start + shares * np.subtract(end, start))
    along = KDTree(np.concatenate(samples))
    return {name: at for name, at in stations.items() if along.query(at)[0] <= station_km}


def _nearest_times_s(station: Xyz, waypoints: list[_Waypoint]) -> tuple[float, float]:
    """When the train first and last was about as near to the station as it came."""
    passes = [(math.dist(station, point.at), point.time_s) for point in waypoints]
    for start, end in pairwise(waypoints):
        off_km, share = nearest_on_line(station, start.at, end.at)
        passes.append((off_km, start.time_s + share * (end.time_s - start.time_s)))
    least_km = min(passes)[0]
    times_s = [time_s for off_km, time_s in passes if off_km <= least_km + _WANDER_KM]
    return min(times_s), max(times_s)


def _simplified(line: list[Xyz]) -> list[Xyz]:
    """The line without its small bends, by Douglas and Peucker's method."""
    kept, spans = {0, len(line) - 1}, [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        offsets = [
            (nearest_on_line(line[index], line[first], line[last])[0], index)
            for index in range(first + 1, last)
        ]
        if offsets and (furthest := max(offsets))[0] > _BEND_KM:
            kept.add(furthest[1])
            spans += [(first, furthest[1]), (furthest[1], last)]
    return [line[index] for index in sorted(kept)]
