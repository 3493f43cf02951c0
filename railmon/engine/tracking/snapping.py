"""Finds the place on a link that is nearest to a GPS point."""

import math
from collections.abc import Container
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from railmon.engine.tracking.train import Fix
from railmon.model.geo import Xyz, in_space, nearest_on_line
from railmon.model.network import Network
from railmon.model.tables import Link

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_SAMPLE_KM = 1.0
_CANDIDATES = 16
# Lines run side by side out of a junction, so a train's own route wins unless this much further.
_OWN_ROUTE_KM = 1.0


class _Piece(NamedTuple):
    """A straight piece of a link, with the shares of the link's length at which it lies."""

    link: Link
    start: Xyz
    end: Xyz
    start_share: float
    end_share: float


class LinkFinder:
    """A link follows its `shape`, or else is a straight line between its stations."""

    def __init__(self, network: Network) -> None:
        places = {
            s.id: in_space(s.lat, s.lon)
            for s in network.stations.values()
            if s.lat is not None and s.lon is not None
        }
        self.pieces: list[_Piece] = []
        for link in network.tables.links:
            if link.start in places and link.end in places:
                line = [places[link.start], *(in_space(*at) for at in link.shape), places[link.end]]
                km = list(accumulate(map(math.dist, line, line[1:]), initial=0.0))
                shares = pairwise(done / (km[-1] or 1) for done in km)
                self.pieces += [
                    _Piece(link, *ends, *span)
                    for ends, span in zip(pairwise(line), shares, strict=True)
                ]

    @cached_property
    def _samples(self) -> "tuple[KDTree, list[int]]":
        """Points along the pieces, and the piece of each."""
        from scipy.spatial import KDTree

        starts = np.array([piece.start for piece in self.pieces])
        spans = np.array([piece.end for piece in self.pieces]) - starts
        counts = (np.linalg.norm(spans, axis=1) / _SAMPLE_KM).astype(np.int64) + 2
        owners = np.repeat(np.arange(len(counts)), counts)
        shares = np.concatenate([np.linspace(0, 1, count) for count in counts])
        return KDTree(starts[owners] + shares[:, None] * spans[owners]), owners.tolist()

    def nearest(
        self, lat: float, lon: float, time_s: float, route: Container[str]
    ) -> tuple[Fix, float]:
        """The snapped point, and how far in km the nearest link of all is."""
        tree, owners = self._samples
        point = in_space(lat, lon)
        samples = np.ravel(tree.query(point, min(_CANDIDATES, len(owners)))[1])
        found = []
        for index in {owners[sample] for sample in samples.tolist()}:
            link, start, end, _, _ = self.pieces[index]
            off_km, share = nearest_on_line(point, start, end)
            own = link.start in route and link.end in route
            found.append((off_km - own * _OWN_ROUTE_KM, index, share, off_km))
        _, index, share, _ = min(found)
        link, _, _, first, last = self.pieces[index]
        fix = Fix(link.start, link.end, first + share * (last - first), time_s)
        return fix, min(off_km for *_, off_km in found)
