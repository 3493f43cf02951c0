"""One train under two ids: both have the same plan, and the same report to the second."""

from __future__ import annotations

from math import isnan, nan
from typing import TYPE_CHECKING

from railmon.agents.run import RunFacts
from railmon.engine.messages import copy_facts
from railmon.engine.tracking.jumps import ROUNDING_S
from railmon.engine.tracking.train import Train

if TYPE_CHECKING:
    from railmon.engine.tracking.train_registry import TrainRegistry


class Doubles:
    """The id that reported first names the run, and the other is its alias until they part."""

    def __init__(self, registry: TrainRegistry) -> None:
        self._registry = registry
        self._started: dict[int | None, Train] = {}  # the latest to start on each plan

    def note_start(self, train: Train) -> None:
        if train.memory.plan_digest is not None:
            self._started[train.memory.plan_digest] = train

    def forget(self, train: Train) -> None:
        if self._started.get(train.memory.plan_digest) is train:
            del self._started[train.memory.plan_digest]

    def leads(self, train: Train) -> bool:
        return self._started.get(train.memory.plan_digest) is train

    def merges(self, train: Train, point: int, time_s: float) -> bool:
        """Take a run's first report. True if that shows it to be another run's double."""
        registry, number = self._registry, train.facts.train
        first = self._started.get(train.memory.plan_digest)
        if (
            first is None
            or train.memory.number
            or first.facts.stations != train.facts.stations
            or first.facts.times_s[point] != time_s
        ):
            self.note_start(train)
            return False
        registry.finish(train, time_s)
        registry.ended.pop(number)
        registry.aliases[number] = first.facts.train
        first.memory.doubles.append(number)
        first.plain = False
        registry.faults["same_train"] += 1
        return True

    def part_if_retimed(self, train: Train, number: str, point: int, time_s: float) -> Train | None:
        """An id that reports another time than the run has is a train of its own."""
        known_s = train.facts.times_s[point]
        if not train.memory.doubles or isnan(known_s) or abs(time_s - known_s) <= ROUNDING_S:
            return None
        part = self._part(train, number)
        part.facts.point = point
        part.facts.times_s[point:] = [time_s] + [nan] * (len(part.facts.times_s) - point - 1)
        self._registry.announce(part)
        return part

    def part_if_replanned(self, number: str, plan: RunFacts) -> None:
        """An id whose plan goes elsewhere is a train of its own."""
        train = self._registry.find(number)
        if train and train.memory.doubles and plan.stations[-1] != train.facts.stations[-1]:
            self._registry.announce(self._part(train, number))

    def withdraws(self, train: Train, number: str) -> bool:
        """Cancelling one of two ids leaves the train running under the other."""
        if not train.memory.doubles:
            return False
        self._release(train, number)
        return True

    def _part(self, train: Train, number: str) -> Train:
        self._release(train, number)
        part = self._registry.begin(number, train.station, self._registry.now_s)
        serial, name, part.facts = part.facts.serial, part.facts.train, copy_facts(train.facts)
        part.facts.serial, part.facts.train = serial, name
        part.memory.plan_s, part.memory.unlisted = train.memory.plan_s, train.memory.unlisted
        self._registry.faults["split"] += 1
        return part

    def _release(self, train: Train, number: str) -> None:
        """The run stops answering to one of its ids."""
        registry, doubles = self._registry, train.memory.doubles
        if number in doubles:
            doubles.remove(number)
            registry.aliases.pop(number, None)
        else:
            registry.rename(train, doubles.pop(0))
            registry.aliases.update(dict.fromkeys(doubles, train.facts.train))
