"""The format of internal records: a payload of any size, compressed and cut into parts.

A payload counts only once all its parts have been seen, so writing one is atomic.
"""

from hashlib import blake2b
from typing import TypeVar

import cramjam
from msgspec import DecodeError, Struct, msgpack

from railmon.model.errors import InputError
from railmon.streams.kafka.topics import MAX_RECORD_BYTES

FORMAT_VERSION = 1
Stored = TypeVar("Stored", bound="Versioned")


class DamagedRecordError(InputError):
    """An internal record that is not as railmon wrote it."""


class Versioned(Struct, kw_only=True):
    version: int = FORMAT_VERSION


class Part(Versioned):
    """`position` is the ledger offset that the payload belongs to."""

    position: int
    digest: str
    index: int
    count: int
    data: bytes


def unpack(value: bytes, kind: type[Stored]) -> Stored:
    """Read an internal record, refusing one of a later release."""
    try:
        version = msgpack.decode(value, type=Versioned).version
        if version > FORMAT_VERSION:
            raise InputError(
                f"the internal topics hold format version {version}, which needs a newer "
                f"railmon; this one reads up to version {FORMAT_VERSION}"
            )
        return msgpack.decode(value, type=kind)
    except (DecodeError, UnicodeDecodeError) as error:
        raise DamagedRecordError(
            f"an internal topic holds a record that railmon did not write: {error}"
        ) from None


def cut(payload: Versioned, position: int, part_bytes: int = MAX_RECORD_BYTES) -> list[Part]:
    packed = bytes(cramjam.zstd.compress(msgpack.encode(payload), level=1))
    digest = _digest(packed)
    starts = range(0, len(packed), part_bytes)
    return [
        Part(position, digest, index, len(starts), packed[start : start + part_bytes])
        for index, start in enumerate(starts)
    ]


def _digest(packed: bytes) -> str:
    return blake2b(packed, digest_size=8).hexdigest()


class Joiner:
    """Puts payloads together again, in rising order of position and once for each.

    Parts may be repeated, or mixed with a rival's. The first payload to be whole wins.
    """

    def __init__(self, position: int = -1) -> None:
        self._position = position
        self._begun: dict[tuple[int, str], dict[int, bytes]] = {}

    def add(self, part: Part) -> bytes | None:
        """The payload, if this part completes it."""
        if part.position <= self._position:
            return None
        seen = self._begun.setdefault((part.position, part.digest), {})
        seen[part.index] = part.data
        if len(seen) < part.count:
            return None
        packed = b"".join(data for _, data in sorted(seen.items()))
        if _digest(packed) != part.digest:
            raise DamagedRecordError(f"the record for ledger position {part.position} is damaged")
        self._position = part.position
        self._begun = {key: data for key, data in self._begun.items() if key[0] > part.position}
        return bytes(cramjam.zstd.decompress(packed))

    @property
    def waiting(self) -> bool:
        """Whether some payload has been begun and not finished."""
        return bool(self._begun)
