"""Replays a log, takes forecasts at a fixed interval, and scores them as the log goes on."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable

from msgspec import Struct

from railmon.agents.network_index import NetworkIndex
from railmon.engine.monitor import Monitor
from railmon.evaluation.counts import CountErrors, CountScorer
from railmon.evaluation.gps import GpsScorer
from railmon.evaluation.meets import MeetScorer, MeetScores
from railmon.evaluation.methods import Forecast, forecasts_s, route_of
from railmon.evaluation.saturation import WarningScorer, WarningScores
from railmon.evaluation.times import TimeErrors, TimeScorer
from railmon.model.alerts import Alert
from railmon.model.events import Event, Plan, Position
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import OUTPUT_VERSION, Record, TrainView
from railmon.model.times import DAY_S, moment

_PLANS_KEPT = 8  # for each number


class Evaluation(Struct):
    version: int
    events: int
    rejected: int
    times: list[TimeErrors]
    hourly_counts: list[CountErrors]
    saturation_warnings: WarningScores
    meets: MeetScores


def _single_links(network: Network) -> set[tuple[str, str]]:
    return {
        (start, end)
        for start, links in network.neighbours.items()
        for end, link in links.items()
        if link.tracks == 1
    }


class Evaluator:
    """`category`, if given, limits the scored times to those trains, and `single_track` to the
    stations that they reach by a single-track link.

    Before `from_s` the monitor only learns, and nothing is scored.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        every_s: float,
        category: str | None = None,
        from_s: float = -math.inf,
        single_track: bool = False,
    ) -> None:
        self.monitor = Monitor(network, settings)
        self._network_index = NetworkIndex(network, settings)
        self._every_s = every_s
        self._category = category
        self._due_s: float | None = None
        self._from_s = from_s
        self._plans = defaultdict[str, deque[Plan]](lambda: deque(maxlen=_PLANS_KEPT))
        self._station_reports = 0
        self._times = TimeScorer(_single_links(network) if single_track else None)
        self._meets = MeetScorer(network)
        self._gps = GpsScorer(network, self._times)
        self._counts = CountScorer(self._network_index, settings.forecast.zones)
        self._warnings = WarningScorer()

    def process(self, events: Iterable[Event]) -> None:
        for event in events:
            self._forecast_before(event.time.timestamp())
            outcome = self.monitor.process([event])
            self._note(outcome.records)
            if outcome.rejected:
                continue
            if isinstance(event, Plan):
                self._plans[event.train].append(event)
            elif isinstance(event, Position) and event.station:
                self._station_reports += 1
                self._times.outcome(event, event.station)
                self._counts.outcome(event, event.station)
                self._meets.outcome(event, event.station)
            elif isinstance(event, Position) and event.lat is not None and event.lon is not None:
                self._gps.outcome(event, event.lat, event.lon)

    def finish(self) -> Evaluation:
        if self.monitor.clock:
            self._counts.settle(self.monitor.clock.timestamp(), final=True)
        counts = self.monitor.snapshot(trains=False).counts
        return Evaluation(
            OUTPUT_VERSION,
            counts["read"],
            counts["rejected"],
            self._times.errors(),
            # GPS points do not tell in which hour a train entered a section.
            self._counts.errors() if self._station_reports > self._gps.points else [],
            self._warnings.scores(),
            self._meets.scores(),
        )

    def _forecast_before(self, time_s: float) -> None:
        clock = self.monitor.clock
        if clock is None:
            return
        if self._due_s is None:
            self._due_s = (
                math.ceil(max(clock.timestamp(), self._from_s) / self._every_s) * self._every_s
            )
        while self._due_s < time_s:
            self._forecast(self._due_s)
            self._due_s += self._every_s
            if self._due_s > clock.timestamp() + DAY_S:  # a gap in the log
                self._due_s = max(self._due_s, time_s // self._every_s * self._every_s)

    def _forecast(self, now_s: float) -> None:
        self._note(self.monitor.advance(moment(now_s)))
        snapshot = self.monitor.snapshot()
        self._counts.settle(now_s)
        self._times.forget_before(now_s)
        self._gps.forget_before(now_s)
        self._counts.open(now_s, snapshot.sections)
        for number in self._plans.keys() - {train.id for train in snapshot.trains}:
            del self._plans[number]
        forecasts = {}
        for train in snapshot.trains:
            if train.forecast == "known" and train.eta:
                times_s = forecasts_s(self._network_index, train, self._plans.get(train.id, ()))
                route = route_of(train)
                forecasts[train.id] = Forecast(route, times_s)
                self._counts.forecast(train.id, route, train.status == "running", times_s)
                if train.station and self._scores(train):
                    self._times.forecast(now_s, train, times_s)
                    self._gps.forecast(now_s, train, times_s)
        self._meets.forecast(now_s, forecasts)

    def _scores(self, train: TrainView) -> bool:
        return self._category in (None, train.category)

    def _note(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Alert) and record.since.timestamp() >= self._from_s:
                self._warnings.add(record)
