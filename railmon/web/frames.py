"""A snapshot cut down to what the pages draw. The board and the report share it.

This is no stored format: a page and its frames always come from the same release. A time that is
a number counts seconds from the frame's own.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import Literal, TypeAlias

from msgspec import Struct, structs

from railmon.model.events import FREIGHT, Restriction
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import (
    ActiveAdvice,
    ActiveAlert,
    FlowView,
    SectionView,
    Snapshot,
    StationTimes,
    StationView,
    TrainStatus,
    TrainView,
    WaitCause,
)
from railmon.model.times import HOUR_S

# A station and a time. A forecast adds the bounds of its 80% interval.
Reported: TypeAlias = tuple[str, int]
Expected: TypeAlias = tuple[str, int, int, int]
Status: TypeAlias = TrainStatus | Literal["stalled", "ended"]


class Marker(Struct, omit_defaults=True):
    """A train on the map, `share` of the way from `station` to `towards`."""

    id: str
    status: Status
    freight: bool
    station: str
    towards: str | None
    share: float
    destination: str | None
    delay_min: int | None


class DrawnWait(Struct):
    station: str
    start: int
    end: int
    cause: WaitCause
    train: str | None
    on_line: bool


class Trace(Struct, kw_only=True):
    """A train's lines on the time-distance graph, and what its own view says of it."""

    id: str
    freight: bool
    status: Status
    run: list[Reported]
    forecast: list[Expected]
    advised: list[Reported]  # empty where advice changes nothing
    waits: list[DrawnWait]
    destination: str | None
    due: int | None  # there
    due_advised: int | None
    deadline: int | None
    delay_min: int | None
    cars: int | None

    def stations(self) -> set[str]:
        return {point[0] for points in (self.run, self.forecast, self.advised) for point in points}


class SetAsideTrain(Struct):
    id: str
    station: str
    since: int | None
    leaves: int | None
    deadline: int | None
    due: int | None


class Frame(Struct, kw_only=True):
    time: datetime | None
    last_event: datetime | None
    sections: list[SectionView]
    freight_trains: dict[str, int]  # by section: those on it, or due within the graph's reach
    stations: list[StationView]  # those where a train stands, or is to stand
    trains: list[Marker]
    traces: list[Trace]
    set_aside: list[SetAsideTrain]  # in the order of lifting
    flows: list[FlowView]
    alerts: list[ActiveAlert]
    advice: list[ActiveAdvice]
    restrictions: list[Restriction]
    counts: dict[str, int]


class FrameMaker:
    """Turns successive snapshots into frames, and keeps ended runs while the graph shows them."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network = network
        self._reach_s = settings.serve.graph_hours * HOUR_S
        self._seen: dict[str, TrainView] = {}
        self._sections_of: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for section in network.sections.values():
            for link in (*pairwise(section.stations), *pairwise(section.stations[::-1])):
                self._sections_of[link].append(section.id)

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
        return Frame(
            time=snapshot.time,
            last_event=snapshot.last_event,
            sections=snapshot.sections,
            freight_trains=self._freight_trains(snapshot.trains, now_s),
            stations=[station for station in snapshot.stations if station.stands],
            trains=[marker for train in snapshot.trains if (marker := _marker(train, now_s))],
            traces=[_trace(t, now_s, self._reach_s, t.id in ended) for t in self._seen.values()],
            set_aside=_set_aside(snapshot, now_s),
            flows=snapshot.flows,
            alerts=snapshot.alerts,
            advice=snapshot.advice,
            restrictions=snapshot.restrictions,
            counts=snapshot.counts,
        )

    def narrowed(self, frame: Frame, section: str, train: str, station: str) -> Frame:
        """With only the traces and the station that these views need, and the train's whole run."""
        shown = self._network.sections.get(section)
        places = set(shown.stations if shown else ())
        traces = {trace.id: trace for trace in frame.traces}
        if frame.time and train in traces and (view := self._seen.get(train)):
            places |= traces[train].stations()
            ended = traces[train].status == "ended"
            traces[train] = _trace(view, frame.time.timestamp(), math.inf, ended)
        return structs.replace(
            frame,
            stations=[view for view in frame.stations if view.id == station],
            traces=[
                trace
                for trace in traces.values()
                if train in (trace.id, *(wait.train for wait in trace.waits))
                or not places.isdisjoint(trace.stations())
            ],
        )

    def _freight_trains(self, trains: Iterable[TrainView], now_s: float) -> Counter[str]:
        counts: Counter[str] = Counter()
        for train in (train for train in trains if train.category == FREIGHT):
            ahead = [point[0] for point in _points(train.eta, now_s, self._reach_s)]
            links = pairwise([train.station or "", *ahead])
            counts.update(sorted({s for link in links for s in self._sections_of.get(link, ())}))
        return counts


def _trace(train: TrainView, now_s: float, reach_s: float, ended: bool) -> Trace:
    """The part of a run within reach of now, with one point beyond at each end."""
    run = [point[:2] for point in _points(train.passed, now_s, math.inf)]
    too_old = sum(offset_s < -reach_s for _, offset_s in run)
    # A snapshot no longer has a run that has arrived, so its last leg stays as it was forecast.
    ahead = train.eta if not ended or (train.status == "running" and len(train.eta) == 1) else []
    leaving = [StationTimes(train.station, None, train.departure)] if train.station else []
    advised = [] if ended else train.advised
    return Trace(
        id=train.id,
        freight=train.category == FREIGHT,
        status="ended" if ended else _status(train),
        run=run[max(0, too_old - 1) :],
        forecast=list(_points([*leaving, *ahead] if ahead else (), now_s, reach_s)),
        advised=[point[:2] for point in _points(advised, now_s, reach_s)],
        waits=[
            DrawnWait(
                wait.station,
                round(wait.start.timestamp() - now_s),
                round(wait.end.timestamp() - now_s),
                wait.cause,
                wait.train,
                wait.on_line,
            )
            for wait in ([] if ended else train.waits)
        ],
        destination=None if ended else train.destination,
        due=_due(train, ahead, now_s),
        due_advised=_due(train, advised, now_s),
        deadline=None if ended else _offset(train.deadline, now_s),
        delay_min=_delay_min(train),
        cars=train.cars,
    )


def _points(stops: Iterable[StationTimes], now_s: float, reach_s: float) -> Iterator[Expected]:
    def point(station: str, time: datetime, *bounds: datetime | None) -> Expected:
        at, low, high = (round((t or time).timestamp() - now_s) for t in (time, *bounds))
        return station, at, low, high

    for stop in stops:
        if stop.arrival:
            yield point(stop.station, stop.arrival, stop.arrival_low, stop.arrival_high)
        if stop.departure and stop.departure != stop.arrival:
            yield point(stop.station, stop.departure, stop.departure_low, stop.departure_high)
        if (time := stop.departure or stop.arrival) and time.timestamp() - now_s > reach_s:
            return


def _offset(time: datetime | None, now_s: float) -> int | None:
    return None if time is None else round(time.timestamp() - now_s)


def _due(train: TrainView, stops: list[StationTimes], now_s: float) -> int | None:
    """The schedule looks only so far ahead, so advised times may stop short of the destination."""
    arrives = stops and stops[-1].station == train.destination
    return _offset(stops[-1].arrival, now_s) if arrives else None


def _status(train: TrainView) -> Status:
    return "stalled" if train.stalled else train.status


def _delay_min(train: TrainView) -> int | None:
    return None if train.delay_min is None else round(train.delay_min)


def _set_aside(snapshot: Snapshot, now_s: float) -> list[SetAsideTrain]:
    lifts = {a.advice.train: a.advice.until for a in snapshot.advice if a.advice.kind == "lift"}
    promised = {
        stand.train: stand.end
        for station in snapshot.stations
        for stand in station.stands
        if stand.status == "set_aside"
    }
    trains = [
        SetAsideTrain(
            train.id,
            train.station,
            since=_offset(train.reported, now_s),
            leaves=_offset(lifts.get(train.id) or promised.get(train.id), now_s),
            deadline=_offset(train.deadline, now_s),
            due=_due(train, train.advised or train.eta, now_s),
        )
        for train in snapshot.trains
        if train.status == "set_aside" and train.station
    ]
    return sorted(trains, key=lambda t: (t.leaves is None, t.leaves or 0, t.since or 0))


def _marker(train: TrainView, now_s: float) -> Marker | None:
    if train.station is None or train.status == "planned":
        return None
    return Marker(
        id=train.id,
        status=_status(train),
        freight=train.category == FREIGHT,
        station=train.station,
        towards=train.next_station,
        share=_share_run(train, now_s),
        destination=train.destination,
        delay_min=_delay_min(train),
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
