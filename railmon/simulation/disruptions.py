"""The things that go wrong on the default railway."""

import random
from collections.abc import Callable
from typing import Any

from railmon.model.events import Restriction
from railmon.model.times import MINUTE_S, moment
from railmon.simulation.demo_network import demo_services
from railmon.simulation.script import Disruption, Happening
from railmon.simulation.traffic import PLAN_NOTICE_S

_MAIN_LINKS = [("IVE", "KES"), ("KES", "LOR"), ("MAR", "OSS"), ("OSS", "PEN")]
_LINKS_WITHOUT_DETOUR = [("GAR", "HOL"), ("SKE", "TAR"), ("ULV", "VAR"), ("DRY", "ELM")]
_NO_ESTIMATE_SHARE = 0.25
_ESTIMATE_SPREAD = 0.25
_EXTRA_TRAINS = 9
_EXTRA_HEADWAY_S = 7 * MINUTE_S


def restrict(start_s: float, hours: float, estimate: float | None, **limit: Any) -> Disruption:
    """A restriction that lasts `hours`, and is first said to last `estimate` hours."""

    def after(hours: float) -> float:
        return start_s + round(hours * 12) * 5 * MINUTE_S

    until = None if estimate is None else moment(after(estimate))
    return Disruption(
        restriction=Restriction(moment(start_s), until=until, **limit), end_s=after(hours)
    )


def surge(start_s: float, luck: random.Random) -> list[Happening]:
    """A flow swells without warning, and extra trains leave its yard close together."""
    service = demo_services()[0]
    day = moment(start_s).timetuple().tm_yday
    return [
        service.working(
            f"9{day:03}{extra + 1}",
            start_s + PLAN_NOTICE_S + extra * _EXTRA_HEADWAY_S,
            start_s,
            luck,
        )
        for extra in range(_EXTRA_TRAINS)
    ]


def _unforeseen(
    start_s: float, luck: random.Random, hours: tuple[float, float], **limit: Any
) -> list[Happening]:
    """The first estimate of its length is rough, and sometimes there is none."""
    length = luck.uniform(*hours)
    estimate = length * luck.lognormvariate(0, _ESTIMATE_SPREAD)
    known = luck.random() > _NO_ESTIMATE_SHARE
    return [restrict(start_s, length, estimate if known else None, **limit)]


def _destination_closed(start_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(start_s, luck, (4, 12), station="SOL", capacity=0)


def _destination_slow(start_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(start_s, luck, (8, 16), station="SOL", capacity=luck.randint(6, 12))


def _main_line_closed(start_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(start_s, luck, (2, 8), link=luck.choice(_MAIN_LINKS), capacity=0)


def _only_line_closed(start_s: float, luck: random.Random) -> list[Happening]:
    return _unforeseen(start_s, luck, (2, 8), link=luck.choice(_LINKS_WITHOUT_DETOUR), capacity=0)


def _capacity_cut(start_s: float, luck: random.Random) -> list[Happening]:
    section = luck.choice(["BIR-COR", "COR-DUN"])
    return _unforeseen(start_s, luck, (6, 12), section=section, capacity=luck.randint(36, 54))


def _slow_running(start_s: float, luck: random.Random) -> list[Happening]:
    link = luck.choice(_MAIN_LINKS)
    return _unforeseen(start_s, luck, (4, 10), link=link, speed_kmh=luck.choice([10, 15, 25]))


# Each gives the script of one disruption that becomes known at the given time.
DISRUPTIONS: dict[str, Callable[[float, random.Random], list[Happening]]] = {
    "destination closed": _destination_closed,
    "destination slow": _destination_slow,
    "main line closed": _main_line_closed,
    "only line closed": _only_line_closed,
    "capacity cut": _capacity_cut,
    "slow running": _slow_running,
    "surge": surge,
}
