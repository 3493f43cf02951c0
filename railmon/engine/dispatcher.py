"""The part of the routing step that schedules all trains together, and owns every promised track.

It tells the areas which trains wait, and hands them its alerts and advice to write. Nothing comes
back, so the result is the same however the areas are spread over processes.
"""

import math
from collections.abc import Container, Mapping

from msgspec import Struct, field

from railmon.agents.approach.forecaster import Forecaster, ForecasterState
from railmon.agents.approach.probe import Probe
from railmon.agents.flows.advisor import FlowAdvisor
from railmon.agents.network_index import NetworkIndex
from railmon.agents.notices import Notice, Only
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run, Scheduled
from railmon.agents.schedule.alerts import NetworkAlerts, RaisedState
from railmon.agents.schedule.expected import Expected, ExpectedState
from railmon.agents.schedule.orders import Order
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.agents.schedule.stalls import alert_opposing, opposing_pairs
from railmon.agents.schedule.stations import station_views, warn_of_full_stations
from railmon.agents.schedule.waits import scheduled_runs
from railmon.agents.set_aside.agent import SetAsideAgent
from railmon.agents.set_aside.kept_clear import kept_clear
from railmon.agents.set_aside.state import SetAsideState
from railmon.agents.set_aside.tracks import keeps_a_track
from railmon.engine.history import History
from railmon.engine.messages import AreaInput, copy_facts
from railmon.engine.tracking.train import Train
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Accept, Decline
from railmon.model.settings import Settings
from railmon.model.snapshot import StationView
from railmon.model.times import HOUR_S, MINUTE_S

# Between steps, a plan is made at once for a restriction or an answer, and the forecast is made
# again for any report. Each has an allowance of event time, so that a rush cannot cost one apiece.
_PLANS_IN_HAND_S, _PLAN_COSTS_S = 4 * HOUR_S, 5 * MINUTE_S
_FORECASTS_IN_HAND_S, _FORECAST_COSTS_S, _FORECAST_COSTS_S_PER_TRAIN = 48 * HOUR_S, HOUR_S / 2, 60
_LONGEST_INTERVAL_S = 30 * MINUTE_S
# With no order, no blockage, and no wait this long due to begin, plans are this far apart.
_CALM_WAIT_S, _CALM_INTERVAL_S = 3 * MINUTE_S, 15 * MINUTE_S


class DispatcherState(Struct):
    runs: list[tuple[int, int, Probe | None]] = field(default_factory=list)  # serial, learned
    forecaster: ForecasterState = field(default_factory=ForecasterState)
    expected: ExpectedState = field(default_factory=ExpectedState)
    set_aside: SetAsideState = field(default_factory=SetAsideState)
    alerts: RaisedState = field(default_factory=dict)
    told: list[int] = field(default_factory=list)  # runs whose areas have a schedule for them
    opposing: list[tuple[int, int]] = field(default_factory=list)
    due_s: float = 0.0  # of the next routine plan
    plans_spent_s: float = 0.0
    forecasts_spent_s: float = 0.0
    urgent: bool = False
    inherits: bool = False  # the areas may still hold alerts and advice of their own making


class Dispatcher:
    """The router calls `review` at each step, and `settle` after an event.

    For the commonest report, that is needed only from `attentive_s` on, or for a `watched` train.
    """

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        registry: TrainRegistry,
        restrictions: Restrictions,
        flows: FlowAdvisor,
        areas: Mapping[str, AreaInput],
        state: DispatcherState,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self._registry = registry
        self._restrictions = restrictions
        self._flows = flows
        self._areas = areas
        self._state = state
        self._trains: dict[int, Train] = {}  # by serial, as are the runs
        self._runs: dict[int, Run] = {}
        self._forecaster = Forecaster(network_index, settings, restrictions, state.forecaster)
        self._alerts = NetworkAlerts(network_index.network, self._notify, state.alerts)
        self._expected = Expected(
            network_index, settings, self._forecaster, restrictions, self._runs, state.expected
        )
        self._agent = SetAsideAgent(self._runs, self._alerts, self._notify, state.set_aside)
        self._history: History | None = None
        self.watched: set[str] = set()
        self.attentive_s = 0.0

    def restore(self) -> None:
        """Take up the trains of a registry that has been restored."""
        state = self._state
        trains = self._trains = {
            train.facts.serial: train for train in self._registry.running.values()
        }
        saved = {serial: rest for serial, *rest in state.runs}
        for serial in [*saved, *sorted(trains.keys() - saved.keys())]:
            if train := trains.get(serial):
                run = self._runs[serial] = Run(train.facts, train.route, "")
                self._forecaster.admit(run)
        for serial, learned, probe in state.runs:
            if serial in self._runs:
                self._runs[serial].learned, self._runs[serial].probe = learned, probe
        for retired in state.forecaster.retired:
            if self._network_index.fits(retired.facts.stations):
                run = Run(retired.facts, self._network_index.route(retired.facts.stations), "")
                self._forecaster.admit(run)
                run.learned, run.probe = retired.learned, retired.probe
                self._forecaster.retired.append(run)
        self._write_anew(unless_in=self._areas)

    def forget_notices(self) -> None:
        """The areas may hold other alerts and advice than were sent. The next plan mends that."""
        self._state.inherits = True
        self._write_anew(unless_in=())

    def _write_anew(self, unless_in: Container[str]) -> None:
        """Have the next plan send again the alerts and advice of all areas but these."""
        state = self._state
        for key in [key for key, (area, *_) in state.alerts.items() if area not in unless_in]:
            del state.alerts[key]
        given = state.set_aside.given
        for serial in [serial for serial in given if given[serial].area not in unless_in]:
            state.set_aside.planned.append(given.pop(serial).order)
        self._note_watched()

    def keep_history(self, history: History) -> None:
        self._history = history
        history.begin(self._registry.now_s)
        history.restricted(self._restrictions.by_place.values(), self._registry.now_s)
        for train in self._trains.values():
            history.follow(train.facts)

    def announced(self, train: Train) -> None:
        if self._history:
            self._history.follow(train.facts)
        facts, former = train.facts, self._runs.get(train.facts.serial)
        self._trains[facts.serial] = train
        run = self._runs[facts.serial] = Run(facts, train.route, "")
        self._forecaster.admit(run, self._registry.now_s)
        if former and former.route.stations == facts.stations and not facts.aside:
            run.learned, run.probe = former.learned, former.probe
        if facts.aside or facts.serial in self._state.set_aside.given:
            run.learned = max(facts.point, 0) | 1  # a stand in a siding is no usual one
        barred = run.freight and self._restrictions.bar(facts.stations[run.index :])
        rerouted = not (former and former.route.stations == facts.stations)
        self._state.urgent |= bool(facts.aside or facts.stalled_s or (barred and rerouted))

    def finished(self, train: Train) -> None:
        serial, now_s = train.facts.serial, self._registry.now_s
        if serial not in self._runs:
            return
        if self._history:
            self._history.ended(train.facts, now_s)
        self._alerts.now_s = now_s
        self._expected.note_entries(self._runs[serial])
        watched = train.number in self.watched
        if watched:
            self._state.urgent |= self._agent.follow_up(now_s, serial)
        run = self._runs.pop(serial)
        del self._trains[serial]
        if watched:
            self._state.urgent |= self._agent.follow_up(now_s, serial)
        self._state.urgent |= serial in self._state.expected.stalled
        if watched:
            self._note_watched()
        if run.probe or run.facts.point > run.learned:
            run.facts = copy_facts(run.facts)
            self._forecaster.retired.append(run)

    def restricted(self) -> None:
        if self._history:
            self._history.restricted(self._restrictions.by_place.values(), self._registry.now_s)
        self._forecaster.note_restrictions(self._registry.now_s)
        self._state.urgent = True

    def hear(self, action: Accept | Decline) -> None:
        self._alerts.now_s = self._registry.now_s
        self._state.urgent |= self._agent.hear(action) and isinstance(action, Decline)
        self._note_watched()

    def settle(self, number: str | None) -> None:
        """After an event, perhaps about the train with this number."""
        state, now_s = self._state, self._registry.now_s
        self._alerts.now_s = now_s
        for train in self._registry.runs(number) if number and number in self.watched else ():
            state.urgent |= self._agent.follow_up(now_s, train.facts.serial)
            state.urgent |= train.facts.serial in state.expected.stalled
        plans_spent_s = max(state.plans_spent_s, now_s - _PLANS_IN_HAND_S) + self._cost_s(
            _PLAN_COSTS_S
        )
        if state.urgent and plans_spent_s <= now_s:
            state.plans_spent_s = plans_spent_s
            self._plan(now_s, blind=False)
        elif now_s >= state.forecasts_spent_s and not self._is_idle():
            spent_s = max(state.forecasts_spent_s, now_s - _FORECASTS_IN_HAND_S)
            cost_s = max(_FORECAST_COSTS_S, _FORECAST_COSTS_S_PER_TRAIN * len(self._runs))
            state.forecasts_spent_s = spent_s + cost_s
            state.urgent |= self._agent.follow_up(now_s)
            self._forecast(self._scheduler(now_s)[0])
        self._note_watched()

    def review(self, now_s: float, asked: bool, blind: bool) -> None:
        """At a step of event time, or where a tick has `asked` for a fresh look.

        While the feed is down the monitor is `blind`, and silence says nothing of a train.
        """
        self._alerts.now_s = now_s
        if self._forecaster.round_due(now_s):
            for run in self._runs.values():
                run.floors = ()
            self._forecaster.learn(self._runs.values(), now_s, ())
        if asked or self._state.urgent or now_s >= self._state.due_s:
            self._plan(now_s, blind)

    def _cost_s(self, least_s: float) -> float:
        """The time between plans grows with the number of trains, once they are very many."""
        share = len(self._runs) / self._settings.regulation.trains_per_step
        return max(least_s, min(share * least_s, _LONGEST_INTERVAL_S))

    def _is_idle(self) -> bool:
        """Whether there can be nothing to schedule, to tell or to take back."""
        state = self._state
        alone = len(self._runs) < 2 and not any(r.facts.point > 0 for r in self._runs.values())
        quiet = not (state.alerts or state.told or state.inherits or self._agent.orders())
        return quiet and (not self._runs or (alone and not self._restrictions.by_place))

    def _is_calm(self, scheduler: Scheduler, timing: Timing) -> bool:
        """Whether nothing is likely to need advice, or to change a forecast, for a while."""
        traffic = scheduler.traffic
        advises = self._agent.usually_gives_way and traffic.can_be_held
        begins_s = (timing.time_s - timing.lost_s)[timing.lost_s >= _CALM_WAIT_S]
        waits = bool((begins_s < _CALM_INTERVAL_S).any()) and traffic.can_be_held
        return not (advises or waits or scheduler.queues.blockages or self._agent.orders())

    def _plan(self, now_s: float, blind: bool) -> None:
        state, alerts = self._state, self._alerts
        step_s = self._settings.forecast.step_min * MINUTE_S
        state.urgent, state.due_s = False, now_s + self._cost_s(step_s) - step_s
        self._agent.follow_up(now_s)
        if self._is_idle():
            self._note_watched()
            return
        for run in self._runs.values():
            if run.facts.aside and (cause := self._expected.restriction_ahead(run)):
                self._agent.adopt(run, cause)
        scheduler, unscheduled = self._scheduler(now_s, notice_stalls=not blind)
        pairs = opposing_pairs(scheduler.traffic)
        serials = [(first.facts.serial, second.facts.serial) for first, second in pairs]
        self._registry.faults["opposing_trains"] += len(set(serials) - set(state.opposing))
        state.opposing = serials
        for pair in pairs:
            alert_opposing(alerts, *pair)
        plan = self._agent.review(scheduler, unscheduled)
        if self._is_calm(scheduler, plan.timing):
            state.due_s = max(state.due_s, now_s + _CALM_INTERVAL_S - step_s)
        warn_of_full_stations(alerts, scheduler, plan.timing)
        alerts.end_others(self._settings.alerts.clear_min * MINUTE_S)
        if state.inherits:
            state.inherits = False
            standing = [(area, key) for key, (area, *_) in state.alerts.items()]
            standing += [(given.area, given.key) for given in state.set_aside.given.values()]
            for name in self._areas:
                self._notify(name, Only([key for area, key in standing if area == name]))
        self._forecast(scheduler)
        self._flows.keep_clear(kept_clear(plan))
        self._note_watched()

    def _scheduler(self, now_s: float, notice_stalls: bool = False) -> tuple[Scheduler, list[Run]]:
        """The schedule's model of this moment, and the runs that stand outside it."""
        orders = self._agent.orders()
        ordered = {order.serial for order in orders}
        in_loop = self._state.set_aside.in_loop
        next_plan_s = self._cost_s(self._settings.forecast.step_min * MINUTE_S)
        scheduler = self._expected.scheduler(
            now_s, ordered, in_loop, notice_stalls, keeps_a_track, next_plan_s
        )
        if self._expected_timing(scheduler)[0].locked:
            parked = [o for o in orders if self._runs[o.serial].facts.aside and o.after is None]
            scheduler.leave_out_contradictions(self._agent.usable(scheduler, parked))
        number = scheduler.traffic.number
        return scheduler, [r for s, r in self._runs.items() if s not in number and keeps_a_track(r)]

    def _expected_timing(self, scheduler: Scheduler) -> tuple[Timing, frozenset[Order]]:
        orders, giving_way = self._agent.expected(scheduler), self._agent.usually_gives_way
        if scheduler.timing(orders, None, giving_way).locked:
            orders, giving_way = frozenset(o for o in orders if o.after is None), False
        return scheduler.timing(orders, None, giving_way), orders

    def _forecast(self, scheduler: Scheduler) -> None:
        """Tell the areas who waits, and excuse the silence of those that are waiting now."""
        state, traffic = self._state, scheduler.traffic
        expected, orders = self._expected_timing(scheduler)
        all_orders = self._agent.usable(scheduler, self._agent.orders())
        advised = scheduler.timing(all_orders, None, self._agent.usually_gives_way)
        found = scheduled_runs(scheduler, expected, orders, advised, self._expected.trust)
        news = {traffic.runs[train].facts.serial: scheduled for train, scheduled in found.items()}
        for serial in self._expected.note_waiting(scheduler, expected, advised, news):
            self._trains[serial].memory.excused_s = traffic.now_s
        for serial in [*news, *(s for s in state.told if s not in news and s in self._runs)]:
            train, whole = self._trains[serial], news.get(serial)
            shows_it = self._areas[traffic.network.area_of[train.facts.stations[-1]]]
            for area in train.followers:
                area.expect(
                    serial, whole if area is shows_it else whole and Scheduled(whole.floors)
                )
        state.told = list(news)

    def _note_watched(self) -> None:
        state = self._state
        self.attentive_s = -math.inf if state.urgent else state.forecasts_spent_s
        self.watched.clear()
        orders = [given.order for given in state.set_aside.given.values()]
        serials = {*state.expected.stalled, *(s for o in orders for s in (o.serial, o.after))}
        self.watched.update(self._trains[s].number for s in serials if s and s in self._runs)

    def _notify(self, area: str, notice: Notice) -> None:
        self._areas[area].notice(self._registry.now_s, notice)

    def stations(self, now_s: float) -> list[StationView]:
        """Worked out afresh, and with no effect on anything later."""
        orders = self._agent.orders()
        scheduler, unscheduled = self._scheduler(now_s)
        given = {given.order for given in self._state.set_aside.given.values()}
        promised = [o for o in orders if o in given or self._runs[o.serial].facts.aside]
        timing = self._expected_timing(scheduler)[0]
        return station_views(
            scheduler, timing, self._agent.usable(scheduler, promised), unscheduled
        )

    def expected_schedule(self) -> tuple[Scheduler, Timing]:
        """Worked out afresh, and with no effect on anything later."""
        scheduler = self._scheduler(self._registry.now_s)[0]
        return scheduler, self._expected_timing(scheduler)[0]

    def learn_from(self, state: ForecasterState) -> None:
        self._forecaster.learn_from(state)

    def save(self) -> DispatcherState:
        state = self._state
        state.runs = [(serial, run.learned, run.probe) for serial, run in self._runs.items()]
        state.forecaster = self._forecaster.save()
        return state
