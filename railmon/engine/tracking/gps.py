"""Turns GPS points into positions on the track."""

import math
from functools import cached_property
from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.points import is_departure, station_index
from railmon.engine.tracking import routes
from railmon.engine.tracking.reports import Reports
from railmon.engine.tracking.snapping import LinkFinder
from railmon.engine.tracking.train import Fix, RejectionError, Train
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Position
from railmon.model.geo import distance_km
from railmon.model.times import MINUTE_S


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
        runs = self._registry.runs(report.train)
        fix = self._snap(report, time_s, runs[0] if len(runs) == 1 else None)
        nearest = fix.start if fix.share < 0.5 else fix.end
        known = self._reports.identity.likeliest(report, nearest, time_s)
        if known is None and self._shunts_after_end(report):
            self._registry.faults["after_end"] += 1
            return
        earlier = known.memory.fix if known else None
        if earlier and time_s <= earlier.time_s:
            self._registry.faults["duplicate" if fix == earlier else "late"] += 1
            return
        if self._is_at(nearest, fix, known):
            self._reports.apply(replace(report, event="arrival"), nearest, time_s)
            train = self._reports.identity.likeliest(report, nearest, time_s)
        else:
            train = self._on_link(report, fix, known, earlier)
        if train:
            train.memory.fix, train.memory.heard_s = fix, max(time_s, train.memory.heard_s)
            anchor = train.memory.anchor
            if not _same_link(anchor, fix) or self._movement(anchor, fix) is not None:
                train.memory.anchor = fix

    def _shunts_after_end(self, report: Position) -> bool:
        """Whether the point is in the yard where the number's last run ended."""
        ended = self._registry.find_ended(report.train)
        if ended is None or report.destination not in (None, ended.facts.destination):
            return False
        if ended.facts.open_ended or not (ended.arrived or ended.memory.presumed):
            return False
        yard = self._network_index.network.stations[ended.facts.stations[-1]]
        if report.lat is None or report.lon is None or yard.lat is None or yard.lon is None:
            return False
        off_km = distance_km(report.lat, report.lon, yard.lat, yard.lon)
        return off_km <= self._registry.settings.yard_km

    def _is_at(self, station: str, fix: Fix, train: Train | None) -> bool:
        """A train must go twice as far to leave where it stands, or to go back the way it came."""
        reach_km = self._registry.settings.station_km
        if train and train.station == station:
            here = station_index(train.facts.point)
            came_by = {*train.facts.stations[here - 1 : here + 1]}
            if train.standing or came_by == {fix.start, fix.end}:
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

    def _snap(self, report: Position, time_s: float, train: Train | None) -> Fix:
        if report.lat is None or report.lon is None:
            raise RejectionError("no_place", "a position needs a station, or lat and lon")
        if not self._finder.pieces:
            raise RejectionError("off_network", "GPS points need stations with lat and lon")
        route = train.facts.stations if train else ()
        fix, off_km = self._finder.nearest(report.lat, report.lon, time_s, route)
        if off_km > self._registry.settings.snap_km:
            cause = f"the point is {off_km:.0f} km from the nearest link, {fix.start}-{fix.end}"
            raise RejectionError("off_network", cause)
        return fix

    def _on_link(
        self, report: Position, fix: Fix, known: Train | None, earlier: Fix | None
    ) -> Train | None:
        heading = self._heading(report, fix, known, earlier)
        behind, ahead = (fix.start, fix.end) if heading is not False else (fix.end, fix.start)
        report = replace(report, event="departure")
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
        if facts.open_ended and train.ahead[:2] == (ahead, behind):
            routes.restart(self._network_index, facts, behind)  # it has turned back on the link
        if is_departure(facts.point) and train.station == behind:
            self._reports.take_news(train, report)
            facts.times_s[facts.point] = left_s
        else:
            self._reports.advance(train, report, behind, left_s)
        if train.memory.ended_s is None:
            if train.ahead[1:2] != (ahead,):
                routes.redirect(self._network_index, facts, [ahead])
            facts.stalled_s = self._stalled_since_s(train, fix, share)
            self._registry.announce(train)
        return train

    def _stalled_since_s(self, train: Train, fix: Fix, share: float) -> float | None:
        """Since when the train has not moved, if for too long, and outside its terminals' yards."""
        anchor, facts, settings = train.memory.anchor, train.facts, self._registry.settings
        if anchor is None or not _same_link(anchor, fix) or self._movement(anchor, fix) is not None:
            return None
        if fix.time_s - anchor.time_s < settings.stalled_min * MINUTE_S:
            return None
        km = self._network_index.route(facts.stations).km
        done_km = km[station_index(facts.point)] + share * self._link_km(fix)
        if min(done_km, math.inf if facts.open_ended else km[-1] - done_km) <= settings.yard_km:
            return None
        return anchor.time_s

    def _heading(
        self, report: Position, fix: Fix, train: Train | None, earlier: Fix | None
    ) -> bool | None:
        """True towards the link's end, False towards its start, None while nothing tells."""
        moved = self._movement(train.memory.anchor, fix) if train else None
        if train and train.facts.open_ended and moved is not None:
            return moved
        if train and (train.facts.point >= 0 or train.facts.planned_s):
            for pair in pairwise(train.ahead):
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
