"""A discrete-event clock for processes written as generators."""

import heapq
from collections.abc import Generator
from itertools import count
from typing import TypeAlias

# A process yields the time at which to go on, or the places at which it awaits any change.
Steps: TypeAlias = Generator[float | tuple[str, ...], None, None]


class Process:
    """Of the processes that are due at one moment, the lowest `rank` goes first."""

    __slots__ = ("awaits", "rank", "steps")

    def __init__(self, steps: Steps, rank: int) -> None:
        self.steps = steps
        self.rank = rank
        self.awaits: tuple[str, ...] = ()


class Scheduler:
    """Runs processes in order of time. A woken process must check again what it waited for."""

    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self._due: list[tuple[float, int, int, Process]] = []
        self._waiting: dict[str, dict[Process, None]] = {}
        self._turns = count()

    @property
    def idle(self) -> bool:
        """Whether nothing more will happen unless someone outside changes something."""
        return not self._due

    def start(self, steps: Steps, rank: int = 0) -> None:
        self._schedule(Process(steps, rank), self.now_s)

    def wake(self, place: str) -> None:
        """Tell those who wait at the place that something has changed there."""
        for process in self._waiting.pop(place, ()):
            for other in process.awaits:
                if other != place:
                    del self._waiting[other][process]
            self._schedule(process, self.now_s)

    def alarm(self, place: str, time_s: float) -> None:
        """Wake the place at a later time."""

        def ring() -> Steps:
            yield time_s
            self.wake(place)

        self.start(ring())

    def run_until(self, end_s: float) -> None:
        due = self._due
        while due and due[0][0] <= end_s:
            self.now_s, _, _, process = heapq.heappop(due)
            wish = next(process.steps, None)
            if isinstance(wish, tuple):
                process.awaits = wish
                for place in wish:
                    self._waiting.setdefault(place, {})[process] = None
            elif wish is not None:
                self._schedule(process, max(wish, self.now_s))
        self.now_s = end_s

    def _schedule(self, process: Process, time_s: float) -> None:
        heapq.heappush(self._due, (time_s, process.rank, next(self._turns), process))
