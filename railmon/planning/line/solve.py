"""The Pareto set of a line's year, and a compromise."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from railmon.model.errors import InfeasibleError
from railmon.planning.effort import Effort, Progress, Proof, prove, relative_gap
from railmon.planning.highs import Floats
from railmon.planning.line.case import LineFlow
from railmon.planning.line.check import audit, check_variant
from railmon.planning.line.choices import Choice, list_choices
from railmon.planning.line.pareto import compromise, sums, undominated
from railmon.planning.line.plan import (
    LinePlan,
    SeasonPlan,
    SectionWork,
    StationWork,
    Strategy,
    Variant,
)
from railmon.planning.line.railway import Railway
from railmon.planning.line.search import Found, Search

_BINDING_SHARE = 0.95
_FAULTS_NAMED = 3


def best_plans(railway: Railway, strategy: Strategy, effort: Effort) -> LinePlan:
    """The Pareto set of what was searched within the effort. Every member is checked."""
    choices = list_choices(railway)
    search = Search(railway, choices, strategy, effort)
    search.run()
    effort.report(Progress("checking"))
    years = [year for seasons in search.found.values() for year in _years(railway, seasons)]
    if not years:
        raise InfeasibleError(_explain(search, effort))
    results = np.array([results for results, _ in years])
    kept = undominated(results)
    pareto = [_variant(railway, *years[number]) for number in kept]
    for variant in pareto:
        check_variant(railway, variant)
    chosen = compromise(results[kept])
    accounts, limits = audit(railway, pareto[chosen])
    best = float(results.sum(axis=1).max())
    covers = f"each flow's {railway.settings.planning.routes_per_flow} shortest allowed routes"
    proof = prove(best, best, covers)
    if not search.count.complete:
        bound = _bound(railway, choices)
        proof = Proof(bound, relative_gap(best, bound), False, covers)
    return LinePlan(
        note=railway.case.note,
        compromise=chosen,
        accounts=accounts,
        binding=[limit for limit in limits if 0 < _BINDING_SHARE * limit.limit <= limit.used],
        proof=proof,
        search=search.count,
        pareto=pareto,
    )


def _years(
    railway: Railway, seasons: Mapping[str, list[Found]]
) -> Iterator[tuple[Floats, list[Found]]]:
    """One agreement's Pareto set for the year, with the way that each season is run."""
    results = np.zeros((1, len(railway.administrations)))
    ways: list[list[Found]] = [[]]
    for season in railway.case.seasons:
        if not (found := seasons.get(season.id)):
            return
        results = sums(results, season.days * np.array([way.results for way in found]))
        kept = undominated(results)
        results = results[kept]
        ways = [[*ways[n // len(found)], found[n % len(found)]] for n in kept]
    yield from zip(results, ways, strict=True)


def _variant(railway: Railway, results: Floats, ways: list[Found]) -> Variant:
    seasons = []
    for season, (_, scheme, works) in zip(railway.seasons, ways, strict=True):
        stations = {w.id: w for w in works if isinstance(w, StationWork)}
        sections = {(w.start, w.end): w for w in works if isinstance(w, SectionWork)}
        seasons.append(
            SeasonPlan(
                season,
                {block: norm for block, norm in sorted(scheme.blocks.items()) if norm},
                scheme.own_routes(),
                [stations[station] for station in railway.stations],
                [sections[link.start, link.end] for link in railway.case.links],
            )
        )
    by_owner = dict(zip(railway.administrations, results.tolist(), strict=True))
    return Variant(by_owner, ways[0].scheme.agreement(), seasons)


def _bound(railway: Railway, choices: list[Choice]) -> float:
    """The sum of the results if each flow took its best route at only the costs it cannot shed."""

    def margin(flow: LineFlow, route: tuple[str, ...]) -> float:
        fleet = railway.fleets[flow.fleet]
        hours, earned = 2 * railway.case.terminal_hours, 0.0
        for ends in pairwise(route):
            section = railway.sections[ends]
            owner = railway.administrations[railway.owner(section)]
            earned += section.km * (owner.revenue_per_car_km - flow.gross_t * owner.tonne_km_cost)
            hours += railway.run_hours(ends)
        return earned - fleet.day_cost * hours / 24

    total = 0.0
    for choice in choices:
        if choice.kind == "flow":
            flow = railway.flows[choice.subject]
            cars = sum(
                season.days * railway.cars(flow, season.id) for season in railway.case.seasons
            )
            total += cars * max(margin(flow, way.route) for way in choice.options)
    return total


def _explain(search: Search, effort: Effort) -> str:
    """Name the limits that stopped the variants that got furthest."""
    nearest = sorted(search.nearest.values(), key=lambda near: near[:2], reverse=True)
    faults = "; ".join(str(limit) for _, _, limit in nearest[:_FAULTS_NAMED])
    if search.count.complete:
        return f"no variant keeps every constraint; those that get furthest break {faults}"
    return (
        f"no variant that keeps every constraint was found in {effort.limit_s:g} s, though one "
        f"may exist{'; those that got furthest break ' if faults else ''}{faults}"
    )
