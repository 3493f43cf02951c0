"""What journeys show about each pair of stations that some train went straight between."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from msgspec import Struct, field

from railmon.inputs.drafting.journeys import Call, Journey, Pair, pair
from railmon.model.times import MINUTE_S

ROUNDING_MIN = 1.0  # many feeds round their times to the minute
ROUNDING_S = ROUNDING_MIN * MINUTE_S

_ENOUGH_ACTUALS = 3
_ENOUGH_PASSES = 3
_LONGEST_SKIP = 60  # stations; it keeps the search for through journeys linear in the log


class Hop(Struct):
    """Two stations that follow each other in a journey. They may or may not be neighbours."""

    direct: int = 0  # journeys with nothing between the two
    through: int = 0  # journeys with other stations between the two
    surveyed: bool = False  # a plan that lists even the stations it passes has the two in a row
    actual_min: list[float] = field(default_factory=list)
    planned_min: list[float] = field(default_factory=list)
    padded_min: list[float] = field(default_factory=list)  # these may include a stand

    @property
    def minutes(self) -> list[float]:
        """The best running times that there are."""
        if len(self.actual_min) >= _ENOUGH_ACTUALS:
            return self.actual_min
        return self.actual_min + self.planned_min or self.padded_min

    @property
    def well_timed(self) -> bool:
        """Whether the running time rests on a timetable, or on several clean runs."""
        return bool(self.planned_min) or len(self.actual_min) >= _ENOUGH_ACTUALS

    @property
    def typical_min(self) -> float | None:
        return median(self.minutes) if self.minutes else None

    @property
    def brisk_min(self) -> float | None:
        """The lower quartile: a good run, and not a slip of the clock."""
        return sorted(self.minutes)[len(self.minutes) // 4] if self.minutes else None

    def add(self, start: Call, end: Call, planned: bool) -> None:
        self.direct += 1
        if start.last_s is None or end.first_s is None or end.first_s < start.last_s:
            return
        minutes = (end.first_s - start.last_s) / MINUTE_S
        if start.departure_s is None or end.arrival_s is None:
            self.padded_min.append(minutes)
        else:
            (self.planned_min if planned else self.actual_min).append(minutes)


def gather_hops(journeys: Sequence[Journey]) -> dict[Pair, Hop]:
    hops: defaultdict[Pair, Hop] = defaultdict(Hop)
    for journey in journeys:
        surveyed = _lists_passes(journey.calls) and journey.planned
        on_plan = set(journey.plan)
        in_a_row = {pair(*hop) for hop in pairwise(journey.plan)}
        for start, end in journey.hops():
            key = pair(start.station, end.station)
            # Where its own plan has stations between the two, the train only missed reports.
            if key in in_a_row or not on_plan.issuperset(key):
                hops[key].add(start, end, journey.planned)
                hops[key].surveyed |= surveyed
    _count_through_journeys(journeys, hops)
    return dict(hops)


def _lists_passes(calls: list[Call]) -> bool:
    """Whether a plan tells stations that it passes from those that it stops at."""
    stands_s = [c.departure_s - c.arrival_s for c in calls if c.arrival_s and c.departure_s]
    return stands_s.count(0) >= _ENOUGH_PASSES and any(stands_s)


def _count_through_journeys(journeys: Sequence[Journey], hops: dict[Pair, Hop]) -> None:
    joined: defaultdict[str, list[str]] = defaultdict(list)
    for one, other in hops:
        joined[one].append(other)
        joined[other].append(one)
    for journey in journeys:
        stations = [call.station for call in journey.calls]
        # A ring, or a train that turns back, joins its ends without any skip.
        straight = {pair(*hop) for hop in pairwise(stations)}
        visited: dict[str, int] = {}
        for index, station in enumerate(stations):
            for other in joined[station]:
                key = pair(station, other)
                if index - visited.get(other, -_LONGEST_SKIP) < _LONGEST_SKIP:
                    hops[key].through += key not in straight
            visited[station] = index
