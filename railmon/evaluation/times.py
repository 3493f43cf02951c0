"""Errors in the forecast times of arrival and departure."""

from bisect import bisect_left
from collections import Counter
from math import isnan
from typing import NamedTuple

from msgspec import Struct

from railmon.model.events import Position
from railmon.model.snapshot import TrainView
from railmon.model.times import HOUR_S, MINUTE_S

HORIZONS_MIN = (15, 30, 60, 120, 240, 480)
_FORGET_S = 12 * HOUR_S


class TimeErrors(Struct):
    """Mean absolute errors on the same rows, for outcomes up to a horizon and past the last one.

    The row whose `horizon_min` is null covers them all.
    """

    planned: bool
    horizon_min: int | None
    forecasts: int
    error_min: dict[str, float]
    coverage: float  # of railmon's 80% intervals


class _Pending(NamedTuple):
    made_s: float
    times_s: dict[str, float]
    low_s: float
    high_s: float


class TimeScorer:
    """Scores forecasts for trains under way, at the stations ahead of them."""

    def __init__(self) -> None:
        self._pending: dict[tuple[str, str, int], list[_Pending]] = {}
        self._sums: dict[tuple[bool, int | None], Counter[str]] = {}

    def forecast(self, made_s: float, train: TrainView, times_s: dict[str, list[float]]) -> None:
        seen = {train.station}
        for index, stop in enumerate(train.eta, 1):
            if stop.station in seen:
                break  # a report could be of either visit
            seen.add(stop.station)
            bounds = (
                (stop.arrival_low, stop.arrival_high),
                (stop.departure_low, stop.departure_high),
            )
            for leaving, (low, high) in enumerate(bounds):
                if low and high:
                    at = {
                        m: t for m, s in times_s.items() if not isnan(t := s[2 * index + leaving])
                    }
                    pending = _Pending(made_s, at, low.timestamp(), high.timestamp())
                    self._pending.setdefault((train.id, stop.station, leaving), []).append(pending)

    def outcome(self, report: Position, station: str) -> None:
        actual_s = report.time.timestamp()
        key = (report.train, station, int(report.event == "departure"))
        for pending in self._pending.pop(key, ()):
            horizon = bisect_left(HORIZONS_MIN, (actual_s - pending.made_s) / MINUTE_S)
            if actual_s <= pending.made_s or horizon == len(HORIZONS_MIN):
                continue
            for horizon_min in (HORIZONS_MIN[horizon], None):
                sums = self._sums.setdefault(
                    ("timetable" in pending.times_s, horizon_min), Counter()
                )
                sums["forecasts"] += 1
                sums["covered"] += pending.low_s <= actual_s <= pending.high_s
                for method, time_s in pending.times_s.items():
                    sums[f"s:{method}"] += round(abs(time_s - actual_s))

    def forget_before(self, now_s: float) -> None:
        self._pending = {
            key: recent
            for key, pending in self._pending.items()
            if (recent := [one for one in pending if one.made_s > now_s - _FORGET_S])
        }

    def errors(self) -> list[TimeErrors]:
        rows = [
            TimeErrors(
                planned,
                horizon_min,
                sums["forecasts"],
                {
                    name[2:]: round(total_s / sums["forecasts"] / MINUTE_S, 2)
                    for name, total_s in sums.items()
                    if name.startswith("s:")
                },
                round(sums["covered"] / sums["forecasts"], 3),
            )
            for (planned, horizon_min), sums in self._sums.items()
        ]
        return sorted(rows, key=lambda row: (not row.planned, row.horizon_min or 1e9))
