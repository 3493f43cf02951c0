"""One area: steps its agents on what the routing step tells it."""

from collections import Counter

from msgspec import Struct, field
from msgspec.structs import replace

from railmon.agents.alert_store import AlertStore, AlertStoreState
from railmon.agents.approach.agent import Approach, ApproachState
from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.approach.forecaster import Forecaster, ForecasterState
from railmon.agents.flows.agent import FlowAgent
from railmon.agents.flows.state import FlowsState, Reroute
from railmon.agents.network_index import NetworkIndex
from railmon.agents.notices import Notice, take_notice
from railmon.agents.restrictions import Restrictions, missing_place
from railmon.agents.run import Run, RunFacts, RunState, Scheduled
from railmon.agents.saturation.agent import Saturation, SaturationState
from railmon.engine.messages import copy_facts
from railmon.engine.section_views import section_views
from railmon.engine.silent_trains import SilentTrains, SilentTrainsState
from railmon.engine.train_views import add_waits, train_views
from railmon.model.events import Action, CarFlow, Restriction
from railmon.model.language import _
from railmon.model.settings import Settings
from railmon.model.snapshot import AreaView, Record, Snapshot
from railmon.model.times import HOUR_S, moment

# Reviews between steps: this many in hand, and one more for each period of event time.
_PROMPT_REVIEWS, _PROMPT_EVERY_S = 12, HOUR_S


class AreaState(Struct):
    now_s: float = 0.0
    spent_s: float = 0.0  # the allowance for prompt reviews is used up to this time
    approach: ApproachState = field(default_factory=ApproachState)
    runs: list[RunState] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    alert_store: AlertStoreState = field(default_factory=AlertStoreState, name="book")
    saturation: SaturationState = field(default_factory=list)
    forecaster: ForecasterState = field(default_factory=ForecasterState)
    silent: SilentTrainsState = field(default_factory=dict)
    flows: FlowsState | None = None


class Area:
    """An AreaInput. Its alerts and advice go to `out`.

    Calls made under another edition of the network may name what it lacks, and are passed over:
    the routing step places every run anew after an edit.
    """

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        name: str,
        out: list[Record],
        state: AreaState | None = None,
    ) -> None:
        state = state or AreaState()
        network = network_index.network
        self._network_index = network_index
        self._settings = settings
        self._name = name
        self._alert_store = alert_store = AlertStore(
            name, settings.alerts, network.timezone, out, state.alert_store
        )
        alert_store.now_s = state.now_s
        self._restrictions = restrictions = Restrictions(network, state.restrictions)
        self._saturation = Saturation(network_index, settings, name, alert_store, state.saturation)
        self._forecaster = Forecaster(network_index, settings, restrictions, state.forecaster)
        self._approach = Approach(
            network_index, settings.forecast, self._saturation.sections, alert_store, state.approach
        )
        self._flows = FlowAgent(network, settings, name, alert_store, state.flows)
        self._silent_trains = SilentTrains(network, alert_store, state.silent)
        self._spent_s, self._urgent = state.spent_s, False
        self._runs: dict[int, Run] = {}
        self._silent: dict[int, Run] = {}
        self._saturation.restrict(restrictions, -1.0)
        self._forecaster.retired = self._revive(state.forecaster.retired)
        for run in self._revive(state.runs):
            self._take_up(run)
        self._saturation.touched.clear()

    def _revive(self, states: list[RunState]) -> list[Run]:
        runs = []
        for state in states:
            if run := self._make_run(state.facts):
                run.learned, run.probe = state.learned, state.probe
                run.expect(state.scheduled)
                runs.append(run)
        return runs

    def _make_run(self, facts: RunFacts, now_s: float | None = None) -> Run | None:
        try:
            run = Run(facts, self._network_index.route(facts.stations), self._name)
        except KeyError:
            return None
        self._forecaster.admit(run, now_s)
        return run

    def _take_up(self, run: Run) -> None:
        facts = run.facts
        self._runs[facts.serial] = run
        if facts.silent and not facts.aside:
            self._silent[facts.serial] = run
        self._saturation.place(run)

    def _let_go(self, serial: int) -> Run | None:
        run = self._runs.pop(serial, None)
        if run:
            self._silent.pop(serial, None)
            self._saturation.remove(run)
        return run

    def _retire(self, run: Run | None) -> None:
        if run and run.facts.point > 0 and (run.probe or run.facts.point > run.learned):
            self._forecaster.retired.append(run)

    def place(self, now_s: float, facts: RunFacts, settled: bool) -> None:
        self._alert_store.now_s = now_s
        former = self._let_go(facts.serial)
        run = self._make_run(copy_facts(facts), now_s)
        news = False
        if run and former and former.route.stations == facts.stations and not former.facts.aside:
            run.learned, run.probe = former.learned, None if facts.aside else former.probe
            run.expect(former.scheduled)
        else:
            self._retire(former)
            if run:
                news = not self._approach.admit(run, self._saturation.section_of) or self._barred(
                    run
                )
            if run and former and former.facts.aside:
                run.learned = facts.point | 1  # the stand in the siding is no usual one
        if run:
            self._take_up(run)
        self._urgent = self._urgent or news
        if settled:
            self._settle(now_s)
        elif run:
            run.next_mark = 0  # so that the move which follows settles it

    def _barred(self, run: Run) -> bool:
        """Whether a closure lies on the run's way ahead."""
        return self._restrictions.bar(run.facts.stations[run.index :])

    def _settle(self, now_s: float) -> None:
        """Judge the loads that an event has changed, and look ahead at once if it is urgent.

        Such looks have an allowance, so that a rush of events cannot cost a forecast each.
        """
        self._alert_store.now_s = now_s
        if self._saturation.touched:
            self._saturation.judge()
        if self._urgent:
            self._urgent = False
            spent_s = (
                max(self._spent_s, now_s - _PROMPT_REVIEWS * _PROMPT_EVERY_S) + _PROMPT_EVERY_S
            )
            if spent_s <= now_s:
                self._spent_s = spent_s
                self.review(now_s, asked=False)

    def move(self, now_s: float, serial: int, point: int, time_s: float, passed: bool) -> None:
        run = self._runs.get(serial)
        if run is None:
            return
        facts = run.facts
        facts.point = point
        facts.times_s[point] = time_s
        if passed:
            facts.times_s[point - 1] = time_s
        if point >= run.next_mark:
            self._saturation.cross(run)
            if self._urgent or self._saturation.touched:
                self._settle(now_s)

    def revise(self, serial: int, point: int, time_s: float) -> None:
        if run := self._runs.get(serial):
            run.facts.times_s[point] = time_s

    def expect(self, serial: int, scheduled: Scheduled | None) -> None:
        if run := self._runs.get(serial):
            run.expect(scheduled)

    def notice(self, now_s: float, notice: Notice) -> None:
        self._alert_store.now_s = now_s
        take_notice(self._alert_store, notice)

    def drop(self, now_s: float, serial: int) -> None:
        self._retire(self._let_go(serial))
        self._settle(now_s)

    def clear(self, now_s: float) -> None:
        self._alert_store.now_s = now_s
        for serial in list(self._runs):
            self._let_go(serial)
        self._saturation.touched[:] = self._saturation.sections
        present = {section.alert_key for section in self._saturation.sections}
        for key in self._alert_store.keys("section_saturated"):
            if key not in present:
                self._alert_store.resolve(key, _("The section is no longer in the network."))

    def hear(self, now_s: float, event: CarFlow | Restriction | Action) -> None:
        self._alert_store.now_s = now_s
        network = self._network_index.network
        if isinstance(event, CarFlow):
            if event.origin in network.stations and event.destination in network.stations:
                self._flows.observe(event)
        elif not isinstance(event, Restriction):
            self._alert_store.act(event)
        elif missing_place(network, event) is None:
            self._restrictions.expire(now_s)
            self._restrictions.apply(event, now_s)
            self._follow_restrictions(now_s)
            if self._concerns(event):
                self._approach.look_afresh()
                self._urgent = True
            self._settle(now_s)

    def _concerns(self, event: Restriction) -> bool:
        """Whether the restricted place touches the route of a train that the area follows."""
        network = self._network_index.network
        place = set(network.sections[event.section].stations if event.section else event.link or ())
        place.update(filter(None, [event.station]))
        areas = {network.area_of[station] for station in place}
        return any(run.route.touches(place, areas) for run in self._runs.values())

    def _follow_restrictions(self, now_s: float) -> None:
        self._saturation.restrict(self._restrictions, now_s)
        self._saturation.judge()
        self._forecaster.note_restrictions(now_s)
        self._approach.state.due_s = 0.0

    def review(self, now_s: float, asked: bool) -> None:
        self._alert_store.now_s, self._urgent = now_s, False
        version = self._restrictions.version
        self._restrictions.expire(now_s)
        if self._restrictions.version != version:
            self._follow_restrictions(now_s)
        elif self._saturation.touched:
            self._saturation.judge()
        forecast = self._forecast(now_s)
        if self._forecaster.round_due(now_s):
            self._forecaster.learn(self._runs.values(), now_s, forecast.crowded)
        if asked:
            self._approach.look_afresh()
        if now_s >= self._approach.state.due_s:
            self._approach.warn(forecast.ahead, self._approach.look(now_s, forecast.project))
        if self._silent or self._silent_trains.state:
            self._silent_trains.review(self._silent, forecast.section_of)
        self._alert_store.review()

    def review_flows(self, now_s: float) -> None:
        self._alert_store.now_s = now_s
        self._flows.review()

    def reroute(self, now_s: float, reroute: Reroute) -> None:
        self._alert_store.now_s = now_s
        self._flows.reroute(reroute)

    def _forecast(self, now_s: float) -> AreaForecast:
        return AreaForecast(now_s, self._runs, self._saturation, self._forecaster)

    def snapshot(self, now_s: float | None, trains: bool) -> Snapshot:
        """The area's part of the picture at `now_s`, which is no earlier than its last call."""
        alert_store, area_of = self._alert_store, self._network_index.network.area_of
        called_s = alert_store.now_s
        alert_store.now_s = now_s = max(called_s, now_s or 0.0)
        forecast = self._forecast(now_s)
        own = [run for run in self._runs.values() if area_of[run.facts.stations[-1]] == self._name]
        totals = AreaView(
            id=self._name,
            trains=dict(sorted(Counter(run.status for run in own).items())),
            alerts_fired=dict(alert_store.state.alerts_fired),
            advice_given=dict(alert_store.state.advice_given),
            scores=[replace(score) for score in self._forecaster.scores],
        )
        add_waits(totals, own, now_s)
        snapshot = Snapshot(
            time=moment(now_s) if now_s else None,
            sections=section_views(
                self._network_index, self._settings, forecast, self._saturation.traffic
            ),
            trains=train_views(self._network_index, own, forecast, self._forecaster)
            if trains
            else [],
            flows=self._flows.views(),
            alerts=alert_store.active_alerts(now_s),
            advice=alert_store.active_advice(),
            areas=[totals],
            faults={name: count for name, count in self._flows.faults().items() if count},
        )
        alert_store.now_s = called_s
        return snapshot

    def learn_from(self, state: AreaState) -> None:
        self._forecaster.learn_from(state.forecaster)
        if state.flows:
            self._flows.learn_from(state.flows)

    def save(self) -> AreaState:
        return AreaState(
            now_s=self._alert_store.now_s,
            spent_s=self._spent_s,
            approach=self._approach.state,
            runs=[run.save() for run in self._runs.values()],
            restrictions=self._restrictions.events(),
            alert_store=self._alert_store.state,
            saturation=self._saturation.save(),
            forecaster=self._forecaster.save(),
            silent=self._silent_trains.state,
            flows=self._flows.save(),
        )
