"""`railmon plan admit`: which shipping requests to accept."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

import click
from msgspec import json

from railmon.cli.options import with_case_options, with_optional_network, with_settings
from railmon.cli.output.plan_printing import Cell, Printer
from railmon.cli.plan_running import searching, time_limit_option, with_printer
from railmon.inputs.documents.atomic import write_atomically
from railmon.inputs.documents.case_file import CaseFile
from railmon.inputs.documents.network_file import write_network
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted
from railmon.planning.admission.case import (
    AdmissionCase,
    AdmissionPlan,
    CarryOver,
    Criterion,
    Request,
)

_LONGEST_ROUTE = 8  # stations printed in full


@click.command("admit", short_help="Accept, divert or defer shipping requests.")
@click.argument("case")
@click.option(
    "--criterion",
    type=click.Choice(get_args(Criterion)),
    default="cars",
    show_default=True,
    help="What to get the most of.",
)
@click.option("--in-order", is_flag=True, help="Take requests in order of arrival instead.")
@click.option("--carry-in", metavar="FILE", help="Last period's carry-over, which queues first.")
@click.option("--carry-over", type=Path, metavar="FILE", help="Write the deferred requests here.")
@click.option("--flows", metavar="NET", help="Write the network here, with the accepted flows.")
@time_limit_option
@with_optional_network
@with_printer
@with_case_options
@with_settings
def command(
    case: str,
    criterion: Criterion,
    in_order: bool,
    carry_in: str | None,
    carry_over: Path | None,
    flows: str | None,
    time_limit: float | None,
    network: Network | None,
    printer: Printer,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Accept, divert or defer shipping requests, within the network's capacity.

    CASE is a TOML or JSON file, or a folder of CSV tables. --network replaces its network.
    """
    from railmon.planning.admission import explain
    from railmon.planning.admission.problem import Problem
    from railmon.planning.admission.solve import best_plan, in_order_plan

    file = CaseFile(case, AdmissionCase, read_options)
    carried = [CaseFile(carry_in, CarryOver, read_options)] if carry_in else []
    with file.placing_errors():
        network = network or _own_network(file.case)
    stations = network.tables.stations
    requests = [
        *(row for one in carried for row in one.find_stations(stations, "requests").requests),
        *file.find_stations(stations, "requests").requests,
    ]
    if not file.case.requests:
        printer.terminal.warn(f"{case}: the case has no requests")
    with file.placing_errors(*carried), searching(settings, time_limit, printer.terminal) as effort:
        problem = Problem(network, requests, file.case.days, criterion, settings.planning)
        plan = in_order_plan(problem) if in_order else best_plan(problem, effort)
    if carry_over:
        carry_over.parent.mkdir(parents=True, exist_ok=True)
        document = json.format(json.encode(explain.carry_over(problem, plan)))
        write_atomically(carry_over, document + b"\n")
    if flows:
        write_network(explain.with_planned_flows(problem, plan), flows)
    printer.show(plan, _table(plan, requests), lambda: _describe(plan, printer))
    printer.warn_unless_optimal(plan.proof)


def _own_network(case: AdmissionCase) -> Network:
    if case.network is None:
        raise InputError("the case has no network; add one, or give --network")
    return Network(case.network)


def _table(plan: AdmissionPlan, requests: Sequence[Request]) -> Iterator[Sequence[Cell]]:
    yield "id", "origin", "destination", "cars", "decision", "km", "route", "reason"
    answers: dict[str, Sequence[Cell]] = {
        deferral.id: ("deferred", None, "", deferral.reason) for deferral in plan.deferrals
    }
    for accepted in plan.accepted:
        decision = "detour" if accepted.detour else "accepted"
        answers[accepted.id] = decision, accepted.km, " > ".join(accepted.route), ""
    for request in requests:
        yield request.id, request.origin, request.destination, request.cars, *answers[request.id]


def _describe(plan: AdmissionPlan, printer: Printer) -> None:
    way = "In order of arrival" if plan.in_order else "Best selection found"
    printer.say(
        f"{way}: {plan.value:,.10g} {plan.criterion}, with "
        f"{counted(len(plan.accepted), 'request')} accepted and {len(plan.deferred)} deferred."
    )
    printer.proof(plan.proof)
    if not plan.in_order:
        gain = f" ({plan.value / plan.in_order_value - 1:+.1%})" if plan.in_order_value else ""
        printer.say(
            f"Order of arrival gives {plan.in_order_value:,.10g}; this adds "
            f"{plan.value - plan.in_order_value:,.10g}{gain}."
        )
    accepted = (
        (a.id, a.cars, round(a.km), round(a.detour_km) if a.detour else None, _route_text(a.route))
        for a in plan.accepted
    )
    printer.table(("Accepted", "Cars", "km", "Detour km", "Route"), accepted)
    printer.table(("Deferred", "Why"), ((d.id, d.reason) for d in plan.deferrals))
    printer.limits("Limits that bind, in cars", plan.binding)


def _route_text(route: list[str]) -> str:
    if len(route) > _LONGEST_ROUTE:
        route = [*route[:3], f"({len(route) - 6} more)", *route[-3:]]
    return " → ".join(route)
