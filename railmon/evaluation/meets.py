"""How often the station at which two trains met on single track was foreseen."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from math import isnan
from typing import NamedTuple

from msgspec import Struct

from railmon.agents.points import arrival_at, departure_from
from railmon.evaluation.methods import METHODS, Forecast
from railmon.model.events import Position
from railmon.model.network import Network
from railmon.model.times import HOUR_S, MINUTE_S

NOTICE_MIN = 30
_FORGET_S = 6 * HOUR_S


class MeetScores(Struct):
    """`forecast` counts the meets whose two trains both had a forecast at that notice."""

    meets: int
    forecast: int
    foreseen: dict[str, int]  # by method


class _Call(NamedTuple):
    train: str
    came_from: str | None
    station: str
    arrival_s: float
    departure_s: float


class MeetScorer:
    """Two trains meet where they are at one station together, between two single-track links.

    The forecast that counts is the last one made `NOTICE_MIN` before the first of them arrived.
    """

    def __init__(self, network: Network) -> None:
        self._neighbours = network.neighbours
        self._forecasts: dict[float, dict[str, Forecast]] = {}  # by time made, by train
        self._present: dict[str, _Call] = {}  # by train
        self._past = defaultdict[tuple[str, str, str], list[_Call]](list)  # by the way through
        self._counts = Counter[str]()

    def forecast(self, made_s: float, forecasts: dict[str, Forecast]) -> None:
        oldest_s = made_s - _FORGET_S
        self._forecasts = {s: old for s, old in self._forecasts.items() if s > oldest_s}
        self._forecasts[made_s] = forecasts
        self._present = {k: call for k, call in self._present.items() if call.arrival_s > oldest_s}
        for calls in self._past.values():
            calls[:] = [call for call in calls if call.departure_s > oldest_s]

    def outcome(self, report: Position, station: str) -> None:
        time_s, call = report.time.timestamp(), self._present.get(report.train)
        if call and call.station == station:
            self._present[report.train] = call._replace(departure_s=time_s)
            return
        came_from = call.station if call else None
        self._present[report.train] = _Call(report.train, came_from, station, time_s, time_s)
        if not (call and call.came_from and call.came_from != station and self._forecasts):
            return
        links = [self._neighbours[call.station].get(end) for end in (call.came_from, station)]
        if all(link and link.tracks == 1 for link in links):
            self._past[call.came_from, call.station, station].append(call)
            for other in self._past.get((station, call.station, call.came_from), ()):
                if max(call.arrival_s, other.arrival_s) <= min(call.departure_s, other.departure_s):
                    self._score(call, other)

    def _score(self, one: _Call, other: _Call) -> None:
        self._counts["meets"] += 1
        latest_s = min(one.arrival_s, other.arrival_s) - NOTICE_MIN * MINUTE_S
        made: Mapping[str, Forecast] = next(
            (self._forecasts[s] for s in reversed(self._forecasts) if s <= latest_s), {}
        )
        if one.train in made and other.train in made:
            self._counts["forecast"] += 1
            for method in METHODS:
                crossing = _crossing(made[one.train], made[other.train], method)
                self._counts[method] += crossing == one.station

    def scores(self) -> MeetScores:
        counts = self._counts
        return MeetScores(counts["meets"], counts["forecast"], {m: counts[m] for m in METHODS})


def _crossing(one: Forecast, other: Forecast, method: str) -> str | None:
    """The station at which a method has the two trains together, or most nearly so."""
    own_s, others_s = one.times_s[method], other.times_s[method]
    gaps = []
    for index, station in enumerate(one.route):
        if station in other.route:
            at = other.route.index(station)
            first_s = own_s[arrival_at(index)] - others_s[departure_from(at)]
            second_s = others_s[arrival_at(at)] - own_s[departure_from(index)]
            if not isnan(first_s + second_s):
                gaps.append((max(first_s, second_s), station))
    return min(gaps)[1] if gaps else None
