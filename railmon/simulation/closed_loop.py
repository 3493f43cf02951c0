"""A day on a simulated railway, played out under a policy until every train has arrived."""

import random
from collections.abc import Iterable
from operator import attrgetter
from typing import Protocol

from msgspec import Struct

from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.simulation.audit import Finding
from railmon.simulation.demo import START_S
from railmon.simulation.families import generate
from railmon.simulation.incidents import INCIDENTS
from railmon.simulation.railway import Journey, Railway, journey_of

PASSENGER_WEIGHT = 3
_ONSET_MIN = (150, 270)  # the railway has filled by then
_PATIENCE_S = HOUR_S  # for which nothing may move before the orders are cancelled
_LONGEST_S = 3 * DAY_S
_RESCUE_S = 6 * HOUR_S  # to pull apart trains that have locked the line


class Policy(Protocol):
    def act(self, events: list[Event]) -> None:
        """Give orders to the trains, having heard what the railway has just reported."""


class DoNothing:
    """Trains run until a signal stops them."""

    def act(self, events: list[Event]) -> None:
        pass


class Played(Struct, frozen=True):
    """How every run ended, and each time that all trains came to a stop for good."""

    journeys: list[Journey]
    stuck: list[Finding]

    def late_hours(self, freight: bool) -> float:
        """Lateness at the end of the run, summed over trains. Being early earns nothing."""
        return sum(j.late_s for j in self.journeys if j.freight == freight) / HOUR_S

    @property
    def weighted_hours(self) -> float:
        return self.late_hours(freight=True) + PASSENGER_WEIGHT * self.late_hours(freight=False)

    @property
    def missed_deadlines(self) -> int:
        return sum(journey.arrival_s > journey.deadline_s for journey in self.journeys)


class Trial:
    """One disruption on one generated railway. Every policy meets the same trains and luck."""

    def __init__(self, family: str, kind: str, seed: int) -> None:
        luck = random.Random(f"{family}/{kind}/{seed}")
        scene = generate(family, luck, START_S)
        onset_s = START_S + luck.randrange(*_ONSET_MIN, 5) * MINUTE_S
        self.network = Network(scene.tables)
        self.script = sorted(INCIDENTS[kind](scene, onset_s, luck), key=attrgetter("known_s"))
        self.luck_seed = luck.getrandbits(32)

    def railway(self) -> Railway:
        """The railway at the start of the day."""
        return Railway(self.network, self.script, START_S, self.luck_seed, cross_anywhere=False)


def play(railway: Railway, policy: Policy) -> Played:
    """Let the policy act each minute.

    When nothing has been able to move for an hour, that is noted and all orders are cancelled. If
    that does not help, the trains that are left are taken to arrive six hours later.
    """
    played = Played([], [])
    start_s = moved_s = railway.now_s
    cancelled = False
    while railway.trains or not railway.at_rest:
        events = railway.advance(railway.now_s + MINUTE_S)
        played.journeys.extend(railway.journeys)
        if events or not railway.at_rest:
            moved_s, cancelled = railway.now_s, cancelled and not events
        overdue = railway.now_s > start_s + _LONGEST_S
        if railway.trains and (overdue or railway.now_s > moved_s + _PATIENCE_S):
            if not cancelled:
                played.stuck.append(_stuck(railway))
            if cancelled or overdue:
                played.journeys.extend(_rescued(railway))
                break
            for train in railway.trains.values():
                railway.give(train, None)
            moved_s, cancelled = railway.now_s, True
        elif overdue:
            break
        else:
            policy.act(events)
    return played


def _stuck(railway: Railway) -> Finding:
    stations = {train.station for train in railway.trains.values() if train.started}
    return Finding("stuck", railway.now_s, " ".join(sorted(stations)), tuple(railway.trains))


def _rescued(railway: Railway) -> Iterable[Journey]:
    return [journey_of(train, railway.now_s + _RESCUE_S) for train in railway.trains.values()]
