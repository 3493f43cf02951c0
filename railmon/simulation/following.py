"""Dispatchers who work the simulated railway by the advice of a real monitor."""

import random

from msgspec.structs import replace

from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.events import Accept, Decline, Event
from railmon.model.settings import Settings
from railmon.model.snapshot import Record
from railmon.model.times import moment
from railmon.simulation.audit import Audit, order_of
from railmon.simulation.calm import Calm
from railmon.simulation.railway import Railway
from railmon.simulation.train import SimulatedTrain

_DECLINING_SHARE = 0.5  # of the advice that is not followed; about the rest nothing is said


class FollowRailmon:
    """Tells a monitor what the railway reports, and carries out `share` of its advice.

    Whether a piece is followed depends on its train, kind and station, so that asking again does
    not help. A train that was set aside is always lifted. Any new piece ends the order before it.
    """

    def __init__(
        self, railway: Railway, settings: Settings, share: float = 1, seed: int = 0
    ) -> None:
        self._railway = railway
        self._monitor = Monitor(railway.network, settings)
        self._share, self._seed = share, seed
        self._answers: list[Event] = []
        self._standing: dict[str, Advice] = {}
        self._booked_routes: dict[str, list[str]] = {}  # of trains sent off them to be set aside
        self.audit = Audit(railway)
        self.calm = Calm(railway)
        self.heard: list[Event] = []
        self.records: list[Record] = []
        self.answers: dict[str, str] = {}  # what became of each piece of advice, by its id

    def act(self, events: list[Event]) -> None:
        events, self._answers = self._answers + events, []
        self.heard += events
        records = self._monitor.process(events).records
        records += self._monitor.advance(moment(self._railway.now_s))
        self.records += records
        advised = False
        for record in records:
            if isinstance(record, Advice) and record.train in self._railway.trains:
                self.take(record, self._railway.trains[record.train])
                advised = True
        self.audit.check(self._standing.values(), changed=advised)

    def take(self, advice: Advice, train: SimulatedTrain) -> None:
        """Follow the piece or not, and answer it."""
        before = self._standing.get(train.id)
        if advice.kind == "withdrawn" and not (before and before.id == advice.replaces):
            return
        self._standing.pop(train.id, None)
        self.calm.note(advice, train)
        self._end_order(train)
        if advice.kind == "withdrawn":
            return
        now = moment(self._railway.now_s)
        luck = random.Random(f"{self._seed}/{train.id}/{advice.kind}/{advice.station}")
        willing = luck.random() < self._share or (advice.kind == "lift" and train.parked)
        if not willing:
            answer = "declined" if luck.random() < _DECLINING_SHARE else "ignored"
        else:
            answer = "accepted" if self._carry_out(advice, train) else "impossible"
        self.answers[advice.id] = answer
        if answer in ("declined", "impossible"):
            self._answers.append(Decline(now, advice.id, answer if willing else None))
            return
        self._standing[train.id] = advice
        if answer == "accepted":
            self._answers.append(Accept(now, advice.id))

    def _end_order(self, train: SimulatedTrain) -> None:
        """A train that has not yet left its route to be set aside keeps to it."""
        booked = self._booked_routes.pop(train.id, None)
        if booked and booked[: train.at + 1] == train.route[: train.at + 1]:
            self._railway.divert(train, booked[train.at :], tell=False)
        self._railway.give(train, None)

    def _carry_out(self, advice: Advice, train: SimulatedTrain) -> bool:
        """False if it cannot be done, as when the train is past the place."""
        order = order_of(advice, train)
        if advice.route and advice.kind in ("detour", "set_aside", "lift"):
            there = _joined(train, advice.route)
            route = there and self._onward(train, there)
            if not (there and route and (self._railway.takes_diversions or route == train.ahead)):
                return False
            if route != train.ahead:
                if order and order.set_aside:
                    self._booked_routes[train.id] = list(train.route)
                    order = replace(order, from_at=train.at + len(there) - 1)
                self._railway.divert(train, route, tell=advice.kind != "set_aside")
        if order is None:
            return True
        if order.station not in train.ahead or (advice.kind == "delay_forming" and train.started):
            return False
        self._railway.give(train, order)
        return True

    def _onward(self, train: SimulatedTrain, route: list[str]) -> list[str] | None:
        """The route, continued to the train's destination."""
        ahead = train.ahead
        if route[-1] in ahead:
            return route + ahead[ahead.index(route[-1]) + 1 :]
        onward = self._railway.network.paths.route(route[-1], ahead[-1])
        return onward and route + onward[1:]


def _joined(train: SimulatedTrain, route: list[str]) -> list[str] | None:
    """The way from where the train is to the end of the route."""
    ahead = train.ahead
    if route[0] in ahead:
        return ahead[: ahead.index(route[0])] + route
    return route[route.index(train.station) :] if train.station in route else None
