"""One worker: sets the topics up, runs the Faust app, and starts it again after trouble."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from hashlib import blake2b
from importlib.metadata import version
from tempfile import TemporaryDirectory

import faust
from msgspec import msgpack, structs

from railmon.delivery.notifier import Notifier
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot, merge_snapshots
from railmon.streams.kafka.app import AreaPartitions, make_app
from railmon.streams.kafka.area_job import AreaJob
from railmon.streams.kafka.area_partitions import ROUTING_PARTITION, claim_partitions
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import Checkpoints
from railmon.streams.kafka.clients import POLL_S, sending_with
from railmon.streams.kafka.job import BROKER_ERRORS, Job, Site
from railmon.streams.kafka.routing_job import RoutingJob
from railmon.streams.kafka.topics import Topics, create_internal_topics, create_public_topics

_CHECK_S = 5.0
_STUCK_S = 120.0  # Faust's recovery has been known to hang
_APP_STOP_S = 10.0
_log = logging.getLogger(__name__)


class Worker:
    """`run` works until it is cancelled. The other members report on it, in the same loop."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        broker: Broker,
        notifier: Notifier,
        learned: bytes | None = None,
    ) -> None:
        self._network, self._settings, self._broker = network, settings, broker
        self._notifier, self._learned = notifier, learned
        self._topics = Topics(settings.kafka.prefix)
        engine = structs.replace(settings, kafka=None, serve=None, delivery=None)
        setup = msgpack.encode([version("railmon"), network.tables, engine])
        self._setup = blake2b(setup, digest_size=8).hexdigest()
        self._slots: AreaPartitions | None = None
        self._broker_trouble: str | None = None
        self.dead_letters = 0

    @property
    def _jobs(self) -> list[Job]:
        return self._slots.jobs if self._slots else []

    def unready(self) -> str | None:
        """Why the worker is not at work, or None if it is."""
        if self._slots is None or self._broker_trouble:
            return f"no connection to the Kafka broker at {self._broker}"
        if not self._slots.steady:
            return "the workers are sharing out the areas"
        return next((f"{job} is being restored" for job in self._jobs if not job.current), None)

    def snapshot(self) -> Snapshot:
        """This worker's share of the picture, without the trains."""
        return merge_snapshots([job.summary() for job in self._jobs if job.current])

    def lag(self) -> dict[tuple[str, int], int]:
        return {source: lag for job in self._jobs for source, lag in job.lag.items()}

    def heard_s(self) -> float | None:
        return next((job.heard_s for job in self._jobs if isinstance(job, RoutingJob)), None)

    async def run(self) -> None:
        """An error that is not the broker's ends the worker, with nothing skipped."""
        while True:
            await self._broker.reach(patient=True)
            try:
                await self._run_app(await self._prepare())
            except BROKER_ERRORS as error:
                _log.warning("trouble with the Kafka broker at %s: %r", self._broker, error)
                await asyncio.sleep(POLL_S)

    async def _prepare(self) -> dict[str, int]:
        await asyncio.to_thread(create_public_topics, self._broker)
        await asyncio.to_thread(create_internal_topics, self._broker, 1)
        slots = await claim_partitions(self._broker, self._network.areas)
        await asyncio.to_thread(create_internal_topics, self._broker, len(slots))
        return slots

    async def _run_app(self, area_partitions: dict[str, int]) -> None:
        with TemporaryDirectory(prefix="railmon-") as folder:
            app = make_app(self._broker, folder)
            slots = AreaPartitions(app, lambda slot, rows: make_jobs(slot, rows))
            make_jobs = partial(self._make_jobs, self._site(app, slots, area_partitions))
            self._slots, self._broker_trouble = slots, None
            starting = asyncio.create_task(app.start())
            checking = asyncio.create_task(self._check())
            try:
                await self._watch(app, slots, [starting, checking])
            except asyncio.CancelledError:
                await slots.finish()
                raise
            finally:
                self._slots = None
                slots.drop_jobs()
                checking.cancel()
                with suppress(TimeoutError):
                    await asyncio.wait_for(app.stop(), _APP_STOP_S)
                starting.cancel()

    async def _watch(
        self, app: faust.App, slots: AreaPartitions, tasks: list[asyncio.Task[None]]
    ) -> None:
        """Return when the app has to be started again."""
        while not app.crashed:
            await asyncio.sleep(POLL_S)
            if slots.failure:
                raise slots.failure
            for task in tasks:
                if task.done():
                    task.result()
            if slots.unsteady_s() > _STUCK_S:
                _log.error("the rebalance is stuck; joining the group again")
                return
        _log.warning("Faust stopped (%r); joining the group again", app.crash_reason)

    async def _check(self) -> None:
        """Keep the receivers' alerts alive, and notice a broker that has gone."""
        while True:
            await asyncio.sleep(_CHECK_S)
            if self._notifier.enabled:
                snapshot = self.snapshot()
                self._notifier.sync(snapshot.alerts, snapshot.advice)
            before, self._broker_trouble = self._broker_trouble, await self._broker.trouble()
            if self._broker_trouble:
                _log.warning(
                    "cannot reach the Kafka broker at %s: %s; retrying",
                    self._broker,
                    self._broker_trouble,
                )
            elif before:
                _log.info("the Kafka broker at %s is back", self._broker)

    def _site(self, app: faust.App, slots: AreaPartitions, area_partitions: dict[str, int]) -> Site:
        return Site(
            network=self._network,
            setup=self._setup,
            settings=self._settings,
            broker=self._broker,
            topics=self._topics,
            slots=area_partitions,
            learned=self._learned,
            notifier=self._notifier,
            send=sending_with(app.producer),
            settled=slots.settled,
            count_dead_letters=self._count_dead_letters,
        )

    def _make_jobs(self, site: Site, slot: int, rows: dict[bytes, bytes | None]) -> list[Job]:
        def checkpoints(name: str) -> Checkpoints:
            return Checkpoints(name, slot, rows, self._setup, self._topics.checkpoints, site.send)

        if slot >= len(site.slots):
            _log.error("other workers have a network with more areas; restart this one with it")
        areas = [area for area in self._network.areas if site.slots[area] == slot]
        jobs: list[Job] = [AreaJob(site, area, checkpoints(f"area-{slot}")) for area in areas]
        if slot == ROUTING_PARTITION:
            jobs.append(RoutingJob(site, "", checkpoints("routing")))
        return jobs

    def _count_dead_letters(self, count: int) -> None:
        self.dead_letters += count
