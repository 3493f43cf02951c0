"""A snapshot cut down to what the pages draw. The board and the report share it.

This is no stored format: a page and its frames always come from the same release.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from msgspec import Struct

from railmon.model.events import FREIGHT, Restriction
from railmon.model.settings import Settings
from railmon.model.snapshot import (
    ActiveAdvice,
    ActiveAlert,
    FlowView,
    SectionView,
    Snapshot,
    StationTimes,
    TrainStatus,
    TrainView,
)
from railmon.model.times import HOUR_S

# A station, and seconds from the frame's time. A forecast adds the bounds of its 80% interval.
Reported = tuple[str, int]
Expected = tuple[str, int, int, int]


class Marker(Struct, omit_defaults=True):
    """A train on the map, `share` of the way from `station` to `towards`."""

    id: str
    status: TrainStatus
    freight: bool
    station: str
    towards: str | None
    share: float
    destination: str | None
    delay_min: int | None


class Trace(Struct):
    """A train's line on the time-distance graph."""

    id: str
    freight: bool
    run: list[Reported]
    forecast: list[Expected]

    def touches(self, stations: set[str]) -> bool:
        return any(point[0] in stations for points in (self.run, self.forecast) for point in points)


class Frame(Struct, kw_only=True):
    time: datetime | None
    last_event: datetime | None
    sections: list[SectionView]
    trains: list[Marker]
    traces: list[Trace]
    flows: list[FlowView]
    alerts: list[ActiveAlert]
    advice: list[ActiveAdvice]
    restrictions: list[Restriction]
    counts: dict[str, int]


class FrameMaker:
    """Turns successive snapshots into frames, and keeps ended runs while the graph shows them."""

    def __init__(self, settings: Settings) -> None:
        self._reach_s = settings.serve.graph_hours * HOUR_S
        self._seen: dict[str, TrainView] = {}

    def frame(self, snapshot: Snapshot) -> Frame:
        now_s = snapshot.time.timestamp() if snapshot.time else 0.0
        present = {train.id: train for train in snapshot.trains}
        ended = {
            number: train
            for number, train in self._seen.items()
            if number not in present
            and train.reported
            and train.reported.timestamp() >= now_s - self._reach_s
        }
        self._seen = ended | present
        traces = (self._trace(t, now_s, t.id in present) for t in self._seen.values())
        return Frame(
            time=snapshot.time,
            last_event=snapshot.last_event,
            sections=snapshot.sections,
            trains=[marker for train in snapshot.trains if (marker := _marker(train, now_s))],
            traces=[trace for trace in traces if len(trace.run) + len(trace.forecast) > 1],
            flows=snapshot.flows,
            alerts=snapshot.alerts,
            advice=snapshot.advice,
            restrictions=snapshot.restrictions,
            counts=snapshot.counts,
        )

    def _trace(self, train: TrainView, now_s: float, running: bool) -> Trace:
        """The part of a run that the graph reaches, with one point beyond at each end."""
        run = [point[:2] for point in _points(train.passed, now_s)]
        too_old = sum(offset_s < -self._reach_s for _, offset_s in run)
        forecast: list[Expected] = []
        # A snapshot no longer has a run that has arrived, so its last leg stays as it was forecast.
        if running or (train.status == "running" and len(train.eta) == 1):
            leaving = [StationTimes(train.station, None, train.departure)] if train.station else []
            for point in _points([*leaving, *train.eta], now_s):
                forecast.append(point)
                if point[1] > self._reach_s:
                    break
        return Trace(train.id, train.category == FREIGHT, run[max(0, too_old - 1) :], forecast)


def _points(stops: Iterable[StationTimes], now_s: float) -> Iterator[Expected]:
    def point(station: str, time: datetime, *bounds: datetime | None) -> Expected:
        at, low, high = (round((t or time).timestamp() - now_s) for t in (time, *bounds))
        return station, at, low, high

    for stop in stops:
        if stop.arrival:
            yield point(stop.station, stop.arrival, stop.arrival_low, stop.arrival_high)
        if stop.departure and stop.departure != stop.arrival:
            yield point(stop.station, stop.departure, stop.departure_low, stop.departure_high)


def _marker(train: TrainView, now_s: float) -> Marker | None:
    if train.station is None or train.status == "planned":
        return None
    return Marker(
        id=train.id,
        status=train.status,
        freight=train.category == FREIGHT,
        station=train.station,
        towards=train.next_station,
        share=_share_run(train, now_s),
        destination=train.destination,
        delay_min=None if train.delay_min is None else round(train.delay_min),
    )


def _share_run(train: TrainView, now_s: float) -> float:
    """How much of its link a running train has covered. It is never drawn on a station."""
    if train.status != "running":
        return 0
    due = train.eta[0].arrival if train.eta else None
    if due is None or train.reported is None or due <= train.reported:
        return 0.5
    share = (now_s - train.reported.timestamp()) / (due - train.reported).total_seconds()
    return round(min(0.9, max(0.1, share)), 2)
