"""Points along a route. Each station has two: the arrival at it, then the departure from it.

Lists of times have one value per point. Point -1 means that the train has not started.
"""

ARRIVALS, DEPARTURES = slice(0, None, 2), slice(1, None, 2)


def arrival_at(station_index: int) -> int:
    return 2 * station_index


def departure_from(station_index: int) -> int:
    return 2 * station_index + 1


def station_index(point: int) -> int:
    """The point's station, or the origin before the start."""
    return point >> 1 if point > 0 else 0


def is_departure(point: int) -> bool:
    return point > 0 and point % 2 == 1


def next_arrival(point: int) -> int:
    """The arrival at the station after the point's own."""
    return arrival_at(station_index(point) + 1)
