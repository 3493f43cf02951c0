"""A train's wait at a bottleneck, and the times that it is worked out from."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.run import Run
from railmon.agents.set_aside.bottlenecks import Bottleneck
from railmon.agents.set_aside.queues import Claim, Queue
from railmon.agents.set_aside.state import Case


class Wait(NamedTuple):
    """A train in the queue for a bottleneck, which it enters on leaving station number `at`."""

    run: Run
    place: Bottleneck
    at: int
    times_s: list[float]  # by point, if nothing held it up
    claim: Claim
    queue: Queue

    @property
    def wait_s(self) -> float:
        return self.queue.turn_s(self.claim) - self.claim.due_s

    @property
    def slack_s(self) -> float:
        """How long it can wait and still keep its deadline."""
        return self.claim.latest_s - self.claim.due_s

    @property
    def first(self) -> int:
        """The number of the first station at which it can be stopped."""
        return first_stop(self.run, self.at)

    def ready_s(self, at: int) -> float:
        """When it could leave station number `at`."""
        return self.claim.due_s if at == self.at else self.times_s[2 * at + 1]


def first_stop(run: Run, at: int) -> int:
    """The number of the station where a run stands or that it nears, but none beyond `at`."""
    return min(at, (run.facts.point + 1) // 2)


def told_to_wait(run: Run, cases: dict[int, Case]) -> bool:
    """Whether the train stands where advice has told it to."""
    case = cases.get(run.facts.serial)
    stands = run.facts.point < 0 or run.facts.point % 2 == 0
    return stands and case is not None and case.active and case.route[-1] == run.station


def free_times_s(
    runs: list[Run], forecast: AreaForecast, cases: dict[int, Case], lift_s: float
) -> Iterator[list[float]]:
    """Each run's times by point if nothing held it up.

    Forecasts take a train that has stood for long to stand on. One that waits on advice is ready.
    """
    for run, times_s in zip(runs, forecast.times_s(runs, wait_for_closures=False), strict=True):
        facts, leave = run.facts, 2 * run.index + 1
        if facts.aside:
            times_s[leave:] += forecast.now_s + lift_s - times_s[leave]
        elif told_to_wait(run, cases):
            booked_s = facts.planned_s[leave] if facts.planned_s else forecast.now_s
            times_s[leave:] -= max(0.0, times_s[leave] - max(forecast.now_s, booked_s))
        yield times_s.tolist()


def claim_at(run: Run, at: int, times_s: list[float], now_s: float) -> Claim:
    """A run's claim to leave its station number `at`."""
    due_s = max(now_s, times_s[2 * at + 1])
    slack_s = (run.facts.deadline_s or math.inf) - times_s[-2]
    return Claim(due_s, run.facts.serial, not run.freight, due_s + slack_s)
