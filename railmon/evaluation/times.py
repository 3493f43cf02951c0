"""Errors in the forecast times of arrival and departure."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Set
from math import isnan
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from railmon.agents.points import arrival_at
from railmon.evaluation.methods import route_of
from railmon.model.events import Position
from railmon.model.snapshot import TrainView
from railmon.model.times import HOUR_S, MINUTE_S

HORIZONS_MIN = (15, 30, 60, 120, 240, 480)
FORGET_S = 12 * HOUR_S
_Row: TypeAlias = tuple[bool, int | None]  # whether the trains had a plan, and the horizon


class TimeErrors(Struct):
    """Mean absolute errors on the same rows, for outcomes up to a horizon and past the last one.

    The row whose `horizon_min` is null covers them all.
    """

    planned: bool
    horizon_min: int | None
    forecasts: int
    error_min: dict[str, float]
    coverage: float  # of railmon's 80% intervals


class Pending(NamedTuple):
    made_s: float
    times_s: dict[str, float]
    low_s: float
    high_s: float


class TimeScorer:
    """Scores forecasts for trains under way, at the stations ahead of them.

    With `links`, only the way over those and the stations at their far ends count.
    """

    def __init__(self, links: Set[tuple[str, str]] | None = None) -> None:
        self._links = links
        self._pending: dict[tuple[str, str, int], list[Pending]] = {}
        self._forecasts, self._covered = Counter[_Row](), Counter[_Row]()
        self._errors_s = defaultdict[_Row, Counter[str]](Counter)  # by method

    def counts(self, link: tuple[str, str]) -> bool:
        return self._links is None or link in self._links

    def forecast(self, made_s: float, train: TrainView, times_s: dict[str, list[float]]) -> None:
        seen, route = {train.station}, route_of(train)
        for index, stop in enumerate(train.eta, 1):
            if stop.station in seen:
                break  # a report could be of either visit
            seen.add(stop.station)
            if not self.counts((route[index - 1], stop.station)):
                continue
            bounds = (
                (stop.arrival_low, stop.arrival_high),
                (stop.departure_low, stop.departure_high),
            )
            for leaving, (low, high) in enumerate(bounds):
                if low and high:
                    at = {
                        m: t
                        for m, s in times_s.items()
                        if not isnan(t := s[arrival_at(index) + leaving])
                    }
                    pending = Pending(made_s, at, low.timestamp(), high.timestamp())
                    self._pending.setdefault((train.id, stop.station, leaving), []).append(pending)

    def outcome(self, report: Position, station: str) -> None:
        actual_s = report.time.timestamp()
        key = (report.train, station, int(report.event == "departure"))
        for pending in self._pending.pop(key, ()):
            self.score(pending, actual_s)

    def score(self, pending: Pending, actual_s: float) -> None:
        horizon = bisect_left(HORIZONS_MIN, (actual_s - pending.made_s) / MINUTE_S)
        if actual_s <= pending.made_s or horizon == len(HORIZONS_MIN):
            return
        for horizon_min in (HORIZONS_MIN[horizon], None):
            row = ("timetable" in pending.times_s, horizon_min)
            self._forecasts[row] += 1
            self._covered[row] += pending.low_s <= actual_s <= pending.high_s
            errors_s = self._errors_s[row]
            for method, time_s in pending.times_s.items():
                errors_s[method] += round(abs(time_s - actual_s))

    def forget_before(self, now_s: float) -> None:
        self._pending = {
            key: recent
            for key, pending in self._pending.items()
            if (recent := [one for one in pending if one.made_s > now_s - FORGET_S])
        }

    def errors(self) -> list[TimeErrors]:
        rows = [
            TimeErrors(
                *row,
                count,
                {name: round(s / count / MINUTE_S, 2) for name, s in self._errors_s[row].items()},
                round(self._covered[row] / count, 3),
            )
            for row, count in self._forecasts.items()
        ]
        return sorted(rows, key=lambda row: (not row.planned, row.horizon_min or 1e9))
