"""`railmon simulate`: write the default scenario's network and log."""

from pathlib import Path

import click

from railmon.simulation.demo import demo_traffic
from railmon.simulation.output import write_scenario


@click.command("simulate")
@click.option(
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for network.toml and events.jsonl.",
)
@click.option("--seed", default=1, show_default=True, help="The same seed gives the same log.")
@click.option(
    "--days", type=click.IntRange(1, 3660), default=1, show_default=True, help="Days of traffic."
)
def command(output: Path, seed: int, days: int) -> None:
    """Generate an invented railway and its traffic, with a surge and a closure on the first day."""
    written = write_scenario(*demo_traffic(seed, days), output)
    click.echo(f"Wrote {written.network} and {written.log} ({written.events:,} simulated events).")
