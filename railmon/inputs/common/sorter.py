"""A stable sort by time that spills to a temporary file, and a stable merge."""

import struct
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import IO

import msgspec

from railmon.inputs.common.entries import Entries

BUFFER_BYTES = 8 << 20
BLOCK_BYTES = 64 << 10
_MOST_RUNS_AT_ONCE = 32
_LENGTH = struct.Struct("<Q")
_ENTRIES = msgspec.msgpack.Decoder(Entries)


def blocks_of(entries: Entries, size: int) -> Iterator[Entries]:
    """The entries, which take `size` bytes, in parts of about a block each."""
    count = max(1, len(entries) * BLOCK_BYTES // max(size, 1))
    return (entries.part(start, start + count) for start in range(0, len(entries), count))


def merged(streams: Iterable[Iterator[Entries]]) -> Iterator[Entries]:
    """Merges streams that are each in order. In a tie, the earlier stream goes first."""
    heads = [(head, stream) for stream in streams if (head := next(filter(None, stream), None))]
    while len(heads) > 1:
        # Nothing that is still to come can precede the end of the head that ends first.
        ending = min(range(len(heads)), key=lambda index: heads[index][0].times[-1])
        horizon, ready = heads[ending][0].times[-1], Entries()
        for index, (head, _) in enumerate(heads):
            cut = bisect_right if index <= ending else bisect_left
            if count := cut(head.times, horizon):
                ready.extend(head.take(count))
        yield ready.in_order()
        stream = heads[ending][1]
        following = next(filter(None, stream), None)
        heads[ending : ending + 1] = [(following, stream)] if following else []
    for head, stream in heads:
        yield head
        yield from stream


class _Spill:
    """Sorted runs, one after another in a temporary file that has no name."""

    def __init__(self) -> None:
        self.file: IO[bytes] = tempfile.TemporaryFile(prefix="railmon-")  # noqa: SIM115
        self._bounds = [0]
        self._latest: datetime | None = None

    def append(self, block: Entries) -> None:
        """A block that steps back in time starts a new run."""
        if self._latest is None or block.times[0] < self._latest:
            self._bounds.append(self._bounds[-1])
        data = msgspec.msgpack.encode(block)
        try:
            self._bounds[-1] += self.file.write(_LENGTH.pack(len(data))) + self.file.write(data)
        except OSError as error:
            cause = f"{error.strerror}, while sorting the log; TMPDIR names another folder"
            raise OSError(error.errno, cause, tempfile.gettempdir()) from None
        self._latest = block.times[-1]

    def runs(self) -> list[Iterator[Entries]]:
        return list(map(self._run, self._bounds, self._bounds[1:]))

    def _run(self, offset: int, end: int) -> Iterator[Entries]:
        while offset < end:
            self.file.seek(offset)
            [length] = _LENGTH.unpack(self.file.read(_LENGTH.size))
            offset += _LENGTH.size + length
            yield _ENTRIES.decode(self.file.read(length))


class Sorter:
    """Takes entries in any order, and then gives them back once, in time order."""

    def __init__(self) -> None:
        self.count = 0
        self._buffer, self._size = Entries(), 0
        self._spill: _Spill | None = None

    def add(self, entries: Entries) -> None:
        self._buffer.extend(entries)
        self._size += entries.size()
        self.count += len(entries)
        if self._size >= BUFFER_BYTES:
            self._spill = self._spill or _Spill()
            for block in self._drain():
                self._spill.append(block)

    def _drain(self) -> Iterator[Entries]:
        blocks = blocks_of(self._buffer.in_order(), self._size)
        self._buffer, self._size = Entries(), 0
        return blocks

    def in_order(self) -> Iterator[Entries]:
        while self._spill and len(runs := self._spill.runs()) > _MOST_RUNS_AT_ONCE:
            longer = _Spill()
            with self._spill.file:
                self._spill = longer
                for start in range(0, len(runs), _MOST_RUNS_AT_ONCE):
                    for entries in merged(runs[start : start + _MOST_RUNS_AT_ONCE]):
                        for block in blocks_of(entries, entries.size()):
                            longer.append(block)
        return merged([*(self._spill.runs() if self._spill else ()), self._drain()])

    def close(self) -> None:
        if self._spill:
            self._spill.file.close()
