"""The one owner of the reserves that reroutes promise. It runs in the routing step.

Nothing flows back from an area, so the advisor follows every area's flows on a silent copy of that
area's flow agent. The copy and the area get the same calls, and so find the same surpluses. The
area raises the alert, and shows the advice that it is sent from here.
"""

from collections import ChainMap, Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

from msgspec import convert, json, to_builtins
from msgspec.structs import replace

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.advice_wording import routing_text
from railmon.agents.flows.agent import FlowAgent, Surplus
from railmon.agents.flows.situation import Situation, shut_with
from railmon.agents.flows.state import (
    AdvisedMove,
    AdvisorState,
    FlowsState,
    KeepClear,
    Pair,
    Reroute,
    RerouteAdvice,
    Routing,
)
from railmon.agents.flows.traffic import RegularTraffic
from railmon.agents.restrictions import Restrictions
from railmon.model.advice import CarMove
from railmon.model.events import CarFlow, Restriction
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.planning.reroute.problem import MINUTE_MS, Place, Plan, Terms, Trip, link_place
from railmon.planning.reroute.routes import Router


class FlowInput(Protocol):
    """What an area is told about its flows, besides their groups."""

    def review_flows(self, now_s: float) -> None:
        """A new hour has begun, or the network has been edited."""

    def reroute(self, now_s: float, reroute: Reroute) -> None:
        """The surplus of one of the area's flows has a new plan."""


class _NoAlerts(AlertStore):
    """Only a clock, for the copies of the areas' agents."""

    def fire(self, *arguments: Any, **details: Any) -> None:
        pass


def _as_saved(event: Restriction) -> str:
    """The same text before and after a restart, which turns a capacity of 0 into 0.0."""
    return json.encode(convert(to_builtins(event), Restriction)).decode()


class FlowAdvisor:
    """Plans each surplus on what all regular groups and all earlier advice leave free."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        restrictions: Restrictions,
        areas: Mapping[str, FlowInput],
        now_s: float,
        state: AdvisorState,
    ) -> None:
        self._network = network
        self._settings = settings
        self._restrictions = restrictions
        self._areas = areas
        self._clock = _NoAlerts("", settings.alerts, network.timezone, [])
        self._clock.now_s = now_s
        self._agents = {
            area: FlowAgent(network, settings, area, self._clock, state.areas.get(area))
            for area in areas
        }
        watches = ChainMap(*(agent.watches for agent in self._agents.values()))
        self._traffic = RegularTraffic(network, settings, watches, state.recent)
        self._kept_clear = [kept for kept in state.kept_clear if kept.is_in(network)]

    def observe(self, now_s: float, event: CarFlow) -> None:
        """Take a group that its area has just been given."""
        pair = (event.origin, event.destination)
        self._clock.now_s = now_s
        agent = self._agents[self._network.area_of[event.origin]]
        surplus = agent.observe(event)
        if pair in agent.watches:
            self._traffic.note(event.time.timestamp(), pair, event.cars)
        if surplus:
            self._advise(surplus)

    def review(self, now_s: float, edited: bool = False) -> None:
        """Call at each step of event time, and after a restriction or `keep_clear`."""
        self.reach(now_s, edited)
        for routing in self._routings():
            if (routing.unrouted_cars or routing.waiting(now_s)) and self._is_outdated(routing):
                self._plan(routing, 0)

    def reach(self, now_s: float, edited: bool = False) -> None:
        """Have all flows looked at if the hour is new. Call before an area is given a group."""
        self._clock.now_s = now_s
        due = [area for area, agent in self._agents.items() if edited or agent.is_due()]
        surpluses: list[Surplus] = []
        for area in due:
            self._areas[area].review_flows(now_s)
            surpluses += self._agents[area].review()
        for surplus in surpluses:
            self._advise(surplus)
        if due:
            self._traffic.forget(now_s)

    def keep_clear(self, places: Iterable[KeepClear]) -> None:
        """Send no surplus through these places at these times. It replaces the last list."""
        self._kept_clear = [
            kept if isinstance(kept.place, str) else replace(kept, place=link_place(*kept.place))
            for kept in places
        ]

    def promised_cars(self, start_s: float, end_s: float) -> dict[Pair, int]:
        """The surplus cars that are advised to be on each link, by direction, within that time."""
        cars: Counter[Pair] = Counter()
        for move in self._moves():
            for link, enters_s in zip(pairwise(move.route), move.departures_s, strict=True):
                leaves_s = enters_s + self._router.terms.run_ms(*link) / 1000
                if not move.regular and enters_s < end_s and leaves_s > start_s:
                    cars[link] += move.cars
        return dict(cars)

    def learn_from(self, states: Mapping[str, FlowsState]) -> None:
        for area, agent in self._agents.items():
            if area in states:
                agent.learn_from(states[area])

    def save(self) -> AdvisorState:
        areas = {area: agent.save() for area, agent in self._agents.items()}
        return AdvisorState(areas, self._traffic.save(), self._kept_clear)

    @cached_property
    def _router(self) -> Router:
        speed_kmh, wait_cost = self._settings.saturation.speed_kmh, self._settings.flows.wait_cost
        return Router(Terms(self._network, speed_kmh, wait_cost))

    def _routings(self) -> Iterator[Routing]:
        for agent in self._agents.values():
            yield from agent.reroutes.routings.values()

    def _moves(self) -> list[AdvisedMove]:
        return [move for routing in self._routings() for move in routing.moves]

    def _advise(self, surplus: Surplus) -> None:
        pair = origin, destination = surplus.pair
        if origin != destination:
            self._traffic.split_off(pair, surplus.cars)
            routings = self._agents[self._network.area_of[origin]].reroutes.routings
            routing = routings.setdefault(pair, Routing(*pair))
            routing.regular_cars = surplus.regular_cars
            self._plan(routing, surplus.cars)

    def _plan(self, routing: Routing, new_cars: int) -> None:
        now_s = self._clock.now_s
        earlier = routing.waiting(now_s)
        cars = new_cars + routing.unrouted_cars + sum(m.cars for m in earlier if not m.regular)
        routing.moves = routing.under_way(now_s)
        situation = Situation(
            self._network,
            self._settings,
            self._restrictions,
            self._traffic,
            self._moves(),
            self._kept_clear,
            now_s,
        )
        plan = situation.plan(routing.origin, routing.destination, cars, self._router)
        moves = [self._move(trip, situation.terms) for trip in plan.trips]
        unrouted = sum(group.cars for group in plan.stranded if not group.regular)
        is_news = new_cars or moves != earlier or unrouted != routing.unrouted_cars
        routing.moves += moves
        routing.unrouted_cars = unrouted
        routing.restrictions = self._bearing_on(routing)
        advice = self._advice(routing, cars, plan, situation.terms) if is_news else None
        area = self._areas[self._network.area_of[routing.origin]]
        area.reroute(now_s, Reroute(replace(routing, moves=routing.moves.copy()), advice))

    def _advice(self, routing: Routing, cars: int, plan: Plan, terms: Terms) -> RerouteAdvice:
        pair = routing.pair
        usual = tuple(self._network.paths.route(*pair) or ())
        j1 = routing.regular_cars * terms.running_cost(usual)
        plan = replace(plan, cost=replace(plan.cost, j1=round(j1, 6)), bound=plan.bound + j1)
        trips = sorted((t for t in plan.trips if not t.group.regular), key=lambda t: -t.cars)
        return RerouteAdvice(
            summary=routing_text(pair, cars, plan, usual, terms, self._clock),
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
        *departures_s, arrival_s = (round(self._clock.now_s + ms / 1000, 3) for ms in times_ms)
        return AdvisedMove(trip.cars, list(trip.route), departures_s, arrival_s, trip.group.regular)

    def _is_outdated(self, routing: Routing) -> bool:
        """Whether what bore on the plan has changed, or waiting cars would be in a train's way."""
        if self._bearing_on(routing) != routing.restrictions:
            return True
        now_s = self._clock.now_s
        return any(
            kept.overlaps(now_s + start_ms / 1000, now_s + end_ms / 1000)
            and place in shut_with(kept.place, routing.origin, self._network)
            for move in (routing.waiting(now_s) if self._kept_clear else ())
            if not move.regular
            for place, start_ms, end_ms in move.stays(self._router.terms, now_s)
            for kept in self._kept_clear
        )

    def _bearing_on(self, routing: Routing) -> list[str]:
        """What limits the usual and the advised routes; or any route, while cars have none.

        A place that is kept clear counts without its times, which move with each train's forecast.
        """
        usual = self._network.paths.route(*routing.pair) or []
        places: set[Place | None] = set()
        for route in (usual, *(move.route for move in routing.moves)):
            places.update(route, (link_place(*link) for link in pairwise(route)))
        anywhere = bool(routing.unrouted_cars)
        restrictions = {
            _as_saved(found.event)
            for found in self._restrictions.by_place.values()
            if found.until_s > self._clock.now_s
            and (anywhere or not places.isdisjoint((found.event.station, *found.links)))
        }
        kept = {repr(kept.place) for kept in self._kept_clear if anywhere or kept.place in places}
        return sorted(restrictions | kept)
