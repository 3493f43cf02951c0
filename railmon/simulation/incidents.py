"""The kinds of disruption that the closed loop brings upon a generated railway."""

import random
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from msgspec.structs import replace

from railmon.model.events import FREIGHT, Restriction
from railmon.model.times import HOUR_S, MINUTE_S, moment
from railmon.simulation.families import Scene, freight
from railmon.simulation.script import Breakdown, Disruption, Happening

_NO_ESTIMATE_SHARE = 0.25
_ESTIMATE_SPREAD = 0.35
_OVERRUN_SHARE = 0.3  # of announced work
_LATE_SHARE = 0.35
_ROUNDING_S = 5 * MINUTE_S
_LEAST_EXTENSION_S = 30 * MINUTE_S


def _rounded(time_s: float) -> float:
    return round(time_s / _ROUNDING_S) * _ROUNDING_S


def _extensions(until_s: float, end_s: float, luck: random.Random) -> tuple[float, ...]:
    """Each misjudges the time that remains, as the first estimate did."""
    extensions = []
    while until_s < end_s:
        more_s = (end_s - until_s) * luck.lognormvariate(0, 2 * _ESTIMATE_SPREAD)
        until_s = _rounded(until_s + max(_LEAST_EXTENSION_S, more_s))
        extensions.append(until_s)
    return tuple(extensions)


def _unforeseen(
    scene: Scene, onset_s: float, luck: random.Random, hours: tuple[float, float], **limit: Any
) -> list[Happening]:
    lasts_s = luck.uniform(*hours) * HOUR_S
    end_s = _rounded(onset_s + lasts_s)
    until_s = _rounded(onset_s + lasts_s * luck.lognormvariate(0, _ESTIMATE_SPREAD))
    until = moment(until_s) if luck.random() > _NO_ESTIMATE_SHARE else None
    notice = Restriction(moment(onset_s), until=until, **limit)
    extensions_s = _extensions(until_s, end_s, luck)
    return [*scene.workings, Disruption(restriction=notice, end_s=end_s, extensions_s=extensions_s)]


def _announced(
    scene: Scene, onset_s: float, luck: random.Random, hours: tuple[float, float], **limit: Any
) -> list[Happening]:
    """Work that is known of two hours ahead, and sometimes overruns."""
    until_s = _rounded(onset_s + luck.uniform(*hours) * HOUR_S)
    overrun_s = _rounded(luck.uniform(15, 75) * MINUTE_S) if luck.random() < _OVERRUN_SHARE else 0
    end_s = until_s + overrun_s
    notice = Restriction(
        moment(onset_s - 2 * HOUR_S),
        start=moment(onset_s),
        until=moment(until_s),
        id="work",
        **limit,
    )
    extensions_s = _extensions(until_s, end_s, luck)
    return [*scene.workings, Disruption(restriction=notice, end_s=end_s, extensions_s=extensions_s)]


def _some_link(scene: Scene, luck: random.Random) -> tuple[str, str]:
    """A link of the main line, but not one of the two at either end."""
    return luck.choice(list(pairwise(scene.main_line[2:-2])))


def _late_starts(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    def late_s(category: str) -> float:
        most_min = 90 if category == FREIGHT else 25
        return luck.uniform(5, most_min) * MINUTE_S if luck.random() < _LATE_SHARE else 0

    return [replace(working, late_s=late_s(working.category)) for working in scene.workings]


def _line_closed(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(scene, onset_s, luck, (1.5, 4), link=_some_link(scene, luck), capacity=0)


def _port_closed(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(scene, onset_s, luck, (3, 7), station=scene.port, capacity=0)


def _port_rationed(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    ration = luck.randint(6, 12)
    return _unforeseen(scene, onset_s, luck, (5, 8), station=scene.port, capacity=ration)


def _slow_running(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    link, speed_kmh = _some_link(scene, luck), luck.choice((15, 20, 25))
    return _unforeseen(scene, onset_s, luck, (3, 6), link=link, speed_kmh=speed_kmh)


def _announced_closure(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    return _announced(scene, onset_s, luck, (1.5, 3), link=_some_link(scene, luck), capacity=0)


def _one_track_closed(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    return _announced(scene, onset_s, luck, (4, 7), link=_some_link(scene, luck), tracks=1)


def _breakdown(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    trains = [working for working in scene.workings if working.category == FREIGHT]
    victim = min(trains, key=lambda working: abs(working.depart_s - onset_s))
    link = luck.randrange(2, len(victim.route) - 2)
    breakdown = Breakdown(link, luck.uniform(45, 150) * MINUTE_S, luck.random() < 0.5)
    return [replace(w, breakdown=breakdown) if w is victim else w for w in scene.workings]


def _surge(scene: Scene, onset_s: float, luck: random.Random) -> list[Happening]:
    """Extra trains for the port, ten minutes apart, at an hour's notice."""
    departures_s = (onset_s + HOUR_S + n * 10 * MINUTE_S for n in range(luck.randint(5, 7)))
    extras = [
        freight(f"X{n}", scene.main_line, onset_s, depart_s, [], luck)
        for n, depart_s in enumerate(departures_s, 1)
    ]
    return [*scene.workings, *extras]


# Each gives all that happens on the railway, its booked trains included, in no particular order.
INCIDENTS: dict[str, Callable[[Scene, float, random.Random], list[Happening]]] = {
    "late-starts": _late_starts,
    "line-closed": _line_closed,
    "port-closed": _port_closed,
    "port-rationed": _port_rationed,
    "slow-running": _slow_running,
    "announced-closure": _announced_closure,
    "one-track-closed": _one_track_closed,
    "breakdown": _breakdown,
    "surge": _surge,
}


def can_happen(kind: str, family: str) -> bool:
    return (kind, family) != ("one-track-closed", "single")
