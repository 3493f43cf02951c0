"""An admission case as it is stored, and the plan that answers it."""

from typing import Literal, TypeAlias

from msgspec import Struct

from railmon.model.fields import Amount, Count, Id, Positive, PositiveCount
from railmon.model.tables import NetworkTables
from railmon.planning.effort import PLAN_VERSION, Limit, Proof

Criterion: TypeAlias = Literal["cars", "revenue", "tonne-km", "tonnes"]


class Request(Struct, frozen=True, omit_defaults=True):
    """A shipper's request for the whole period. `deferrals` counts the periods it has waited."""

    id: Id
    origin: Id
    destination: Id
    cars: PositiveCount
    tonnes: Amount | None = None
    revenue: Amount | None = None
    accepts_detour: bool = False
    deferrals: Count = 0


class AdmissionCase(Struct, kw_only=True):
    """Requests are listed in order of arrival."""

    version: PositiveCount = PLAN_VERSION
    days: Positive
    network: NetworkTables | None = None
    requests: list[Request]


class CarryOver(Struct, kw_only=True):
    """The requests that move to the next period."""

    version: PositiveCount = PLAN_VERSION
    requests: list[Request]


class Accepted(Struct):
    id: str
    route: list[str]
    cars: int
    km: float
    detour_km: float
    detour: bool


class Deferral(Struct):
    """What stopped a request on its shortest route: a link, a station, or having no route."""

    id: str
    reason: str
    link: tuple[str, str] | None = None
    station: str | None = None


class AdmissionPlan(Struct, kw_only=True):
    """`binding` holds the limits, in cars, that stopped or diverted a request."""

    version: int = PLAN_VERSION
    criterion: Criterion
    in_order: bool
    value: float
    in_order_value: float
    accepted: list[Accepted]
    deferred: list[str]
    deferrals: list[Deferral]
    binding: list[Limit]
    proof: Proof | None = None
