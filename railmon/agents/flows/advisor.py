"""Routing advice for surplus cars: gives it, keeps it true, and lets it lapse."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from msgspec import json
from msgspec.structs import replace

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.advice_wording import lapse_text, routing_text
from railmon.agents.flows.situation import Situation
from railmon.agents.flows.state import AdvisedMove, Routing
from railmon.agents.flows.traffic import Pair, RegularTraffic
from railmon.agents.flows.watch import alert_key
from railmon.agents.restrictions import Restrictions
from railmon.model.advice import CarMove
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S
from railmon.planning.reroute.problem import MINUTE_MS, Plan, Terms, Trip
from railmon.planning.reroute.routes import Router

# Advice stays on show for this long after its last cars were due to leave.
_LINGER_S = 2 * HOUR_S


def advice_key(origin: str, destination: str) -> str:
    return f"reroute/{origin}/{destination}"


@lru_cache(maxsize=4)
def _router(network: Network, speed_kmh: float, wait_cost: float) -> Router:
    """All the areas of a process share one."""
    return Router(Terms(network, speed_kmh, wait_cost))


class SurplusAdvisor:
    """A flow has at most one piece of advice standing, for all its cars that have yet to leave."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        alert_store: AlertStore,
        restrictions: Restrictions,
        traffic: RegularTraffic,
        routings: Iterable[Routing],
    ) -> None:
        self._network = network
        self._settings = settings
        self._alert_store = alert_store
        self._restrictions = restrictions
        self._traffic = traffic
        self.routings = {(routing.origin, routing.destination): routing for routing in routings}
        for routing in self.routings.values():
            self._drop_broken_moves(routing)

    def advise(self, pair: Pair, cars: int, regular_cars: int) -> None:
        """Route a new surplus, which came with `regular_cars`."""
        if pair[0] != pair[1]:
            self._traffic.split_off(pair, cars)
            routing = self.routings.setdefault(pair, Routing(*pair))
            routing.regular_cars = regular_cars
            self._plan(routing, cars)

    def cars_waiting(self, pair: Pair) -> bool:
        routing = self.routings.get(pair)
        return routing is not None and bool(self._waiting(routing))

    def lapse(self, pair: Pair, why: str) -> None:
        """Withdraw the advice. Cars that have left keep their capacity until they arrive."""
        if standing := self._alert_store.standing(advice_key(*pair)):
            self._alert_store.withdraw(standing.key, lapse_text(pair, why, self._network))
        if routing := self.routings.get(pair):
            routing.moves = self._under_way(routing)
            routing.unrouted_cars = 0

    def review(self) -> None:
        """Plan again for waiting cars, where a restriction on their way has come or gone."""
        for routing in self.routings.values():
            waiting = routing.unrouted_cars or self._waiting(routing)
            if waiting and self._bearing_on(routing) != routing.restrictions:
                self._plan(routing, 0)

    def tidy(self) -> None:
        """End the advice whose cars have all left, and forget those that have arrived."""
        now_s = self._alert_store.now_s
        for pair, routing in list(self.routings.items()):
            current = [m for m in routing.moves if m.departures_s[0] + _LINGER_S > now_s]
            routing.moves = [m for m in routing.moves if m.arrival_s > now_s or m in current]
            if not current and not routing.unrouted_cars:
                self.lapse(pair, "its cars were due to have left")
                if not routing.moves:
                    del self.routings[pair]

    def _plan(self, routing: Routing, new_cars: int) -> None:
        settings, now_s = self._settings, self._alert_store.now_s
        earlier = self._waiting(routing)
        cars = new_cars + routing.unrouted_cars + sum(m.cars for m in earlier if not m.regular)
        routing.moves = self._under_way(routing)
        advised = [move for other in self.routings.values() for move in other.moves]
        situation = Situation(
            self._network, settings, self._restrictions, self._traffic, advised, now_s
        )
        router = _router(self._network, settings.saturation.speed_kmh, settings.flows.wait_cost)
        plan = situation.plan(routing.origin, routing.destination, cars, router)
        moves = [self._move(trip, situation.terms) for trip in plan.trips]
        unrouted = sum(group.cars for group in plan.stranded if not group.regular)
        if new_cars or moves != earlier or unrouted != routing.unrouted_cars:
            self._announce(routing, cars, plan, situation.terms)
        routing.moves += moves
        routing.unrouted_cars = unrouted
        routing.restrictions = self._bearing_on(routing)

    def _announce(self, routing: Routing, cars: int, plan: Plan, terms: Terms) -> None:
        pair = (routing.origin, routing.destination)
        usual = tuple(self._network.paths.route(*pair) or ())
        j1 = routing.regular_cars * terms.running_cost(usual)
        plan = replace(plan, cost=replace(plan.cost, j1=round(j1, 6)), bound=plan.bound + j1)
        trips = sorted((t for t in plan.trips if not t.group.regular), key=lambda t: -t.cars)
        self._alert_store.advise(
            advice_key(*pair),
            "reroute",
            routing_text(pair, cars, plan, usual, terms, self._alert_store),
            alert=alert_key(*pair),
            station=routing.origin,
            origin=routing.origin,
            destination=routing.destination,
            cars=cars,
            route=list(trips[0].route) if trips else None,
            moves=[
                CarMove(*pair, trip.cars, list(trip.route), trip.departures_ms[0] / MINUTE_MS)
                for trip in sorted(trips, key=lambda trip: trip.departures_ms[0])
            ],
            cost=plan.cost,
            total_cost=plan.total_cost,
        )

    def _move(self, trip: Trip, terms: Terms) -> AdvisedMove:
        times_ms = (*trip.departures_ms, terms.arrival_ms(trip))
        *departures_s, arrival_s = (
            round(self._alert_store.now_s + ms / 1000, 3) for ms in times_ms
        )
        return AdvisedMove(trip.cars, list(trip.route), departures_s, arrival_s, trip.group.regular)

    def _bearing_on(self, routing: Routing) -> list[str]:
        """The restrictions on the usual and the advised routes; all, while cars have no route."""
        usual = self._network.paths.route(routing.origin, routing.destination) or []
        routes = [usual, *(move.route for move in routing.moves)]
        stations = {station for route in routes for station in route}
        links = {link for route in routes for link in pairwise(route)}
        return sorted(
            json.encode(found.event).decode()
            for found in self._restrictions.by_place.values()
            if routing.unrouted_cars or found.event.station in stations or links & {*found.links}
        )

    def _waiting(self, routing: Routing) -> list[AdvisedMove]:
        """The moves that have not begun. A hold lasts only while surplus cars wait too."""
        moves = [move for move in routing.moves if move.departures_s[0] > self._alert_store.now_s]
        return [] if all(move.regular for move in moves) else moves

    def _under_way(self, routing: Routing) -> list[AdvisedMove]:
        waiting = self._waiting(routing)
        return [move for move in routing.moves if move not in waiting]

    def _drop_broken_moves(self, routing: Routing) -> None:
        """After an edit of the network. Cars that were to use a lost link are planned again."""
        neighbours, waiting = self._network.neighbours, self._waiting(routing)
        for move in list(routing.moves):
            if not all(end in neighbours.get(start, ()) for start, end in pairwise(move.route)):
                routing.moves.remove(move)
                if move in waiting and not move.regular:
                    routing.unrouted_cars += move.cars
                    routing.restrictions = None
