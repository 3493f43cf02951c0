"""One seeded disruption of the default railway, played out under a policy."""

import random
from collections.abc import Callable
from itertools import takewhile

from msgspec import Struct

from railmon.model.network import Network
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.simulation.demo import START_S
from railmon.simulation.demo_network import demo_network, demo_services
from railmon.simulation.disruptions import DISRUPTIONS
from railmon.simulation.policies import DoNothing, Policy
from railmon.simulation.railway import Journey, Railway
from railmon.simulation.script import Happening
from railmon.simulation.traffic import in_order, timetable

_ONSET_MIN = (8 * 60, 14 * 60)  # the railway has filled by then, and its timetable repeats
_TRAFFIC_S = 42 * HOUR_S
_LONGEST_S = 5 * DAY_S


class Loss(Struct, frozen=True):
    """Over all trains, passenger too, beside the same days with no disruption."""

    train_hours: float
    missed_deadlines: int


class Trial:
    """A disruption of one kind. Every policy meets the same trains, with the same luck."""

    def __init__(self, kind: str, seed: int) -> None:
        self._network = Network(demo_network())
        self._seed = seed
        luck = random.Random(f"{seed}/{kind}")
        self.disruption = DISRUPTIONS[kind](START_S + luck.randint(*_ONSET_MIN) * MINUTE_S, luck)
        self._undisturbed_s = {
            journey.train: journey.arrival_s for journey in self._play([], lambda _: DoNothing())
        }

    def loss(self, make_policy: Callable[[Railway], Policy]) -> Loss:
        """An extra train, which has no undisturbed run, is measured against its timetable."""
        journeys = self._play(self.disruption, make_policy)
        lost_s = sum(j.arrival_s - self._undisturbed_s.get(j.train, j.booked_s) for j in journeys)
        return Loss(lost_s / HOUR_S, sum(j.arrival_s > j.deadline_s for j in journeys))

    def _play(
        self, disruption: list[Happening], make_policy: Callable[[Railway], Policy]
    ) -> list[Journey]:
        """Run until every train has arrived, with the policy acting each minute."""
        traffic = takewhile(
            lambda working: working.known_s < START_S + _TRAFFIC_S,
            timetable(demo_services(), START_S, self._seed),
        )
        railway = Railway(self._network, in_order(traffic, disruption), START_S, self._seed)
        policy = make_policy(railway)
        journeys = []
        while railway.trains or railway.now_s < START_S + _TRAFFIC_S:
            if railway.now_s > START_S + _LONGEST_S:
                raise RuntimeError(f"trains {', '.join(railway.trains)} never arrived")
            policy.act(railway.advance(railway.now_s + MINUTE_S))
            journeys += railway.journeys
        return journeys
