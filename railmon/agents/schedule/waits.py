"""What the expected schedule says of one train: where it waits, until when, and for what."""

import math
from collections.abc import Iterator
from itertools import pairwise

from railmon.agents.restrictions import place_key
from railmon.agents.run import Scheduled
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.agents.schedule.trust import Trust
from railmon.model.snapshot import Wait, WaitCause
from railmon.model.times import MINUTE_S, moment
from railmon.scheduling.sweep import NOBODY

# A shorter wait still moves the forecast, but is not listed.
_LISTED_S = MINUTE_S


def scheduled_runs(
    scheduler: Scheduler, expected: Timing, orders: Orders, advised: Timing, trust: Trust
) -> dict[int, Scheduled]:
    """By train, for those that wait, or that would run otherwise if all advice were followed."""
    traffic = scheduler.traffic
    ordered = {(order.serial, order.station): order for order in orders}
    found: dict[int, Scheduled] = {}
    losses = trust.losses(scheduler, expected, orders)
    for row, train, point, ahead_s, lost_s in zip(*(c.tolist() for c in losses), strict=True):
        time_s = traffic.now_s + ahead_s
        scheduled = found.get(train) or found.setdefault(train, Scheduled())
        scheduled.floors.append((point, time_s))
        if lost_s >= _LISTED_S:
            facts, on_line = traffic.runs[train].facts, point % 2 == 0
            at = (point - 1) // 2
            link = facts.stations[at : at + 2]
            order = None if on_line else ordered.get((facts.serial, link[0]))
            cause, other, place = _cause(scheduler, expected, train, row, link, order)
            start, end = moment(round(time_s - lost_s)), moment(round(time_s))
            scheduled.waits.append(Wait(link[0], start, end, cause, other, place, on_line))
    for train in (
        _advised_otherwise(scheduler, expected, advised) if advised is not expected else ()
    ):
        path, scheduled = scheduler.path(train, advised), found.setdefault(train, Scheduled())
        times_s = (
            advised.time_s[path.first + 1 : path.first + path.size - 1] + traffic.now_s
        ).tolist()
        scheduled.advised_stations = path.stations[path.running :]
        scheduled.advised_s = [math.nan] * (not path.running) + times_s + [math.nan]
    return found


def _advised_otherwise(scheduler: Scheduler, expected: Timing, advised: Timing) -> Iterator[int]:
    own = slice(scheduler.traffic.own_rows)
    rows = (abs(expected.time_s[own] - advised.time_s[own]) >= _LISTED_S).nonzero()[0]
    yield from sorted({*scheduler.traffic.owners(rows).tolist(), *advised.paths})


def _cause(
    scheduler: Scheduler,
    timing: Timing,
    train: int,
    row: int,
    link: tuple[str, ...],
    order: Order | None,
) -> tuple[WaitCause, str | None, str | None]:
    """The cause, and the train or the restricted place behind it."""
    traffic, queues, other = scheduler.traffic, scheduler.queues, int(timing.waited_for[row])
    if row == traffic.trains[train, t.FIRST] + 1 and traffic.trains[train, t.STUCK_S]:
        return "stalled_train", traffic.runs[train].facts.train, None
    blockage = queues.blockages.get(order.cause or "") if order else None
    blockage = blockage or queues.restricted_rows.get(row)
    if blockage and timing.time_s[row] - timing.lost_s[row] < blockage.end_s:
        if blockage.restriction:
            return "restriction", None, place_key(blockage.restriction.event)
        return "stalled_train", blockage.stalled.facts.train if blockage.stalled else None, None
    if other <= NOBODY:
        return "queue", None, None
    number, path = traffic.runs[other].facts.train, scheduler.path(other, timing)
    if traffic.trains[other, t.STUCK_S]:
        return "stalled_train", number, None
    if (link[1], link[0]) in pairwise(path.stations):
        return "meet", number, None
    at = path.find(link[0])
    came_later = bool(at and timing.time_s[path.arrival(at)] > timing.time_s[row - 1])
    passes = came_later and not traffic.places[traffic.points[row, t.LEG], t.TRACKS]
    return "overtake" if (order and order.after) or passes else "queue", number, None
