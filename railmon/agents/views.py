"""An area's sections and trains, as a snapshot shows them."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from math import isnan

import numpy as np

from railmon.agents.atlas import Atlas, Floats
from railmon.agents.forecast.forecaster import Forecaster
from railmon.agents.lanes import Lane, Traffic, headway_min
from railmon.agents.outlook import Outlook
from railmon.agents.run import Run
from railmon.model.settings import Settings
from railmon.model.snapshot import SectionView, StationTimes, TrainView
from railmon.model.speed import section_speed_kmh
from railmon.model.times import HOUR_S, MINUTE_S, moment


def section_views(
    atlas: Atlas, settings: Settings, outlook: Outlook, traffic: dict[int, Traffic]
) -> list[SectionView]:
    views = []
    now_s, ahead, hours = outlook.now_s, outlook.projection, settings.forecast.zones
    for lane in outlook.lanes:
        rows = ahead.rows(lane)
        projected, limits, chance = _hours_ahead(outlook, lane, hours)
        hourly = int(60 // lane.headway_min(now_s))
        restricted_kmh = lane.speed_kmh(now_s)
        model_kmh = section_speed_kmh(
            lane.norm,
            len(lane.runs),
            settings.saturation,
            restricted_kmh if restricted_kmh < lane.norm.speed_kmh else None,
        )
        for way in lane.ways:
            coming = rows[(ahead.ways[rows] == way) & ~ahead.on_lane[rows]]
            zone_of = np.ceil(ahead.entry_s[coming] / HOUR_S).tolist()
            zones = [zone_of.count(hour + 1) for hour in range(hours)]
            views.append(
                SectionView(
                    id=lane.section.id,
                    towards=atlas.ways[way].stations[-1],
                    trains=len(lane.runs),
                    limit=lane.limit_at(now_s),
                    zones=zones,
                    projected=projected,
                    limits=limits,
                    chance=chance,
                    room=[
                        max(0, min(limit - load, hourly - entries))
                        for limit, load, entries in zip(limits, projected, zones, strict=True)
                    ],
                    area=atlas.ways[way].area,
                    single_track=lane.norm.single_track,
                    closed=lane.closed(now_s),
                    train_ids=sorted(
                        run.facts.train
                        for run in lane.runs.values()
                        if any(passage.way == way for passage in run.ways)
                    ),
                    speed_kmh=_tenths(traffic[way].speed_kmh(lane.norm.km)),
                    model_speed_kmh=round(model_kmh, 1),
                    entry_headway_min=_tenths(headway_min(traffic[way].entries_s)),
                    exit_headway_min=_tenths(headway_min(traffic[way].exits_s)),
                )
            )
    return views


def _hours_ahead(
    outlook: Outlook, lane: Lane, hours: int
) -> tuple[list[int], list[int], list[float]]:
    """For each hour: the highest load, the lowest limit, and the chance of passing the limit."""
    rows = outlook.projection.rows(lane)
    if not len(rows) and not lane.restrictions:
        return [0] * hours, [lane.limit] * hours, [0.0] * hours
    # An hour includes its end, as a zone does.
    marks_s = [0.0, *((hour + 1) * HOUR_S + 0.05 for hour in range(hours))]
    curves = outlook.projection.expected(lane, rows, marks_s)
    projected, limits = (
        [0] * hours,
        [lane.limit_at(outlook.now_s + mark_s) for mark_s in marks_s[:-1]],
    )
    times_s, loads, bounds = (a[0].tolist() for a in (curves.times_s, curves.loads, curves.limits))
    hour = 0
    for (time_s, next_s), load, bound in zip(pairwise(times_s), loads, bounds, strict=False):
        if time_s >= marks_s[-1]:
            break
        hour += time_s >= marks_s[hour + 1]
        if next_s > time_s:
            projected[hour], limits[hour] = max(projected[hour], load), min(limits[hour], bound)
    if len(rows) <= min(limits):
        return projected, limits, [0.0] * hours
    curves = outlook.projection.scenarios(lane, rows, marks_s)
    over_s = curves.lasting_s(0.0, marks_s[-1]) * (curves.loads > curves.limits)
    chance = [
        float(((over_s > 0) & (curves.times_s >= start_s) & (curves.times_s < end_s)).any(1).mean())
        for start_s, end_s in pairwise(marks_s)
    ]
    return projected, limits, [round(share, 2) for share in chance]


def train_views(
    atlas: Atlas, runs: Sequence[Run], outlook: Outlook, forecaster: Forecaster
) -> list[TrainView]:
    known = [run for run in runs if outlook.knows(run)]
    times = dict(zip(known, outlook.times_s(known), strict=True))
    return [_train_view(atlas, run, times.get(run), outlook.now_s, forecaster) for run in runs]


def _train_view(
    atlas: Atlas, run: Run, times_s: Floats | None, now_s: float, forecaster: Forecaster
) -> TrainView:
    facts = run.facts
    first = facts.point // 2 + 1  # the origin, before the start
    departure = None
    if times_s is None:
        eta = [StationTimes(station, None, None) for station in facts.stations[first:]]
    else:
        ahead_s = times_s[2 * first :] - now_s
        expected, low, high = (
            [_time(time_s) for time_s in (now_s + series_s).tolist()]
            for series_s in (ahead_s, *forecaster.interval_s(run, ahead_s))
        )
        if expected and not facts.open_ended:
            expected[-1] = low[-1] = high[-1] = None
        eta = [
            StationTimes(
                station, expected[p], expected[p + 1], low[p], high[p], low[p + 1], high[p + 1]
            )
            for station, p in zip(facts.stations[first:], range(0, len(expected), 2), strict=True)
        ]
        if facts.point < 0 or facts.point % 2 == 0:
            departure = _time(times_s[2 * run.index + 1])
    delay_s = (run.reported_s or np.nan) - (
        facts.planned_s[facts.point] if facts.planned_s else np.nan
    )
    return TrainView(
        id=facts.train,
        station=run.station if facts.point >= 0 else None,
        eta=eta,
        status=run.status,
        forecast="unknown" if times_s is None else "known",
        category=facts.category,
        area=atlas.network.area_of[run.station],
        destination=facts.destination,
        next_station=eta[0].station if eta else None,
        departure=departure,
        reported=None if run.reported_s is None else moment(run.reported_s),
        delay_min=None if isnan(delay_s) else round(delay_s / MINUTE_S, 1),
        cars=facts.cars,
        deadline=None if facts.deadline_s is None else moment(facts.deadline_s),
        passed=[
            StationTimes(station, _time(facts.times_s[2 * i]), _time(facts.times_s[2 * i + 1]))
            for i, station in enumerate(facts.stations[:first])
        ],
    )


def _time(time_s: float) -> datetime | None:
    return None if isnan(time_s) else moment(round(time_s))


def _tenths(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
