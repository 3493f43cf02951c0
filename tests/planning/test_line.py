import itertools
import math
import random
from collections import defaultdict
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace

from railmon.model.errors import InputError
from railmon.model.settings.planning import PlanningSettings
from railmon.planning.effort import Effort, PlanCheckError, exceeds
from railmon.planning.line.case import Demand, LineBlock, LineFlow, Season
from railmon.planning.line.check import audit
from railmon.planning.line.choices import Scheme, list_choices
from railmon.planning.line.cuts import Draft
from railmon.planning.line.pareto import compromise, undominated
from railmon.planning.line.places import refused_trains, section_options, station_options
from railmon.planning.line.plan import SeasonPlan, Strategy, Variant
from railmon.planning.line.railway import Railway
from railmon.planning.line.solve import best_plans
from tests.planning.two_railways import CASE, SETTINGS, SHIFTS, changed, solved


def test_every_term_of_the_result_by_hand():
    """100 cars a day go A-B-M-C in two heavy trains, with two agreed at M."""
    case = changed(CASE, "stations", "B", hours=("round_the_clock",), crew_options=(1,))
    case = changed(case, "links", "AB", hours=("round_the_clock",))
    fees = {"path_day_cost": 10, "train_cost": 7, "refusal_fee": 100, "overstay_hour_fee": 5}
    case = changed(case, "borders", "M", train_options=(2,), **fees)
    prices = {"revenue_per_car_km": 1, "tonne_km_cost": 0.001, "locomotive_day_cost": 120}
    case = changed(case, "administrations", "X", terminal_car_cost=3, **prices)
    case = changed(case, "flows", "coal", promised_days=2, late_day_fee=1)
    case = changed(case, "fleets", "open", cars=400, ready_share=0.5, unsupplied_day_fee=0.5)
    case = replace(case, seasons=[Season("day", 1)], norms=case.norms[1:])
    plan = solved(case)
    cheapest = max(plan.pareto, key=lambda variant: sum(variant.results.values()))
    x, y = audit(Railway(case, SETTINGS), cheapest)[0]

    refused = 4 * math.exp(-2)  # the mean of Poisson(2) beyond 2
    border_hours = 3 + 24 * refused / 2
    standing_hours = 24 + 6 + 0.5 + 0.5 + border_hours + 24
    days = (standing_hours + 4) / 24
    car_hour = 100 * 2 / 24
    hire, refusals, overstay = 25 * car_hour, 100 * refused, 2 * (border_hours - 4) * 5
    assert x.revenue == 100 * 180
    assert (x.r1, y.r1) == (900 + 900 + 4 * 80 + 20, 80 + 20)
    assert (x.r2, y.r2) == pytest.approx((300 + 14 + standing_hours * car_hour, 14))
    locomotives = 4 * (2 + 2) / 24 + 4 * (1 + 2) / 24
    assert x.r3 == pytest.approx(180 * (4 * 4 + 8) + 120 * locomotives + 4 * car_hour)
    assert y.r3 == 60 * 4 * 4
    assert x.r4 == pytest.approx(0.5 * (100 * days - 200) - hire - refusals)
    assert y.r4 == pytest.approx(100 * (days - 2) + hire + refusals)
    assert (x.r5, y.r5) == pytest.approx((-overstay, overstay))
    assert cheapest.results["X"] == pytest.approx(x.revenue - x.r1 - x.r2 - x.r3 - x.r4 - x.r5)


def test_refused_trains_match_random_days():
    days = np.random.default_rng(1).poisson(3.4, 200_000)
    assert refused_trains(3.4, 4) == pytest.approx(np.maximum(days - 4, 0).mean(), rel=0.02)


def random_case(seed):
    rng = random.Random(seed)
    flows = [
        LineFlow("coal", "A", "C", rng.randint(40, 100), "open", term_days=rng.uniform(3, 3.8)),
        LineFlow("oil", "B", "C", rng.randint(10, 50), "tank", promised_days=2.6, late_day_fee=30),
    ]
    blocks = [*CASE.blocks, LineBlock("A-N", ("A", "B", "N"), min_cars_per_day=rng.randint(20, 60))]
    seasons = [Season("high", 100), Season("low", 265, rng.uniform(0.4, 0.8))]
    case = replace(CASE, flows=flows, blocks=blocks, seasons=seasons)
    case = changed(case, "stations", "B", crew_options=(1,), max_sorted_cars=rng.randint(60, 200))
    case = changed(case, "stations", "M", hours=SHIFTS, day_cost=rng.randint(100, 900))
    fees = {"path_day_cost": 40, "refusal_fee": rng.randint(0, 900), "overstay_hour_fee": 25}
    case = changed(case, "borders", "M", train_options=(2, 4), **fees)
    case = changed(case, "links", "AB", capacity=rng.randint(4, 10))
    case = changed(case, "fleets", "open", cars=400, ready_share=0.5, unsupplied_day_fee=seed % 3)
    case = changed(case, "administrations", "Y", revenue_per_car_km=rng.uniform(0.5, 2))
    return changed(case, "administrations", "X", locomotives=rng.uniform(2, 4))


def season_results(case, season):
    """By agreement, the results of every way to run the season that the checker passes."""
    railway = Railway(replace(case, seasons=[season]), SETTINGS)
    choices, found = list_choices(railway), defaultdict(set)
    for picks in itertools.product(*(range(len(choice.options)) for choice in choices)):
        scheme = Scheme(choices, picks)
        loads = Draft(railway, scheme, season.id).loads
        options = [station_options(railway, load) for load in loads[:5]]
        options += [section_options(railway, load) for load in loads[5:]]
        formed = {block: norm for block, norm in scheme.blocks.items() if norm}
        for works in itertools.product(*options):
            plan = SeasonPlan(season.id, formed, {}, works[:5], works[5:])
            try:
                accounts, limits = audit(railway, Variant({}, scheme.agreement(), [plan]))
            except PlanCheckError:
                break
            if not any(exceeds(limit.used, limit.limit) for limit in limits):
                found[repr(scheme.agreement())].add(tuple(a.result for a in accounts))
    return found


def pareto_by_definition(points):
    return [p for p in points if not any(q != p and min(np.subtract(q, p)) >= 0 for q in points)]


@pytest.mark.parametrize("seed", range(6))
def test_every_strategy_finds_the_pareto_set_of_brute_force(seed):
    case = random_case(seed)
    high, low = (season_results(case, season) for season in case.seasons)
    years = {
        (round(a[0] + b[0], 3), round(a[1] + b[1], 3))
        for agreement in high
        for a in high[agreement]
        for b in low[agreement]
    }
    expected, best_y = [], -math.inf
    for x, y in sorted(years, reverse=True):
        if y > best_y:
            expected.append((x, y))
            best_y = y
    assert len(expected) > 1
    for strategy in get_args(Strategy):
        plan = solved(case, strategy)
        found = [tuple(variant.results.values()) for variant in plan.pareto]
        np.testing.assert_allclose(found, expected, atol=0.01)
        assert plan.search.cut_off > 0
        assert plan.proof.optimal


def test_the_strategies_order_the_choices_as_named():
    case = random_case(0)
    assert solved(case, "own-first").search.order[0] == "block A-N"
    assert solved(case, "coordination-first").search.order[-1] == "block A-N"
    assert solved(case, "mixed").search.trial_visits > 0


@pytest.mark.parametrize("columns", [1, 2, 3, 4])
def test_undominated_rows_by_definition(columns):
    points = np.random.default_rng(columns).integers(0, 6, (60, columns)).astype(float)
    found = sorted(map(tuple, points[undominated(points)]))
    assert found == sorted(pareto_by_definition(set(map(tuple, points))))


def test_the_compromise_shares_the_gains_whatever_their_scale():
    assert compromise(np.array([[0, 1000.0], [3, 900], [6, 550], [9, 200], [10, 0]])) == 2


def test_running_out_of_time_gives_what_was_found_and_a_bound():
    case, ticks = random_case(0), itertools.count()
    effort = Effort(PlanningSettings(time_limit_s=40), clock=lambda: next(ticks))
    plan = best_plans(Railway(case, SETTINGS), "coordination-first", effort)
    assert not plan.search.complete
    assert not plan.proof.optimal
    assert plan.proof.bound > solved(case).proof.bound


def test_a_season_with_no_cars_costs_only_keeping_open():
    plan = solved(replace(CASE, demand=[Demand("coal", "year", 0)]))
    assert plan.pareto[0].results["X"] == pytest.approx(-365 * (0.55 * (900 + 980) + 3 * 80))


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (changed(CASE, "stations", "A", area="Z"), "stations row 1: area 'Z'"),
        (changed(CASE, "flows", "coal", fleet="flat"), "flows row 1: fleet 'flat'"),
        (changed(CASE, "blocks", "A-C", stations=("A", "C")), "no link between A and C"),
        (replace(CASE, borders=CASE.borders[:1]), "meet at N, so it must be in the borders"),
        (replace(CASE, norms=CASE.norms[2:]), "need a common norm"),
        (replace(CASE, norms=CASE.norms[:3]), "'Y' has no train in the norms"),
        (replace(CASE, seasons=[]), "seasons table is empty"),
    ],
)
def test_a_bad_case_is_named(case, cause):
    with pytest.raises(InputError, match=cause):
        Railway(case, SETTINGS)
