"""Takes stock of a log: what it holds, and what the monitor would make of it."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct

from railmon.engine.stages import RoutingStage
from railmon.inputs.logs import Batch
from railmon.inputs.unknown_stations import UnknownStations
from railmon.model import events as ev
from railmon.model.network import Network
from railmon.model.settings import Settings

UNREADABLE = "unreadable"


class Refusal(Struct):
    """The records that are rejected for one kind of cause, with the first as an example."""

    place: str
    cause: str
    count: int = 0


class Survey:
    """Trains are tracked as in a replay, so the same events are rejected. No forecast is made.

    `facts` counts the events that carry what a feature needs.
    """

    def __init__(self, batches: Iterable[Batch], network: Network, settings: Settings) -> None:
        self.types: Counter[str] = Counter()
        self.facts: Counter[str] = Counter()
        self.refusals: dict[str, Refusal] = {}
        self.unknown_stations = UnknownStations(network)
        self.first: datetime | None = None
        self._routing = RoutingStage(network, settings)
        for batch in batches:
            self._take(batch)
        self.snapshot = self._routing.snapshot()

    def _take(self, batch: Batch) -> None:
        self._routing.count_unreadable(len(batch.unreadable))
        for name, times in batch.faults.items():
            self._routing.count_fault(name, times)
        for record in batch.unreadable:
            self._refuse(record.fault or UNREADABLE, record.place, record.cause)
        for rejected in self._routing.process(batch.events).rejected:
            self._refuse(rejected.code, batch.place(rejected.index), rejected.cause)
            if rejected.code == "unknown_station" and rejected.station:
                self.unknown_stations.add(rejected.station, batch.place(rejected.index))
        for event in batch.events:
            if not (isinstance(event, ev.Tick) and event.log_version):
                self.first = self.first or event.time
                self.types[str(event.__struct_config__.tag)] += 1
                self._note(event)

    def _refuse(self, code: str, place: str, cause: str) -> None:
        self.refusals.setdefault(code, Refusal(place, cause)).count += 1

    def _note(self, event: ev.Event) -> None:
        if isinstance(event, ev.Position):
            self.facts["route"] += event.destination is not None
        elif isinstance(event, ev.Plan):
            self.facts["route"] += len(event.stops) > 1
            self.facts["timetable"] += len(event.stops) > 1
        else:
            return
        self.facts["deadline"] += event.deadline is not None
        self.facts["freight"] += event.category in (None, ev.FREIGHT)
