"""Opens a small stored state: msgpack with a `version` field."""

from typing import TypeVar

from msgspec import DecodeError, Struct, msgpack

from railmon.model.errors import InputError

Stored = TypeVar("Stored")


class _Heading(Struct):
    version: int


def load_stored(state: bytes, form: type[Stored], newest_version: int, what: str) -> Stored:
    """Raises InputError, which names `what`, if it is damaged or of a newer version."""
    try:
        version = msgpack.decode(state, type=_Heading).version
        if version <= newest_version:
            return msgpack.decode(state, type=form)
    except (DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{what} is damaged: {error}") from None
    raise InputError(f"{what} has version {version}: use a newer railmon")
