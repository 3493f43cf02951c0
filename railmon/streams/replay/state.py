"""The file in which a replay keeps its state: the monitor's own, and how far it has read."""

from pathlib import Path
from zlib import crc32

from msgspec import DecodeError, Struct, field, msgpack

from railmon.inputs.documents.atomic import write_atomically
from railmon.model.errors import InputError

STATE_VERSION = 1
_FORMAT = "railmon replay state"


class Bookmark(Struct):
    """How much has been used of the logs that open with the event `first`.

    Events are kept as digests. `last` is the latest one used, and shows that a log is unchanged.
    """

    first: bytes
    last: bytes = b""
    events: int = 0
    unreadable: int = 0
    faults: dict[str, int] = field(default_factory=dict)


class ReplayState(Struct):
    monitor: bytes
    bookmarks: list[Bookmark]


class _Heading(Struct):
    format: str
    version: int


class _File(_Heading):
    checksum: int
    state: bytes


def save_state(state: ReplayState, path: Path) -> None:
    packed = msgpack.encode(state)
    write_atomically(path, msgpack.encode(_File(_FORMAT, STATE_VERSION, crc32(packed), packed)))


def load_state(path: Path) -> ReplayState:
    data = path.read_bytes()
    try:
        heading = msgpack.decode(data, type=_Heading)
        if heading.format == _FORMAT and heading.version > STATE_VERSION:
            raise InputError(
                f"{path}: state version {heading.version} needs a newer railmon; "
                f"this one reads up to version {STATE_VERSION}"
            )
        file = msgpack.decode(data, type=_File)
        if file.format == _FORMAT and file.checksum == crc32(file.state):
            return msgpack.decode(file.state, type=ReplayState)
    except (DecodeError, UnicodeDecodeError, RecursionError):
        pass
    raise InputError(f"{path} is damaged, or was not written by `railmon replay --save-state`")
