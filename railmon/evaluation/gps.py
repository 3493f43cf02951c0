"""Scores forecasts against GPS points, which seldom fall on a station.

A point is compared with the time that the forecast gives for its place on the link, so no score
rests on a station time that was itself worked out.
"""

from functools import cached_property
from itertools import pairwise
from math import isnan, nan

from railmon.agents.points import arrival_at, departure_from
from railmon.engine.tracking.snapping import LinkFinder
from railmon.evaluation.methods import route_of
from railmon.evaluation.times import FORGET_S, Pending, TimeScorer
from railmon.model.events import Position
from railmon.model.geo import distance_km
from railmon.model.network import Network
from railmon.model.snapshot import TrainView

_MOVED_KM = 2.0  # only the first point at a place tells when the train got there


class GpsScorer:
    def __init__(self, network: Network, times: TimeScorer) -> None:
        self.points = 0
        self._network = network
        self._times = times
        # By train: when each forecast was made, its route, and its series of times by point.
        self._open: dict[str, list[tuple[float, list[str], dict[str, list[float]]]]] = {}
        self._last: dict[str, tuple[float, float, float]] = {}  # time, latitude, longitude

    @cached_property
    def _finder(self) -> LinkFinder:
        return LinkFinder(self._network)

    def forecast(self, made_s: float, train: TrainView, times_s: dict[str, list[float]]) -> None:
        if train.id not in self._last:
            return
        left = train.reported if train.status == "running" else train.departure
        left_s = left.timestamp() if left else nan
        series_s = {**times_s, "railmon": [nan, left_s, *times_s["railmon"][arrival_at(1) :]]}
        for side in ("low", "high"):
            bounds = [
                getattr(stop, f"{event}_{side}")
                for stop in train.eta
                for event in ("arrival", "departure")
            ]
            series_s[side] = [nan, left_s, *(time.timestamp() if time else nan for time in bounds)]
        self._open.setdefault(train.id, []).append((made_s, route_of(train), series_s))

    def outcome(self, report: Position, lat: float, lon: float) -> None:
        self.points += 1
        actual_s = report.time.timestamp()
        place = self._last.get(report.train, (actual_s, lat, lon))[1:]
        moved = distance_km(*place, lat, lon) >= _MOVED_KM
        self._last[report.train] = (actual_s, *((lat, lon) if moved else place))
        forecasts = self._open.get(report.train)
        if not (moved and forecasts):
            return
        fix, _off_km = self._finder.nearest(lat, lon, actual_s, forecasts[-1][1])
        shares = {(fix.start, fix.end): fix.share, (fix.end, fix.start): 1 - fix.share}
        for made_s, route, series_s in forecasts:
            for index, link in enumerate(pairwise(route)):
                if (share := shares.get(link)) is not None and self._times.counts(link):
                    leave, arrive = departure_from(index), arrival_at(index + 1)
                    at_s = {
                        k: s[leave] + share * (s[arrive] - s[leave]) for k, s in series_s.items()
                    }
                    low_s, high_s = at_s.pop("low"), at_s.pop("high")
                    known_s = {method: t for method, t in at_s.items() if not isnan(t)}
                    self._times.score(Pending(made_s, known_s, low_s, high_s), actual_s)
                    break

    def forget_before(self, now_s: float) -> None:
        self._last = {train: at for train, at in self._last.items() if at[0] > now_s - FORGET_S}
        self._open = {
            train: recent
            for train, forecasts in self._open.items()
            if (recent := [one for one in forecasts if one[0] > now_s - FORGET_S])
        }
