"""Places on the Earth, taken as a sphere."""

import math

EARTH_KM = 6371.0


def in_space(lat: float, lon: float) -> tuple[float, float, float]:
    """A place's coordinates from the Earth's centre, in km."""
    north, east = math.radians(lat), math.radians(lon)
    flat_km = EARTH_KM * math.cos(north)
    return flat_km * math.cos(east), flat_km * math.sin(east), EARTH_KM * math.sin(north)


def distance_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The distance along the surface."""
    chord_km = math.dist(in_space(lat, lon), in_space(other_lat, other_lon))
    return 2 * EARTH_KM * math.asin(min(1.0, chord_km / (2 * EARTH_KM)))
