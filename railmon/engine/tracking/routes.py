"""Builds and changes routes: from a plan, a destination, or the lie of the track."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import inf, isnan, nan

from railmon.agents.network_index import NetworkIndex, Route
from railmon.agents.points import arrival_at, departure_from, is_departure, station_index
from railmon.agents.run import RunFacts
from railmon.model.events import Plan, Stop
from railmon.model.times import moment

_LOOK_AHEAD_STATIONS = 100
_HISTORY_STATIONS = 200
_OPEN_HISTORY_STATIONS = 8


def path(network_index: NetworkIndex, start: str, end: str) -> list[str] | None:
    """The link between neighbours, else the shortest route."""
    if start == end:
        return [start]
    return (
        [start, end]
        if (start, end) in network_index.link_legs
        else network_index.network.paths.route(start, end)
    )


def running_s(network_index: NetworkIndex, start: str, end: str) -> float:
    """The network's running time between two stations; infinite if no track joins them."""
    way = path(network_index, start, end)
    if way is None:
        return inf
    return float(sum(network_index.leg_s[network_index.link_legs[leg]] for leg in pairwise(way)))


def start_s(plan: Plan) -> float:
    """A plan's first time, or else when it was sent."""
    times = (time for stop in plan.stops for time in (stop.arrival, stop.departure) if time)
    return next(times, plan.time).timestamp()


def plan_route(network_index: NetworkIndex, stops: Sequence[Stop]) -> RunFacts:
    """The route and planned times of known stops. Stops that no track leads to are left out."""
    stations = tuple([stop.station for stop in stops])
    if not network_index.fits(stations):
        stops = _bridged(network_index, stops)
        stations = tuple([stop.station for stop in stops])
    planned_s: list[float] = []
    for stop in stops:
        first, departure = stop.arrival or stop.departure, stop.departure
        first_s = first.timestamp() if first else nan
        planned_s += (
            first_s,
            departure.timestamp() if departure and departure != first else first_s,
        )
    if isnan(sum(planned_s)):
        interpolate(planned_s, network_index.route(stations).run_s)
    commercial = [stop.commercial for stop in stops]
    return RunFacts(
        0,
        "",
        stations,
        [nan] * len(planned_s),
        planned_s=planned_s,
        commercial=None if commercial.count(None) == len(commercial) else commercial,
        destination=stations[-1],
        open_ended=len(stations) == 1,
    )


def _bridged(network_index: NetworkIndex, stops: Sequence[Stop]) -> list[Stop]:
    whole = [stops[0]]
    for stop in stops[1:]:
        last = whole[-1]
        if stop.station == last.station:
            departure = stop.departure or stop.arrival or last.departure
            whole[-1] = Stop(stop.station, last.arrival or last.departure, departure)
        elif between := path(network_index, last.station, stop.station):
            whole += [*map(Stop, between[1:-1]), stop]
    return whole


def interpolate(times_s: list[float], run_s: Sequence[float]) -> None:
    """Fill in the times between known points, in proportion to the running times."""
    known = [point for point, time_s in enumerate(times_s) if not isnan(time_s)]
    for before, after in pairwise(known):
        if after - before > 1:
            start_s = run_s[station_index(before)]
            pace = (times_s[after] - times_s[before]) / (
                run_s[station_index(after)] - start_s or 1.0
            )
            for point in range(before + 1, after):
                times_s[point] = times_s[before] + pace * (run_s[station_index(point)] - start_s)


@lru_cache(16_384)
def onward(network_index: NetworkIndex, before: str | None, station: str, leaving: bool) -> Route:
    """The stations that must come next: along the section, or where the track has no branch."""
    ahead: list[str] = []
    seen = {station}
    while len(ahead) < _LOOK_AHEAD_STATIONS:
        choices = [s for s in network_index.network.neighbours[station] if s != before]
        if before is not None and len(choices) > 1:
            directions = [
                network_index.directions[w].stations
                for w in network_index.leg_directions[network_index.link_legs[before, station]]
            ]
            choices = list(
                {
                    direction[direction.index(station) + 1]
                    for direction in directions
                    if direction[-1] != station
                }
            )
        elif before is not None and not choices and leaving and not ahead:
            choices = [before]
        if len(choices) != 1 or choices[0] in seen:
            break
        before, station = station, choices[0]
        ahead.append(station)
        seen.add(station)
    return tuple(ahead)


def redirect(
    network_index: NetworkIndex, facts: RunFacts, via: Sequence[str], model: RunFacts | None = None
) -> None:
    """Send the run on from its present station through `via`, then towards its destination.

    Where that meets the rest of `model`'s route (by default its own), it follows that route and
    takes its planned times.
    """
    here = station_index(facts.point)
    stations = [*facts.stations[: here + 1], *via]
    rest = 0 if model else here + 1 if via else here
    model = model or facts
    tail = path(network_index, stations[-1], facts.destination) if facts.destination else None
    joined = len(model.stations)
    facts.open_ended = tail is None
    if tail is None:
        before = stations[-2] if len(stations) > 1 else None
        stations += onward(
            network_index, before, stations[-1], leaving=not via and is_departure(facts.point)
        )
    elif model.planned_s and model.stations[-1] == facts.destination:
        remaining = model.stations[rest:]
        meets = next((i for i, s in enumerate(tail) if s in remaining), len(tail) - 1)
        stations += tail[1 : meets + 1]
        if tail[meets] in remaining:
            joined = rest + remaining.index(tail[meets])
            stations += model.stations[joined + 1 :]
    else:
        stations += tail[1:]
    _rebuild(facts, tuple(stations), here + 1, model, joined)


def _rebuild(facts: RunFacts, stations: Route, kept: int, model: RunFacts, joined: int) -> None:
    """Keep the first `kept` stations' data, and take the last ones' from `model` at `joined`."""
    size = len(stations)
    if facts.planned_s or model.planned_s:
        taken_s = (model.planned_s or [])[arrival_at(joined) :]
        planned_s = (facts.planned_s or [])[: arrival_at(kept)] + [nan] * (2 * size)
        facts.planned_s = planned_s[: 2 * size - len(taken_s)] + taken_s
    if facts.commercial or model.commercial:
        taken = (model.commercial or [])[joined:]
        facts.commercial = ((facts.commercial or [])[:kept] + [None] * size)[: size - len(taken)]
        facts.commercial += taken
    facts.times_s = facts.times_s[: arrival_at(kept)] + [nan] * (2 * (size - kept))
    facts.estimates_s = None
    facts.stations = stations
    history = _OPEN_HISTORY_STATIONS if facts.open_ended else _HISTORY_STATIONS
    if kept > history:
        cut(facts, kept - history, size)


def cut(facts: RunFacts, first: int, end: int) -> None:
    """Keep only the stations from index `first` up to `end`."""
    points = slice(arrival_at(first), arrival_at(end))
    facts.stations = facts.stations[first:end]
    facts.times_s = facts.times_s[points]
    facts.planned_s = facts.planned_s and facts.planned_s[points]
    facts.estimates_s = facts.estimates_s and facts.estimates_s[points]
    facts.commercial = facts.commercial and facts.commercial[first:end]
    facts.point -= arrival_at(first)


def restart(network_index: NetworkIndex, facts: RunFacts, station: str) -> None:
    """Begin the route afresh at a station, as yet unreported there."""
    former = RunFacts(0, "", facts.stations, [], -1, facts.planned_s, facts.commercial)
    facts.stations, facts.times_s, facts.point = (station,), [nan, nan], -1
    facts.planned_s = facts.commercial = None
    redirect(network_index, facts, [], former if network_index.fits(former.stations) else None)


def adopt(network_index: NetworkIndex, facts: RunFacts, plan: RunFacts) -> None:
    """Put the run on a plan's route, keeping its position and the times that it has reported."""
    facts.destination = plan.destination if len(plan.stations) > 1 else None
    if facts.point < 0:
        facts.stations, facts.times_s, facts.open_ended = (
            plan.stations,
            plan.times_s,
            plan.open_ended,
        )
        facts.planned_s, facts.commercial, facts.estimates_s = plan.planned_s, plan.commercial, None
        return
    station, reported_s = facts.stations[station_index(facts.point)], facts.times_s[facts.point]
    planned_s = plan.planned_s or []
    visits = [i for i, s in enumerate(plan.stations) if s == station]
    if visits:
        index = min(
            visits,
            key=lambda i: abs(planned_s[arrival_at(i) + is_departure(facts.point)] - reported_s),
        )
        _rebuild(
            facts,
            facts.stations[: station_index(facts.point)] + plan.stations[index:],
            station_index(facts.point) + 1,
            plan,
            index,
        )
        facts.open_ended = plan.open_ended
    else:
        # A plan that begins later is for the way ahead, so the train must first get there.
        lead_in = (
            None if planned_s[0] < reported_s else path(network_index, station, plan.stations[0])
        )
        redirect(network_index, facts, lead_in[1:] if lead_in else [], plan)


def refit(network_index: NetworkIndex, facts: RunFacts, station: str) -> None:
    """Mend a route that an edit of the network has broken, with the run at `station`."""
    point, reported_s = facts.point, facts.times_s[facts.point]
    planned_s = facts.planned_s or [nan] * len(facts.times_s)
    times = [None if isnan(time_s) else moment(time_s) for time_s in planned_s]
    stops = [
        Stop(s, times[arrival_at(i)], times[departure_from(i)])
        for i, s in enumerate(facts.stations)
        if i >= facts.stations.index(station) and s in network_index.stand_legs
    ]
    plan = plan_route(network_index, stops[: 2 if facts.open_ended else None])
    facts.stations, facts.times_s, facts.estimates_s = plan.stations, plan.times_s, None
    facts.planned_s, facts.commercial = facts.planned_s and plan.planned_s, None
    facts.open_ended = facts.open_ended or plan.open_ended
    facts.destination = None if facts.open_ended else plan.destination
    if point >= 0:
        facts.point = departure_from(0) if is_departure(point) else arrival_at(0)
        facts.times_s[facts.point] = reported_s
