"""`railmon record`: save the Kafka topics as a log."""

import asyncio
import gzip
from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import IO

import click

from railmon.cli.kafka_options import with_broker
from railmon.cli.options import with_optional_network, with_settings
from railmon.cli.stopping import until_stopped
from railmon.cli.terminal import Terminal
from railmon.model.events import LOG_VERSION, Event, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted
from railmon.streams.decode import encode_events
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.record import recorded_events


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
    terminal, written = Terminal(), 0
    events = await anext(batches, None)
    with ExitStack() as stack:
        file: IO[bytes] | gzip.GzipFile = stack.enter_context(click.open_file(output, "wb"))
        if output.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile(fileobj=file, mode="wb", compresslevel=6))
        stack.callback(lambda: terminal.warn(f"Recorded {counted(written, 'event')}."))
        while events is not None:
            if events and not written:
                heading = Tick(events[0].time, log_version=LOG_VERSION, as_received=True)
                file.write(encode_events([heading]))
            file.write(encode_events(events))
            file.flush()
            written += len(events)
            terminal.progress(f"{written:,} events recorded")
            events = await anext(batches, None)
