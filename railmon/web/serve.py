"""`railmon serve`: the live monitor with its sources, its board and its metrics."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from threading import Thread

from aiohttp import web
from msgspec import Struct
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from railmon.engine.warm_up import warm_up
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import STDIN, is_pipe
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.streams.serve.feed_reader import FeedReader
from railmon.streams.serve.follow import Follower
from railmon.streams.serve.journal import Journal, JournalError
from railmon.streams.serve.live import Arrivals, LiveMonitor, Receipt
from railmon.streams.serve.pipe import PipeFollower
from railmon.streams.serve.poll import Poller
from railmon.streams.serve.recovery import check_railway, rewind
from railmon.web.access import Access
from railmon.web.board import Board, Status
from railmon.web.metrics import PipelineStats, make_registry
from railmon.web.running import Job, run_server

log = logging.getLogger(__name__)

_FOLLOW_S = 0.2
_RETRY_S = 2


class ServeOptions(Struct, kw_only=True):
    host: str
    port: int
    state: Path | None
    follow: Sequence[Path]
    digitraffic: bool
    read_options: ReadOptions
    learned: bytes | None
    replace_network: bool
    rewind: bool
    rewind_to: datetime | None
    load_again: Callable[[], tuple[Network, Settings]]


def serve(network: Network, settings: Settings, options: ServeOptions) -> None:
    """Run until stopped, and leave a checkpoint."""
    access = Access(settings.serve, options.host)
    with ExitStack() as stack:
        journal = stack.enter_context(closing(Journal(options.state)))
        check_railway(journal, network, options.replace_network)
        if options.rewind or options.rewind_to:
            rewind(journal, settings, options.rewind_to)
        Thread(target=warm_up, name="railmon-warm-up", daemon=True).start()
        live = stack.enter_context(
            closing(LiveMonitor(network, settings, journal, options.learned))
        )
        service = Service(live)
        board = Board(network, settings, service, FeedReader("posts", live, options.read_options))

        async def reload() -> None:
            network, settings = await asyncio.to_thread(options.load_again)
            Access(settings.serve, options.host)  # so that bad tokens, too, change nothing
            await asyncio.to_thread(live.reload, network, settings)
            access.reload(settings.serve)
            board.reload(network, settings)

        jobs: list[Job] = [service.keep_time, board.keep_watching]
        for path in dict.fromkeys(options.follow):
            piped = str(path) == STDIN or (path.exists() and is_pipe(path))
            follower = (PipeFollower if piped else Follower)(path, live, options.read_options)
            stack.callback(follower.close)
            jobs.append(partial(service.follow, follower))
        if options.digitraffic:
            jobs.append(partial(service.poll, Poller(live)))
        routes = [*board.routes(), web.get("/metrics", service.metrics)]
        run_server(access, routes, options.port, jobs, reload)


class Service:
    """The live monitor as the board's source, with the jobs that feed it."""

    takes_feed = True

    def __init__(self, live: LiveMonitor) -> None:
        self._live = live
        self._pipeline = PipelineStats(delivery=live.owed.stats)
        self._registry = make_registry(partial(live.snapshot, trains=False), self._pipeline)
        self._troubles: dict[object, str] = {}  # by source

    @property
    def _source_trouble(self) -> str | None:
        return "; ".join(self._troubles.values()) or None

    def status(self) -> Status:
        heard_s = self._live.heard_s
        return Status(
            revision=self._live.revision,
            healthy=self._live.trouble is None,
            silent_s=None if heard_s is None else max(0, time.time() - heard_s),
            trouble=self._live.trouble,
            feed_trouble=self._source_trouble,
        )

    def snapshot(self) -> Snapshot:
        return self._live.snapshot()

    def state(self) -> bytes:
        return self._live.state()

    def take(self, arrivals: Arrivals) -> Receipt:
        return self._live.take(arrivals)

    async def metrics(self, request: web.Request) -> web.Response:
        self._pipeline.ready = self._live.trouble is None
        self._pipeline.last_received_s = self._live.heard_s
        self._pipeline.sources_failing = len(self._troubles)
        self._pipeline.source_clocks_s = dict(self._live.source_clocks_s)
        self._pipeline.dead_letters = self._live.dead_letters
        body = await asyncio.to_thread(generate_latest, self._registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def keep_time(self) -> None:
        while True:
            await asyncio.sleep(1)
            with suppress(JournalError):  # the live monitor reports it
                await asyncio.to_thread(self._live.keep_time, self._source_trouble)

    async def follow(self, follower: Follower | PipeFollower) -> None:
        while True:
            pause_s: float = _RETRY_S
            with self._reporting(follower):
                pause_s = 0 if await asyncio.to_thread(follower.step) else _FOLLOW_S
            await asyncio.sleep(pause_s)

    async def poll(self, poller: Poller) -> None:
        while True:
            with self._reporting(poller):
                await poller.poll()
            await asyncio.sleep(poller.pause_s)

    @contextmanager
    def _reporting(self, job: object) -> Iterator[None]:
        """A job outlasts a fault outside railmon. The board shows it, and the log says it once."""
        try:
            yield
        except JournalError:
            pass  # no fault of the source's
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            if self._troubles.get(job) != cause:
                log.warning("%s; trying again", cause)
            self._troubles[job] = cause
        else:
            self._troubles.pop(job, None)
