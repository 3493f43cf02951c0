"""How long a search may run, how it reports progress, and what it proved."""

import math
import time
from collections.abc import Callable

from msgspec import Struct

from railmon.model.settings.planning import PlanningSettings

PLAN_VERSION = 1
_EXACT_GAP = 1e-7  # below HiGHS's own tolerances


class Progress(Struct, frozen=True):
    """What a search is doing, with its best value and its bound so far."""

    stage: str
    best: float | None = None
    bound: float | None = None


class Proof(Struct, frozen=True):
    """No plan is better than `bound`. `gap` is the plan's distance from it, as a share."""

    bound: float
    gap: float
    optimal: bool
    covers: str


class Limit(Struct, frozen=True):
    """A limit of the case, and how much of it a plan uses."""

    constraint: str
    place: str
    used: float
    limit: float

    def __str__(self) -> str:
        return f"{self.constraint} at {self.place}: {self.used:,.6g} of {self.limit:,.6g}"


class PlanCheckError(Exception):
    """A plan failed its checker. This is a fault in railmon, not in the case."""


def verify(sound: bool, fault: str) -> None:
    if not sound:
        raise PlanCheckError(f"the plan failed its check: {fault}")


def exceeds(used: float, limit: float) -> bool:
    """Whether a limit is broken by more than rounding."""
    return used > limit + 1e-9 * max(1.0, abs(limit))


def relative_gap(value: float, bound: float) -> float:
    """The distance between a value and its bound, as a share of the bound."""
    return abs(value - bound) / (abs(bound) or abs(value) or 1.0)


def prove(value: float, bound: float, covers: str) -> Proof:
    gap = relative_gap(value, bound)
    return (
        Proof(value, 0.0, True, covers) if gap <= _EXACT_GAP else Proof(bound, gap, False, covers)
    )


class Effort:
    """The time limit and the wanted gap of one search. Its time runs from construction."""

    def __init__(
        self,
        settings: PlanningSettings,
        report: Callable[[Progress], None] = lambda progress: None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.gap = max(settings.gap, _EXACT_GAP)
        self.limit_s = settings.time_limit_s
        self.report = report
        self._clock = clock
        self._deadline = clock() + self.limit_s

    @property
    def left_s(self) -> float:
        return max(0.0, self._deadline - self._clock())

    def done(self, value: float, bound: float) -> bool:
        """Whether to stop: time is up, or the value is close enough to its bound."""
        close = math.isfinite(value) and relative_gap(value, bound) <= self.gap
        return close or not self.left_s
