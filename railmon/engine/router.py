"""The routing step: keeps the clock, tracks each train once, and tells the areas that need it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC
from itertools import takewhile
from typing import Any
from zlib import crc32

from msgspec import Struct, field, msgpack, structs

from railmon.agents.alert_store import AlertStore, AlertStoreState, Records
from railmon.agents.flows.advisor import FlowAdvisor
from railmon.agents.flows.state import AdvisorState
from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import Restrictions, missing_place, restriction_key
from railmon.engine.dispatcher import Dispatcher, DispatcherState
from railmon.engine.feed_alert import FeedAlert
from railmon.engine.messages import AreaInput
from railmon.engine.tracking.gps import GpsReports
from railmon.engine.tracking.orders import Orders
from railmon.engine.tracking.reports import Reports
from railmon.engine.tracking.silence import sweep
from railmon.engine.tracking.steps import step_on
from railmon.engine.tracking.train import RejectionError, unknown_station
from railmon.engine.tracking.train_registry import RegistryState, TrainRegistry
from railmon.model import events as ev
from railmon.model.language import in_own_language
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S, moment

_SWEEP_S = 30 * MINUTE_S
# In a long gap nothing is left to forecast, so reviews thin out and then stop.
_GAP_S, _GAP_STEP_S, _DEAD_S = 3 * DAY_S, 6 * HOUR_S, 90 * DAY_S


class Rejected(Struct):
    """An event that was not used: its index in the batch, the fault's name and the cause."""

    index: int
    code: str
    cause: str
    station: str | None = None


class RoutingState(Struct):
    edition: int = 0
    now_s: float | None = None
    started_s: float = 0.0
    last_event_s: float | None = None  # of the feed's events that were used
    next_review_s: float = -math.inf
    read: int = 0
    rejected: int = 0
    faults: dict[str, int] = field(default_factory=dict)
    registry: RegistryState = field(default_factory=RegistryState, name="roster")
    alert_store: AlertStoreState = field(default_factory=AlertStoreState, name="book")
    restrictions: dict[str, ev.Restriction] = field(default_factory=dict)  # latest, by key
    car_flows: dict[str, float] = field(default_factory=dict)  # recent ones, to know a repeat
    flows: AdvisorState | None = None
    stations: list[str] = field(default_factory=list)  # the network's, to know another railway's
    in_force: list[ev.Restriction] | None = None  # if absent, `restrictions` gives them
    dispatcher: DispatcherState | None = None


def edition(network_index: NetworkIndex) -> int:
    """Changes with anything that decides which area follows a train, and along what."""
    return crc32(
        msgpack.encode(
            (network_index.network.tables, network_index.reach_s, network_index.leg_s.tobytes())
        )
    )


class Router:
    """Takes events in the order given. The clock is the latest time seen."""

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        areas: Mapping[str, AreaInput],
        out: Records,
        state: RoutingState | None = None,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self.language = settings.display.language
        self._areas = areas
        self._state = state = state or RoutingState()
        self.faults = Counter(state.faults)
        self._alert_store = AlertStore(
            "", settings.alerts, network_index.network.timezone, out, state.alert_store
        )
        self._feed_alert = FeedAlert(self._alert_store, settings.alerts)
        self._registry = TrainRegistry(network_index, settings.trains, areas, self.faults)
        self._registry.now_s = -math.inf if state.now_s is None else state.now_s
        in_force = state.restrictions.values() if state.in_force is None else state.in_force
        self._restrictions = Restrictions(network_index.network, in_force)
        self._restrictions.expire(self._registry.now_s)
        self.flows = FlowAdvisor(
            network_index.network,
            settings,
            self._restrictions,
            areas,
            self._registry.now_s,
            state.flows or AdvisorState(),
        )
        upgraded = state.now_s is not None and state.dispatcher is None
        self.dispatcher = self._registry.watcher = Dispatcher(
            network_index,
            settings,
            self._registry,
            self._restrictions,
            self.flows,
            areas,
            state.dispatcher or DispatcherState(inherits=upgraded, urgent=upgraded),
        )
        if state.now_s is not None:
            self._restore(edited=state.edition != edition(network_index))
        self._reports = Reports(self._registry)
        self._gps = GpsReports(self._registry, self._reports)
        orders = Orders(self._registry, self._reports)
        self._handlers: dict[type, Callable[[Any, float], None]] = {
            ev.Position: self._position,
            ev.Plan: orders.plan,
            ev.Estimate: orders.estimate,
            ev.SetAside: orders.set_aside,
            ev.Lift: orders.lift,
            ev.End: orders.end,
            ev.Cancel: orders.cancel,
            ev.Reinstate: orders.reinstate,
            ev.Renumber: orders.renumber,
            ev.Split: orders.split,
            ev.CarFlow: self._car_flow,
            ev.Restriction: self._restriction,
            ev.Acknowledge: self._action,
            ev.Shelve: self._action,
            ev.Accept: self._action,
            ev.Decline: self._action,
            ev.Tick: self._tick,
        }

    @property
    def now_s(self) -> float | None:
        return None if self._registry.now_s == -math.inf else self._registry.now_s

    @property
    def last_event_s(self) -> float | None:
        return self._state.last_event_s

    @in_own_language
    def process(self, events: Iterable[ev.Event]) -> list[Rejected]:
        """Apply the events. Most are a train at its next point, and take the short way."""
        registry, state, dispatcher = self._registry, self._state, self.dispatcher
        rejected: list[Rejected] = []
        index = -1
        for index, event in enumerate(events):
            time_s = event.time.timestamp()
            if type(event) is ev.Position and time_s >= registry.now_s:
                if review_due := time_s >= state.next_review_s:
                    self.advance(time_s)
                if step_on(registry, event, time_s):
                    state.last_event_s = time_s
                    if review_due:
                        self._note_news(time_s)
                    if time_s >= dispatcher.attentive_s or event.train in dispatcher.watched:
                        dispatcher.settle(event.train)
                    continue
            try:
                self._apply(event, time_s)
            except RejectionError as error:
                state.rejected += 1
                self.faults[error.code] += 1
                rejected.append(Rejected(index, error.code, str(error), error.station))
        state.read += index + 1
        return rejected

    def _apply(self, event: ev.Event, time_s: float) -> None:
        if isinstance(event, ev.Tick) and event.log_version is not None:
            self._state.read -= 1  # a log's heading is no event, and does not move the clock
            return
        if isinstance(event, ev.Tick) and event.silent_s is not None:
            self._runners_tick(event, time_s)
            return
        if self.now_s is None and isinstance(event, ev.Action):
            self._alert_store.act(event)  # no area has anything yet, and it starts no clock
            return
        self.advance(time_s)
        duplicates = self.faults["duplicate"]
        self._handlers[type(event)](event, time_s)
        last_event_s = self._state.last_event_s
        if (
            (last_event_s is None or time_s > last_event_s)
            and self.faults["duplicate"] == duplicates
            and not (isinstance(event, ev.Tick) or ev.is_action(event))
        ):
            self._note_news(time_s)
        if not isinstance(event, ev.Tick | ev.CarFlow) and self.faults["duplicate"] == duplicates:
            self.dispatcher.settle(getattr(event, "train", None))

    def _note_news(self, time_s: float) -> None:
        """The feed has sent an event that could be used, and is later than all such before."""
        self._state.last_event_s = time_s
        self._state.next_review_s = self._step_after(self._registry.now_s)
        self._feed_alert.resolve()

    @in_own_language
    def advance(self, time_s: float) -> None:
        """Move the clock, with a review at each step on the way."""
        registry = self._registry
        if self.now_s is None:
            registry.now_s = self._state.started_s = time_s
            self._alert_store.state.fired_s.clear()  # any so far were dated by the wall
        while (step_s := self._step_after(registry.now_s)) <= time_s:
            swept = registry.now_s // _SWEEP_S
            registry.now_s = step_s
            self._restrictions.expire(step_s)
            if step_s // _SWEEP_S > swept:
                sweep(registry, self._restrictions)
                self._forget_car_flows()
                self._forget_restrictions()
            self.dispatcher.review(step_s, False, self._feed_alert.firing)
            for area in self._areas.values():
                area.review(step_s, False)
            self.flows.review(step_s)
        registry.now_s = self._alert_store.now_s = max(registry.now_s, time_s)

    def _step_after(self, time_s: float) -> float:
        last_event_s = self._state.last_event_s or self._state.started_s
        step_s = self._settings.forecast.step_min * MINUTE_S
        next_s = (time_s // step_s + 1) * step_s
        if next_s > last_event_s + _DEAD_S:
            return math.inf
        if next_s > last_event_s + _GAP_S:
            return (time_s // _GAP_STEP_S + 1) * _GAP_STEP_S
        return next_s

    def _position(self, event: ev.Position, time_s: float) -> None:
        if event.station:
            self._reports.apply(event, event.station, time_s)
        else:
            self._gps.apply(event, time_s)

    def _car_flow(self, event: ev.CarFlow, time_s: float) -> None:
        area_of = self._network_index.network.area_of
        for station in (event.origin, event.destination):
            if station not in area_of:
                raise unknown_station(station)
        group = f"#{event.id}" if event.id else f"{time_s}|{event.cars}"
        key = f"{event.origin}|{event.destination}|{group}"
        if key in self._state.car_flows:
            self.faults["duplicate"] += 1
        else:
            self._state.car_flows[key] = now_s = self._registry.now_s
            self.flows.reach(now_s)
            self._areas[area_of[event.origin]].hear(now_s, event)
            self.flows.observe(now_s, event)

    def _forget_car_flows(self) -> None:
        recent = self._state.car_flows
        oldest_s = self._registry.now_s - self._settings.trains.forget_hours * HOUR_S
        for key in list(takewhile(lambda key: recent[key] < oldest_s, recent)):
            del recent[key]

    def _forget_restrictions(self) -> None:
        """A place's plain notice is kept, to know a late one. Others could grow without bound."""
        latest, oldest_s = self._state.restrictions, self._registry.now_s - _GAP_S
        for key, event in list(latest.items()):
            over = (event.id or event.start) and key not in self._restrictions.by_place
            if over and event.time.timestamp() < oldest_s:
                del latest[key]

    def _restriction(self, event: ev.Restriction, time_s: float) -> None:
        if cause := missing_place(self._network_index.network, event):
            raise RejectionError(
                "unknown_station" if event.station else "unknown_place", cause, event.station
            )
        # A saved state keeps no offsets, and a resumed run must show what an unbroken one does.
        start, until = (time and time.astimezone(UTC) for time in (event.start, event.until))
        event = structs.replace(event, time=event.time.astimezone(UTC), start=start, until=until)
        key = restriction_key(event)
        latest = self._state.restrictions.get(key)
        if latest and (event == latest or event.time < latest.time):
            self.faults["duplicate" if event == latest else "late"] += 1
            return
        self._state.restrictions[key] = event
        self._restrictions.expire(self._registry.now_s)
        self._restrictions.apply(event, self._registry.now_s)
        self.dispatcher.restricted()
        for area in self._areas.values():
            area.hear(self._registry.now_s, event)
        self.flows.review(self._registry.now_s)

    def _action(self, event: ev.Action, time_s: float) -> None:
        self._alert_store.act(event)
        for area in self._areas.values():
            area.hear(self._registry.now_s, event)
        if isinstance(event, ev.Accept | ev.Decline):
            self.dispatcher.hear(event)

    def _tick(self, event: ev.Tick, time_s: float) -> None:
        self.dispatcher.review(self._registry.now_s, True, self._feed_alert.firing)
        for area in self._areas.values():
            area.review(self._registry.now_s, True)
        self.flows.review(self._registry.now_s)

    def _runners_tick(self, event: ev.Tick, time_s: float) -> None:
        """It is not the feed's, so it is not counted as read, and it does not start the clock."""
        self._state.read -= 1
        if self.now_s is None:
            self._alert_store.now_s = time_s
        else:
            self.advance(time_s)
        self._feed_alert.review(event, self._state.last_event_s)
        if self._feed_alert.firing:
            self._state.next_review_s = -math.inf  # so that even the short way resolves it

    def count_unreadable(self, records: int) -> None:
        self._state.read += records
        self._state.rejected += records

    def snapshot(self, stations: bool = True) -> Snapshot:
        state, now_s = self._state, self.now_s
        faults = +self.faults
        duplicate = faults.pop("duplicate", 0)
        return Snapshot(
            time=None if now_s is None else moment(now_s),
            alerts=self._alert_store.active_alerts(self._registry.now_s),
            restrictions=[
                restriction.event
                for _, restriction in sorted(self._restrictions.by_place.items())
                if restriction.until_s > self._registry.now_s
            ],
            counts={"read": state.read, "duplicate": duplicate, "rejected": state.rejected},
            faults=dict(faults),
            last_event=None if state.last_event_s is None else moment(state.last_event_s),
            stations=self.dispatcher.stations(now_s or 0.0) if stations else [],
        )

    def save(self) -> RoutingState:
        state = self._state
        state.edition, state.now_s = edition(self._network_index), self.now_s
        state.stations = list(self._network_index.network.stations)
        state.faults, state.registry = dict(+self.faults), self._registry.save()
        state.flows, state.dispatcher = self.flows.save(), self.dispatcher.save()
        state.in_force = self._restrictions.events()
        return state

    @in_own_language
    def _restore(self, edited: bool) -> None:
        self._alert_store.now_s = self._registry.now_s
        self._registry.restore(self._state.registry, edited)
        self._state.registry = RegistryState()
        self.dispatcher.restore()
        if edited:
            # A state from before the dispatcher keeps its advice until the next event or step.
            self.place_anew(replan=self._state.dispatcher is not None)

    @in_own_language
    def place_anew(self, replan: bool = True) -> None:
        """Tell the areas every restriction and every run again, as after an edit of the network."""
        if (now_s := self.now_s) is None:
            return
        for area in self._areas.values():
            area.clear(now_s)
            for restriction in self._restrictions.events():
                area.hear(now_s, restriction)
        for train in self._registry.running.values():
            self._registry.announce(train, settled=False)
        if replan:
            self.dispatcher.review(now_s, True, self._feed_alert.firing)
        for area in self._areas.values():
            area.review(now_s, True)
        self.flows.review(now_s, edited=True)
