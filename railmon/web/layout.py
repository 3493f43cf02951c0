"""Where to draw each station: at its coordinates, or schematically where it has none."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from railmon.model.network import Network

Points: TypeAlias = NDArray[np.float64]

_KM_PER_DEGREE = 111.2
_MOST_LATITUDE = 85  # Mercator has no place for the poles
_PIVOTS = 50
_MAX_REFINED = 400  # refinement takes time and memory in the square of the stations
_REFINEMENTS = 150
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def place_stations(network: Network) -> dict[str, tuple[float, float]]:
    """Each station's x (east) and y (south). The same network always gives the same picture.

    A connected part is a map if at least half of its stations have coordinates. Other parts are
    schematics, set in rows below the map.
    """
    if not network.stations:
        return {}
    links = _link_matrix(network)
    points = _projected(network)
    located = ~np.isnan(points[:, 0])
    count, part_of = csgraph.connected_components(links, directed=False)
    mapped = (np.bincount(part_of, located) * 2 >= np.bincount(part_of))[part_of]
    if mapped.any() and not np.ptp(points[mapped & located], axis=0).any():
        mapped[:] = False  # one point for all, such as 0, 0, is a placeholder
    _fill_in(points, links, mapped & ~located, mapped & located)
    parts = [np.flatnonzero(part_of == part) for part in range(count)]
    parts = sorted((part for part in parts if not mapped[part[0]]), key=len, reverse=True)
    shapes = [_schematic(links[part][:, part]) for part in parts]
    for part, shape in zip(parts, _in_rows(shapes, points[mapped]), strict=True):
        points[part] = shape
    return {s: (x, y) for s, (x, y) in zip(network.stations, points.tolist(), strict=True)}


def _link_matrix(network: Network) -> sparse.csr_array:
    index = {station: i for i, station in enumerate(network.stations)}
    pairs = [(index[a], index[b]) for a, others in network.neighbours.items() for b in others]
    rows, columns = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(pairs)), (rows, columns)), shape=(len(index), len(index)))


def place_bends(
    network: Network, places: dict[str, tuple[float, float]]
) -> dict[tuple[str, str], Points]:
    """The bends of each link that has a shape, and whose stations are drawn where they lie."""
    bends = {}
    scale = _scale(network)
    for link in network.tables.links:
        start, end = network.stations[link.start], network.stations[link.end]
        if link.shape:
            line = _mercator([(start.lat, start.lon), *link.shape, (end.lat, end.lon)]) * scale
            if np.allclose(line[[0, -1]], [places[link.start], places[link.end]]):
                bends[link.start, link.end] = line[1:-1]
    return bends


def _projected(network: Network) -> Points:
    """The stations in km. NaN without coordinates."""
    return _mercator([(s.lat, s.lon) for s in network.stations.values()]) * _scale(network)


def _mercator(places: Sequence[tuple[float | None, float | None]]) -> Points:
    degrees = np.array(places, dtype=np.float64)
    degrees[np.isnan(degrees).any(axis=1)] = np.nan
    lat = np.radians(np.clip(degrees[:, 0], -_MOST_LATITUDE, _MOST_LATITUDE))
    return np.column_stack([degrees[:, 1], -np.degrees(np.arcsinh(np.tan(lat)))])


def _scale(network: Network) -> float:
    """Km per degree of longitude, at the stations' mean latitude."""
    lats = [s.lat for s in network.stations.values() if s.lat is not None and s.lon is not None]
    mean = np.clip(lats or [0.0], -_MOST_LATITUDE, _MOST_LATITUDE).mean()
    return _KM_PER_DEGREE * math.cos(math.radians(mean))


def _fill_in(
    points: Points, links: sparse.csr_array, free: NDArray[np.bool_], fixed: NDArray[np.bool_]
) -> None:
    """Put each free station at the mean of its neighbours, and a dead end a little beyond."""
    if not free.any():
        return
    neighbours = links.sum(axis=1)
    laplacian = sparse.csr_array(sparse.diags_array(neighbours) - links)
    pull = links[free][:, fixed] @ points[fixed]
    dead_ends = np.flatnonzero(neighbours[free] == 1)
    angles = dead_ends * _GOLDEN_ANGLE
    reach = 0.005 * np.ptp(points[fixed], axis=0).max()
    pull[dead_ends] += reach * np.column_stack([np.cos(angles), np.sin(angles)])
    points[free] = spsolve(laplacian[free][:, free].tocsc(), pull).reshape(-1, 2)


def _schematic(links: sparse.csr_array) -> Points:
    """A connected part with its links about one unit long, and its long axis level."""
    size = links.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size, dtype=np.float64), np.zeros(size)])
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(np.int32))
    squares = csgraph.shortest_path(links, unweighted=True, indices=pivots).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)  # pivot MDS
    points: Points = axes[:, :2] * np.sqrt(weights[:2])
    starts, ends = links.nonzero()
    points /= np.linalg.norm(points[starts] - points[ends], axis=1).mean()
    # Stations with the same neighbours would otherwise share a point.
    angles = np.arange(size) * _GOLDEN_ANGLE
    points += (0.01 if size <= _MAX_REFINED else 0.1) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    if size <= _MAX_REFINED:
        points = _refined(points, csgraph.shortest_path(links, unweighted=True))
    points -= points.mean(axis=0)
    level: Points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    level[:, level[0] > 0] *= -1  # the first station goes top left
    return level


def _refined(points: Points, hops: Points) -> Points:
    """Stress majorisation: make distances on the page match distances in links."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_REFINEMENTS):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        push = weights * hops / np.maximum(apart, 1e-9)
        points = inverse @ (push.sum(axis=1)[:, None] * points - push @ points)
    return points


def _in_rows(shapes: list[Points], mapped: Points) -> list[Points]:
    """Set schematics side by side in rows, and below the map if there is one."""
    sizes = [np.ptp(shape, axis=0) + 1 for shape in shapes]
    row_width = max([1.5 * math.sqrt(sum(w * h for w, h in sizes)), *(w for w, _ in sizes)])
    scale, corner = 1.0, np.zeros(2)
    if len(mapped):
        row_width = max(row_width, 40)
        scale = np.ptp(mapped, axis=0).max() / row_width
        corner = np.array([mapped[:, 0].min(), mapped[:, 1].max() + 2 * scale])
    placed = []
    x = y = row_height = 0.0
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if x + width > row_width:
            x, y, row_height = 0.0, y + row_height, 0.0
        placed.append(corner + (shape - shape.min(axis=0) + (x, y)) * scale)
        x, row_height = x + width, max(row_height, height)
    return placed
