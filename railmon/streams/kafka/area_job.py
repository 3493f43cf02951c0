"""An area, fed by the Faust agent from its partition of the routed topic."""

import asyncio
import logging
import math
from collections.abc import Iterable
from datetime import datetime
from time import monotonic

from railmon.engine.stages import AreaStage
from railmon.model.language import speaking
from railmon.model.snapshot import Record, Snapshot
from railmon.streams.kafka.checkpoints import Checkpoint, Checkpoints
from railmon.streams.kafka.clients import POLL_S, reading
from railmon.streams.kafka.job import Job, Site
from railmon.streams.kafka.orphans import Orphans
from railmon.streams.kafka.outputs import outgoing
from railmon.streams.kafka.paging import Paging
from railmon.streams.kafka.parts import Joiner, Part, Versioned, unpack
from railmon.streams.kafka.sending import BROKER_ERRORS

_BATCH_RECORDS = 50
_AGENT_WAIT_S = 5.0
_log = logging.getLogger(__name__)


class AreaInput(Versioned):
    """What one ledger entry means for one area. `clock` is the routing step's, after it."""

    clock: datetime | None
    messages: bytes
    setup: str
    backlog: bool  # more entries follow at once


class AreaJob(Job):
    """Applies each ledger entry's messages once and in order, however often they were sent.

    Faust resumes at the committed offset, which is past the checkpoint, and drops records during a
    rebalance. So the job reads for itself whatever the agent has not brought.
    """

    def __init__(self, site: Site, area: str, checkpoints: Checkpoints, paging: Paging) -> None:
        super().__init__(site, area, checkpoints, paging)
        self._turn = asyncio.Lock()  # no checkpoint may fall between applying and sending
        self._next = self._end = 0  # offsets: the next record to take, and the partition's end
        self._next_when_asked = -1
        self._overdue = 0, 0.0  # an offset, and the time by which the agent should have reached it
        self._missed = True
        self._orphans: Orphans | None = None

    async def take(self, offset: int, value: bytes) -> None:
        """The agent's next record. It returns once the outputs are in Kafka."""
        self._end = max(self._end, offset + 1)
        if not self._working or offset > self._next:
            self._missed = True
        elif offset == self._next:
            await self._process([(offset, value)])

    def _restore(self, checkpoint: Checkpoint | None) -> None:
        site = self.site
        state = checkpoint.stage if checkpoint else None
        self._stage = AreaStage(site.network, site.settings, self.area, state)
        self._clock = checkpoint.clock if checkpoint else None
        self._setup_seen, self._backlog = site.setup, False
        self._joiner, self._next, self._missed = Joiner(self.position), self.offset, True
        if state is None and site.learned:
            self._stage.learn_from(site.learned)

    def _save(self) -> Checkpoint:
        return Checkpoint(self.position, self.offset, self._stage.save(), self._clock)

    def _snapshot(self, trains: bool) -> Snapshot:
        return self._stage.snapshot(trains, self._clock)

    async def _work(self) -> None:
        if max(self.position, self.checkpoints.sent) < self.checkpoints.sent_under_any_setup:
            self._orphans = Orphans(self.area)
            await self._orphans.read(self.site.broker, self._clock)
        try:
            while not self.stopping:
                if self._missed:
                    await self._read_missed()
                await self._do_chores()
                await asyncio.sleep(POLL_S / 2)
        except BROKER_ERRORS:
            await self._stop_taking()
            raise
        await self._stop_taking()

    async def _stop_taking(self) -> None:
        async with self._turn:
            self._working = False

    async def _read_missed(self) -> None:
        self._missed = False
        async with reading(self.site.broker, *self._source, self._next) as reader:
            self._next, self._end = max(self._next, reader.offset), reader.offset + reader.lag
            while reader.lag and not self.stopping:
                await self._do_chores()
                await self._process((r.offset, r.value) for r in await reader.read(_BATCH_RECORDS))

    @property
    def _source(self) -> tuple[str, int]:
        return self.site.topics.routed, self.site.slots[self.area]

    async def _has_read_all(self) -> bool:
        self._end = await self.site.routed_end(self.site.slots[self.area])
        if self._next >= self._overdue[0]:
            self._overdue = self._end, monotonic() + _AGENT_WAIT_S
        elif monotonic() > self._overdue[1] and self._next == self._next_when_asked:
            _log.warning("the Faust agent brings no records for %s; reading them directly", self)
            self._missed = True
        self._next_when_asked = self._next
        self._missed = self._missed or self._next > self._end  # the reader will say what is lost
        return self._next == self._end

    async def _do_chores(self) -> None:
        async with self._turn:
            lag = max(0, self._end - self._next)
            self.lag = {self._source: lag}
            if self.position >= self.checkpoints.sent_under_any_setup:
                await self._settle_orphans()
            await self._keep_up(self._backlog or lag > _BATCH_RECORDS)

    async def _process(self, found: Iterable[tuple[int, bytes]]) -> None:
        async with self._turn:
            if not self._working:
                return
            records: list[Record] = []
            for offset, value in found:
                if offset < self._next:
                    continue
                self._next = offset + 1
                part = unpack(value, Part)
                if payload := self._joiner.add(part):
                    given = unpack(payload, AreaInput)
                    if given.setup == self.site.setup:
                        await self._settle_orphans()
                    records += self._apply(part.position, given)
                if payload or not self._joiner.waiting:
                    self.offset = self._next
            await self._emit(records)

    async def _settle_orphans(self) -> None:
        site, orphans, self._orphans = self.site, self._orphans, None
        if orphans:
            with speaking(site.settings.display.language):
                state, ends = orphans.settle(self._stage.save())
            self._stage = AreaStage(site.network, site.settings, self.area, state)
            self._summary = self._pages = None
            self._work_s = math.inf  # the ledger cannot give this state again, so save it soon
            self._paging.submit_ends(ends)
            await site.send([outgoing(end, site.topics) for end in ends])

    def _apply(self, position: int, given: AreaInput) -> list[Record]:
        """The records that are yet to be sent."""
        if given.setup not in (self.site.setup, self._setup_seen):
            _log.warning(
                "%s has events that were routed with another network, other settings or another "
                "release; that is right only just after a change to all workers",
                self,
            )
        self._setup_seen, self._backlog = given.setup, given.backlog
        with self._counting_work():
            records = self._stage.process(given.messages)
        self.position, self._clock = position, given.clock
        if self._orphans:
            self._orphans.follow(records)
        return records if position > self.checkpoints.sent else []


class RemovedAreaJob(AreaJob):
    """An area that the network no longer has. It only ends, at the receivers, what it had sent."""

    def stalled(self) -> str | None:
        return None

    async def _work_on(self) -> None:
        self._paging.sync(Snapshot(time=None))
        while not self.stopping:
            await asyncio.sleep(POLL_S)
