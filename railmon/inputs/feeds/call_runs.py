"""Joins a train's calls into runs, and makes each run's plan, positions and end."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from msgspec import structs

from railmon.inputs.feeds.call_dates import first_timing
from railmon.inputs.feeds.calls import Call
from railmon.model.events import End, Plan, Position, Stop

_LAYOVER = timedelta(hours=6)  # under another date, a call this much later is another run
_LONGEST_LEG = timedelta(hours=20)  # unless the train is known to be on its way
_LONGEST_GAP_IN_A_RUN = timedelta(hours=3)  # from an empty departure to an empty arrival
_JUST_BEFORE = timedelta(minutes=1)
_PLAN_DETAILS = ("category", "cars", "deadline", "length_m", "dangerous_goods")


def positions(call: Call) -> Iterator[Position]:
    for timing in call.timings:
        if not timing.planned:
            yield structs.replace(
                call.report, time=timing.time, train=call.train, event=timing.movement
            )


class Run:
    """The calls of one run, each with its place in the table."""

    def __init__(self, date: datetime) -> None:
        self.date = date  # under which its last call stands
        self.calls: list[Call] = []
        self.places: list[str] = []
        self._stations: set[str | None] = set()

    def add(self, call: Call, place: str, date: datetime) -> None:
        self.date = date
        self.calls.append(call)
        self.places.append(place)
        self._stations.add(call.report.station)

    def goes_on_with(self, call: Call, date: datetime) -> bool:
        last = self.calls[-1]
        gap = first_timing(call).time - first_timing(last).time
        stays = call.report.station == last.report.station
        returns = not stays and call.report.station in self._stations
        if last.ends and call.starts and not stays and (returns or gap > _LONGEST_GAP_IN_A_RUN):
            return False
        if date == self.date:
            return True
        # A station that the train only passes has no arrival either.
        starts = call.starts and not stays and (last.ends or gap > _LONGEST_GAP_IN_A_RUN)
        if gap < -_JUST_BEFORE or starts or returns:
            return False
        on_its_way = not (last.ends or stays) and last.timings[-1].movement == "departure"
        return gap <= (_LONGEST_LEG if on_its_way else _LAYOVER)

    def plan(self, notice: timedelta) -> Plan | None:
        """The booked times, as known `notice` before the first of them."""
        timings = [timing for call in self.calls for timing in call.timings]
        if not (booked := [timing.time for timing in timings if timing.planned]):
            return None
        time = min(booked[0] - notice, min(timing.time for timing in timings) - _JUST_BEFORE)
        first = self.calls[0]
        details = {name: getattr(first.report, name) for name in _PLAN_DETAILS}
        return Plan(time, first.train, self._stops(), **details)

    def _stops(self) -> list[Stop]:
        stops: list[Stop] = []
        for call in self.calls:
            if not stops or stops[-1].station != call.report.station:
                stops.append(Stop(str(call.report.station)))
            for timing in call.timings:
                if timing.planned and timing.movement != "departure":
                    stops[-1].arrival = stops[-1].arrival or timing.time
                if timing.planned and timing.movement != "arrival":
                    stops[-1].departure = timing.time
        return stops

    def end(self) -> End | None:
        """A run is over if its last row has an arrival alone, and names nowhere else to go."""
        last = self.calls[-1]
        arrival = last.timings[-1]
        planned = any(timing.planned for call in self.calls for timing in call.timings)
        named = any(call.report.destination for call in self.calls)
        if not last.ends or len(self.calls) < 2 or planned or named:
            return None  # a plan or a destination ends the run by itself
        return End(arrival.time, last.train)
