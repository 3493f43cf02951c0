"""What the regulator remembers between reviews."""

from typing import Literal, TypeAlias

from msgspec import Struct, field

from railmon.model.times import HOUR_S

REMEMBER_S = 3 * HOUR_S  # a released train, and a path taken on a detour

MeasureKind: TypeAlias = Literal["hold", "delay_forming", "set_aside", "detour"]
Stage: TypeAlias = (
    MeasureKind
    | Literal[
        "watched",  # it faces a wait, and there is nothing to advise yet
        "unplaced",  # it needs a station, and none qualifies
        "parked",  # it is set aside, and awaits its lift
        "lift",
        "resuming",  # it was kept in its yard, and now has a time to leave
        "released",  # its advice has ended
    ]
)


class Case(Struct, kw_only=True):
    """One train that is being regulated, or lately was."""

    train: str
    stage: Stage
    cause: str  # the bottleneck's key
    place: str  # the bottleneck, in words
    notice_s: float | None  # when the restriction behind it was last given out
    since_s: float  # when this stage began; for a measure, when the wait does
    route: list[str] = []  # to the station where it waits, or round the bottleneck
    until_s: float | None = None
    on_track: bool = False  # it has been promised a spare track at the end of `route`

    @property
    def key(self) -> str:
        """The key of its advice."""
        return f"train/{self.train}"

    @property
    def active(self) -> bool:
        return self.stage not in ("watched", "released")


class RegulationState(Struct):
    """Each entry goes with its run, its restriction or its time."""

    cases: dict[int, Case] = field(default_factory=dict)  # by the run's serial
    turns_s: dict[str, dict[int, float]] = field(default_factory=dict)  # by queue, then serial
    detours_s: dict[str, list[float]] = field(default_factory=dict)  # starts, by the way taken
    lifted: dict[str, int] = field(default_factory=dict)  # how many lifts were advised, by cause
    settled_s: float = 0.0  # when the trains freed by the last reopening have all got moving
    alerted: dict[str, str] = field(default_factory=dict)  # places in words, by alert

    def forget_detours(self, now_s: float) -> None:
        for way, starts_s in list(self.detours_s.items()):
            starts_s[:] = [start_s for start_s in starts_s if start_s > now_s - REMEMBER_S]
            if not starts_s:
                del self.detours_s[way]
