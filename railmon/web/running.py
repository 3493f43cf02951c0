"""Runs a server and its background jobs until it is told to stop."""

import asyncio
import logging
import sys
from collections.abc import Callable, Coroutine, Iterable, Iterator
from functools import lru_cache, partial
from itertools import count
from typing import Any, TypeAlias

from aiohttp import web
from aiohttp.http import HttpProcessingError

from railmon.model.errors import InputError
from railmon.streams.stopping import on_hangup, until_stopped
from railmon.web.access import Access

log = logging.getLogger(__name__)

_REMEMBERED_REMARKS = 1000

Job: TypeAlias = Callable[[], Coroutine[Any, Any, None]]


def run_server(
    access: Access,
    routes: Iterable[web.AbstractRouteDef],
    port: int,
    jobs: Iterable[Job],
    reload: Job | None = None,
) -> None:
    """Returns after SIGTERM or Ctrl-C. A job that fails stops the server, and is raised here.

    `reload` runs on SIGHUP, and raises InputError or OSError if it leaves things as they were.
    """
    handler = logging.StreamHandler()
    handler.addFilter(_is_no_repeat)
    logging.basicConfig(format="%(asctime)s %(message)s", handlers=[handler])
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    app = access.application()
    app.add_routes(routes)
    asyncio.run(until_stopped(_run(access, app, port, jobs, reload)))


async def _reload_when(hangup: asyncio.Event, reload: Job) -> None:
    while await hangup.wait():
        hangup.clear()
        try:
            await reload()
        except (InputError, OSError) as error:
            log.error("not reloaded, so the old network and settings hold: %s", error)
        else:
            log.warning("reloaded the network, the settings and the tokens")


async def _run(
    access: Access, app: web.Application, port: int, jobs: Iterable[Job], reload: Job | None
) -> None:
    if reload:
        on_hangup((hangup := asyncio.Event()).set)
        jobs = [*jobs, partial(_reload_when, hangup, reload)]
    async with access.listening(app, port) as url:
        print(f"railmon: the board is at {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
        tasks = [asyncio.create_task(job()) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()


@lru_cache(_REMEMBERED_REMARKS)
def _times_said(message: str) -> Iterator[int]:
    return count()


def _is_no_repeat(record: logging.LogRecord) -> bool:
    """A reader's remark on a table's columns, say, would come again with each part of a feed."""
    return not (record.name.startswith("railmon.inputs") and next(_times_said(record.getMessage())))


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request gets its 400; it needs no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError)
