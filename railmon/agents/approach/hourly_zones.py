"""The hourly zones of a section, and its projected load hour by hour.

Zone k holds the trains that are more than k - 1 and at most k hours from the section's entry.
The load is the trains on the section, plus the entries, less the exits.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from railmon.agents.approach.projected_load import Projection
from railmon.agents.approach.recurring import STAND_IN
from railmon.agents.network_index import Ints
from railmon.agents.saturation.limits import CountedSection
from railmon.model.times import HOUR_S

# Forecasts are rounded to 0.1 s, so half of that puts the very end of an hour inside the hour.
_TICK_S = 0.1
_HALF_TICK_S = _TICK_S / 2


class HoursAhead(NamedTuple):
    """One value per hour. The dicts are by section direction."""

    zones: dict[int, list[int]]
    recurring: dict[int, list[int]]
    projected: list[int]
    limits: list[int]
    chance: list[float]
    room: dict[int, list[int]]


def hours_ahead(section: CountedSection, ahead: Projection, hours: int) -> HoursAhead:
    marks_s = [0.0, *((hour + 1) * HOUR_S + _HALF_TICK_S for hour in range(hours))]
    rows = ahead.rows(section)
    entries_s, directions = ahead.entry_s[rows].tolist(), ahead.directions[rows].tolist()
    projected = _peaks(entries_s, ahead.exit_s[rows].tolist(), marks_s)
    limits = _lowest(section, section.limit_at, ahead.now_s, marks_s)
    # A section that is never more than half full is taken to run no risk.
    safe = len(rows) <= min(limits) or 2 * max(projected) <= min(limits)
    chance = [0.0] * hours if safe else _chances(ahead, section, marks_s)
    paths = _lowest(section, section.hourly_paths, ahead.now_s, marks_s)
    due_s = _due_s(section, ahead, rows) if section.restrictions else entries_s
    zones = {direction: [0] * hours for direction in section.directions}
    recurring = {direction: [0] * hours for direction in section.directions}
    for time_s, direction, owner in zip(
        due_s, directions, ahead.owners[rows].tolist(), strict=True
    ):
        if 0 < (zone := ceil(time_s / HOUR_S)) <= hours:
            zones[direction][zone - 1] += 1
            recurring[direction][zone - 1] += ahead.runs[owner].facts.serial == STAND_IN
    room = {}
    for direction in section.directions:
        room[direction] = [
            max(0, min(limit - load, hourly - entries))
            for limit, load, hourly, entries in zip(
                limits, projected, paths, zones[direction], strict=True
            )
        ]
    return HoursAhead(zones, recurring, projected, limits, chance, room)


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


def _due_s(section: CountedSection, ahead: Projection, rows: Ints) -> list[float]:
    """A train that has to wait at the entry of a closed section is due there when it is ready."""
    ready_s = np.clip(ahead.ready_s[rows], _HALF_TICK_S, None).tolist()
    return [
        min(entry_s, at_s) if section.closed(ahead.now_s + at_s) else entry_s
        for entry_s, at_s in zip(ahead.entry_s[rows].tolist(), ready_s, strict=True)
    ]


def _lowest(
    section: CountedSection, value_at: Callable[[float], int], now_s: float, marks_s: list[float]
) -> list[int]:
    """The lowest between each two marks, of a value that changes with the restrictions."""
    if not section.restrictions:
        return [value_at(now_s)] * (len(marks_s) - 1)
    changes_s = section.limit_changes(now_s)
    return [
        min(value_at(t) for t in (start_s, *changes_s) if start_s <= t < end_s - _TICK_S)
        for start_s, end_s in pairwise(now_s + mark_s for mark_s in marks_s)
    ]


def _chances(ahead: Projection, section: CountedSection, marks_s: list[float]) -> list[float]:
    """The share of scenarios that pass the limit at some time between each two marks."""
    curves = ahead.scenarios(section, ahead.free_rows(section), marks_s)
    over = (curves.loads > curves.limits) & (curves.lasting_s(0.0, marks_s[-1]) > 0)
    scenarios, steps = over.nonzero()
    hours = np.searchsorted(marks_s, curves.times_s[scenarios, steps], side="right") - 1
    hit = np.zeros((len(over), len(marks_s) - 1))
    hit[scenarios, hours] = 1.0
    chances: list[float] = hit.mean(axis=0).round(2).tolist()
    return chances
