"""What the flow agents and their advisor save and send. Hours are whole hours since the epoch."""

from collections.abc import Iterator
from typing import TypeAlias

from msgspec import Struct, field

from railmon.model.advice import CarMove, RerouteCost
from railmon.model.alerts import Deviation
from railmon.model.network import Network
from railmon.planning.reroute.problem import Place, Stay, Terms

Pair: TypeAlias = tuple[str, str]


def ms_after(now_s: float, time_s: float) -> int:
    return round(1000 * (time_s - now_s))


class Reading(Struct):
    """The cars of a window, against its band. The last three are None while learning."""

    hours: int
    cars: float
    expected: float | None = None
    low: float | None = None
    high: float | None = None


class Episode(Struct):
    """One disturbance of a flow, from its onset until its alert resolves."""

    deviation: Deviation
    onset_hour: int
    fired_hour: int  # for off-time groups, the hour of the latest
    breach: Reading | None = None  # what made it fire
    handled_cars: int = 0  # of a surplus: those that need no further advice
    advised_s: float = 0.0
    sizes: list[int] = field(default_factory=list)  # learned only if the change lasts


class HistoryState(Struct):
    """Hourly series from `first_hour`: two of little-endian float32, and one of int8."""

    first_hour: int
    cars: bytes = b""
    expected: bytes = b""
    marks: bytes = b""


class FlowState(Struct, kw_only=True):
    """One flow, apart from its hourly series."""

    origin: str
    destination: str
    planned_cars_per_day: float | None = None  # to notice an edited plan
    outgrown_plan: bool = False  # a lasting change has replaced the plan
    total_cars: int = 0
    sizes: list[int] = field(default_factory=list)  # of the latest groups
    last_group_s: float | None = None
    # The fit in force, which is renewed at `refit_hour`.
    refit_hour: int = 0
    judged: bool = False
    hours_seen: int = 0  # that it was learned from
    trainload: float = 1.0
    size_limit: float | None = None
    dispersion: list[float] = field(default_factory=list)  # by window
    usual_minutes: list[int] = field(default_factory=list)  # of the local day
    odd_hours: list[int] = field(default_factory=list)  # in which a group may be off time
    # Windows reach back no further than this: the start, or the end of the last disturbance.
    since_hour: int = 0
    owed_cars: float = 0.0  # what that disturbance lacked; negative after a surplus
    episode: Episode | None = None
    past_onsets: list[int] = field(default_factory=list)
    stray: tuple[float, int] | None = None  # time and cars of an off-time group not yet reported


class SeenGroup(Struct, array_like=True):
    """The regular part of a recent group, which may still be on its way."""

    time_s: float
    origin: str
    destination: str
    cars: int


class AdvisedMove(Struct, frozen=True):
    """Surplus cars on their advised route, or a regular group at the time it is held to."""

    cars: int
    route: list[str]
    departures_s: list[float]  # along each link
    arrival_s: float
    regular: bool

    def stays(self, terms: Terms, now_s: float) -> Iterator[Stay]:
        times_ms = [ms_after(now_s, time_s) for time_s in self.departures_s]
        return terms.stays(tuple(self.route), times_ms, times_ms[0])


class Routing(Struct):
    """The advice for one flow's surplus. It holds capacity until its cars have arrived."""

    origin: str
    destination: str
    moves: list[AdvisedMove] = field(default_factory=list)
    regular_cars: int = 0  # that came with the surplus
    unrouted_cars: int = 0
    restrictions: list[str] | None = None  # that bore on it when it was last planned

    @property
    def pair(self) -> Pair:
        return self.origin, self.destination

    def waiting(self, now_s: float) -> list[AdvisedMove]:
        """The moves that have not begun. A hold can be undone only while surplus cars wait too."""
        moves = [move for move in self.moves if move.departures_s[0] > now_s]
        return [] if all(move.regular for move in moves) else moves

    def under_way(self, now_s: float) -> list[AdvisedMove]:
        waiting = self.waiting(now_s)
        return [move for move in self.moves if move not in waiting]


class RerouteAdvice(Struct):
    """The fields of `Advice` that come from the plan."""

    summary: str
    cars: int
    route: list[str] | None
    moves: list[CarMove]
    cost: RerouteCost
    total_cost: float


class Reroute(Struct):
    """From the advisor to an area. It has no advice if the standing one is still right."""

    routing: Routing
    advice: RerouteAdvice | None


class KeepClear(Struct, frozen=True):
    """A station or a link that is blocked, or promised to trains. `until_s` may be infinite."""

    place: Place
    start_s: float
    until_s: float

    def is_in(self, network: Network) -> bool:
        if isinstance(self.place, str):
            return self.place in network.stations
        return self.place[1] in network.neighbours.get(self.place[0], ())

    def overlaps(self, start_s: float, end_s: float) -> bool:
        return self.start_s < end_s and start_s < self.until_s


class FlowsState(Struct):
    started_s: float | None = None
    newest_flow_s: float | None = None  # when an unlisted flow last appeared
    hour: int | None = None  # of the latest hourly review
    flows: list[tuple[FlowState, HistoryState]] = field(default_factory=list)
    carried: list[tuple[FlowState, HistoryState]] = field(default_factory=list)  # until the start
    routings: list[Routing] = field(default_factory=list)
    recent: list[SeenGroup] = field(default_factory=list)  # only from before there was an advisor
    faults: dict[str, int] = field(default_factory=dict)


class AdvisorState(Struct):
    areas: dict[str, FlowsState] = field(default_factory=dict)
    recent: list[SeenGroup] = field(default_factory=list)
    kept_clear: list[KeepClear] = field(default_factory=list)

    @classmethod
    def taken_over(cls, areas: dict[str, FlowsState]) -> "AdvisorState":
        """From a state in which each area still planned its own reroutes."""
        return cls(areas, [group for state in areas.values() for group in state.recent])
