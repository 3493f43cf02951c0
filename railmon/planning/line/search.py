"""The search of ordered variants, which cuts off each group that breaks a constraint.

Seasons share only the agreement. So one walk through the choices serves them all, and keeps a
Pareto set for each agreement and season. The order of the choices changes the work, not the answer.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railmon.planning.effort import Effort, Limit, Progress
from railmon.planning.highs import Floats
from railmon.planning.line.choices import Choice, Scheme
from railmon.planning.line.cuts import Draft
from railmon.planning.line.pareto import undominated
from railmon.planning.line.plan import SearchCount, Strategy
from railmon.planning.line.railway import Railway
from railmon.planning.line.workings import Work, Workings

_PROBES = 10  # random descents for each order on trial


class Found(NamedTuple):
    """One way to run a season, with each administration's result for a day."""

    results: Floats
    scheme: Scheme
    works: list[Work]


class Search:
    """After `run`, `found` has the Pareto set by agreement and season."""

    def __init__(
        self, railway: Railway, choices: Sequence[Choice], strategy: Strategy, effort: Effort
    ) -> None:
        self._railway, self._effort = railway, effort
        self._workings = {season: Workings(railway, season) for season in railway.seasons}
        self.found: dict[tuple[int, ...], dict[str, list[Found]]] = defaultdict(dict)
        self.nearest: dict[tuple[str, str], tuple[int, float, Limit]] = {}
        variants = math.prod(len(choice.options) for choice in choices)
        self.count = SearchCount(strategy, [], variants)
        self._order = self._choose_order(choices, strategy)
        self._given = sum(len(choice.options) == 1 for choice in choices)
        self.count.order = [str(choice) for choice in self._order[self._given :]]
        self._share_done = 0.0

    def _choose_order(self, choices: Sequence[Choice], strategy: Strategy) -> list[Choice]:
        given = [choice for choice in choices if len(choice.options) == 1]
        agreed = [c for c in choices if c.coordinated and len(c.options) > 1]
        own = [c for c in choices if not c.coordinated and len(c.options) > 1]
        if strategy != "mixed":
            return given + (own + agreed if strategy == "own-first" else agreed + own)
        # The own choices, or half of them, may come after any number of the agreed ones.
        cuts = sorted({len(agreed) * part // 3 for part in range(4)})
        orders = dict.fromkeys(
            (*given, *agreed[:cut], *own[:early], *agreed[cut:], *own[early:])
            for cut in cuts
            for early in (len(own), len(own) // 2)
        )
        return list(min(orders, key=lambda order: self._estimate(order, len(given))))

    def _estimate(self, order: Sequence[Choice], given: int) -> float:
        """Knuth's estimate of the variants that this order would visit."""
        luck, total, effort = random.Random(0), 0.0, self._effort
        for _ in range(_PROBES):
            effort.report(Progress("trying orders"))
            picks, seasons, weight = [0] * given, list(self._railway.seasons), 1
            while len(picks) < len(order) and effort.left_s > 0.75 * effort.limit_s:
                options = range(len(order[len(picks)].options))
                total += weight * len(options)
                self.count.trial_visits += len(options)
                alive = {pick: self._drafts(order, [*picks, pick], seasons) for pick in options}
                if not (open_picks := [pick for pick in options if alive[pick]]):
                    break
                weight *= len(open_picks)
                picks.append(luck.choice(open_picks))
                seasons = list(alive[picks[-1]])
            if effort.left_s <= 0.75 * effort.limit_s:
                return math.inf
        return total

    def _drafts(
        self, order: Sequence[Choice], picks: Sequence[int], seasons: Sequence[str]
    ) -> dict[str, Draft]:
        """The seasons in which these choices may still work."""
        scheme, drafts = Scheme(order, picks), {}
        only_agreed = all(c.coordinated or len(c.options) == 1 for c in order[: len(picks)])
        for season in seasons:
            draft = Draft(self._railway, scheme, season)
            if fault := draft.fault(self._workings[season]):
                self._note(fault, season, len(picks))
                if only_agreed:
                    return {}  # an agreement must hold in every season
            else:
                drafts[season] = draft
        return drafts

    def _note(self, fault: Limit, season: str, depth: int) -> None:
        key = fault.constraint, fault.place
        dated = Limit(fault.constraint, f"{fault.place} in {season}", fault.used, fault.limit)
        nearness = depth, fault.limit - fault.used
        if key not in self.nearest or nearness > self.nearest[key][:2]:
            self.nearest[key] = (*nearness, dated)

    def run(self) -> None:
        self.count.complete = self._visit([0] * self._given, list(self._railway.seasons), 1.0)

    def _visit(self, picks: list[int], seasons: list[str], share: float) -> bool:
        """Return False if time ran out."""
        self.count.visited += 1
        self._effort.report(Progress(f"searching, {self._share_done:.0%} of the variants done"))
        drafts = self._drafts(self._order, picks, seasons)
        self.count.cut_off += not drafts
        if not drafts or len(picks) == len(self._order):
            self._share_done += share
            for season, draft in drafts.items():
                self._cost(picks, season, draft)
            return True
        options = len(self._order[len(picks)].options)
        return all(
            self._effort.left_s and self._visit([*picks, pick], list(drafts), share / options)
            for pick in range(options)
        )

    def _cost(self, picks: list[int], season: str, draft: Draft) -> None:
        self.count.costed += 1
        front = self._workings[season].best(draft.loads)
        if isinstance(front, Limit):
            self._note(front, season, len(picks) + 1)
            return
        scheme = Scheme(self._order, picks)
        agreed = tuple(p for p, c in zip(picks, self._order, strict=True) if c.coordinated)
        rivals = self.found[agreed].get(season, [])
        rivals += [Found(results, scheme, works) for results, works in zip(*front, strict=True)]
        kept = undominated(np.array([rival.results for rival in rivals]))
        self.found[agreed][season] = [rivals[number] for number in kept]
