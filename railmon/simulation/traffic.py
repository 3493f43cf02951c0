"""Regular services, and the workings that they give day after day."""

import heapq
import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from operator import attrgetter

from msgspec import Struct

from railmon.model.events import FREIGHT
from railmon.model.tables import Flow
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.simulation.script import Happening, Working

PLAN_NOTICE_S = 3 * HOUR_S
PASSENGER = "passenger"
_PASSENGER_PACE = 0.8
_CARS_SPREAD = 0.05


class Service(Struct, frozen=True, kw_only=True):
    """Trains along one route at a fixed interval. Their numbers start with `code`."""

    code: str
    route: list[str]
    first_min: float
    every_min: float
    dwell_min: dict[str, float]
    category: str = FREIGHT
    cars: int | None = None
    slack_min: tuple[float, float] | None = None  # the least and the most before a deadline
    planned: bool = True
    reports_cars: bool = False

    @property
    def pace(self) -> float:
        """Its running time, as a multiple of the network's."""
        return 1.0 if self.category == FREIGHT else _PASSENGER_PACE

    def flow(self) -> Flow:
        """The car flow that the service carries."""
        cars_per_day = round((self.cars or 0) * DAY_S / (self.every_min * MINUTE_S))
        return Flow(self.route[0], self.route[-1], cars_per_day, self.cars)

    def working(self, train: str, depart_s: float, known_s: float, luck: random.Random) -> Working:
        return Working(
            train=train,
            route=self.route,
            known_s=known_s,
            depart_s=depart_s,
            category=self.category,
            pace=self.pace,
            dwell_min=self.dwell_min,
            cars=self.cars and round(self.cars * luck.gauss(1, _CARS_SPREAD)),
            slack_min=luck.uniform(*self.slack_min) if self.slack_min else None,
            planned=self.planned,
            reports_cars=self.reports_cars,
        )


def timetable(services: Sequence[Service], start_s: float, seed: int) -> Iterator[Working]:
    """Every working of the services from `start_s` on, without end, in the order of a script."""
    luck = random.Random(f"{seed}/timetable")

    def workings(service: Service) -> Iterator[Working]:
        for serial in count():
            depart_s = start_s + (service.first_min + serial * service.every_min) * MINUTE_S
            known_s = max(start_s, depart_s - PLAN_NOTICE_S)
            yield service.working(f"{service.code}{serial + 1:02}", depart_s, known_s, luck)

    return heapq.merge(*map(workings, services), key=attrgetter("known_s"))


def in_order(*scripts: Iterable[Happening]) -> Iterator[Happening]:
    """Several scripts as one."""
    return heapq.merge(*scripts, key=attrgetter("known_s"))
