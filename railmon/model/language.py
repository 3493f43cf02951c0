"""The language of the sentences that dispatchers read. Logs and input errors are always English.

Mark a whole sentence with `_` or `ngettext`, then fill it in by name with `str.format`. Whatever
holds the settings sets the language, with `speaking` or `in_own_language`.
"""

import gettext
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, cast

if TYPE_CHECKING:
    from babel.messages import Catalog

Language: TypeAlias = Literal["en", "ru"]
_Method = TypeVar("_Method", bound=Callable[..., Any])

CATALOGUES = Path(__file__).parent.parent / "locale"
KIND_CONTEXT = "kind"
_language: ContextVar[Language] = ContextVar("language", default="en")


def _read(language: Language) -> "Catalog":
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{language}.po").open("rb") as source:
        return read_po(source)


@cache
def catalogue(language: Language) -> gettext.NullTranslations:
    if language == "en":
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo

    compiled = io.BytesIO()
    write_mo(compiled, _read(language))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def in_own_language(method: _Method) -> _Method:
    """Run a method in its object's `language`, whichever thread or process calls it."""

    @wraps(method)
    def speak(self: Any, *arguments: Any, **named: Any) -> Any:
        token = _language.set(self.language)
        try:
            return method(self, *arguments, **named)
        finally:
            _language.reset(token)

    return cast(_Method, speak)


def spoken() -> Language:
    return _language.get()


def _(message: str) -> str:
    return catalogue(_language.get()).gettext(message)


def ngettext(singular: str, plural: str, number: int) -> str:
    """Russian takes the singular for 21 as well, so use it only where the number is shown."""
    return catalogue(_language.get()).ngettext(singular, plural, number)


def pgettext(context: str, message: str) -> str:
    """For words whose translation depends on where they stand."""
    return catalogue(_language.get()).pgettext(context, message)


def kind_text(kind: str) -> str:
    """A kind of alert or advice, or a train's status. In English it stays as programs know it."""
    return pgettext(KIND_CONTEXT, kind)


@cache
def translations(language: Language) -> dict[str, list[str]]:
    """Each message's forms, by its English singular, for a page's scripts."""
    if language == "en":
        return {}

    def forms(text: str | Sequence[str] | None) -> list[str]:
        return [text] if isinstance(text, str) else list(text or [""])

    return {
        forms(message.id)[0]: forms(message.string)
        for message in _read(language)
        if message.id and not (message.fuzzy or message.context) and all(forms(message.string))
    }
