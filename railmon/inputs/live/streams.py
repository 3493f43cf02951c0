"""Cuts a growing file or an open pipe into whole records, and decodes them."""

import codecs
import json
import re
from collections.abc import Iterator

from msgspec import structs

from railmon.inputs.detect import DISLOCATION, NATIVE, TABLE
from railmon.inputs.live.decoder import Decoded, LiveDecoder, is_native
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, open_source
from railmon.inputs.ordering.pipes import with_pauses

HEADER_WITHIN_LINES = 50
_PAUSE_S = 0.2
_LONGEST_TOKEN = 12  # of JSON, other than a string, that the end of the data may cut in two
_BEFORE = rb"(?:\xef\xbb\xbf)?[\s,]*+"
_OPENING = re.compile(_BEFORE + rb"(.?)", re.S)
_SPANS_LINES = re.compile(_BEFORE + rb"(\[|\{|\[\s*\{.*,)[ \t]*\r?\n")
_XML_ROOT = re.compile(rb"<([A-Za-z][\w:.-]*)[\s>]")
_NEXT_DOCUMENT = re.compile(rb"\n(?=[\[{<])")
_GAP = re.compile(r"(?:\xef\xbb\xbf)?[ \t\r\n,]*")
_EXTENT = json.JSONDecoder(parse_int=len, parse_float=len)


class Stream:
    """One stream's format and, for a table, its header. It keeps none of the stream's bytes."""

    def __init__(self, name: str, is_utf8: bool = False) -> None:
        self.name = name
        self.header: bytes | None = None  # with any title above it
        self._mark = codecs.BOM_UTF8 if is_utf8 else b""  # which overrules --encoding

    def begin(self, head: bytes, decoder: LiveDecoder) -> None:
        """Look at the stream's first bytes, to know whether it is a table."""
        self.header = None
        if self.is_document(head) or is_native(head) or decoder.options.format == NATIVE:
            return
        lines = head[: head.rfind(b"\n") + 1].splitlines(keepends=True)[:HEADER_WITHIN_LINES]
        starts = [b"".join(lines[: n + 1]) for n, line in enumerate(lines) if line.strip()]
        shown = (s for s in starts if decoder.format_of(self._mark + s) not in (None, NATIVE))
        told = decoder.options.format in (TABLE, DISLOCATION)
        self.header = next(shown, starts[0] if told and starts else None)

    def by_line(self, data: bytes) -> bool:
        """Whether the data is railmon's own JSON Lines."""
        return not self.header and is_native(data) and not _SPANS_LINES.match(data)

    def is_document(self, data: bytes) -> bool:
        """Whether the data opens with JSON or XML."""
        return _opening(data) in (b"[", b"{", b"<")

    def whole(self, data: bytes) -> int:
        """How many bytes at the start of the data are whole records."""
        lines = data.rfind(b"\n") + 1
        if self.header or self.by_line(data):
            return lines
        if (opening := _opening(data)) == b"<":
            return _whole_xml(data)
        if opening in (b"[", b"{"):
            return max(_json_ends(data), default=0)
        stray_end = _NEXT_DOCUMENT.search(data)
        return stray_end.end() if stray_end else lines

    def decode(self, block: bytes, lines_before: int, decoder: LiveDecoder) -> Decoded:
        """Decode whole records, which follow that many lines of the stream."""
        if self.header:
            header = self.header if lines_before else b""
            return self._part(header + block, lines_before - header.count(b"\n"), decoder)
        if not is_native(block) and self.is_document(block):
            return self._part(block, lines_before, decoder)
        decoded = Decoded([], [], [])
        for line, record in self._native_records(block):
            place = f"{self.name}:{lines_before + line}"
            events, unreadable = decoder.decode_native(record, place)
            decoded.events.extend(events)
            decoded.places.extend([place] * len(events))
            decoded.unreadable.extend(unreadable)
        return decoded

    def _native_records(self, block: bytes) -> Iterator[tuple[int, bytes]]:
        if not _SPANS_LINES.match(block):
            yield from ((n, line) for n, line in enumerate(block.split(b"\n"), 1) if line.strip())
            return
        start, line = 0, 1
        for end in [*_json_ends(block), len(block)]:
            if record := block[start:end].strip(b" \t\r\n,"):
                yield line, record
            start, line = end, line + block.count(b"\n", start, end)

    def _part(self, payload: bytes, shift: int, decoder: LiveDecoder) -> Decoded:
        """Places are renumbered from the payload's lines to the stream's."""
        numbered = re.compile(rf"{re.escape(self.name)}:(\d+)( \(record \d+\))?")

        def placed(text: str) -> str:
            return numbered.sub(lambda found: f"{self.name}:{int(found[1]) + shift}", text)

        payload = self._mark + payload.removeprefix(self._mark)
        events, places, unreadable = decoder.decode_placed(payload, self.name)
        moved = [structs.replace(record, place=placed(record.place)) for record in unreadable]
        return Decoded(events, list(map(placed, places)), moved)


def _opening(data: bytes) -> bytes:
    found = _OPENING.match(data)
    return found[1] if found else b""


def _whole_xml(data: bytes) -> int:
    root = _XML_ROOT.search(data)
    ends = re.finditer(rb"</%s\s*>\s*" % re.escape(root[1]), data) if root else ()
    return max((end.end() for end in ends), default=0)


def _json_ends(data: bytes) -> Iterator[int]:
    """Where each whole JSON document ends. A broken one ends with the line of its fault."""
    text, start = data.decode("latin-1"), 0  # one character for each byte
    while (gap := _GAP.match(text, start)) and (start := gap.end()) < len(text):
        try:
            end = _EXTENT.raw_decode(text, start)[1]
        except json.JSONDecodeError as error:
            rest = text[error.pos : error.pos + _LONGEST_TOKEN + 1]
            at_end = len(rest) <= _LONGEST_TOKEN and "\n" not in rest
            if at_end or error.msg.startswith("Unterminated"):
                return
            starts_line = error.pos > start and text[error.pos - 1] == "\n"
            end = error.pos if starts_line else text.find("\n", error.pos) + 1
        except RecursionError:
            end = text.find("\n", start) + 1
        if end <= start:
            return
        yield (start := end + text.startswith("\n", end))


def pipe_blocks(
    path: FilePath, stream: Stream, decoder: LiveDecoder
) -> Iterator[tuple[bytes, int]]:
    """Whole records in UTF-8 as they come, each time with the number of lines before them.

    No bytes mean a pause. A table waits for one, so that a train's rows are read together.
    """
    pending, lines = b"", 0
    longest = decoder.settings.inputs.max_document_bytes
    for block in with_pauses(_blocks(path, decoder.options), _PAUSE_S):
        pending += block or b""
        if not lines and not stream.header and block:
            stream.begin(pending, decoder)
        if len(pending) > longest:
            size = stream.whole(pending) or len(pending)
        else:
            size = stream.whole(pending) if block is None or stream.by_line(pending) else 0
        whole, pending = pending[:size], pending[size:]
        yield whole, lines
        lines += whole.count(b"\n")
    while pending:
        size = stream.whole(pending) or len(pending)
        whole, pending = pending[:size], pending[size:]
        yield whole, lines
        lines += whole.count(b"\n")


def _blocks(path: FilePath, options: ReadOptions) -> Iterator[bytes]:
    """Opening a pipe waits for its writer, so that too is left to the reading thread."""
    yield from open_source(path, options).blocks


def read_pipe(path: FilePath, decoder: LiveDecoder) -> Iterator[Decoded]:
    """What comes down a pipe, as it comes and in its own order, until the pipe closes."""
    stream = Stream(display_name(path), is_utf8=True)
    for block, lines_before in pipe_blocks(path, stream, decoder):
        if block:
            yield stream.decode(block, lines_before, decoder)
