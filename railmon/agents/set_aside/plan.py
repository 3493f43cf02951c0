"""A set of orders under improvement. A change is kept only if the schedule shows that it pays."""

from collections.abc import Collection, Iterable
from functools import cached_property

from railmon.agents.network_index import Ints
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.scheduler import LONG_STAND_TIMES, Scheduler, Timing
from railmon.agents.schedule.traffic import in_yard
from railmon.agents.set_aside.state import SetAsideState
from railmon.agents.set_aside.tracks import TrackAccount
from railmon.model.language import _
from railmon.model.times import HOUR_S, MINUTE_S

# With more trains than this, a change is weighed only on the trains that it comes near.
_FEW_TRAINS = 36
_MOST_REFUSALS = 2
# Taking back the advice for a long wait is charged this share of the wait as well, since costs so
# far ahead are rough. Sending a train back the way that it came has a charge of its own.
_KEPT_SHARE, _BACK_MIN = 0.3, 120
# A hold must save this share of its own length too: where it is for a passenger train, where it is
# for freight, and more where that train has yet to start.
_DOUBT, _DOUBT_FOR_FREIGHT, _DOUBT_NOT_STARTED = 0.2, 0.4, 0.3
_LONGEST_ROUTINE_HOLD_S = HOUR_S


class Plan:
    """`orders` is always safe as a whole, and has at most one for a train at a station."""

    def __init__(
        self,
        scheduler: Scheduler,
        tracks: TrackAccount,
        state: SetAsideState,
        orders: Orders,
        giving_way: bool,
    ) -> None:
        self.scheduler = scheduler
        self.traffic = scheduler.traffic
        self.rules = self.traffic.settings.regulation
        self.tracks = tracks
        self.state = state
        self.orders = orders
        self.given = frozenset(given.order for given in state.given.values())
        self.reasons: dict[int, str] = {}  # by serial, why an order was given up
        self.giving_way = giving_way
        self.timing: Timing = scheduler.timing(orders, None, giving_way)

    @property
    def spent(self) -> bool:
        return self.scheduler.work > self.rules.search_steps

    @cached_property
    def unchecked_stations(self) -> set[str]:
        """Those ahead of trains that hold no track in the schedule. A hold there may lock them."""
        unseen = (self.traffic.trains[:, t.STATE] == t.UNSEEN).nonzero()[0].tolist()
        return {station for train in unseen for station in self.traffic.path(train).stations}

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

    def ready_s(self, train: int, at: int) -> int:
        """When the train could leave its station number `at`."""
        row = self.scheduler.path(train, self.timing).departure(at)
        return int(self.timing.time_s[row] - self.timing.lost_s[row])

    def allows(self, order: Order) -> bool:
        """Not where the train has been refused before, nor for what was refused too often."""
        refused = self.state.refused.get(order.serial, ())
        alike = [r for r in refused if (r.kind == "detour") == (order.kind == "detour")]
        again = [r for r in alike if (r.after, r.cause) == (order.after, order.cause)]
        if order.kind == "detour":
            return not again
        return len(again) < _MOST_REFUSALS and all(r.station != order.station for r in alike)

    def gain_min(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> float:
        """What a change is likely to save, less what it is charged."""
        orders = self._changed(add, remove)
        changed = orders ^ self.orders
        if not changed:
            return 0.0
        routine = all(order.after or not order.cause for order in add or changed)
        trains = self.near(changed, routine)
        before_min, after_min = (
            self._charge_min(o, changed) + self.scheduler.likely_cost_min(o, trains, routine)
            for o in (self.orders, orders)
        )
        if after_min < before_min:
            after_min += sum(
                self._doubt_min(order, orders, trains) for order in orders - self.orders
            )
        return before_min - after_min

    def _doubt_min(self, order: Order, orders: Orders, trains: Ints | None) -> float:
        """A wait for another train is sure to be paid, and what it saves is not."""
        if order.cause or order.after is None:
            return 0.0
        timing, other = (
            self.scheduler.scenarios(orders, trains, True)[0],
            self.traffic.number[order.after],
        )
        path = self.scheduler.path(self.train(order), timing)
        wait_min = int(timing.lost_s[path.departure(path.find(order.station) or 0)]) / MINUTE_S
        awaited = self.traffic.runs[other]
        share = _DOUBT_FOR_FREIGHT if awaited.freight else _DOUBT
        return wait_min * (share + _DOUBT_NOT_STARTED * in_yard(awaited))

    def attempt(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> bool:
        """Make the change if it saves more than it is charged, and is safe."""
        return self.gain_min(add, remove) > 0 and self.change_safely(add, remove)

    def change_safely(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> bool:
        """Make the change if it locks nothing and has its tracks."""
        orders = self._changed(add, remove)
        trains = self.near(orders ^ self.orders, False)
        before, timing = (
            self.scheduler.timing(o, trains, self.giving_way) for o in (self.orders, orders)
        )
        if len(timing.locked) > len(before.locked) or self._own_route_would_lock(orders):
            return False
        if any(self.is_too_long(order, timing) for order in orders - self.orders):
            return False
        if not all(self.tracks.has_room(order, orders, timing) for order in orders - self.orders):
            return False
        self.orders = orders
        self.timing = timing if trains is None else self.timing
        return True

    def is_too_long(self, order: Order, timing: Timing) -> bool:
        """Whether a wait for another train would outlast any routine one."""
        path = self.scheduler.path(self.train(order), timing)
        lost_s = timing.lost_s[path.departure(path.find(order.station) or 0)]
        return bool(not order.cause and lost_s > _LONGEST_ROUTINE_HOLD_S)

    def impose(self, add: Collection[Order] = (), remove: Collection[Order] = ()) -> None:
        """Make a change that the facts call for, whatever it costs."""
        self.orders = self._changed(add, remove)

    def give_up(self, order: Order, reason: str) -> None:
        self.reasons[order.serial] = reason
        self.impose(self.without(order), [order])

    def release(self, order: Order, reason: str) -> None:
        """Give up an order that has lost its cause, unless the train's own way would now lock."""
        if not self._own_route_would_lock(self._changed(self.without(order), [order])):
            self.give_up(order, reason)

    def _own_route_would_lock(self, orders: Orders) -> bool:
        """Other trains may have moved up since a train was sent back or round."""
        ended = [order for order in (self.orders & self.given) - orders if order.via]
        if not ended:
            return False
        trains, locked = self.near(ended, False), self.scheduler.locked_if_tracks_are_kept
        return locked(orders, trains) > locked(self.orders, trains)

    def restate(self, order: Order, revised: Order) -> None:
        """Let the advice that stands for an order stand for its revision, with no new record."""
        self.state.given[order.serial].order = revised
        self.given = self.given - {order} | {revised}

    def retime(self) -> Timing:
        """Bring `timing` up to date, and give up orders for as long as the line is locked."""
        self.timing = timing = self.scheduler.timing(self.orders, None, self.giving_way)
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

    @property
    def is_small(self) -> bool:
        return len(self.traffic.runs) <= _FEW_TRAINS

    def near(self, orders: Collection[Order], routine: bool) -> Ints | None:
        """The trains on which these orders are weighed. None stands for all."""
        if self.is_small:
            return None
        links = [link for o in orders for link in zip(o.via, o.via[1:], strict=False)]
        return self.traffic.around({self.train(order) for order in orders}, links, routine)

    def _changed(self, add: Collection[Order], remove: Collection[Order]) -> Orders:
        places = {(order.serial, order.station) for order in add}
        kept = (o for o in self.orders if o not in remove and (o.serial, o.station) not in places)
        return frozenset((*kept, *add))

    def _charge_min(self, orders: Orders, changed: Orders) -> float:
        """For the work of each new order, and for each piece of advice that is taken back."""
        rules, charge_min = self.rules, 0.0
        for order in self.in_order(changed):
            if order in self.given:
                if order not in orders:
                    charge_min += rules.change_cost_min + _KEPT_SHARE * self._wait_min(order)
            elif order not in orders:
                continue
            elif order.kind == "detour":
                charge_min += rules.detour_cost_min
            elif order.kind == "set_aside" and not self.is_parked(order):
                turns = len(self.reversals(order))
                charge_min += rules.set_aside_cost_min + rules.reverse_min * turns
                if turns > 1:  # only other trains' time is worth going back for
                    charge_min += (
                        _BACK_MIN + LONG_STAND_TIMES * rules.standing_cost * self._wait_min(order)
                    )
            elif order.after or not self.is_parked(order):
                charge_min += rules.min_gain_min
                # A train has one piece of advice at a time.
                if any(o.serial == order.serial and o not in changed for o in self.given & orders):
                    charge_min += rules.change_cost_min
        return charge_min

    def _wait_min(self, order: Order) -> float:
        """How long the train has yet to wait at a blockage."""
        claim = self.scheduler.queues.claims.get(self.train(order))
        return claim.wait_s / MINUTE_S if claim and order.cause else 0.0

    def reversals(self, order: Order) -> list[str]:
        """The stations at which the order has the train change direction."""
        path = self.traffic.path_via(self.train(order), order.via) if order.via else None
        way = (self.traffic.came_from(self.train(order)), *path.stations) if path else ()
        return [way[at] or "" for at in range(1, len(way) - 1) if way[at - 1] == way[at + 1]]
