"""Matches names as people type them: headers, keys, keywords and stations."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import AmbiguousStationError
from railmon.model.tables import Station

_WHOLE = re.compile(r"([0-9]+|[1-9][0-9]{0,2}(?:[ ,.\u00a0\u202f][0-9]{3})+)(?:[.,]00?)?")
_SHOWN_CHARS = 60


def shown(value: object) -> str:
    """A value as an error message quotes it: escaped and short."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _SHOWN_CHARS else f"{text[:_SHOWN_CHARS]}..."


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no known name is near."""
    by_plain = {plain(other): other for other in known}
    near = get_close_matches(plain(name), by_plain, n=1)
    return f"; did you mean {by_plain[near[0]]!r}?" if near else ""


def as_code(text: str) -> str:
    """Undoes what a spreadsheet does to a numeric id: "2,001" and "2001.0" are "2001"."""
    whole = _WHOLE.fullmatch(text)
    return "".join(filter(str.isdigit, whole[1])) if whole else text


def _loose(text: str) -> str:
    if (code := as_code(text)).isdigit():
        return code.lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("ё", "е").split())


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
        key = _loose(text)
        found = self._by_id.get(key) or self._by_name.get(key) or [text]
        if len(found) > 1:
            raise AmbiguousStationError(
                f"station {shown(text)} is ambiguous: it fits {' and '.join(found[:5])}; "
                "give the exact id"
            )
        return found[0]

    def nearest(self, text: str, count: int = 3) -> list[str]:
        """The stations with the most similar ids or names, worded for a message."""
        keys = get_close_matches(_loose(text), {**self._by_id, **self._by_name}, n=count)
        ids = [id for key in keys for id in self._by_id.get(key) or self._by_name[key]]
        stations = [self._stations[id] for id in dict.fromkeys(ids)]
        return [f"{s.id} ({s.name})" if s.name else s.id for s in stations[:count]]
