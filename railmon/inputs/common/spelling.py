"""Text as people type it, brought to one spelling."""

import re
import unicodedata
from functools import lru_cache

_NOT_LETTERS = re.compile(r"[\W_]+")
_PADDING = " \t\r\n\ufeff\u200b"


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return _NOT_LETTERS.sub("", unicodedata.normalize("NFKC", name).casefold().replace("ё", "е"))


def plain(name: str) -> str:
    """A header or keyword without its case, padding and punctuation: "Run min" is "runmin"."""
    return _plain(name[:200])


def trimmed(text: str) -> str:
    return text.strip().strip(_PADDING)
