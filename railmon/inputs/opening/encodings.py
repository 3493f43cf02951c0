"""Turns a stream of bytes in any common encoding into UTF-8."""

import codecs
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from railmon.model.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HIGH_BYTES = bytes(range(128, 256))
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE_BYTES = 1 << 18
_CYRILLIC_PAGES = ("cp1251", "koi8-r", "cp866")
_COMMON_RUSSIAN = "оеаинтсрвлк"
# No-break space, dashes, quotes and the like, which Windows-1251 and -1252 write alike.
_SHARED_SIGNS = b"\x85\x91\x92\x93\x94\x95\x96\x97\xa0\xa7\xa9\xab\xb0\xb7\xbb"


def to_utf8(blocks: Iterator[bytes], encoding: str | None, name: str) -> Iterator[bytes]:
    """The blocks as UTF-8 with no byte-order mark.

    Bytes that cannot be settled are left invalid, so that the reader can name their line. With no
    `name`, a guessed code page is not warned of.
    """
    first = b""
    while len(first) < len(codecs.BOM_UTF32) and (block := next(blocks, b"")):
        first += block
    if first.startswith(codecs.BOM_UTF8):
        return chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
    blocks = chain([first], blocks)
    encoding = _wide_encoding(first) or encoding
    if encoding is None:
        return _detecting(blocks, name)
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"encoding {encoding!r} is unknown; try utf-8, cp1251 or cp1252") from None
    return blocks if codecs.lookup(encoding).name == "utf-8" else _recoded(blocks, encoding, name)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 8 and low.count(0) <= len(low) / 50:
            return encoding if high.count(0) + high.count(4) > len(high) / 2 else None
    return None


def _recoded(blocks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding):
            yield text.encode()
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"{name}: not {encoding} text ({cause}); check --encoding") from None


def _detecting(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """UTF-8 passes as it is. The first letters that are not UTF-8 choose a code page."""
    page = None
    for block in _whole_letters(blocks):
        if block.isascii() or _is_utf8(block):
            yield block
            continue
        lines = block.splitlines(keepends=True)
        legacy = {line for line in lines if _is_legacy(line)}
        sample = b"".join(line for line in lines if line in legacy)[:_SAMPLE_BYTES]
        if page is None and (page := _code_page(sample)) and name:
            log.warning("%s: not UTF-8, so read as %s; --encoding names another", name, page)
        yield b"".join(_from_page(line, page) if line in legacy else line for line in lines)


def _whole_letters(blocks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        block = rest + block
        whole = block.rstrip(_HIGH_BYTES) or block
        rest = block[len(whole) :]
        yield whole
    yield rest


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_legacy(line: bytes) -> bool:
    """Whether the line looks like text in a code page, and not like damaged UTF-8 or noise."""
    text = line.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return invalid > valid and not _CONTROL.search(line)


def _code_page(sample: bytes) -> str | None:
    """Cyrillic words are all high bytes, while Western words mix them with ASCII letters."""
    found = _WORD.findall(sample.translate(None, _SHARED_SIGNS))
    words = [word for word in found if len(word) > 2 and not word.isascii()]
    cyrillic = [word for word in words if min(word) > 127]
    if len(cyrillic) * 4 < len(words):
        return "cp1252"
    if len(cyrillic) * 4 <= len(words) * 3:
        return None
    letters = b"".join(cyrillic)
    scores = {page: _russian_score(letters.decode(page, "replace")) for page in _CYRILLIC_PAGES}
    best = max(scores, key=scores.__getitem__)
    # Windows-1251 is by far the likeliest, so another page has to win clearly.
    return best if scores[best] > 1.5 * scores["cp1251"] + 5 else "cp1251"


def _russian_score(text: str) -> int:
    return sum(map(text.lower().count, _COMMON_RUSSIAN))


def _from_page(line: bytes, page: str | None) -> bytes:
    if page is None and not line.translate(None, _SHARED_SIGNS).isascii():
        return line
    return line.decode(page or "cp1252", "surrogateescape").encode(errors="surrogateescape")
