"""Errors in the forecast number of trains that enter each section in each hour."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, isnan

from msgspec import Struct

from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import departure_from
from railmon.engine.tracking.routes import path
from railmon.evaluation.methods import METHODS
from railmon.model.events import Position
from railmon.model.snapshot import SectionView
from railmon.model.times import DAY_S, HOUR_S

# An entry shows only in the report after it, so an hour is scored this long after its end.
_SETTLE_S = HOUR_S


class CountErrors(Struct):
    """Mean absolute error in trains, over the directions that had or were forecast any."""

    hour: int
    counts: int
    error_trains: dict[str, float]


class CountScorer:
    def __init__(self, network_index: NetworkIndex, hours: int) -> None:
        self._network_index = network_index
        self._hours = hours
        self._direction_of = {
            (w.section.id, w.stations[-1]): i for i, w in enumerate(network_index.directions)
        }
        self._last: dict[str, tuple[str, float, tuple[int, ...]]] = {}  # station, time, directions
        self._open: deque[tuple[float, dict[str, Counter[tuple[int, int]]]]] = deque()
        self._sums = [Counter[str]() for _ in range(hours)]

    def _entries(self, route: Sequence[str], before: tuple[int, ...]) -> Iterator[tuple[int, int]]:
        """The index of each station at which the route enters a section, and the direction."""
        for index, pair in enumerate(pairwise(route)):
            directions = self._network_index.leg_directions[self._network_index.link_legs[pair]]
            yield from ((index, direction) for direction in directions if direction not in before)
            before = directions

    def open(self, made_s: float, sections: Sequence[SectionView]) -> None:
        """Begin a forecast with railmon's zones. `forecast` adds the other methods' trains."""
        counts = {name: Counter[tuple[int, int]]() for name in (*METHODS, "actual")}
        for section in sections:
            for hour, trains in enumerate(section.zones):
                if trains:
                    counts["railmon"][self._direction_of[section.id, section.towards], hour] = (
                        trains
                    )
        self._open.append((made_s, counts))

    def forecast(
        self, train: str, route: list[str], left: bool, times_s: dict[str, list[float]]
    ) -> None:
        """A method with no time for a train, for want of a plan, falls back on fixed zones."""
        made_s, counts = self._open[-1]
        for index, direction in self._entries(
            route, self._last[train][2] if train in self._last else ()
        ):
            for method in METHODS[1:] if index or not left else ():
                time_s = times_s[method][departure_from(index)]
                time_s = times_s["fixed_zones"][departure_from(index)] if isnan(time_s) else time_s
                if not isnan(time_s):
                    counts[method][direction, max(0, ceil((time_s - made_s) / HOUR_S) - 1)] += 1

    def outcome(self, report: Position, station: str) -> None:
        time_s = report.time.timestamp()
        start, left_s, directions = self._last.get(report.train, (station, time_s, ()))
        route = path(self._network_index, start, station) or [station]
        for index, direction in self._entries(route, directions):
            entered_s = left_s + (time_s - left_s) * index / (len(route) - 1)
            for made_s, counts in self._open:
                if entered_s > made_s:
                    counts["actual"][direction, ceil((entered_s - made_s) / HOUR_S) - 1] += 1
        if len(route) > 1:
            directions = self._network_index.leg_directions[
                self._network_index.link_legs[route[-2], station]
            ]
        self._last[report.train] = (station, time_s, directions)

    def settle(self, now_s: float, final: bool = False) -> None:
        """Score the forecasts whose hours are all past; at the end, the past hours of the rest."""
        while self._open and (
            final or self._open[0][0] + self._hours * HOUR_S + _SETTLE_S <= now_s
        ):
            made_s, counts = self._open.popleft()
            hours = min(self._hours, (now_s - made_s) // HOUR_S)
            for direction, hour in {
                key for count in counts.values() for key in count if key[1] < hours
            }:
                self._sums[hour]["counts"] += 1
                for method in METHODS:
                    self._sums[hour][method] += abs(
                        counts[method][direction, hour] - counts["actual"][direction, hour]
                    )
        self._last = {
            train: last for train, last in self._last.items() if last[1] > now_s - DAY_S / 2
        }

    def errors(self) -> list[CountErrors]:
        return [
            CountErrors(
                hour, sums["counts"], {m: round(sums[m] / sums["counts"], 3) for m in METHODS}
            )
            for hour, sums in enumerate(self._sums, 1)
            if sums["counts"]
        ]
