"""`railmon publish`: send logs to the Kafka topics."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime

import click

from railmon.cli.kafka_options import with_broker
from railmon.cli.options import with_optional_network, with_read_options, with_settings
from railmon.cli.output.terminal import Terminal
from railmon.inputs.detect import NATIVE, detect_format
from railmon.inputs.live import Decoded, LiveDecoder, read_pipe
from railmon.inputs.logs import Batch, read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import is_pipe
from railmon.model.errors import InputError
from railmon.model.events import Event, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.publish import Publisher
from railmon.streams.kafka.topics import create_public_topics


@click.command("publish")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@with_broker
@click.option(
    "--speed",
    type=click.FloatRange(1e-3, 1e9),
    help="Keep the log's own pace, this many times as fast. Default: as fast as possible.",
)
@with_optional_network
@with_read_options
@with_settings
def command(
    logs: Sequence[str],
    broker: str,
    speed: float | None,
    network: Network | None,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Send logs of any format to the input topics, in the order in which `replay` reads them.

    Give --network or --timezone if the logs have local times. A pipe is sent on as it comes.
    """
    cluster = Broker(broker, settings.kafka)
    cluster.reach_blocking()
    create_public_topics(cluster)
    terminal, pace = Terminal(), _Pace(speed)
    sent = unreadable = 0
    with closing(Publisher(cluster)) as publisher:
        for batch in _batches(logs, network, settings, read_options):
            for line in batch.unreadable:
                terminal.warn(f"{line.place}: {line.cause}")
            unreadable += len(batch.unreadable)
            for events in pace.in_time(batch.events):
                publisher.send(events)
                sent += len(events)
                terminal.progress(f"{sent:,} events sent")
        publisher.flush()
    if unreadable and not sent:
        raise InputError("no line is an event; check the files, or give --format")
    left_out = f"; left out {counted(unreadable, 'unreadable line')}" if unreadable else ""
    terminal.say(f"Published {counted(sent, 'event')} to {cluster}{left_out}.")


def _batches(
    logs: Sequence[str], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Batch | Decoded]:
    """`read_logs` follows an open pipe of railmon's own events, but waits for the end of others."""
    if len(logs) == 1 and is_pipe(logs[0]) and detect_format(logs[0], options) != NATIVE:
        return read_pipe(logs[0], LiveDecoder(network, settings, options))
    return read_logs(logs, network, settings, options)


class _Pace:
    def __init__(self, speed: float | None) -> None:
        self._speed = speed
        self._start: tuple[datetime, float] | None = None

    def in_time(self, events: list[Event]) -> Iterator[list[Event]]:
        """The events in groups, each when it is due."""
        given = 0
        for index, event in enumerate(events if self._speed else ()):
            if (wait_s := self._wait_s(event)) > 0:
                yield events[given:index]
                given = index
                time.sleep(wait_s)
        yield events[given:]

    def _wait_s(self, event: Event) -> float:
        if not self._speed or (isinstance(event, Tick) and event.log_version):
            return 0
        first, began_s = self._start = self._start or (event.time, time.monotonic())
        return began_s + (event.time - first).total_seconds() / self._speed - time.monotonic()
