"""Car dislocation tables: where each car was at its last operations, and in which train."""

import re
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from railmon.inputs.common.headers import DISLOCATION_HEADERS
from railmon.inputs.common.spelling import plain
from railmon.inputs.feeds.rows import Item, SortedRows, cell
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.inputs.parsing.dates import on_date
from railmon.inputs.parsing.names import StationIndex, as_code, did_you_mean, shown
from railmon.inputs.parsing.tables import Row, read_table
from railmon.model.errors import InputError
from railmon.model.events import FREIGHT, CarFlow, Position
from railmon.model.network import Network
from railmon.model.settings import Settings

Movement: TypeAlias = Literal["arrival", "departure", "pass"]

_DEPARTURE = re.compile("отпр|отот|dep")
_PASS = re.compile("прос|pass")
# Where the train was formed, the number of its consist, and where it will be broken up.
_TRAIN_INDEX = re.compile(r"(\w+)[- +/]+\d+[- +/]+(\w+)")
_CAR_NUMBER = re.compile(r"[\w -]{0,20}\d[\w -]{0,20}")
_NO_TRAIN = re.compile(r"[-0 ]*")


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    """Train positions and car flows. The rows may be in any order, and may repeat."""
    for name in options.columns.keys() - DISLOCATION_HEADERS.keys():
        raise InputError(
            f"--column: {name!r} is no dislocation field{did_you_mean(name, DISLOCATION_HEADERS)}"
        )
    stations = _Stations(network)
    with closing(SortedRows(_Sighting)) as sightings:
        for path in paths:
            rows = read_table(path, options, DISLOCATION_HEADERS, ("car",), warn_unknown=False)
            yield from sightings.add(rows, stations.sighting)
        fleet = _Fleet(stations, settings.feeds.max_cars)
        for time, moment in groupby(sightings.in_order(), itemgetter(0)):
            yield from fleet.events(time, ((place, seen) for _, place, seen in moment))


def _car_number(text: str) -> str:
    """One spelling of a number that a spreadsheet may have spaced, padded or given a fraction."""
    if not (number := _CAR_NUMBER.fullmatch(as_code(text))):
        raise InputError(f"{shown(text)} is not a car's number")
    return plain(number[0]).lstrip("0")


def _when(row: Row) -> str:
    """The operation's time, from one column or from a date and a time of day."""
    date, time = (row.cells.get(name, "") for name in ("operation_date", "time"))
    if not (date or time):
        raise InputError(
            "time is empty; if its column has another header, give --column time=HEADER"
        )
    return on_date(date, time) if time else date


class _Sighting(Struct, array_like=True, gc=False):
    car: str
    station: str
    movement: Movement
    train: str | None
    origin: str | None
    destination: str | None


class _Trip(NamedTuple):
    train: str | None
    destination: str | None


class _Stations:
    """Names stations by the network's ids, so that two spellings of one make one group."""

    def __init__(self, network: Network | None) -> None:
        self._index = StationIndex(network.stations.values()) if network else None

    def sighting(self, row: Row) -> tuple[datetime, _Sighting]:
        station = self._named(row, "station")
        if station is None:
            raise InputError("station is empty")
        operation = plain(row.cells.get("operation", ""))
        movement: Movement = "pass" if _PASS.match(operation) else "arrival"
        trains = (row.cells.get(name, "") for name in ("train", "train_number"))
        sighting = _Sighting(
            _car_number(cell(row, "car")),
            station,
            "departure" if _DEPARTURE.match(operation) else movement,
            next((train for train in trains if not _NO_TRAIN.fullmatch(train)), None),
            self._named(row, "origin"),
            self._named(row, "destination"),
        )
        if not (sighting.train or sighting.destination):
            raise InputError("the car has neither a train nor a destination")
        return row.values.time(_when(row)), sighting

    def _named(self, row: Row, name: str) -> str | None:
        text = row.cells.get(f"{name}_code") or row.cells.get(name)
        return self._index.resolve(text) if self._index and text else text

    def ends_of(self, train: str | None) -> tuple[str | None, str | None]:
        """The origin and the destination in a train's index, as far as they are stations."""
        index = _TRAIN_INDEX.fullmatch(train or "")
        if index is None or (self._index is None and "-" not in index[0]):
            return None, None
        return self._known(index[1]), self._known(index[2])

    def _known(self, code: str) -> str | None:
        if self._index is None:
            return code
        try:
            station = self._index.resolve(code)
        except InputError:
            return None
        return station if station in self._index else None


class _Fleet:
    """Each car's latest train and destination, and so each train's number of cars."""

    def __init__(self, stations: _Stations, max_cars: int) -> None:
        self._ends_of = lru_cache(1 << 14)(stations.ends_of)
        self._shared_trip = lru_cache(1 << 14)(_Trip)
        self._max_cars = max_cars
        self._trips: OrderedDict[str, _Trip] = OrderedDict()
        self._consists: Counter[str | None] = Counter()

    def events(self, time: datetime, seen: Iterable[tuple[str, _Sighting]]) -> Iterator[Item]:
        """One position for each train, and one group for each flow, that this moment shows."""
        calls: dict[tuple[str, str, Movement], str] = {}
        groups: dict[tuple[str, str, str], tuple[str, int]] = {}
        for place, car in seen:
            if car.train:
                calls.setdefault((car.train, car.station, car.movement), place)
            origin = self._note(car)
            if origin and car.destination and origin != car.destination:
                key = origin, car.destination, car.train or car.station
                first_place, cars = groups.get(key, (place, 0))
                groups[key] = first_place, cars + 1
        for (train, station, movement), place in sorted(calls.items()):
            position = Position(time, train, station, movement, category=FREIGHT)
            position.destination, position.cars = self._ends_of(train)[1], self._consists[train]
            yield place, position
        for (origin, destination, carrier), (place, cars) in sorted(groups.items()):
            yield place, CarFlow(time, origin, destination, cars, f"{carrier}@{time:%FT%T}")

    def _note(self, car: _Sighting) -> str | None:
        """Remember where the car is going. If that is news, returns where it set out from."""
        before = self._forget(car.car)
        destination = car.destination or (before.destination if before else None)
        self._trips[car.car] = self._shared_trip(car.train, destination)
        self._consists[car.train] += 1
        if len(self._trips) > self._max_cars:
            self._forget(next(iter(self._trips)))
        if before and before.destination == destination:
            return None
        redirected = before and before.train == car.train
        return car.origin or (None if redirected else self._ends_of(car.train)[0]) or car.station

    def _forget(self, car: str) -> _Trip | None:
        if trip := self._trips.pop(car, None):
            self._consists[trip.train] -= 1
            if not self._consists[trip.train]:
                del self._consists[trip.train]
        return trip
