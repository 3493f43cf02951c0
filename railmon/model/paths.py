"""Shortest routes by km."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from railmon.model.tables import Link

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A sparse matrix cannot hold a zero-length link. The padding also makes ties go to fewer links.
_PADDING_KM = 1e-6
_CACHE_BYTES = 32_000_000


class ShortestPaths:
    """Answers from one shortest-path tree per destination, keeping the most recent trees."""

    def __init__(self, neighbours: Mapping[str, Mapping[str, Link]]) -> None:
        self._neighbours = neighbours
        self._stations = list(neighbours)
        self._index = {station: index for index, station in enumerate(neighbours)}
        self._tree = lru_cache(_CACHE_BYTES // (4 * len(neighbours) + 400))(self._grow_tree)

    def route(self, origin: str, destination: str) -> list[str] | None:
        """The stations from origin to destination, both included; None if no route joins them."""
        tree = self._tree(destination)
        at = self._index[origin]
        stations = self._stations
        route = [origin]
        while (at := tree[at]) >= 0:
            route.append(stations[at])
        return route if route[-1] == destination else None

    def _grow_tree(self, destination: str) -> memoryview:
        from scipy.sparse.csgraph import dijkstra

        _, towards = dijkstra(
            self._matrix, indices=[self._index[destination]], return_predecessors=True
        )
        return memoryview(towards[0])

    @cached_property
    def _matrix(self) -> csr_array:
        import numpy as np
        from scipy.sparse import csr_array

        links = self._neighbours.values()
        km = [link.km + _PADDING_KM for row in links for link in row.values()]
        columns = np.array([self._index[end] for row in links for end in row], np.int32)
        starts = np.cumsum([0, *map(len, links)], dtype=np.int32)
        return csr_array((np.array(km), columns, starts), shape=(len(links), len(links)))
