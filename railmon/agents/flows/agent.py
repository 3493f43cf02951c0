"""The flow agent of one area: it watches the flows that start there."""

from msgspec import Struct, msgpack

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.history import History
from railmon.agents.flows.local_days import hour_of
from railmon.agents.flows.model import FlowModel
from railmon.agents.flows.reroutes import Reroutes
from railmon.agents.flows.state import FlowsState, FlowState, HistoryState, Pair, Reroute
from railmon.agents.flows.watch import FlowWatch
from railmon.agents.flows.wording import Wording
from railmon.model.events import CarFlow
from railmon.model.language import _
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import FlowView
from railmon.model.times import DAY_S, HOUR_S


class Surplus(Struct, frozen=True):
    """Cars that need a route, and the regular cars that came with them."""

    pair: Pair
    cars: int
    regular_cars: int


class FlowAgent:
    """The alert store is its clock. The first call of `observe` or `review` starts the watch."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        alert_store: AlertStore,
        state: FlowsState | None = None,
    ) -> None:
        state = _copy(state) if state else FlowsState()
        self._network = network
        self._settings = settings.flows
        self._area = area
        self._alert_store = alert_store
        self._started_s = state.started_s
        self._newest_flow_s = state.newest_flow_s
        self._hour = state.hour
        self._carried = state.carried
        self._faults = state.faults
        self.watches: dict[Pair, FlowWatch] = {}
        self._unlisted = 0
        self._ready = False
        self.reroutes = Reroutes(network, alert_store, state.routings)
        for flow, history in state.flows:
            if self._is_ours(flow.origin, flow.destination):
                self._watch(flow, history)

    def observe(self, event: CarFlow) -> Surplus | None:
        """Take a group, which may be late. Its stations must be in the network."""
        hour = hour_of(self._alert_store.now_s)
        if hour != self._hour or not self._ready:
            self.review()
        if not event.cars:
            return None
        time_s = event.time.timestamp()
        pair = (event.origin, event.destination)
        watch = self.watches.get(pair)
        if watch is None:
            watch = self._discover(event, time_s, hour)
            if watch is None:
                return None
        first_s = watch.model.history.first_hour * HOUR_S
        if time_s < first_s - HOUR_S:
            self._count("stale_car_flow")
            return None
        cars = watch.observe(max(time_s, first_s), event.cars, hour)
        return Surplus(pair, cars, max(0, event.cars - cars)) if cars else None

    def is_due(self) -> bool:
        """Whether `review` has work to do."""
        return hour_of(self._alert_store.now_s) != self._hour or bool(self._carried)

    def review(self) -> list[Surplus]:
        """Look at the flows, once an hour."""
        hour = hour_of(self._alert_store.now_s)
        if not self._ready:
            self._start(hour)
        if hour == self._hour:
            return []
        self._hour = hour
        self.reroutes.tidy()
        surpluses = [
            self._review_flow(watch, hour)
            for watch in list(self.watches.values())
            if watch.model.due_hour <= hour or watch.state.episode or watch.state.stray
        ]
        return [surplus for surplus in surpluses if surplus]

    def reroute(self, reroute: Reroute) -> None:
        """Show the advisor's plan, unless the flow has no surplus by the history that is here."""
        watch = self.watches.get(reroute.routing.pair)
        if watch and watch.deviation == "surplus":
            self.reroutes.take(reroute)

    def views(self) -> list[FlowView]:
        return [self._view(watch) for watch in self.watches.values()]

    def faults(self) -> dict[str, int]:
        """Running totals of the groups that were left out, by cause."""
        return dict(self._faults)

    def save(self) -> FlowsState:
        state = FlowsState(
            started_s=self._started_s,
            newest_flow_s=self._newest_flow_s,
            hour=self._hour,
            flows=[(w.state, w.model.history.save()) for w in self.watches.values()],
            carried=self._carried,
            routings=list(self.reroutes.routings.values()),
            faults=self._faults,
        )
        return _copy(state)

    def learn_from(self, state: FlowsState) -> None:
        """Take the patterns of another run, of any date, for the flows not yet watched here."""
        state = _copy(state)
        for flow, history in state.flows:
            seen_hour = flow.episode.onset_hour if flow.episode else state.hour or 0
            flow.refit_hour, flow.episode, flow.total_cars = seen_hour, None, 0
            if history.first_hour < seen_hour:
                state.carried.append((flow, history))
        self._carried += state.carried
        self._ready = False

    def _is_ours(self, origin: str, destination: str) -> bool:
        area_of = self._network.area_of
        return area_of.get(origin) == self._area and destination in area_of

    def _start(self, hour: int) -> None:
        """Square the flows with the network, which may have been edited since they were saved."""
        self._ready = True
        if self._started_s is None:
            self._started_s = self._alert_store.now_s
        for flow, history in self._carried:
            pair = (flow.origin, flow.destination)
            if self._is_ours(*pair) and pair not in self.watches and self._has_room(pair):
                self._watch(flow, history).model.resume(flow.refit_hour, hour)
        self._carried = []
        for pair, watch in list(self.watches.items()):
            plan = self._network.flows.get(pair)
            if watch.state.planned_cars_per_day != (plan.cars_per_day if plan else None):
                self._drop(pair)  # to be judged afresh, by its new plan
        self._close_orphans()
        for pair, plan in self._network.flows.items():
            if plan.cars_per_day and self._is_ours(*pair) and pair not in self.watches:
                self._begin(*pair, hour)

    def _close_orphans(self) -> None:
        summary = _("This alert has ended: the flow has been edited in the network.")
        keys = {watch.key for watch in self.watches.values()}
        for key in self._alert_store.keys("irregular_flow"):
            if key not in keys:
                self._alert_store.resolve(key, summary)
        for pair in self.reroutes.routings:
            if pair not in self.watches:
                self.reroutes.lapse(pair, "edited")

    def _has_room(self, pair: Pair) -> bool:
        return pair in self._network.flows or self._unlisted < self._settings.max_flows

    def _drop(self, pair: Pair) -> None:
        self._unlisted -= self.watches.pop(pair).model.plan is None

    def _begin(self, origin: str, destination: str, hour: int) -> FlowWatch:
        plan = self._network.flows.get((origin, destination))
        state = FlowState(origin=origin, destination=destination, since_hour=hour)
        state.planned_cars_per_day = plan.cars_per_day if plan else None
        watch = self._watch(state, HistoryState(hour))
        watch.model.refit(hour)
        return watch

    def _watch(self, state: FlowState, history: HistoryState) -> FlowWatch:
        network, pair = self._network, (state.origin, state.destination)
        plan, zone = network.flows.get(pair), network.timezone
        model = FlowModel(state, History(history), plan, self._settings, zone)
        wording = Wording(
            network.name(state.origin), network.name(state.destination), self._alert_store
        )
        self.watches[pair] = FlowWatch(model, self._settings, zone, self._alert_store, wording)
        self._unlisted += plan is None
        return self.watches[pair]

    def _discover(self, event: CarFlow, time_s: float, hour: int) -> FlowWatch | None:
        """Start to learn a flow from its first group, if there is room for it."""
        pair = (event.origin, event.destination)
        if not self._has_room(pair):
            self._count("flow_limit")
            return None
        if pair in self._network.flows:
            return self._begin(*pair, hour)
        unplanned = self._new_flows_are_news()
        self._newest_flow_s = self._alert_store.now_s
        watch = self._begin(*pair, hour)
        if unplanned:
            watch.report_unplanned(time_s, event.cars, hour)
        return watch

    def _new_flows_are_news(self) -> bool:
        """Whether the flows that are known can be taken for all that there should be."""
        now_s, settings = self._alert_store.now_s, self._settings
        listed = len(self.watches) - self._unlisted
        if self._network.flows and listed >= self._unlisted:
            return now_s - (self._started_s or 0) >= settings.start_up_hours * HOUR_S
        newest_s = self._newest_flow_s
        return newest_s is not None and now_s - newest_s >= settings.settled_days * DAY_S

    def _review_flow(self, watch: FlowWatch, hour: int) -> Surplus | None:
        model, state = watch.model, watch.state
        refitted = state.refit_hour <= hour
        model.catch_up(hour)
        pair, was_surplus = (state.origin, state.destination), watch.deviation == "surplus"
        surplus = None
        if cars := watch.review(hour, self.reroutes.cars_waiting(pair)):
            came = model.history.totals(hour - 1, hour)[0]
            surplus = Surplus(pair, cars, max(0, round(came) - cars))
        elif was_surplus and watch.deviation != "surplus":
            self.reroutes.lapse(pair, "over")
        if not state.judged:
            model.due_hour = state.refit_hour
        idle = refitted and not state.episode and not model.history.cars.any()
        if (watch.ended or idle) and not state.planned_cars_per_day:
            self._drop(pair)
        return surplus

    def _view(self, watch: FlowWatch) -> FlowView:
        reading = watch.model.reading(self._hour or 0)
        expected, low, high = (
            None if cars is None else round(float(cars), 1)
            for cars in (reading.expected, reading.low, reading.high)
        )
        return FlowView(
            origin=watch.state.origin,
            destination=watch.state.destination,
            area=self._area,
            window_hours=float(max(1, reading.hours)),
            cars=float(round(reading.cars)),
            expected_cars=expected,
            low_cars=low,
            high_cars=high,
            total_cars=float(watch.state.total_cars),
            deviation=watch.deviation,
        )

    def _count(self, fault: str) -> None:
        self._faults[fault] = self._faults.get(fault, 0) + 1


def _copy(state: FlowsState) -> FlowsState:
    return msgpack.decode(msgpack.encode(state), type=FlowsState)
