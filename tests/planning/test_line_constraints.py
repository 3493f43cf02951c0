"""Each constraint of `plan line` changes the answer, and is named when it leaves none."""

import pytest
from msgspec.structs import replace

from railmon.model.errors import InfeasibleError
from railmon.planning.effort import PlanCheckError
from railmon.planning.line.case import LineBlock, LineFlow, RouteRule, Shift
from railmon.planning.line.check import check_variant
from railmon.planning.line.railway import Railway
from tests.planning.two_railways import CASE, SETTINGS, changed, solved


def best(case):
    return max(solved(case).pareto, key=lambda variant: sum(variant.results.values()))


def choices(case):
    variant = best(case)
    season, way = variant.seasons[0], variant.agreement.flows["coal"]
    return {
        "route": "".join(way.route),
        "blocks": way.blocks,
        "norm": variant.agreement.common_norm,
        "trains at M": variant.agreement.handovers["M"],
        "B": season.stations[1].hours,
        "crews": season.stations[1].crews,
        "shunters": season.stations[1].shunters,
        "A-B": season.sections[0].hours,
    }


def vary(*change, case=CASE, **values):
    return changed(case, *change, **values)


SORTED = replace(CASE, blocks=[])
BUSY_YARD = vary("stations", "B", case=SORTED, shunter_options=(1, 2), shunting_min_per_car=10)
DAY_ONLY = vary("stations", "B", hours=("day",))
PAID_PATHS = vary("borders", "M", train_options=(1, 2, 3), path_day_cost=500)
BY_DAY, ALL_HOURS = "day", "round_the_clock"

# constraint: the case without it, the case with it, the choice, and its two answers
CHANGES = {
    "section trains": (CASE, vary("links", "AB", capacity=4), "A-B", BY_DAY, ALL_HOURS),
    "passenger trains": (
        vary("links", "AB", capacity=6),
        vary("links", "AB", capacity=6, passenger_trains=1),
        *("A-B", BY_DAY, ALL_HOURS),
    ),
    "allowed use": (
        vary("links", "AB", capacity=6),
        vary("links", "AB", capacity=6, allowed_use=0.6),
        *("A-B", BY_DAY, ALL_HOURS),
    ),
    "hours factor": (
        vary("links", "AB", capacity=6),
        replace(vary("links", "AB", capacity=6), shifts=[Shift("day", 0.3, 0.55, 3)]),
        *("A-B", BY_DAY, ALL_HOURS),
    ),
    "blocks per yard": (CASE, vary("stations", "A", max_blocks=0), "blocks", ("A-C",), ()),
    "cars sorted": (
        SORTED,
        vary("stations", "B", case=SORTED, max_sorted_cars=150),
        *("B", BY_DAY, ALL_HOURS),
    ),
    "transit trains": (CASE, vary("stations", "B", max_transit_trains=3), "B", BY_DAY, ALL_HOURS),
    "train mass": (CASE, vary("links", "CM", max_mass_t=3000), "norm", "heavy", "light"),
    "train length": (CASE, vary("links", "CM", max_length_m=800), "norm", "heavy", "light"),
    "locomotives": (CASE, vary("administrations", "X", locomotives=1.3), "A-B", BY_DAY, ALL_HOURS),
    "shunters": (
        BUSY_YARD,
        vary("administrations", "X", case=BUSY_YARD, shunters=4),
        *("B", BY_DAY, ALL_HOURS),
    ),
    "shunting work": (
        vary("stations", "B", case=BUSY_YARD, shunting_min_per_car=2),
        BUSY_YARD,
        *("shunters", 1, 2),
    ),
    "inspection": (
        DAY_ONLY,
        vary("stations", "B", case=DAY_ONLY, inspection_min=400),
        "crews",
        1,
        2,
    ),
    "cars": (CASE, vary("fleets", "open", cars=275), "A-B", BY_DAY, ALL_HOURS),
    "legal term": (CASE, vary("flows", "coal", term_days=2.75), "A-B", BY_DAY, ALL_HOURS),
    "least block size": (CASE, vary("blocks", "A-C", min_cars_per_day=101), "blocks", ("A-C",), ()),
    "trains handed over": (
        vary("flows", "coal", case=PAID_PATHS, cars_per_day=95),
        vary("flows", "coal", case=PAID_PATHS, cars_per_day=105),
        *("trains at M", 2, 3),
    ),
    "closed border": (CASE, vary("borders", "M", train_options=(0,)), "route", "ABMC", "ABNC"),
    "goods": (
        CASE,
        replace(CASE, route_rules=[RouteRule("r", goods="coal", via=("N",))]),
        *("route", "ABMC", "ABNC"),
    ),
    "car type": (
        replace(CASE, route_rules=[RouteRule("r", car_type="tank", avoid=("M",))]),
        replace(CASE, route_rules=[RouteRule("r", car_type="open", avoid=("M",))]),
        *("route", "ABMC", "ABNC"),
    ),
}


@pytest.mark.parametrize("constraint", CHANGES)
def test_a_constraint_changes_the_answer(constraint):
    without, within, choice, before, after = CHANGES[constraint]
    assert (choices(without)[choice], choices(within)[choice]) == (before, after)
    with pytest.raises(PlanCheckError, match=r"breaks|add up"):
        check_variant(Railway(within, SETTINGS), best(without))


def test_flows_to_one_destination_merge_unless_a_route_rule_parts_them():
    # M can take one of the flows, and N both. A rule that allows every route still parts them.
    flows = [LineFlow("coal", "B", "C", 100, "open"), LineFlow("oil", "A", "C", 50, "tank")]
    merged = vary("stations", "M", case=replace(SORTED, flows=flows), max_sorted_cars=100)
    parted = replace(merged, route_rules=[RouteRule("tanks", car_type="tank")])
    assert {way.route[-2] for way in best(merged).agreement.flows.values()} == {"N"}
    assert {way.route[-2] for way in best(parted).agreement.flows.values()} == {"M", "N"}
    with pytest.raises(PlanCheckError, match="part"):
        check_variant(Railway(merged, SETTINGS), best(parted))


def test_a_unit_train_takes_only_its_own_flow():
    flows = [*CASE.flows, LineFlow("oil", "A", "C", 50, "tank")]
    case = vary("blocks", "A-C", case=replace(CASE, flows=flows), unit_flow="coal")
    ways = best(case).agreement.flows
    assert (ways["coal"].blocks, ways["oil"].blocks) == (("A-C",), ())


def test_a_domestic_block_runs_only_in_the_season_that_fills_it():
    seasons = [
        replace(CASE.seasons[0], id=name, traffic_factor=f)
        for name, f in (("high", 1), ("low", 0.5))
    ]
    block = LineBlock("A-M", ("A", "B", "M"), min_cars_per_day=60)
    variant = best(replace(CASE, seasons=seasons, blocks=[block]))
    assert [season.blocks for season in variant.seasons] == [{"A-M": "X"}, {}]


@pytest.mark.parametrize(
    ("case", "named"),
    [
        (vary("flows", "coal", term_days=2), r"delivery days at coal in year: 2\.\d+ of 2"),
        (vary("links", "AB", capacity=1), "section trains at A-B in year: 2 of 0.85"),
        (vary("fleets", "open", cars=10), "cars at open in year"),
        (replace(CASE, route_rules=[RouteRule("r", avoid=("B",))]), "coal has no route.*rule r"),
    ],
)
def test_an_infeasible_case_names_the_constraint(case, named):
    with pytest.raises(InfeasibleError, match=named):
        solved(case)
