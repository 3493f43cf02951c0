"""A job's checkpoints, as rows of the Faust table.

Each checkpoint has keys of its own, and older ones are deleted only once it is whole. So neither
a kill nor a rival writer can leave a job without one. Any whole checkpoint is a right one, since
state depends only on the ledger. The one before the latest is kept, in case that is damaged.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import TypeAlias

from msgspec import DecodeError, msgpack

from railmon.model.errors import InputError
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.parts import DamagedRecordError, Joiner, Part, Versioned, cut, unpack
from railmon.streams.kafka.sending import Outgoing, Send
from railmon.streams.kafka.topics import Topics

Rows: TypeAlias = Mapping[bytes, bytes | None]
ROUTING_NAME = "routing"
_BEFORE_ALL = -2  # the checkpoint from before the first entry is at -1
_log = logging.getLogger(__name__)


def area_name(slot: int) -> str:
    return f"area-{slot}"


class Checkpoint(Versioned):
    """A stage's state after the ledger entry at `position`. Its source resumes at `offset`."""

    position: int
    offset: int
    stage: bytes
    clock: datetime | None = None  # an area's copy of the routing step's clock
    cursor: bytes = b""  # the routing step's place in the inputs
    setup: str = ""  # under which the routing step last placed the areas' trains
    decoder: bytes = b""  # what the routing step remembers of a dislocation's cars
    knows_flows: bool = False  # its flow advisor does; the first release left flows to the areas


class _Sent(Versioned):
    position: int
    setup: str


class Checkpoints:
    """Reads the `rows` that Faust recovered under a `name`, and writes to the table's changelog.

    `sent` is the last ledger position whose outputs are known to be in Kafka, so that work redone
    after a checkpoint is not sent again. It holds only for the same `setup`: with another network
    or other settings, the redone work may have other outputs.
    """

    def __init__(
        self, name: str, slot: int, rows: Rows, setup: str, changelog: str, send: Send
    ) -> None:
        self._slot, self._setup, self._changelog, self._send = slot, setup, changelog, send
        self._name, self._sent_key = name, f"{name}/sent"
        own = _rows_of(name, rows)
        self.sent = self.sent_under_any_setup = -1
        with suppress(DamagedRecordError):  # outputs are then repeated, which is harmless
            mark = unpack(own.get(self._sent_key, b""), _Sent)
            self.sent = mark.position if mark.setup == setup else -1
            self.sent_under_any_setup = mark.position
        self._positions = {key: _position_in(key) for key in own if key != self._sent_key}
        self.latest = latest_checkpoint(name, rows)
        self._fallback_at = _BEFORE_ALL
        if self._sent_key in own and not self.latest:
            raise InputError(
                f"topic {changelog} has lost the checkpoint of {name}; it must be compacted, "
                "never deleted by age or size. Start one worker with --rewind to rebuild it"
            )

    async def save(self, checkpoint: Checkpoint) -> None:
        """Store a checkpoint whose outputs are all sent, then delete all but one before it."""
        parts = {
            f"{self._name}/{part.position}/{part.digest}/{part.index}": part
            for part in cut(checkpoint, checkpoint.position)
        }
        self._positions.update(dict.fromkeys(parts, checkpoint.position))
        await self._send([self._row(key, msgpack.encode(part)) for key, part in parts.items()])
        if self.latest and self.latest.position < checkpoint.position:
            self._fallback_at = self.latest.position
        self.latest = checkpoint
        older = [
            key
            for key, at in self._positions.items()
            if at < checkpoint.position and at != self._fallback_at
        ]
        await self._send([self._row(key, None) for key in older])
        for key in older:
            del self._positions[key]

    async def mark_sent(self, position: int) -> None:
        await self._send([self._row(self._sent_key, msgpack.encode(_Sent(position, self._setup)))])
        self.sent = position

    def _row(self, key: str, value: bytes | None) -> Outgoing:
        return Outgoing(self._changelog, value, key, self._slot)


def _rows_of(name: str, rows: Rows) -> dict[str, bytes]:
    start = f"{name}/".encode()
    return {k.decode(errors="replace"): v for k, v in rows.items() if v and k.startswith(start)}


def _position_in(key: str) -> int:
    """A part's key is NAME/POSITION/DIGEST/INDEX, which holds even where its value is damaged."""
    with suppress(ValueError):
        return int(key.split("/")[1])
    return _BEFORE_ALL


def latest_checkpoint(name: str, rows: Rows) -> Checkpoint | None:
    """The newest that is whole and undamaged."""
    own, joiner = _rows_of(name, rows), Joiner(_BEFORE_ALL)
    for key in sorted(own.keys() - {f"{name}/sent"}, key=lambda key: (-_position_in(key), key)):
        try:
            if payload := joiner.add(_part_at(key, own[key])):
                return unpack(payload, Checkpoint)
        except DamagedRecordError as error:
            _log.error("checkpoint %s is damaged (%s); falling back to an older one", key, error)
    return None


def _part_at(key: str, value: bytes) -> Part:
    """A newer release's version shows inside the payload, where the digest vouches for it."""
    try:
        part = msgpack.decode(value, type=Part)
    except (DecodeError, UnicodeDecodeError) as error:
        raise DamagedRecordError(str(error)) from None
    if not key.endswith(f"/{part.position}/{part.digest}/{part.index}"):
        raise DamagedRecordError("it does not match its key")
    return part


async def read_rows(broker: Broker, slot: int) -> Rows:
    """One partition of the table, read without joining the group."""
    rows: dict[bytes, bytes | None] = {}
    async with reading(broker, Topics(broker.settings.prefix).checkpoints, slot, None) as reader:
        while reader.lag:
            rows.update((record.key, record.value) for record in await reader.read())
    return rows


async def read_checkpoint(broker: Broker, name: str, slot: int) -> Checkpoint | None:
    return latest_checkpoint(name, await read_rows(broker, slot))
