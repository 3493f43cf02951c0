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
_QUEUE_LINKS = 4  # how far back the queue behind a stalled train is taken to reach
# Between reports that are further apart than this, a train may lose this share of the excess too.
_LONG_RUN_S, _LONG_RUN_LOSS = 1 * HOUR_S, 0.5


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
        overdue_s = self._now_s - _due_s(train, expected)
        silent_s = self._settings.silent_min * MINUTE_S
        waited_s = self._now_s - start_s if facts.open_ended and train.standing else overdue_s
        if waited_s < min(silent_s / 2, self._settings.finished_min * MINUTE_S):
            return
        if not facts.silent and (self._restrictions.bar(train.ahead) or self._is_queued(train)):
            train.memory.excused_s = self._now_s
        elif self._has_finished(train, expected, waited_s):
            registry.faults["presumed_finished"] += 1
            train.memory.presumed = True
            registry.finish(train, self._now_s)
        elif not facts.silent and overdue_s >= silent_s and not self._is_ordinary(train, overdue_s):
            facts.silent = True
            registry.faults["silent"] += 1
            registry.announce(train)

    def _is_queued(self, train: Train) -> bool:
        """Whether a stalled train blocks one of its next links."""
        return not self._stalls.isdisjoint(pairwise(train.ahead[: _QUEUE_LINKS + 1]))

    @cached_property
    def _stalls(self) -> set[tuple[str, ...]]:
        """The links that stalled trains block: one way, or both on single track."""
        links = {run.ahead[:2] for run in self._registry.running.values() if run.facts.stalled_s}
        neighbours = self._registry.network_index.network.neighbours
        single = (link for link in links if link[1:] and neighbours[link[0]][link[1]].tracks == 1)
        return links | {link[::-1] for link in single}

    def _is_ordinary(self, train: Train, overdue_s: float) -> bool:
        """Whether the gap is within what so long a run may lose, or has proved harmless here."""
        run_s = self._now_s - overdue_s - train.heard_s
        allowed_s = _LONG_RUN_LOSS * max(0.0, run_s - _LONG_RUN_S)
        if not train.standing and overdue_s < self._settings.silent_min * MINUTE_S + allowed_s:
            return True
        harmless_s = self._reporting.ordinary_gap_s(train, self._now_s)
        lost = overdue_s >= self._settings.reuse_hours * HOUR_S
        return self._now_s - train.heard_s < harmless_s and not lost

    def _has_finished(self, train: Train, expected: int | None, waited_s: float) -> bool:
        facts, settings = train.facts, self._settings
        if waited_s < settings.finished_min * MINUTE_S:
            return False
        if facts.open_ended:
            return train.standing and self._has_stayed(train, waited_s)
        if expected is None or self._km_to_go(train) <= settings.yard_km:
            return True
        if expected < len(facts.stations) - 1:
            return False
        # Only the report from its last stop is missing.
        if not train.memory.missed_end:
            train.memory.missed_end = True
            self._reporting.note_end(facts.stations[-1], reported=False)
        if waited_s >= settings.reuse_hours * HOUR_S:
            return True
        # Where the report is seldom missing, the train may have broken down, and is flagged first.
        unusual = self._reporting.reports_ends(facts.stations[-1])
        return (facts.silent or not unusual) and self._was_overtaken(train)

    def _has_stayed(self, train: Train, waited_s: float) -> bool:
        """Whether a train with nowhere to go has ended where it arrived, and is not in a queue."""
        if self._reporting.runs_end_at(train.station):
            return True
        if waited_s < self._settings.silent_min * MINUTE_S:
            return False
        stayed = len(train.ahead) == 1 or self._left_s.get(train.ahead[:2], 0.0) > train.heard_s
        if stayed:
            self._reporting.note_long_stand(train.station, True)
        return stayed

    def _was_overtaken(self, train: Train) -> bool:
        """Whether a later train has run to the end of its last link, which is therefore clear."""
        last_link = train.facts.stations[-2:]
        if len(train.ahead) != 2 or train.standing:
            return False
        return self._cleared_s.get(last_link, 0.0) > train.heard_s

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
        since_s = self._now_s - self._settings.reuse_hours * HOUR_S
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


def _planned_departure_s(train: Train) -> float:
    """When the plan has it leave the station where it stands; 0 if it does not say."""
    facts = train.facts
    if facts.planned_s and (train.standing or not train.started):
        return max(0.0, facts.planned_s[departure_from(station_index(facts.point))])
    return 0.0


def _due_s(train: Train, station: int | None) -> float:
    """When it should have reached the station at this index, or else the end of its route.

    It gets the longer of the network's running time and its plan's, which includes any stands.
    """
    facts, run_s = train.facts, train.route.run_s
    here, there = station_index(facts.point), len(run_s) - 1 if station is None else station
    start_s = max(train.heard_s, _planned_departure_s(train), train.memory.excused_s)
    due_s = start_s + run_s[there] - run_s[here]
    if facts.planned_s and there > here:
        arrival_s = facts.planned_s[arrival_at(there)]
        planned_s = arrival_s - facts.planned_s[facts.point]
        if not isnan(planned_s):
            due_s = max(due_s, max(train.heard_s, train.memory.excused_s) + planned_s)
    return due_s
