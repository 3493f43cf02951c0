"""`railmon plan formation`: which blocks each yard forms."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click
from msgspec import structs, to_builtins

from railmon.cli.options import with_optional_network, with_read_options, with_settings
from railmon.cli.output.plan_drawing import block_diagram, block_sketch, write_drawing, yard_order
from railmon.cli.output.plan_printing import Cell, Printer
from railmon.cli.output.rejections import Rejections
from railmon.cli.output.terminal import Terminal
from railmon.cli.plan_running import searching, time_limit_option, with_printer
from railmon.inputs.documents.case_file import CaseFile
from railmon.inputs.documents.loading import read_data
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Station
from railmon.model.words import counted, listed
from railmon.planning.formation.case import FormationCase, FormationPlan, GivenBlock, GivenPlan
from railmon.planning.formation.problem import Problem
from railmon.planning.formation.recorded import RecordedFlows


@click.command("formation", short_help="Choose the blocks that each yard forms.")
@click.argument("case")
@click.option("--rule", is_flag=True, help="Plan by the γ rule instead of finding the optimum.")
@click.option("--compare", metavar="PLAN", multiple=True, help="Evaluate this plan too.")
@click.option("--log", metavar="LOG", multiple=True, help="Take the flows from this log.")
@click.option("--diagram", type=Path, metavar="FILE.svg", help="Draw the block diagram here.")
@time_limit_option
@with_optional_network
@with_printer
@with_read_options
@with_settings
def command(
    case: str,
    rule: bool,
    compare: tuple[str, ...],
    log: tuple[str, ...],
    diagram: Path | None,
    time_limit: float | None,
    network: Network | None,
    printer: Printer,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Choose the blocks that cost the fewest car-hours, within the yards' limits.

    CASE is a TOML or JSON file, or a folder of CSV tables. --network replaces its links.
    """
    from railmon.planning.formation.evaluate import evaluate_given
    from railmon.planning.formation.solve import best_plan

    file = CaseFile(case, FormationCase, read_options)
    if network:
        tables = network.tables
        file.case = structs.replace(file.case, stations=tables.stations, links=tables.links)
    stations = _stations(file.find_stations(file.case.stations, "yards"))
    loaded = file.find_stations(stations, "links", "flows", "blocks")
    with file.placing_errors():
        problem = Problem(loaded, settings.planning, rule)
    if log:
        loaded = _recorded(problem, log, network, settings, read_options, printer.terminal)
        problem = Problem(loaded, settings.planning, rule)
    if not problem.streams:
        printer.terminal.warn(f"{case}: no flow has any cars; list some, or give --log")
    if unpriced := problem.unpriced_yards():
        printer.terminal.warn(f"{case}: no saving_hours, so sorting is free, at {listed(unpriced)}")
    compared = {path: _plan_file(path, read_options) for path in compare}
    plans = _own_plans(loaded)
    plans |= {path: one.find_stations(stations, "blocks").blocks for path, one in compared.items()}
    errors = file.placing_errors(*compared.values())
    with errors, searching(settings, time_limit, printer.terminal) as effort:
        given = [evaluate_given(problem, name, blocks) for name, blocks in plans.items()]
        plan = best_plan(problem, effort)
    yards = yard_order(problem.network, problem.yards)
    if diagram:
        write_drawing(diagram, block_diagram(plan, yards))
    printer.show(
        to_builtins(plan) | {"compared": given},
        _table(plan),
        lambda: _describe(plan, given, yards, printer),
    )
    printer.warn_unless_optimal(plan.proof)


def _recorded(
    problem: Problem,
    logs: Sequence[str],
    network: Network | None,
    settings: Settings,
    options: ReadOptions,
    terminal: Terminal,
) -> FormationCase:
    flows = RecordedFlows(problem)
    rejections = Rejections(problem.network, terminal, None, strict=False)
    network = network or problem.network
    for batch in read_logs(logs, network, settings, options):
        terminal.progress("reading the log")
        flows.add(batch.events, network.timezone)
        for line in batch.unreadable:
            rejections.add(line, None)
    rejections.sum_up()
    if flows.left_out:
        names = [f"{origin}→{destination}" for origin, destination in sorted(flows.left_out)]
        cars = counted(flows.left_out.total(), "car")
        terminal.warn(f"Left out {cars} whose route is unknown or lacks two yards: {listed(names)}")
    case = flows.case()
    terminal.warn(f"Flows are the log's means over {counted(flows.days, 'day')}.")
    return case


def _stations(case: FormationCase) -> list[Station]:
    """The case's stations and yards. A yard's own name finds it too."""
    stations = {station.id: station for station in case.stations}
    for yard in case.yards:
        if yard.name or yard.id not in stations:
            stations[yard.id] = Station(yard.id, yard.name)
    return list(stations.values())


def _own_plans(case: FormationCase) -> dict[str, list[GivenBlock]]:
    plans: dict[str, list[GivenBlock]] = {}
    for block in case.blocks:
        plans.setdefault(block.plan, []).append(block)
    return plans


def _plan_file(path: str, options: ReadOptions) -> CaseFile[GivenPlan]:
    """What --json printed has many more fields, which deserve no warning."""
    printed = path.lower().endswith(".json") and "chains" in read_data(path, options)
    return CaseFile(path, GivenPlan, options, warn_unknown=not printed)


def _table(plan: FormationPlan) -> Iterator[Sequence[Cell]]:
    yield "from", "to", "cars", "schedule", "trains_per_day", "gamma", "car_hours", "destinations"
    for block in plan.blocks:
        yield *structs.astuple(block)[:-1], ", ".join(block.destinations)


def _describe(
    plan: FormationPlan, given: list[FormationPlan], yards: list[str], printer: Printer
) -> None:
    title = "best plan under the γ rule" if plan.name == "rule" else "best plan"
    printer.say(
        f"The {title} has {counted(len(plan.blocks), 'block')} and costs "
        f"{plan.car_hours:,.1f} car-hours a day: {plan.accumulation_car_hours:,.1f} of "
        f"accumulation and {plan.resorting_car_hours:,.1f} of re-sorting."
    )
    printer.proof(plan.proof)
    blocks = (
        (
            f"{block.start} → {block.end}",
            block_sketch(block, yards),
            round(block.cars, 1),
            block.schedule,
            round(block.trains_per_day, 1),
            block.gamma,
            round(block.accumulation_car_hours, 1),
            listed(block.destinations, 6),
        )
        for block in plan.blocks
    )
    printer.table(("Block", "", "Cars", "Paths", "Trains", "γ", "Car-hours", "Cars for"), blocks)
    totals = (
        (
            other.name,
            len(other.blocks),
            round(other.cars_resorted, 1),
            round(other.shunting_hours, 2),
            round(other.car_hours, 1),
            None if other is plan else round(other.car_hours - plan.car_hours, 1),
        )
        for other in (plan, *given)
    )
    header = "Plan", "Blocks", "Cars re-sorted", "Shunting hours", "Car-hours", "Extra"
    printer.table(header, totals)
    printer.limits("Limits that bind", plan.binding)
    for other in given:
        if other.broken:
            printer.limits(f"Limits that {other.name} breaks", other.broken)
