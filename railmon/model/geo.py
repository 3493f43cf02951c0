"""Places on the Earth, taken as a sphere."""

import math
from typing import TypeAlias

EARTH_KM = 6371.0

Xyz: TypeAlias = tuple[float, float, float]


def in_space(lat: float, lon: float) -> Xyz:
    """A place's coordinates from the Earth's centre, in km."""
    north, east = math.radians(lat), math.radians(lon)
    flat_km = EARTH_KM * math.cos(north)
    return flat_km * math.cos(east), flat_km * math.sin(east), EARTH_KM * math.sin(north)


def distance_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The distance along the surface."""
    chord_km = math.dist(in_space(lat, lon), in_space(other_lat, other_lon))
    return 2 * EARTH_KM * math.asin(min(1.0, chord_km / (2 * EARTH_KM)))


def on_surface(place: Xyz) -> tuple[float, float]:
    """The latitude and longitude above coordinates in space."""
    x, y, z = place
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def nearest_on_line(place: Xyz, start: Xyz, end: Xyz) -> tuple[float, float]:
    """How near in km a straight line comes to the place, and at what share of its length."""
    to_start, to_end, length = math.dist(place, start), math.dist(place, end), math.dist(start, end)
    if length == 0:
        return to_start, 0.0
    along = min(length, max(0.0, (to_start**2 - to_end**2 + length**2) / (2 * length)))
    share = along / length
    return math.dist(place, [a + share * (b - a) for a, b in zip(start, end, strict=True)]), share
