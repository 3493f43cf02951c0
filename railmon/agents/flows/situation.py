"""The reserves that are left at one moment, and the plan for a surplus on them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.flows.state import AdvisedMove, KeepClear, ms_after
from railmon.agents.flows.traffic import RegularTraffic
from railmon.agents.restrictions import InForce, Restrictions
from railmon.agents.set_aside.rules import link_has_reserve
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S
from railmon.planning.reroute.problem import MINUTE_MS, Group, Place, Plan, Route, Terms, link_place
from railmon.planning.reroute.quick import Limits, quick_plan
from railmon.planning.reroute.reserves import NEVER_MS, Booking, Period, Reserves
from railmon.planning.reroute.routes import Router

# A plan considers holding back so many regular groups, of those that follow the surplus so closely.
_MOST_HOLDS = 2
_MEETING_MS = 60 * MINUTE_MS


def shut_with(place: Place, origin: str, network: Network) -> list[Place]:
    """A closed station shuts its links too, though cars may still leave their origin."""
    if not isinstance(place, str):
        return [place]
    links = (link_place(place, other) for other in network.neighbours[place])
    return [] if place == origin else [place, *links]


@lru_cache(maxsize=4)
def _full_links(network: Network) -> frozenset[Place]:
    return frozenset(
        link_place(start, end)
        for start, links in network.neighbours.items()
        for end, link in links.items()
        if not link_has_reserve(link)
    )


class Situation:
    """Counts restrictions, regular groups and earlier advice. Its times run from `now_s`."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        restrictions: Restrictions,
        traffic: RegularTraffic,
        advised: Sequence[AdvisedMove],
        kept_clear: Sequence[KeepClear],
        now_s: float,
    ) -> None:
        self._network = network
        self._settings = settings
        self._restrictions = restrictions
        self._traffic = traffic
        self._advised = advised
        self._kept_clear = kept_clear
        self._now_s = now_s
        self._groups = cache(partial(traffic.groups, now_s=now_s))
        self._crossings = traffic.crossings()
        self._speed_limits = [
            r for r in restrictions.by_place.values() if r.event.speed_kmh and r.until_s > now_s
        ]
        self._slow_by([limit for limit in self._speed_limits if limit.start_s <= now_s])

    def plan(self, origin: str, destination: str, cars: int, router: Router) -> Plan:
        """An announced speed limit counts, for the whole plan, once a plan would meet it."""
        while True:
            plan = self._plan(origin, destination, cars, router)
            met = [r for r in self._speed_limits if r not in self._slowing and self._meets(plan, r)]
            if not met:
                return plan
            self._slow_by(self._slowing + met)

    def _slow_by(self, speed_limits: list[InForce]) -> None:
        """Set the running times, and with them when advised cars are where."""
        self._slowing, settings = speed_limits, self._settings
        slowed: dict[tuple[str, str], float] = {}
        for limit in speed_limits:
            for start, end in limit.links:
                hours = self._network.neighbours[start][end].km / (
                    limit.event.speed_kmh or math.inf
                )
                slowed[start, end] = max(slowed.get((start, end), 0), 60 * hours)
        # The cars are at their origin already, whether or not it has room for them.
        self.terms = Terms(
            self._network, settings.saturation.speed_kmh, settings.flows.wait_cost, slowed, False
        )
        self._booked: dict[Place, list[Booking]] = defaultdict(list)
        for move in self._advised:
            for place, start_ms, end_ms in move.stays(self.terms, self._now_s):
                self._booked[place].append((start_ms, end_ms, move.cars))

    def _meets(self, plan: Plan, restriction: InForce) -> bool:
        from_ms, until_ms = self._period(restriction)
        return any(
            place in restriction.links and start_ms < until_ms and end_ms > from_ms
            for trip in plan.trips
            for place, start_ms, end_ms in self.terms.trip_stays(trip)
        )

    def _plan(self, origin: str, destination: str, cars: int, router: Router) -> Plan:
        """First with every regular group on time; then, if that costs, with some held back."""
        surplus, settings = Group(origin, destination, 0, cars), self._settings.flows
        latest_ms = ms_after(0, settings.advice_hours * HOUR_S)
        limits = Limits(_MOST_HOLDS, latest_ms, settings.min_move_cars)
        reserves = Reserves(self.terms, self._taken, self._closures(origin, destination))
        plan = quick_plan([surplus], reserves, router, limits)
        if plan.optimal or not plan.trips:
            return plan
        wanted = router.cheapest(origin, destination, {}) or plan.trips[0].route
        holdable, freed = self._in_the_way(wanted, reserves)
        if not holdable:
            return plan
        holding = quick_plan([surplus, *holdable], freed, router, limits)
        trips = [
            t for t in holding.trips if not t.group.regular or t.departures_ms[0] > t.group.ready_ms
        ]
        # Regular groups run in either plan, so their running does not count in the comparison.
        fair = Plan(trips, replace(self.terms.cost(trips), j1=0.0), plan.bound, holding.stranded)
        return fair if fair.beats(plan) else plan

    def _in_the_way(self, route: Route, reserves: Reserves) -> tuple[list[Group], Reserves]:
        """The next regular groups that the surplus would meet, and the reserves without them.

        Only the surplus's own area is asked to hold a group, and one that could not run on time
        anyway is left alone.
        """
        area_of = self._network.area_of
        met: dict[Group, None] = {}
        for place, start_ms, end_ms in self.terms.free_run(route):
            for group, (from_ms, to_ms, _) in self._regular_at(place):
                can_wait = group.ready_ms > 0 and area_of[group.origin] == area_of[route[0]]
                if can_wait and from_ms < end_ms + _MEETING_MS and to_ms > start_ms:
                    met[group] = None
        holdable: list[Group] = []
        freed = reserves.draft()
        for group in sorted(met, key=lambda group: group.ready_ms):
            stays = self._traffic.stays(group)
            if len(holdable) < _MOST_HOLDS and all(reserves.room(*stay) >= 0 for stay in stays):
                holdable.append(group)
                freed.take(stays, -group.cars)
        return holdable, freed

    def _regular_at(self, place: Place) -> Iterator[tuple[Group, Booking]]:
        for pair, start_ms, end_ms in self._crossings.get(place, ()):
            for group in self._groups(pair):
                if (ready_ms := group.ready_ms) + end_ms > 0:
                    yield group, (ready_ms + start_ms, ready_ms + end_ms, group.cars)

    def _taken(self, place: Place) -> Iterator[Booking]:
        yield from self._booked.get(place, ())
        yield from (booking for _, booking in self._regular_at(place))
        if not isinstance(place, str):
            yield from self._capacity_lost(place)

    def _capacity_lost(self, place: tuple[str, str]) -> Iterator[Booking]:
        """A link that is limited to so many trains a day holds only their share at once."""
        link = self._network.neighbours[place[0]][place[1]]
        train = link.cars_per_train or self._settings.flows.cars_per_train
        for restriction in self._restrictions.by_link.get(place, ()):
            if trains_per_day := restriction.event.capacity:
                at_once = math.ceil(trains_per_day * self.terms.run_ms(*place) / (1000 * DAY_S))
                lost = max(0, self.terms.capacity(place) - at_once * train)
                yield *self._period(restriction), lost

    def _closures(self, origin: str, destination: str) -> dict[Place, list[Period]]:
        """Like a train, a surplus is sent round only by links that have a path to spare."""
        closed: dict[Place, list[Period]] = defaultdict(list)
        usual = self._network.paths.route(origin, destination) or ()
        for place in _full_links(self._network) - {link_place(*link) for link in pairwise(usual)}:
            closed[place].append((0, NEVER_MS))
        limits: list[tuple[Place, InForce | KeepClear]] = [(k.place, k) for k in self._kept_clear]
        for restriction in self._restrictions.by_place.values():
            limits += [(place, restriction) for place in self._closed_by(restriction)]
        for place, limit in limits:
            for shut in shut_with(place, origin, self._network):
                closed[shut].append(self._period(limit))
        return closed

    def _closed_by(self, restriction: InForce) -> list[Place]:
        """A link is as good as closed if its timetable takes all the trains that are allowed."""
        station, capacity = restriction.event.station, restriction.event.capacity
        if station:
            return [station] if restriction.closed else []
        return [
            (start, end)
            for start, end in restriction.links
            if (start, end) == link_place(start, end)
            and (
                restriction.closed
                or (
                    capacity is not None
                    and not link_has_reserve(self._network.neighbours[start][end], capacity)
                )
            )
        ]

    def _period(self, limit: InForce | KeepClear) -> Period:
        start_ms = ms_after(self._now_s, max(limit.start_s, self._now_s))
        if limit.until_s == math.inf:
            return start_ms, NEVER_MS
        return start_ms, max(start_ms, ms_after(self._now_s, limit.until_s))
