"""A job's checkpoints, as rows of the Faust table.

Each checkpoint has keys of its own, and older ones are deleted only once it is whole. So neither
a kill nor a rival writer can leave a job without one. Any whole checkpoint is a right one, since
state depends only on the ledger.
"""

from collections.abc import Mapping
from datetime import datetime

from msgspec import msgpack

from railmon.model.errors import InputError
from railmon.streams.kafka.clients import Outgoing, Send
from railmon.streams.kafka.parts import Joiner, Part, Versioned, cut, unpack


class Checkpoint(Versioned):
    """A stage's state after the ledger entry at `position`. Its source resumes at `offset`."""

    position: int
    offset: int
    stage: bytes
    clock: datetime | None = None  # an area's copy of the routing step's clock
    cursor: bytes = b""  # the routing step's place in the inputs
    setup: str = ""  # under which the routing step last placed the areas' trains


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
        self,
        name: str,
        slot: int,
        rows: Mapping[bytes, bytes | None],
        setup: str,
        changelog: str,
        send: Send,
    ) -> None:
        self._slot, self._setup, self._changelog, self._send = slot, setup, changelog, send
        self._name = name
        own = {
            key.decode(): value
            for key, value in rows.items()
            if value and key.startswith(f"{name}/".encode())
        }
        self._sent_key = f"{name}/sent"
        mark = unpack(own.pop(self._sent_key), _Sent) if self._sent_key in own else None
        self.sent = mark.position if mark and mark.setup == setup else -1
        parts = {key: unpack(value, Part) for key, value in own.items()}
        self._positions = {key: part.position for key, part in parts.items()}
        self.latest = _latest(list(parts.values()))
        if mark and not self.latest:
            raise InputError(
                f"topic {changelog} has lost the checkpoint of {name}; "
                "it must be compacted, never deleted by age or size"
            )

    async def save(self, checkpoint: Checkpoint) -> None:
        """Store a checkpoint whose outputs are all sent, then delete those before it."""
        parts = {
            f"{self._name}/{part.position}/{part.digest}/{part.index}": part
            for part in cut(checkpoint, checkpoint.position)
        }
        self._positions.update(dict.fromkeys(parts, checkpoint.position))
        await self._send([self._row(key, msgpack.encode(part)) for key, part in parts.items()])
        self.latest = checkpoint
        older = [key for key, at in self._positions.items() if at < checkpoint.position]
        await self._send([self._row(key, None) for key in older])
        for key in older:
            del self._positions[key]

    async def mark_sent(self, position: int) -> None:
        await self._send([self._row(self._sent_key, msgpack.encode(_Sent(position, self._setup)))])
        self.sent = position

    def _row(self, key: str, value: bytes | None) -> Outgoing:
        return Outgoing(self._changelog, value, key, self._slot)


def _latest(parts: list[Part]) -> Checkpoint | None:
    joiner = Joiner(position=-2)  # the checkpoint from before the first entry is at -1
    for part in sorted(parts, key=lambda part: (-part.position, part.digest)):
        if payload := joiner.add(part):
            return unpack(payload, Checkpoint)
    return None
