"""Straight-line distances between stations, and coordinates that running times show to be wrong."""

from collections import defaultdict
from collections.abc import Mapping

from railmon.inputs.drafting.hops import ROUNDING_MIN, Hop
from railmon.inputs.drafting.journeys import Pair
from railmon.model.geo import distance_km
from railmon.model.tables import Station


def straight_km(start: Station, end: Station) -> float | None:
    if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
        return None
    return distance_km(start.lat, start.lon, end.lat, end.lon)


def too_fast(km: float, hop: Hop, max_speed_kmh: float) -> bool:
    minutes = hop.typical_min
    return minutes is not None and 60 * km / (minutes + ROUNDING_MIN) > max_speed_kmh


def misplaced(
    stations: Mapping[str, Station], hops: Mapping[Pair, Hop], max_speed_kmh: float
) -> list[str]:
    """Stations that no train could have reached from any side, were they where they are said to be.

    Railways give old codes to new places, so a list of stations can be far out.
    """
    verdicts = defaultdict(list)
    for (one, other), hop in hops.items():
        km = straight_km(stations[one], stations[other])
        if km is not None and hop.minutes:
            verdict = too_fast(km, hop, max_speed_kmh)
            verdicts[one].append(verdict)
            verdicts[other].append(verdict)
    return sorted(name for name, found in verdicts.items() if len(found) > 1 and all(found))
