"""The events that feeds send. Every time carries an offset; readers settle local times."""

from typing import Literal, TypeAlias

from msgspec import Struct

from railmon.model.fields import Amount, Count, Id, Latitude, Longitude, Positive, Time

LOG_VERSION = 1
FREIGHT = "freight"


class BaseEvent(Struct, tag_field="type", omit_defaults=True, gc=False):
    time: Time


class Position(BaseEvent, tag="position"):
    """A train at a station, or at a point. `correction` revises an earlier report's time."""

    train: Id
    station: Id | None = None
    event: Literal["arrival", "departure", "pass"] | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    destination: Id | None = None
    category: Id | None = None
    cars: Count | None = None
    deadline: Time | None = None
    length_m: Positive | None = None
    dangerous_goods: bool | None = None
    correction: bool = False


class Stop(Struct, omit_defaults=True, gc=False):
    """A station on a train's way, with either time optional.

    `commercial` tells a stop for passengers or cargo from a wait for other traffic.
    """

    station: Id
    arrival: Time | None = None
    departure: Time | None = None
    commercial: bool | None = None


class Plan(BaseEvent, tag="plan"):
    """A train's timetable. A later plan replaces an earlier one."""

    train: Id
    stops: list[Stop]
    category: Id | None = None
    cars: Count | None = None
    deadline: Time | None = None
    length_m: Positive | None = None
    dangerous_goods: bool | None = None


class Estimate(BaseEvent, tag="estimate"):
    """The operator's own forecast for a train, as known at `time`."""

    train: Id
    stops: list[Stop]


class CarFlow(BaseEvent, tag="car_flow"):
    """A group of cars that is ready at its origin."""

    origin: Id
    destination: Id
    cars: Count
    id: Id | None = None


class Restriction(BaseEvent, tag="restriction"):
    """A limit on one station, link or section. It holds from `start`, or at once.

    `capacity` is in trains a day, and 0 closes the place. `tracks` is how many tracks stay open.
    It replaces the place's restriction with the same `id` or, without an id, the same `start`.
    With no limit given, or with `until` already past, that restriction ends.
    """

    station: Id | None = None
    link: tuple[Id, Id] | None = None
    section: Id | None = None
    until: Time | None = None
    capacity: Amount | None = None
    speed_kmh: Amount | None = None
    headway_min: Positive | None = None
    start: Time | None = None
    tracks: Count | None = None
    id: Id | None = None
    by: Id | None = None


class SetAside(BaseEvent, tag="set_aside"):
    """The train has been parked at the station."""

    train: Id
    station: Id
    by: Id | None = None


class Lift(BaseEvent, tag="lift"):
    """A train that was set aside is back in traffic."""

    train: Id
    station: Id | None = None
    by: Id | None = None


class End(BaseEvent, tag="end"):
    """The train's run is over."""

    train: Id


class Cancel(BaseEvent, tag="cancel"):
    """The run is cancelled: at once, or from `station` onwards."""

    train: Id
    station: Id | None = None


class Reinstate(BaseEvent, tag="reinstate"):
    """A cancelled run goes ahead after all."""

    train: Id


class Renumber(BaseEvent, tag="renumber"):
    """The run goes on under another number."""

    train: Id
    new_train: Id


class Split(BaseEvent, tag="split"):
    """Part of the train goes on as `new_train`, from where the train now is."""

    train: Id
    new_train: Id
    cars: Count | None = None
    destination: Id | None = None


class Acknowledge(BaseEvent, tag="acknowledge"):
    """A dispatcher has seen the alert with this key."""

    alert: str
    by: Id | None = None


class Shelve(BaseEvent, tag="shelve"):
    """A dispatcher puts the alert with this key aside for a limited time."""

    alert: str
    until: Time
    by: Id | None = None


class Accept(BaseEvent, tag="accept"):
    """A dispatcher accepts the advice with this id."""

    advice: str
    by: Id | None = None


class Decline(BaseEvent, tag="decline"):
    """A dispatcher will not follow the advice with this id, and railmon plans without it."""

    advice: str
    reason: Id | None = None
    by: Id | None = None


class Tick(BaseEvent, tag="tick"):
    """Moves the clock.

    Live runners set `silent_s`: how long the feed has brought no news, by the wall clock. Once
    that is too long, they add how many records it `repeated` or had `rejected`, and the `cause`.
    A log that railmon writes opens with a tick that carries `log_version`; `as_received` on that
    tick says that the log is to be replayed in the order of its lines.
    """

    silent_s: Amount | None = None
    log_version: Count | None = None
    as_received: bool = False
    repeated: Count = 0
    rejected: Count = 0
    cause: str | None = None


TrainEvent: TypeAlias = (
    Position | Plan | Estimate | SetAside | Lift | End | Cancel | Reinstate | Renumber | Split
)
Action: TypeAlias = Acknowledge | Shelve | Accept | Decline
Event: TypeAlias = TrainEvent | CarFlow | Restriction | Action | Tick
Signable: TypeAlias = Action | Restriction | SetAside | Lift  # what a dispatcher may send


def is_action(event: Event) -> bool:
    """Whether a dispatcher sent it, and not the feed. What either may send is told by its `by`."""
    return isinstance(event, Signable) and (event.by is not None or isinstance(event, Action))
