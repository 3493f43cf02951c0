"""The tables of a network file, row by row."""

from msgspec import Struct, field

from railmon.model.fields import (
    Amount,
    Count,
    Id,
    Latitude,
    Longitude,
    Positive,
    PositiveCount,
    TimeOfDay,
)

NETWORK_VERSION = 1


class Row(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """`guessed` lists the fields that `network infer` estimated and a person should check."""

    guessed: tuple[str, ...] = ()


class Station(Row, frozen=True):
    id: Id
    name: str | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    area: Id | None = None
    tracks: Count | None = None
    trains_per_day: Amount | None = None
    occupation_min: Amount | None = None
    track_load: Positive | None = None
    fixed_hours: Amount | None = None
    passenger_factor: Positive = 1.0
    pickup_factor: Positive = 1.0
    track_length_m: Positive | None = None
    dangerous_goods: bool | None = None
    crews: Count | None = None
    inspection_min: Amount | None = None
    capacity_cars: Amount | None = None
    control_factor: Positive = 1.0
    wait_cost: Amount | None = None
    through_min: Amount | None = None
    handling_cars_per_day: Amount | None = None


class Link(Row, frozen=True, rename={"start": "from", "end": "to"}):
    """Joins two neighbouring stations, and is usable in both directions."""

    start: Id
    end: Id
    km: Amount
    run_min: Amount | None = None
    tracks: PositiveCount = 2
    capacity: Amount | None = None
    demand: Amount | None = None
    capacity_cars: Amount | None = None
    cost_per_car: Amount | None = None
    cars_per_train: Positive | None = None
    following_trains: PositiveCount = 1  # on single track, how many may follow each other
    # The bends between its stations, in order from `from`, each as latitude and longitude.
    shape: tuple[tuple[Latitude, Longitude], ...] = ()


class Section(Row, frozen=True):
    """A chain of links between two main stations."""

    id: Id
    stations: tuple[Id, ...]
    headway_min: Positive | None = None
    speed_kmh: Positive | None = None
    max_trains: Count | None = None


class Flow(Row, frozen=True):
    """The cars expected from one origin to one destination."""

    origin: Id
    destination: Id
    cars_per_day: Amount | None = None
    cars_per_train: Positive | None = None
    ready_times: tuple[TimeOfDay, ...] = ()  # local times at which groups are planned to be ready


class NetworkTables(Struct, kw_only=True):
    """A network as it is stored."""

    version: PositiveCount = NETWORK_VERSION
    timezone: str = "UTC"
    stations: list[Station] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
