"""Lists, numbers and dates within sentences, in the language that is being spoken."""

from collections.abc import Sequence
from datetime import date

from railmon.model.language import _, spoken


def counted(number: int, noun: str) -> str:
    """Such as "1 train" or "3 trains". English only: dispatchers' sentences use `ngettext`."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "A, B and C", or "A, B, C, D and 3 more"."""
    if len(names) > most:
        text = _("{names} and {count} more")
        return text.format(names=", ".join(names[:most]), count=len(names) - most)
    if len(names) > 1:
        return _("{names} and {last}").format(names=", ".join(names[:-1]), last=names[-1])
    return "".join(names)


def number_text(value: float, spec: str = "g") -> str:
    """As `format` gives it, with the language's marks for decimals and thousands."""
    if spoken() == "en":
        return format(value, spec)
    from babel.numbers import get_decimal_symbol, get_group_symbol

    marks = {".": get_decimal_symbol(spoken()), ",": get_group_symbol(spoken())}
    return format(value, spec).translate(str.maketrans(marks))


def day_text(day: date) -> str:
    """Such as "02 Mar"."""
    return f"{day:%d %b}" if spoken() == "en" else _local_date(day, "d MMMM")


def date_text(day: date) -> str:
    """Such as "Monday 2 March 2026"."""
    if spoken() == "en":
        return f"{day:%A} {day.day} {day:%B %Y}"
    return capitalised(_local_date(day, "full"))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _local_date(day: date, pattern: str) -> str:
    from babel.dates import format_date

    return format_date(day, pattern, spoken())
