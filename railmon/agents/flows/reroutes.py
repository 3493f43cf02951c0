"""The reroutes that stand for one area's flows: shows their advice, and lets it lapse."""

from collections.abc import Iterable
from itertools import pairwise

from msgspec import structs

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.advice_wording import Lapse, lapse_text
from railmon.agents.flows.state import Pair, Reroute, Routing
from railmon.agents.flows.watch import alert_key
from railmon.model.network import Network
from railmon.model.times import HOUR_S

# Advice stays on show for this long after its last cars were due to leave.
_LINGER_S = 2 * HOUR_S


def advice_key(origin: str, destination: str) -> str:
    return f"reroute/{origin}/{destination}"


class Reroutes:
    """A flow has at most one piece of advice standing, for all its cars that have yet to leave."""

    def __init__(
        self, network: Network, alert_store: AlertStore, routings: Iterable[Routing]
    ) -> None:
        self._network = network
        self._alert_store = alert_store
        self.routings = {routing.pair: routing for routing in routings}
        for routing in self.routings.values():
            self._drop_broken_moves(routing)

    def take(self, reroute: Reroute) -> None:
        pair = reroute.routing.pair
        self.routings[pair] = reroute.routing
        if reroute.advice:
            self._alert_store.advise(
                advice_key(*pair),
                "reroute",
                alert=alert_key(*pair),
                station=pair[0],
                origin=pair[0],
                destination=pair[1],
                **structs.asdict(reroute.advice),
            )

    def cars_waiting(self, pair: Pair) -> bool:
        routing = self.routings.get(pair)
        return routing is not None and bool(routing.waiting(self._alert_store.now_s))

    def lapse(self, pair: Pair, why: Lapse) -> None:
        """Withdraw the advice. Cars that have left keep their capacity until they arrive."""
        if standing := self._alert_store.standing(advice_key(*pair)):
            self._alert_store.withdraw(standing.key, lapse_text(pair, why, self._network))
        if routing := self.routings.get(pair):
            routing.moves = routing.under_way(self._alert_store.now_s)
            routing.unrouted_cars = 0

    def tidy(self) -> None:
        """End the advice whose cars have all left, and forget those that have arrived."""
        now_s = self._alert_store.now_s
        for pair, routing in list(self.routings.items()):
            current = [m for m in routing.moves if m.departures_s[0] + _LINGER_S > now_s]
            routing.moves = [m for m in routing.moves if m.arrival_s > now_s or m in current]
            if not current and not routing.unrouted_cars:
                self.lapse(pair, "left")
                if not routing.moves:
                    del self.routings[pair]

    def _drop_broken_moves(self, routing: Routing) -> None:
        """After an edit of the network. Cars that were to use a lost link are planned again."""
        neighbours, waiting = self._network.neighbours, routing.waiting(self._alert_store.now_s)
        for move in list(routing.moves):
            if not all(end in neighbours.get(start, ()) for start, end in pairwise(move.route)):
                routing.moves.remove(move)
                if move in waiting and not move.regular:
                    routing.unrouted_cars += move.cars
                    routing.restrictions = None
