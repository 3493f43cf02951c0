"""A train as an area holds it."""

from msgspec import Struct

from railmon.agents.atlas import Course, Passage
from railmon.agents.messages import RunFacts
from railmon.model.events import FREIGHT
from railmon.model.snapshot import TrainStatus

NEVER = 1 << 30


class Probe(Struct, array_like=True):
    """A forecast that is kept, to be scored when the train gets there."""

    point: int
    made_s: float
    expected_s: float
    low_s: float
    high_s: float


class RunState(Struct, array_like=True):
    facts: RunFacts
    learned: int
    probe: Probe | None


class Run:
    """`facts.point` is the furthest point reported: 2i at station i, 2i + 1 once it has left."""

    __slots__ = (
        "course",
        "facts",
        "kind",
        "last_exit",
        "learned",
        "next_mark",
        "packed",
        "passages",
        "probe",
        "route_ways",
        "table",
        "ways",
    )

    def __init__(self, facts: RunFacts, course: Course, area: str) -> None:
        self.facts = facts
        self.course = course
        self.passages: list[Passage] = course.passages.get(area, [])
        self.packed = course.packed.get(area, b"")
        self.route_ways = [passage.way for passage in self.passages]
        self.last_exit = self.passages[-1].exit if self.passages else -1
        self.ways: list[Passage] = []  # the passages that it is on now
        self.next_mark = 0  # the next point at which it enters or leaves a section
        self.learned = max(facts.point, 0)  # the point up to which its times have been learned from
        self.kind = 0  # as the forecaster numbers it
        self.probe: Probe | None = None
        self.table = b""  # its legs for the forecaster, made on first use

    @property
    def index(self) -> int:
        """The index in `facts.stations` of where it last reported, or of its origin."""
        return max(self.facts.point, 0) // 2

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

    def save(self) -> RunState:
        return RunState(self.facts, self.learned, self.probe)
