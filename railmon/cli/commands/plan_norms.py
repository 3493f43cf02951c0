"""`railmon plan norms`: what each section can take, and what that traffic needs."""

import click
from msgspec import structs

from railmon.cli.options import with_case_options, with_optional_network, with_settings
from railmon.cli.output.plan_printing import Printer
from railmon.cli.plan_running import with_printer
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.opening.options import ReadOptions
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.planning.norms import Norm, NormsPlan, section_norms


@click.command("norms")
@click.argument("case", required=False)
@with_optional_network
@with_printer
@with_case_options
@with_settings
def command(
    case: str | None,
    network: Network | None,
    printer: Printer,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Give each section's limit, trains, locomotives, crews and cars.

    CASE is a network with sections. It may be given with --network instead.
    """
    if network is None and case is not None:
        network = load_network(case, read_options)
    elif network is None or case is not None:
        raise click.UsageError("give the network once: as CASE, or with --network")
    plan = section_norms(network, settings)
    table = [Norm.__struct_fields__, *map(structs.astuple, plan.sections)]
    printer.show(plan, table, lambda: _describe(plan, printer))


def _describe(plan: NormsPlan, printer: Printer) -> None:
    printer.say("Trains are each way. A single track's limit is for both ways together.")
    header = "Section,km,Track,Limit,Trains/h,Trains/day,Locomotives,Crews,Cars,Bound by"
    rows = (
        (
            norm.id,
            round(norm.km, 1),
            "single" if norm.single_track else "double",
            norm.limit,
            round(norm.trains_per_hour, 2),
            norm.trains_per_day,
            norm.locomotives,
            norm.crews,
            norm.cars,
            norm.bound_by,
        )
        for norm in plan.sections
    )
    printer.table(header.split(","), rows)
