"""All that a worker does before it joins the group: topics, checks, admission and a rewind."""

import asyncio
import logging
from datetime import datetime
from time import monotonic

from msgspec import Struct

from railmon.engine.same_railway import other_railway
from railmon.model.errors import InputError
from railmon.model.events import Position
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.streams.kafka.admin import group_clients, missing_acls, weak_replication
from railmon.streams.kafka.admission import (
    ROUTING_PARTITION,
    Claim,
    Claims,
    Setup,
    add_claim,
    read_claims,
)
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import ROUTING_NAME, read_checkpoint
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.ledger import read_entries
from railmon.streams.kafka.rewind import Rebuild
from railmon.streams.kafka.sending import RETRY_S
from railmon.streams.kafka.topics import Topics, create_internal_topics, create_public_topics

_log = logging.getLogger(__name__)


class Start(Struct, kw_only=True):
    """What the command's flags ask of this start."""

    learned: bytes | None = None
    replace_network: bool = False
    rewind: bool = False
    rewind_to: datetime | None = None


class DisplacedError(Exception):
    """Workers with another setup have claimed the deployment."""


class Entrance:
    """`refusal` says why the worker is waiting outside, and `missing_acls` what it may not do."""

    def __init__(self, broker: Broker, network: Network, settings: Settings, start: Start) -> None:
        self._broker, self._network, self._settings = broker, network, settings
        self._start, self._topics = start, Topics(settings.kafka.prefix)
        # How long a worker may take between its claim and joining the group.
        self._joining_s = 2 * settings.kafka.session_s
        self.setup = Setup.of(network, settings)
        self.refusal: str | None = None
        self.missing_acls: str | None = None

    async def enter(self) -> dict[str, int]:
        """Return, with every area's slot, once the worker may join."""
        await asyncio.to_thread(create_public_topics, self._broker)
        await asyncio.to_thread(create_internal_topics, self._broker, 1)
        await self.check_acls()
        if self._start.rewind or self._start.rewind_to:
            await self._rewind()
        slots = await self._gain_admission()
        self._start, self.refusal = Start(), None
        await asyncio.to_thread(create_internal_topics, self._broker, len(slots))
        names = list(self._topics.worker_operations())
        for warning in await asyncio.to_thread(weak_replication, self._broker, names):
            _log.warning(warning)
        return slots

    async def confirm(self) -> None:
        """Two workers may have started at once, or this one may have slept through a change."""
        if (await read_claims(self._broker)).setup != self.setup.parts:
            raise DisplacedError

    async def check_acls(self) -> None:
        """The worker goes on with a gap, since most of its work may not need that topic."""
        before, needed = self.missing_acls, self._topics.worker_operations()
        self.missing_acls = await asyncio.to_thread(missing_acls, self._broker, needed)
        if self.missing_acls not in (before, None):
            _log.error(self.missing_acls)

    async def other_railway(self) -> str | None:
        """Why the deployment's state does not belong to this network, or None if it does."""
        saved = await read_checkpoint(self._broker, ROUTING_NAME, ROUTING_PARTITION)
        if saved is None:
            return None
        seen: set[str] = set()
        async with reading(self._broker, self._topics.ledger, 0, None) as reader:
            await reader.seek(min(max(saved.offset, reader.offset), reader.offset + reader.lag))
            async for found in read_entries(reader):
                seen.update(
                    e.station for e in found.entry.events if isinstance(e, Position) and e.station
                )
        return other_railway(saved.stage, self._network, seen)

    async def _check_railway(self, claims: Claims) -> None:
        if self._start.replace_network or claims.has_same_network(self.setup):
            return
        if cause := await self.other_railway():
            raise InputError(
                f"{cause}. Nothing is changed: check --network and kafka.prefix, or give "
                "--replace-network to drop its trains and alerts"
            )

    async def _gain_admission(self) -> dict[str, int]:
        """Wait until no worker runs with another setup."""
        refused_s = -float("inf")
        while True:
            clients, claims = await self._clients(), await read_claims(self._broker)
            if refusal := claims.refusal(self.setup, clients, self._joining_s):
                self._refuse(refusal)
                refused_s = monotonic()
            elif claims.setup == self.setup.parts:
                return claims.slots
            # The others may only be restarting.
            elif monotonic() - refused_s >= self._settings.kafka.session_s:
                await self._check_railway(claims)
                await add_claim(self._broker, Claim(self._network.areas, self.setup.parts))
                continue
            await asyncio.sleep(RETRY_S)

    async def _rewind(self) -> None:
        while True:
            claims = await read_claims(self._broker)
            await self._check_railway(claims)
            claims.add_areas(self._network.areas if claims.slots else [])
            to = self._start.rewind_to
            rebuild = Rebuild(self._broker, self._network, self._settings, claims, to)
            if not await rebuild.needed():
                _log.info("there is nothing to rewind")
                return
            if await self._wait_until_alone():
                continue  # the others may have added to the ledger, or rewound it
            self._refuse("this worker is rewinding the deployment", logging.INFO)
            await asyncio.to_thread(create_internal_topics, self._broker, len(claims.slots))
            await rebuild.redo(self._start.learned)
            if not await self._wait_until_alone() and await rebuild.store(self.setup):
                return

    async def _wait_until_alone(self) -> bool:
        """Returns whether it had to wait. It also returns once another worker has rewound."""
        first = claims = await read_claims(self._broker)
        waited = False
        while claims.rewinds == first.rewinds and (
            await self._clients() or claims.younger_than(self._joining_s)
        ):
            self._refuse("this worker waits to rewind: stop all the other workers")
            await asyncio.sleep(RETRY_S)
            claims, waited = await read_claims(self._broker), True
        return waited

    async def _clients(self) -> list[str]:
        return await asyncio.to_thread(group_clients, self._broker, self._topics.group)

    def _refuse(self, refusal: str, level: int = logging.ERROR) -> None:
        if refusal != self.refusal:
            _log.log(level, refusal)
        self.refusal = refusal
