"""`railmon record`: save the Kafka topics as a log."""

import asyncio
from collections.abc import AsyncIterator

import click

from railmon.cli.kafka_options import with_broker
from railmon.cli.options import with_optional_network, with_settings
from railmon.cli.output.terminal import Terminal
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.record import recorded_events
from railmon.streams.recording import open_recording
from railmon.streams.stopping import until_stopped


@click.command("record")
@with_broker
@click.option(
    "--output",
    metavar="LOG",
    required=True,
    type=click.Path(dir_okay=False, allow_dash=True),
    help="The log to write. A name in .gz is compressed, and - is standard output.",
)
@click.option("--follow", is_flag=True, help="Go on recording until interrupted.")
@with_optional_network
@with_settings
def command(
    broker: str, output: str, follow: bool, network: Network | None, settings: Settings
) -> None:
    """Save the events as the workers took them, ticks included, from the oldest kept until now.

    Replaying the log with the workers' network and settings gives their alerts and advice.
    """
    cluster = Broker(broker, settings.kafka)
    cluster.reach_blocking()
    batches = recorded_events(cluster, network, settings, follow)
    asyncio.run(until_stopped(_write(batches, output)))


async def _write(batches: AsyncIterator[list[Event]], output: str) -> None:
    """The file is opened late, so that a wrong prefix does not empty an earlier recording."""
    terminal = Terminal()
    events = await anext(batches, None)
    with open_recording(output) as recording:
        try:
            while events is not None:
                recording.write(events)
                recording.flush()
                terminal.progress(f"{recording.events:,} events recorded")
                events = await anext(batches, None)
        finally:
            terminal.warn(f"Recorded {counted(recording.events, 'event')}.")
