"""Reads a log as journeys: the stations that each run called at, in order, with their times."""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from msgspec import Struct, field
from msgspec.structs import replace

from railmon.model import events as ev
from railmon.model.settings.infer import InferSettings
from railmon.model.times import HOUR_S

Pair: TypeAlias = tuple[str, str]


def pair(one: str, other: str) -> Pair:
    """The key that both directions of a link share."""
    return (one, other) if one < other else (other, one)


class Call(Struct, gc=False):
    station: str
    arrival_s: float | None = None
    departure_s: float | None = None

    @property
    def first_s(self) -> float | None:
        return self.departure_s if self.arrival_s is None else self.arrival_s

    @property
    def last_s(self) -> float | None:
        return self.arrival_s if self.departure_s is None else self.departure_s


class Journey(Struct, gc=False):
    """One run as planned, or as reported.

    `plan` is the route that a reported journey was meant to follow. A journey that is not `real`
    shows a route, and takes up no track: such as a plan that was replaced or cancelled.
    """

    calls: list[Call]
    planned: bool
    real: bool = True
    plan: list[str] = field(default_factory=list)
    freight: bool = True  # and whole, so that it begins and ends in a yard

    def hops(self) -> Iterator[tuple[Call, Call]]:
        return pairwise(self.calls)


class Point(NamedTuple):
    """A GPS report."""

    time_s: float
    lat: float
    lon: float


class _Run(Struct):
    latest_s: float
    reported: Journey
    plan: Journey | None = None
    destination: str | None = None
    trace: list[Point] = field(default_factory=list)


class Evidence:
    """A log's journeys and GPS traces, the stations that it names, and any places it gives them."""

    def __init__(self, events: Iterable[ev.Event], settings: InferSettings) -> None:
        self.stations: set[str] = set()
        self.destinations: set[str] = set()  # of the trains that GPS follows
        self.journeys: list[Journey] = []
        self.traces: list[list[Point]] = []
        self.places: dict[str, tuple[float, float]] = {}
        self._settings = settings
        self._runs: dict[str, _Run] = {}
        self._hops: set[Pair] = set()
        self._calls = 0
        for event in events:
            self.stations.update(named_stations(event))
            self._observe(event)
        for train in list(self._runs):
            self._close(train)

    def _observe(self, event: ev.Event) -> None:
        match event:
            case ev.Position(station=str(station)):
                self._position(event, station)
                if event.lat is not None and event.lon is not None:
                    self.places.setdefault(station, (event.lat, event.lon))
            case ev.Position() if event.lat is not None and event.lon is not None:
                self._point(event.train, Point(event.time.timestamp(), event.lat, event.lon))
                self.destinations.update([event.destination] if event.destination else [])
            case ev.Plan():
                self._plan(event)
            case ev.Estimate():
                self._estimate(event)
            case ev.Cancel(station=None) if event.train in self._runs:
                if plan := self._runs[event.train].plan:
                    plan.real = False
            case ev.Renumber() if event.train in self._runs and event.new_train != event.train:
                self._close(event.new_train)
                self._runs[event.new_train] = self._runs.pop(event.train)
            case ev.End():
                self._close(event.train)

    def _run(self, train: str, time_s: float) -> _Run:
        return self._runs.setdefault(train, _Run(time_s, Journey([], planned=False)))

    def _plan(self, event: ev.Plan) -> None:
        run = self._run(event.train, event.time.timestamp())
        calls = _merged(_calls(event.stops))
        if len(calls) < 2:
            return
        if run.plan:
            run.plan.real = False
            self._keep(run.plan)
        run.plan = Journey(calls, planned=True)
        if event.category:
            run.plan.freight = run.reported.freight = event.category == ev.FREIGHT
        run.reported.plan = [call.station for call in calls]
        run.destination = calls[-1].station

    def _estimate(self, event: ev.Estimate) -> None:
        """For a train with no plan, an estimate shows the way ahead.

        One that comes with a departure and names only the next station stands for that one leg.
        """
        run = self._runs.get(event.train)
        if run and run.reported.calls and not run.reported.plan:
            here = copy(run.reported.calls[-1])
            leg = len(event.stops) == 1 and here.departure_s == event.time.timestamp()
            calls = _merged([here, *_calls(event.stops)])
            self._keep(Journey(calls, planned=True, real=leg, freight=False))

    def _position(self, event: ev.Position, station: str) -> None:
        time_s = event.time.timestamp()
        run = self._run(event.train, time_s)
        if run.reported.calls and self._is_break(time_s - run.latest_s):
            self._keep(run.reported)
            run.reported = replace(run.reported, calls=[])
        run.latest_s = time_s
        if event.category:
            run.reported.freight = event.category == ev.FREIGHT
        run.destination = event.destination or run.destination
        calls = run.reported.calls
        if not calls or calls[-1].station != station:
            if event.correction and any(call.station == station for call in calls):
                return
            calls.append(Call(station))
        if event.event != "departure" and calls[-1].arrival_s is None:
            calls[-1].arrival_s = time_s
        if event.event != "arrival":
            calls[-1].departure_s = time_s
        if station == run.destination and len(calls) > 1:
            self._close(event.train)

    def _point(self, train: str, point: Point) -> None:
        if self._calls >= self._settings.max_calls:
            return
        run = self._run(train, point.time_s)
        if not run.trace or self._is_break(point.time_s - run.trace[-1].time_s):
            run.trace = []
            self.traces.append(run.trace)
        run.trace.append(point)
        self._calls += 1

    def _is_break(self, gap_s: float) -> bool:
        return gap_s > self._settings.break_hours * HOUR_S

    def _close(self, train: str) -> None:
        if run := self._runs.pop(train, None):
            self._keep(run.reported)
            if run.plan:
                self._keep(run.plan)

    def _keep(self, journey: Journey) -> None:
        """Once memory is full, only a journey that shows a new pair of stations is kept."""
        hops = {pair(start.station, end.station) for start, end in journey.hops()}
        if hops and (self._calls < self._settings.max_calls or not hops <= self._hops):
            self._hops |= hops
            self._calls += len(journey.calls)
            self.journeys.append(journey)


def named_stations(event: ev.Event) -> list[str]:
    """Every station that an event names."""
    named = [getattr(event, name, None) for name in ("station", "origin", "destination")]
    named += [stop.station for stop in getattr(event, "stops", ())]
    named += getattr(event, "link", None) or ()
    return [station for station in named if station]


def _calls(stops: list[ev.Stop]) -> list[Call]:
    return [
        Call(
            stop.station,
            stop.arrival.timestamp() if stop.arrival else None,
            stop.departure.timestamp() if stop.departure else None,
        )
        for stop in stops
    ]


def _merged(calls: list[Call]) -> list[Call]:
    """Make one call of two in a row at the same station."""
    merged: list[Call] = []
    for call in calls:
        if merged and merged[-1].station == call.station:
            merged[-1] = Call(call.station, merged[-1].first_s, call.last_s)
        else:
            merged.append(call)
    return merged
