"""`railmon worker`: monitor live on Kafka."""

import asyncio
import logging
from contextlib import AsyncExitStack, closing

import click

from railmon.cli.delivery_options import delivery_options
from railmon.cli.kafka_options import with_broker
from railmon.cli.learned_option import with_learned
from railmon.cli.options import with_network, with_settings
from railmon.cli.server_options import with_host
from railmon.delivery.notifier import Notifier
from railmon.engine.monitor import Monitor
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.log_format import log_as_json
from railmon.streams.kafka.worker import Worker
from railmon.streams.stopping import until_stopped
from railmon.web.access import Access
from railmon.web.worker_pages import add_worker_pages

_USUAL_PORT = 8000
_log = logging.getLogger(__name__)


@click.command("worker")
@with_network
@with_broker
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"For /metrics, /healthz and /readyz. Default: {_USUAL_PORT} if it is free, else any.",
)
@with_host
@with_learned
@with_settings
@delivery_options
def command(
    network: Network,
    broker: str,
    port: int | None,
    host: str,
    learned: bytes | None,
    settings: Settings,
) -> None:
    """Monitor live on Kafka. Workers with the same broker and prefix share the areas out.

    It logs JSON Lines to standard error, and stops cleanly on SIGTERM.
    """
    access = Access(settings.serve, host)
    cluster = Broker(broker, settings.kafka)
    if learned:
        Monitor(network, settings).learn_from(learned)  # refuses a state of another railway
    log_as_json()
    with closing(Notifier(settings)) as notifier:
        worker = Worker(network, settings, cluster, notifier, learned)
        try:
            asyncio.run(until_stopped(_serve(worker, notifier, access, port)))
        except (InputError, OSError):
            raise
        except Exception:
            _log.exception("stopping on an unexpected error; no event has been skipped")
            raise SystemExit(70) from None
    _log.info("stopped")


async def _serve(worker: Worker, notifier: Notifier, access: Access, port: int | None) -> None:
    async with AsyncExitStack() as stack:

        async def listen(port: int) -> str:
            app = access.application()
            add_worker_pages(app, worker, notifier.stats)
            return await stack.enter_async_context(access.listening(app, port))

        try:
            url = await listen(_USUAL_PORT if port is None else port)
        except InputError:
            if port is not None:
                raise
            url = await listen(0)
        _log.info("metrics are at %smetrics", url)
        await worker.run()
