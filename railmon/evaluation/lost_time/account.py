"""The account of lost time over a whole log. It keeps only the last few days' runs."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Generic, Literal, TypeVar

from msgspec import Struct, field

from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import arrival_at
from railmon.agents.restrictions import InForce, place_key
from railmon.agents.run import RunFacts
from railmon.evaluation.lost_time.bunches import Bunch, Bunches
from railmon.evaluation.lost_time.capacity import CapacityUse, SectionUse, headways_s
from railmon.evaluation.lost_time.causes import Cause, CauseFinder, Delayed, Kind, Restricted
from railmon.evaluation.lost_time.legs import Followed, Leg, Link, Passage, cut_into_legs, passages
from railmon.model.events import FREIGHT, Restriction
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

# Legs are entered some days at a time, once the trains that could explain them have reported.
_PERIOD_S, _LAG_S, _RECALLED_S = 2 * DAY_S, 12 * HOUR_S, 12 * HOUR_S
_LISTED, _MOST_KEPT = 100, 20_000
_RUN_DATE = re.compile(r"(?<=.)(/\d{4}-\d\d-\d\d)?(#\d+)?$")

Subject = TypeVar("Subject")


class Share(Struct, Generic[Subject]):
    """One row of a ranking. A subject of null stands for all that are not listed."""

    subject: Subject | None
    lost_s: float = 0.0
    freight_s: float = 0.0  # of that, by freight trains


class Incident(Struct, frozen=True, kw_only=True):
    """A restriction, or a train's own loss at a station or between two, or a bunch of `trains`."""

    kind: Kind | Literal["bunch"]
    start_s: float
    end_s: float | None
    restriction: Restriction | None = None
    train: str | None = None
    stations: tuple[str, ...] = ()
    trains: int = 0


class Punctuality(Struct):
    """Of the trains with a plan that reached their last stop."""

    trains: int = 0
    punctual: int = 0
    late_s: float = 0.0


class Week(Struct):
    lost_s: float = 0.0
    freight_s: float = 0.0
    freight: Punctuality = field(default_factory=Punctuality)
    other: Punctuality = field(default_factory=Punctuality)


class LostTime(Struct, kw_only=True):
    """`causes` add up to `lost_s`. So do `sections` and `stations` together."""

    lost_s: float
    freight_s: float
    regained_s: float
    causes: list[Share[Kind]]
    incidents: list[Share[Incident]]  # with the waits that they caused
    sections: list[Share[str]]  # lost between stations; null includes links in no section
    stations: list[Share[str]]
    trains: list[Share[str]]  # what each cost the other trains
    capacity: list[SectionUse]
    weeks: dict[date, Week]  # by their Mondays


class _Ranking(Generic[Subject]):
    def __init__(self) -> None:
        self._shares: dict[Subject, Share[Subject]] = {}
        self._rest: Share[Subject] = Share(None)

    def add(self, subject: Subject | None, lost_s: float, freight: bool) -> None:
        share = self._rest
        if subject is not None:
            share = self._shares.get(subject) or self._shares.setdefault(subject, Share(subject))
        share.lost_s += lost_s
        share.freight_s += lost_s * freight
        if len(self._shares) > _MOST_KEPT:
            self._keep(_MOST_KEPT // 4)

    def rows(self) -> list[Share[Subject]]:
        self._keep(_LISTED)
        rows = sorted(self._shares.values(), key=lambda share: -share.lost_s)
        return [*rows, self._rest] if self._rest.lost_s else rows

    def _keep(self, most: int) -> None:
        """The largest for all trains, and the largest for freight."""
        shares = self._shares
        kept = set(sorted(shares, key=lambda subject: -shares[subject].lost_s)[:most])
        kept.update(sorted(shares, key=lambda subject: -shares[subject].freight_s)[:most])
        for subject in [subject for subject in shares if subject not in kept]:
            self._rest.lost_s += shares[subject].lost_s
            self._rest.freight_s += shares.pop(subject).freight_s


def monday_of(time_s: float, network: Network) -> date:
    day = datetime.fromtimestamp(time_s, network.timezone).date()
    return day - timedelta(days=day.weekday())


class LostTimeAccount:
    """A `History` of the monitor. Close it once, after the last event."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._limits = network, settings.serve
        self._index = NetworkIndex(network, settings)
        self._headways_s = headways_s(self._index, settings)
        self._capacity = CapacityUse(self._index, self._headways_s)
        self._runs: dict[int, Followed] = {}
        self._restrictions: list[Restricted] = []
        self._entered_s = -math.inf  # every leg that ended by then is in the account
        self._first_s, self._due_s = math.inf, -math.inf
        self._regained_s = 0.0
        self._causes = _Ranking[Kind]()
        self._incidents = _Ranking[Cause | Bunch]()
        self._sections, self._stations, self._trains = (_Ranking[str]() for _ in range(3))
        self._weeks: defaultdict[date, Week] = defaultdict(Week)

    def begin(self, now_s: float) -> None:
        self._entered_s = now_s

    def follow(self, facts: RunFacts) -> None:
        run = self._runs.get(facts.serial) or self._runs.setdefault(facts.serial, Followed(facts))
        run.update(facts)

    def ended(self, facts: RunFacts, now_s: float) -> None:
        self.follow(facts)
        self._runs[facts.serial].ended_s = now_s
        if self._due_s == -math.inf:
            self._due_s = now_s + _PERIOD_S
        elif now_s >= self._due_s:
            self._due_s = now_s + _PERIOD_S
            self._enter((now_s - _LAG_S) // HOUR_S * HOUR_S)

    def restricted(self, in_force: Iterable[InForce], now_s: float) -> None:
        """A notice that only moves the end of a restriction goes on with the same one."""
        new = {_identity(restriction): restriction for restriction in in_force}
        for held in [held for held in self._restrictions if held.end_s >= now_s]:
            revised = new.get(_identity(held.restriction))
            if revised and revised.start_s <= max(now_s, held.start_s):
                del new[_identity(revised)]
                held.restriction, held.end_s = revised, revised.until_s
                held.start_s = min(held.start_s, max(now_s, revised.start_s))
            else:
                held.end_s = now_s
        for restriction in new.values():
            start = restriction.event.start or restriction.event.time
            self._restrictions.append(
                Restricted(restriction, start.timestamp(), restriction.until_s)
            )
        self._restrictions = [held for held in self._restrictions if held.start_s <= held.end_s]

    def close(self, now_s: float) -> LostTime:
        self._enter(math.inf)
        causes = self._causes.rows()
        return LostTime(
            lost_s=sum(week.lost_s for week in self._weeks.values()),
            freight_s=sum(week.freight_s for week in self._weeks.values()),
            regained_s=self._regained_s,
            causes=causes,
            incidents=[
                Share(_incident(row.subject, now_s), row.lost_s, row.freight_s)
                for row in self._incidents.rows()
                if row.subject
            ],
            sections=self._sections.rows(),
            stations=self._stations.rows(),
            trains=self._trains.rows(),
            capacity=self._capacity.sections(now_s - self._first_s),
            weeks=dict(sorted(self._weeks.items())),
        )

    def _enter(self, until_s: float) -> None:
        since_s, by_link = self._entered_s, defaultdict[Link, list[Passage]](list)
        for run in self._runs.values():
            run.legs = cut_into_legs(run, self._index)
            for link, passage in passages(run, self._index):
                by_link[link].append(passage)
        for trains in by_link.values():
            trains.sort(key=lambda passage: passage.enters_s)
        self._capacity.add(by_link, since_s, until_s)
        finder = CauseFinder(self._index, self._headways_s, by_link, self._restrictions)
        bunches = Bunches(self._runs.values())
        legs = [g for r in self._runs.values() for g in r.legs if since_s < g.end_s <= until_s]
        for leg in sorted(legs, key=lambda leg: leg.end_s):
            self._first_s = min(self._first_s, leg.end_s)
            self._regained_s -= min(leg.lost_s, 0.0)
            if leg.lost_s > 0:
                self._enter_loss(leg, finder, bunches)
            if leg.planned and leg is leg.run.legs[-1]:
                self._enter_arrival(leg)
        self._entered_s, oldest_s = max(since_s, until_s), until_s - _RECALLED_S
        self._runs = {s: r for s, r in self._runs.items() if (r.ended_s or math.inf) > oldest_s}
        self._restrictions = [held for held in self._restrictions if held.end_s > oldest_s]

    def _enter_loss(self, leg: Leg, finder: CauseFinder, bunches: Bunches) -> None:
        facts, lost_s = leg.run.facts, 0.0
        freight, shares = facts.category == FREIGHT, finder.shares(leg)
        for cause, span_s in (shares or {finder.own(leg, 0.0): 1.0}).items():
            in_traffic = cause.kind in ("meet", "queue")
            own = cause.train == facts.train and not in_traffic
            if own and not (leg.planned or cause.incident):
                continue
            part_s = leg.lost_s * (span_s / leg.excess_s if shares else 1.0)
            lost_s += part_s
            self._causes.add(cause.kind, part_s, freight)
            if cause.incident:
                self._incidents.add(cause, part_s, freight)
            elif in_traffic and (
                bunch := bunches.of(facts.train, leg.end_s)
                or bunches.of(cause.train or "", leg.end_s)
            ):
                self._incidents.add(bunch, part_s, freight)
            if cause.train and cause.train != facts.train:
                self._trains.add(_RUN_DATE.sub("", cause.train), part_s, freight)
        if lost_s:
            self._enter_place(leg, lost_s, freight)
            week = self._weeks[monday_of(leg.end_s, self._network)]
            week.lost_s += lost_s
            week.freight_s += lost_s * freight

    def _enter_place(self, leg: Leg, lost_s: float, freight: bool) -> None:
        """A loss between reports that are far apart is spread by the running times."""
        if leg.stands:
            self._stations.add(leg.stations[0], lost_s, freight)
            return
        index = self._index
        links = [index.link_legs[link] for link in pairwise(leg.stations)]
        weights = [max(float(index.leg_s[link]), 1.0) for link in links]
        each_s = lost_s / sum(weights)
        for link, weight in zip(links, weights, strict=True):
            directions = index.leg_directions[link]
            section = index.directions[directions[0]].section.id if directions else None
            self._sections.add(section, each_s * weight, freight)

    def _enter_arrival(self, leg: Leg) -> None:
        facts = leg.run.facts
        last = arrival_at(len(facts.stations) - 1)
        if facts.open_ended or facts.point < last or not facts.planned_s:
            return
        late_s = facts.times_s[last] - facts.planned_s[last]
        if not math.isnan(late_s):
            week, limits = self._weeks[monday_of(leg.end_s, self._network)], self._limits
            freight = facts.category == FREIGHT
            tally = week.freight if freight else week.other
            limit_min = limits.freight_on_time_min if freight else limits.on_time_min
            tally.trains += 1
            tally.punctual += late_s <= limit_min * MINUTE_S
            tally.late_s += max(late_s, 0.0)


def _identity(restriction: InForce) -> tuple[object, ...]:
    event = restriction.event
    limits = (event.capacity, event.speed_kmh, event.headway_min, event.tracks)
    return place_key(event), event.id or event.start, *limits


def _incident(cause: Cause | Bunch, now_s: float) -> Incident:
    if isinstance(cause, Bunch):
        station, start_s, last_s, trains = cause
        return Incident(
            kind="bunch", start_s=start_s, end_s=last_s, stations=(station,), trains=trains
        )
    what = cause.incident
    assert what is not None
    if isinstance(what, Delayed):
        stations = tuple(dict.fromkeys((what.first, what.last)))
        return Incident(
            kind=cause.kind,
            train=cause.train,
            stations=stations,
            start_s=what.start_s,
            end_s=what.end_s,
        )
    end_s = what.end_s if what.end_s <= now_s else None
    event = what.restriction.event
    return Incident(kind=cause.kind, start_s=what.start_s, end_s=end_s, restriction=event)
