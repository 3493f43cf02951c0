"""Reads chosen XML elements one at a time, from one document or from several run together.

Each element is parsed alone, so memory stays bounded, a broken one spoils no other, and no
document type or entity definition is ever read.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.opening.text import DamagedError
from railmon.model.errors import InputError

_PREFIX = rb"(?:[\w.-]{1,50}:)?"
_LONGEST_TAG = 200  # what the end of a block may cut in two
_KEPT_OF_BAD_TEXT = 1000


class XmlRecord(NamedTuple):
    """An element whose tags have no namespace prefixes. `text` is as it was written."""

    place: str
    element: Element
    text: str


class XmlRecords:
    """One pass over UTF-8 blocks, for the outermost elements that have one of the `tags`."""

    def __init__(
        self, blocks: Iterable[bytes], name: str, tags: Sequence[str], max_record_bytes: int
    ) -> None:
        self._blocks, self._name, self._max_bytes = iter(blocks), name, max_record_bytes
        names = "|".join(tags).encode()
        self._opening = re.compile(rb"<" + _PREFIX + rb"(" + names + rb")(?=[\s>])")
        self._data, self._at, self._line = b"", 0, 1
        self._damage: str | None = None

    def __iter__(self) -> Iterator[XmlRecord | Unreadable]:
        while True:
            if found := self._opening.search(self._data, self._at):
                self._move_to(found.start())
                yield self._record(found[1])
                continue
            self._move_to(max(self._at, len(self._data) - _LONGEST_TAG))
            if not self._read_more():
                break
        if self._damage:
            yield Unreadable(f"{self._name}:{self._line}", self._damage, "")

    def _record(self, tag: bytes) -> XmlRecord | Unreadable:
        place = f"{self._name}:{self._line}"
        try:
            end = self._end_of(tag)
        except InputError as error:
            text = self._data[self._at : self._at + _KEPT_OF_BAD_TEXT].decode(errors="replace")
            self._move_to(self._at + 1)
            return Unreadable(place, str(error), text)
        data = self._data[self._at : end]
        self._move_to(end)
        try:
            return XmlRecord(place, _parsed(data), data.decode())
        except (expat.ExpatError, UnicodeDecodeError) as error:
            cause = f"not valid XML: {str(error).partition(':')[0]}"
            return Unreadable(place, cause, data.decode(errors="replace"))

    def _end_of(self, tag: bytes) -> int:
        """Where the element ends. If its tag opens again first, it is broken."""
        next_tag = re.compile(rb"<(/?)" + _PREFIX + tag + rb"(?:\s{0,50}>|(?=\s))")
        while not (found := next_tag.search(self._data, self._at + 1)):
            if len(self._data) - self._at > self._max_bytes or not self._read_more():
                break
        if (found.end() if found else len(self._data)) - self._at > self._max_bytes:
            raise InputError(
                f"the record is over {self._max_bytes:,} bytes, "
                "which is past the limit feeds.max_record_bytes"
            )
        if not (found and found[1]):
            raise InputError(f"not valid XML: {tag.decode()} is never closed")
        return found.end()

    def _move_to(self, at: int) -> None:
        self._line += self._data.count(b"\n", self._at, at)
        self._at = at

    def _read_more(self) -> bool:
        try:
            block = next(self._blocks, None)
        except DamagedError as error:
            block, self._damage = None, str(error).removeprefix(f"{self._name}: ")
        if block is not None:
            self._data, self._at = self._data[self._at :] + block, 0
        return block is not None


def _parsed(data: bytes) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, _: builder.start(tag.rpartition(":")[2], {})
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.Parse(data, True)
    return builder.close()
