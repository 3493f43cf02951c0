"""`railmon plan line`: the year's operating plan of lightly used lines across borders."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import get_args

import click

from railmon.cli.options import with_case_options, with_settings
from railmon.cli.output.plan_drawing import pareto_diagram, pareto_sketch, write_drawing
from railmon.cli.output.plan_printing import Cell, Printer
from railmon.cli.plan_running import searching, time_limit_option, with_printer
from railmon.inputs.documents.case_file import CaseFile
from railmon.inputs.opening.options import ReadOptions
from railmon.model.settings import Settings
from railmon.model.words import counted
from railmon.planning.line.case import LineCase
from railmon.planning.line.plan import Itinerary, LinePlan, SeasonPlan, Strategy


@click.command("line", short_help="Plan a year for lightly used lines across borders.")
@click.argument("case")
@click.option(
    "--strategy",
    type=click.Choice(get_args(Strategy)),
    default="mixed",
    show_default=True,
    help="The order of the search. All give the same plan.",
)
@click.option("--diagram", type=Path, metavar="FILE.svg", help="Draw the Pareto set here.")
@time_limit_option
@with_printer
@with_case_options
@with_settings
def command(
    case: str,
    strategy: Strategy,
    diagram: Path | None,
    time_limit: float | None,
    printer: Printer,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Plan a year for several administrations, and propose a compromise.

    CASE is a TOML or JSON file, or a folder of CSV tables.
    """
    from railmon.planning.line.railway import Railway
    from railmon.planning.line.solve import best_plans

    file = CaseFile(case, LineCase, read_options)
    tables = ("links", "flows", "borders", "blocks", "route_rules")
    loaded = file.find_stations(file.case.stations, *tables)
    with file.placing_errors(), searching(settings, time_limit, printer.terminal) as effort:
        plan = best_plans(Railway(loaded, settings), strategy, effort)
    if diagram:
        write_drawing(diagram, pareto_diagram(plan))
    printer.show(plan, _table(plan), lambda: _describe(plan, printer))
    printer.warn_unless_optimal(plan.proof)


def _table(plan: LinePlan) -> Iterator[Sequence[Cell]]:
    first = plan.pareto[0]
    borders = (f"trains at {border}" for border in first.agreement.handovers)
    yield "variant", "compromise", *first.results, "common_norm", *borders, "international_blocks"
    for number, variant in enumerate(plan.pareto):
        agreement = variant.agreement
        blocks = sorted({block for way in agreement.flows.values() for block in way.blocks})
        yield (
            number,
            number == plan.compromise,
            *variant.results.values(),
            agreement.common_norm,
            *agreement.handovers.values(),
            ", ".join(blocks),
        )


def _describe(plan: LinePlan, printer: Printer) -> None:
    say, search, chosen = printer.say, plan.search, plan.pareto[plan.compromise]
    if plan.note:
        say(plan.note)
    say(
        f"The Pareto set has {counted(len(plan.pareto), 'variant')}. The {search.strategy} search "
        f"visited {search.visited:,} partial and whole variants of {search.variants:,}, and cut "
        f"off {search.cut_off:,} groups."
    )
    printer.proof(plan.proof, "The greatest sum of results")
    for line in pareto_sketch(plan):
        say(line)
    _describe_results(plan, printer)
    say()
    say("The compromise, agreed for the year")
    agreement = chosen.agreement
    if agreement.common_norm:
        say(f"Common train norm: {agreement.common_norm}")
    printer.table(("Border", "Trains a day, each way"), agreement.handovers.items())
    printer.table(("Flow", "Route", "International blocks"), _ways(agreement.flows))
    for season in chosen.seasons:
        _describe_season(season, printer)
    printer.limits("Limits that are 95% used or more", plan.binding)


def _describe_results(plan: LinePlan, printer: Printer) -> None:
    owners = list(plan.pareto[0].results)
    notable = {"Compromise": plan.pareto[plan.compromise].results}
    results = [variant.results for variant in plan.pareto]
    notable["Greatest sum"] = max(results, key=lambda result: sum(result.values()))
    for owner in owners:
        notable[f"Best for {owner}"] = max(results, key=itemgetter(owner))
    rows = (
        _rounded(name, *result.values(), sum(result.values())) for name, result in notable.items()
    )
    printer.table(("Result for the year", *owners, "Sum"), rows)
    accounts = (
        _rounded(a.administration, a.revenue, a.r1, a.r2, a.r3, a.r4, a.r5) for a in plan.accounts
    )
    header = "Compromise,Revenue,R1 keeping open,R2 standing,R3 running,R4 flows,R5 occupation"
    printer.table(header.split(","), accounts)


def _rounded(name: str, *amounts: float) -> list[Cell]:
    return [name, *(round(amount) for amount in amounts)]


def _ways(ways: dict[str, Itinerary]) -> Iterator[Sequence[Cell]]:
    return ((flow, " → ".join(way.route), ", ".join(way.blocks)) for flow, way in ways.items())


def _describe_season(season: SeasonPlan, printer: Printer) -> None:
    printer.say()
    printer.say(f"Own choices in {season.season}")
    printer.table(("Domestic block", "Norm"), season.blocks.items())
    printer.table(("Domestic flow", "Route", ""), _ways(season.routes))
    stations = ((s.id, s.hours.replace("_", " "), s.crews, s.shunters) for s in season.stations)
    printer.table(("Station", "Hours", "Crews", "Shunters"), stations)
    sections = (
        (f"{s.start}-{s.end}", s.hours.replace("_", " "), s.local_trains, s.norm or "")
        for s in season.sections
    )
    printer.table(("Section", "Hours", "Local trains", "Norm"), sections)
