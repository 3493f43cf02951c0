"""The one account of station tracks: whether a train can have one for the whole of its wait."""

import math
from collections import Counter
from collections.abc import Iterable

from railmon.agents.run import Run, RunFacts
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.queues import Queues
from railmon.agents.schedule.scheduler import Timing
from railmon.agents.schedule.traffic import Traffic, in_yard
from railmon.model.language import _
from railmon.model.times import MINUTE_S
from railmon.model.words import number_text

# Forecasts are not exact, so two trains that are to use one track are kept this far apart.
_MARGIN_S = 3 * MINUTE_S
_LONG_STAND_S = 20 * MINUTE_S


class TrackAccount:
    """`unscheduled` are the runs that the traffic lacks. Those that stand keep their track."""

    def __init__(self, traffic: Traffic, queues: Queues, unscheduled: Iterable[Run]) -> None:
        self._traffic = traffic
        self._left_open = [
            (restriction.event.station, blockage.start_s, restriction.event.tracks)
            for blockage in queues.blockages.values()
            if (restriction := blockage.restriction) and restriction.event.tracks is not None
        ]
        self._kept = Counter(run.station for run in unscheduled if keeps_a_track(run))

    def tracks(self, station: str, until_s: float = 0) -> int:
        """How many it has for the trains in the schedule, from now until a time from now."""
        tracks = self._traffic.network.stations[station].tracks or 0
        left = [n for at, start_s, n in self._left_open if at == station and start_s <= until_s]
        return min([tracks, *left]) - self._kept[station]

    def unsuited(self, station: str, facts: RunFacts) -> str | None:
        """Why the train may not wait at the station, however empty it is."""
        row = self._traffic.network.stations[station]
        if row.tracks is None:
            return _("no track data")
        if not row.tracks:
            return _("no loop")
        if facts.length_m and facts.length_m > (row.track_length_m or math.inf):
            return _("tracks under {length} m long").format(length=number_text(facts.length_m))
        if facts.dangerous_goods and row.dangerous_goods is False:
            return _("does not take dangerous goods")
        return None

    def room(
        self,
        station: str,
        train: int,
        start_s: float,
        end_s: float,
        orders: Orders,
        timing: Timing,
        booked: bool = True,
    ) -> int:
        """The fewest tracks that other trains leave free between two times from now.

        Without `booked`, stands that are only planned do not count.
        """
        traffic = self._traffic
        ordered = {
            traffic.number[order.serial]: order
            for order in orders
            if order.station == station and self._takes_track(order)
        }
        stands = [self._stand_s(o, timing) for other, o in ordered.items() if other != train]
        for other, row in traffic.calls_at(station):
            if other != train and other not in ordered and self._stands(other, row, timing, booked):
                free_s = traffic.points[row - 1 : row + 1, t.FREE_S]
                stands.append((free_s[0], max(free_s[1], timing.time_s[row])))
        stands = [(a - _MARGIN_S, b + _MARGIN_S) for a, b in stands]
        moments_s = [start_s, *(a for a, _b in stands if start_s < a < end_s)]
        taken = max(sum(a <= s < b for a, b in stands) for s in moments_s)
        return self.tracks(station, end_s) - taken

    def has_room(self, order: Order, orders: Orders, timing: Timing, booked: bool = True) -> bool:
        """A train that is set aside has its track, and one in its yard needs none."""
        train = self._traffic.number[order.serial]
        if not self._takes_track(order) or self._traffic.runs[train].facts.aside:
            return True
        return (
            self.room(order.station, train, *self._stand_s(order, timing), orders, timing, booked)
            > 0
        )

    def promised(self, station: str, orders: Iterable[Order]) -> int:
        return sum(order.station == station and self._takes_track(order) for order in orders)

    def _takes_track(self, order: Order) -> bool:
        run = self._traffic.runs[self._traffic.number[order.serial]]
        return order.kind != "detour" and not (in_yard(run) and run.station == order.station)

    def _stands(self, train: int, row: int, timing: Timing, booked: bool) -> bool:
        """Whether a train with no order needs a loop before this departure."""
        traffic = self._traffic
        first, size, state = traffic.trains[train, : t.STUCK_S]
        if row == first + 1:
            waits = traffic.points[row, t.LOOP] or timing.track[first] > t.RUNNING_LINE
            return bool(state != t.IN_YARD and waits)
        # A short stand can be made on the running line, and the schedule shows what that costs.
        stand_s = traffic.points[row, t.FREE_S] - traffic.points[row - 1, t.FREE_S]
        long = stand_s >= _LONG_STAND_S
        return bool(booked and row < first + size - 1 and traffic.points[row, t.LOOP] and long)

    def _stand_s(self, order: Order, timing: Timing) -> tuple[float, float]:
        """A track for a wait at a blockage is kept from now on, however far off the train is."""
        traffic = self._traffic
        train = traffic.number[order.serial]
        path = traffic.path_via(train, order.via) or traffic.path(train)
        at = path.find(order.station) or 0
        leaves_s = float(timing.time_s[path.departure(at)])
        if order.cause is None:
            arrival = path.arrival(at)
            return float(timing.time_s[arrival] - timing.lost_s[arrival]), leaves_s
        return 0.0, math.inf if order.until_s is None else max(
            leaves_s, order.until_s - traffic.now_s
        )


def keeps_a_track(run: Run) -> bool:
    """For a run with no forecast: it was set aside, or was last heard of on arriving."""
    return run.facts.aside or (run.facts.point > 0 and run.facts.point % 2 == 0)
