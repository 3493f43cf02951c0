"""The network as arrays, for searches that weigh its links in their own way."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from railmon.model.network import Network

Array: TypeAlias = NDArray[Any]

# Added to every weight, so that a link of no length still counts and ties go to fewer links.
TIE_BREAK = 1e-9


class ArcTable:
    """Stations are numbered in the network's order. Each link gives two arcs, one each way."""

    def __init__(self, network: Network) -> None:
        self.stations = np.array(list(network.stations), object)
        self.index = {station: index for index, station in enumerate(network.stations)}
        self.links = {(a, b): ln for a, row in network.neighbours.items() for b, ln in row.items()}
        self.arc = {pair: arc for arc, pair in enumerate(self.links)}
        self.tails = np.array([self.index[start] for start, _ in self.links], np.int32)
        self.heads = np.array([self.index[end] for _, end in self.links], np.int32)
        self._starts = np.cumsum([0, *map(len, network.neighbours.values())], dtype=np.int32)

    def both_ways(self, link: tuple[str, str]) -> list[int]:
        return [self.arc[link], self.arc[link[1], link[0]]]

    def tree(self, weights: Array, roots: list[int], limit: float = np.inf) -> tuple[Array, Array]:
        """Each station's least cost from any root, up to `limit`, and the station before it.

        An arc of infinite weight cannot be used.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        size = len(self.stations)
        graph = csr_array((weights + TIE_BREAK, self.heads, self._starts), shape=(size, size))
        costs, previous, _ = dijkstra(
            graph, indices=roots, limit=limit, min_only=True, return_predecessors=True
        )
        return costs, previous

    def way_back(self, previous: Array, station: int) -> list[str]:
        """From a station to the root of a search, given the search's predecessors."""
        way = [station]
        while (before := previous[way[-1]]) >= 0:
            way.append(before)
        return list(self.stations[way])


arc_table = lru_cache(maxsize=4)(ArcTable)
