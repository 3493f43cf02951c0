"""Matches names as people type them: headers, keys, keywords and stations."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import AmbiguousStationError
from railmon.model.tables import Station

_WHOLE = re.compile(r"([0-9]+|[1-9][0-9]{0,2}(?:[ ,.\u00a0\u202f][0-9]{3})+)(?:[.,]00?)?")
_EXPONENT = re.compile(r"([1-9])[.,]?([0-9]*)[eE]\+([0-9]{1,2})")
_SHOWN_CHARS = 60
_MOST_SPELLINGS = 100_000
_NEAR_ENOUGH = 0.75  # two letters of five may be swapped; below this, hints are coincidences
_ESR_DIGITS = 6  # of a station's code on the 1520 mm railways. The last is a check digit
_NAME_AND_CODE = (
    re.compile(r"(?P<name>.{1,150}?) ?[(\[] ?(?P<code>\w{1,10}) ?[)\]]"),
    re.compile(r"\(?(?P<code>\d{5,6})\)?[-–—:, ]+\(?(?P<name>[^\W\d].{0,150}?)\)?"),
    re.compile(r"(?P<name>[^\W\d].{0,150}?)[-–—:, ]+(?P<code>\d{5,6})"),
)


def shown(value: object) -> str:
    """A value as an error message quotes it: escaped and short."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _SHOWN_CHARS else f"{text[:_SHOWN_CHARS]}..."


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this may be a misspelling."""
    by_plain = {plain(other): other for other in known}
    near = get_close_matches(plain(name), by_plain, n=1, cutoff=_NEAR_ENOUGH)
    return by_plain[near[0]] if near else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no known name is near."""
    return f"; did you mean {near!r}?" if (near := nearest(name, known)) else ""


def as_code(text: str) -> str:
    """Undoes what a spreadsheet does to a numeric id: "2,001" and "2001.0" are "2001"."""
    if text.isdecimal():
        return text if text.isascii() else unicodedata.normalize("NFKC", text)
    if (rounded := _EXPONENT.fullmatch(text)) and len(rounded[2]) == int(rounded[3]):
        return rounded[1] + rounded[2]  # 5.0000011E+07, which has lost no digit
    whole = _WHOLE.fullmatch(text)
    return "".join(filter(str.isdigit, whole[1])) if whole else text


def name_and_code(text: str) -> tuple[str, str] | None:
    """The two parts of a cell such as "OLKHOVKA (110006)" or "110006 OLKHOVKA"."""
    text = " ".join(text[:200].split())
    found = next(filter(None, (form.fullmatch(text) for form in _NAME_AND_CODE)), None)
    return (found["name"], found["code"]) if found else None


def _loose(text: str) -> str:
    if (code := as_code(text)).isdigit():
        return code.lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("ё", "е").split())


class Spellings:
    """Where there is no network, gives each station the spelling in which it came first."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def resolve(self, text: str) -> str:
        key = _loose(text)
        if key not in self._first and len(self._first) < _MOST_SPELLINGS:
            self._first[key] = text
        return self._first.get(key, text)


class StationIndex:
    """Finds a station by its id, by its id in another case or with other zeros, or by its name."""

    def __init__(self, stations: Iterable[Station]) -> None:
        self._stations = {station.id: station for station in stations}
        self._by_id: dict[str, list[str]] = {}
        self._by_name: dict[str, list[str]] = {}
        for station in self._stations.values():
            self._by_id.setdefault(_loose(station.id), []).append(station.id)
            if station.name:
                self._by_name.setdefault(_loose(station.name), []).append(station.id)

    def __contains__(self, station: str) -> bool:
        return station in self._stations

    def resolve(self, text: str) -> str:
        """The id that is meant. Unknown text comes back as it is, and ambiguous text is refused."""
        if text in self._stations:
            return text
        found = self._fitting(text) or self._fitting_both(text) or [text]
        if len(found) > 1:
            raise AmbiguousStationError(
                f"station {shown(text)} is ambiguous: it fits {' and '.join(found[:5])}; "
                "give the exact id"
            )
        return found[0]

    def _fitting(self, text: str) -> list[str]:
        key = _loose(text)
        by_name = self._by_name.get(key) or self._by_name.get(key.removeprefix("ст.").lstrip())
        return self._by_id.get(key) or by_name or []

    def _fitting_both(self, text: str) -> list[str]:
        """A numeric code decides, where the network has such codes. Other codes are only notes."""
        if (parts := name_and_code(text)) is None:
            return []
        named, coded = self._fitting(parts[0]), self._by_id.get(_loose(parts[1]), [])
        if parts[1].isdigit() and len(parts[1]) > 3:
            return coded or [id for id in named if not id.isdigit()]
        return [id for id in coded if id in named or not self._stations[id].name]

    def by_short_code(self, code: str) -> str | None:
        """The one station whose ESR code starts with these four or five digits, or the reverse."""
        if not code.isdigit():
            return None
        if len(code) == _ESR_DIGITS:
            return code[:-1] if code[:-1] in self._stations else None
        # Of the stations that share four digits, the main one has 0 as its fifth.
        found = self._by_start.get(f"{code}0") or self._by_start.get(code, [])
        return found[0] if len(found) == 1 else None

    @cached_property
    def _by_start(self) -> dict[str, list[str]]:
        starts: dict[str, list[str]] = {}
        for id in self._stations:
            if id.isdigit() and len(id) == _ESR_DIGITS:
                for digits in range(_ESR_DIGITS - 2, len(id)):
                    starts.setdefault(id[:digits], []).append(id)
        return starts

    def nearest(self, text: str, count: int = 3) -> list[str]:
        """The stations with the most similar ids or names, worded for a message."""
        keys = get_close_matches(_loose(text), {**self._by_id, **self._by_name}, n=count)
        ids = [id for key in keys for id in self._by_id.get(key) or self._by_name[key]]
        stations = [self._stations[id] for id in dict.fromkeys(ids)]
        return [f"{s.id} ({s.name})" if s.name else s.id for s in stations[:count]]
