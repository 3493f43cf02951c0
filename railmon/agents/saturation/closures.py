"""Which trains a closure holds up. Their queue belongs to the closure's own alert."""

import math
from itertools import pairwise

from msgspec import Struct

from railmon.agents.network_index import Passage
from railmon.agents.points import arrival_at, departure_from, station_index
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.model.times import HOUR_S

_DRAIN_S = 12 * HOUR_S  # a closure is remembered for this long after its end


class Closure(Struct, frozen=True):
    key: str
    station: str | None
    links: tuple[tuple[str, str], ...]
    start_s: float
    end_s: float  # infinite until further notice

    def barred_point(self, run: Run, first: int) -> int | None:
        """The first point that it bars, on the run's route from station index `first`."""
        stations = run.facts.stations[first:]
        if self.station:
            onward = stations[1:]
            found = self.station in onward
            return arrival_at(first + 1 + onward.index(self.station)) if found else None
        for index, link in enumerate(pairwise(stations), first):
            if link in self.links:
                return departure_from(index)
        return None


class Closures:
    """Those announced, those in force, and those whose queue may still be draining."""

    def __init__(self, known: list[Closure], open_closure_s: float) -> None:
        self.known = known
        self._open_closure_s = open_closure_s

    def follow(self, restrictions: Restrictions, now_s: float) -> None:
        present = [
            Closure(
                r.key, r.event.station, r.links, max(r.start_s, r.event.time.timestamp()), r.until_s
            )
            for r in restrictions.by_place.values()
            if r.closed
        ]
        ended = [
            Closure(old.key, old.station, old.links, old.start_s, min(old.end_s, now_s))
            for old in self.known
            if old not in present and old.start_s <= now_s < old.end_s + _DRAIN_S
        ]
        self.known = ended + present

    def hold_up(self, run: Run, now_s: float) -> bool:
        """Whether the run meets a closure, by the network's times from its section's entry."""
        facts, run_s = run.facts, run.route.run_s
        point = min([passage.entry for passage in run.directions], default=facts.point)
        first = station_index(point)
        if point >= 0:
            since_s = _first_report_s(run, point)
        else:
            since_s = facts.planned_s[departure_from(0)] if facts.planned_s else now_s
        for closure in self.known:
            barred = closure.barred_point(run, first)
            if barred is None:
                continue
            due_s = since_s + run_s[station_index(barred)] - run_s[first]
            there_s = _first_report_s(run, barred) if facts.point >= barred else max(due_s, now_s)
            end_s = closure.end_s
            if end_s == math.inf:
                end_s = max(now_s, closure.start_s) + self._open_closure_s
            if due_s < end_s and there_s >= closure.start_s:
                return True
        return False

    def queueing(self, run: Run, passage: Passage, now_s: float) -> bool:
        """Whether the run would have left the section by now, but for a closure."""
        run_s = run.route.run_s
        through_s = run_s[station_index(passage.exit)] - run_s[station_index(passage.entry)]
        return _first_report_s(run, passage.entry) + through_s <= now_s and self.hold_up(run, now_s)


def _first_report_s(run: Run, point: int) -> float:
    """The time of a point that the run has reached or, if that report was missed, of the next."""
    return next((t for t in run.facts.times_s[point:] if not math.isnan(t)), math.inf)
