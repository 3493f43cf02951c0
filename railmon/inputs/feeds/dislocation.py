"""Car dislocation tables: where each car was at its last operations, and in which train."""

import logging
import re
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from railmon.inputs.common.headers import DISLOCATION_HEADERS, OPERATION_FIELDS, dislocation_fields
from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.feeds import table
from railmon.inputs.feeds.coded_stations import CodedStations
from railmon.inputs.feeds.operations import CAR_LETTERS, MOVEMENTS, Operation, car_operation
from railmon.inputs.feeds.rows import Item, SortedRows, cell, check_mapping
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.columns import Layout
from railmon.inputs.parsing.dates import time_of_day
from railmon.inputs.parsing.names import as_code, shown
from railmon.inputs.parsing.tables import Row, open_log_table
from railmon.model.errors import InputError
from railmon.model.events import FREIGHT, CarFlow, End, Event, Lift, Position, SetAside
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted

log = logging.getLogger(__name__)

# Letters may mark the owner, but a word in lower case is a remark.
_CAR_NUMBER = re.compile(r"(?![a-zа-я]{5,} )[\w -]{0,20}\d[\w -]{0,20}")
_DATE_ALONE = re.compile(r"\d{1,4}[-./]\w{1,9}[-./]\d{1,4}")
_NO_TRAIN = re.compile(r"[-–—+0 ]*")
_MOST_NAMED = 20
_IN_A_MOMENT: tuple[Operation, ...] = (
    *("noted", "arrival", "set_aside", "lift", "pass", "departure", "end"),
)


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    """Train movements and car flows. The rows may be in any order, and may repeat."""
    stations = CodedStations(network, options.station_names)
    reader = _RowReader(stations)
    with closing(SortedRows(_Sighting)) as sightings:
        yield from reader.add_tables(paths, options, sightings)
        fleet = _Fleet(stations, settings.feeds.max_cars, reader.d_is_departure)
        for time, moment in groupby(sightings.in_order(), itemgetter(0)):
            yield from fleet.events(time, ((place, seen) for _, place, seen in moment))


def live_reader(
    network: Network | None, settings: Settings, options: ReadOptions
) -> Callable[[FilePath], Iterator[Item]]:
    return LiveFleet(network, settings, options, FleetMemory()).read


class FleetMemory(Struct):
    """What the tables so far have said. A live runner stores it."""

    # By car: its train, its destination, and the time and kind of its latest operation.
    cars: dict[str, tuple[str | None, str | None, float, str]] = {}
    last_calls: list[tuple[str | None, str, Operation]] = []  # each train, station and operation


class LiveFleet:
    """Reads table after table. A row that is no later than its car's latest is a repeat."""

    def __init__(
        self, network: Network | None, settings: Settings, options: ReadOptions, memory: FleetMemory
    ) -> None:
        self._options = options
        self._stations = CodedStations(network, options.station_names)
        self._fleet = fleet = _Fleet(self._stations, settings.feeds.max_cars, d_is_departure=True)
        fleet.trips.update((car, _Trip(*known[:2])) for car, known in memory.cars.items())
        fleet.consists.update(trip.train for trip in fleet.trips.values())
        fleet.last_calls = {train: (station, kind) for train, station, kind in memory.last_calls}
        self._latest = {car: known[2:] for car, known in memory.cars.items()}

    def read(self, path: FilePath) -> Iterator[Item]:
        reader, fleet = _RowReader(self._stations), self._fleet
        with closing(SortedRows(_Sighting)) as sightings:
            yield from reader.add_tables([path], self._options, sightings)
            fleet.d_is_departure &= reader.d_is_departure
            for time, moment in groupby(sightings.in_order(), itemgetter(0)):
                news = [(place, car) for _, place, car in moment if self._is_news(time, car)]
                for item in fleet.events(time, news):
                    if not isinstance(item, Unreadable) and isinstance(item[1], CarFlow):
                        # The rest of a group may come in the next table, and is no repeat.
                        item[1].id = f"{item[1].id}/{news[0][1].car}"
                    yield item
        for car in self._latest.keys() - fleet.trips.keys():
            del self._latest[car]

    def save(self) -> FleetMemory:
        trips, calls = self._fleet.trips.items(), self._fleet.last_calls.items()
        return FleetMemory(
            {car: (*trip, *self._latest.get(car, (0, ""))) for car, trip in trips},
            [(train, *call) for train, call in calls],
        )

    def _is_news(self, time: datetime, car: "_Sighting") -> bool:
        latest, seen = self._latest.get(car.car), (time.timestamp(), car.operation)
        if latest and (seen == latest or seen[0] < latest[0]):
            return False
        self._latest[car.car] = seen
        return True


def _hinted(layout: Layout, dates_have_times: bool) -> list[str]:
    """The fields that the table lacks in every form."""
    forms = {
        "time": ("operation_date",) if dates_have_times else (),
        "operation_date": ("time",),
        "station": ("station_code",),
        "destination": ("destination_code",),
        "train": ("train_number",),
        "operation": OPERATION_FIELDS,
    }
    return [field for field, others in forms.items() if not any(f in layout for f in others)]


def _car_number(row: Row) -> str:
    """One spelling of a number that a spreadsheet may have spaced, padded or given a fraction."""
    text = cell(row, "car")
    if not (number := _CAR_NUMBER.fullmatch(as_code(text))):
        raise InputError(f"{shown(text)} is not a car's number")
    return plain(row.cells.get("car_initial", "")) + plain(number[0]).lstrip("0")


def _when(row: Row) -> datetime:
    """The operation's time, from one column or from a date and a time of day."""
    date, time = row.cells.get("operation_date", ""), row.cells.get("time", "")
    if not (date or time):
        raise InputError("time is empty; if another column has it, give --column time=HEADER")
    if not date and time_of_day(time) is not None:
        raise InputError(f"{shown(time)} has no date; give --column operation_date=HEADER")
    written = row.values.time_on(date, time)[0] if date and time else date or time
    return row.values.time(written)


@lru_cache(maxsize=1 << 14)
def _train_id(text: str) -> str | None:
    """An index without the names that may follow it in brackets."""
    train = as_code(text.partition(" (")[0].strip() if text[:1].isdigit() else text)
    return None if _NO_TRAIN.fullmatch(train) else train


class _Sighting(Struct, array_like=True, gc=False):
    car: str
    station: str
    operation: Operation | Literal["d"]  # the letter D, which only the whole table can explain
    train: str | None  # as it is written
    origin: str | None
    destination: str | None


class _Trip(NamedTuple):
    train: str | None
    destination: str | None


class _RowReader:
    def __init__(self, stations: CodedStations) -> None:
        self._stations = stations
        self._unknown: dict[str, tuple[str, int]] = {}  # each operation's first place, and count
        self._letters: set[str] = set()

    @property
    def d_is_departure(self) -> bool:
        """In car location messages D is an arrival. A table of only A and D is none of those."""
        return self._letters <= {"a", "d"}

    def add_tables(
        self, paths: Sequence[FilePath], options: ReadOptions, sightings: SortedRows[_Sighting]
    ) -> Iterator[Item]:
        """Adds the tables' rows to `sightings`, and yields those that cannot be used."""
        check_mapping(options, DISLOCATION_HEADERS, table.COLUMNS)
        for path in paths:
            cars = open_log_table(path, options, DISLOCATION_HEADERS, dislocation_fields)
            if cars.layout:
                dates = list(filter(None, cars.first_cells("operation_date")))
                timed = not dates or not all(map(_DATE_ALONE.fullmatch, dates))
                cars.layout.explain(_hinted(cars.layout, timed), list_unused=False)
                cars.layout.require({"car": "car"})
                if not timed and "time" not in cars.layout:
                    log.warning("%s: dates have no times, so each is midnight", cars.layout.place)
            yield from sightings.add(cars.rows(), self.sighting)
        self.warn_of_operations()

    def sighting(self, row: Row) -> tuple[datetime, _Sighting]:
        cells, named = row.cells, self._stations.named
        station = named(cells.get("station"), cells.get("station_code"), cells.get("station_state"))
        if station is None:
            raise InputError("station is empty")
        trains = (cells.get("train", ""), cells.get("train_number", ""))
        sighting = _Sighting(
            _car_number(row),
            station,
            self._operation(row),
            next(filter(_train_id, trains), None),
            named(cells.get("origin"), cells.get("origin_code"), cells.get("origin_state")),
            named(
                cells.get("destination"),
                cells.get("destination_code"),
                cells.get("destination_state"),
            ),
        )
        if not (sighting.train or sighting.destination or sighting.operation == "detached"):
            raise InputError("the car has neither a train nor a destination")
        return _when(row), sighting

    def _operation(self, row: Row) -> Operation | Literal["d"]:
        texts = [row.cells[field] for field in OPERATION_FIELDS if field in row.cells]
        for text in texts:
            if (letter := plain(text)) in CAR_LETTERS:
                self._letters.add(letter)
            if operation := car_operation(text):
                return "d" if letter == "d" else operation
        if not texts:
            return "arrival"
        name = " / ".join(map(shown, texts))
        if name in self._unknown or len(self._unknown) < _MOST_NAMED:
            place, count = self._unknown.get(name, (row.place, 0))
            self._unknown[name] = place, count + 1
        return "noted"

    def warn_of_operations(self) -> None:
        for name, (place, count) in self._unknown.items():
            log.warning(
                "%s: operation %s is not understood (%s), so it only shows where the car is",
                *(place, name, counted(count, "row")),
            )
        if "d" in self._letters and self.d_is_departure:
            log.warning("operation 'D' is read as a departure, except at the car's destination")


class _Fleet:
    """Each car's latest train and destination, and so each train's number of cars."""

    def __init__(self, stations: CodedStations, max_cars: int, d_is_departure: bool) -> None:
        self._ends_of = lru_cache(1 << 14)(stations.ends_of)
        self._shared_trip = lru_cache(1 << 14)(_Trip)
        self._max_cars, self.d_is_departure = max_cars, d_is_departure
        self.trips: OrderedDict[str, _Trip] = OrderedDict()
        self.consists: Counter[str | None] = Counter()
        self.last_calls: dict[str | None, tuple[str, Operation]] = {}

    def events(self, time: datetime, seen: Iterable[tuple[str, _Sighting]]) -> Iterator[Item]:
        """What each train did at this moment, and one group for each flow that it shows."""
        calls: dict[tuple[str, str, int], tuple[str, str]] = {}
        groups: dict[tuple[str, str, str], tuple[str, int]] = {}
        for place, car in seen:
            operation = self._explained(car)
            # A car that is being loaded or repaired may still show the index of its last train.
            index = None if operation == "detached" else car.train
            train = _train_id(index) if index else None
            if train and index:
                call = train, car.station, _IN_A_MOMENT.index(operation)
                calls.setdefault(call, (place, index))
            origin = self._note(car, train, index)
            if origin and car.destination and origin != car.destination:
                key = origin, car.destination, train or car.station
                first_place, cars = groups.get(key, (place, 0))
                groups[key] = first_place, cars + 1
        for (train, station, step), (place, index) in sorted(calls.items()):
            position = Position(time, train, station, "arrival", category=FREIGHT)
            position.destination, position.cars = self._ends_of(index)[1], self.consists[train]
            yield from ((place, event) for event in self._call(position, _IN_A_MOMENT[step]))
        for (origin, destination, carrier), (place, cars) in sorted(groups.items()):
            yield place, CarFlow(time, origin, destination, cars, f"{carrier}@{time:%FT%T}")

    def _explained(self, car: _Sighting) -> Operation:
        if car.operation != "d":
            return car.operation
        return "departure" if self.d_is_departure and car.station != car.destination else "arrival"

    def _call(self, arrival: Position, operation: Operation) -> Iterator[Event]:
        """An operation that is no movement shows an arrival only if the station is a new one."""
        time, train, station = arrival.time, arrival.train, str(arrival.station)
        last_station, last = self.last_calls.get(train, (None, None))
        if operation != "noted" or last_station != station:
            self.last_calls[train] = station, operation
        if operation in MOVEMENTS:
            yield replace(arrival, event=operation)
        elif last_station != station or (
            operation == "set_aside" and last in ("pass", "departure")
        ):
            yield arrival
        if (last_station, last) == (station, operation):
            return  # the train's cars may be entered over several minutes
        if operation == "set_aside":
            yield SetAside(time, train, station)
        elif operation == "lift":
            yield Lift(time, train, station)
        elif operation == "end" and station != arrival.destination:
            yield End(time, train)

    def _note(self, car: _Sighting, train: str | None, index: str | None) -> str | None:
        """Remember where the car is going. If that is news, returns where it set out from."""
        before = self.trips.pop(car.car, None)
        destination = car.destination or (before.destination if before else None)
        self.trips[car.car] = self._shared_trip(train, destination)
        self.consists[train] += 1
        if before:
            self._take_out(before.train)
        if len(self.trips) > self._max_cars:
            self._take_out(self.trips.popitem(last=False)[1].train)
        if before and before.destination == destination:
            return None
        redirected = before and before.train == train
        return car.origin or (None if redirected else self._ends_of(index)[0]) or car.station

    def _take_out(self, train: str | None) -> None:
        self.consists[train] -= 1
        if not self.consists[train]:
            del self.consists[train]
            self.last_calls.pop(train, None)
