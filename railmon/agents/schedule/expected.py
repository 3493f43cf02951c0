"""Builds the schedule's model of one moment from the runs, the restrictions and what it recalls."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from itertools import pairwise

from msgspec import Struct, field

from railmon.agents.approach.forecaster import Forecaster
from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import departure_from, is_departure
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run, Scheduled
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Blockage, blockages
from railmon.agents.schedule.link_entries import LinkEntries, LinkEntriesState
from railmon.agents.schedule.queues import Queues, way_in
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.agents.schedule.stalls import StallMemory, stalled_runs
from railmon.agents.schedule.traffic import Traffic
from railmon.agents.schedule.trust import Trial, Trust
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S

# A train that stays on after its wait is over is expected to stay for this share as long again.
_OVERSTAY_SHARE, _MOST_OVERSTAY_S = 0.5, HOUR_S
# A train is excused from reporting while it is expected to wait at least this much longer.
_EXCUSED_S = 10 * MINUTE_S


class ExpectedState(Struct):
    """Runs go by their serials, each with the point that it was at."""

    stalled: dict[int, tuple[int, float]] = field(default_factory=dict)  # since when
    waiting: dict[int, tuple[int, float]] = field(default_factory=dict)  # until when, at least
    entered_s: dict[str, float] = field(default_factory=dict)  # the last train, by rationed queue
    trials: dict[int, Trial] = field(default_factory=dict)
    links: LinkEntriesState = field(default_factory=LinkEntriesState)
    stalls: StallMemory = field(default_factory=StallMemory)


class Expected:
    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        forecaster: Forecaster,
        restrictions: Restrictions,
        runs: Mapping[int, Run],
        state: ExpectedState,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self._forecaster = forecaster
        self._restrictions = restrictions
        self._runs = runs
        self._state = state
        self.trust = Trust(forecaster.wait_record, runs, state.trials)
        stated_s = t.place_table(network_index, settings)[:, t.HEADWAY_S].copy()
        self._link_entries = LinkEntries(network_index, stated_s, state.links)

    def scheduler(
        self,
        now_s: float,
        ordered: Set[int],
        in_loop: Mapping[int, str],
        notice_stalls: bool,
        keeps_a_track: Callable[[Run], bool],
        next_plan_s: float,
    ) -> Scheduler:
        """Only `notice_stalls` changes the state. A run that is set aside needs to be `ordered`."""
        state, runs, outside = self._state, [], []
        for serial, run in self._runs.items():
            facts = run.facts
            if (
                self._forecaster.knows(run, now_s)
                or facts.stalled_s
                or (serial in state.stalled and not self._may_be_unheard(serial))
                or (serial in ordered and not facts.silent)
            ):
                runs.append(run)
                run.floors = ()
            elif keeps_a_track(run):
                outside.append(run)
        for serial in [*state.waiting, *ordered]:
            if (held := self._runs.get(serial)) and (leaves_s := self._leaves_s(held, now_s)):
                held.floors = [(departure_from(held.index), leaves_s)]
        places = self._blockages(self._stalled(), now_s)
        troubled = {station for place in places for link in place.links for station in link}
        traffic = Traffic(
            self._network_index, self._settings, self._forecaster, runs, now_s, troubled
        )
        traffic.places[:, t.HEADWAY_S] = self._link_entries.headways_s()
        if notice_stalls:
            slow = (p for p in places if p.restriction and p.restriction.event.speed_kmh)
            state.stalls.note_slowed(traffic, {link for place in slow for link in place.links})
            found = stalled_runs(traffic, state.stalled, state.stalls) if traffic.runs else {}
            state.stalled = {
                serial: (run.facts.point, since_s)
                for serial, since_s in found.items()
                if (run := self._runs[serial]).facts.stalled_s
                or not (self._link_entries.was_passed(run) or _is_shut_out(run, places))
            }
            places = self._blockages(self._stalled(), now_s)
            state.entered_s = self._entries(places, list(self._runs.values()))
        for run in outside:
            station = traffic.places[self._network_index.stand_legs[run.station]]
            station[t.LOOPS] -= station[t.LOOPS] > 0
        self._place_trains(traffic, places, in_loop)
        entered_s = state.entered_s if notice_stalls else self._entries(places, runs)
        return Scheduler(traffic, Queues(traffic, places, entered_s), next_plan_s)

    def _place_trains(
        self, traffic: Traffic, places: list[Blockage], in_loop: Mapping[int, str]
    ) -> None:
        """What the reports do not show: who is stuck, and who stands in a loop."""
        for place in places:
            train = traffic.number.get(place.stalled.facts.serial) if place.stalled else None
            if train is not None:
                traffic.trains[train, t.STUCK_S] = place.end_s
        for train, run in enumerate(traffic.runs):
            facts = run.facts
            if facts.aside or (facts.serial in in_loop and in_loop[facts.serial] == run.station):
                first, _, train_state = traffic.trains[train, : t.STUCK_S]
                if train_state != t.RUNNING:
                    wish = t.LOOP_ONLY if facts.aside else t.LOOP_IF_FREE
                    traffic.points[first + 1, t.LOOP] = wish

    def _leaves_s(self, run: Run, now_s: float) -> float | None:
        """For a train that stands because it has had to wait: when it would leave if it could."""
        point, waited_s = self._state.waiting.get(run.facts.serial, (None, now_s))
        if is_departure(run.facts.point) or (point != run.facts.point and not run.facts.aside):
            return None
        overstay_s = 0.0 if run.facts.aside else _OVERSTAY_SHARE * max(now_s - waited_s, 0.0)
        return now_s + min(overstay_s, _MOST_OVERSTAY_S)

    def note_waiting(
        self, scheduler: Scheduler, expected: Timing, advised: Timing, news: dict[int, Scheduled]
    ) -> list[int]:
        """Recall which trains wait where they now are, and return those that will for a while.

        One whose wait is over stays in the `news`, or its stand would be taken for an overstay.
        """
        traffic, now_s = scheduler.traffic, scheduler.traffic.now_s
        waiting = self._state.waiting = {
            serial: (point, until_s)
            for serial, (point, until_s) in self._state.waiting.items()
            if serial in self._runs and self._runs[serial].facts.point == point
        }
        rows = traffic.trains[:, t.FIRST] + 1
        lost_s = expected.lost_s[rows].clip(min=advised.lost_s[rows])
        for train in lost_s.nonzero()[0].tolist():
            facts = traffic.runs[train].facts
            if not is_departure(facts.point):
                ready_s = int(traffic.points[rows[train], t.FREE_S])
                if ready_s <= _EXCUSED_S or traffic.overdue_s(train) > 0:
                    leaves_s = now_s + ready_s + int(lost_s[train])
                    waiting[facts.serial] = (facts.point, min(leaves_s, now_s + _EXCUSED_S))
        for serial in waiting:
            run, scheduled = self._runs[serial], news.setdefault(serial, Scheduled())
            scheduled.floors.insert(
                0, (departure_from(run.index), self._leaves_s(run, now_s) or now_s)
            )
        excused = (lost_s >= _EXCUSED_S).nonzero()[0].tolist()
        excused += [c.train for c in scheduler.queues.claims.values() if c.blockage.stalled]
        serials = [traffic.runs[train].facts.serial for train in excused]
        return [serial for serial in serials if not self._may_be_unheard(serial)]

    def _may_be_unheard(self, serial: int) -> bool:
        """Whether only its own silence shows a train to have stalled. It may prove to be lost."""
        state = self._state
        witnessed = self._runs[serial].facts.stalled_s or serial in state.stalls.holding_up
        return serial in state.stalled and not witnessed

    def restriction_ahead(self, run: Run) -> str | None:
        """The key of a closure or a rationing that lies on the run's way."""
        links = set(pairwise(run.facts.stations[run.index :]))
        places = self._blockages((), 0.0) if self._restrictions.by_place else []
        held = (p for p in places if (p.closed or p.gap_s) and not links.isdisjoint(p.links))
        return next((place.key for place in held), None)

    def note_entries(self, run: Run) -> None:
        """A run that ends takes with it the times at which it entered each link."""
        self._link_entries.note(run)
        if any(
            r.event.capacity or r.event.headway_min for r in self._restrictions.by_place.values()
        ):
            self._state.entered_s = self._entries(self._blockages((), 0.0), [run])

    def _entries(self, places: list[Blockage], runs: list[Run]) -> dict[str, float]:
        network = self._network_index.network
        entered_s: dict[str, float] = {}
        for place in places:
            for link in place.links if place.gap_s else ():
                name = way_in(network, place, link)
                times_s = [self._state.entered_s.get(name, 0.0), entered_s.get(name, 0.0)]
                times_s.append(self._link_entries.latest_s(link))
                for run in runs:
                    stations = run.facts.stations
                    if link[0] in stations[: run.index + 1]:
                        at = stations.index(link[0])
                        if stations[at + 1 : at + 2] == link[1:]:
                            times_s.append(run.facts.times_s[departure_from(at)])
                entered_s[name] = max(time_s for time_s in times_s if time_s >= 0)
        return entered_s

    def _stalled(self) -> Iterator[tuple[Run, float]]:
        for serial, (point, since_s) in self._state.stalled.items():
            if (run := self._runs.get(serial)) and run.facts.point == point < len(
                run.facts.times_s
            ) - 1:
                yield run, since_s

    def _blockages(self, stalled: Iterable[tuple[Run, float]], now_s: float) -> list[Blockage]:
        restrictions = self._restrictions.by_place.values()
        return list(
            blockages(self._network_index.network, self._settings, restrictions, stalled, now_s)
        )


def _is_shut_out(run: Run, places: list[Blockage]) -> bool:
    """Whether the next station is closed, which explains why the train has not come."""
    ahead = run.facts.stations[run.index + 1]
    return any(
        p.closed and not p.start_s and p.restriction and p.restriction.event.station == ahead
        for p in places
    )
