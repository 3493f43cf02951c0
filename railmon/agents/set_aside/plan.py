"""A set of orders under improvement. A change is kept only if the schedule shows that it pays."""

from collections.abc import Collection, Iterable

from railmon.agents.network_index import Ints
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.agents.set_aside.state import SetAsideState
from railmon.agents.set_aside.tracks import TrackAccount
from railmon.model.language import _

# A closure is weighed at these multiples of its expected length: one with no stated end, a stalled
# train, and, for a detour, which cannot be undone, one whose stated end is only an estimate.
_OPEN_ENDS, _STALL_ENDS, _ESTIMATED_ENDS = (1 / 6, 1 / 2, 1.0), (1 / 3, 1.0, 2.0), (0.6, 1.0, 1.3)
# With more trains than this, a change is weighed only on the trains that it comes near.
_FEW_TRAINS = 60
_MOST_REFUSALS = 2


class Plan:
    """`orders` is always safe as a whole, and has at most one for a train at a station."""

    def __init__(
        self, scheduler: Scheduler, tracks: TrackAccount, state: SetAsideState, orders: Orders
    ) -> None:
        self.scheduler = scheduler
        self.traffic = scheduler.traffic
        self.rules = self.traffic.settings.regulation
        self.tracks = tracks
        self.state = state
        self.orders = orders
        self.given = frozenset(given.order for given in state.given.values())
        self.reasons: dict[int, str] = {}  # by serial, why an order was given up
        self.timing: Timing = scheduler.timing(orders)

    @property
    def spent(self) -> bool:
        return self.scheduler.work > self.rules.search_steps

    def train(self, order: Order) -> int:
        return self.traffic.number[order.serial]

    def of(self, serial: int) -> list[Order]:
        return [order for order in self.orders if order.serial == serial]

    def superseded(self, orders: Iterable[Order]) -> list[Order]:
        """The trains' present orders, but for holds on the way to where these orders begin."""
        found = []
        for order in orders:
            path = self.traffic.path(self.train(order))
            before = path.stations[: path.find(order.via[0] if order.via else order.station)]
            found += [o for o in self.of(order.serial) if o.cause or o.station not in before]
        return found

    def in_order(self, orders: Iterable[Order] | None = None) -> list[Order]:
        """Sets have no order of their own, and the result must be repeatable."""
        return sorted(
            self.orders if orders is None else orders, key=lambda o: (o.serial, o.station)
        )

    def is_parked(self, order: Order) -> bool:
        return self.traffic.runs[self.train(order)].facts.aside

    def allows(self, order: Order) -> bool:
        """Not where the train has been refused before, nor for what was refused too often."""
        refused = self.state.refused.get(order.serial, ())
        alike = [r for r in refused if (r.kind == "detour") == (order.kind == "detour")]
        again = [r for r in alike if (r.after, r.cause) == (order.after, order.cause)]
        if order.kind == "detour":
            return not again
        return len(again) < _MOST_REFUSALS and all(r.station != order.station for r in alike)

    def attempt(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> bool:
        """Make the change if it is safe, has its tracks, and saves more than it is charged."""
        orders = self._changed(add, remove)
        changed = orders ^ self.orders
        if not changed:
            return False
        trains = self.near(changed)
        scales = self._possible_ends(changed)
        routine = all(order.after or not order.cause for order in add or changed)
        gain_min = self._charge_min(self.orders, changed) - self._charge_min(orders, changed)
        for scale in scales:
            before, after = (self.scheduler.timing(o, trains, scale) for o in (self.orders, orders))
            if len(after.locked) > len(before.locked):
                return False
            near_min = before.near_cost_min - after.near_cost_min
            gain_min += (near_min if routine else before.cost_min - after.cost_min) / len(scales)
        if gain_min <= 0:
            return False
        timing = self.scheduler.timing(orders, trains)
        if not all(self.tracks.has_room(order, orders, timing) for order in orders - self.orders):
            return False
        self.orders = orders
        self.timing = timing if trains is None else self.timing
        return True

    def _possible_ends(self, changed: Orders) -> tuple[float, ...]:
        blockages = self.scheduler.queues.blockages
        causes = [blockages[o.cause] for o in changed if o.cause in blockages and o.cause]
        if any(blockage.stalled for blockage in causes):
            return _STALL_ENDS
        if any(blockage.closed and blockage.open_ended for blockage in causes):
            return _OPEN_ENDS
        return _ESTIMATED_ENDS if any(order.kind == "detour" for order in changed) else (1.0,)

    def impose(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> None:
        """Make a change that the facts call for, whatever it costs."""
        self.orders = self._changed(add, remove)

    def give_up(self, order: Order, reason: str) -> None:
        self.reasons[order.serial] = reason
        self.impose(self.without(order), [order])

    def restate(self, order: Order, revised: Order) -> None:
        """Let the advice that stands for an order stand for its revision, with no new record."""
        self.state.given[order.serial].order = revised
        self.given = self.given - {order} | {revised}

    def retime(self) -> Timing:
        """Bring `timing` up to date, and give up orders for as long as the line is locked."""
        self.timing = timing = self.scheduler.timing(self.orders)
        if timing.locked:
            optional = [o for o in self.in_order() if o.after or not self.is_parked(o)]
            locked = [o for o in optional if self.train(o) in timing.locked]
            # Those that nobody has heard of go first.
            if suspects := sorted(locked or optional, key=lambda order: order in self.given):
                self.give_up(suspects[0], _("it could lock the line"))
                return self.retime()
        return timing

    def without(self, order: Order) -> list[Order]:
        """What remains if the order is given up: a train that is set aside stays so."""
        if self.is_parked(order) and order.kind != "detour":
            return [
                Order(order.serial, order.kind, order.station, order.until_s, cause=order.cause)
            ]
        return []

    def near(self, orders: Iterable[Order]) -> Ints | None:
        if len(self.traffic.runs) <= _FEW_TRAINS:
            return None
        links = [link for o in orders for link in zip(o.via, o.via[1:], strict=False)]
        return self.traffic.around({self.train(order) for order in orders}, links)

    def _changed(self, add: Collection[Order], remove: Collection[Order]) -> Orders:
        places = {(order.serial, order.station) for order in add}
        kept = (o for o in self.orders if o not in remove and (o.serial, o.station) not in places)
        return frozenset((*kept, *add))

    def _charge_min(self, orders: Orders, changed: Orders) -> float:
        """For the work of each new order, and for each piece of advice that is taken back."""
        rules, charge_min = self.rules, 0.0
        for order in self.in_order(changed):
            if order in self.given:
                charge_min += 0 if order in orders else rules.change_cost_min
            elif order not in orders:
                continue
            elif order.kind == "detour":
                charge_min += rules.detour_cost_min
            elif order.kind == "set_aside" and not self.is_parked(order):
                charge_min += rules.set_aside_cost_min + rules.reverse_min * len(
                    self.reversals(order)
                )
            elif order.after or not self.is_parked(order):
                charge_min += rules.min_gain_min
        return charge_min

    def reversals(self, order: Order) -> list[str]:
        """The stations at which the order has the train change direction."""
        path = self.traffic.path_via(self.train(order), order.via) if order.via else None
        way = (self.traffic.came_from(self.train(order)), *path.stations) if path else ()
        return [way[at] or "" for at in range(1, len(way) - 1) if way[at - 1] == way[at + 1]]
