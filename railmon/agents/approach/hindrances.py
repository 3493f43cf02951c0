"""What slows trains on the way ahead: restrictions, and sections that are over their limit."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railmon.agents.approach.legs import Legs
from railmon.agents.network_index import Floats, Ints, NetworkIndex
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.saturation.limits import CountedSection
from railmon.model.settings import Settings
from railmon.model.speed import section_speed_kmh
from railmon.model.times import HOUR_S, MINUTE_S

# The models bring a jammed section to a standstill; real ones creep.
_MOST_SLOWDOWN = 4.0


class Slowdowns(NamedTuple):
    """From `start_s` to `end_s`, a column's leg takes `factor` times as long, or `least_s`."""

    columns: Ints
    start_s: Floats
    end_s: Floats
    factor: Floats
    least_s: Floats


class Stoppages(NamedTuple):
    """No train reaches a column's point from `start_s` to `end_s`."""

    columns: Ints
    start_s: Floats
    end_s: Floats


class Hindrances:
    """Times are in seconds from now. A leg may be hindered several times."""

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
        self._slow: list[tuple[float, ...]] = []  # leg, then the fields of Slowdowns
        self._closed: list[tuple[float, ...]] = []  # leg, start, end, whether a link is closed
        for restriction in restrictions.by_place.values():
            if restriction.until_s > now_s:
                self._restrict(restriction, now_s)
        for section in crowded:
            self._slow_down(section)

    def slowdowns(self, legs: Legs) -> Slowdowns | None:
        found = _on_legs(self._slow, legs)
        return found and Slowdowns(found[0], *found[1])

    def stoppages(self, legs: Legs) -> Stoppages | None:
        """A closed link bars the departure onto it, and a closed station the arrival at it."""
        found = _on_legs(self._closed, legs)
        if found is None:
            return None
        columns, (start_s, end_s, link_closed) = found
        return Stoppages(columns - link_closed.astype(np.int64), start_s, end_s)

    def _restrict(self, restriction: InForce, now_s: float) -> None:
        event, index = restriction.event, self._network_index
        start_s, end_s = restriction.start_s - now_s, restriction.until_s - now_s
        if start_s <= 0:
            start_s = -math.inf  # so that it also holds a train which is overdue there
        if not restriction.closed:
            for link in restriction.links if event.speed_kmh else ():
                least_s = HOUR_S * index.network.km_along(link) / (event.speed_kmh or math.inf)
                self._slow.append((index.link_legs[link], start_s, end_s, 1.0, least_s))
            return
        if end_s == math.inf:
            end_s = max(start_s, 0.0) + self._settings.forecast.open_closure_hours * HOUR_S
        links = restriction.links
        if event.station:
            links = tuple((n, event.station) for n in index.network.neighbours[event.station])
        self._closed += [(index.link_legs[k], start_s, end_s, not event.station) for k in links]

    def _slow_down(self, section: CountedSection) -> None:
        """Learned times hold up to the limit, so only the density beyond it slows trains.

        That lasts for as long as the trains now on the section take to run through it.
        """
        index = self._network_index
        usual_kmh, present_kmh = (
            section_speed_kmh(section.norm, trains, self._settings.saturation)
            for trains in (min(section.norm.limit, len(section.runs)), len(section.runs))
        )
        factor = usual_kmh / max(present_kmh, usual_kmh / _MOST_SLOWDOWN) if usual_kmh else 1.0
        end_s = factor * section.norm.run_min * MINUTE_S
        for direction in section.directions:
            for link in pairwise(index.directions[direction].stations):
                self._slow.append((index.link_legs[link], -math.inf, end_s, factor, 0.0))


def _on_legs(rows: list[tuple[float, ...]], legs: Legs) -> tuple[Ints, Floats] | None:
    """Pair each leg still to be run with every row for it: its column, and the row's values."""
    if not rows:
        return None
    table = np.array(sorted(rows)).T
    hindered = table[0].astype(np.int64)
    firsts = hindered.searchsorted(legs.legs)
    counts = hindered.searchsorted(legs.legs, side="right") - firsts
    columns = np.arange(len(counts)).repeat(counts * legs.to_come)
    if not len(columns):
        return None
    within = np.arange(len(columns)) - columns.searchsorted(columns)
    return columns, table[1:, firsts[columns] + within]
