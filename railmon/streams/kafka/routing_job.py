"""The routing step: from the inputs, through the ledger, to the areas."""

import logging

from msgspec import msgpack

from railmon.engine.stages import Routed, RoutingStage
from railmon.inputs.events.decode import encode_event
from railmon.model.snapshot import Snapshot
from railmon.streams.kafka.area_job import AreaInput
from railmon.streams.kafka.checkpoints import Checkpoint
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.intake import Intake, taking_in
from railmon.streams.kafka.job import Job
from railmon.streams.kafka.ledger import LedgerEntry, append, read_cursor, read_entries
from railmon.streams.kafka.outputs import DeadLetter, dead_letter
from railmon.streams.kafka.parts import cut
from railmon.streams.kafka.sending import Outgoing

_log = logging.getLogger(__name__)


class RoutingJob(Job):
    """Only entries that stand in the ledger reach the stage, so every run of it agrees."""

    _cursor = b""
    _intake: Intake | None = None  # while it leads

    @property
    def heard_s(self) -> float | None:
        """When the feed last sent anything, by the wall clock."""
        return read_cursor(self._cursor).pulse.heard_s

    def _restore(self, checkpoint: Checkpoint | None) -> None:
        state = checkpoint.stage if checkpoint else None
        self._stage = RoutingStage(self.site.network, self.site.settings, state)
        self._cursor = checkpoint.cursor if checkpoint else b""
        self._setup = checkpoint.setup if checkpoint else self.site.setup
        self._restored_at = self.position
        if state is None and self.site.learned:
            self._stage.learn_from(self.site.learned)

    def _save(self) -> Checkpoint:
        stage = self._stage.save()
        return Checkpoint(self.position, self.offset, stage, None, self._cursor, self._setup)

    def _snapshot(self, trains: bool) -> Snapshot:
        return self._stage.snapshot()

    async def _has_read_all(self) -> bool:
        return self._intake is not None and await self._intake.has_read_all()

    async def _work(self) -> None:
        while not self.stopping:
            await self._lead(await self._follow())

    async def _follow(self) -> int:
        """Apply what the ledger already holds, and return its end."""
        source, self._intake = (self.site.topics.ledger, 0), None
        async with reading(self.site.broker, *source, self.offset) as reader:
            async for position, after, entry in read_entries(reader):
                lag = reader.offset + reader.lag - after
                await self._apply(entry, position, after, backlog=lag > 0)
                if self.stopping:
                    break
                self.lag = {source: lag}
                await self._keep_up(backlog=True)
            return reader.offset

    async def _lead(self, end: int) -> None:
        """Add to the ledger, until stopping or until a rival has done so."""
        site = self.site
        cursor = read_cursor(self._cursor)
        async with taking_in(site.broker, site.network, site.settings, cursor) as intake:
            self._intake = intake
            while not self.stopping and not intake.partitions_changed():
                self.lag = intake.lag()
                await self._keep_up(intake.backlog)
                if entry := await intake.next_entry(self._stage.clock):
                    await site.settled()
                    after = await append(entry, end, site.topics.ledger, site.send)
                    if after is None:
                        _log.warning("another writer reached the ledger first; reading it")
                        return
                    self._follow_edit()
                    await self._apply(entry, end, after, intake.backlog)
                    end = after

    def _follow_edit(self) -> None:
        """The first entry on an edited network places all trains anew. If that entry was being
        redone after a kill, the areas passed it over, so a new entry has to do it again."""
        if self._setup != self.site.setup and self.position > self._restored_at:
            self._stage.place_anew()
        self._setup = self.site.setup

    async def _apply(self, entry: LedgerEntry, position: int, after: int, backlog: bool) -> None:
        before = self._stage.clock
        with self._counting_work():
            routed = self._route(entry)
        self.position, self.offset, self._cursor = position, after, entry.cursor
        if position <= self.checkpoints.sent:
            return
        site, clock, messages = self.site, self._stage.clock, []
        for area in routed.messages if clock == before else site.network.areas:
            given = AreaInput(clock, routed.messages.get(area, b""), site.setup, backlog)
            messages += [
                Outgoing(site.topics.routed, msgpack.encode(part), partition=site.slots[area])
                for part in cut(given, position)
            ]
        # Waiting for each entry's messages means that no area can see a later entry first.
        await self._emit(routed.records, entry.dead_letters + _rejected(entry, routed), messages)

    def _route(self, entry: LedgerEntry) -> Routed:
        self._stage.count_unreadable(len(entry.dead_letters))
        for fault, times in entry.faults.items():
            self._stage.count_fault(fault, times)
        return self._stage.process(entry.events)


def _rejected(entry: LedgerEntry, routed: Routed) -> list[DeadLetter]:
    return [
        dead_letter(
            entry.origins[rejected.index],
            rejected.cause,
            encode_event(entry.events[rejected.index]).decode(),
            rejected.code,
        )
        for rejected in routed.rejected
    ]
