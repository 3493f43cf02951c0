"""A forked process that holds some of a replay's areas, and answers requests in order."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from msgspec import msgpack
from msgspec.structs import replace

from railmon.engine.area import Area, AreaState
from railmon.engine.messages import deliver
from railmon.model.language import Language, in_own_language
from railmon.model.snapshot import Record, Snapshot, TrainView

# Where processors are few, the routing step goes first, so that the helpers never run out of work.
_NICENESS = 4


class Packed(NamedTuple):
    """A snapshot in transit. Its trains are mostly times, which pickle is slow to carry."""

    rest: Snapshot
    trains: bytes

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Packed":
        return cls(replace(snapshot, trains=[]), msgpack.encode(snapshot.trains))

    def unpack(self) -> Snapshot:
        return replace(self.rest, trains=msgpack.decode(self.trains, type=list[TrainView]))


class Areas:
    """The areas of one helper. They write their records to `out`."""

    def __init__(self, areas: Mapping[str, Area], out: list[Record], language: Language) -> None:
        self.language = language
        self._areas = areas
        self._out = out

    @in_own_language
    def process(self, messages: Mapping[str, bytes]) -> list[tuple[str, int, Record]]:
        """Each record with its area, and the number in that area's messages of its cause."""
        records = []
        for name, area in self._areas.items():
            causes = deliver(messages[name], area, self._out)
            records += [(name, *pair) for pair in zip(causes, self._out, strict=True)]
            self._out.clear()
        return records

    def snapshot(self, now_s: float | None, trains: bool) -> dict[str, Packed]:
        return {name: Packed.of(area.snapshot(now_s, trains)) for name, area in self._areas.items()}

    def learn_from(self, saved: Mapping[str, AreaState]) -> None:
        for name in saved.keys() & self._areas.keys():
            self._areas[name].learn_from(saved[name])

    def save(self) -> dict[str, AreaState]:
        return {name: area.save() for name, area in self._areas.items()}


class Helper:
    """It ends when its connection closes, so it cannot outlive a replay that is killed.

    Fork it before the process has any threads. It inherits the connections of `elders`.
    """

    def __init__(self, make_areas: Callable[[], Areas], elders: "list[Helper]") -> None:
        context = multiprocessing.get_context("fork")
        self._connection, theirs = context.Pipe()
        ours = [helper._connection for helper in (*elders, self)]
        self._process = context.Process(target=_serve, args=(make_areas, theirs, ours), daemon=True)
        self._process.start()
        theirs.close()

    def ask(self, method: Callable[..., Any], *arguments: object) -> None:
        """Have it call a method of its `Areas`, and do not wait."""
        try:
            self._connection.send((method, arguments))
        except OSError:
            raise self._lost() from None

    def answer(self) -> Any:
        """The result of the oldest request that is unanswered."""
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            raise self._lost() from None

    def _lost(self) -> ChildProcessError:
        self._process.join()
        return ChildProcessError(
            f"a helper process ended with status {self._process.exitcode}; "
            "if memory ran out, try --single-process"
        )

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._connection.close()


def _serve(make_areas: Callable[[], Areas], connection: Connection, ours: list[Connection]) -> None:
    gc.freeze()  # a collection would write to every inherited page, and so copy it
    os.nice(_NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for inherited in ours:
        inherited.close()
    # Requests are taken as they come, so that the sender never waits on a busy helper.
    requests: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_receive, args=(connection, requests), daemon=True).start()
    areas = make_areas()
    import_module("scipy.sparse.csgraph")  # now, while the replay is still sorting its logs
    with suppress(BrokenPipeError, ConnectionResetError):
        for method, arguments in iter(requests.get, None):
            connection.send(method(areas, *arguments))


def _receive(connection: Connection, requests: SimpleQueue[Any]) -> None:
    try:
        with suppress(EOFError, OSError):
            while True:
                requests.put(connection.recv())
    finally:
        requests.put(None)
