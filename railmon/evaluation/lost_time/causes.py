"""Why a leg lost time: a restriction, another train, or nothing that the log shows.

A wait for a train that was itself being held up takes that train's cause. So a queue is put down
to whatever stopped the train at its head.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias

from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import InForce
from railmon.evaluation.lost_time.legs import Leg, Link, Passage
from railmon.model.times import MINUTE_S

Kind: TypeAlias = Literal[
    "restriction", "meet", "queue", "set_aside", "late_start", "long_stand", "slow_running"
]

_LEAST_TRACED_S = MINUTE_S  # a smaller loss is the train's own
_STARTING_S = 3 * MINUTE_S  # in which a train gets going once its way is clear
_APPROACH_S = 10 * MINUTE_S  # for which single track may be kept for a train that is coming
_INCIDENT_S = 15 * MINUTE_S  # a train's own loss of this size is listed by itself
_KNOCK_ON_S = 15 * MINUTE_S  # a train that was held up so lately still passes its cause on
_KNOCK_ON_SHARE = 1 / 3  # of the wait for it, that it must have lost itself
_TRAINS_AHEAD = 6
_LONGEST_CHAIN = 150
_ENTRY = attrgetter("enters_s")


@dataclass(slots=True, eq=False)
class Restricted:
    """A restriction as last announced, and the time for which it really held."""

    restriction: InForce
    start_s: float
    end_s: float


class Delayed(NamedTuple):
    """Where and when a train lost much time of its own."""

    start_s: float
    end_s: float
    first: str
    last: str


class Cause(NamedTuple):
    kind: Kind
    train: str | None = None  # at the head of the chain
    incident: Restricted | Delayed | None = None


Shares: TypeAlias = defaultdict[Cause, float]  # seconds


class CauseFinder:
    """`passages` has each direction of each link, in the order of entry."""

    def __init__(
        self,
        network_index: NetworkIndex,
        headways_s: Mapping[Link, float],
        passages: Mapping[Link, Sequence[Passage]],
        restrictions: Iterable[Restricted],
    ) -> None:
        self._neighbours = network_index.network.neighbours
        self._headways_s = headways_s
        self._passages = passages
        self._restricted: dict[Link, list[Restricted]] = {}
        for held in restrictions:
            station = held.restriction.event.station
            ways_in = [(other, station) for other in self._neighbours[station]] if station else []
            for link in held.restriction.links or ways_in:
                self._restricted.setdefault(link, []).append(held)
        self._found: dict[Leg, Shares] = {}
        self._depth = 0

    def shares(self, leg: Leg) -> Shares:
        """The causes of the leg's excess. They add up to it, and are empty if it has none."""
        if leg not in self._found:
            self._found[leg] = defaultdict(
                float
            )  # so that trains waiting for each other end the chain
            if leg.excess_s > 0 and self._depth < _LONGEST_CHAIN:
                self._depth += 1
                self._found[leg] = self._share_out(leg)
                self._depth -= 1
        return self._found[leg]

    def _share_out(self, leg: Leg) -> Shares:
        shares: Shares = defaultdict(float)
        if leg.excess_s >= _LEAST_TRACED_S:
            for cause, span_s in self._of_stand(leg) if leg.stands else self._of_run(leg):
                shares[cause] += span_s
        rest_s = leg.excess_s - sum(shares.values())
        if shares and rest_s <= _STARTING_S:
            shares[_chief(shares)] += rest_s
        else:
            shares[self.own(leg, rest_s)] += rest_s
        return shares

    def _of_stand(self, leg: Leg) -> Iterator[tuple[Cause, float]]:
        """Back from the departure: a restriction next ahead, or the trains that went before it."""
        ahead = leg.run.facts.stations[leg.last :]
        if len(ahead) < 2:
            return
        link, since_s, until_s = (ahead[0], ahead[1]), leg.end_s - leg.excess_s, leg.end_s
        if held := self._restriction([link], since_s, until_s, stops=True):
            yield Cause("restriction", incident=held), until_s - max(since_s, held.start_s)
            return
        while until_s > since_s and (found := self._in_the_way(leg, link, until_s)):
            kind, other, from_s = found
            from_s = max(from_s, since_s)
            yield self._knock_on(kind, [other], from_s, until_s), until_s - from_s
            until_s = from_s
        if until_s - since_s >= _INCIDENT_S and (
            held := self._restriction(pairwise(ahead), since_s, until_s, stops=True)
        ):
            yield Cause("restriction", incident=held), until_s - max(since_s, held.start_s)

    def _in_the_way(self, leg: Leg, link: Link, at_s: float) -> tuple[Kind, Passage, float] | None:
        """The train that kept the link from being entered just before then, and since when."""
        headway_s = self._headways_s[link]
        single = self._neighbours[link[0]][link[1]].tracks == 1
        found: list[tuple[Kind, Passage, float]] = []
        for other in self._before(leg, link, at_s):
            clear_s = other.enters_s + headway_s + max(other.leg.excess_s, 0.0)
            if (other.arrives_s if single else clear_s) + _STARTING_S >= at_s:
                found.append(("queue", other, other.enters_s - headway_s))
        for other in self._before(leg, (link[1], link[0]), at_s) if single else ():
            if other.arrives_s + _STARTING_S >= at_s:
                found.append(("meet", other, other.enters_s - _APPROACH_S))
        return min(found, key=lambda one: one[2], default=None)

    def _of_run(self, leg: Leg) -> Iterator[tuple[Cause, float]]:
        """A restriction on the way, a train just ahead, or starting again after a wait."""
        links = list(pairwise(leg.stations))
        near_s = leg.end_s - self._headways_s[links[-1]] - _STARTING_S
        leaders = [
            other
            for other in self._before(leg, links[-1], leg.end_s)
            if other.enters_s < leg.start_s or len(links) > 1
            if any(near_s <= time_s <= leg.end_s for time_s in (other.arrives_s, other.leaves_s))
        ]
        stand = leg.before if leg.before and leg.before.stands else None
        if held := self._restriction(links, leg.start_s, leg.end_s, stops=False):
            yield Cause("restriction", incident=held), leg.excess_s
        elif leaders:
            yield self._knock_on("queue", leaders, leg.start_s, leg.end_s, leg), leg.excess_s
        elif stand and leg.excess_s <= _STARTING_S < stand.excess_s and self.shares(stand):
            yield _chief(self.shares(stand)), leg.excess_s

    def _before(self, leg: Leg, link: Link, time_s: float) -> list[Passage]:
        """The last few other trains to have entered the link."""
        passages = self._passages.get(link, ())
        end = bisect_left(passages, time_s, key=_ENTRY)
        return [p for p in passages[max(0, end - _TRAINS_AHEAD) : end] if p.leg.run is not leg.run]

    def _knock_on(
        self, kind: Kind, others: list[Passage], from_s: float, to_s: float, leg: Leg | None = None
    ) -> Cause:
        """The cause of a wait for these trains between two times, or of a leg run behind them."""
        passed_on: Shares = defaultdict(float)
        for other in others:
            for theirs in other.leg.run.legs:
                overlap_s = min(theirs.end_s, to_s) - max(theirs.start_s, from_s - _KNOCK_ON_S)
                if overlap_s > 0 and theirs.excess_s >= _LEAST_TRACED_S:
                    for cause, span_s in self.shares(theirs).items():
                        passed_on[cause] += span_s * min(1.0, overlap_s / theirs.excess_s)
        waited_s = leg.excess_s if leg else to_s - from_s
        if passed_on and sum(passed_on.values()) >= _KNOCK_ON_SHARE * waited_s:
            cause = _chief(passed_on)
            if cause.incident or cause.kind in ("meet", "queue"):
                return cause
        return Cause(kind, others[-1].leg.run.facts.train)

    def _restriction(
        self, links: Iterable[Link], from_s: float, to_s: float, stops: bool
    ) -> Restricted | None:
        """The nearest on the links between the times. A speed limit `stops` no train before it."""
        for link in links if self._restricted else ():
            for held in self._restricted.get(link, ()):
                event = held.restriction.event
                slows = (event.capacity, event.headway_min, event.tracks) == (None, None, None)
                applies = not (stops and slows) or held.restriction.closed
                if applies and held.start_s < to_s and from_s < held.end_s:
                    return held
        return None

    def own(self, leg: Leg, span_s: float) -> Cause:
        """The cause of a loss that nothing else in the log explains."""
        stations = leg.stations
        kind: Kind = "long_stand" if leg.before else "late_start"
        if not leg.stands:
            kind = "slow_running"
        elif stations[0] in leg.run.set_aside_at:
            kind = "set_aside"
        # With no plan, a stand may as well be work that the train was meant to do.
        notable = span_s >= _INCIDENT_S and (leg.planned or kind != "long_stand")
        incident = Delayed(leg.start_s, leg.end_s, stations[0], stations[-1]) if notable else None
        return Cause(kind, leg.run.facts.train, incident)


def _chief(shares: Shares) -> Cause:
    return max(shares, key=shares.__getitem__)
