"""Whose turn it is at a bottleneck. Times are epoch seconds."""

import heapq
import math
from bisect import bisect_right, insort
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple, TypeAlias


class Claim(NamedTuple):
    """A train that wants to pass."""

    due_s: float
    serial: int
    fixed: bool = False  # regulation cannot move it: it carries passengers, or is already there
    latest_s: float = math.inf  # the last turn that keeps its deadline
    run_s: float = 0.0  # its time on a lane
    booked_s: float = math.inf  # its place in the queue, from an earlier review


# Gives each claim's turn by serial, letting the serials named go ahead of other newcomers.
Discipline: TypeAlias = Callable[[Collection[Claim], Collection[int]], dict[int, float]]


def gate(until_s: float, gap_s: float, clearing_gap_s: float) -> Discipline:
    """Until a time, trains pass `gap_s` apart, or with an infinite gap not at all.

    Those that are left then pass `clearing_gap_s` apart.
    """

    def turns(claims: Collection[Claim], urgent: Collection[int]) -> dict[int, float]:
        coming = sorted(claims, reverse=True)
        waiting: list[tuple[bool, float, bool, Claim]] = []
        turns_s: dict[int, float] = {}
        free_s = until_s if gap_s == math.inf else -math.inf
        while coming or waiting:
            if not waiting:
                free_s = max(free_s, coming[-1].due_s)
            while coming and coming[-1].due_s <= free_s:
                claim = coming.pop()
                rank = (not claim.fixed, claim.booked_s, claim.serial not in urgent, claim)
                heapq.heappush(waiting, rank)
            turns_s[heapq.heappop(waiting)[-1].serial] = free_s
            free_s = min(free_s + gap_s, max(until_s, free_s + clearing_gap_s))
        return turns_s

    return turns


def section(limit: int) -> Discipline:
    """Freight enters once it can run through with no more than `limit` trains on the lane."""

    def turns(claims: Collection[Claim], urgent: Collection[int]) -> dict[int, float]:
        entries_s: list[float] = []
        exits_s: list[float] = []

        def full(entry_s: float, exit_s: float) -> bool:
            later_s = entries_s[bisect_right(entries_s, entry_s) :]
            return any(
                bisect_right(entries_s, time_s) - bisect_right(exits_s, time_s) >= limit
                for time_s in (entry_s, *(s for s in later_s if s < exit_s))
            )

        def rank(claim: Claim) -> tuple[bool, bool, float, Claim]:
            time_s = claim.due_s if claim.booked_s == math.inf else claim.booked_s
            return not claim.fixed, claim.serial not in urgent, time_s, claim

        turns_s = {}
        for claim in sorted(claims, key=rank):
            turn_s = claim.due_s
            while not claim.fixed and full(turn_s, turn_s + claim.run_s):
                turn_s = exits_s[bisect_right(exits_s, turn_s)]
            turns_s[claim.serial] = turn_s
            insort(entries_s, turn_s)
            insort(exits_s, turn_s + claim.run_s)
        return turns_s

    return turns


class Queue:
    """Trains that were given a turn keep their order, so that advice does not shuffle.

    The rest are served as they come, except that some go ahead if that keeps more deadlines.
    """

    def __init__(self, discipline: Discipline, claims: Iterable[Claim]) -> None:
        self._discipline = discipline
        self.claims = {claim.serial: claim for claim in claims}
        self._turns_s: dict[int, float] | None = None
        self._supposed_s: dict[Claim, float] = {}

    @property
    def turns_s(self) -> dict[int, float]:
        if self._turns_s is None:
            self._turns_s = self._take_turns()
        return self._turns_s

    def _take_turns(self) -> dict[int, float]:
        claims = self.claims.values()

        def late(turns_s: dict[int, float]) -> list[Claim]:
            return [claim for claim in claims if turns_s[claim.serial] > claim.latest_s]

        in_order_s = self._discipline(claims, ())
        soonest_s = min(in_order_s.values(), default=0.0)
        urgent = {
            claim.serial
            for claim in late(in_order_s)
            if claim.booked_s == math.inf and claim.latest_s >= max(claim.due_s, soonest_s)
        }
        if not urgent:
            return in_order_s
        return min(in_order_s, self._discipline(claims, urgent), key=lambda t: len(late(t)))

    def turn_s(self, claim: Claim) -> float:
        """A train's turn, or for one that is not in the queue, the turn that it would get."""
        if claim.serial in self.claims:
            return self.turns_s[claim.serial]
        if claim not in self._supposed_s:
            joined = Queue(self._discipline, [*self.claims.values(), claim])
            self._supposed_s[claim] = joined.turns_s[claim.serial]
        return self._supposed_s[claim]

    def behind(self, claim: Claim) -> int:
        """How many trains would move up if this one left: those after it, up to the first gap."""
        turn_s, turns_s = self.turn_s(claim), self.turns_s
        after = sorted((turns_s[c.serial], c) for c in self.claims.values())
        waits = [time_s > c.due_s for time_s, c in after if time_s > turn_s]
        return [*waits, False].index(False)

    def leave(self, serial: int) -> None:
        if self.claims.pop(serial, None):
            self._turns_s, self._supposed_s = None, {}
