"""A train as an area holds it."""

from collections.abc import Sequence

from msgspec import Struct

from railmon.agents.approach.probe import Probe
from railmon.agents.network_index import IndexedRoute, Passage, Route
from railmon.model.events import FREIGHT
from railmon.model.snapshot import TrainStatus, Wait

NEVER = 1 << 30


class RunFacts(Struct, omit_defaults=True):
    """All that is known of one run. Lists have a value per point, and NaN where it is unknown."""

    serial: int
    train: str
    stations: Route
    times_s: list[float]
    point: int = -1  # the furthest point reported; -1 before the start
    planned_s: list[float] | None = None
    commercial: list[bool | None] | None = None  # per station
    estimates_s: list[float] | None = None
    destination: str | None = None
    open_ended: bool = True  # the route is only as far as the track leaves no choice
    category: str = FREIGHT
    cars: int | None = None
    deadline_s: float | None = None
    length_m: float | None = None
    dangerous_goods: bool = False
    aside: bool = False
    silent: bool = False
    approximate: bool = False  # times are worked out from GPS points
    stalled_s: float | None = None  # since when its own reports show it standing on the open line


class Scheduled(Struct, array_like=True):
    """What the schedule of all trains says of a run that waits, or that has advice."""

    floors: list[tuple[int, float]] = []  # the points at which it loses time, and when it is there
    waits: list[Wait] = []
    # Its way ahead if all advice is followed, with a time per point.
    advised_stations: Route = ()
    advised_s: list[float] = []


class RunState(Struct, array_like=True):
    facts: RunFacts
    learned: int
    probe: Probe | None
    scheduled: Scheduled | None = None


class Run:
    """`facts.point` is the furthest point reported: 2i at station i, 2i + 1 once it has left."""

    __slots__ = (
        "directions",
        "facts",
        "floors",
        "kind",
        "last_exit",
        "learned",
        "next_mark",
        "packed",
        "passages",
        "probe",
        "route",
        "route_directions",
        "scheduled",
        "service",
        "table",
    )

    def __init__(self, facts: RunFacts, route: IndexedRoute, area: str) -> None:
        self.facts = facts
        self.route = route
        self.passages: list[Passage] = route.passages.get(area, [])
        self.packed = route.packed.get(area, b"")
        self.route_directions = [passage.direction for passage in self.passages]
        self.last_exit = self.passages[-1].exit if self.passages else -1
        self.directions: list[Passage] = []  # the passages that it is on now
        self.next_mark = 0  # the next point at which it enters or leaves a section
        self.learned = max(facts.point, 0)  # the point up to which its times have been learned from
        self.kind = 0  # as the forecaster numbers it
        self.service = ""  # the forecaster's name for its train number on this route
        self.probe: Probe | None = None
        self.scheduled: Scheduled | None = None
        self.floors: Sequence[tuple[int, float]] = ()  # as in Scheduled; none if it never waits
        self.table = b""  # its legs for the forecaster, made on first use

    @property
    def index(self) -> int:
        """The index in `facts.stations` of where it last reported, or of its origin."""
        point = self.facts.point
        return point >> 1 if point > 0 else 0

    @property
    def station(self) -> str:
        return self.facts.stations[self.index]

    @property
    def freight(self) -> bool:
        return self.facts.category == FREIGHT

    @property
    def reported_s(self) -> float | None:
        return self.facts.times_s[self.facts.point] if self.facts.point >= 0 else None

    @property
    def status(self) -> TrainStatus:
        facts = self.facts
        if facts.aside:
            return "set_aside"
        if facts.silent:
            return "silent"
        return "planned" if facts.point < 0 else "running" if facts.point % 2 else "standing"

    def expect(self, scheduled: Scheduled | None) -> None:
        self.scheduled, self.floors = scheduled, scheduled.floors if scheduled else ()

    def save(self) -> RunState:
        return RunState(self.facts, self.learned, self.probe, self.scheduled)
