"""What slows trains on the way ahead: restrictions, and sections that are over their limit."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from railmon.agents.network_index import Floats, Ints, NetworkIndex
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.saturation.limits import CountedSection
from railmon.model.settings import Settings
from railmon.model.speed import section_speed_kmh
from railmon.model.times import HOUR_S, MINUTE_S

# Rows, with times in seconds from now. No train may begin a leg before OPENS, nor end it before
# RECEIVES. Up to SLOW_UNTIL it takes at least LEAST, and a share SLOWDOWN longer than usual.
OPENS, RECEIVES, LEAST, SLOWDOWN, SLOW_UNTIL, _ROWS = range(6)
# The models bring a jammed section to a standstill; real ones creep.
_MOST_SLOWDOWN = 4.0


class Hindrances:
    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        restrictions: Restrictions,
        crowded: Iterable[CountedSection],
        now_s: float,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self._by_leg: dict[int, list[float]] = {}
        for restriction in restrictions.by_place.values():
            if restriction.until_s > now_s:
                self._restrict(restriction, restriction.until_s - now_s)
        for section in crowded:
            self._slow_down(section)

    def on(self, legs: Ints) -> Floats | None:
        """A column for each of the legs, or None if nothing hinders any of them."""
        hindered = np.array([-1, *sorted(self._by_leg)])
        at = hindered.searchsorted(legs, side="right") - 1
        at *= hindered[at] == legs
        if not at.any():
            return None
        table = np.array([[0.0] * _ROWS, *(self._by_leg[leg] for leg in sorted(self._by_leg))])
        return table.T.take(at, axis=1)

    def _add(self, link: tuple[str, str], row: int, value: float) -> None:
        values = self._by_leg.setdefault(self._network_index.link_legs[link], [0.0] * _ROWS)
        values[row] = max(values[row], value)

    def _restrict(self, restriction: InForce, left_s: float) -> None:
        event, network = restriction.event, self._network_index.network
        open_s = self._settings.forecast.open_closure_hours * HOUR_S
        closed_s = open_s if left_s == math.inf else left_s
        if event.station and restriction.closed:
            for neighbour in network.neighbours[event.station]:
                self._add((neighbour, event.station), RECEIVES, closed_s)
        for link in restriction.links:
            if restriction.closed:
                self._add(link, OPENS, closed_s)
            elif event.speed_kmh:
                self._add(link, LEAST, HOUR_S * network.km_along(link) / event.speed_kmh)
                self._add(link, SLOW_UNTIL, left_s)

    def _slow_down(self, section: CountedSection) -> None:
        """Learned times hold up to the limit, so only the density beyond it slows trains.

        That lasts for as long as the trains now on the section take to run through it.
        """
        usual_kmh, present_kmh = (
            section_speed_kmh(section.norm, trains, self._settings.saturation)
            for trains in (min(section.norm.limit, len(section.runs)), len(section.runs))
        )
        factor = usual_kmh / max(present_kmh, usual_kmh / _MOST_SLOWDOWN) if usual_kmh else 1.0
        for direction in section.directions:
            for link in pairwise(self._network_index.directions[direction].stations):
                self._add(link, SLOWDOWN, factor - 1)
                self._add(link, SLOW_UNTIL, factor * section.norm.run_min * MINUTE_S)
