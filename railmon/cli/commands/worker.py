"""`railmon worker`: monitor live on Kafka."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from threading import Thread
from typing import Any

import click

from railmon.cli.delivery_options import delivery_options
from railmon.cli.kafka_options import with_broker
from railmon.cli.learned_option import with_learned
from railmon.cli.options import with_language, with_network, with_settings
from railmon.cli.server_options import reloader, with_host, with_recovery
from railmon.engine.monitor import Monitor
from railmon.engine.warm_up import warm_up
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.kafka.entrance import Start
from railmon.streams.kafka.log_format import log_as_json
from railmon.streams.kafka.worker import Worker
from railmon.streams.stopping import on_hangup, until_stopped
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
@with_recovery
@with_language
@with_settings
@delivery_options
def command(
    network: Network, broker: str, port: int | None, host: str, settings: Settings, **flags: Any
) -> None:
    """Monitor live on Kafka. Workers with the same broker and prefix share the areas out.

    It logs JSON Lines to standard error, stops cleanly on SIGTERM, and reads the network and the
    settings again on SIGHUP.
    """
    access, start = Access(settings.serve, host), Start(**flags)
    worker = Worker(network, settings, broker, start)
    if start.learned:
        Monitor(network, settings).learn_from(start.learned)  # refuses another railway's state
    log_as_json()
    Thread(target=warm_up, daemon=True).start()
    try:
        asyncio.run(until_stopped(_serve(worker, access, port, reloader())))
    except (InputError, OSError):
        raise
    except Exception:
        _log.exception("stopping on an unexpected error; no event has been skipped")
        raise SystemExit(70) from None
    _log.info("stopped")


async def _serve(
    worker: Worker, access: Access, port: int | None, load: Callable[[], tuple[Network, Settings]]
) -> None:
    async with AsyncExitStack() as stack:

        async def listen(port: int) -> str:
            app = access.application()
            add_worker_pages(app, worker)
            return await stack.enter_async_context(access.listening(app, port))

        reloading = asyncio.create_task(_reload_on_hangups(worker, access, load))
        stack.callback(reloading.cancel)
        try:
            url = await listen(_USUAL_PORT if port is None else port)
        except InputError:
            if port is not None:
                raise
            url = await listen(0)
        _log.info("metrics are at %smetrics", url)
        await worker.run()


async def _reload_on_hangups(
    worker: Worker, access: Access, load: Callable[[], tuple[Network, Settings]]
) -> None:
    asked = asyncio.Event()
    on_hangup(asked.set)
    while await asked.wait():
        asked.clear()
        try:
            network, settings = await asyncio.to_thread(load)
            await worker.check_files(network, settings)
            access.reload(settings.serve)
        except (InputError, OSError) as error:
            _log.error("keeping the old network and settings: %s", error)
        else:
            worker.reload(network, settings)
