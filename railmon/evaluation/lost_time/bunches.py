"""Freight trains that were sent out unusually close together, as in a surge of traffic."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import isnan
from typing import NamedTuple

from railmon.agents.network_index import Route
from railmon.agents.points import departure_from
from railmon.evaluation.lost_time.legs import Followed
from railmon.model.events import FREIGHT
from railmon.model.times import MINUTE_S

_LEAST_TRAINS = 4
_LONGEST_GAP_S = 15 * MINUTE_S
_OF_MEAN_GAP = 0.5  # so that a line that is always busy has no bunches


class Bunch(NamedTuple):
    station: str
    start_s: float  # of the first departure, by its plan if it has one
    end_s: float
    trains: int


class Bunches:
    def __init__(self, runs: Iterable[Followed]) -> None:
        by_way: defaultdict[Route, list[tuple[float, Followed]]] = defaultdict(list)
        for run in runs:
            facts = run.facts
            leaves_s = (facts.planned_s or facts.times_s)[departure_from(0)]
            if facts.category == FREIGHT and run.legs and not isnan(leaves_s):
                by_way[facts.stations[:2]].append((leaves_s, run))
        self._members: defaultdict[str, list[tuple[Bunch, Followed]]] = defaultdict(list)
        for way, departures in by_way.items():
            for group in _close_together(sorted(departures, key=lambda one: one[0])):
                bunch = Bunch(way[0], group[0][0], group[-1][0], len(group))
                for _, run in group:
                    self._members[run.facts.train].append((bunch, run))

    def of(self, train: str, time_s: float) -> Bunch | None:
        """The bunch of the run that had this number at that time."""
        for bunch, run in self._members.get(train, ()):
            if bunch.start_s <= time_s <= run.legs[-1].end_s + _LONGEST_GAP_S:
                return bunch
        return None


def _close_together(
    departures: list[tuple[float, Followed]],
) -> Iterator[list[tuple[float, Followed]]]:
    mean_gap_s = (departures[-1][0] - departures[0][0]) / max(len(departures) - 1, 1)
    gap_s = min(_LONGEST_GAP_S, _OF_MEAN_GAP * mean_gap_s)
    groups = [departures[:1]]
    for departure in departures[1:]:
        if departure[0] - groups[-1][-1][0] > gap_s:
            groups.append([])
        groups[-1].append(departure)
    return (group for group in groups if len(group) >= _LEAST_TRAINS)
