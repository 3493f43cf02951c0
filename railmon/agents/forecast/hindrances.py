"""What slows trains on the way ahead: restrictions, and lanes that are over their limit."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from railmon.agents.atlas import Atlas, Floats
from railmon.agents.lanes import Lane
from railmon.agents.restrictions import Restrictions
from railmon.model.settings import Settings
from railmon.model.speed import section_speed_kmh
from railmon.model.times import HOUR_S

# The models bring a jammed lane to a standstill; real ones creep.
_MOST_SLOWDOWN = 4.0


class Hindrances:
    """One value per leg. Times are in seconds from now."""

    def __init__(
        self,
        atlas: Atlas,
        settings: Settings,
        restrictions: Restrictions,
        crowded: Iterable[Lane],
        now_s: float,
    ) -> None:
        table = np.zeros((5, len(atlas.leg_s)))
        self.opens_s: Floats = table[0]  # no train may begin the leg before this
        self.receives_s: Floats = table[1]  # nor end it before this
        self.least_s: Floats = table[2]
        self.slowdown: Floats = table[3]  # the share of its time that is added
        self.slow_until_s: Floats = table[4]
        open_s = settings.forecast.open_closure_hours * HOUR_S
        for restriction in restrictions.by_place.values():
            left_s, event = restriction.until_s - now_s, restriction.event
            closed_s = open_s if left_s == math.inf else left_s
            if left_s <= 0:
                continue
            if event.station and restriction.closed:
                for neighbour in atlas.network.neighbours[event.station]:
                    self.receives_s[atlas.link_legs[neighbour, event.station]] = closed_s
            for leg in (atlas.link_legs[pair] for pair in restriction.links):
                if restriction.closed:
                    self.opens_s[leg] = max(self.opens_s[leg], closed_s)
                elif event.speed_kmh:
                    least_s = HOUR_S * atlas.leg_km[leg] / event.speed_kmh
                    self.least_s[leg] = max(self.least_s[leg], least_s)
                    self.slow_until_s[leg] = max(self.slow_until_s[leg], left_s)
        for lane in crowded:
            self._slow_down(atlas, settings, lane)

    def _slow_down(self, atlas: Atlas, settings: Settings, lane: Lane) -> None:
        """Learned times hold up to the limit, so only the density beyond it slows trains.

        That lasts for as long as the trains now on the lane take to run through it.
        """
        usual_kmh, present_kmh = (
            section_speed_kmh(lane.norm, trains, settings.saturation)
            for trains in (min(lane.norm.limit, len(lane.runs)), len(lane.runs))
        )
        factor = usual_kmh / max(present_kmh, usual_kmh / _MOST_SLOWDOWN) if usual_kmh else 1.0
        for way in lane.ways:
            for pair in pairwise(atlas.ways[way].stations):
                leg = atlas.link_legs[pair]
                self.slowdown[leg] = factor - 1
                self.slow_until_s[leg] = max(
                    self.slow_until_s[leg], factor * lane.norm.run_min * 60
                )
