"""Turns GPS points into positions on the track."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from railmon.agents.network_index import Floats, Ints
from railmon.engine.tracking import routes
from railmon.engine.tracking.reports import Reports
from railmon.engine.tracking.train import Fix, RejectionError, Train
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Position
from railmon.model.geo import in_space
from railmon.model.network import Network

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_SAMPLE_KM = 1.0
_CANDIDATES = 12


class LinkFinder:
    """Finds the nearest link, taking each link as a straight line between its stations."""

    def __init__(self, network: Network) -> None:
        places = {
            s.id: in_space(s.lat, s.lon)
            for s in network.stations.values()
            if s.lat is not None and s.lon is not None
        }
        self.links = [k for k in network.tables.links if k.start in places and k.end in places]
        self._starts: Floats = np.array([places[k.start] for k in self.links]).reshape(-1, 3)
        ends = np.array([places[k.end] for k in self.links]).reshape(-1, 3)
        self._spans: Floats = ends - self._starts

    @cached_property
    def _samples(self) -> "tuple[KDTree, Ints]":
        from scipy.spatial import KDTree

        counts = (np.linalg.norm(self._spans, axis=1) / _SAMPLE_KM).astype(np.int64) + 2
        owners = np.repeat(np.arange(len(counts)), counts)
        shares = np.concatenate([np.linspace(0, 1, count) for count in counts])
        return KDTree(self._starts[owners] + shares[:, None] * self._spans[owners]), owners

    def nearest(self, lat: float, lon: float, time_s: float) -> tuple[Fix, float]:
        """The snapped point, and its distance from the link in km."""
        tree, owners = self._samples
        point = np.array(in_space(lat, lon))
        near = np.unique(owners[tree.query(point, min(_CANDIDATES, len(owners)))[1]])
        spans, offsets = self._spans[near], point - self._starts[near]
        shares = ((offsets * spans).sum(1) / np.maximum((spans * spans).sum(1), 1e-9)).clip(0, 1)
        off_km = np.linalg.norm(offsets - shares[:, None] * spans, axis=1)
        best = int(off_km.argmin())
        link = self.links[near[best]]
        return Fix(link.start, link.end, float(shares[best]), time_s), float(off_km[best])


def _same_link(earlier: Fix | None, fix: Fix) -> bool:
    return earlier is not None and (earlier.start, earlier.end) == (fix.start, fix.end)


class GpsReports:
    """A point on a link counts as a departure from the station behind it, dated so that the
    network's running time puts the train at the point."""

    def __init__(self, registry: TrainRegistry, reports: Reports) -> None:
        self._registry = registry
        self._reports = reports
        self._network_index = registry.network_index

    @cached_property
    def _finder(self) -> LinkFinder:
        return LinkFinder(self._network_index.network)

    def apply(self, report: Position, time_s: float) -> None:
        fix = self._snap(report, time_s)
        nearest = fix.start if fix.share < 0.5 else fix.end
        known = self._registry.find(report.train)
        earlier = known.memory.fix if known else None
        if earlier and time_s <= earlier.time_s:
            self._registry.faults["duplicate" if fix == earlier else "late"] += 1
            return
        if self._is_at(nearest, fix, known):
            self._reports.apply(replace(report, event="arrival"), nearest, time_s)
            train = self._registry.find(report.train)
        else:
            train = self._on_link(report, fix, known, earlier)
        if train:
            train.memory.fix, train.memory.heard_s = fix, max(time_s, train.memory.heard_s)
            anchor = train.memory.anchor
            if not _same_link(anchor, fix) or self._movement(anchor, fix) is not None:
                train.memory.anchor = fix

    def _is_at(self, station: str, fix: Fix, train: Train | None) -> bool:
        """A train must go twice as far to leave where it stands, or to go back the way it came."""
        reach_km = self._registry.settings.station_km
        if train and train.station == station:
            here, leaving = divmod(train.facts.point, 2)
            if not leaving or {*train.facts.stations[here - 1 : here + 1]} == {fix.start, fix.end}:
                reach_km *= 2
        return min(fix.share, 1 - fix.share) * self._link_km(fix) <= reach_km

    def _link_km(self, fix: Fix) -> float:
        return self._network_index.network.neighbours[fix.start][fix.end].km

    def _movement(self, anchor: Fix | None, fix: Fix) -> bool | None:
        """True towards the link's end, False towards its start, None if it may be scatter."""
        if anchor is None or not _same_link(anchor, fix):
            return None
        km = (fix.share - anchor.share) * self._link_km(fix)
        return km > 0 if abs(km) >= self._registry.settings.station_km else None

    def _snap(self, report: Position, time_s: float) -> Fix:
        if report.lat is None or report.lon is None:
            raise RejectionError("no_place", "a position needs a station, or lat and lon")
        if not self._finder.links:
            raise RejectionError("off_network", "GPS points need stations with lat and lon")
        fix, off_km = self._finder.nearest(report.lat, report.lon, time_s)
        if off_km > self._registry.settings.snap_km:
            cause = f"the point is {off_km:.0f} km from the nearest link, {fix.start}-{fix.end}"
            raise RejectionError("off_network", cause)
        return fix

    def _on_link(
        self, report: Position, fix: Fix, known: Train | None, earlier: Fix | None
    ) -> Train | None:
        heading = self._heading(report, fix, known, earlier)
        behind, ahead = (fix.start, fix.end) if heading is not False else (fix.end, fix.start)
        train = self._reports.whose(report, behind, fix.time_s)
        if train is None:
            return None
        if heading is None:
            self._reports.take_news(train, report)
            return train
        share = fix.share if heading else 1 - fix.share
        run_s = self._network_index.leg_s[self._network_index.link_legs[behind, ahead]]
        left_s = fix.time_s - share * float(run_s)
        facts = train.facts
        facts.approximate = True
        if facts.open_ended and facts.stations[max(facts.point, 0) // 2 :][:2] == (ahead, behind):
            routes.restart(self._network_index, facts, behind)  # it has turned back on the link
        if facts.point >= 0 and facts.point % 2 and train.station == behind:
            self._reports.take_news(train, report)
            facts.times_s[facts.point] = left_s
        else:
            self._reports.advance(train, replace(report, event="departure"), behind, left_s)
        if train.memory.ended_s is None:
            if facts.stations[facts.point // 2 + 1 :][:1] != (ahead,):
                routes.redirect(self._network_index, facts, [ahead])
            self._registry.announce(train)
        return train

    def _heading(
        self, report: Position, fix: Fix, train: Train | None, earlier: Fix | None
    ) -> bool | None:
        """True towards the link's end, False towards its start, None while nothing tells."""
        moved = self._movement(train.memory.anchor, fix) if train else None
        if train and train.facts.open_ended and moved is not None:
            return moved
        if train and (train.facts.point >= 0 or train.facts.planned_s):
            for pair in pairwise(train.facts.stations[max(train.facts.point, 0) // 2 :]):
                if set(pair) == {fix.start, fix.end}:
                    return pair[0] == fix.start
        if _same_link(earlier, fix) and (moved is not None or not report.destination):
            return moved
        if train and (train.facts.point >= 0 or earlier) and not _same_link(earlier, fix):
            source = earlier.start if earlier else train.station
            bridge = routes.path(self._network_index, source, fix.end)
            return fix.start in bridge if bridge else None
        if report.destination in self._network_index.stand_legs:
            bridge = routes.path(self._network_index, fix.start, report.destination)
            return fix.end in bridge if bridge else None
        return None
