"""Lightest routes, searched on junctions alone.

Most stations of a railway lie on a dead-end branch or between two junctions. Leaving them out makes
a search on a national network several times quicker.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from railmon.model.network import Network
from railmon.planning.arcs import TIE_BREAK, ArcTable
from railmon.planning.highs import Floats, Indices


class _Access(NamedTuple):
    """The arcs from a station out to a junction, and those back."""

    junction: int
    out: Indices
    back: Indices


class Junctions:
    """`weigh` sets every arc's weight, and `lightest` then answers under those weights."""

    def __init__(self, network: Network, arcs: ArcTable) -> None:
        self._arcs = arcs
        self._ring = {station: list(links) for station, links in network.neighbours.items()}
        self._inward = self._cut_dead_ends()
        self._number = {s: n for n, s in enumerate(s for s, r in self._ring.items() if len(r) > 2)}
        self._chains: dict[tuple[int, int], Indices] = {}
        self._accesses: dict[str, list[_Access]] = {}
        self._find_chains()
        tails, heads = np.array(list(self._chains), np.int32).reshape(-1, 2).T
        self._chain_arcs = np.concatenate([np.empty(0, np.intp), *self._chains.values()])
        self._chain_starts = np.cumsum([0, *map(len, self._chains.values())])[:-1]
        # The last row is the origin of a search. Its two entries lead to the origin's junctions.
        size = len(self._number) + 1
        starts = np.append(np.searchsorted(tails, np.arange(size)), len(tails) + 2)
        columns = np.append(heads, [0, 0])
        self._graph = csr_array(
            (np.ones(len(columns)), columns.astype(np.int32), starts.astype(np.int32)), (size, size)
        )
        self._weights: Floats = np.ones(len(arcs.links))

    def _cut_dead_ends(self) -> dict[str, str]:
        """Leave only stations on loops, and return each other station's way towards them."""
        ring, inward = self._ring, {}
        ends = [station for station, neighbours in ring.items() if len(neighbours) == 1]
        for station in ends:
            if ring[station]:
                inward[station] = neighbour = ring[station].pop()
                ring[neighbour].remove(station)
                if len(ring[neighbour]) == 1:
                    ends.append(neighbour)
        return inward

    def _walk(self, start: str, first: str) -> list[str]:
        """Along a loop as far as the next junction, or right round it."""
        way = [start, first]
        while way[-1] not in self._number and way[-1] != start:
            way.append(next(s for s in self._ring[way[-1]] if s != way[-2]))
        return way

    def _find_chains(self) -> None:
        """A matrix holds one chain for each pair, so twins and loops get junctions of their own."""
        for junction in list(self._number):
            reached = {junction}
            for first in self._ring[junction]:
                way = self._walk(junction, first)
                twin = way[-1] in reached or way[-1] in self._ring[junction]
                if twin and len(way) > 2:
                    for station in (way[1], way[-2]):
                        self._number.setdefault(station, len(self._number))
                reached.add(way[-1])
        for junction, number in self._number.items():
            for first in self._ring[junction]:
                way = self._walk(junction, first)
                self._chains[number, self._number[way[-1]]] = self._along(way)

    def _along(self, stations: Sequence[str]) -> Indices:
        return np.array([self._arcs.arc[pair] for pair in pairwise(stations)], np.intp)

    def _access(self, station: str) -> list[_Access]:
        if station not in self._accesses:
            stem = [station]
            while stem[-1] in self._inward:
                stem.append(self._inward[stem[-1]])
            root, ways = stem[-1], [stem]
            if root not in self._number:
                ways = [stem[:-1] + self._walk(root, first) for first in self._ring[root]]
            self._accesses[station] = [
                _Access(self._number[way[-1]], self._along(way), self._along(way[::-1]))
                for way in ways
                if way[-1] in self._number
            ]
        return self._accesses[station]

    def weigh(self, weights: Floats) -> None:
        """An arc of infinite weight cannot be used."""
        self._weights = weights
        if self._chains:
            sums = np.add.reduceat(weights[self._chain_arcs], self._chain_starts)
            self._graph.data[:-2] = sums + TIE_BREAK

    def lightest(self, origin: str, destination: str, most: float = 1e300) -> Indices | None:
        """The arcs of the lightest route, if it weighs no more than `most`."""
        outs, ins = self._access(origin), self._access(destination)
        if not outs or {way.junction for way in outs} == {way.junction for way in ins}:
            return self._search_all(origin, destination, most)
        graph, weights, source = self._graph, self._weights, len(self._number)
        graph.indices[-2:] = [way.junction for way in outs]
        graph.data[-2:] = [weights[way.out].sum() + TIE_BREAK for way in outs]
        (reach,), (before,) = dijkstra(
            graph, indices=[source], return_predecessors=True, limit=most
        )
        totals = [reach[way.junction] + weights[way.back].sum() for way in ins]
        if not totals or min(totals) > most:
            return None
        last = ins[totals.index(min(totals))]
        parts, at, previous = [last.back], last.junction, before.data
        while previous[at] != source:
            parts.append(self._chains[previous[at], at])
            at = previous[at]
        parts.append(next(way.out for way in outs if way.junction == at))
        route = np.concatenate(parts[::-1])
        # Beside huge weights a short link rounds to nothing, and the route may double back on it.
        passed = {self._arcs.index[origin], *self._arcs.heads[route].tolist()}
        return route if len(passed) > len(route) else self._search_all(origin, destination, most)

    def _search_all(self, origin: str, destination: str, most: float) -> Indices | None:
        """The plain search, for stations so close that their route may meet no junction."""
        arcs = self._arcs
        _, before = arcs.tree(self._weights, [arcs.index[origin]], most)
        stations = arcs.way_back(before, arcs.index[destination])
        return self._along(stations[::-1]) if len(stations) > 1 else None
