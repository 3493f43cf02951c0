"""The Faust app: an agent runs the areas, and a table holds the checkpoints.

Faust shares out the slots. A slot is one partition of the routed topic and of the table, and
belongs to one area. The routing step runs beside the first slot, as a service that fetches in
bulk: its records are single events, and Faust costs more per record than the engine does.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Any

import faust
from faust.types import TP
from mode import Service

from railmon.streams.kafka.area_job import AreaJob
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import Rows
from railmon.streams.kafka.clients import COMMIT_S, POLL_S, REQUEST_TIMEOUT_S
from railmon.streams.kafka.job import Job
from railmon.streams.kafka.topics import CHECKPOINT_TABLE, Topics

_HEARTBEAT_S = 1.0
_FINISH_S = 8.0
_BUFFERED_RECORDS = 64  # each may be nearly 1 MB
_log = logging.getLogger(__name__)


def make_app(broker: Broker, client_id: str, data_folder: str) -> faust.App:
    """An app with no web server, whose topics are already there."""
    settings = broker.settings
    credentials: Any = faust.SSLCredentials(broker.tls) if broker.tls else None
    if settings.username:
        credentials = faust.SASLCredentials(
            username=settings.username,
            password=broker.password,
            mechanism=settings.sasl_mechanism,
            ssl_context=broker.tls,
        )
    return faust.App(
        Topics(settings.prefix).group,
        broker=[f"kafka://{address}" for address in broker.addresses],
        broker_credentials=credentials,
        broker_client_id=client_id,
        broker_commit_interval=COMMIT_S,
        broker_session_timeout=settings.session_s,
        broker_heartbeat_interval=_HEARTBEAT_S,
        broker_request_timeout=settings.session_s + REQUEST_TIMEOUT_S,
        broker_rebalance_timeout=settings.session_s + REQUEST_TIMEOUT_S / 2,
        consumer_max_fetch_size=2**24,
        consumer_metadata_max_age_ms=30_000,
        producer_request_timeout=REQUEST_TIMEOUT_S,
        producer_max_batch_size=2**18,
        datadir=data_folder,
        table_standby_replicas=0,
        stream_wait_empty=False,
        stream_buffer_maxsize=_BUFFERED_RECORDS,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


class AreaPartitions(Service):
    """Keeps the jobs running of each slot that Faust has given to this worker.

    `make_jobs` gets a slot and the table's rows. A slot that stays through a rebalance works on.
    After each rebalance, `admit` may raise before any new job starts.
    """

    mundane_level = "debug"

    def __init__(
        self,
        app: faust.App,
        routed_topic: str,
        admit: Callable[[], Awaitable[None]],
        make_jobs: Callable[[int, Rows], list[Job]],
        on_assigned: Callable[[frozenset[int]], None],
    ) -> None:
        super().__init__()
        self._app, self._routed_topic = app, routed_topic
        self._admit, self._make_jobs, self._tell_assigned = admit, make_jobs, on_assigned
        self._taking: tuple[Job, asyncio.Task[None]] | None = None
        self._running: dict[int, dict[Job, asyncio.Task[None]]] = {}
        self.failure: BaseException | None = None
        self._awake_s = monotonic()
        self.recovering_s = 0.0  # when the table last recovered a row
        self._doubt_until_s: float | None = None
        self._recovered = False
        self._table = app.Table(
            CHECKPOINT_TABLE,
            key_type=bytes,
            value_type=bytes,
            recovery_buffer_size=16,
            on_changelog_event=self._on_progress,
            on_recover=self._on_recovered,
        )
        app.on_partitions_assigned.connect(self._on_assigned)
        app.service(self)  # type: ignore[arg-type]

        routed = app.topic(routed_topic, key_serializer="raw", value_serializer="raw")

        @app.agent(routed, name="areas")
        async def areas(stream: faust.StreamT[bytes]) -> None:
            async for event in stream.events():
                await self._take(event.message.partition, event.message.offset, event.value)

    @property
    def jobs(self) -> list[Job]:
        return [job for jobs in self._running.values() for job in jobs]

    @property
    def steady(self) -> bool:
        """Whether the worker has joined the group, and no rebalance is going on."""
        return self._recovered and not self._app.rebalancing

    async def routed_end(self, slot: int) -> int:
        partition = TP(self._routed_topic, slot)
        asking = self._app.consumer.highwaters(partition)
        return (await asyncio.wait_for(asking, REQUEST_TIMEOUT_S))[partition]

    async def settled(self) -> None:
        """After a pause longer than the session, wait to learn which slots are still ours.

        This only spares repeated output. The ledger is what keeps a stale job harmless.
        """
        self._notice_pause()
        while self._doubt_until_s is not None:
            if monotonic() >= self._doubt_until_s and self.steady:
                self._doubt_until_s = None
            else:
                await asyncio.sleep(POLL_S / 5)

    async def finish(self) -> None:
        """Let every job send its outputs and take a last checkpoint, if the broker allows."""
        self._recovered = False
        for job in self.jobs:
            job.stopping = True
        if tasks := [task for jobs in self._running.values() for task in jobs.values()]:
            await asyncio.wait(tasks, timeout=_FINISH_S)
        self.drop_jobs()

    def drop_jobs(self, keep: frozenset[int] = frozenset()) -> None:
        for slot in self._running.keys() - keep:
            for job, task in self._running.pop(slot).items():
                _log.info("%s leaves this worker", job)
                task.cancel()
                if self._taking and self._taking[0] is job:
                    self._taking[1].cancel()

    async def _take(self, slot: int, offset: int, value: Any) -> None:
        """An error must end the worker. Faust would restart the agent, and skip the record."""
        for job in list(self._running.get(slot, ())):
            if isinstance(job, AreaJob) and not self.failure:
                task = asyncio.create_task(job.take(offset, value))
                self._taking = job, task
                await asyncio.wait([task])
                if not task.cancelled() and task.exception():
                    self._fail(task.exception())
                elif task.cancelled() and job in self.jobs:
                    self._fail(ConnectionError(f"{job} was interrupted"))

    def _fail(self, error: BaseException | None) -> None:
        """Stops the jobs at once, so that none takes a checkpoint of a half-applied entry."""
        self.failure = self.failure or error
        self.drop_jobs()

    @Service.task
    async def _stay_awake(self) -> None:
        self._awake_s = monotonic()
        while not self.should_stop:
            self._notice_pause()
            await asyncio.sleep(POLL_S)

    def _notice_pause(self) -> None:
        now_s = monotonic()
        if now_s - self._awake_s > self._app.conf.broker_session_timeout - _HEARTBEAT_S:
            self._doubt_until_s = now_s + 2 * _HEARTBEAT_S
        self._awake_s = now_s

    async def _on_assigned(self, _app: Any, /, *signalled: Any, **_: Any) -> None:
        self._recovered = False
        table_topic = self._table.changelog_topic.get_topic_name()
        slots = frozenset(slot for topic, slot in signalled[0] if topic == table_topic)
        self.drop_jobs(keep=slots)
        self._tell_assigned(slots)

    async def _on_progress(self, _event: Any) -> None:
        self.recovering_s = monotonic()

    async def _on_recovered(self) -> None:
        recovery = self._app.tables.recovery  # type: ignore[attr-defined]
        generation = self._app.consumer_generation_id
        try:
            await self._admit()
            if (
                recovery.signal_recovery_start.is_set()
                or generation != self._app.consumer_generation_id
            ):
                return  # the slots have changed again, and the table lacks the new ones
            self._recovered, self._awake_s = True, monotonic()
            rows = dict(self._table.data.items())
            for slot in {partition for _, partition in recovery.active_tps} - self._running.keys():
                jobs = self._make_jobs(slot, rows)
                self._running[slot] = {job: asyncio.create_task(self._run(job)) for job in jobs}
        except Exception as error:
            self.failure = error  # Faust would swallow it

    async def _run(self, job: Job) -> None:
        try:
            await job.run()
        except Exception as error:
            self.failure = error
        finally:
            # Not even a stray cancellation may end a job unnoticed.
            if job in self.jobs and not job.stopping:
                self.failure = self.failure or ConnectionError(f"{job} was interrupted")
