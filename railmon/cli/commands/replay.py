"""`railmon replay`: run recorded logs through the monitor."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from railmon.cli.delivery_options import delivery_options
from railmon.cli.durations import Duration
from railmon.cli.learned_option import with_learned
from railmon.cli.options import (
    with_language,
    with_optional_network,
    with_read_options,
    with_settings,
)
from railmon.cli.replay_job import ReplayJob, run_replay
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError

_FILE = click.Path(dir_okay=False, path_type=Path)

with_json = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON Lines, not a timeline."
)
with_report = click.option("--report", type=_FILE, help="Write an HTML page for reviewing the run.")


@click.command("replay")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@with_optional_network
@click.option("--save-network", type=_FILE, help="Without --network: keep the drafted network.")
@with_json
@click.option("--snapshot-every", type=Duration(), help="Add a snapshot this often, such as 30m.")
@click.option("--until", metavar="TIME", help="Stop at this time; local, if it has no offset.")
@with_report
@click.option("--metrics", type=_FILE, help="Write the final metrics in Prometheus's format.")
@click.option("--rejects", type=_FILE, help="Keep every rejected line, with its place and cause.")
@click.option("--strict", is_flag=True, help="Stop at the first rejected line, with status 2.")
@click.option("--save-state", type=_FILE, help="Save the final state, for --resume or --learned.")
@click.option("--resume", type=_FILE, help="Go on from a saved state.")
@click.option("--single-process", is_flag=True, hidden=True, expose_value=False)  # it always is
@with_learned
@with_read_options
@with_language
@with_settings
@click.option("--notify", is_flag=True, help="Really send the alerts. Without it, nobody is told.")
@delivery_options
def command(until: str | None, save_network: Path | None, **options: Any) -> None:
    """Run recorded logs through the monitor, merged by time.

    A LOG may be gzipped, and - is standard input. Without --network, one is drafted from the logs.
    """
    if options["network"] is None:
        _draft(options, save_network)
    elif save_network:
        raise InputError("--save-network keeps a drafted network, so leave out --network")
    job = ReplayJob(**options)
    if until is not None:
        try:
            job.until = Values(options["read_options"].for_network(job.network)).time(until)
        except InputError as error:
            raise InputError(f"--until: {error}") from None
    delivery = job.settings.delivery
    if (delivery.alertmanager or delivery.webhook_url) and not job.notify:
        click.echo("A replay notifies nobody unless you add --notify.", err=True)
    run_replay(job)


def _draft(options: dict[str, Any], save_to: Path | None) -> None:
    from railmon.cli.drafted_network import drafted_network, rereadable

    if options["resume"]:
        raise InputError("--resume needs the --network that the state was saved with")
    if save_to and save_to.exists():
        raise InputError(f"{save_to}: --save-network would overwrite it, with any corrections")
    stack = click.get_current_context().with_resource(ExitStack())
    logs = options["logs"] = rereadable(options["logs"], stack)
    options["network"] = drafted_network(
        logs, options["settings"], options["read_options"], save_to
    )
