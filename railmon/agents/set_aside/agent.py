"""The set-aside agent: tells trains where to wait, for whom, and when to go on or round.

Advice is the difference between the expected schedule and a cheaper safe one. `improvement.py` has
the steps of a review, and `plan.py` weighs each change that they propose.
"""

from collections.abc import Iterable, Mapping
from hashlib import blake2s

from msgspec.structs import replace

from railmon.agents.notices import Ended, Notify
from railmon.agents.run import Run
from railmon.agents.schedule.alerts import NetworkAlerts
from railmon.agents.schedule.blockages import Claim
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.scheduler import Scheduler
from railmon.agents.set_aside import diversions, improvement, revision
from railmon.agents.set_aside.advice import alert_key, describe
from railmon.agents.set_aside.alerts import alert_blockages
from railmon.agents.set_aside.notice import due_orders
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.state import Given, SetAsideState
from railmon.agents.set_aside.tracks import TrackAccount
from railmon.agents.set_aside.upkeep import Fate, fate
from railmon.agents.set_aside.wording import Wording
from railmon.model.advice import Advice
from railmon.model.events import Accept, Decline
from railmon.model.language import _
from railmon.model.times import DAY_S, MINUTE_S, moment

# How much the latest hold counts in the share that are followed.
_LATEST_HOLD = 0.15
_LONGEST_REST_S = DAY_S / 2
_NO_END_S = 1e18


class SetAsideAgent:
    """`runs` has every run by serial, and its owner keeps it up to date."""

    def __init__(
        self, runs: Mapping[int, Run], alerts: NetworkAlerts, notify: Notify, state: SetAsideState
    ) -> None:
        self.state = state
        self._runs = runs
        self._alerts = alerts
        self._notify = notify
        self._words = Wording(alerts)

    def orders(self) -> list[Order]:
        orders = [*(given.order for given in self.state.given.values()), *self.state.planned]
        return [order for order in orders if order.serial in self._runs]

    def hear(self, action: Accept | Decline) -> bool:
        """Note a dispatcher's answer. True if it was to advice that stands."""
        given = next((g for g in self.state.given.values() if g.id == action.advice), None)
        if given and isinstance(action, Accept):
            given.accepted, self.state.rests_until_s = True, 0.0
        elif given and isinstance(action, Decline):
            why = _("it was declined ({reason})") if action.reason else _("it was declined")
            self._end(given, why.format(reason=action.reason))
            self._refused(given.order)
        return given is not None

    def follow_up(self, now_s: float, serial: int | None = None) -> bool:
        """End the orders that events have settled. True if that calls for a new plan.

        With a `serial`, only those that concern this run are looked at.
        """
        state, replan = self.state, False
        for given in list(state.given.values()):
            if serial not in (None, given.order.serial, given.order.after):
                continue
            outcome, given.order = fate(given.order, self._runs, now_s)
            order = given.order
            if outcome is Fate.STANDS and given.trains != self._numbers(order):
                self._end(given, _("a train has a new number"))
                state.planned.append(order)
            elif outcome is Fate.STANDS:
                continue
            elif outcome is Fate.DONE:
                self._done(given, now_s)
                replan |= any(o.serial == order.serial for o in state.planned)
                continue
            elif outcome is Fate.IGNORED:
                # A routine hold that the train has run past needs no word.
                self._end(given, _("it has run past") if order.cause else None)
                self._refused(order)
                if not (order.cause or self.usually_gives_way):
                    continue  # nothing was counting on it
            elif outcome is Fate.RUN_ENDED:
                self._end(given, _("its run has ended"))
            else:
                self._end(
                    given, _("train {train} is no longer expected").format(train=given.trains[1])
                )
            replan = True
        if serial is None:
            self._tidy(now_s)
        return replan

    def _done(self, given: Given, now_s: float) -> None:
        order, state = given.order, self.state
        run = self._runs[order.serial]
        self._end(given, None)
        if order.kind == "detour":
            state.sent_round_s.setdefault(diversions.first_link(order.via), []).append(now_s)
        if run.facts.aside and order.cause:
            state.planned.append(Order(order.serial, "set_aside", run.station, cause=order.cause))
        elif run.station == order.station:
            state.in_loop[order.serial] = order.station
            state.followed_share += _LATEST_HOLD * (1 - state.followed_share)

    def _refused(self, order: Order) -> None:
        state = self.state
        state.refused.setdefault(order.serial, []).append(order)
        state.followed_share *= 1 - _LATEST_HOLD
        run = self._runs.get(order.serial)
        if run and run.facts.aside and order.kind == "detour":
            state.planned.append(Order(order.serial, "set_aside", run.station, cause=order.cause))

    def _tidy(self, now_s: float) -> None:
        state, runs = self.state, self._runs
        state.planned = [
            order
            for order in state.planned
            if (run := runs.get(order.serial))
            and (
                run.station == order.station and order.cause
                if run.facts.aside
                else fate(order, runs, now_s)[0] is Fate.STANDS
            )
        ]
        state.refused = {serial: found for serial, found in state.refused.items() if serial in runs}
        state.alert_of = {serial: key for serial, key in state.alert_of.items() if serial in runs}
        state.in_loop = {
            serial: station
            for serial, station in state.in_loop.items()
            if serial in runs and runs[serial].station == station
        }
        recent = {
            way: [time_s for time_s in times_s if time_s > now_s - diversions.SPARE_PATHS_S]
            for way, times_s in state.sent_round_s.items()
        }
        state.sent_round_s = {way: times_s for way, times_s in recent.items() if times_s}
        if not any(order.cause for order in self.orders()):
            state.lifts.clear()

    def adopt(self, run: Run, cause: str) -> None:
        """Take charge of lifting a train that a dispatcher set aside short of a restriction."""
        refused = any(
            order.kind == "lift" for order in self.state.refused.get(run.facts.serial, ())
        )
        if not refused and all(order.serial != run.facts.serial for order in self.orders()):
            self.state.planned.append(
                Order(run.facts.serial, "set_aside", run.station, cause=cause)
            )

    def usable(self, scheduler: Scheduler, orders: Iterable[Order]) -> Orders:
        """Those whose trains are in the schedule, and have the station ahead."""
        traffic, found = scheduler.traffic, []
        for order in orders:
            train = traffic.number.get(order.serial)
            path = None if train is None else traffic.path_via(train, order.via)
            at = path and (0 if order.kind == "detour" else path.find(order.station))
            if path is None or at is None or at + 1 == len(path.stations):
                continue
            other = traffic.number.get(order.after or -1)
            if order.after is None or (
                other is not None
                and traffic.path(other).clears(*path.stations[at : at + 2]) is not None
            ):
                found.append(order)
            elif traffic.runs[train or 0].facts.aside:
                found.append(replace(order, after=None))
        return frozenset(found)

    @property
    def usually_gives_way(self) -> bool:
        """Whether this railway has been following the holds that it was advised."""
        return self.state.followed_share >= 0.5

    def expected(self, scheduler: Scheduler) -> Orders:
        """The orders that forecasts take to be followed.

        These are the accepted ones and, for as long as this railway follows such holds, those
        that let a passenger train go first.
        """
        state, runs = self.state, self._runs
        accepted = {given.order for given in state.given.values() if given.accepted}
        usual = self.usually_gives_way
        return self.usable(
            scheduler,
            (
                order
                for order in self.orders()
                if order in accepted
                or runs[order.serial].facts.aside
                or (usual and order.after and order.after in runs and not runs[order.after].freight)
            ),
        )

    def review(self, scheduler: Scheduler, unscheduled: list[Run]) -> Plan:
        """Improve the last plan, and give the advice that has fallen due.

        While advice goes unfollowed, as in a recorded log, most reviews only keep the plan sound
        and place trains that come to a blockage.
        """
        state, traffic = self.state, scheduler.traffic
        ends = {
            key: min(blockage.restriction.until_s, _NO_END_S) if blockage.restriction else 0.0
            for key, blockage in scheduler.queues.blockages.items()
        }
        rested = self.usually_gives_way or traffic.now_s >= state.rests_until_s
        news, state.blockages = ends != state.blockages, ends
        tracks = TrackAccount(traffic, scheduler.queues, unscheduled)
        plan = Plan(scheduler, tracks, state, self.usable(scheduler, self.orders()), rested)
        claims = improvement.place_at_blockages(plan, thorough=rested or news)
        if rested:
            improvement.settle_meets(plan)
            rest_s = MINUTE_S * scheduler.work / plan.rules.unfollowed_steps_per_min
            state.rests_until_s = traffic.now_s + min(rest_s, _LONGEST_REST_S)
        self._announce(plan, claims)
        return plan

    def _announce(self, plan: Plan, claims: dict[int, Claim]) -> None:
        state = self.state
        due = due_orders(plan)
        alert_blockages(self._alerts, self._words, plan, claims, due.values())
        for serial, given in list(state.given.items()):
            if serial not in due:
                gone = serial not in plan.traffic.number
                usual = (
                    _("it has stopped reporting") if gone else _("that would no longer save time")
                )
                later = any(order.cause for order in plan.of(serial))
                usual = _("it is to wait further on") if later else usual
                self._end(given, plan.reasons.get(serial, usual))
        new = [
            o
            for serial, o in due.items()
            if serial not in state.given or state.given[serial].order != o
        ]
        if new:
            saves_min = improvement.saves_min(plan, new)
            for order in sorted(new, key=lambda order: (order.until_s or 0, order.serial)):
                self._give(plan, order, claims.get(plan.train(order)), round(saves_min, 1))
        state.planned = plan.in_order(plan.orders - set(due.values()))

    def _give(self, plan: Plan, order: Order, claim: Claim | None, saves_min: float) -> None:
        state, now_s = self.state, plan.traffic.now_s
        earlier, trains = state.given.get(order.serial), self._numbers(order)
        # The record that replaces a piece comes from the same area, so that it can name it.
        area = earlier.area if earlier else plan.traffic.network.area_of[order.station]
        state.pieces += 1
        name = f"{trains[0]}|{now_s!r}|{state.pieces}"
        advice_id = blake2s(name.encode(), digest_size=8).hexdigest()
        given = Given(order, advice_id, area, trains, revision.stated_end_s(plan, order))
        state.given[order.serial] = given
        summary, fields = describe(plan, self._words, order, claim, saves_min)
        blockage = plan.scheduler.queues.blockages.get(order.cause or "")
        alert = alert_key(blockage) if blockage else state.alert_of.get(order.serial)
        if alert and order.cause:
            fields["alert"] = state.alert_of[order.serial] = alert
        self._notify(
            area, Advice(advice_id, given.key, order.kind, moment(now_s), area, summary, **fields)
        )

    def _end(self, given: Given, why: str | None) -> None:
        del self.state.given[given.order.serial]
        summary = why and self._words.withdrawn(given.order, given.trains[0], why)
        self._notify(given.area, Ended(given.key, summary))

    def _numbers(self, order: Order) -> list[str]:
        return [self._runs[s].facts.train for s in (order.serial, order.after) if s is not None]
