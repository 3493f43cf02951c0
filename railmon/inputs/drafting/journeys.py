"""Reads a log as journeys: the stations that each run called at, in order, with their times."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from msgspec import Struct, field
from msgspec.structs import replace

from railmon.model import events as ev
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S

Pair: TypeAlias = tuple[str, str]

_LAYOVER_FACTOR = 3  # a ring is not closed by a hop this many times as long as any other
_MOST_MISSED = 4  # stations that a run is looked for along, from where it last reported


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


class Journey(Struct, gc=False, eq=False):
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
    reported: Journey
    plan: Journey | None = None
    destination: str | None = None
    trace: list[Point] = field(default_factory=list)
    earlier: list[Journey] = field(default_factory=list)  # under its number, and maybe still going


class Evidence:
    """A log's journeys and GPS traces, the stations that it names, and any places it gives them."""

    def __init__(self, events: Iterable[ev.Event], settings: Settings) -> None:
        self.stations: set[str] = set()
        self.destinations: set[str] = set()  # of the trains that GPS follows
        self.journeys: list[Journey] = []
        self.traces: list[list[Point]] = []
        self.places: dict[str, tuple[float, float]] = {}
        self._settings = settings.infer
        self._day_s = settings.trains.next_day_hours * HOUR_S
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

    def _run(self, train: str) -> _Run:
        return self._runs.setdefault(train, _Run(Journey([], planned=False)))

    def _plan(self, event: ev.Plan) -> None:
        run = self._run(event.train)
        calls = merged(_calls(event.stops))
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
            calls = merged([here, *_calls(event.stops)])
            self._keep(Journey(calls, planned=True, real=leg, freight=False))

    def _position(self, event: ev.Position, station: str) -> None:
        time_s = event.time.timestamp()
        run = self._run(event.train)
        if event.category:
            run.reported.freight = event.category == ev.FREIGHT
        run.destination = event.destination or run.destination
        journey = self._journey_of(run, event, station, time_s)
        calls = journey.calls
        if not calls or calls[-1].station != station:
            if event.correction and any(call.station == station for call in calls):
                return
            calls.append(Call(station))
        if event.event != "departure" and calls[-1].arrival_s is None:
            calls[-1].arrival_s = time_s
        if event.event != "arrival":
            calls[-1].departure_s = time_s
        if station == run.destination and len(calls) > 1:
            if journey is run.reported:
                self._close(event.train)
            else:
                run.earlier.remove(journey)
                self._keep(journey)

    def _journey_of(self, run: _Run, event: ev.Position, station: str, time_s: float) -> Journey:
        """The journey that a report goes on, which is a new one after a layover."""
        while run.earlier and self._is_break(time_s - _latest_s(run.earlier[0]) - self._day_s):
            self._keep(run.earlier.pop(0))
        latest = run.reported
        if not latest.calls or event.correction:
            return latest
        journey = _continued([*run.earlier, latest], station, time_s, self._is_break)
        if self._is_break(time_s - _latest_s(journey)) or self._is_layover(journey, event, station):
            run.earlier.append(latest)
            journey = run.reported = replace(latest, calls=[])
        return journey

    def _is_layover(self, journey: Journey, event: ev.Position, station: str) -> bool:
        """Whether the number sets out anew, somewhere else than where it was last heard."""
        calls, time_s = journey.calls, event.time.timestamp()
        stations = [call.station for call in calls]
        if station in stations[-2:] or (stations[-1], station) in pairwise(journey.plan):
            return False
        if calls[-1].departure_s is None and event.event == "departure":
            # It ended with an arrival and begins with a departure. Or else both reports were lost.
            tidy = len(calls) > 1 and all(c.arrival_s and c.departure_s for c in calls[1:-1])
            if station in stations or tidy:
                return True
        if station not in stations:
            return False
        if time_s - (calls[stations.index(station)].last_s or time_s) >= self._day_s:
            return True
        longest_s = max((b.last_s or 0) - (a.last_s or 0) for a, b in journey.hops())
        return time_s - _latest_s(journey) > _LAYOVER_FACTOR * longest_s

    def _point(self, train: str, point: Point) -> None:
        if self._calls >= self._settings.max_calls:
            return
        run = self._run(train)
        if not run.trace or self._is_break(point.time_s - run.trace[-1].time_s):
            run.trace = []
            self.traces.append(run.trace)
        run.trace.append(point)
        self._calls += 1

    def _is_break(self, gap_s: float) -> bool:
        return gap_s > self._settings.break_hours * HOUR_S

    def _close(self, train: str) -> None:
        if run := self._runs.pop(train, None):
            for journey in (*run.earlier, run.reported):
                self._keep(journey)
            if run.plan:
                self._keep(run.plan)

    def _keep(self, journey: Journey) -> None:
        """Once memory is full, only a journey that shows a new pair of stations is kept."""
        hops = {pair(start.station, end.station) for start, end in journey.hops()}
        if hops and (self._calls < self._settings.max_calls or not hops <= self._hops):
            self._hops |= hops
            self._calls += len(journey.calls)
            self.journeys.append(journey)


def _latest_s(journey: Journey) -> float:
    return journey.calls[-1].last_s or 0.0


def _continued(
    journeys: list[Journey], station: str, time_s: float, is_break: Callable[[float], bool]
) -> Journey:
    """Of one number's journeys, oldest first, the one that a report belongs to.

    A run follows in the tracks of the run before it. Only the oldest breaks new ground.
    """
    going = [j for j in journeys[:-1] if not is_break(time_s - _latest_s(j))] + journeys[-1:]
    for journey in reversed(going):
        if journey.calls[-1].station == station:
            return journey
    for leader, journey in reversed(list(pairwise(journeys))):
        led, here = [call.station for call in leader.calls], journey.calls[-1].station
        if journey in going and here in led and station in led[led.index(here) :][:_MOST_MISSED]:
            return journey
    # One that stands at a station has ended there, unless it reports leaving.
    moving = [journey for journey in going if journey.calls[-1].departure_s is not None]
    new_ground = all(call.station != station for journey in journeys for call in journey.calls)
    return moving[0] if moving and new_ground else journeys[-1]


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


def merged(calls: list[Call]) -> list[Call]:
    """Make one call of two in a row at the same station."""
    merged: list[Call] = []
    for call in calls:
        if merged and merged[-1].station == call.station:
            merged[-1] = Call(call.station, merged[-1].first_s, call.last_s)
        else:
            merged.append(call)
    return merged
