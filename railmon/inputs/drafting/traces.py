"""Makes journeys of GPS traces, and finds stations in them where none are known."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from railmon.inputs.drafting.journeys import Call, Journey, Point
from railmon.model.geo import distance_km, in_space
from railmon.model.settings.infer import InferSettings
from railmon.model.tables import Station
from railmon.model.times import MINUTE_S

_WANDER_KM = 0.1  # how far the points of a standing train may stray
_SAMPLE_KM = 0.1
_LONGEST_STRAIGHT_KM = 30.0  # over a longer gap, a straight line says little of the track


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
            name, guessed = f"GPS{len(stations) + 1}", ("id", "lat", "lon")
            stations.append(Station(name, lat=round(lat, 5), lon=round(lon, 5), guessed=guessed))
    return stations


def _stands(trace: list[Point], stand_min: float) -> Iterator[Point]:
    since, found = trace[0], False
    for point in trace:
        if distance_km(since.lat, since.lon, point.lat, point.lon) > _WANDER_KM:
            since, found = point, False
        elif not found and point.time_s - since.time_s >= stand_min * MINUTE_S:
            found = True
            yield since


def trace_journeys(
    traces: Sequence[list[Point]], stations: Sequence[Station], settings: InferSettings
) -> Iterator[Journey]:
    """Each trace as calls at the stations that it comes near, timed where it is nearest."""
    places = {
        s.id: in_space(s.lat, s.lon) for s in stations if s.lat is not None and s.lon is not None
    }
    if not places:
        return
    names, tree = list(places), KDTree(list(places.values()))
    for trace in traces:
        samples = _samples(trace)
        off_km, nearest = tree.query(samples[:, 1:])
        calls = []
        off_km, nearest = np.asarray(off_km), np.asarray(nearest)
        near = np.flatnonzero(off_km <= settings.station_km)
        for station, indexes in groupby(near, nearest.item):
            visit = np.array(list(indexes))
            times_s = samples[visit[off_km[visit] <= off_km[visit].min() + _WANDER_KM], 0]
            calls.append(Call(names[station], float(times_s[0]), float(times_s[-1])))
        yield Journey(calls, planned=False)


def _samples(trace: list[Point]) -> "np.ndarray[Any, np.dtype[np.float64]]":
    """Rows of time, x, y and z: the points, and steps along the straight lines between them."""
    points = np.array([(point.time_s, *in_space(point.lat, point.lon)) for point in trace])
    parts = []
    for start, end in pairwise(points):
        km = math.dist(start[1:], end[1:])
        steps = 1 + int(km / _SAMPLE_KM) if km <= _LONGEST_STRAIGHT_KM else 1
        parts.append(np.linspace(start, end, steps, endpoint=False))
    return np.concatenate([*parts, points[-1:]])
