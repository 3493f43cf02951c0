"""The simulated track: signal blocks between stations, and tracks within them."""

import math
import random

from railmon.model.network import Network
from railmon.model.times import MINUTE_S
from railmon.simulation.script import Working

_FREIGHT_SPEED_KMH = 60
_GRADIENT_SPREAD = 0.04


class Track:
    """Room for so many trains. `station` is where trains wait for it."""

    __slots__ = ("free", "room", "station")

    def __init__(self, station: str, room: int = 1) -> None:
        self.station = station
        self.room = self.free = room


class Line:
    """One direction of a link. Both directions of single track share their only block."""

    __slots__ = ("berth", "blocks", "booked_s", "entered_s", "km", "run_s", "single")

    def __init__(
        self, blocks: list[Track], berth: Track, single: bool, km: float, booked_s: float
    ) -> None:
        self.blocks = blocks
        self.berth = berth  # the running line through the station at the far end
        self.single = single
        self.km = km
        self.booked_s = booked_s  # what the network's table says
        self.run_s = booked_s  # the truth, which gradients make different
        self.entered_s = -math.inf

    @property
    def empty(self) -> bool:
        return all(block.free for block in self.blocks)


class Layout:
    """All the track of a network, with signals `block_km` apart on double track.

    A station has its `tracks` as loops, a running line for each double-track link that leads in,
    and one for all its single-track links. With `cross_anywhere` each of those has its own too, so
    that opposing trains can cross at every station and never lock the line.
    """

    def __init__(self, network: Network, block_km: float, cross_anywhere: bool) -> None:
        self.cross_anywhere = cross_anywhere
        self._stations = network.stations
        self.loops = {s.id: Track(s.id, s.tracks or 0) for s in network.stations.values()}
        self.lines: dict[tuple[str, str], Line] = {}
        self.single_berths: dict[str, Track] = {}  # the running lines that both directions use
        gradients = random.Random(0)
        for link in network.tables.links:
            single = link.tracks == 1
            booked_s = network.run_min(link, _FREIGHT_SPEED_KMH) * MINUTE_S
            shared = [Track(link.start)]
            climb = gradients.gauss(0, _GRADIENT_SPREAD)
            for start, end, sign in ((link.start, link.end, 1), (link.end, link.start, -1)):
                blocks = [Track(start) for _ in range(max(1, round(link.km / block_km)))]
                berth = Track(end)
                if single and not cross_anywhere:
                    berth = self.single_berths.setdefault(end, berth)
                line = Line(shared if single else blocks, berth, single, link.km, booked_s)
                line.run_s *= 1 + sign * climb
                self.lines[start, end] = line

    def too_long(self, working: Working, station: str) -> bool:
        return (working.length_m or 0) > (self._stations[station].track_length_m or math.inf)

    def goods_barred(self, working: Working, station: str) -> bool:
        return working.dangerous_goods and self._stations[station].dangerous_goods is False

    def fits(self, working: Working, station: str) -> bool:
        """Whether the train may use the station's loops."""
        return not (self.too_long(working, station) or self.goods_barred(working, station))
