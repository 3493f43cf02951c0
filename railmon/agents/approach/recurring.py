"""The usual services that are expected within the hourly zones, and have no plan yet."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from math import nan

import numpy as np

from railmon.agents.approach.services import Service, Services, number_of, service_number, start_s
from railmon.agents.network_index import NetworkIndex
from railmon.agents.run import Run, RunFacts
from railmon.model.times import DAY_S, HOUR_S

STAND_IN = -1  # the serial of a run that is only expected

_WEEKS_AGO, _DAYS_AGO = (7, 14, 21), (1, 2, 3)
_SAME_TIME_S = 2 * HOUR_S  # starts on different days are the same working if this close
_SAME_RUN_S = 6 * HOUR_S  # a known run of that number is the expected one if it starts this close
_PLAN_OVERDUE_S = HOUR_S  # with its plan this much later than last time, it is not running today
_WITHDRAWN_S = 8 * DAY_S


def recurring_runs(
    services: Services,
    network_index: NetworkIndex,
    area: str,
    present: Iterable[Run],
    now_s: float,
    horizon_s: float,
) -> Iterator[tuple[Run, bool]]:
    """Stand-ins for those runs, each with whether its service usually has a plan."""
    local = datetime.fromtimestamp(now_s, network_index.network.timezone)
    # A timetable follows the local clock, so a day is not always 24 hours.
    weeks_s, days_s = (
        [now_s - (local - timedelta(days)).timestamp() for days in ago]
        for ago in (_WEEKS_AGO, _DAYS_AGO)
    )
    due = [
        (key, service, due_s)
        for key, service in services.by_key.items()
        if service.stations and service.starts_s[-1] > now_s - _WITHDRAWN_S
        for due_s in _usual_starts_s(service.starts_s, weeks_s, days_s, now_s, horizon_s)
        if due_s - service.notice_s + _PLAN_OVERDUE_S > now_s
    ]
    known_s = _known_starts_s(services, present) if due else {}
    for key, service, due_s in due:
        # A shuttle comes round more often, and its last run must not pass for its next.
        gaps_s = [later - earlier for earlier, later in pairwise(service.starts_s)]
        near_s = min(_SAME_RUN_S, min(gaps_s, default=DAY_S) / 2)
        if not any(abs(time_s - due_s) < near_s for time_s in known_s[number_of(key)]):
            facts = _stand_in(number_of(key), service, due_s)
            yield Run(facts, network_index.route(service.stations), area), bool(service.plan)


def _usual_starts_s(
    starts_s: Sequence[int],
    weeks_s: list[float],
    days_s: list[float],
    now_s: float,
    horizon_s: float,
) -> list[float]:
    """It ran then on most of the last three such weekdays or, in its first week, on two of the
    last three days. The latest of those gives the time."""
    shifts_s = [shift_s for shift_s in weeks_s if now_s + horizon_s - shift_s >= starts_s[0]]
    needed = len(shifts_s) // 2 + 1 if shifts_s else 2
    shifts_s = shifts_s or days_s
    usual_s: list[float] = []
    for latest, shift_s in enumerate(shifts_s):
        window = (now_s - shift_s, now_s - shift_s + horizon_s)
        for then_s in starts_s[
            bisect_right(starts_s, window[0]) : bisect_right(starts_s, window[1])
        ]:
            due_s = then_s + shift_s
            ran = [_has_near(starts_s, due_s - other_s) for other_s in shifts_s]
            if sum(ran) >= needed and not any(ran[:latest]):
                usual_s.append(due_s)
    return usual_s


def _has_near(times_s: Sequence[int], time_s: float) -> bool:
    return bisect_left(times_s, time_s - _SAME_TIME_S) < bisect_right(
        times_s, time_s + _SAME_TIME_S
    )


def _known_starts_s(services: Services, present: Iterable[Run]) -> dict[str, list[float]]:
    """By number, on any route: a train that is diverted or cancelled is not also expected."""
    known_s = defaultdict[str, list[float]](list)
    for key, service in services.by_key.items():
        known_s[number_of(key)] += service.starts_s
    for run in present:
        known_s[service_number(run.facts.train)].append(start_s(run))
    return known_s


def _stand_in(number: str, service: Service, due_s: float) -> RunFacts:
    unknown_s = [nan] * (2 * len(service.stations))
    offsets_s = np.frombuffer(service.plan, "<f4").tolist() or [0.0, 0.0, *unknown_s[2:]]
    return RunFacts(
        STAND_IN,
        number,
        service.stations,
        unknown_s,
        planned_s=[due_s + offset_s for offset_s in offsets_s],
        open_ended=False,
        category=service.category,
    )
