"""Opens any input, be it a file, a gzip file or a pipe, as UTF-8 blocks, lines or text."""

import gzip
import io
import os
import stat
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from railmon.inputs.opening.encodings import to_utf8
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

STDIN = "-"
NOT_UTF8 = "not UTF-8, and its code page is unclear; give --encoding, such as cp1251 or cp1252"
_BLOCK_BYTES = 1 << 18  # also the most text from which a code page is guessed
_HEAD_BYTES = 1 << 16
_GZIP_MARK = b"\x1f\x8b"


class DamagedError(InputError):
    """A packed file breaks off. All that came before the damage has been read."""


class Lines(NamedTuple):
    """Whole lines without their line feeds. `first` is the number of the first, from 1."""

    first: int
    lines: list[bytes]


class Copy(str):
    """The path of a copy of a pipe, which messages call by the pipe's name."""

    original: str

    @classmethod
    def of(cls, path: str, original: str) -> "Copy":
        copy = cls(path)
        copy.original = original
        return copy


def display_name(path: FilePath) -> str:
    if isinstance(path, Copy):
        return path.original
    return "stdin" if os.fspath(path) == STDIN else os.fspath(path)


def is_pipe(path: FilePath) -> bool:
    """Whether the input may stay open, as opposed to being a file with an end."""
    mode = os.stat(0 if os.fspath(path) == STDIN else path).st_mode
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_rereadable(path: FilePath) -> bool:
    return os.fspath(path) != STDIN and not is_pipe(path)


class _BlockStream(io.RawIOBase):
    """A file made of blocks. A read returns what is there, and never waits to fill its buffer."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")
        self.given = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        self.given += size
        return size


class Source:
    """One pass over an input, as unpacked UTF-8. `bytes_read` counts the bytes as stored."""

    def __init__(self, path: FilePath, options: ReadOptions, quiet: bool = False) -> None:
        self.name = display_name(path)
        self.bytes_read = 0
        self._limits = options.limits
        blocks = self._unpacked(self._stored(path))
        self.blocks = to_utf8(blocks, options.encoding, "" if quiet else self.name)

    def _stored(self, path: FilePath) -> Iterator[bytes]:
        piped = os.fspath(path) == STDIN
        with open(0 if piped else path, "rb", buffering=0, closefd=not piped) as file:
            while block := file.read(_BLOCK_BYTES):
                self.bytes_read += len(block)
                yield block

    def _unpacked(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        first = next(blocks, b"")
        if first == _GZIP_MARK[:1]:
            first += next(blocks, b"")
        blocks = chain([first], blocks)
        return self._gunzipped(blocks) if first.startswith(_GZIP_MARK) else blocks

    def _gunzipped(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """What unpacks past the ratio is held back, so that a bomb is refused before it is read."""
        packed, ratio = _BlockStream(blocks), self._limits.max_unpack_ratio
        held: list[bytes] = []
        size = given = 0
        try:
            with gzip.GzipFile(fileobj=packed, mode="rb") as file:
                while block := file.read1(_BLOCK_BYTES):
                    held.append(block)
                    size += len(block)
                    if size <= ratio * packed.given:
                        yield from held
                        held, given = [], size
                    elif size - given > self._limits.max_document_bytes:
                        raise InputError(
                            f"{self.name}: unpacks to over {ratio:g} times its size, "
                            "which is past the limit inputs.max_unpack_ratio"
                        )
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            yield from held
            raise DamagedError(f"{self.name}: gzip data is cut off or damaged: {error}") from None
        yield from held

    def head(self, whole_line_is_enough: bool) -> str:
        """The first part of the text, which stays unread."""
        head, damage = b"", None
        try:
            for block in self.blocks:
                head += block
                if len(head) >= _HEAD_BYTES or (whole_line_is_enough and b"\n" in head.lstrip()):
                    break
        except DamagedError as error:
            damage = error
        self.blocks = _resumed(head, damage, self.blocks)
        return head[:_HEAD_BYTES].decode(errors="replace")

    def lines(self) -> Iterator[Lines]:
        """The lines as they come. One that is past the limit is cut, but stays past it."""
        first, rest, longest = 1, b"", self._limits.max_line_bytes
        for block in self.blocks:
            if b"\n" not in block and b"\r" in block[:-1]:
                block = block.replace(b"\r", b"\n")
            lines = block.split(b"\n")
            lines[0] = rest if len(rest) > longest else rest + lines[0]
            rest = lines.pop()
            if lines:
                yield Lines(first, lines)
                first += len(lines)
        if rest:
            yield Lines(first, [rest])


def _resumed(head: bytes, damage: DamagedError | None, rest: Iterator[bytes]) -> Iterator[bytes]:
    yield head
    if damage:
        raise damage
    yield from rest


# A pipe can be opened only once, so one whose head was looked at waits here for its reader.
_peeked: dict[str, Source] = {}


def open_source(path: FilePath, options: ReadOptions) -> Source:
    return _peeked.pop(os.fspath(path), None) or Source(path, options)


def read_head(path: FilePath, options: ReadOptions) -> str:
    """The start of the text, for telling its format. A pipe loses nothing by it."""
    if is_rereadable(path):
        source = Source(path, options, quiet=not options.encoding)  # its reader will warn
    else:
        source = _peeked[os.fspath(path)] = open_source(path, options)
    return source.head(whole_line_is_enough=is_pipe(path))


def read_text(path: FilePath, options: ReadOptions | None = None) -> str:
    """The whole text of a file that is within the limit on documents."""
    options = options or ReadOptions()
    source, data = open_source(path, options), bytearray()
    for block in source.blocks:
        data += block
        check_document_size(len(data), source.name, options)
    try:
        return data.decode().replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source.name}:{line}: {NOT_UTF8}") from None


def check_document_size(size: int, name: str, options: ReadOptions) -> None:
    if size > (limit := options.limits.max_document_bytes):
        raise InputError(
            f"{name}: holds over {limit:,} bytes, which is past the limit inputs.max_document_bytes"
        )


def line_too_long(limit: int) -> str:
    return f"the line is over {limit:,} bytes, which is past the limit inputs.max_line_bytes"
