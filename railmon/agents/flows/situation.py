"""The reserves that are left at one moment, and the plan for a surplus on them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, partial

from msgspec.structs import replace

from railmon.agents.flows.state import AdvisedMove
from railmon.agents.flows.traffic import RegularTraffic, ms_after
from railmon.agents.restrictions import Restrictions
from railmon.agents.set_aside.rules import link_has_reserve
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S
from railmon.planning.reroute.problem import MINUTE_MS, Group, Place, Plan, Route, Terms, link_place
from railmon.planning.reroute.quick import Limits, quick_plan
from railmon.planning.reroute.reserves import NEVER_MS, Booking, Reserves
from railmon.planning.reroute.routes import Router

# A plan considers holding back so many regular groups, of those that follow the surplus so closely.
_MOST_HOLDS = 2
_MEETING_MS = 60 * MINUTE_MS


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
        self._crossings = traffic.crossings()
        self._booked: dict[Place, list[Booking]] = defaultdict(list)
        for move in advised:
            self._alert_store(move)

    def plan(self, origin: str, destination: str, cars: int, router: Router) -> Plan:
        """First with every regular group on time; then, if that costs, with some held back."""
        surplus, settings = Group(origin, destination, 0, cars), self._settings.flows
        latest_ms = ms_after(0, settings.advice_hours * HOUR_S)
        limits = Limits(_MOST_HOLDS, latest_ms, settings.min_move_cars)
        reserves = Reserves(self.terms, self._taken, self._closed_links(origin))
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

        A group that could not run on time anyway is left alone.
        """
        met: dict[Group, None] = {}
        for place, start_ms, end_ms in self.terms.free_run(route):
            for group, (from_ms, to_ms, _) in self._regular_at(place):
                if group.ready_ms > 0 and from_ms < end_ms + _MEETING_MS and to_ms > start_ms:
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
        yield -NEVER_MS, NEVER_MS, math.ceil(self._traffic.foreign_cars.get(place, 0))
        yield from (booking for _, booking in self._regular_at(place))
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

    def _alert_store(self, move: AdvisedMove) -> None:
        times = [ms_after(self._now_s, time_s) for time_s in move.departures_s]
        for place, start_ms, end_ms in self.terms.stays(tuple(move.route), times, times[0]):
            self._booked[place].append((start_ms, end_ms, move.cars))

    def _until_ms(self, until_s: float) -> int:
        return NEVER_MS if until_s == math.inf else ms_after(self._now_s, until_s)
