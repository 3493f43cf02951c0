"""Verifies a variant from its stated choices alone, using none of the search's cuts or sums."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from msgspec.structs import replace

from railmon.planning.effort import Limit, exceeds, verify
from railmon.planning.line.case import TrainNorm
from railmon.planning.line.ledger import Ledger, Term, budgets
from railmon.planning.line.places import add_critical_values, price_section, price_station
from railmon.planning.line.plan import Account, Agreement, Itinerary, SeasonPlan, Variant
from railmon.planning.line.railway import Railway
from railmon.planning.line.traffic import Leg, Traffic, legs, trains_for

_COSTS: tuple[Term, ...] = ("r1", "r2", "r3", "r4", "r5")


def check_variant(railway: Railway, variant: Variant) -> None:
    """Raise PlanCheckError at the first fault."""
    _check_options(railway, variant)
    accounts, limits = audit(railway, variant)
    for limit in limits:
        verify(not exceeds(limit.used, limit.limit), f"it breaks {limit}")
    for account in accounts:
        stated = variant.results[account.administration]
        verify(math.isclose(stated, account.result, abs_tol=1e-3), "the results do not add up")


def _check_options(railway: Railway, variant: Variant) -> None:
    """Every choice must be one that the case offers."""
    agreement = variant.agreement
    made: list[tuple[str, object, Sequence[object]]] = [
        (border.id, agreement.handovers.get(border.id), border.train_options)
        for border in railway.case.borders
    ]
    norms: list[tuple[str | None, str | None]] = []
    if railway.own_norms(None):
        norms.append((None, agreement.common_norm))
    for plan in variant.seasons:
        for at in plan.stations:
            station = railway.stations[at.id]
            made += [
                (at.id, at.hours, station.hours),
                (at.id, at.crews, station.crew_options),
                (at.id, at.shunters, station.shunter_options),
            ]
        for on in plan.sections:
            section = railway.sections[on.start, on.end]
            made.append((f"{on.start}-{on.end}", on.hours, section.hours))
            norms += [(railway.owner(section), on.norm)] if on.norm else []
        for block, norm in plan.blocks.items():
            norms += [(owner, norm) for owner in railway.owners(railway.blocks[block].stations)]
    made += [("the norms", n, [own.id for own in railway.own_norms(owner)]) for owner, n in norms]
    for place, choice, options in made:
        verify(choice in options, f"{choice} breaks the options of {place}")


def audit(railway: Railway, variant: Variant) -> tuple[list[Account], list[Limit]]:
    """The year's accounts, and each limit's use. A malformed variant raises PlanCheckError."""
    verify([plan.season for plan in variant.seasons] == [*railway.seasons], "a season is missing")
    money: dict[tuple[str, Term], float] = defaultdict(float)
    limits: list[Limit] = []
    for plan in variant.seasons:
        for ledger in _ledgers(railway, variant.agreement, plan):
            for key, amount in ledger.money.items():
                money[key] += amount * railway.seasons[plan.season].days
            limits += [replace(lim, place=f"{lim.place} in {plan.season}") for lim in ledger.limits]
    accounts = []
    for owner in railway.administrations:
        revenue, (r1, r2, r3, r4, r5) = (
            money[owner, "revenue"],
            (0 - money[owner, t] for t in _COSTS),
        )
        result = revenue - r1 - r2 - r3 - r4 - r5
        accounts.append(Account(owner, revenue, r1, r2, r3, r4, r5, result))
    return accounts, list(dict.fromkeys(limits))


def _ledgers(railway: Railway, agreement: Agreement, plan: SeasonPlan) -> list[Ledger]:
    season = plan.season
    flow_legs = _check_flows(railway, agreement.flows | plan.routes, plan)
    norms = {block: railway.norms[norm] for block, norm in plan.blocks.items()}
    by_block: dict[str | None, TrainNorm] = dict(norms.items())
    if agreement.common_norm:
        ridden = {leg.block for found in flow_legs.values() for leg in found}
        agreed = [None, *sorted(block for block in railway.international if block in ridden)]
        by_block |= dict.fromkeys(agreed, railway.norms[agreement.common_norm])
    traffic = Traffic(railway, season, flow_legs, by_block, agreement.handovers)
    places = len(railway.stations), len(railway.case.links)
    verify((len(plan.stations), len(plan.sections)) == places, "a place is not worked")
    ledgers = [price_station(railway, traffic.station(work.id), work) for work in plan.stations]
    for work in plan.sections:
        load = traffic.section((work.start, work.end))
        for flows in filter(None, load.local):
            needed = math.inf
            if work.norm:
                needed = trains_for(railway, season, flows, railway.norms[work.norm])
            verify(not exceeds(needed, work.local_trains), f"{load.ends} lacks local trains")
        ledgers.append(price_section(railway, load, work))
    shared = Ledger(railway, season)
    _add_blocks(shared, railway, traffic, {b: norm for b, norm in by_block.items() if b})
    _add_budgets(shared, railway, season, ledgers)
    return [*ledgers, shared]


def _check_flows(
    railway: Railway, ways: Mapping[str, Itinerary], plan: SeasonPlan
) -> dict[str, list[Leg]]:
    formed = {block: block in plan.blocks for block in railway.blocks}
    verify(ways.keys() == railway.flows.keys(), "a flow has no route")
    flow_legs = {}
    for flow in railway.case.flows:
        route = ways[flow.id].route
        ends = (route[0], route[-1]) == (flow.origin, flow.destination)
        joined = all(pair in railway.sections for pair in pairwise(route))
        verify(ends and joined and len(set(route)) == len(route), f"{flow.id} has a broken route")
        for rule in railway.rules(flow):
            kept = set(rule.via) <= set(route) and set(rule.avoid).isdisjoint(route)
            verify(kept, f"{flow.id} breaks route rule {rule.id}")
        if railway.cars(flow, plan.season):
            flow_legs[flow.id] = legs(railway, flow.id, ways[flow.id], formed) or []
            ridden = [pair for leg in flow_legs[flow.id] for pair in pairwise(leg.stations)]
            verify(ridden == list(pairwise(route)), f"{flow.id} is carried off its route")
    departures = Counter(stop for stop, _ in set(_departures(railway, flow_legs)))
    verify(max(departures.values(), default=1) == 1, "cars for one destination part")
    return flow_legs


def _departures(
    railway: Railway, flow_legs: Mapping[str, list[Leg]]
) -> Iterator[tuple[object, Leg]]:
    for flow, found in flow_legs.items():
        for leg in found:
            if not (leg.block and railway.blocks[leg.block].unit_flow):
                yield (leg.stations[0], railway.merging[flow]), leg


def _add_blocks(
    ledger: Ledger, railway: Railway, traffic: Traffic, norms: Mapping[str, TrainNorm]
) -> None:
    for name, norm in norms.items():
        block, cars = railway.blocks[name], ledger.cars(traffic.riders[name])
        verify(cars > 0, f"block {name} carries nothing")
        ledger.limit("least block size", name, block.min_cars_per_day, cars)
        for ends in pairwise(block.stations):
            add_critical_values(ledger, railway, ends, norm)
    for station in railway.case.stations:
        count = sum(railway.blocks[name].stations[0] == station.id for name in norms)
        ledger.limit("blocks", station.id, count, station.max_blocks)


def _add_budgets(ledger: Ledger, railway: Railway, season: str, places: list[Ledger]) -> None:
    for budget in budgets(railway, season):
        used = sum(place.used[budget.key] for place in places)
        ledger.limit(*budget.key, used, budget.limit if budget.limit < math.inf else None)
        if used > budget.free:
            ledger.pay(budget.payer, "r4", (used - budget.free) * budget.fee)
