"""An area's sections, as a snapshot shows them."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import ceil

import numpy as np

from railmon.agents.atlas import Atlas
from railmon.agents.lanes import Lane, Traffic, headway_min
from railmon.agents.outlook import Outlook
from railmon.agents.projection import Projection
from railmon.model.settings import Settings
from railmon.model.snapshot import SectionView
from railmon.model.speed import section_speed_kmh
from railmon.model.times import HOUR_S


def section_views(
    atlas: Atlas, settings: Settings, outlook: Outlook, traffic: dict[int, Traffic]
) -> list[SectionView]:
    views = []
    now_s, ahead, hours = outlook.now_s, outlook.project(), settings.forecast.zones
    # An hour includes its end, as a zone does.
    marks_s = [0.0, *((hour + 1) * HOUR_S + 0.05 for hour in range(hours))]
    for lane in outlook.lanes:
        rows = ahead.rows(lane)
        entries_s, ways = ahead.entry_s[rows].tolist(), ahead.ways[rows].tolist()
        projected = _peaks(entries_s, ahead.exit_s[rows].tolist(), marks_s)
        limits = _limits(lane, now_s, marks_s)
        # A lane that is never more than half full is taken to run no risk.
        safe = len(rows) <= min(limits) or 2 * max(projected) <= min(limits)
        chance = [0.0] * hours if safe else _chances(ahead, lane, marks_s)
        hourly = int(60 // lane.headway_min(now_s))
        restricted_kmh = lane.speed_kmh(now_s)
        model_kmh = section_speed_kmh(
            lane.norm,
            len(lane.runs),
            settings.saturation,
            restricted_kmh if restricted_kmh < lane.norm.speed_kmh else None,
        )
        for way in lane.ways:
            zone_of = [ceil(t / HOUR_S) for t, w in zip(entries_s, ways, strict=True) if w == way]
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


def _peaks(entries_s: list[float], exits_s: list[float], marks_s: list[float]) -> list[int]:
    """The highest load between each two marks. It peaks at an entry, or at the first mark."""
    exits_s = sorted(exits_s)
    peaks = []
    for start_s, end_s in pairwise(marks_s):
        moments_s = entries_s[bisect_left(entries_s, start_s) : bisect_left(entries_s, end_s)]
        loads = [
            bisect_right(entries_s, t) - bisect_right(exits_s, t) for t in (start_s, *moments_s)
        ]
        peaks.append(max(loads))
    return peaks


def _limits(lane: Lane, now_s: float, marks_s: list[float]) -> list[int]:
    """The lowest limit between each two marks."""
    if not lane.restrictions:
        return [lane.limit] * (len(marks_s) - 1)
    changes_s = lane.limit_changes(now_s)
    return [
        min(lane.limit_at(t) for t in (start_s, *changes_s) if start_s <= t < end_s)
        for start_s, end_s in pairwise(now_s + mark_s for mark_s in marks_s)
    ]


def _chances(ahead: Projection, lane: Lane, marks_s: list[float]) -> list[float]:
    """The share of scenarios that pass the limit at some time between each two marks."""
    curves = ahead.scenarios(lane, ahead.rows(lane), marks_s)
    over = (curves.loads > curves.limits) & (curves.lasting_s(0.0, marks_s[-1]) > 0)
    scenarios, steps = over.nonzero()
    hours = np.searchsorted(marks_s, curves.times_s[scenarios, steps], side="right") - 1
    hit = np.zeros((len(over), len(marks_s) - 1))
    hit[scenarios, hours] = 1.0
    chances: list[float] = hit.mean(axis=0).round(2).tolist()
    return chances


def _tenths(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
