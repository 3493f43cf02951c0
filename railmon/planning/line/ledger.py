"""A day's money by administration and term, and the limits that several places share."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from railmon.planning.effort import Limit
from railmon.planning.line.railway import Railway

Term: TypeAlias = Literal["revenue", "r1", "r2", "r3", "r4", "r5"]
Key: TypeAlias = tuple[str, str]  # a constraint and its place

DELIVERY, CARS, LOCOMOTIVES, SHUNTERS = "delivery days", "cars", "locomotives", "shunters"


class Budget(NamedTuple):
    """A limit on a sum over places. Beyond `free`, `payer` pays `fee` a day for each unit."""

    key: Key
    limit: float
    free: float = math.inf
    payer: str = ""
    fee: float = 0


def budgets(railway: Railway, season: str) -> list[Budget]:
    """Late delivery is paid for by the destination's administration, and cars by their owner."""
    case = railway.case
    found = [
        Budget(
            (DELIVERY, flow.id),
            _or_endless(flow.term_days),
            _or_endless(flow.promised_days),
            railway.network.area_of[flow.destination],
            flow.late_day_fee * railway.cars(flow, season),
        )
        for flow in case.flows
    ]
    for fleet in case.fleets:
        if fleet.cars is not None:
            ready = fleet.cars * fleet.ready_share
            found.append(
                Budget((CARS, fleet.id), fleet.cars, ready, fleet.owner, fleet.unsupplied_day_fee)
            )
    for owner in case.administrations:
        found.append(Budget((LOCOMOTIVES, owner.id), _or_endless(owner.locomotives)))
        found.append(Budget((SHUNTERS, owner.id), _or_endless(owner.shunters)))
    return [budget for budget in found if min(budget.limit, budget.free) < math.inf]


def _or_endless(limit: float | None) -> float:
    return math.inf if limit is None else limit


class Ledger:
    """What one place earns, costs and uses in a day. Income is positive."""

    def __init__(self, railway: Railway, season: str) -> None:
        self._railway, self._season = railway, season
        self.money: dict[tuple[str, Term], float] = defaultdict(float)
        self.used: dict[Key, float] = defaultdict(float)
        self.limits: list[Limit] = []

    def cars(self, flows: Iterable[str]) -> float:
        railway = self._railway
        return sum(railway.cars(railway.flows[flow], self._season) for flow in flows)

    def pay(self, payer: str, term: Term, amount: float, payee: str | None = None) -> None:
        self.money[payer, term] -= amount
        if payee:
            self.money[payee, term] += amount

    def limit(self, constraint: str, place: str, used: float, limit: float | None) -> None:
        if limit is not None:
            self.limits.append(Limit(constraint, place, used, limit))

    def spend_hours(self, flows: Iterable[str], hours: float, host: str, term: Term) -> None:
        """Cars cost their owner for the time. A host that is not the owner pays as much in hire."""
        railway = self._railway
        for name in flows:
            fleet = railway.fleets[railway.flows[name].fleet]
            car_days = self.cars([name]) * hours / 24
            self.used[DELIVERY, name] += hours / 24
            self.used[CARS, fleet.id] += car_days
            self.pay(fleet.owner, term, car_days * fleet.day_cost)
            if host != fleet.owner:
                self.pay(host, "r4", car_days * fleet.day_cost, fleet.owner)
