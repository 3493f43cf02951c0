"""What is to happen on the simulated railway: trains to run, and things that go wrong.

A script is an iterable of these in order of `known_s`. The railway tells of none of them earlier.
"""

import math
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from railmon.model.events import FREIGHT, Restriction
from railmon.model.times import MINUTE_S, moment

_EXTENSION_NOTICE_S = 20 * MINUTE_S


class Breakdown(Struct, frozen=True):
    """The train stops half way along link number `link` of its run. No notice is given of it."""

    link: int
    lasts_s: float
    reports_position: bool  # whether the locomotive sends its latitude and longitude meanwhile


class Working(Struct, frozen=True, kw_only=True):
    """One run of one train, as it is booked."""

    train: str
    route: list[str]
    known_s: float
    depart_s: float
    category: str = FREIGHT
    pace: float = 1.0  # running time, as a multiple of the network's
    dwell_min: dict[str, float]  # at its booked stops
    cars: int | None = None
    slack_min: float | None = None  # from its booked arrival to its delivery deadline
    planned: bool = True  # whether its timetable is published, or only its destination
    reports_cars: bool = False  # whether its cars are reported as a flow
    length_m: float | None = None
    dangerous_goods: bool = False
    late_s: float = 0  # how much later than usual it is ready to start, which nobody is told
    breakdown: Breakdown | None = None


class Disruption(Struct, frozen=True, kw_only=True):
    """A restriction that is given out at its `time`, and truly ends at `end_s`.

    Its `until` is the first estimate that the railway gives out, which may be wrong or missing.
    Each of `extensions_s` replaces an estimate that runs out, and after them comes the truth.
    """

    restriction: Restriction
    end_s: float
    extensions_s: tuple[float, ...] = ()

    @property
    def known_s(self) -> float:
        return self.restriction.time.timestamp()

    def notices(self) -> list[Restriction]:
        """What is given out, in order: the first notice, extensions, and the end if it is early."""
        first = self.restriction
        notices = [first]
        until_s = first.until.timestamp() if first.until else math.inf
        for later_s in (*self.extensions_s, self.end_s):
            if until_s < min(later_s, self.end_s):
                revised_s = max(self.known_s, until_s - _EXTENSION_NOTICE_S)
                notices.append(replace(first, time=moment(revised_s), until=moment(later_s)))
                until_s = later_s
        if until_s > self.end_s:
            place = (first.station, first.link, first.section)
            notices.append(Restriction(moment(self.end_s), *place, id=first.id))
        return notices


Happening: TypeAlias = Working | Disruption
