"""What is to happen on the simulated railway: trains to run, and things that go wrong.

A script is an iterable of these in order of `known_s`. The railway tells of none of them earlier.
"""

from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from railmon.model.events import FREIGHT, Restriction
from railmon.model.times import MINUTE_S, moment

_EXTENSION_NOTICE_S = 20 * MINUTE_S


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


class Disruption(Struct, frozen=True, kw_only=True):
    """A restriction that starts unannounced at its `time` and truly ends at `end_s`.

    Its `until` is the first estimate that the railway gives out, which may be wrong or missing.
    """

    restriction: Restriction
    end_s: float

    @property
    def known_s(self) -> float:
        return self.restriction.time.timestamp()

    def notices(self) -> list[Restriction]:
        """What is given out, in order: the start, then an extension or the end if one is due."""
        first = self.restriction
        until_s = first.until.timestamp() if first.until else None
        if until_s is None or until_s > self.end_s:
            ended = Restriction(moment(self.end_s), first.station, first.link, first.section)
            return [first, ended]
        if until_s < self.end_s:
            revised_s = max(self.known_s, until_s - _EXTENSION_NOTICE_S)
            return [first, replace(first, time=moment(revised_s), until=moment(self.end_s))]
        return [first]


Happening: TypeAlias = Working | Disruption
