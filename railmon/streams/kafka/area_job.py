"""An area, fed by its partition of the routed topic."""

import logging
from datetime import datetime

from railmon.engine.stages import AreaStage
from railmon.model.snapshot import Record, Snapshot
from railmon.streams.kafka.checkpoints import Checkpoint
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.job import Job
from railmon.streams.kafka.parts import Joiner, Part, Versioned, unpack

_BATCH_RECORDS = 50
_log = logging.getLogger(__name__)


class AreaInput(Versioned):
    """What one ledger entry means for one area. `clock` is the routing step's, after it."""

    clock: datetime | None
    messages: bytes
    setup: str
    backlog: bool  # more entries follow at once


class AreaJob(Job):
    """Applies each ledger entry's messages once and in order, however often they were sent."""

    def _restore(self, checkpoint: Checkpoint | None) -> None:
        site = self.site
        state = checkpoint.stage if checkpoint else None
        self._stage = AreaStage(site.network, site.settings, self.area, state)
        self._clock = checkpoint.clock if checkpoint else None
        self._setup_seen, self._backlog = site.setup, False
        if state is None and site.learned:
            self._stage.learn_from(site.learned)

    def _save(self) -> Checkpoint:
        return Checkpoint(self.position, self.offset, self._stage.save(), self._clock)

    def _snapshot(self, trains: bool) -> Snapshot:
        return self._stage.snapshot(trains, self._clock)

    async def _work(self) -> None:
        source = self.site.topics.routed, self.site.slots[self.area]
        joiner = Joiner(self.position)
        async with reading(self.site.broker, *source, self.offset) as reader:
            while not self.stopping:
                self.lag = {source: reader.lag}
                await self._keep_up(self._backlog or reader.lag > _BATCH_RECORDS)
                records: list[Record] = []
                for found in await reader.read(_BATCH_RECORDS):
                    part = unpack(found.value, Part)
                    if payload := joiner.add(part):
                        records += self._apply(part.position, unpack(payload, AreaInput))
                    if payload or not joiner.waiting:
                        self.offset = found.offset + 1
                await self._emit(records)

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
        return records if position > self.checkpoints.sent else []
