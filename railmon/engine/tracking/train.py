"""A train as the routing step holds it."""

from msgspec import Struct, field

from railmon.agents.network_index import IndexedRoute, Route
from railmon.agents.points import is_departure, station_index
from railmon.agents.run import RunFacts
from railmon.engine.messages import AreaInput
from railmon.model.events import Plan, Position


class RejectionError(Exception):
    """An event that cannot be used. `code` names the fault's counter."""

    def __init__(self, code: str, cause: str, station: str | None = None) -> None:
        super().__init__(cause)
        self.code = code
        self.station = station


def unknown_station(station: str | None) -> RejectionError:
    return RejectionError("unknown_station", f"unknown station {station!r}", station)


class Fix(Struct, frozen=True):
    """A GPS point snapped to a link: `share` of the way from `start` to `end`."""

    start: str
    end: str
    share: float
    time_s: float


class Memory(Struct, omit_defaults=True):
    """What only the routing step needs to know of a run."""

    heard_s: float  # the latest event about it, other than the times in its facts
    areas: list[str] = field(default_factory=list)  # those that now follow it
    plan_s: float | None = None
    plan_digest: int | None = None
    next_plan: Plan | None = None  # for the next run under the same number
    estimate_s: float | None = None
    parked_s: float | None = None  # the latest set_aside or lift
    corrected: list[tuple[str, bool]] = field(default_factory=list)  # station, and leaving it
    suspect: Position | None = None  # an impossible jump, which a second train would explain
    fix: Fix | None = None
    anchor: Fix | None = None  # the point from which its movement along a link is measured
    repeated: tuple[int, float] | None = (
        None  # a departure that was reported again, and its first time
    )
    excused_s: float = 0.0  # until when a closure ahead explained its silence
    ended_s: float | None = None
    cancelled: bool = False
    uncut: RunFacts | None = None  # before a cancellation shortened the route


class Train:
    __slots__ = ("facts", "followers", "memory", "next_border", "plain", "route")

    def __init__(self, facts: RunFacts, memory: Memory, route: IndexedRoute) -> None:
        self.facts = facts
        self.memory = memory
        self.route = route
        self.followers: list[AreaInput] = []
        self.next_border = 0  # the first point at which its followers or its route may change
        self.plain = False  # under way with nothing special, so that the fast path applies

    @property
    def station(self) -> str:
        """Where it last reported, or its origin before the start."""
        return self.facts.stations[station_index(self.facts.point)]

    @property
    def ahead(self) -> Route:
        """Its route from that station on."""
        return self.facts.stations[station_index(self.facts.point) :]

    @property
    def standing(self) -> bool:
        """Whether it last reported an arrival."""
        return self.facts.point >= 0 and not is_departure(self.facts.point)

    @property
    def reported_s(self) -> float | None:
        return self.facts.times_s[self.facts.point] if self.facts.point >= 0 else None

    @property
    def heard_s(self) -> float:
        return max(self.memory.heard_s, self.reported_s or 0.0)
