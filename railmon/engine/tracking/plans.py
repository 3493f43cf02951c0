"""Decides which run a plan is for: one that is known, another beside it, or one on a later day."""

from itertools import filterfalse, pairwise
from math import inf, isnan, nan

from msgspec.structs import replace

from railmon.agents.points import ARRIVALS, arrival_at, station_index
from railmon.agents.run import RunFacts
from railmon.engine.tracking import routes
from railmon.engine.tracking.train import RejectionError, Train, unknown_station
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Plan
from railmon.model.times import HOUR_S, MINUTE_S

_MOST_WAITING = 400  # plans under one number: a daily train's for over a year


class Plans:
    """A later plan replaces an earlier one for the same run. A plan for a run that is further off
    than the hourly zones waits in the registry, while its number is in use."""

    def __init__(self, registry: TrainRegistry) -> None:
        self._registry = registry
        self._network_index = registry.network_index
        self._settings = registry.settings
        self._faults = registry.faults

    def apply(self, event: Plan, time_s: float) -> None:
        registry = self._registry
        stops = [stop for stop in event.stops if stop.station in self._network_index.stand_legs]
        if not event.stops:
            raise RejectionError("no_place", f"the plan for train {event.train} has no stops")
        if not stops:
            raise unknown_station(event.stops[0].station)
        if unknown := len(event.stops) - len(stops):
            event = replace(event, stops=stops)
        plan = routes.plan_route(self._network_index, stops)
        train = None
        if runs := registry.runs(event.train):
            registry.doubles.part_if_replanned(event.train, plan)
            own = [run for run in registry.runs(event.train) if self._is_for(run, plan, time_s)]
            train = min(own, key=lambda run: _apart_s(run.facts, plan), default=None)
        if train and time_s < (train.memory.plan_s or time_s):
            self._faults["late"] += 1
        elif train and not registry.take_plan(train, event, plan):
            self._faults["duplicate"] += 1
        elif train or not self._is_past(event, plan, in_use=bool(runs)):
            self._faults["unknown_stop"] += unknown
            if not runs:
                registry.begin_planned(event, plan)
            elif train is None:
                self._add_run(event, plan)

    def _add_run(self, event: Plan, plan: RunFacts) -> None:
        """Begin another run under a number that is in use, or let its plan wait."""
        registry, time_s = self._registry, event.time.timestamp()
        if _span_s(plan)[1] < registry.now_s - self._settings.reuse_hours * HOUR_S:
            self._faults["late"] += 1  # such as yesterday's, sent again
            return
        for run in registry.runs(event.train):
            if run.facts.stations[0] == plan.stations[0] and run.is_lost(time_s, self._settings):
                registry.finish(run, run.heard_s)
        runs, start_s = registry.runs(event.train), _span_s(plan)[0]
        waiting = registry.waiting.get(event.train, [])
        for other in waiting:
            near = abs(routes.start_s(other) - start_s) < self._settings.next_day_hours * HOUR_S
            if near and self._replaces(plan, time_s, other):
                if time_s <= other.time.timestamp():
                    self._faults["duplicate" if event.time == other.time else "late"] += 1
                    return
                waiting.remove(other)
                break
        far_off = start_s > registry.now_s + self._network_index.reach_s
        if far_off and any(run.started or run.first_s < start_s for run in runs):
            if len(waiting) >= _MOST_WAITING:
                cause = f"train {event.train} has more than {_MOST_WAITING} plans for later runs"
                raise RejectionError("too_many_trains", cause)
            registry.waiting[event.train] = sorted([*waiting, event], key=routes.start_s)
        else:
            self._faults["number_shared"] += bool(runs)
            registry.begin_planned(event, plan)

    def _replaces(self, plan: RunFacts, time_s: float, other: Plan) -> bool:
        route = routes.plan_route(self._network_index, other.stops)
        return self._is_same_run(route, plan, together=time_s == other.time.timestamp())

    def _is_past(self, event: Plan, plan: RunFacts, in_use: bool) -> bool:
        """Whether the plan is for the number's run that is over."""
        ended, time_s = self._registry.find_ended(event.train), event.time.timestamp()
        if ended is None or (in_use and not self._is_for(ended, plan, time_s)):
            return False
        ended_s = ended.memory.ended_s or 0
        if time_s <= ended_s or (_span_s(plan)[0] <= ended_s and not ended.memory.cancelled):
            self._faults["duplicate" if time_s == ended.memory.plan_s else "after_end"] += 1
            return True
        return False

    def _is_for(self, train: Train, plan: RunFacts, time_s: float) -> bool:
        facts, start_s = train.facts, _span_s(plan)[0]
        if facts.aside or isnan(start_s):
            return True
        if train.started:
            starts_over = plan.stations[0] == facts.stations[0] != train.station
            if starts_over and start_s > train.heard_s + self._settings.reuse_hours * HOUR_S:
                return False
            if _apart_s(facts, plan, train) < self._settings.reuse_hours * HOUR_S:
                return True  # it has the train where it is and going the same way, however late
        elif (
            time_s > train.first_s + self._settings.start_wait_min * MINUTE_S
            and plan.stations[0] == facts.stations[0]
        ):
            return True  # it did not start, and is put off
        if facts.planned_s is None:
            follows = plan.stations[0] == facts.destination != train.station
            return not (follows and start_s > train.heard_s)
        return self._is_same_run(facts, plan, together=time_s == train.memory.plan_s)

    def _is_same_run(self, known: RunFacts, plan: RunFacts, together: bool) -> bool:
        """Whether two plans are versions of one. If sent `together`, they must overlap."""
        (known_start_s, known_end_s), (start_s, end_s) = _span_s(known), _span_s(plan)
        if isnan(known_start_s):
            return True
        if together and (start_s > known_end_s or end_s < known_start_s):
            return False
        day_s = self._settings.next_day_hours * HOUR_S
        if (apart_s := _apart_s(known, plan)) < inf:
            return apart_s < day_s
        if plan.stations[0] == known.stations[0]:
            return abs(start_s - known_start_s) < day_s
        # It may turn off part of the way. From the last stop, it is the number's next run.
        earliest_s = -self._settings.lateness_min * MINUTE_S
        calls = zip(known.stations[:-1], (known.planned_s or [])[ARRIVALS], strict=False)
        return any(
            station == plan.stations[0]
            and not (start_s - due_s < earliest_s or start_s - due_s >= day_s)
            for station, due_s in calls
        )


def _span_s(plan: RunFacts) -> tuple[float, float]:
    """A plan's first and last times, or NaN."""
    times_s = plan.planned_s or []
    first_s = next(filterfalse(isnan, times_s), nan)
    return first_s, next(filterfalse(isnan, reversed(times_s)), nan)


def _apart_s(known: RunFacts, plan: RunFacts, train: Train | None = None) -> float:
    """The least time between two plans on a link that both take the same way; else infinite.

    With `train`, only the way ahead of it counts, at the times when it is expected there.
    """
    due_s = dict(zip(pairwise(plan.stations), (plan.planned_s or [])[ARRIVALS][1:], strict=False))
    first = station_index(known.point) if train else 0
    least_s = inf
    for index, link in enumerate(pairwise(known.stations[first:]), first + 1):
        if link in due_s and (train or known.planned_s):
            point = arrival_at(index)
            known_s = train.expected_s(point) if train else (known.planned_s or [])[point]
            apart_s = abs(due_s[link] - known_s)
            least_s = min(least_s, 0.0 if isnan(apart_s) else apart_s)
    return least_s
