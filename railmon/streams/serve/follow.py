"""Follows a file of JSON Lines as it grows, through rotation, truncation and restarts."""

import logging
import os
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct, msgpack

from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.opening.text import is_pipe
from railmon.model.errors import InputError
from railmon.streams.serve.live import Arrivals, LiveMonitor

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 18
_TAIL_BYTES = 256
_NOT_TEXT = (b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff")  # gzip and UTF-16 cannot be cut at line feeds


class _Cursor(Struct, frozen=True):
    """How far a file has been read. `tail`, the bytes before `offset`, shows it is the same."""

    inode: int = 0
    offset: int = 0
    lines: int = 0
    tail: bytes = b""
    in_long_line: bool = False

    def fits(self, file: BinaryIO) -> bool:
        file.seek(self.offset - len(self.tail))
        return file.read(len(self.tail)) == self.tail


class Follower:
    """Gives each line to the monitor exactly once, because its cursor is journaled with them.

    A line counts once it has its line feed, or once the file has been rotated away.
    """

    def __init__(self, path: Path, live: LiveMonitor) -> None:
        network, settings = live.network, live.settings
        if path.exists() and (path.is_dir() or is_pipe(path)):
            raise InputError(f"{path}: only a plain file can be followed")
        self._path, self._live = path, live
        self._decoder = EventDecoder(network, settings)
        self._longest = settings.inputs.max_line_bytes
        self._mark = f"follow {path.absolute()}"
        saved = live.mark(self._mark)
        self._cursor = msgpack.decode(saved, type=_Cursor) if saved else _Cursor()
        self._file: BinaryIO | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def step(self) -> bool:
        """Read one block, and say whether more may be waiting. Raises OSError if it cannot."""
        file = self._file = self._file or self._open()
        replaced = self._replaced(file)  # before reading, so that the old file's end is its last
        if not self._cursor.fits(file):
            log.warning("%s was truncated; reading it from its start", self._path)
            self._cursor = _Cursor()
        if block := self._next_block(file, finished=False):
            self._hand_over(file, block)
            return True
        if replaced:
            self._move_on(file)
        return replaced

    def _open(self) -> BinaryIO:
        """The file that the cursor is in, even if it was renamed while nobody followed it."""
        if self._cursor.offset:
            renamed = (p for p in self._path.parent.iterdir() if _inode(p) == self._cursor.inode)
            for path in filter(Path.is_file, [self._path, *renamed]):
                if self._continues_in(path):
                    return path.open("rb", buffering=0)
            log.warning("%s is not the file that was being read; starting at its top", self._path)
            self._cursor = _Cursor()
        return self._path.open("rb", buffering=0)

    def _continues_in(self, path: Path) -> bool:
        with path.open("rb") as file:
            return self._cursor.fits(file)

    def _replaced(self, file: BinaryIO) -> bool:
        """Whether the writer has begun another file under the name."""
        try:
            named = self._path.stat()
        except FileNotFoundError:
            return False
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(file.fileno()))

    def _move_on(self, file: BinaryIO) -> None:
        """A longer copy, as rsync leaves, is read on from the cursor; any other, from its top."""
        if not self._continues_in(self._path):
            if last_line := self._next_block(file, finished=True):
                self._hand_over(file, last_line)
            self._cursor = _Cursor()
        self.close()

    def _next_block(self, file: BinaryIO, finished: bool) -> bytes:
        """Whole lines, or a piece of a line that is past the limit."""
        file.seek(self._cursor.offset)
        block = file.read(_BLOCK_BYTES)
        if not self._cursor.offset and block.startswith(_NOT_TEXT):
            raise InputError(f"{self._path}: only an unpacked UTF-8 file can be followed")
        if b"\n" not in block:
            block += file.read(self._longest)
        whole = block[: block.rfind(b"\n") + 1]
        return whole or (block if finished or len(block) > self._longest else b"")

    def _hand_over(self, file: BinaryIO, block: bytes) -> None:
        cursor, arrivals = self._cursor, Arrivals()
        lines = list(enumerate(block.split(b"\n"), cursor.lines + 1))
        for number, line in lines[1:] if cursor.in_long_line else lines:
            if line.strip():
                place = f"{self._path}:{number}"
                events, unreadable = self._decoder.decode(line, place)
                arrivals.events += events
                arrivals.places += [place] * len(events)
                arrivals.unreadable += unreadable
        moved = _Cursor(
            inode=os.fstat(file.fileno()).st_ino,
            offset=cursor.offset + len(block),
            lines=cursor.lines + block.count(b"\n"),
            tail=(cursor.tail + block)[-_TAIL_BYTES:],
            in_long_line=not block.endswith(b"\n"),
        )
        self._live.take(arrivals, {self._mark: msgpack.encode(moved)}).log_rejections()
        self._cursor = moved


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
