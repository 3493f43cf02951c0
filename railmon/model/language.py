"""The language of the sentences that dispatchers read.

Mark a whole sentence with `_` or `ngettext`, then fill it in by name with `str.format`.
"""

import gettext
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Literal, TypeAlias

Language: TypeAlias = Literal["en", "ru"]

_CATALOGUES = Path(__file__).parent.parent / "locale"
_language: ContextVar[Language] = ContextVar("language", default="en")


@cache
def catalogue(language: Language) -> gettext.NullTranslations:
    if language == "en":
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = io.BytesIO()
    with (_CATALOGUES / f"{language}.po").open("rb") as source:
        write_mo(compiled, read_po(source))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def _(message: str) -> str:
    return catalogue(_language.get()).gettext(message)


def ngettext(singular: str, plural: str, number: int) -> str:
    return catalogue(_language.get()).ngettext(singular, plural, number)


def spoken() -> Language:
    return _language.get()


@cache
def translations(language: Language) -> dict[str, list[str]]:
    """Each message's forms, by its English singular, for a page's scripts."""
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    def forms(text: str | Sequence[str] | None) -> list[str]:
        return [text] if isinstance(text, str) else list(text or [""])

    with (_CATALOGUES / f"{language}.po").open("rb") as source:
        messages = [m for m in read_po(source) if m.id and not m.fuzzy and all(forms(m.string))]
    return {forms(message.id)[0]: forms(message.string) for message in messages}
