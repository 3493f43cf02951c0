"""`railmon reroute`: route the surplus cars of a case."""

import click
from msgspec import json

from railmon.cli.options import with_case_options, with_settings
from railmon.cli.output.terminal import Terminal
from railmon.inputs.documents.case_file import CaseFile
from railmon.inputs.opening.options import ReadOptions
from railmon.model.settings import Settings
from railmon.planning.reroute.case import Answer, Move, RerouteCase, solve_case
from railmon.planning.reroute.problem import Plan


@click.command("reroute")
@click.argument("case")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@with_case_options
@with_settings
def command(case: str, as_json: bool, read_options: ReadOptions, settings: Settings) -> None:
    """Route surplus cars at the least cost, on the capacity that regular groups leave.

    CASE is a TOML or JSON file, or a folder of CSV tables, with a network and its groups of cars.
    """
    file = CaseFile(case, RerouteCase, read_options)
    loaded = file.find_stations(file.case.network.stations, "groups")
    terminal = Terminal()

    def report(plan: Plan) -> None:
        terminal.progress(f"Searching: best {plan.total_cost:.10g}, bound {plan.bound:.10g}")

    try:
        with file.placing_errors():
            answer = solve_case(loaded, settings, report)
    finally:
        terminal.clear()
    if as_json:
        terminal.write(json.encode(answer) + b"\n")
    else:
        _describe(answer, terminal)
    if not answer.optimal:
        terminal.warn(
            f"railmon: this plan is not proven optimal, and none costs less than {answer.bound:g}; "
            "raise flows.max_variables or flows.max_nodes, or round the case's times"
        )


def _describe(answer: Answer, terminal: Terminal) -> None:
    cost = answer.cost
    proof = "optimal" if answer.optimal else "not proven optimal"
    terminal.say(f"Total cost {answer.total_cost:.10g} ({proof})")
    terminal.say(f"  J1 running regular groups    {cost.j1:>12.10g}")
    terminal.say(f"  J2 holding regular groups    {cost.j2:>12.10g}")
    terminal.say(f"  J3 surplus waiting to leave  {cost.j3:>12.10g}")
    terminal.say(f"  J4 surplus on its way        {cost.j4:>12.10g}")
    terminal.say()
    terminal.say("  Leave  Arrive   Cars  Kind     Route (times in minutes)")
    for move in answer.moves:
        kind = "regular" if move.regular else "surplus"
        lead = f"{move.depart_min:>7g} {move.arrive_min:>7g} {move.cars:>6}  {kind}  "
        terminal.say(_route_text(move), lead=lead)


def _route_text(move: Move) -> str:
    verb = "held" if move.regular else "waits"
    waits = [
        f"{verb} {minutes:g} at {station}"
        for station, minutes in zip(move.route, move.waits_min, strict=False)
        if minutes
    ]
    return ", ".join([" → ".join(move.route), *waits])
