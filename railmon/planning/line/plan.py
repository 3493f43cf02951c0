"""A variant of the year's operation, and the plan that compares variants."""

from typing import Literal, TypeAlias

from msgspec import Struct

from railmon.planning.effort import PLAN_VERSION, Limit, Proof
from railmon.planning.line.case import Hours

Strategy: TypeAlias = Literal["coordination-first", "own-first", "mixed"]
Pair: TypeAlias = tuple[str, str]


class Itinerary(Struct, frozen=True):
    """A flow's stations, and the international blocks that carry it."""

    route: tuple[str, ...]
    blocks: tuple[str, ...] = ()


class Agreement(Struct):
    """The coordination choices, for the whole year. `flows` has those that may cross a border."""

    handovers: dict[str, int]
    common_norm: str | None
    flows: dict[str, Itinerary]


class StationWork(Struct, frozen=True):
    id: str
    hours: Hours
    crews: int
    shunters: int


class SectionWork(Struct, frozen=True, rename={"start": "from", "end": "to"}):
    """`local_trains` is the pairs a day that carry the cars in no through block."""

    start: str
    end: str
    hours: Hours
    norm: str | None
    local_trains: int


class SeasonPlan(Struct):
    """The own choices. `blocks` gives the norm of each domestic block that is formed."""

    season: str
    blocks: dict[str, str]
    routes: dict[str, Itinerary]
    stations: list[StationWork]
    sections: list[SectionWork]


class Variant(Struct):
    """`results` is each administration's F for the year."""

    results: dict[str, float]
    agreement: Agreement
    seasons: list[SeasonPlan]


class Account(Struct):
    """An administration's year. R4 and R5 are what it pays, less what it is paid."""

    administration: str
    revenue: float
    r1: float
    r2: float
    r3: float
    r4: float
    r5: float
    result: float


class SearchCount(Struct):
    """`visited` counts partial and whole variants, and `costed` the seasons that were priced."""

    strategy: Strategy
    order: list[str]
    variants: int
    visited: int = 0
    cut_off: int = 0
    costed: int = 0
    trial_visits: int = 0
    complete: bool = False


class LinePlan(Struct, kw_only=True):
    """`compromise` indexes `pareto`. `accounts` and `binding` are the compromise's.

    `proof` is about the greatest sum of the results.
    """

    version: int = PLAN_VERSION
    note: str
    compromise: int
    accounts: list[Account]
    binding: list[Limit]
    proof: Proof
    search: SearchCount
    pareto: list[Variant]
