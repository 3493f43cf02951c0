"""The best ways to work the stations and sections under a given traffic.

Places are taken one at a time. A partial working is dropped if it must break a shared limit, or if
another is as good for every administration and leaves as much of each limit that could matter.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from railmon.planning.effort import Limit, exceeds
from railmon.planning.highs import Floats
from railmon.planning.line.ledger import Ledger, budgets
from railmon.planning.line.pareto import sums, undominated
from railmon.planning.line.places import (
    price_section,
    price_station,
    section_options,
    station_options,
)
from railmon.planning.line.plan import SectionWork, StationWork
from railmon.planning.line.railway import Railway
from railmon.planning.line.traffic import SectionLoad, StationLoad

Work: TypeAlias = StationWork | SectionWork
Load: TypeAlias = StationLoad | SectionLoad


class _Options(NamedTuple):
    """A place's feasible workings. A row is each administration's income, then minus each use."""

    works: list[Work]
    rows: Floats
    fault: Limit | None


class Front(NamedTuple):
    """Each administration's result for a day, and the working of every place that gives it."""

    results: Floats
    works: list[list[Work]]


class Workings:
    """For one season. It remembers each place's options under each load."""

    def __init__(self, railway: Railway, season: str) -> None:
        self._railway = railway
        self._owners = {owner: number for number, owner in enumerate(railway.administrations)}
        self._budgets = budgets(railway, season)
        self._limits = np.array([budget.limit for budget in self._budgets])
        self._free = np.array([budget.free if budget.fee else np.inf for budget in self._budgets])
        self._fees = np.zeros((len(self._budgets), len(self._owners)))
        for row, budget in enumerate(self._budgets):
            if budget.fee:
                self._fees[row, self._owners[budget.payer]] = budget.fee
        self._options = lru_cache(100_000)(self._list_options)

    def _list_options(self, load: Load) -> _Options:
        railway = self._railway
        priced: dict[Work, Ledger]
        if isinstance(load, StationLoad):
            priced = {w: price_station(railway, load, w) for w in station_options(railway, load)}
        else:
            priced = {w: price_section(railway, load, w) for w in section_options(railway, load)}
        broken = {
            work: [limit for limit in ledger.limits if exceeds(limit.used, limit.limit)]
            for work, ledger in priced.items()
        }
        works = [work for work in priced if not broken[work]]
        if not works:
            nearest = min(broken.values(), key=lambda limits: (len(limits), _excess(limits[0])))
            return _Options([], np.empty(0), nearest[0])
        rows = np.array([self._row(priced[work]) for work in works])
        kept = undominated(rows)
        return _Options([works[number] for number in kept], rows[kept], None)

    def _row(self, ledger: Ledger) -> list[float]:
        income = [0.0] * len(self._owners)
        for (owner, _), amount in ledger.money.items():
            income[self._owners[owner]] += amount
        return income + [-ledger.used[budget.key] for budget in self._budgets]

    def local_fault(self, loads: Sequence[Load]) -> Limit | None:
        """A limit that some place breaks however it is worked."""
        return next((place.fault for place in map(self._options, loads) if place.fault), None)

    def best(self, loads: Sequence[Load]) -> Front | Limit:
        """The Pareto set for loads with no local fault, or a shared limit that rules it out."""
        places, owners = list(map(self._options, loads)), len(self._owners)
        open_places = [place for place in places if len(place.works) > 1]
        settled = [place for place in places if len(place.works) == 1]
        states = sum((place.rows for place in settled), np.zeros((1, places[0].rows.shape[1])))
        least, most = _still_to_use(
            [place.rows[:, owners:] for place in open_places], len(self._budgets)
        )
        picks = np.zeros((1, 0), np.intp)
        for step in range(len(open_places) + 1):
            if step:
                rows = open_places[step - 1].rows
                states = sums(states, rows)
                before, pick = np.divmod(np.arange(len(states)), len(rows))
                picks = np.column_stack((picks[before], pick))
            needs = least[step] - states[:, owners:]
            fits = (needs <= self._limits + 1e-9).all(axis=1)
            if not fits.any():
                return self._nearest(needs)
            states, picks = states[fits], picks[fits]
            kept = undominated(self._prospects(states, least[step], most[step]))
            states, picks = states[kept], picks[kept]
        results = states[:, :owners] - np.maximum(-states[:, owners:] - self._free, 0) @ self._fees
        fixed = [place.works[0] for place in settled]
        kept = undominated(results)
        return Front(
            results[kept],
            [
                fixed + [place.works[pick] for place, pick in zip(open_places, row, strict=True)]
                for row in picks[kept].tolist()
            ],
        )

    def _prospects(self, states: Floats, least: Floats, most: Floats) -> Floats:
        """The states as they matter from here: uses that can reach no threshold count alike."""
        owners = len(self._owners)
        income, used = states[:, :owners], -states[:, owners:]
        # Where every state is sure to pay a fee, further use costs all of them the same.
        paying = used.min(axis=0) + least >= self._free
        income = income - (used * paying) @ self._fees
        harmless = np.where(paying, self._limits, np.minimum(self._limits, self._free)) - most
        matters = used.max(axis=0) > harmless
        return np.hstack((income, -np.maximum(used[:, matters], harmless[matters])))

    def _nearest(self, needs: Floats) -> Limit:
        over = needs / np.maximum(self._limits, 1e-9)
        state = over.max(axis=1).argmin()
        worst = int(over[state].argmax())
        budget = self._budgets[worst]
        return Limit(*budget.key, float(needs[state, worst]), budget.limit)


def _still_to_use(uses: Sequence[Floats], count: int) -> tuple[Floats, Floats]:
    """By step, the least and the most of each budget that the places from there on will use."""
    least = np.array([*(-use.max(axis=0) for use in uses), np.zeros(count)])
    most = np.array([*(-use.min(axis=0) for use in uses), np.zeros(count)])
    return least[::-1].cumsum(axis=0)[::-1], most[::-1].cumsum(axis=0)[::-1]


def _excess(limit: Limit) -> float:
    return limit.used / max(limit.limit, 1e-9)
