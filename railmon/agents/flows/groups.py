"""Whether one group's size and time agree with its flow."""

import math
from datetime import datetime, tzinfo

import numpy as np

from railmon.agents.flows.history import UNTRIED, Array, History
from railmon.agents.flows.local_days import DAY_H, day_hours, hour_grid
from railmon.model.settings.flows import FlowSettings
from railmon.model.tables import Flow

KEPT_SIZES = 100
FEWEST_SIZES = 4
# A flow keeps times once it has this many groups for each o'clock that it uses, and in all.
_GROUPS_PER_OCLOCK = 3
_FEWEST_TIMES = 7
# So many groups at a time that is not in the plan make it a usual time.
_GROUPS_FOR_A_USUAL_TIME = 3
# A spread that comes from few sizes may be far too small. With so many sizes, it is doubled.
_SIZES_AT_DOUBLE_SPREAD = 12
_DAY_MIN = DAY_H * 60


def trainload(sizes: list[int], assumed: float) -> float:
    """The size of the group that the average car comes in."""
    if not sizes:
        return assumed
    seen = sum(size * size for size in sizes) / sum(sizes)
    return max(seen, assumed) if len(sizes) < FEWEST_SIZES else seen


def _few_sizes_allowance(count: int) -> float:
    """Widens the spread of a small sample, as Student's t does: 4 at four sizes, 1.12 at 100."""
    return 1 + _SIZES_AT_DOUBLE_SPREAD / count


def size_limit(sizes: list[int], plan: Flow | None, settings: FlowSettings) -> float | None:
    """The most cars that a regular group has; None where nothing is known."""
    count = len(sizes)
    limits = []
    if count >= FEWEST_SIZES:
        mean = sum(sizes) / count
        spread = math.sqrt(max(0, sum(size * size for size in sizes) / count - mean * mean))
        reach = settings.band_sigmas * _few_sizes_allowance(count) * spread
        least = mean + settings.min_oversize_cars - 1  # a surplus is over the limit, not at it
        limits.append(max(settings.min_ratio * max(sizes), mean + reach, least))
    if plan and plan.cars_per_day is not None:
        train = plan.cars_per_train or settings.cars_per_train
        limits.append(settings.min_ratio * max(plan.cars_per_day, train, *sizes))
    return min(limits, default=None)


def ready_minutes(plan: Flow | None) -> list[int]:
    """The planned times, in minutes after local midnight."""
    times = [text.split(":") for text in plan.ready_times] if plan else []
    return [60 * int(parts[0]) + int(parts[1]) for parts in times]


def planned_day(plan: Flow | None) -> Array | None:
    """The planned cars by o'clock."""
    if not plan or not plan.cars_per_day:
        return None
    oclocks = [minute // 60 for minute in ready_minutes(plan)] or range(DAY_H)
    return np.bincount(oclocks, minlength=DAY_H) * (plan.cars_per_day / len(oclocks))


def usual_times(
    history: History, day: int, plan: Flow | None, zone: tzinfo, tolerance_h: int
) -> tuple[list[int], list[int]]:
    """The minutes of the day at which groups are due, and the hours with no usual group near them.

    Both are empty for a flow that keeps no times.
    """
    planned = ready_minutes(plan)
    came = (history.cars > 0) & (history.marks <= UNTRIED)
    groups = int(np.count_nonzero(came))
    if not planned and groups < _FEWEST_TIMES:
        return [], []
    at = hour_grid(day, len(came) // DAY_H + 2, zone) - history.first_hour
    counts = (came.take(at, mode="clip") & (at >= 0)).sum(axis=0).tolist()
    used = [oclock for oclock, count in enumerate(counts) if count]
    if not planned and len(used) > min(DAY_H / 2, groups / _GROUPS_PER_OCLOCK):
        return [], []
    around = counts[-tolerance_h:] + counts + counts[:tolerance_h]  # wrapped round midnight
    usual_count = _GROUPS_FOR_A_USUAL_TIME if planned else 1
    odd_hours = [
        hour
        for oclock, hour in enumerate(day_hours(day, zone)[:DAY_H].tolist())
        if sum(around[oclock : oclock + 2 * tolerance_h + 1]) < usual_count
    ]
    return planned or [60 * oclock for oclock in used], odd_hours


def nearest_usual(time_s: float, usual_minutes: list[int], zone: tzinfo) -> tuple[int, int]:
    """How many minutes away the nearest usual time is, and its minute of the day."""
    local = datetime.fromtimestamp(time_s, zone)
    now = 60 * local.hour + local.minute
    return min((_minutes_apart(now, minute), minute) for minute in usual_minutes)


def _minutes_apart(first: int, second: int) -> int:
    """Two times of day, the shorter way round the clock."""
    return min((first - second) % _DAY_MIN, (second - first) % _DAY_MIN)
