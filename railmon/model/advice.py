"""Advice: one thing that a dispatcher can do."""

from typing import Literal, TypeAlias

from msgspec import Struct

from railmon.model.fields import Time

AdviceKind: TypeAlias = Literal[
    "set_aside", "hold", "delay_forming", "detour", "lift", "reroute", "withdrawn"
]


class RejectedStation(Struct, frozen=True):
    """A nearer station that does not qualify, and why."""

    station: str
    reason: str


class CarMove(Struct, frozen=True):
    """Cars sent along one route, `depart_min` minutes after the start of the plan."""

    origin: str
    destination: str
    cars: int
    route: list[str]
    depart_min: float


class RerouteCost(Struct, frozen=True):
    """Running (J1), holding regular groups (J2), waiting for the next period (J3), and the
    corrected route's running and waits (J4)."""

    j1: float
    j2: float
    j3: float
    j4: float


class Advice(Struct, tag="advice", tag_field="type", omit_defaults=True, frozen=True):
    """One piece of advice. It stands until a record names it in `replaces`.

    `key` names its subject, and `alert` is the key of the alert that it answers.
    """

    id: str
    key: str
    kind: AdviceKind
    time: Time
    area: str
    summary: str
    alert: str | None = None
    replaces: str | None = None
    train: str | None = None
    station: str | None = None
    section: str | None = None
    route: list[str] | None = None
    km: float | None = None
    minutes: float | None = None
    until: Time | None = None
    order: int | None = None
    rejected: list[RejectedStation] | None = None
    origin: str | None = None
    destination: str | None = None
    cars: int | None = None
    moves: list[CarMove] | None = None
    cost: RerouteCost | None = None
    total_cost: float | None = None
    after: str | None = None  # the train that it waits for
    saves_min: float | None = None  # weighted, by the whole plan, against doing nothing
    reverses: bool | None = None  # the route begins by turning back
