"""What the routing step and an area do alike: restore, send outputs, forecast and checkpoint."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, thread_time

from msgspec import Struct

from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import Checkpoint, Checkpoints
from railmon.streams.kafka.feed import Feed
from railmon.streams.kafka.forecasts import paginate
from railmon.streams.kafka.outputs import DeadLetter, outgoing
from railmon.streams.kafka.paging import Paging
from railmon.streams.kafka.sending import BROKER_ERRORS, RETRY_S, Outgoing, Send, explain
from railmon.streams.kafka.topics import Topics

_CHORE_SHARE = 0.05  # of a worker's time: for forecasts, and again for checkpoints
_BACKLOG_STRETCH = 4  # checkpoints are this much rarer while catching up
_CHORE_SPACING = 3  # the pause after a chore, as a multiple of its cost
_PROOFS_PER_STALL = 3  # so that one slow answer does not make a worker unready
_SYNC_S = 5.0
_log = logging.getLogger(__name__)


class Site(Struct, kw_only=True):
    """What the jobs of one worker share."""

    network: Network
    setup: str  # a digest of all that outputs depend on besides the events
    settings: Settings
    broker: Broker
    feed: Feed | None
    topics: Topics
    slots: dict[str, int]  # by area
    learned: bytes | None
    send: Send
    settled: Callable[[], Awaitable[None]]  # waits while the worker may have lost its slots
    routed_end: Callable[[int], Awaitable[int]]  # asks the broker where a slot's partition ends
    count_dead_letters: Callable[[int], None]
    next_chore_s: float = 0.0


class Job(ABC):
    """Runs one stage. It stays right even if another worker runs the same one at the same time.

    `position` is the last ledger entry applied, and `offset` is where its source resumes.
    """

    def __init__(self, site: Site, area: str, checkpoints: Checkpoints, paging: Paging) -> None:
        self.site, self.area, self.checkpoints = site, area, checkpoints
        self._paging = paging
        paging.position = max(paging.position, checkpoints.sent_under_any_setup)
        self.position, self.offset = -1, 0
        self.lag: dict[tuple[str, int], int] = {}
        self.stopping = False
        self._jobs = len(site.network.areas) + 1  # the most that share this worker
        self._working = False
        self._summary: tuple[int, Snapshot] | None = None
        self._pages: tuple[int, list[bytes]] | None = None
        self._work_s = self._checkpoint_cost_s = self._forecast_cost_s = 0.0
        self._checkpointed_s = monotonic()
        self._forecast_s = self._proof_due_s = self._synced_s = self.progress_s = -float("inf")
        self._forecasting: asyncio.Future[list[int]] | None = None
        self._proved_at = -1  # the position at the last proof of progress
        self._trouble: str | None = None

    @abstractmethod
    def _restore(self, checkpoint: Checkpoint | None) -> None:
        """Make the stage, from a checkpoint or from nothing."""

    @abstractmethod
    def _save(self) -> Checkpoint: ...

    @abstractmethod
    def _snapshot(self, trains: bool) -> Snapshot: ...

    @abstractmethod
    async def _work(self) -> None:
        """Process the source until `stopping`, calling `_emit` and then `_keep_up` as it goes."""

    @abstractmethod
    async def _has_read_all(self) -> bool:
        """Ask the broker whether the source holds anything more."""

    def stalled(self) -> str | None:
        """Why the job is not known to have made progress of late, or None if it has."""
        if self._trouble:
            return f"{self} is held up: {self._trouble}"
        if not self.current or self.progress_s == -float("inf"):
            return f"{self} is being restored"
        if (idle_s := monotonic() - self.progress_s) > self.site.settings.kafka.stall_s:
            return f"{self} has made no progress for {idle_s:.0f} s"
        return None

    def blind(self) -> str | None:
        """Why the job, though it makes progress, does not follow the railway."""
        return None

    @property
    def current(self) -> bool:
        """Whether the state has got back to where the slot's outputs have reached."""
        return self._working and self.position >= self.checkpoints.sent

    def summary(self) -> Snapshot:
        """The snapshot without its trains."""
        if self._summary is None or self._summary[0] != self.position:
            self._summary = self.position, self._snapshot(trains=False)
        return self._summary[1]

    async def run(self) -> None:
        """Work until `stopping`, and then leave nothing unsaved."""
        saving = asyncio.create_task(self._paging.keep_saving(self.site.settled))
        try:
            await self._work_on()
            saving.cancel()
            await self._paging.finish()
        finally:
            saving.cancel()
            if self._forecasting:
                self._forecasting.cancel()

    async def _work_on(self) -> None:
        """After trouble in reading, start again from the checkpoint."""
        while not self.stopping:
            try:
                await self._start()
                await self._work()
                await self._checkpoint()
            except (*BROKER_ERRORS, OSError) as error:  # as when the temporary folder is full
                self._working, before, self._trouble = False, self._trouble, explain(error)
                if self._trouble != before:
                    _log.error("%s; retrying", self.stalled())
                await asyncio.sleep(RETRY_S)

    def __str__(self) -> str:
        return f"area {self.area}" if self.area else "the routing step"

    async def _start(self) -> None:
        latest = self.checkpoints.latest
        self.position, self.offset = (latest.position, latest.offset) if latest else (-1, 0)
        self._proved_at = max(self._proved_at, self.position)
        self._restore(latest)
        self._summary = None
        if latest is None:
            # What --learned gave must reach whichever worker runs this slot next.
            await self._checkpoint()
        _log.info("%s starts after ledger position %d", self, self.position)

    @contextmanager
    def _counting_work(self) -> Iterator[None]:
        """Around work that a restart would have to do again."""
        began_s = thread_time()
        yield
        self._work_s += thread_time() - began_s

    async def _emit(
        self,
        records: Sequence[Record],
        dead_letters: Sequence[DeadLetter] = (),
        routed: Sequence[Outgoing] = (),
    ) -> None:
        """Send the new outputs up to `position`, and return once Kafka has them."""
        site = self.site
        if self.position <= self.checkpoints.sent:
            return
        await site.settled()
        self._paging.submit(records, self.position)
        public = [outgoing(output, site.topics) for output in (*records, *dead_letters)]
        await site.send([*routed, *public])
        site.count_dead_letters(len(dead_letters))
        if public:
            await self._paging.save()
            await self.checkpoints.mark_sent(self.position)

    async def _keep_up(self, backlog: bool) -> None:
        """Do the chores that are due. The state must be at the end of an entry."""
        self._working = True
        if monotonic() >= self._proof_due_s:
            await self._prove_progress()
        if monotonic() - self._synced_s >= _SYNC_S and self.position >= self._paging.position:
            self._synced_s = monotonic()
            if self._paging.enabled:
                self._paging.sync(self.summary())
        if monotonic() < self.site.next_chore_s:
            return
        if self._checkpoint_due(backlog):
            await self._checkpoint()
        if self.current:
            self._report(backlog)

    def _report(self, backlog: bool) -> None:
        changed = not self._pages or self._pages[0] != self.position
        if self._due(self._forecast_s, self._forecast_cost_s, changed and not backlog):
            self._forecast()

    async def _prove_progress(self) -> None:
        """Progress is reading on, or having nothing to read, and then an acknowledged write."""
        wait_s = RETRY_S
        if await self._has_read_all() or self.position > self._proved_at:
            await self.checkpoints.mark_sent(max(self.position, self.checkpoints.sent))
            self._proved_at, self.progress_s, self._trouble = self.position, monotonic(), None
            wait_s = self.site.settings.kafka.stall_s / _PROOFS_PER_STALL
        self._proof_due_s = monotonic() + wait_s

    def _checkpoint_due(self, backlog: bool) -> bool:
        kafka = self.site.settings.kafka
        worth_s = max(kafka.checkpoint_work_s / self._jobs, self._checkpoint_cost_s / _CHORE_SHARE)
        worth_s *= _BACKLOG_STRETCH if backlog else 1
        return self._work_s >= worth_s or monotonic() - self._checkpointed_s >= kafka.checkpoint_s

    def _due(self, last_s: float, cost_s: float, has_news: bool) -> bool:
        """Whether to make a forecast, or a part of one, again."""
        kafka = self.site.settings.kafka
        wait_s = kafka.forecast_repeat_s
        if has_news:
            affordable_s = cost_s * self._jobs / _CHORE_SHARE
            wait_s = min(wait_s, max(kafka.forecast_s, affordable_s))
        return monotonic() - last_s >= wait_s

    def _chore_done(self, began_s: float) -> float:
        """Returns its cost. Chores hold up all the worker's jobs, so the other jobs' must wait."""
        cost_s = thread_time() - began_s
        self.site.next_chore_s = monotonic() + _CHORE_SPACING * cost_s
        return cost_s

    async def _checkpoint(self) -> None:
        latest = self.checkpoints.latest
        if latest is None or (latest.position, latest.offset) != (self.position, self.offset):
            began_s = thread_time()
            checkpoint = self._save()
            self._checkpoint_cost_s = self._chore_done(began_s)
            await self.checkpoints.save(checkpoint)
        self._work_s, self._checkpointed_s = 0.0, monotonic()

    def _forecast(self) -> None:
        """Sends in the background: alerts must not wait on the forecasts topic."""
        if self._forecasting:
            if not self._forecasting.done():
                return
            self._forecasting.result()
        if not self._pages or self._pages[0] != self.position:
            began_s = thread_time()
            area_ids = [] if self.area else self.site.network.areas
            pages = paginate(self._snapshot(trains=True), self.area, self.position, area_ids)
            self._pages = self.position, pages
            self._forecast_cost_s = self._chore_done(began_s)
        topic = self.site.topics.forecasts
        records = [Outgoing(topic, page, self.area) for page in self._pages[1]]
        self._forecasting = asyncio.ensure_future(self.site.send(records))
        self._forecast_s = monotonic()
