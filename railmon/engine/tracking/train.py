"""A train as the routing step holds it."""

from math import isnan

from msgspec import Struct, field

from railmon.agents.network_index import IndexedRoute, Route
from railmon.agents.points import arrival_at, is_departure, station_index
from railmon.agents.run import RunFacts
from railmon.engine.messages import AreaInput
from railmon.model.events import Plan, Position
from railmon.model.settings.trains import TrainSettings
from railmon.model.times import HOUR_S, MINUTE_S


class RejectionError(Exception):
    """An event that cannot be used. `code` names the fault's counter."""

    def __init__(self, code: str, cause: str, station: str | None = None) -> None:
        super().__init__(cause)
        self.code = code
        self.station = station


def unknown_station(station: str | None) -> RejectionError:
    return RejectionError("unknown_station", f"unknown station {station!r}", station)


def is_leaving(report: Position) -> bool:
    return report.event in ("departure", "pass")


def take_particulars(facts: RunFacts, event: Position | Plan) -> bool:
    """Copy what the event says of the train itself. True if that changed anything."""
    before = (facts.category, facts.cars, facts.deadline_s, facts.length_m, facts.dangerous_goods)
    after = (
        event.category or facts.category,
        facts.cars if event.cars is None else event.cars,
        event.deadline.timestamp() if event.deadline else facts.deadline_s,
        event.length_m or facts.length_m,
        facts.dangerous_goods if event.dangerous_goods is None else event.dangerous_goods,
    )
    facts.category, facts.cars, facts.deadline_s, facts.length_m, facts.dangerous_goods = after
    return after != before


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
    unlisted: list[str] = field(default_factory=list)  # stations on its way that its plan omits
    next_plan: Plan | None = None  # only in states from before plans waited in the registry
    waited: bool = False  # its plan waited for an earlier run under the number
    number: str | None = None  # the feed's number, where another run has that as its name
    doubles: list[str] = field(default_factory=list)  # other ids of the same train
    origin: tuple[str, float] | None = None  # the first report of a run with no plan
    overran: str | None = None  # the destination that it ran past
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
    presumed: bool = False  # no event ended it, but it has most likely finished
    missed_end: bool = False  # its last stop has been noted as failing to report it
    noted: bool = False  # where it reported has been learned from
    uncut: RunFacts | None = None  # before a cancellation shortened the route


class Train:
    __slots__ = ("facts", "followers", "memory", "next_border", "plain", "revisits", "route")

    def __init__(self, facts: RunFacts, memory: Memory, route: IndexedRoute) -> None:
        self.facts = facts
        self.memory = memory
        self.route = route
        self.followers: list[AreaInput] = []
        self.next_border = 0  # the first point at which its followers or its route may change
        self.plain = False  # under way with nothing special, so that the fast path applies
        self.revisits = False  # its route calls at some station twice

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
    def started(self) -> bool:
        return self.facts.point >= 0

    @property
    def arrived(self) -> bool:
        """Whether it has reached its destination or its last planned stop."""
        facts = self.facts
        return not facts.open_ended and facts.point >= arrival_at(len(facts.stations) - 1)

    @property
    def number(self) -> str:
        """What the feed calls it."""
        return self.memory.number or self.facts.train

    @property
    def first_s(self) -> float:
        """Its earliest reported time or, before the start, its earliest planned one."""
        times_s = self.facts.times_s if self.started else self.facts.planned_s or ()
        return next((time_s for time_s in times_s if not isnan(time_s)), self.memory.heard_s)

    @property
    def reported_s(self) -> float | None:
        return self.facts.times_s[self.facts.point] if self.facts.point >= 0 else None

    @property
    def heard_s(self) -> float:
        return max(self.memory.heard_s, self.reported_s or 0.0)

    def visits(self, station: str) -> list[int]:
        return [index for index, name in enumerate(self.facts.stations) if name == station]

    def expected_s(self, point: int) -> float:
        """When it reported at a point, or else when its plan or the running times put it there."""
        facts, run_s = self.facts, self.route.run_s
        if not isnan(facts.times_s[point]):
            return facts.times_s[point]
        planned_s, last = facts.planned_s, facts.point
        if planned_s:
            delay_s = facts.times_s[last] - planned_s[last] if self.started else 0.0
            if not isnan(due_s := planned_s[point] + delay_s):
                return due_s
        last_s = facts.times_s[last] if self.started else self.first_s
        return last_s + run_s[station_index(point)] - run_s[station_index(last)]

    def is_lost(self, time_s: float, settings: TrainSettings) -> bool:
        """Whether it has long been unheard, and should have finished: its number may be reused."""
        unheard_s = time_s - self.heard_s
        if not self.started or self.facts.aside or unheard_s <= settings.reuse_hours * HOUR_S:
            return False
        to_go_s = self.route.run_s[-1] - self.route.run_s[station_index(self.facts.point)]
        return unheard_s > to_go_s + settings.silent_min * MINUTE_S
