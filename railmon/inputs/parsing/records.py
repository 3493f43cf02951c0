"""Reads JSON records one at a time: from arrays, from arrays run together, or from lines."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import NOT_UTF8, DamagedError, FilePath, open_source
from railmon.inputs.parsing.syntax import BadSyntax, parse_json
from railmon.model.errors import InputError

_SEPARATORS = re.compile(r"[\s,\x00\x1a\ufeff]*")
_ANY_OPENING = re.compile(r"[\[{]")
_FIRST_KEY = re.compile(r'\{\s*("\w{1,100}")')
_LONGEST_TOKEN = 200  # what the end of a block may cut in two
_EAGER_CHARS = 1 << 18
_EXTENT = json.JSONDecoder(parse_int=len, parse_float=len)


class JsonRecord(NamedTuple):
    """An object, with the number of the array that holds it. `text` is as it was written."""

    place: str
    array: int
    data: dict[str, Any]
    text: str


class JsonRecords:
    """One pass over a file, in bounded memory. A broken record spoils no other."""

    def __init__(self, path: FilePath, options: ReadOptions, max_record_bytes: int) -> None:
        self._source = open_source(path, options)
        self._max_nesting = options.limits.max_nesting
        self._max_record_bytes = max_record_bytes
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._text, self._at = "", 0
        self._line, self._number = 1, 0
        self._damage: str | None = None

    def __iter__(self) -> Iterator[JsonRecord | Unreadable]:
        depth = array = 0
        whole = True
        while mark := self._next_mark():
            if mark in "[]":
                array += depth == 0 and mark == "["
                depth = depth + 1 if mark == "[" else max(0, depth - 1)
                if depth > self._max_nesting:
                    raise InputError(f"{self._source.name}:{self._line}: {self._too_deep}")
                self._move_to(self._at + 1)
            else:
                record = self._record(array)
                whole &= isinstance(record, JsonRecord)
                yield record
        if self._damage or (depth and whole):
            cause = self._damage or "the file breaks off inside an array"
            yield Unreadable(f"{self._source.name}:{self._line}", cause, "")

    @property
    def _too_deep(self) -> str:
        return f"nested over {self._max_nesting} deep, which is past the limit inputs.max_nesting"

    def _record(self, array: int) -> JsonRecord | Unreadable:
        self._number += 1
        place = f"{self._source.name}:{self._line} (record {self._number})"
        try:
            end = self._end_of_record()
        except BadSyntax as error:
            return Unreadable(place, str(error), self._skip_broken_record())
        text = self._text[self._at : end]
        self._move_to(end)
        try:
            if "\ufffd" in text:
                raise BadSyntax(NOT_UTF8)
            return JsonRecord(place, array, parse_json(text, self._max_nesting), text)
        except BadSyntax as error:
            return Unreadable(place, str(error), text)

    def _end_of_record(self) -> int:
        if self._text[self._at] != "{":
            raise BadSyntax("not a JSON object")
        while True:
            try:
                end, cause = _EXTENT.raw_decode(self._text, self._at)[1], None
            except RecursionError:
                raise BadSyntax(self._too_deep) from None
            except json.JSONDecodeError as error:
                end, cause = len(self._text), f"not valid JSON: {error.msg.removesuffix(' at')}"
                if not error.msg.startswith("Unterminated") and error.pos < end - _LONGEST_TOKEN:
                    raise BadSyntax(cause) from None
            if end - self._at > self._max_record_bytes:
                raise BadSyntax(
                    f"the record is over {self._max_record_bytes:,} bytes, "
                    "which is past the limit feeds.max_record_bytes"
                )
            if cause is None:
                return end
            if not self._read_more():
                raise BadSyntax(cause)

    def _skip_broken_record(self) -> str:
        """Go on at the next object that opens as this one did. Returns the start of the text."""
        key = _FIRST_KEY.match(self._text, self._at)
        opening = re.compile(r"\{\s*" + key[1]) if key else _ANY_OPENING
        kept = ""
        self._move_to(self._at + 1)
        first = self._text[self._at - 1]
        while True:
            found = opening.search(self._text, self._at)
            end = found.start() if found else max(self._at, len(self._text) - _LONGEST_TOKEN)
            kept = kept or self._text[self._at : end if found else self._at + _EAGER_CHARS]
            self._move_to(end)
            if found:
                break
            if not self._read_more():
                self._move_to(len(self._text))
                break
        return (first + kept).rstrip(", \r\n")

    def _next_mark(self) -> str:
        """The next character that is no separator; nothing at the end of the file."""
        while True:
            if separators := _SEPARATORS.match(self._text, self._at):
                self._move_to(separators.end())
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _move_to(self, at: int) -> None:
        self._line += self._text.count("\n", self._at, at)
        self._at = at

    def _read_more(self) -> bool:
        """Add a block. A long record doubles, so that parsing it again stays linear."""
        parts = [self._text[self._at :]]
        wanted = len(parts[0]) if len(parts[0]) > _EAGER_CHARS else 1
        try:
            while wanted > 0 and (block := next(self._source.blocks, None)) is not None:
                parts.append(self._decoder.decode(block))
                wanted -= len(parts[-1])
        except DamagedError as error:
            self._damage = str(error).removeprefix(f"{self._source.name}: ")
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1
