"""Notices trains that have gone quiet: the overdue, and those that have just finished."""

from functools import cached_property
from itertools import pairwise, takewhile
from math import isnan

from railmon.agents.points import DEPARTURES, arrival_at, departure_from, station_index
from railmon.agents.restrictions import Restrictions
from railmon.engine.tracking import routes
from railmon.engine.tracking.train import Train
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.times import HOUR_S, MINUTE_S

_RUNS_NOTED = 4  # in one sweep: enough to learn from, and cheap on the busiest feed
# Between reports that are further apart than this, a train may lose this share of the excess too.
_LONG_RUN_S, _LONG_RUN_LOSS = 1 * HOUR_S, 0.5
_LAST_POINT_KM = 15  # how far short of the yard the last GPS point of a finished run may lie


def sweep(registry: TrainRegistry, restrictions: Restrictions) -> None:
    """Flag the silent, end what has finished, begin what is due, and forget what is long over."""
    settings, now_s = registry.settings, registry.now_s
    unnoted = takewhile(lambda run: not run.memory.noted, reversed(registry.ended.values()))
    for count, train in enumerate(unnoted):
        train.memory.noted = True
        if train.arrived:
            registry.reporting.note_end(train.station, reported=True)
        if count < _RUNS_NOTED:
            registry.reporting.note_run(train)
    forget_s = settings.forget_hours * HOUR_S
    quiet_s = now_s - min(
        settings.silent_min * MINUTE_S, settings.finished_min * MINUTE_S, forget_s
    )
    forgotten_s = now_s - forget_s
    quiet = [
        train
        for train in registry.running.values()
        if (
            facts.times_s[facts.point] <= quiet_s and not facts.aside
            if (facts := train.facts).point >= 0
            else train.memory.heard_s <= forgotten_s
        )
    ]
    watch = _Watch(registry, restrictions)
    for train in quiet:
        watch.examine(train)
    _begin_waiting(registry)
    ended = registry.ended  # oldest first
    for number in list(takewhile(lambda n: (ended[n].memory.ended_s or 0) <= forgotten_s, ended)):
        del ended[number]
    for former, number in list(registry.aliases.items()):
        if number not in registry.running and number not in registry.ended:
            del registry.aliases[former]


def _begin_waiting(registry: TrainRegistry) -> None:
    """Begin the runs whose plans come within the hourly zones. One that never started gives way."""
    soon_s = registry.now_s + registry.network_index.reach_s
    missed_s = registry.now_s - registry.settings.reuse_hours * HOUR_S
    for number in list(registry.waiting):
        while number in registry.waiting and routes.start_s(registry.waiting[number][0]) <= soon_s:
            registry.begin_waiting(number)
            for run in registry.runs(number):
                if not run.started and run.first_s < missed_s:
                    registry.faults["forgotten"] += 1
                    registry.finish(run, run.heard_s)


class _Watch:
    """One look at the trains that have not reported lately."""

    def __init__(self, registry: TrainRegistry, restrictions: Restrictions) -> None:
        self._registry = registry
        self._restrictions = restrictions
        self._reporting = registry.reporting
        self._settings = registry.settings
        self._now_s = registry.now_s
        self._silent_s = self._settings.silent_min * MINUTE_S
        self._lost_s = self._settings.reuse_hours * HOUR_S

    def examine(self, train: Train) -> None:
        registry, facts = self._registry, train.facts
        start_s = max(train.heard_s, _planned_departure_s(train))
        if self._now_s - start_s >= self._settings.forget_hours * HOUR_S:
            registry.faults["forgotten"] += 1
            registry.finish(train, train.heard_s)
            return
        if not train.started or facts.stalled_s:
            return
        expected = self._reporting.next_report(train)
        overdue_s = self._now_s - _due_s(train, expected, train.memory.excused_s)
        late_s = self._now_s - _due_s(train, expected)  # as if nothing had held it up
        if late_s < 0 and not (facts.open_ended and train.standing):
            return
        if not facts.silent and self._restrictions.bar(train.ahead):
            train.memory.excused_s = self._now_s
        elif self._has_finished(train, expected, late_s, overdue_s):
            registry.faults["presumed_finished"] += 1
            train.memory.presumed = True
            registry.finish(train, self._now_s)
        elif not facts.silent and not self._is_ordinary(train, overdue_s):
            facts.silent = True
            registry.faults["silent"] += 1
            registry.announce(train)

    def _is_ordinary(self, train: Train, overdue_s: float) -> bool:
        """Whether the gap is within what so long a run may lose, or has proved harmless here."""
        run_s = 0.0 if train.standing else self._now_s - overdue_s - _accounted_s(train)
        allowed_s = _LONG_RUN_LOSS * max(0.0, run_s - _LONG_RUN_S)
        if overdue_s < self._silent_s + allowed_s:
            return True
        harmless_s = self._reporting.ordinary_gap_s(train, self._now_s)
        return self._now_s - train.heard_s < harmless_s and overdue_s < self._lost_s

    def _has_finished(
        self, train: Train, expected: int | None, late_s: float, overdue_s: float
    ) -> bool:
        facts, finished_s = train.facts, self._settings.finished_min * MINUTE_S
        if facts.open_ended and train.standing:
            stood_s = self._now_s - _accounted_s(train)
            return stood_s >= finished_s and self._has_stayed(train, stood_s)
        if self._has_left_the_line(train):
            return True
        if facts.open_ended:
            return overdue_s >= finished_s and self._reporting.runs_end_at(train.station)
        if expected is None:  # no station ahead reports
            return overdue_s >= 0 or late_s >= self._silent_s
        if late_s < finished_s:
            return False
        if self._km_to_go(train) <= self._settings.yard_km + _LAST_POINT_KM:
            return True
        return expected == len(facts.stations) - 1 and self._missed_end(train, late_s, overdue_s)

    def _missed_end(self, train: Train, late_s: float, overdue_s: float) -> bool:
        """Whether a train that lacks only the report from its last stop has got there."""
        terminal = train.facts.stations[-1]
        if not train.memory.missed_end:
            train.memory.missed_end = True
            self._reporting.note_end(terminal, reported=False)
        if overdue_s >= self._lost_s:
            return True
        # Where the report is seldom missing, the train may have broken down, and is flagged first.
        # One that has been excused never is, so it is given as long.
        flagged = train.facts.silent or (overdue_s < late_s and late_s >= self._silent_s)
        on_last_link = len(train.ahead) == 2 and not train.standing
        doubted = self._reporting.reports_ends(terminal) and not flagged
        return on_last_link and not doubted and self._was_overtaken(train)

    def _has_left_the_line(self, train: Train) -> bool:
        """Whether others have got past a silent train that should long have reached its end."""
        if not (train.facts.silent and self._was_overtaken(train)):
            return False
        overdue_s = self._now_s - _due_s(train, None, train.memory.excused_s)
        left = overdue_s >= (self._lost_s if train.standing else self._silent_s)
        if left and train.facts.open_ended:
            self._reporting.note_long_stand(train.station, True)
        return left

    def _has_stayed(self, train: Train, waited_s: float) -> bool:
        """Whether a train with nowhere to go has ended where it arrived, and is not in a queue."""
        if self._reporting.runs_end_at(train.station):
            return True
        if waited_s < self._silent_s:
            return False
        stayed = len(train.ahead) == 1 or self._left_s.get(train.ahead[:2], 0.0) > train.heard_s
        if stayed:
            self._reporting.note_long_stand(train.station, True)
        return stayed

    def _was_overtaken(self, train: Train) -> bool:
        """Whether a later train has run to the end of its next link, which is therefore clear."""
        return self._cleared_s.get(train.ahead[:2], 0.0) > train.heard_s

    def _km_to_go(self, train: Train) -> float:
        """From its last GPS point to its destination. Station reports say nothing of yards."""
        fix, km, here = train.memory.fix, train.route.km, station_index(train.facts.point)
        if fix is None or fix.time_s < train.heard_s:
            return float("inf")
        if {*train.ahead[:2]} != {fix.start, fix.end}:
            return km[-1] - km[here]
        share = fix.share if fix.start == train.station else 1 - fix.share
        return km[-1] - km[here] - share * (km[here + 1] - km[here])

    @cached_property
    def _left_s(self) -> dict[tuple[str, ...], float]:
        """By link and direction, when a train last set out on it."""
        return self._latest_entries_s(cleared=False)

    @cached_property
    def _cleared_s(self) -> dict[tuple[str, ...], float]:
        """The same, of the trains that have reached the far end."""
        return self._latest_entries_s(cleared=True)

    def _latest_entries_s(self, cleared: bool) -> dict[tuple[str, ...], float]:
        since_s = self._now_s - self._lost_s
        recent = takewhile(
            lambda run: (run.memory.ended_s or 0) >= since_s,
            reversed(self._registry.ended.values()),
        )
        latest_s: dict[tuple[str, ...], float] = {}
        for run in (*self._registry.running.values(), *recent):
            facts = run.facts
            links = pairwise(facts.stations[: station_index(facts.point) + (1 if cleared else 2)])
            for link, left_s in zip(links, facts.times_s[DEPARTURES], strict=False):
                if left_s > latest_s.get(link, 0.0):
                    latest_s[link] = left_s
        return latest_s


def _accounted_s(train: Train) -> float:
    """When it was last heard, or last known to be held up."""
    return max(train.heard_s, train.memory.excused_s)


def _planned_departure_s(train: Train) -> float:
    """When the plan has it leave the station where it stands; 0 if it does not say."""
    facts = train.facts
    if facts.planned_s and (train.standing or not train.started):
        return max(0.0, facts.planned_s[departure_from(station_index(facts.point))])
    return 0.0


def _due_s(train: Train, station: int | None, excused_s: float = 0.0) -> float:
    """When it should have reached the station at this index, or else the end of its route.

    It gets the longer of the network's running time and its plan's, which includes any stands.
    """
    facts, run_s = train.facts, train.route.run_s
    here, there = station_index(facts.point), len(run_s) - 1 if station is None else station
    start_s = max(train.heard_s, _planned_departure_s(train), excused_s)
    due_s = start_s + run_s[there] - run_s[here]
    if facts.planned_s and there > here:
        arrival_s = facts.planned_s[arrival_at(there)]
        planned_s = arrival_s - facts.planned_s[facts.point]
        if not isnan(planned_s):
            due_s = max(due_s, max(train.heard_s, excused_s) + planned_s)
    return due_s
