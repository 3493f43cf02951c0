"""A line case as it is stored. Money is in any one currency, and traffic is by the day."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, field

from railmon.model.fields import Amount, Count, Id, Positive, PositiveCount, Share
from railmon.model.tables import Link, Station
from railmon.planning.effort import PLAN_VERSION

Hours: TypeAlias = Literal["round_the_clock", "day", "split", "on_call"]
HoursChoice: TypeAlias = Annotated[tuple[Hours, ...], Meta(min_length=1)]
Counts: TypeAlias = Annotated[tuple[Count, ...], Meta(min_length=1)]


class Shift(Struct, frozen=True):
    """A kind of working hours: its share of capacity and of cost, and the mean wait it causes."""

    id: Hours
    capacity_factor: Share
    cost_factor: Amount
    wait_hours: Amount


# Closed for c hours at a stretch, k times a day, a place keeps a train waiting k·c²/48 on average.
DEFAULT_SHIFTS = (
    Shift("round_the_clock", 1, 1, 0),
    Shift("day", 0.5, 0.55, 3),
    Shift("split", 0.5, 0.65, 1.5),
    Shift("on_call", 0.2, 0.25, 6),
)


class Administration(Struct, frozen=True):
    """A railway with its fleets, of which None is unlimited, and its unit costs."""

    id: Id
    locomotives: Amount | None = None
    shunters: Count | None = None
    revenue_per_car_km: Amount = 0
    train_km_cost: Amount = 0
    tonne_km_cost: Amount = 0
    locomotive_day_cost: Amount = 0
    shunter_day_cost: Amount = 0
    crew_day_cost: Amount = 0
    sorting_car_cost: Amount = 0
    terminal_car_cost: Amount = 0


class Season(Struct, frozen=True):
    """`traffic_factor` scales each flow that has no `demand` row for the season."""

    id: Id
    days: Positive
    traffic_factor: Amount = 1


class LineStation(Station, frozen=True, kw_only=True):
    """`area` is the administration. Each tuple holds the values to choose from."""

    hours: HoursChoice = ("round_the_clock",)
    day_cost: Amount = 0
    crew_options: Counts = (1,)
    shunter_options: Counts = (1,)
    max_blocks: Count | None = None
    max_sorted_cars: Amount | None = None
    max_transit_trains: Amount | None = None
    sorting_hours: Amount = 4
    shunting_min_per_car: Amount = 2


class LineSection(Link, frozen=True, kw_only=True):
    """A link between main stations. It belongs to its first station's administration by default."""

    administration: Id | None = None
    hours: HoursChoice = ("round_the_clock",)
    day_cost: Amount = 0
    passenger_trains: Amount = 0
    allowed_use: Share = 0.85
    max_mass_t: Positive | None = None
    max_length_m: Positive | None = None


class Border(Struct, frozen=True):
    """A station where trains change hands. `train_options` are trains a day, each way."""

    id: Id
    train_options: Counts
    path_day_cost: Amount = 0
    train_cost: Amount = 0
    handover_hours: Amount = 3
    refusal_fee: Amount = 0
    norm_hours: Amount = 4
    overstay_hour_fee: Amount = 0


class TrainNorm(Struct, frozen=True):
    """A train's mass and length. With no administration, it is a candidate for the common norm."""

    id: Id
    mass_t: Positive
    length_m: Positive
    administration: Id | None = None


class LineBlock(Struct, frozen=True):
    """A through block that may be formed. With `unit_flow`, it is that flow's unit train."""

    id: Id
    stations: tuple[Id, ...]
    unit_flow: Id | None = None
    min_cars_per_day: Amount = 0


class Fleet(Struct, frozen=True):
    """One owner's cars of one type. `day_cost` is what a car costs to own, and to hire."""

    id: Id
    owner: Id
    car_type: Id
    cars: Amount | None = None
    length_m: Positive = 14
    day_cost: Amount = 0
    ready_share: Share = 1
    unsupplied_day_fee: Amount = 0


class LineFlow(Struct, frozen=True):
    """`term_days` is the legal term. Each car pays `late_day_fee` beyond `promised_days`."""

    id: Id
    origin: Id
    destination: Id
    cars_per_day: Amount
    fleet: Id
    gross_t: Positive = 80
    goods: Id | None = None
    term_days: Positive | None = None
    promised_days: Positive | None = None
    late_day_fee: Amount = 0


class Demand(Struct, frozen=True):
    flow: Id
    season: Id
    cars_per_day: Amount


class RouteRule(Struct, frozen=True):
    """Flows of these goods, or in cars of this type, must pass `via` and keep off `avoid`."""

    id: Id
    goods: Id | None = None
    car_type: Id | None = None
    via: tuple[Id, ...] = ()
    avoid: tuple[Id, ...] = ()


class LineCase(Struct, kw_only=True):
    """`spare_trains` is how many local trains a section may run beyond what its cars fill."""

    version: PositiveCount = PLAN_VERSION
    note: str = ""
    terminal_hours: Amount = 24
    spare_trains: Annotated[int, Meta(ge=0, le=10)] = 1
    administrations: list[Administration]
    seasons: list[Season]
    stations: list[LineStation]
    links: list[LineSection]
    norms: list[TrainNorm]
    fleets: list[Fleet]
    flows: list[LineFlow]
    borders: list[Border] = field(default_factory=list)
    blocks: list[LineBlock] = field(default_factory=list)
    demand: list[Demand] = field(default_factory=list)
    route_rules: list[RouteRule] = field(default_factory=list)
    shifts: list[Shift] = field(default_factory=list)
