"""Moves the times of a plan or an estimate that keep the old date after midnight."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain, pairwise
from operator import attrgetter

from railmon.model.events import Estimate, Plan, Stop

DAY = timedelta(days=1)
HALF_DAY = DAY / 2

_JUST_PASSED = timedelta(hours=1)  # an estimate may still list a stop that was due this long ago
_TIMES = attrgetter("arrival", "departure")


def days_later(time: datetime, days: int, zone: tzinfo) -> datetime:
    """The same time on the zone's clocks, so many days on."""
    return (time.astimezone(zone) + days * DAY).astimezone(UTC) if days else time


def plan_days_behind(plan: Plan) -> list[int]:
    """How many days each time is behind, in the stops' order. Empty if none is."""
    # Every plan that is read comes here, and one time of each stop clears nearly all of them.
    leaving = [time for stop in plan.stops if (time := stop.departure or stop.arrival)]
    if leaving == sorted(leaving) and not _wraps(plan.stops[0]):
        return []
    return _if_any(_midnights_passed(_times(plan.stops)))


def estimate_days_behind(estimate: Estimate) -> list[int]:
    """As for a plan. An estimate that lies wholly in the past day is about the next."""
    if not (times := _times(estimate.stops)):
        return []
    days = _midnights_passed(times) or [0] * len(times)
    if HALF_DAY < estimate.time - times[-1] - days[-1] * DAY < DAY + _JUST_PASSED:
        return [count + 1 for count in days]
    return _if_any(days)


def move_stops(stops: list[Stop], days: list[int], zone: tzinfo) -> None:
    counts: Iterator[int] = iter(days)
    for stop in stops:
        stop.arrival = stop.arrival and days_later(stop.arrival, next(counts), zone)
        stop.departure = stop.departure and days_later(stop.departure, next(counts), zone)


def _wraps(stop: Stop) -> bool:
    return bool(stop.arrival and stop.departure and stop.departure < stop.arrival)


def _times(stops: list[Stop]) -> list[datetime]:
    return list(filter(None, chain.from_iterable(map(_TIMES, stops))))


def _if_any(days: list[int]) -> list[int]:
    return days if any(days) else []


def _midnights_passed(times: list[datetime]) -> list[int]:
    if times == sorted(times):
        return []
    days, leapt = [0], False
    for before, time in pairwise(times):
        step, behind = time - before, days[-1]
        if step > DAY - _JUST_PASSED:  # the date has caught up, or else this time is a day ahead
            days.append(max(behind - 1, 0))
            leapt = not behind
        elif -DAY < step < -HALF_DAY:
            days.append(behind if leapt else behind + 1)
            leapt = False
        else:
            days.append(behind)
    return days
