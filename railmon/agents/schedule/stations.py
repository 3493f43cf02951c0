"""Which trains stand at each station, now and ahead, and the warning before one fills."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from railmon.agents.run import Run
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.alerts import NetworkAlerts
from railmon.agents.schedule.orders import Orders
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.agents.schedule.traffic import LOOP_STAND_S, in_yard
from railmon.model.language import _
from railmon.model.snapshot import Stand, StationView
from railmon.model.times import HOUR_S, MINUTE_S, moment
from railmon.model.words import listed

_LEAST_STAND_S = MINUTE_S


class _Stand(NamedTuple):
    start_s: float  # from now
    end_s: float
    train: str
    in_loop: bool
    status: Literal["standing", "set_aside", "expected", "promised"]


def station_views(
    scheduler: Scheduler, timing: Timing, promised: Orders, unscheduled: Iterable[Run]
) -> list[StationView]:
    """For each station that has tracks given, or at which a train stands or is to stand."""
    traffic = scheduler.traffic
    stands: dict[str, list[_Stand]] = defaultdict(list)
    for station, stand in _stands(scheduler, timing, promised):
        stands[station].append(stand)
    for run in unscheduled:
        since_s = (run.reported_s or traffic.now_s) - traffic.now_s
        status: Literal["set_aside", "standing"] = "set_aside" if run.facts.aside else "standing"
        stands[run.station].append(_Stand(since_s, math.inf, run.facts.train, True, status))
    hours = traffic.settings.forecast.zones
    return [
        _view(scheduler, row.id, sorted(stands.get(row.id, ())), hours)
        for row in traffic.network.stations.values()
        if row.tracks is not None or row.id in stands
    ]


def _stands(scheduler: Scheduler, timing: Timing, promised: Orders) -> Iterator[tuple[str, _Stand]]:
    """A track that is promised is shown so, whether or not the train is expected to take it."""
    traffic, advised = scheduler.traffic, scheduler.timing(promised)
    seen = set()
    for order in sorted(promised, key=lambda order: (order.serial, order.station)):
        train = traffic.number[order.serial]
        path, facts = scheduler.path(train, advised), traffic.runs[train].facts
        at = path.find(order.station)
        if at is None or order.kind == "detour" or (at == 0 and in_yard(traffic.runs[train])):
            continue
        seen.add((train, order.station))
        start_s, end_s = advised.time_s[path.arrival(at) : path.departure(at) + 1].tolist()
        end_s = math.inf if order.until_s is None and order.after is None else end_s
        stand = _Stand(start_s, end_s, facts.train, True, "promised")
        if at == 0:
            stand = stand._replace(
                start_s=float(traffic.due_s[traffic.path(train).first]),
                status="set_aside" if facts.aside else "standing",
            )
        yield order.station, stand
    time_s = timing.time_s
    for row, train in _arrivals_to_stand(scheduler, timing):
        path, facts = scheduler.path(train, timing), traffic.runs[train].facts
        at = path.station_at(row)
        if (train, path.stations[at]) in seen or (at == 0 and (facts.point < 0 or path.running)):
            continue
        start_s = float(traffic.due_s[traffic.path(train).first] if at == 0 else time_s[row])
        end_s = math.inf if path.size == 2 else max(float(time_s[row + 1]), 1.0)
        track = timing.track[row]
        in_loop = track > t.RUNNING_LINE or (
            track == t.NO_TRACK and end_s - start_s >= LOOP_STAND_S
        )
        stand = _Stand(start_s, end_s, facts.train, bool(in_loop), "expected" if at else "standing")
        if facts.aside and at == 0:
            stand = stand._replace(in_loop=True, status="set_aside")
        yield path.stations[at], stand


def _arrivals_to_stand(scheduler: Scheduler, timing: Timing) -> Iterator[tuple[int, int]]:
    """The row and the train, where it is now or is to stand on its way."""
    traffic, own, time_s = scheduler.traffic, scheduler.traffic.own_rows, timing.time_s
    at_station = traffic.places[traffic.points[1:own, t.LEG], t.TRACKS] == 0
    rows = (at_station & (time_s[: max(own - 1, 0)] >= 0)).nonzero()[0]
    owners = traffic.owners(rows)
    here = rows == traffic.trains[owners, t.FIRST]
    ends = rows >= traffic.trains[owners, t.FIRST] + traffic.trains[owners, t.SIZE] - 2
    keep = here | (~ends & (time_s[rows + 1] - time_s[rows] >= _LEAST_STAND_S))
    yield from zip(rows[keep].tolist(), owners[keep].tolist(), strict=True)
    for train, path in sorted(timing.paths.items()):  # diverted trains have rows apart
        for at in range(path.running, len(path.stations) - 1):
            row = path.arrival(at)
            if at == 0 or time_s[row + 1] - time_s[row] >= _LEAST_STAND_S:
                yield row, train


def _view(scheduler: Scheduler, station: str, stands: list[_Stand], hours: int) -> StationView:
    network, now_s = scheduler.traffic.network, scheduler.traffic.now_s
    tracks = network.stations[station].tracks
    ends_s: list[float] = []  # by loop, until when it is taken
    shown = []
    for start_s, end_s, train, in_loop, status in stands:
        track = t.RUNNING_LINE
        if in_loop:
            track = next((n + 1 for n, s in enumerate(ends_s) if s <= start_s), len(ends_s) + 1)
            if status == "expected" and tracks is not None and track > tracks:
                track = t.RUNNING_LINE  # the loop that it would take is promised to another
            else:
                ends_s[track - 1 : track] = [end_s]
        end = None if end_s == math.inf else moment(round(now_s + end_s))
        shown.append(Stand(train, track, moment(round(now_s + start_s)), end, status))
    loops = [stand for stand in stands if stand.in_loop]
    present = [stand for stand in stands if stand.status in ("standing", "set_aside")]
    free = free_ahead = None
    if tracks is not None:
        free = max(0, tracks - sum(stand.in_loop for stand in present))
        free_ahead = [tracks] * hours
        for hour in range(hours) if loops else ():
            free_ahead[hour] = max(0, tracks - _most_at_once(loops, hour * HOUR_S))
    return StationView(
        id=station,
        area=network.area_of[station],
        tracks=tracks,
        trains=[stand.train for stand in present],
        free=free,
        free_ahead=free_ahead,
        stands=shown,
    )


def _most_at_once(stands: list[_Stand], from_s: float) -> int:
    """Within the hour that starts then."""
    moments_s = [from_s, *(s.start_s for s in stands if from_s < s.start_s < from_s + HOUR_S)]
    return max(sum(s.start_s <= at_s < s.end_s for s in stands) for at_s in moments_s)


def warn_of_full_stations(alerts: NetworkAlerts, scheduler: Scheduler, timing: Timing) -> None:
    """A freight train with a long stand to make will find every loop taken, and block the line.

    The queue at a blockage has its own alert.
    """
    traffic, settings = scheduler.traffic, scheduler.traffic.settings
    own, time_s = traffic.own_rows, timing.time_s
    stands = (traffic.points[1:own, t.LOOP] == t.LOOP_IF_FREE).nonzero()[0]  # arrivals
    stands = stands[
        (timing.track[stands] == t.RUNNING_LINE)
        & (time_s[stands] <= settings.forecast.warn_hours * HOUR_S)
    ]
    for row, train in zip(stands.tolist(), traffic.owners(stands).tolist(), strict=True):
        path, facts = traffic.path(train), traffic.runs[train].facts
        station = path.stations[path.station_at(row)]
        key, tracks = f"station_full/{station}", traffic.network.stations[station].tracks
        stand_s = traffic.points[row + 1, t.FREE_S] - traffic.points[row, t.FREE_S]
        # Once the train is there, the warning stands until it has gone.
        begun = key in alerts.state and row == path.first
        if stand_s < settings.regulation.full_station_min * MINUTE_S and not begun:
            continue
        others = [
            other
            for other, leaves in traffic.calls_at(station)
            if timing.track[leaves - 1] > t.RUNNING_LINE
            and time_s[leaves - 1] <= time_s[row] <= time_s[leaves]
        ]
        loops = traffic.places[traffic.points[row + 1, t.LEG], t.LOOPS]
        queued = any(other in scheduler.queues.claims for other in (train, *others))
        if not tracks or len(others) < loops or queued or alerts.sustain(key):
            continue
        summary = _(
            "Station {station} will have no track free when train {train} arrives at about {time}, "
            "and it would stand on the running line until {until}."
        )
        names = [traffic.runs[other].facts.train for other in others]
        if row == path.first:
            summary = _(
                "Station {station} has no track free for train {train}, which is to stand on the "
                "running line until {until}."
            )
            action = _("Free a track there, or send {train} on sooner.")
        elif len(names) > 1:
            action = _("Send one of {trains} on sooner, or hold {train} before it gets there.")
        elif names:
            action = _("Send {trains} on sooner, or hold {train} before it gets there.")
        else:
            action = _("Free a track there, or hold {train} before it gets there.")
        words = {
            "station": alerts.name(station),
            "train": facts.train,
            "trains": listed(names),
            "time": alerts.clock(traffic.now_s + time_s[row]),
            "until": alerts.clock(traffic.now_s + time_s[row + 1]),
        }
        alerts.fire(
            key,
            "station_full",
            "warning",
            traffic.network.area_of[station],
            f"{summary} {action}".format(**words),
            _("Station {station} is no longer expected to fill.").format(**words),
            station=station,
            train=facts.train,
            trains=len(others) + 1,
            limit=tracks,
            expected_at=moment(round(traffic.now_s + time_s[row])),
        )
