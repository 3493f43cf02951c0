"""The reserves that are left at one moment, and the plan for a surplus on them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial

from msgspec.structs import replace

from railmon.agents.flows.state import AdvisedMove
from railmon.agents.flows.traffic import RegularTraffic, ms_after
from railmon.agents.restrictions import Restrictions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S
from railmon.planning.reroute.problem import Group, Place, Plan, Route, Terms, link_place
from railmon.planning.reroute.quick import quick_plan
from railmon.planning.reroute.reserves import NEVER_MS, Booking, Reserves
from railmon.planning.reroute.routes import Router
from railmon.planning.set_aside_rules import link_has_reserve

# The most regular groups that one plan considers holding back.
_MOST_HOLDS = 4


class Situation:
    """Counts restrictions, regular groups and earlier advice. Its times run from `now_s`."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        restrictions: Restrictions,
        traffic: RegularTraffic,
        advised: Iterable[AdvisedMove],
        now_s: float,
    ) -> None:
        self._settings = settings
        self._restrictions = restrictions
        self._traffic = traffic
        self._now_s = now_s
        self._groups = cache(partial(traffic.groups, now_s=now_s))
        slowed = {
            link: 60 * network.neighbours[link[0]][link[1]].km / min(speeds)
            for link, found in restrictions.by_link.items()
            if (speeds := [r.event.speed_kmh for r in found if r.event.speed_kmh])
        }
        # The cars are at their origin already, whether or not it has room for them.
        self.terms = Terms(
            network, settings.saturation.speed_kmh, settings.flows.wait_cost, slowed, False
        )
        self._booked: dict[Place, list[Booking]] = defaultdict(list)
        for move in advised:
            self._book(move)

    def plan(self, origin: str, destination: str, cars: int, router: Router) -> Plan:
        """First with every regular group on time; then, if that costs, with some held back."""
        surplus = Group(origin, destination, 0, cars)
        latest_ms = ms_after(0, self._settings.flows.advice_hours * HOUR_S)
        closed = self._closed_links(origin)
        reserves = Reserves(self.terms, partial(self._taken, without=()), closed)
        plan = quick_plan([surplus], reserves, router, 0, latest_ms)
        if plan.optimal or not plan.trips:
            return plan
        routes = [trip.route for trip in plan.trips]
        routes.append(router.cheapest(origin, destination, {}) or routes[0])
        if not (holdable := self._in_the_way(routes, router, closed)):
            return plan
        reserves = Reserves(self.terms, partial(self._taken, without=holdable), closed)
        holding = quick_plan([surplus, *holdable], reserves, router, _MOST_HOLDS, latest_ms)
        held = [t for t in holding.trips if t.departures_ms[0] > t.group.ready_ms]
        trips = [t for t in holding.trips if not t.group.regular or t in held]
        cost = self.terms.cost(trips)
        # Regular groups run in either plan, so their running does not count in the comparison.
        fair = Plan(trips, replace(cost, j1=0.0), plan.bound, holding.stranded)
        return fair if fair.beats(plan) else plan

    def _in_the_way(
        self, routes: list[Route], router: Router, closed: dict[tuple[str, str], int]
    ) -> list[Group]:
        """The next regular groups that could run on time, and share a place with the surplus."""
        places = {
            stay[0]: None
            for route in dict.fromkeys(routes)
            for stay in self.terms.stays(route, self.terms.departures(route, 0), 0)
            if self.terms.capacity(stay[0]) < math.inf
        }
        pairs = {pair: None for place in places for pair, _, _ in self._traffic.crossing(place)}
        coming = {
            group: None for pair in pairs for group in self._groups(pair) if group.ready_ms > 0
        }
        nearest = sorted(coming, key=lambda group: group.ready_ms)[:_MOST_HOLDS]
        reserves = Reserves(self.terms, partial(self._taken, without=nearest), closed)
        trips = quick_plan(nearest, reserves, router, 0).trips
        return [trip.group for trip in trips if trip.departures_ms[0] == trip.group.ready_ms]

    def _taken(self, place: Place, without: Collection[Group]) -> Iterator[Booking]:
        yield from self._booked.get(place, ())
        yield -NEVER_MS, NEVER_MS, math.ceil(self._traffic.foreign_cars.get(place, 0))
        for pair, start_ms, end_ms in self._traffic.crossing(place):
            for group in self._groups(pair):
                if group.ready_ms + end_ms > 0 and group not in without:
                    yield group.ready_ms + start_ms, group.ready_ms + end_ms, group.cars
        if not isinstance(place, str):
            yield from self._capacity_lost(place)

    def _capacity_lost(self, place: tuple[str, str]) -> Iterator[Booking]:
        """A link that is limited to so many trains a day holds only their share at once."""
        link = self.terms.network.neighbours[place[0]][place[1]]
        train = link.cars_per_train or self._settings.flows.cars_per_train
        for restriction in self._restrictions.by_link.get(place, ()):
            if trains_per_day := restriction.event.capacity:
                at_once = math.ceil(trains_per_day * self.terms.run_ms(*place) / (1000 * DAY_S))
                lost = max(0, self.terms.capacity(place) - at_once * train)
                yield -NEVER_MS, self._until_ms(restriction.until_s), lost

    def _closed_links(self, origin: str) -> dict[tuple[str, str], int]:
        """When each opens. A closed station shuts its links, though cars may still leave it."""
        neighbours = self.terms.network.neighbours
        closed: dict[tuple[str, str], int] = {}
        for restriction in self._restrictions.by_place.values():
            station, capacity = restriction.event.station, restriction.event.capacity
            links = [
                (start, end)
                for start, end in restriction.links
                if restriction.closed
                or (capacity is not None and not link_has_reserve(neighbours[start][end], capacity))
            ]
            if station and station != origin and restriction.closed:
                links = [(station, other) for other in neighbours[station]]
            for link in (link_place(*pair) for pair in links):
                closed[link] = max(closed.get(link, 0), self._until_ms(restriction.until_s))
        return closed

    def _book(self, move: AdvisedMove) -> None:
        times = [ms_after(self._now_s, time_s) for time_s in move.departures_s]
        for place, start_ms, end_ms in self.terms.stays(tuple(move.route), times, times[0]):
            self._booked[place].append((start_ms, end_ms, move.cars))

    def _until_ms(self, until_s: float) -> int:
        return NEVER_MS if until_s == math.inf else ms_after(self._now_s, until_s)
