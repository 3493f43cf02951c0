"""Notices trains that have gone quiet, and forgets them in time."""

from itertools import takewhile

from railmon.agents.restrictions import Restrictions
from railmon.engine.tracking.train import Train
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.times import HOUR_S, MINUTE_S


def sweep(registry: TrainRegistry, restrictions: Restrictions) -> None:
    """Flag the silent, drop the long silent, and forget the runs that ended long ago."""
    silent_s = registry.settings.silent_min * MINUTE_S
    forget_s = registry.settings.forget_hours * HOUR_S
    now_s = registry.now_s
    quiet_s, forgotten_s = now_s - min(silent_s, forget_s), now_s - forget_s
    quiet = [
        train
        for train in registry.running.values()
        if (
            facts.times_s[facts.point] <= quiet_s
            if (facts := train.facts).point >= 0
            else train.memory.heard_s <= forgotten_s
        )
    ]
    for train in quiet:
        facts = train.facts
        if facts.aside:
            continue
        if now_s - max(train.heard_s, _planned_departure_s(train)) >= forget_s:
            registry.faults["forgotten"] += 1
            registry.finish(train, train.heard_s)
        elif (
            facts.point >= 0
            and not (facts.silent or facts.stalled_s)
            and now_s - _due_s(train) >= silent_s / 2
        ):
            if restrictions.bar(facts.stations[facts.point // 2 :]):
                train.memory.excused_s = now_s
            elif now_s - _due_s(train) >= silent_s:
                facts.silent = True
                registry.faults["silent"] += 1
                registry.announce(train)
    ended = registry.ended  # oldest first
    for number in list(takewhile(lambda n: (ended[n].memory.ended_s or 0) <= forgotten_s, ended)):
        del ended[number]
    for former, number in list(registry.aliases.items()):
        if number not in registry.running and number not in registry.ended:
            del registry.aliases[former]


def _planned_departure_s(train: Train) -> float:
    """When the plan has it leave the station where it stands; 0 if it does not say."""
    facts = train.facts
    if facts.planned_s and (facts.point < 0 or facts.point % 2 == 0):
        return max(0.0, facts.planned_s[max(facts.point, 0) + 1])
    return 0.0


def _due_s(train: Train) -> float:
    """When it should have reported from the next station."""
    here = train.facts.point // 2
    run_s = train.route.run_s[here : here + 2]
    start_s = max(train.heard_s, _planned_departure_s(train), train.memory.excused_s)
    return start_s + run_s[-1] - run_s[0]
