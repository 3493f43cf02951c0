"""The simulated track: signal blocks between stations, and tracks within them.

A station has one running line for each direction of arrival, and its `tracks` as loops beside
them. A train enters single track only with a place to stand at the far end, so opposing trains
can always cross and never deadlock.
"""

import math
import random

from railmon.model.network import Network
from railmon.model.times import MINUTE_S

_FREIGHT_SPEED_KMH = 60
_GRADIENT_SPREAD = 0.04


class Track:
    """Room for so many trains. `station` is where trains wait for it."""

    __slots__ = ("free", "station")

    def __init__(self, station: str, room: int = 1) -> None:
        self.station = station
        self.free = room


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


class Layout:
    """All the track of a network, with signals `block_km` apart on double track."""

    def __init__(self, network: Network, block_km: float) -> None:
        self.loops = {s.id: Track(s.id, s.tracks or 0) for s in network.stations.values()}
        self.lines: dict[tuple[str, str], Line] = {}
        gradients = random.Random(0)
        for link in network.tables.links:
            single = link.tracks == 1
            booked_s = network.run_min(link, _FREIGHT_SPEED_KMH) * MINUTE_S
            shared = [Track(link.start)]
            climb = gradients.gauss(0, _GRADIENT_SPREAD)
            for start, end, sign in ((link.start, link.end, 1), (link.end, link.start, -1)):
                blocks = [Track(start) for _ in range(max(1, round(link.km / block_km)))]
                line = Line(shared if single else blocks, Track(end), single, link.km, booked_s)
                line.run_s *= 1 + sign * climb
                self.lines[start, end] = line
