"""A run cut into legs between its reports, each with the time that it lost.

Lateness is the time behind the plan, and never below zero. A leg loses what it adds to that. So a
run's losses, less what it regains, are its lateness at its latest report.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import isnan
from typing import NamedTuple, TypeAlias

from railmon.agents.network_index import NetworkIndex, Route
from railmon.agents.points import departure_from, is_departure, station_index
from railmon.agents.run import RunFacts

Link: TypeAlias = tuple[str, str]


@dataclass(slots=True, eq=False)
class Followed:
    """A run, with what its facts no longer show.

    A lift dates the train's arrival anew, and each GPS point its latest departure. Either would
    move a wait to the wrong place, so `first_times_s` keeps the first date, by point and station.
    """

    facts: RunFacts
    set_aside_at: set[str] = field(default_factory=set)
    first_times_s: dict[tuple[int, str], float] = field(default_factory=dict)
    ended_s: float | None = None
    legs: list["Leg"] = field(default_factory=list)

    def update(self, facts: RunFacts) -> None:
        self.facts, self.ended_s = facts, None
        station = facts.stations[station_index(facts.point)]
        if facts.aside:
            self.set_aside_at.add(station)
        if facts.aside or (facts.approximate and is_departure(facts.point)):
            self.first_times_s.setdefault((facts.point, station), facts.times_s[facts.point])


@dataclass(slots=True, eq=False)
class Leg:
    """A stand at one station, or a run between two that need not be neighbours.

    `excess_s` is how much longer it took than planned. An early train can afford that, so `lost_s`
    may be less. Without a plan, the network's running times serve as one.
    """

    run: Followed
    before: "Leg | None"
    first: int  # the indices of its stations in the route
    last: int
    start_s: float
    end_s: float
    excess_s: float
    lost_s: float  # negative where time was regained
    planned: bool

    @property
    def stands(self) -> bool:
        return self.first == self.last

    @property
    def stations(self) -> Route:
        return self.run.facts.stations[self.first : self.last + 1]


class Passage(NamedTuple):
    """A train on one link. Times that it did not report are spread by the running times."""

    enters_s: float
    arrives_s: float
    leaves_s: float  # from the station at the link's end
    leg: Leg


def cut_into_legs(run: Followed, network_index: NetworkIndex) -> list[Leg]:
    facts, run_s = run.facts, network_index.route(run.facts.stations).run_s
    times_s, planned_s = facts.times_s[: facts.point + 1], facts.planned_s
    for (point, station), time_s in run.first_times_s.items():
        if point < len(times_s) and facts.stations[station_index(point)] == station:
            times_s[point] = min(times_s[point], time_s)
    legs: list[Leg] = []
    before, late_s = -1, 0.0
    for point in _reported_points(times_s):
        at = station_index(point)
        time_s = max(times_s[point], legs[-1].end_s) if legs else times_s[point]
        delay_s = time_s - planned_s[point] if planned_s else None
        if delay_s is not None and isnan(delay_s):
            delay_s = None
        if before < 0:
            first, excess_s = at, delay_s or 0.0
            start_s = time_s - max(excess_s, 0.0)
        else:
            first, start_s = station_index(before), legs[-1].end_s
            allowed_s = run_s[at] - run_s[first]
            if planned_s and not isnan(booked_s := planned_s[point] - planned_s[before]):
                allowed_s = booked_s
            excess_s = time_s - start_s - allowed_s
        if delay_s is None:
            lost_s = max(excess_s, 0.0)
        else:
            lost_s, late_s = max(delay_s, 0.0) - late_s, max(delay_s, 0.0)
        last = legs[-1] if legs else None
        planned = delay_s is not None
        legs.append(Leg(run, last, first, at, start_s, time_s, excess_s, lost_s, planned))
        before = point
    return legs


def _reported_points(times_s: list[float]) -> Iterator[int]:
    """A pass is one point, and so is the start."""
    for point in range(departure_from(0), len(times_s)):
        passes = point > 1 and is_departure(point) and times_s[point] == times_s[point - 1]
        if not (passes or isnan(times_s[point])):
            yield point


def passages(run: Followed, network_index: NetworkIndex) -> Iterator[tuple[Link, Passage]]:
    run_s = network_index.route(run.facts.stations).run_s
    for leg, after in pairwise([*run.legs, None]):
        if leg is None or leg.stands:
            continue
        whole_s, took_s = run_s[leg.last] - run_s[leg.first], leg.end_s - leg.start_s
        enters_s = leg.start_s
        for at, link in enumerate(pairwise(leg.stations), leg.first + 1):
            share = (run_s[at] - run_s[leg.first]) / whole_s if whole_s else 1.0
            arrives_s = leaves_s = leg.start_s + share * took_s
            if at == leg.last and after and after.stands:
                leaves_s = after.end_s
            yield link, Passage(enters_s, arrives_s, leaves_s, leg)
            enters_s = arrives_s
