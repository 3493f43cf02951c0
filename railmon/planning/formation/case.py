"""A formation case as it is stored, and the plan that answers it."""

from typing import Literal, TypeAlias

from msgspec import Struct, field

from railmon.model.fields import Amount, Count, Id, Positive, PositiveCount
from railmon.model.tables import Link, Station
from railmon.planning.effort import PLAN_VERSION, Limit, Proof

Schedule: TypeAlias = Literal["flexible", "fixed"]
Pair: TypeAlias = tuple[str, str]
# For each (yard, destination), the yard that those cars are sent to next.
Sorting: TypeAlias = dict[Pair, str]

_ENDS = {"start": "from", "end": "to"}


class Yard(Struct, frozen=True):
    """A station that forms trains. `max_sorted_cars` bounds the cars re-sorted in a day."""

    id: Id
    name: str | None = None
    saving_hours: Amount | None = None
    accumulation_car_hours: Amount | None = None
    max_blocks: Count | None = None
    max_sorted_cars: Amount | None = None


class YardFlow(Struct, frozen=True):
    """`fixed_trains` is the trains a day of the block between these yards, on fixed paths."""

    origin: Id
    destination: Id
    cars_per_day: Amount
    fixed_trains: Positive | None = None


class GivenBlock(Struct, frozen=True, rename=_ENDS):
    """A block of a plan to evaluate. Cars for its `destinations` must take it."""

    start: Id
    end: Id
    plan: Id = "given"
    schedule: Schedule = "flexible"
    destinations: tuple[Id, ...] = ()


class GivenPlan(Struct):
    """A plan in a file of its own. What `plan formation --json` prints is one."""

    blocks: list[GivenBlock]
    version: PositiveCount = PLAN_VERSION


class FormationCase(Struct, kw_only=True):
    """`stations` lists those that links pass through and that are not yards."""

    version: PositiveCount = PLAN_VERSION
    max_train_cars: Positive
    break_up_hours: Amount = 0
    make_up_hours: Amount = 0
    yards: list[Yard]
    stations: list[Station] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    flows: list[YardFlow] = field(default_factory=list)
    blocks: list[GivenBlock] = field(default_factory=list)


class Block(Struct, rename=_ENDS):
    """`gamma` is how full its trains would be on fixed paths."""

    start: str
    end: str
    cars: float
    schedule: Schedule
    trains_per_day: float
    gamma: float
    accumulation_car_hours: float
    destinations: list[str]


class Chain(Struct):
    """A flow's origin, the yards that re-sort it, and its destination."""

    origin: str
    destination: str
    cars: float
    yards: list[str]


class FormationPlan(Struct, kw_only=True):
    """All figures are for one day. Only a given plan can have `broken` limits."""

    version: int = PLAN_VERSION
    name: str
    car_hours: float
    accumulation_car_hours: float
    resorting_car_hours: float
    cars_resorted: float
    shunting_hours: float
    blocks: list[Block]
    chains: list[Chain]
    binding: list[Limit]
    broken: list[Limit]
    proof: Proof | None = None
