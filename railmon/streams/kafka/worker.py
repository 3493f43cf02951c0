"""One worker: runs the Faust app, and starts it again after trouble or with new files."""

import asyncio
import logging
from contextlib import suppress
from tempfile import TemporaryDirectory
from time import monotonic

import faust

from railmon.delivery.notifier import Notifier
from railmon.delivery.retry_queue import DeliveryStats
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot, merge_snapshots
from railmon.streams.kafka.admission import ROUTING_PARTITION
from railmon.streams.kafka.app import AreaPartitions, make_app
from railmon.streams.kafka.area_job import AreaJob, RemovedAreaJob
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import ROUTING_NAME, Checkpoints, Rows, area_name
from railmon.streams.kafka.clients import POLL_S
from railmon.streams.kafka.entrance import DisplacedError, Entrance, Start
from railmon.streams.kafka.feed import feed_of
from railmon.streams.kafka.job import Job, Site
from railmon.streams.kafka.paging import Paging, owed_name
from railmon.streams.kafka.routing_job import RoutingJob
from railmon.streams.kafka.sending import BROKER_ERRORS, Sender, explain, sender_on
from railmon.streams.kafka.topics import Topics

_CHECK_S = 5.0
_STUCK_S = 120.0  # Faust's recovery has been known to hang, and so may a client
_APP_STOP_S = 10.0
_REPEAT_S = 30.0  # between two log lines about the same trouble
_log = logging.getLogger(__name__)


class Worker:
    """`run` works until it is cancelled. The other members report on it, in the same loop."""

    def __init__(self, network: Network, settings: Settings, addresses: str, start: Start) -> None:
        self._addresses, self._learned = addresses, start.learned
        self._use(network, settings, start)
        self._slots: AreaPartitions | None = None
        self._sender: Sender | None = None
        self._broker_trouble: str | None = None
        self._pagings: dict[int, dict[str, Paging]] = {}  # by slot and job
        self._reloaded: asyncio.Queue[tuple[Network, Settings]] = asyncio.Queue()
        self.dead_letters = 0
        self.delivery = DeliveryStats()

    def _use(self, network: Network, settings: Settings, start: Start) -> None:
        self._network, self._settings = network, settings
        self._broker = _checked_broker(self._addresses, settings)
        self._feed = feed_of(self._broker, settings)
        self._entrance = Entrance(self._broker, network, settings, start)

    @property
    def _jobs(self) -> list[Job]:
        return self._slots.jobs if self._slots else []

    def unready(self) -> str | None:
        """Why the worker is not doing all its work, or None if it is."""
        return (
            self._entrance.refusal
            or self._entrance.missing_acls
            or self._stalled()
            or next(filter(None, (job.blind() for job in self._jobs)), None)
        )

    def _stalled(self) -> str | None:
        if self._slots is None or self._broker_trouble:
            return f"no connection to the Kafka broker at {self._broker}"
        if self._sender and self._sender.trouble:
            return self._sender.trouble
        if not self._slots.steady:
            return "the workers are sharing out the areas"
        return next(filter(None, (job.stalled() for job in self._jobs)), None)

    def snapshot(self) -> Snapshot:
        """This worker's share of the picture, without the trains."""
        return merge_snapshots([job.summary() for job in self._jobs if job.current])

    def lag(self) -> dict[tuple[str, int], int]:
        return {source: lag for job in self._jobs for source, lag in job.lag.items()}

    def heard_s(self) -> float | None:
        return next((job.heard_s for job in self._jobs if isinstance(job, RoutingJob)), None)

    def source_clocks_s(self) -> dict[str, float]:
        return next((job.source_clocks_s for job in self._jobs if isinstance(job, RoutingJob)), {})

    async def check_files(self, network: Network, settings: Settings) -> None:
        """Raise InputError unless the worker could change over to these."""
        if settings.kafka.prefix != self._settings.kafka.prefix:
            raise InputError("kafka.prefix names another deployment, so it needs a restart")
        broker = _checked_broker(self._addresses, settings)
        if settings.kafka != self._settings.kafka and (cause := await broker.trouble()):
            raise InputError(f"the Kafka broker at {broker} cannot be reached with them: {cause}")
        if network.tables != self._network.tables:
            try:
                cause = await Entrance(broker, network, settings, Start()).other_railway()
            except BROKER_ERRORS as error:
                cause = f"the saved state cannot be read to check the network: {explain(error)}"
            if cause:
                raise InputError(cause)

    def reload(self, network: Network, settings: Settings) -> None:
        """Leave the group cleanly, and join it again with checked files."""
        self._reloaded.put_nowait((network, settings))

    async def run(self) -> None:
        """An error that is not the broker's ends the worker, with nothing skipped."""
        while True:
            working = asyncio.create_task(self._work())
            reloading = asyncio.create_task(self._reloaded.get())
            try:
                await asyncio.wait([working, reloading], return_when=asyncio.FIRST_COMPLETED)
            finally:
                reloading.cancel()
                working.cancel()
                await asyncio.wait([working])
                self._stop_paging()
            if not working.cancelled():
                working.result()
            self._use(*reloading.result(), Start())
            _log.info("reloaded the network and the settings")

    async def _work(self) -> None:
        logged, logged_s = "", 0.0
        while True:
            await self._broker.reach(patient=True)
            try:
                await self._run_app(await self._entrance.enter())
            except DisplacedError:
                _log.warning("the other workers have another network or other settings; leaving")
                self._stop_paging()
            except BROKER_ERRORS as error:
                if (cause := explain(error)) != logged or monotonic() > logged_s + _REPEAT_S:
                    logged, logged_s = cause, monotonic()
                    _log.warning("trouble with the Kafka broker at %s: %s", self._broker, cause)
                await asyncio.sleep(POLL_S)

    async def _run_app(self, area_slots: dict[str, int]) -> None:
        def make_jobs(slot: int, rows: Rows) -> list[Job]:
            return self._make_jobs(site, slot, rows)

        topics, entrance = Topics(self._settings.kafka.prefix), self._entrance
        with TemporaryDirectory(prefix="railmon-") as folder:
            app = make_app(self._broker, entrance.setup.client_id, folder)
            slots = AreaPartitions(
                app, topics.routed, entrance.confirm, make_jobs, self._stop_paging
            )
            self._sender = sender_on(app.producer, timestamp=None, headers=None)
            site = Site(
                network=self._network,
                setup=entrance.setup.engine,
                settings=self._settings,
                broker=self._broker,
                feed=self._feed,
                topics=topics,
                slots=area_slots,
                learned=self._learned,
                send=self._sender.send,
                settled=slots.settled,
                routed_end=slots.routed_end,
                count_dead_letters=self._count_dead_letters,
            )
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
        well_s = monotonic()
        while not app.crashed:
            await asyncio.sleep(POLL_S)
            if slots.failure:
                raise slots.failure
            for task in tasks:
                if task.done():
                    task.result()
            well_s = max(well_s, slots.recovering_s) if self._stalled() else monotonic()
            if monotonic() - max([well_s, *(job.progress_s for job in self._jobs)]) > _STUCK_S:
                _log.error("%s; joining the group again", self._stalled())
                return
        cause = explain(app.crash_reason) if app.crash_reason else "no cause given"
        _log.warning("Faust stopped (%s); joining the group again", cause)

    async def _check(self) -> None:
        """Notice a broker that has gone, and an ACL that has come."""
        while True:
            await asyncio.sleep(_CHECK_S)
            before, self._broker_trouble = self._broker_trouble, await self._broker.trouble()
            if self._broker_trouble:
                _log.warning(
                    "cannot reach the Kafka broker at %s: %s; retrying",
                    self._broker,
                    self._broker_trouble,
                )
            elif before:
                _log.info("the Kafka broker at %s is back", self._broker)
            elif self._entrance.missing_acls:
                with suppress(ConnectionError):
                    await self._entrance.check_acls()

    def _make_jobs(self, site: Site, slot: int, rows: Rows) -> list[Job]:
        def stores(name: str) -> tuple[Checkpoints, Paging]:
            changelog, held = site.topics.checkpoints, self._pagings.setdefault(slot, {})
            checkpoints = Checkpoints(name, slot, rows, site.setup, changelog, site.send)
            owed = Checkpoints(owed_name(name), slot, rows, site.setup, changelog, site.send)
            if name in held and not held[name].resume_with(owed):
                held.pop(name).stop()
            if name not in held:
                held[name] = Paging(self._settings, self.delivery, owed)
            return checkpoints, held[name]

        jobs: list[Job] = []
        for area in (area for area, its_slot in site.slots.items() if its_slot == slot):
            kind = AreaJob if area in self._network.areas else RemovedAreaJob
            jobs.append(kind(site, area, *stores(area_name(slot))))
        if slot == ROUTING_PARTITION:
            jobs.append(RoutingJob(site, "", *stores(ROUTING_NAME)))
        return jobs

    def _stop_paging(self, keep: frozenset[int] = frozenset()) -> None:
        for slot in self._pagings.keys() - keep:
            for paging in self._pagings.pop(slot).values():
                paging.stop()

    def _count_dead_letters(self, count: int) -> None:
        self.dead_letters += count


def _checked_broker(addresses: str, settings: Settings) -> Broker:
    """Raises InputError for any setting that is found unusable without a connection."""
    broker = Broker(addresses, settings.kafka)
    feed_of(broker, settings)
    Notifier(settings).stop()
    return broker
