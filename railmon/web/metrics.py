"""Every Prometheus metric, declared in one list and read from the snapshot at scrape time.

Nothing is remembered between scrapes, so an area's series leave a worker when the area does.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Generic, TypeAlias, TypeVar, get_args

from msgspec import Struct, field
from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from railmon.delivery.retry_queue import DeliveryStats
from railmon.model.advice import AdviceKind
from railmon.model.alerts import AlertKind
from railmon.model.snapshot import (
    AreaView,
    FlowView,
    ForecastScore,
    SectionView,
    Snapshot,
    StationView,
    TrainStatus,
    WaitCause,
)
from railmon.model.times import MINUTE_S

_KMH_IN_M_S = 1 / 3.6
_TRAIN_STATUSES = get_args(TrainStatus)
_WAIT_CAUSES = get_args(WaitCause)
_ALERT_KINDS = get_args(AlertKind)
_ADVICE_KINDS = tuple(kind for kind in get_args(AdviceKind) if kind != "withdrawn")


class PipelineStats(Struct, kw_only=True):
    """A live runner's own health. The runner updates it in place; None leaves a series out."""

    ready: bool = False
    last_received_s: float | None = None  # wall time, in epoch seconds
    dead_letters: int = 0
    sources_failing: int | None = None
    source_clocks_s: dict[str, float] = field(default_factory=dict)
    consumer_lag: dict[tuple[str, int], int] = field(default_factory=dict)  # by topic, partition
    delivery: DeliveryStats | None = None  # Notifier.stats


Source = TypeVar("Source")
# Label values, and the value. A value of None is unknown, and gives no series.
Samples: TypeAlias = Iterable[tuple[tuple[str, ...], float | None]]


class Declared(Struct, Generic[Source], frozen=True):
    """One metric. A name that ends in `_total` is a counter, and any other is a gauge."""

    name: str
    help: str
    labels: tuple[str, ...]
    read: Callable[[Source], Samples]

    def family(self, source: Source) -> Metric:
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        family = kind(f"railmon_{self.name}", self.help, labels=self.labels)
        for labels, value in self.read(source):
            if value is not None:
                family.add_metric(labels, value)
        return family


def _whole(name: str, text: str, read: Callable[[Snapshot], float | None]) -> Declared[Snapshot]:
    return Declared(name, text, (), lambda snapshot: [((), read(snapshot))])


def _section(
    name: str, text: str, read: Callable[[SectionView], float | None]
) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        return (((s.area, s.id, s.towards), read(s)) for s in snapshot.sections)

    return Declared(f"section_{name}", text, ("area", "section", "towards"), samples)


def _hourly(
    name: str, text: str, read: Callable[[SectionView], Iterable[float]]
) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        for s in snapshot.sections:
            for zone, value in enumerate(read(s), 1):
                yield (s.area, s.id, s.towards, str(zone)), value

    return Declared(f"section_{name}", text, ("area", "section", "towards", "zone"), samples)


def _station(
    name: str, text: str, read: Callable[[StationView], float | None]
) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        return (((s.area, s.id), read(s)) for s in snapshot.stations)

    return Declared(f"station_{name}", text, ("area", "station"), samples)


def _free_ahead(snapshot: Snapshot) -> Samples:
    for station in snapshot.stations:
        for zone, free in enumerate(station.free_ahead or (), 1):
            yield (station.area, station.id, str(zone)), free


def _flow(name: str, text: str, read: Callable[[FlowView], float | None]) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        return (((f.area, f.origin, f.destination), read(f)) for f in snapshot.flows)

    return Declared(f"flow_{name}", text, ("area", "origin", "destination"), samples)


def _per_area(
    name: str,
    text: str,
    label: str,
    values: tuple[str, ...],
    read: Callable[[AreaView], Mapping[str, float]],
) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        # Starting each counter at zero lets rate() see its first increase.
        return (((a.id, value), read(a).get(value, 0)) for a in snapshot.areas for value in values)

    return Declared(name, text, ("area", label), samples)


def _score(name: str, text: str, read: Callable[[ForecastScore], float]) -> Declared[Snapshot]:
    def samples(snapshot: Snapshot) -> Samples:
        for area in snapshot.areas:
            for score in area.scores:
                yield (area.id, f"{score.horizon_min * MINUTE_S:.0f}"), read(score)

    return Declared(name, text, ("area", "horizon_seconds"), samples)


def _pipeline(
    name: str, text: str, read: Callable[[PipelineStats], float | None]
) -> Declared[PipelineStats]:
    return Declared(name, text, (), lambda stats: [((), read(stats))])


def _delivery(
    name: str, text: str, read: Callable[[DeliveryStats], float]
) -> Declared[PipelineStats]:
    return _pipeline(name, text, lambda p: read(p.delivery) if p.delivery else None)


def _tally(snapshot: Snapshot, kinds: tuple[str, ...], found: Iterable[tuple[str, str]]) -> Samples:
    counts = Counter({(area.id, kind): 0 for area in snapshot.areas for kind in kinds})
    counts.update(found)
    return counts.items()


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _epoch_s(time: datetime | None) -> float | None:
    return time.timestamp() if time else None


RAILWAY_METRICS: list[Declared[Snapshot]] = [
    _section("trains", "Trains on the section; on single track, both ways.", lambda s: s.trains),
    _section("limit_trains", "The most trains that it can hold now.", lambda s: s.limit),
    _section(
        "saturation_ratio",
        "Trains over the limit. Absent while the limit is 0.",
        lambda s: s.trains / s.limit if s.limit else None,
    ),
    _section(
        "speed_meters_per_second",
        "Speed of the latest trains through the section.",
        lambda s: _scaled(s.speed_kmh, _KMH_IN_M_S),
    ),
    _section(
        "entry_headway_seconds",
        "Time between the latest trains to enter.",
        lambda s: _scaled(s.entry_headway_min, MINUTE_S),
    ),
    _section(
        "exit_headway_seconds",
        "Time between the latest trains to leave.",
        lambda s: _scaled(s.exit_headway_min, MINUTE_S),
    ),
    _hourly("approaching_trains", "Trains forecast to enter in that hour.", lambda s: s.zones),
    _hourly("projected_trains", "The highest load expected in that hour.", lambda s: s.projected),
    _hourly("room_trains", "How many more trains may enter in that hour.", lambda s: s.room),
    _hourly("overload_chance_ratio", "Chance of over-saturation in that hour.", lambda s: s.chance),
    _station("tracks", "The station's tracks, where they are known.", lambda s: s.tracks),
    _station("standing_trains", "Trains that stand there now.", lambda s: len(s.trains)),
    _station("free_tracks", "Tracks that are free now.", lambda s: s.free),
    Declared(
        "station_projected_free_tracks",
        "The fewest free tracks expected in that hour.",
        ("area", "station", "zone"),
        _free_ahead,
    ),
    _flow("cars_total", "Cars seen on the flow.", lambda f: f.total_cars),
    _flow("window_cars", "Cars in the flow's latest window.", lambda f: f.cars),
    _flow("expected_cars", "Cars expected in that window.", lambda f: f.expected_cars),
    _flow("low_cars", "The bottom of the expected band.", lambda f: f.low_cars),
    _flow("high_cars", "The top of the expected band.", lambda f: f.high_cars),
    _per_area("trains", "Trains being tracked.", "status", _TRAIN_STATUSES, lambda a: a.trains),
    Declared(
        "stalled_trains",
        "Trains that are stalled on the line.",
        ("area",),
        lambda s: (((area.id,), area.stalled) for area in s.areas),
    ),
    _per_area("forecast_waits", "Waits that lie ahead.", "cause", _WAIT_CAUSES, lambda a: a.waits),
    _per_area(
        "forecast_wait_seconds",
        "What is left of those waits, summed.",
        "cause",
        _WAIT_CAUSES,
        lambda a: {cause: minutes * MINUTE_S for cause, minutes in a.wait_min.items()},
    ),
    Declared(
        "alerts_firing",
        "Alerts that are firing, shelved ones included.",
        ("area", "kind"),
        lambda s: _tally(s, _ALERT_KINDS, ((a.alert.area, a.alert.kind) for a in s.alerts)),
    ),
    _per_area(
        "alerts_fired_total", "Alerts raised.", "kind", _ALERT_KINDS, lambda a: a.alerts_fired
    ),
    Declared(
        "advice_standing",
        "Pieces of advice that stand.",
        ("area", "kind"),
        lambda s: _tally(s, _ADVICE_KINDS, ((a.advice.area, a.advice.kind) for a in s.advice)),
    ),
    _per_area(
        "advice_given_total", "Advice given.", "kind", _ADVICE_KINDS, lambda a: a.advice_given
    ),
    _score("forecasts_scored_total", "Forecasts scored on arrival.", lambda s: s.forecasts),
    _score("forecast_error_seconds_total", "Their absolute errors, summed.", lambda s: s.error_s),
    _score(
        "forecasts_within_interval_total",
        "Those whose 80% interval held the actual time.",
        lambda s: s.within_interval,
    ),
    _whole("events_read_total", "Records read, usable or not.", lambda s: s.counts.get("read")),
    _whole("events_duplicate_total", "Repeats ignored.", lambda s: s.counts.get("duplicate")),
    _whole("events_rejected_total", "Records not usable.", lambda s: s.counts.get("rejected")),
    Declared(
        "feed_faults_total",
        "Faults in the feed that a rule dealt with.",
        ("fault",),
        lambda s: (((fault,), times) for fault, times in s.faults.items()),
    ),
    _whole("clock_timestamp_seconds", "The monitor's clock.", lambda s: _epoch_s(s.time)),
    _whole(
        "last_event_timestamp_seconds",
        "The time written in the latest event.",
        lambda s: _epoch_s(s.last_event),
    ),
]

PIPELINE_METRICS: list[Declared[PipelineStats]] = [
    _pipeline("ready", "1 while the process is able to take events.", lambda p: p.ready),
    _pipeline(
        "last_received_timestamp_seconds",
        "When the feed last sent anything, by the wall clock.",
        lambda p: p.last_received_s,
    ),
    _pipeline(
        "sources_failing",
        "Followed files and polled feeds that cannot be read.",
        lambda p: p.sources_failing,
    ),
    Declared(
        "source_clock_timestamp_seconds",
        "The time written in the latest event from each source.",
        ("source",),
        lambda p: (((source,), time_s) for source, time_s in sorted(p.source_clocks_s.items())),
    ),
    _pipeline("dead_letters_total", "Records put aside as unusable.", lambda p: p.dead_letters),
    Declared(
        "consumer_lag_records",
        "Records in Kafka that are not yet processed.",
        ("topic", "partition"),
        lambda p: (((topic, str(n)), lag) for (topic, n), lag in sorted(p.consumer_lag.items())),
    ),
    _delivery("notifications_sent_total", "Notifications taken by a receiver.", lambda d: d.sent),
    _delivery("notification_failures_total", "Requests that failed.", lambda d: d.failures),
    _delivery("notifications_dropped_total", "Notifications given up.", lambda d: d.dropped),
    _delivery("notifications_queued", "Notifications waiting to be sent.", lambda d: d.queued),
]


class _Collector(Collector, Generic[Source]):
    def __init__(self, metrics: list[Declared[Source]], read: Callable[[], Source]) -> None:
        self._metrics = metrics
        self._read = read

    def collect(self) -> Iterator[Metric]:
        source = self._read()
        return (metric.family(source) for metric in self._metrics)


def make_registry(
    snapshot: Callable[[], Snapshot], pipeline: PipelineStats | None = None
) -> CollectorRegistry:
    """A registry that calls `snapshot` once per scrape, in the scraping thread.

    The snapshot needs no list of trains.
    """
    registry = CollectorRegistry()
    registry.register(_Collector(RAILWAY_METRICS, snapshot))
    if pipeline is not None:
        registry.register(_Collector(PIPELINE_METRICS, lambda: pipeline))
    return registry
