"""The process that works out previews. It answers each question on its input until that closes."""

import gc
import os
import sys

import msgspec
from msgspec import Struct

from railmon.engine.what_if import what_if
from railmon.model.errors import InputError
from railmon.model.events import Restriction
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables

LENGTH_BYTES = 8
_NICENESS = 10


class Question(Struct):
    tables: NetworkTables
    settings: Settings
    state: bytes
    restriction: Restriction


class Answer(Struct):
    what_if: bytes = b""  # as JSON
    refusal: str | None = None


def framed(message: Question | Answer) -> bytes:
    data = msgspec.msgpack.encode(message)
    return len(data).to_bytes(LENGTH_BYTES) + data


def _answer(question: Question) -> Answer:
    try:
        network = Network(question.tables)
        found = what_if(network, question.settings, question.state, question.restriction)
    except InputError as error:
        return Answer(refusal=str(error))
    return Answer(msgspec.json.encode(found))


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    gc.disable()
    while length := int.from_bytes(sys.stdin.buffer.read(LENGTH_BYTES)):
        question = msgspec.msgpack.decode(sys.stdin.buffer.read(length), type=Question)
        sys.stdout.buffer.write(framed(_answer(question)))
        sys.stdout.buffer.flush()
        gc.collect()


if __name__ == "__main__":
    main()
