"""Builds a deployment's state again from its ledger, without the events that spoilt its clock.

That also mends lost checkpoints, and undoes a start with another railway's network. The ledger
stays as it is. The rewind is noted in the slots topic, so that later readers leave the same out.
"""

import logging
import secrets
import time
from collections.abc import AsyncIterator
from datetime import datetime

from aiokafka import AIOKafkaProducer
from msgspec import msgpack
from msgspec.structs import replace

from railmon.engine.stages import AreaStage, RoutingStage
from railmon.inputs.ordering.clock_guard import ClockGuard, latest_allowed
from railmon.model.errors import InputError
from railmon.model.language import _, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.model.times import moment
from railmon.streams.kafka.admission import ROUTING_PARTITION, Claim, Claims, Setup, add_claim
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import (
    ROUTING_NAME,
    Checkpoint,
    Checkpoints,
    area_name,
    latest_checkpoint,
    read_checkpoint,
    read_rows,
)
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.ledger import Bookmark, LedgerEntry, append, read_cursor, read_entries
from railmon.streams.kafka.left_out import LeftOut, Rewind
from railmon.streams.kafka.outputs import ended, outgoing
from railmon.streams.kafka.paging import owed_name
from railmon.streams.kafka.saved_state import Stages, read_stages
from railmon.streams.kafka.sending import Outgoing, Send, sender_on
from railmon.streams.kafka.topics import Topics
from railmon.streams.ticks import Pulse

_ALL_POSITIONS = 2**62
_log = logging.getLogger(__name__)


class Rebuild:
    """Call `needed`, then `redo`, and then `store` while no worker runs."""

    def __init__(
        self,
        broker: Broker,
        network: Network,
        settings: Settings,
        claims: Claims,
        to: datetime | None,
    ) -> None:
        self._broker, self._network, self._settings = broker, network, settings
        self._claims, self._topics = claims, Topics(settings.kafka.prefix)
        serve = settings.serve
        ahead_min = None if serve.simulated_feed else serve.ahead_of_wall_min
        # A flag that is left in a service's command must not drop the events that came since.
        done = any(rewind.to == to for rewind in claims.rewinds)
        self._rewind = Rewind(_ALL_POSITIONS, ahead_min, None if done else to)
        self._end, self._bookmark, self._left_out = 0, Bookmark(), 0
        self._records: list[Record] = []
        self._stages = Stages(
            RoutingStage(network, settings),
            {area: AreaStage(network, settings, area) for area in network.areas},
        )
        self._before: Stages | None = None

    async def needed(self) -> bool:
        """Whether events are to be left out, the state cannot be read, or the network differs."""
        if not self._claims.slots:
            return False
        try:
            self._before = await read_stages(self._broker, self._network, self._settings)
        except InputError:
            return True
        clock, limit = (
            self._before.routing.clock,
            latest_allowed(moment(time.time()), self._settings),
        )
        if (clock and limit and clock > limit) or await self._lacks_checkpoint():
            return True
        if self._claims.has_other_network(Setup.of(self._network, self._settings)):
            return True
        async for _position, _entry in self._entries():
            if self._left_out:
                return True
        return False

    async def _lacks_checkpoint(self) -> bool:
        slots = [self._claims.slots[area] for area in self._network.areas]
        return not all([await read_checkpoint(self._broker, area_name(n), n) for n in slots])

    async def redo(self, learned: bytes | None) -> None:
        async with reading(self._broker, self._topics.ledger, 0, None) as reader:
            if reader.offset:
                _log.warning("the oldest events have expired, so the state is built from the rest")
                learned = self._before.save() if self._before else learned
        if learned:
            self._stages.routing.learn_from(learned)
            for area in self._stages.areas.values():
                area.learn_from(learned)
        async for position, entry in self._entries():
            records = self._stages.take(entry, position)
            self._records += records if self._left_out else ()

    async def _entries(self) -> AsyncIterator[tuple[int, LedgerEntry]]:
        left_out = LeftOut([*self._claims.rewinds, self._rewind], self._settings)
        async with reading(self._broker, self._topics.ledger, 0, None) as reader:
            async for found in read_entries(reader):
                found.entry.events = left_out.kept(found)
                self._bookmark, self._left_out = self._bookmark.after(found.entry), left_out.by_last
                yield found.position, found.entry
            self._end = reader.offset

    async def store(self, setup: Setup) -> bool:
        """False means that the ledger has grown meanwhile, and nothing is changed."""
        # A fresh claim that matches no worker keeps them all out for a while.
        await add_claim(
            self._broker, Claim(self._network.areas, {"the rewind": secrets.token_hex(8)})
        )
        async with AIOKafkaProducer(**self._broker.client_options(), acks="all") as producer:
            send, (cursor, decoder) = sender_on(producer).send, await self._new_bookmark()
            entry = LedgerEntry([], [], [], {}, cursor, decoder)
            if (after := await append(entry, self._end, self._topics.ledger, send)) is None:
                return False
            await send([outgoing(record, self._topics) for record in self._corrections()])
            routing = self._stages.routing
            start = Checkpoint(
                self._end,
                after,
                routing.save(),
                None,
                cursor,
                setup.engine,
                decoder,
                knows_flows=True,
            )
            await self._replace(ROUTING_NAME, ROUTING_PARTITION, start, setup, send)
            for name, area in self._stages.areas.items():
                slot = self._claims.slots[name]
                async with reading(self._broker, self._topics.routed, slot, None) as reader:
                    end = reader.offset + reader.lag
                start = Checkpoint(self._end, end, area.save(), routing.clock)
                await self._replace(area_name(slot), slot, start, setup, send)
        rewind = replace(self._rewind, before=self._end)
        await add_claim(self._broker, Claim(self._network.areas, setup.parts, rewind))
        _log.warning(
            "rewound: %d events are left out or dated back, and the clock is at %s",
            self._left_out,
            routing.clock,
        )
        return True

    async def _new_bookmark(self) -> Bookmark:
        """The same place in the inputs, with nothing remembered of the spoilt clock."""
        saved, decoder = self._bookmark
        if old := await read_checkpoint(self._broker, ROUTING_NAME, ROUTING_PARTITION):
            saved, decoder = saved or old.cursor, decoder or old.decoder
        guard = ClockGuard(self._settings)
        guard.catch_up(self._stages.routing.clock)
        cursor = replace(read_cursor(saved), pulse=Pulse(), guard=guard.save())
        return Bookmark(msgpack.encode(cursor), decoder)

    def _corrections(self) -> list[Record]:
        """What the output topics lack: ends of false alerts, what was missed, and what stands.

        An alert that stands again gets a new id, or consumers would drop it as a repeat.
        """
        before = _standing(self._before.snapshot()) if self._before else {}
        now = _standing(self._stages.snapshot())
        with speaking(self._settings.display.language):
            text = _("This no longer stands, after a rewind: {summary}")
        return [
            *(ended(record, text) for record in before.values() if record.id not in now),
            *(record for record in self._records if record.id not in now),
            *(replace(r, id=f"{r.id}/{self._end}") for r in now.values() if r.id not in before),
        ]

    async def _replace(
        self, name: str, slot: int, checkpoint: Checkpoint, setup: Setup, send: Send
    ) -> None:
        """No older checkpoint is kept to fall back on, since it would bring the fault back."""
        rows, changelog = await read_rows(self._broker, slot), self._topics.checkpoints
        starts = f"{name}/".encode(), f"{owed_name(name)}/".encode()
        owed = latest_checkpoint(owed_name(name), rows)
        old = [key.decode() for key, value in rows.items() if value and key.startswith(starts)]
        await send([Outgoing(changelog, None, key, slot) for key in old if "/sent" not in key])
        store = Checkpoints(name, slot, {}, setup.engine, changelog, send)
        await store.save(checkpoint)
        await store.mark_sent(checkpoint.position)
        if owed:
            store = Checkpoints(owed_name(name), slot, {}, "", changelog, send)
            await store.save(replace(owed, offset=checkpoint.position))


def _standing(snapshot: Snapshot) -> dict[str, Record]:
    records: list[Record] = [a.alert for a in snapshot.alerts]
    return {record.id: record for record in records + [a.advice for a in snapshot.advice]}
