"""Follows a file of any text format as it grows, through rotation, truncation and restarts."""

import logging
import os
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct, msgpack

from railmon.inputs.live.streams import HEADER_WITHIN_LINES, Stream
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.streams.serve.feed_reader import FeedReader
from railmon.streams.serve.live import LiveMonitor

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 18
_TABLE_BLOCK_BYTES = 1 << 22  # so that a train's rows are seldom parted
_TAIL_BYTES = 256
# gzip, UTF-16 and xlsx cannot be cut at line feeds.
_NOT_TEXT = (b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff", b"PK\x03\x04")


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
    """Gives each record to the monitor exactly once, because its cursor is journaled with them.

    A line counts once it has its line feed, a document once it is closed, and either once the file
    has been rotated away. A table's rows wait until the file has stopped growing for a moment.
    """

    def __init__(self, path: Path, live: LiveMonitor, options: ReadOptions | None = None) -> None:
        if path.is_dir():
            raise InputError(f"{path}: a folder cannot be followed")
        self._path, self._live = path, live
        self._feed = FeedReader(f"file {path.absolute()}", live, options)
        self._stream, self._begun = Stream(str(path)), False
        self._seen: tuple[int, int] | None = None  # the offset and the size at the last look
        self._fruitless = False  # that look found no whole record
        self._mark = f"follow {path.absolute()}"
        saved = live.mark(self._mark)
        self._cursor = msgpack.decode(saved, type=_Cursor) if saved else _Cursor()
        self._file: BinaryIO | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file, self._begun, self._seen = None, False, None

    def step(self) -> bool:
        """Read one block, and say whether more may be waiting. Raises OSError if it cannot."""
        file = self._file = self._file or self._open()
        replaced = self._replaced(file)  # before reading, so that the old file's end is its last
        if not self._cursor.fits(file):
            log.warning("%s was truncated; reading it from its start", self._path)
            self._cursor, self._seen = _Cursor(), None
        if block := self._next_block(file, finished=False, patient=not replaced):
            self._hand_over(file, block)
            return True
        if replaced:
            self._move_on(file)
        return replaced

    def _open(self) -> BinaryIO:
        """The file that the cursor is in, even if it was renamed while nobody followed it."""
        if self._path.is_fifo():
            raise OSError(f"{self._path} is a pipe now; restart railmon to read it")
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
            if last_line := self._next_block(file, finished=True, patient=False):
                self._hand_over(file, last_line)
            self._cursor = _Cursor()
        self.close()

    def _next_block(self, file: BinaryIO, finished: bool, patient: bool) -> bytes:
        """Whole records, or a piece of one that is past the limit."""
        offset, size = self._cursor.offset, os.fstat(file.fileno()).st_size
        still, self._seen = self._seen == (offset, size), (offset, size)
        if offset >= size or (still and self._fruitless and not finished):
            return b""
        header_may_come = not self._stream.header and self._cursor.lines < HEADER_WITHIN_LINES
        if header_may_come or not (self._begun and offset):
            self._begin(file)
        stream, limits, self._fruitless = self._stream, self._live.settings.inputs, False
        if stream.header and patient and not still and size - offset < _TABLE_BLOCK_BYTES:
            return b""
        file.seek(offset)
        block = file.read(_TABLE_BLOCK_BYTES if stream.header else _BLOCK_BYTES)
        if self._cursor.in_long_line:
            return block[: block.find(b"\n") + 1] or block
        by_line = stream.header or stream.by_line(block) or not stream.is_document(block)
        longest = limits.max_line_bytes if by_line else limits.max_document_bytes
        while not (whole := stream.whole(block)) and len(block) <= longest:
            if not (more := file.read(len(block))):
                self._fruitless = not finished
                return block if finished else b""
            block += more
        return block[:whole] if whole else block

    def _begin(self, file: BinaryIO) -> None:
        file.seek(0)
        if (head := file.read(_BLOCK_BYTES)).startswith(_NOT_TEXT):
            raise InputError(f"{self._path}: only an unpacked UTF-8 or 8-bit text can be followed")
        self._stream.begin(head, self._feed.decoder)
        self._begun = True

    def _hand_over(self, file: BinaryIO, block: bytes) -> None:
        cursor, stream = self._cursor, self._stream
        is_whole = block.endswith(b"\n") or stream.whole(block) == len(block)
        moved = _Cursor(
            inode=os.fstat(file.fileno()).st_ino,
            offset=cursor.offset + len(block),
            lines=cursor.lines + block.count(b"\n"),
            tail=(cursor.tail + block)[-_TAIL_BYTES:],
            in_long_line=not block.endswith(b"\n") and (cursor.in_long_line or not is_whole),
        )
        records = b"" if cursor.in_long_line else block
        marks = {self._mark: msgpack.encode(moved)}
        self._feed.take(lambda d: stream.decode(records, cursor.lines, d), marks).log_rejections()
        self._cursor = moved


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
