"""Sums up the stations that logs name and the network lacks."""

from collections import Counter

from railmon.inputs.parsing.names import StationIndex, shown
from railmon.model.network import Network

_MOST_COUNTED = 10_000


class UnknownStations:
    """Counts them as they come, so that each is reported once, and not with every event."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.counts: Counter[str] = Counter()
        self._first_places: dict[str, str] = {}

    def add(self, station: str, place: str = "") -> None:
        if station in self.counts or len(self.counts) < _MOST_COUNTED:
            self.counts[station] += 1
            self._first_places.setdefault(station, place)

    def summary(self, most: int = 10) -> list[str]:
        """A heading, and the commonest with their nearest names. Nothing if there are none."""
        if not self.counts:
            return []
        index = StationIndex(self._network.stations.values())
        lines = [f"Stations that are not in the network: {len(self.counts):,}"]
        for station, count in self.counts.most_common(most):
            place, near = self._first_places[station], index.nearest(station)
            lines.append(
                f"  {shown(station)}: {count:,} {'event' if count == 1 else 'events'}"
                + (f", first at {place}" if place else "")
                + (f"; nearest: {', '.join(near)}" if near else "")
            )
        if len(self.counts) > most:
            lines.append(f"  and {len(self.counts) - most:,} more")
        return lines
