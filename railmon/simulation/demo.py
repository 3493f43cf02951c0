"""The default scenario: an eventful first day, then a disruption every third day."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count, takewhile

from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.simulation.demo_network import demo_network, demo_services
from railmon.simulation.disruptions import DISRUPTIONS, restrict, surge
from railmon.simulation.railway import Railway
from railmon.simulation.script import Disruption, Happening
from railmon.simulation.traffic import in_order, timetable

START_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
_DAYS_BETWEEN_DISRUPTIONS = 3


def demo_traffic(seed: int = 1, days: int = 1) -> tuple[NetworkTables, Iterator[Event]]:
    """The network, and its events in time order. A longer log starts with the shorter one."""
    tables = demo_network()
    railway = Railway(Network(tables), _script(seed), START_S, seed)
    return tables, railway.log(START_S + days * DAY_S)


def demo_railway(seed: int = 1) -> Railway:
    """The railway with the first day's trains and incidents, and none after them."""
    end_s = START_S + DAY_S
    known = takewhile(lambda happening: happening.known_s < end_s, _script(seed))
    script = [one for one in known if isinstance(one, Disruption) or one.depart_s < end_s]
    return Railway(Network(demo_network()), script, START_S, seed)


def _script(seed: int) -> Iterator[Happening]:
    return in_order(timetable(demo_services(), START_S, seed), _incidents(seed))


def _incidents(seed: int) -> Iterator[Happening]:
    luck = random.Random(f"{seed}/incidents")

    def about(day: int, hour: float) -> float:
        return START_S + day * DAY_S + hour * HOUR_S + luck.randint(-20, 20) * MINUTE_S

    yield from surge(about(0, 3), luck)
    hours = luck.uniform(4.5, 5.5)
    yield restrict(about(0, 14.5), hours, hours, station="SOL", capacity=0)
    for day in count(_DAYS_BETWEEN_DISRUPTIONS, _DAYS_BETWEEN_DISRUPTIONS):
        disruption = luck.choice(list(DISRUPTIONS.values()))
        yield from disruption(about(day, luck.randint(1, 16)), luck)
