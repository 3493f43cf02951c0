"""One worker: sets the topics up, runs the Faust app, and starts it again after trouble."""

import asyncio
import logging
from contextlib import suppress
from tempfile import TemporaryDirectory
from time import monotonic

import faust

from railmon.delivery.notifier import Notifier
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot, merge_snapshots
from railmon.streams.kafka.admin import group_clients, missing_acls, weak_replication
from railmon.streams.kafka.admission import ROUTING_PARTITION, Claim, Setup, add_claim, read_claims
from railmon.streams.kafka.app import AreaPartitions, make_app
from railmon.streams.kafka.area_job import AreaJob
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import ROUTING_NAME, Checkpoints, Rows, area_name
from railmon.streams.kafka.clients import POLL_S
from railmon.streams.kafka.job import Job, Site
from railmon.streams.kafka.routing_job import RoutingJob
from railmon.streams.kafka.sending import BROKER_ERRORS, RETRY_S, Sender, explain, sender_on
from railmon.streams.kafka.topics import Topics, create_internal_topics, create_public_topics

_CHECK_S = 5.0
_STUCK_S = 120.0  # Faust's recovery has been known to hang
_APP_STOP_S = 10.0
_log = logging.getLogger(__name__)


class _DisplacedError(Exception):
    """Workers with another setup have claimed the deployment."""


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
        self._setup = Setup.of(network, settings)
        self._slots: AreaPartitions | None = None
        self._sender: Sender | None = None
        self._broker_trouble: str | None = None
        self._refusal: str | None = None
        self._missing_acls: str | None = None
        self.dead_letters = 0

    @property
    def _jobs(self) -> list[Job]:
        return self._slots.jobs if self._slots else []

    def unready(self) -> str | None:
        """Why the worker is not at work, or None if it is."""
        if cause := self._refusal or self._missing_acls or (self._sender and self._sender.trouble):
            return cause
        if self._slots is None or self._broker_trouble:
            return f"no connection to the Kafka broker at {self._broker}"
        if not self._slots.steady:
            return "the workers are sharing out the areas"
        return next(filter(None, (job.unready() for job in self._jobs)), None)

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
            except _DisplacedError:
                _log.warning("the deployment has another network or other settings; leaving it")
            except BROKER_ERRORS as error:
                _log.warning(
                    "trouble with the Kafka broker at %s: %s", self._broker, explain(error)
                )
                await asyncio.sleep(POLL_S)

    async def _prepare(self) -> dict[str, int]:
        await asyncio.to_thread(create_public_topics, self._broker)
        await asyncio.to_thread(create_internal_topics, self._broker, 1)
        await self._check_acls()
        slots = await self._gain_admission()
        await asyncio.to_thread(create_internal_topics, self._broker, len(slots))
        names = list(self._topics.worker_operations())
        for warning in await asyncio.to_thread(weak_replication, self._broker, names):
            _log.warning(warning)
        return slots

    async def _check_acls(self) -> None:
        """The worker goes on with a gap, since most of its work may not need that topic."""
        before, needed = self._missing_acls, self._topics.worker_operations()
        self._missing_acls = await asyncio.to_thread(missing_acls, self._broker, needed)
        if self._missing_acls not in (before, None):
            _log.error(self._missing_acls)

    async def _gain_admission(self) -> dict[str, int]:
        """Wait until no worker runs with another setup. Returns every area's slot."""
        session_s = self._settings.kafka.session_s
        refused_s = -float("inf")
        while True:
            clients = await asyncio.to_thread(group_clients, self._broker, self._topics.group)
            claims = await read_claims(self._broker)
            if refusal := claims.refusal(self._setup, clients, joining_s=2 * session_s):
                if refusal != self._refusal:
                    _log.error(refusal)
                self._refusal, refused_s = refusal, monotonic()
            elif claims.setup == self._setup.parts:
                self._refusal = None
                return claims.slots
            elif monotonic() - refused_s >= session_s:  # the others may only be restarting
                await add_claim(self._broker, Claim(self._network.areas, self._setup.parts))
                continue
            await asyncio.sleep(RETRY_S)

    async def _confirm_admission(self) -> None:
        """Two workers may have started at once, or this one may have slept through a change."""
        if (await read_claims(self._broker)).setup != self._setup.parts:
            raise _DisplacedError

    async def _run_app(self, area_partitions: dict[str, int]) -> None:
        def make_jobs(slot: int, rows: Rows) -> list[Job]:
            return self._make_jobs(site, slot, rows)

        with TemporaryDirectory(prefix="railmon-") as folder:
            app = make_app(self._broker, self._setup.client_id, folder)
            slots = AreaPartitions(app, self._topics.routed, self._confirm_admission, make_jobs)
            self._sender = sender_on(app.producer, timestamp=None, headers=None)
            site = self._site(self._sender, slots, area_partitions)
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
            if self._missing_acls:
                with suppress(ConnectionError):
                    await self._check_acls()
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

    def _site(self, sender: Sender, slots: AreaPartitions, area_partitions: dict[str, int]) -> Site:
        return Site(
            network=self._network,
            setup=self._setup.engine,
            settings=self._settings,
            broker=self._broker,
            topics=self._topics,
            slots=area_partitions,
            learned=self._learned,
            notifier=self._notifier,
            send=sender.send,
            routed_end=slots.routed_end,
            settled=slots.settled,
            count_dead_letters=self._count_dead_letters,
        )

    def _make_jobs(self, site: Site, slot: int, rows: Rows) -> list[Job]:
        def checkpoints(name: str) -> Checkpoints:
            return Checkpoints(name, slot, rows, site.setup, self._topics.checkpoints, site.send)

        areas = [area for area in self._network.areas if site.slots[area] == slot]
        jobs: list[Job] = [AreaJob(site, area, checkpoints(area_name(slot))) for area in areas]
        if slot == ROUTING_PARTITION:
            jobs.append(RoutingJob(site, "", checkpoints(ROUTING_NAME)))
        return jobs

    def _count_dead_letters(self, count: int) -> None:
        self.dead_letters += count
