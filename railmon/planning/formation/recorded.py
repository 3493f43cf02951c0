"""A case's flows, taken from what a log recorded."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, tzinfo

from msgspec.structs import replace

from railmon.model.errors import InputError
from railmon.model.events import CarFlow, Event
from railmon.planning.formation.case import FormationCase, Pair, YardFlow
from railmon.planning.formation.problem import Problem


class RecordedFlows:
    """Totals `car_flow` events, each from the first to the last yard on its cars' route.

    A repeated event counts once. The days are the local dates from the first group to the last.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._seen: set[tuple[str, str, str | tuple[datetime, int]]] = set()
        self._dates: set[date] = set()
        self._cars: Counter[Pair] = Counter()
        self.left_out: Counter[Pair] = Counter()  # cars that pass fewer than two yards

    @property
    def days(self) -> int:
        return (max(self._dates) - min(self._dates)).days + 1

    def add(self, events: Iterable[Event], zone: tzinfo) -> None:
        stations = self._problem.network.stations
        for event in events:
            if not isinstance(event, CarFlow):
                continue
            ends = event.origin, event.destination
            key = (*ends, event.id or (event.time, event.cars))
            if key in self._seen:
                continue
            self._seen.add(key)
            self._dates.add(event.time.astimezone(zone).date())
            known = event.origin in stations and event.destination in stations
            yards = self._problem.yards_between(*ends) if known else ()
            if len(yards) > 1:
                self._cars[yards[0], yards[-1]] += event.cars
            else:
                self.left_out[ends] += event.cars

    def case(self) -> FormationCase:
        """The case with the mean cars a day in place of its own. Its `fixed_trains` still hold."""
        if not self._cars:
            raise InputError("the log has no car_flow event whose cars pass two of the yards")
        case = self._problem.case
        flows = {(f.origin, f.destination): replace(f, cars_per_day=0) for f in case.flows}
        for ends, cars in sorted(self._cars.items()):
            flows[ends] = replace(
                flows.get(ends, YardFlow(*ends, 0)), cars_per_day=cars / self.days
            )
        return replace(case, flows=list(flows.values()))
