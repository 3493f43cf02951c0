"""Finds the stations that a dislocation table gives by code, by name or in a train's index."""

import re
from functools import cached_property, lru_cache

from railmon.inputs.parsing.names import Spellings, StationIndex, as_code, name_and_code
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.tables import Station

# Where the train was formed, the number of its consist, and where it will be broken up.
_INDEXES = (
    re.compile(r"(\w+)[-–— +/_.]+\d+[-–— +/_.]+(\w+)"),
    re.compile(r"(\d{6})\d{3}(\d{6})"),
    re.compile(r"(\d{5})\d{3}(\d{5})"),
    re.compile(r"(\d{4})\d{3}(\d{4})"),
    re.compile(r"([^+]+?) ?\+ ?\d+ ?\+ ?([^+]+)"),
    re.compile(r"(\D.*?)[- /]+\d{2,3}[- /]+(\D.*)"),
)
_MOST_STATIONS = 100_000


class CodedStations:
    """Names stations by the network's ids, so that two spellings of one make one group.

    With no network, a station's id is its code where the table gives one. Its name then goes
    into `names`.
    """

    def __init__(self, network: Network | None, names: dict[str, str] | None) -> None:
        self._network = network
        self._names = {} if names is None else names
        self._seen: set[str] = set()
        self._spellings = Spellings()
        self.named = lru_cache(1 << 15)(self._named)

    @cached_property
    def _index(self) -> StationIndex:
        """With no network, this is first needed when the whole table has been read."""
        if self._network:
            return StationIndex(self._network.stations.values())
        return StationIndex(Station(id, self._names.get(id)) for id in sorted(self._seen))

    def _named(self, text: str | None, code: str | None, state: str | None) -> str | None:
        """The station of a name cell and a code cell. The code wins.

        Two states may have a town of one name, so the state is part of the name if it can be.
        """
        if text and state:
            names = (f"{text}, {state}", f"{text} {state}", text)
            text = next(filter(self._known, names), names[0]) if self._network else names[0]
        if not (first := code or text):
            return None
        if self._network:
            found = self._find(first) or (self._find(text) if code and text else None)
            by_other_code = found and code and found.isdigit() and not self._find(code)
            return first if by_other_code or not found else found
        parts = name_and_code(first)
        name, id = parts if parts and parts[1].isdigit() and len(parts[1]) > 3 else (None, first)
        id = self._spellings.resolve(as_code(id))
        if len(self._seen) < _MOST_STATIONS and len(id) <= 200:
            self._seen.add(id)
            if name := name or (text if code else None):
                self._names.setdefault(id, name)
        return id

    def _find(self, text: str) -> str | None:
        station = self._index.resolve(text)
        if station in self._index:
            return station
        parts = name_and_code(text)
        return self._index.by_short_code(as_code(parts[1] if parts else text))

    def ends_of(self, index: str | None) -> tuple[str | None, str | None]:
        """The origin and the destination in a train's index, as far as they are stations.

        An index may be written twice, as in "1100 045 1150 (OLKHOVKA+45+KLENOVO)".
        """
        origin = destination = None
        first, _, second = (index or "")[:200].partition(" (")
        for text in (index or "")[:200], first.strip(), second.removesuffix(")"):
            if ends := next(filter(None, (form.fullmatch(text) for form in _INDEXES)), None):
                origin = origin or self._known(ends[1])
                destination = destination or self._known(ends[2])
        if self._network is None and "-" in first and (ends := _INDEXES[0].fullmatch(first)):
            return origin or ends[1], destination or ends[2]
        return origin, destination

    def _known(self, text: str) -> str | None:
        try:
            return self._find(text.strip())
        except InputError:
            return None
