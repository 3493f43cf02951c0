"""The routing step: from the inputs, through the ledger, to the areas."""

import logging
import math
import time
from operator import itemgetter

from msgspec import msgpack, structs

from railmon.engine.stages import Routed, RoutingStage
from railmon.inputs.events.decode import encode_event
from railmon.inputs.ordering.clock_guard import latest_allowed
from railmon.model.snapshot import Snapshot, StationView
from railmon.model.times import moment
from railmon.streams.kafka.area_job import AreaInput
from railmon.streams.kafka.checkpoints import Checkpoint, Checkpoints
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.intake import Intake, taking_in
from railmon.streams.kafka.job import Job, Site
from railmon.streams.kafka.ledger import (
    Bookmark,
    LedgerEntry,
    append,
    read_cursor,
    read_entries,
    route,
)
from railmon.streams.kafka.outputs import DeadLetter, dead_letter
from railmon.streams.kafka.paging import Paging
from railmon.streams.kafka.parts import cut
from railmon.streams.kafka.saved_state import with_areas_flows
from railmon.streams.kafka.sending import Outgoing
from railmon.streams.ticks import note_source

# In place of a setup: the areas may have had the last entries as another setup routed them.
_MIXED = "mixed"
_log = logging.getLogger(__name__)


class RoutingJob(Job):
    """Only entries that stand in the ledger reach the stage, so every run of it agrees."""

    _bookmark = Bookmark()
    _intake: Intake | None = None  # while it leads
    _stations_cost_s = 0.0

    def __init__(self, site: Site, area: str, checkpoints: Checkpoints, paging: Paging) -> None:
        super().__init__(site, area, checkpoints, paging)
        self.source_clocks_s: dict[str, float] = {}

    @property
    def heard_s(self) -> float | None:
        """When the feed last sent anything, by the wall clock."""
        return read_cursor(self._bookmark.cursor).pulse.heard_s

    def blind(self) -> str | None:
        clock = self._stage.clock if self.current else None
        limit = latest_allowed(moment(time.time()), self.site.settings)
        if clock and limit and clock > limit:
            return (
                f"the clock is at {clock:%Y-%m-%d %H:%M} UTC, ahead of the wall, so events count "
                "as too late; stop the workers, and start one with --rewind"
            )
        return self.site.feed.trouble if self.site.feed else None

    def _restore(self, checkpoint: Checkpoint | None) -> None:
        state = checkpoint.stage if checkpoint else None
        self._stage = RoutingStage(self.site.network, self.site.settings, state)
        self._bookmark = (
            Bookmark(checkpoint.cursor, checkpoint.decoder) if checkpoint else Bookmark()
        )
        self._setup = checkpoint.setup if checkpoint else self.site.setup
        self._knows_flows = checkpoint.knows_flows if checkpoint else True
        self._intake = None
        self._stations: list[StationView] = []
        self._stations_at: int | None = None
        self._stations_s = -math.inf
        if state is None and self.site.learned:
            self._stage.learn_from(self.site.learned)

    def _save(self) -> Checkpoint:
        return Checkpoint(
            self.position,
            self.offset,
            self._stage.save(),
            cursor=self._bookmark.cursor,
            setup=self._setup,
            decoder=self._bookmark.decoder,
            knows_flows=self._knows_flows,
        )

    def _snapshot(self, trains: bool) -> Snapshot:
        return structs.replace(self._stage.snapshot(stations=False), stations=self._stations)

    def _report(self, backlog: bool) -> None:
        """The stations' tracks are costly, so they are renewed at a pace of their own."""
        if self._stations_at != self.position and self._due(
            self._stations_s, self._stations_cost_s, not backlog
        ):
            began_s = time.thread_time()
            self._stations, self._stations_at = self._stage.snapshot().stations, self.position
            self._stations_cost_s, self._stations_s = self._chore_done(began_s), time.monotonic()
            self._summary = self._pages = None
        super()._report(backlog)

    async def _has_read_all(self) -> bool:
        return self._intake is not None and await self._intake.has_read_all()

    async def _work(self) -> None:
        while not self.stopping:
            end = await self._follow()
            if not (self._knows_flows or self.stopping):
                await self._take_over_flows()
            await self._lead(end)

    async def _take_over_flows(self) -> None:
        """At the ledger's end, since an area's checkpoint may be later than the routing step's."""
        site, latest = self.site, self.checkpoints.latest
        # Restoring may have left messages for the areas, which only restoring again repeats.
        state = latest.stage if latest and latest.position == self.position else self._stage.save()
        state = await with_areas_flows(
            state, self.position, site.broker, site.network, site.settings
        )
        self._stage, self._knows_flows = RoutingStage(site.network, site.settings, state), True

    async def _follow(self) -> int:
        """Apply what the ledger already holds, and return its end."""
        source, self._intake = (self.site.topics.ledger, 0), None
        async with reading(self.site.broker, *source, self.offset) as reader:
            async for position, after, _, entry in read_entries(reader):
                lag = reader.offset + reader.lag - after
                self._setup = self._setup if self._setup == self.site.setup else _MIXED
                await self._apply(entry, position, after, backlog=lag > 0)
                if self.stopping:
                    break
                self.lag = {source: lag}
                await self._keep_up(backlog=True)
            return reader.offset

    async def _lead(self, end: int) -> None:
        """Add to the ledger, until stopping or until a rival has done so."""
        site = self.site
        if cause := self.blind():
            _log.error(cause)
        async with (
            taking_in(
                site.broker, site.feed, site.network, site.settings, self._bookmark
            ) as intake,
            intake.committing(),
        ):
            self._intake = intake
            intake.judge(self._stage, [])
            while not self.stopping and not intake.partitions_changed():
                self.lag = intake.lag()
                await self._keep_up(intake.backlog)
                if entry := await intake.tick(self._stage.clock) or await intake.next_entry():
                    await site.settled()
                    after = await append(entry, end, site.topics.ledger, site.send)
                    if after is None:
                        _log.warning("another writer reached the ledger first; reading it")
                        return
                    intake.judge(self._stage, await self._add(entry, end, after, intake.backlog))
                    end = after

    async def _add(
        self, entry: LedgerEntry, position: int, after: int, backlog: bool
    ) -> list[DeadLetter]:
        """As `_apply`, for an entry that no area has had yet.

        The areas pass over entries that are redone after a kill. If those were first routed under
        another setup, this one has to tell them everything afresh.
        """
        before, self._setup = self._setup, self.site.setup
        if before == _MIXED:
            self._stage.place_anew()
        unusable = await self._apply(entry, position, after, backlog)
        if before != self._setup:
            await self._checkpoint()
        return unusable

    async def _apply(
        self, entry: LedgerEntry, position: int, after: int, backlog: bool
    ) -> list[DeadLetter]:
        """Returns what the entry held that could not be used."""
        before, began_s = self._stage.clock, time.monotonic()
        with self._counting_work():
            routed = route(self._stage, entry)
        if self._intake:
            self._intake.pace.note(len(entry.events), time.monotonic() - began_s)
        self.position, self.offset, self._bookmark = position, after, self._bookmark.after(entry)
        last_by_topic = dict(zip(map(itemgetter(0), entry.origins), entry.events, strict=True))
        for topic in filter(None, last_by_topic):  # the worker's own ticks have none
            note_source(self.source_clocks_s, f"topic {topic}", [last_by_topic[topic]])
        unusable = entry.dead_letters + _rejected(entry, routed)
        if position <= self.checkpoints.sent:
            return unusable
        site, clock, messages = self.site, self._stage.clock, []
        for area in routed.messages if clock == before else site.network.areas:
            given = AreaInput(clock, routed.messages.get(area, b""), site.setup, backlog)
            messages += [
                Outgoing(site.topics.routed, msgpack.encode(part), partition=site.slots[area])
                for part in cut(given, position)
            ]
        # Waiting for each entry's messages means that no area can see a later entry first.
        await self._emit(routed.records, unusable, messages)
        return unusable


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
