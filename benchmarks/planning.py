"""The planning commands at size: `python -m benchmarks.planning [formation] [admit] [line]`.

Each search has the default time limit, and stops at a gap of 0.5%. Times include setting up and
checking the plan, and leave out generating the case.
"""

import argparse
import time
from pathlib import Path
from typing import get_args

from benchmarks.networks import generated_graph, russian_graph
from benchmarks.planning_cases import admission_case, formation_case
from railmon.inputs.documents.loading import load_document
from railmon.model.errors import InfeasibleError
from railmon.model.settings import Settings
from railmon.model.settings.planning import PlanningSettings
from railmon.planning.admission import problem as admission
from railmon.planning.admission import solve as admit
from railmon.planning.admission.case import Criterion
from railmon.planning.effort import Effort
from railmon.planning.formation.problem import Problem
from railmon.planning.formation.solve import best_plan
from railmon.planning.line.case import LineCase
from railmon.planning.line.plan import Strategy
from railmon.planning.line.railway import Railway
from railmon.planning.line.solve import best_plans

LINE = Path(__file__).parent.parent / "config" / "examples" / "line.toml"
SETTINGS = PlanningSettings(gap=0.005)
FORMATION_CASES = {
    "line": {"shape": "line"},
    "network": {"shape": "network"},
    "line, constant accumulation": {"shape": "line", "constant": True},
    "line, block limits": {"shape": "line", "limits": "blocks"},
    "line, block and sorting limits": {"shape": "line", "limits": "both"},
    "line, thin flows": {"shape": "line", "thin": True},
}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def formation(options, clock):
    header("30 yards", "Car-hours", "Gap", "Seconds", "γ rule", "Its gap", "Saving on the rule")
    for name, shape in FORMATION_CASES.items():
        if options.only not in name:
            continue
        case, started = formation_case(options.seed, **shape), clock()
        plan = best_plan(Problem(case, SETTINGS), Effort(SETTINGS, clock=clock))
        seconds = clock() - started
        try:
            rule = best_plan(Problem(case, SETTINGS, by_rule=True), Effort(SETTINGS, clock=clock))
            saving = 1 - plan.car_hours / rule.car_hours
            against = f"{rule.car_hours:,.0f}", f"{rule.proof.gap:.2%}", f"{saving:.1%}"
        except InfeasibleError:
            against = "no plan within the limits", "", ""
        row(name, f"{plan.car_hours:,.0f}", f"{plan.proof.gap:.2%}", f"{seconds:.0f}", *against)


def admission_at_size(options, clock):
    graph, seed = russian_graph(), options.seed
    network, requests = admission_case(seed, graph or generated_graph(8400, seed))
    title = f"5,000 requests, {'Russian' if graph else 'generated'} graph"
    header(title, "Value", "Gap", "Seconds", "Accepted", "Gain on order of arrival")
    for criterion in get_args(Criterion):
        started, effort = clock(), Effort(SETTINGS, clock=clock)
        plan = admit.best_plan(
            admission.Problem(network, requests, 30, criterion, SETTINGS), effort
        )
        figures = f"{plan.value:,.0f}", f"{plan.proof.gap:.2%}", f"{clock() - started:.0f}"
        row(criterion, *figures, len(plan.accepted), f"{plan.value / plan.in_order_value - 1:.1%}")
    print(f"\nThe bound covers {plan.proof.covers}.")


def line(_options, clock):
    header("Line example", "Visited", "On trial", "Cut off", "Seconds", "Complete", "Pareto set")
    for strategy in get_args(Strategy):
        started, effort = clock(), Effort(SETTINGS, clock=clock)
        plan = best_plans(Railway(load_document(LINE, LineCase), Settings()), strategy, effort)
        count = plan.search
        counts = (f"{n:,}" for n in (count.visited, count.trial_visits, count.cut_off))
        row(strategy, *counts, f"{clock() - started:.1f}", count.complete, len(plan.pareto))
    sums = [sum(variant.results.values()) for variant in plan.pareto]
    print(f"\nThere are {count.variants:,} variants of the traffic in each season.")
    print(f"The compromise gives up {1 - sums[plan.compromise] / max(sums):.1%} of the best sum.")


def main():
    parts = {"formation": formation, "admit": admission_at_size, "line": line}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="formation cases whose names contain this")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    options = parser.parse_args()
    for part in options.parts or parts:
        parts[part](options, time.process_time if options.cpu else time.monotonic)


if __name__ == "__main__":
    main()
