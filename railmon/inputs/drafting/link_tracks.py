"""Finds single track from where opposing trains meet, and how many trains follow on it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import networkx as nx

from railmon.inputs.drafting.hops import ROUNDING_S
from railmon.inputs.drafting.journeys import Pair, pair
from railmon.inputs.drafting.traffic import Leg, Trip, loads_on_entry
from railmon.model.network import Network
from railmon.model.settings.infer import InferSettings
from railmon.model.times import HOUR_S, MINUTE_S

_CROSSING_STAND_S = 2 * MINUTE_S
_CROSSING_WITHIN_S = 5 * MINUTE_S

# Evidence is weighed in crossings: a train that waits at a station until the link ahead is clear.
_MEETING_WEIGHT = 3.0  # against single track: two opposing trains on the link at once
_AVOIDED_WEIGHT = 0.5  # for it: a meeting that chance would have brought, had the line been double
_MOST_AVOIDED = 3.0  # a clock-face timetable avoids the same place all day, on double track too
_DOUBT_PER_HOUR = 0.25  # against it: the longer a link, the likelier a loop that no train reports
_CHANGE_IN_LINE = 2.0  # what it takes to believe that the number of tracks changes along a line
_CHANGE_AT_JUNCTION = 0.5
_WHOLE = 1000  # a minimum cut is exact only in whole numbers


class _Signs(NamedTuple):
    crossings: int
    meetings: int
    by_chance: float  # the meetings that were to be expected of trains that ignore each other
    run_s: float


class LinkTraffic:
    """Each link's exactly timed legs. Plans and actuals are two accounts of the same trains, and
    so are kept apart."""

    def __init__(self, network: Network, trips: Sequence[Trip]) -> None:
        self._network = network
        self._legs: defaultdict[tuple[str, str, bool], list[Leg]] = defaultdict(list)
        self._joints: set[tuple[Pair, Pair, str]] = set()  # two links that a train took in a row
        for trip in trips:
            for leg in trip.legs:
                if leg.exact:
                    self._legs[leg.start, leg.end, trip.planned].append(leg)
            for first, second in pairwise(trip.legs):
                one, other = sorted((pair(first.start, first.end), pair(second.start, second.end)))
                if one != other and first.end == second.start:
                    self._joints.add((one, other, first.end))
        for legs in self._legs.values():
            # Two numbers with the same times are one train.
            legs[:] = sorted({(k.enter_s, k.leave_s): k for k in legs}.values(), key=_entry_s)

    def single_links(self, given: Mapping[Pair, int], settings: InferSettings) -> set[Pair]:
        """The single links that best fit the evidence, with few changes of track along a line.

        That is a minimum cut. `given` holds the links whose tracks are known.
        """
        weights = self._weights()
        graph: nx.DiGraph[Pair | str] = nx.DiGraph()
        graph.add_nodes_from(("single", "double"))
        for key, weight in weights.items():
            ends = ("single", key) if weight > 0 else (key, "double")
            graph.add_edge(*ends, capacity=round(_WHOLE * abs(weight)))
        for one, other, station in sorted(self._joints):
            in_line = len(self._network.neighbours[station]) == 2
            cost = round(_WHOLE * (_CHANGE_IN_LINE if in_line else _CHANGE_AT_JUNCTION))
            graph.add_edges_from([(one, other), (other, one)], capacity=cost)
        for key in given.keys() & graph.nodes:
            ends = ("single", key) if given[key] == 1 else (key, "double")
            graph.add_edge(*ends, capacity=float("inf"))
        # Cutting from the far side leaves a link with no evidence either way as double.
        _, (_, single) = nx.minimum_cut(graph.reverse(copy=False), "double", "single")
        found: set[Pair] = set()
        for nodes in nx.weakly_connected_components(graph.subgraph(single - {"single"})):
            line = {key for key in nodes if isinstance(key, tuple)}
            evidence = sum(weights.get(key, 0.0) for key in line)
            if evidence >= settings.crossings:
                found |= line
        return found

    def following_trains(self, key: Pair) -> int:
        """The most trains on the link in one direction: once in a timetable, or twice in fact."""
        most = 1
        for planned in (False, True):
            loads = Counter(
                load
                for start, end in (key, key[::-1])
                for load in loads_on_entry(
                    (leg.enter_s, leg.leave_s - ROUNDING_S)
                    for leg in self._legs.get((start, end, planned), ())
                )
            )
            most = max([most, *(load for load, times in loads.items() if planned or times > 1)])
        return most

    def _weights(self) -> dict[Pair, float]:
        """The evidence that each link is single. Below 0 it speaks for double track.

        A few regular trains may never meet anywhere, so avoided meetings count only on a section
        where some train did wait for another.
        """
        weights = {}
        for section in self._network.sections.values():
            keys = map(pair, section.stations, section.stations[1:])
            found = {key: signs for key in keys if (signs := self._signs(key))}
            crossed = any(signs.crossings for signs in found.values())
            for key, (crossings, meetings, by_chance, run_s) in found.items():
                avoided = min(by_chance, _MOST_AVOIDED) if crossed and not meetings else 0.0
                against = _MEETING_WEIGHT * meetings + _DOUBT_PER_HOUR * run_s / HOUR_S
                weights[key] = crossings + _AVOIDED_WEIGHT * avoided - against
        return weights

    def _signs(self, key: Pair) -> _Signs | None:
        crossings = meetings = 0
        by_chance = 0.0
        runs_s = []
        for planned in (False, True):
            for start, end in (key, key[::-1]):
                legs = self._legs.get((start, end, planned), [])
                runs_s += [leg.leave_s - leg.enter_s for leg in legs]
                for leg, earlier in _opposing(legs, self._legs.get((end, start, planned), [])):
                    clear_s = leg.enter_s - earlier[-1].leave_s
                    meetings += clear_s < -ROUNDING_S
                    waited = leg.stood_s >= max(_CROSSING_STAND_S, clear_s)
                    crossings += waited and -ROUNDING_S <= clear_s <= _CROSSING_WITHIN_S
                    by_chance += _share_occupied(earlier, leg.enter_s)
        return _Signs(crossings, meetings, by_chance, median(runs_s)) if runs_s else None


def _entry_s(leg: Leg) -> float:
    return leg.enter_s


def _opposing(legs: list[Leg], opposing: list[Leg]) -> Iterator[tuple[Leg, list[Leg]]]:
    """Each leg, with the opposing legs that entered in the hour before it, or else the last one."""
    for leg in legs:
        if end := bisect_left(opposing, leg.enter_s + 1, key=_entry_s):
            first = bisect_left(opposing, leg.enter_s - HOUR_S, key=_entry_s)
            yield leg, opposing[min(first, end - 1) : end]


def _share_occupied(legs: list[Leg], time_s: float) -> float:
    """The share of the hour up to a time in which a train that entered would have met the legs."""
    recent = [leg for leg in legs if leg.enter_s >= time_s - HOUR_S]
    return sum(max(0.0, leg.leave_s - leg.enter_s - ROUNDING_S / 2) for leg in recent) / HOUR_S
