"""Follows the advice that stands: whether it was carried out, ignored or overtaken by events."""

from collections.abc import Mapping
from enum import Enum, auto
from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.points import departure_from, is_departure
from railmon.agents.run import Run
from railmon.agents.schedule.orders import Order
from railmon.model.times import MINUTE_S

# A train that leaves no more than this before its time has kept to it.
_PUNCTUAL_S = 3 * MINUTE_S


class Fate(Enum):
    STANDS = auto()
    DONE = auto()  # carried out, or its time is up
    IGNORED = auto()
    RUN_ENDED = auto()
    OTHER_GONE = auto()  # the train that it waits for is no longer coming


def fate(order: Order, runs: Mapping[int, Run], now_s: float) -> tuple[Fate, Order]:
    """What has become of an order, and the part of it that is still ahead of the train."""
    run = runs.get(order.serial)
    if run is None:
        return Fate.RUN_ENDED, order
    facts = run.facts
    ahead = facts.stations[run.index + is_departure(facts.point) :]
    if order.via:
        if _runs_along(facts.stations, order.via):
            return (
                (Fate.DONE, order)
                if order.kind == "detour"
                else fate(replace(order, via=()), runs, now_s)
            )
        if order.kind == "detour":
            if order.via[0] in facts.stations[run.index :]:
                return Fate.STANDS, order
            return Fate.DONE if run.station in order.via[1:-1] else Fate.IGNORED, order
        there = order.via[: order.via.index(order.station) + 1]
        if run.station == order.station:
            return fate(replace(order, via=()), runs, now_s)
        waiting = (
            there[0] in facts.stations[run.index :] and there[0] not in facts.stations[: run.index]
        )
        if run.station in there[1:] and not waiting:
            return Fate.STANDS, replace(order, via=order.via[there.index(run.station) :])
        return Fate.STANDS if there[0] in facts.stations[run.index :] else Fate.IGNORED, order
    if order.kind == "lift":
        return Fate.STANDS if facts.aside else Fate.DONE, order
    if facts.aside:
        return Fate.DONE, order
    if order.after and (over := _other_fate(order, run, runs.get(order.after))):
        return over, order
    if order.station not in ahead[:-1]:
        return Fate.DONE if _kept_time(order, run) else Fate.IGNORED, order
    timed = order.after is None and order.kind != "set_aside"
    return Fate.DONE if timed and (order.until_s or now_s + 1) <= now_s else Fate.STANDS, order


def _runs_along(stations: tuple[str, ...], via: tuple[str, ...]) -> bool:
    return set(pairwise(via)) <= set(pairwise(stations))


def _kept_time(order: Order, run: Run) -> bool:
    """Whether it left the station no sooner than it was told to."""
    passed = run.facts.stations[: run.index + 1]
    if order.after or order.until_s is None or order.station not in passed:
        return False
    left_s = run.facts.times_s[departure_from(passed.index(order.station))]
    return not left_s < order.until_s - _PUNCTUAL_S


def _other_fate(order: Order, run: Run, other: Run | None) -> Fate | None:
    """DONE once the awaited train has come or gone; None while it is still to come."""
    stations = run.facts.stations
    if order.station not in stations[run.index : -1]:
        return None
    at = stations.index(order.station, run.index)
    if other is None or other.facts.silent:
        return Fate.OTHER_GONE
    link, fates = stations[at : at + 2], []
    for number, own in enumerate(pairwise(other.facts.stations)):
        if own in (link, link[::-1]):
            point = departure_from(number) + (own != link)
            fates.append(Fate.DONE if other.facts.point >= point else None)
    if not fates:
        return Fate.OTHER_GONE
    return Fate.DONE if all(fates) else None
