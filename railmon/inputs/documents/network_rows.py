"""Mends what is harmless in a network's tables, as exports commonly have it."""

import logging
from collections.abc import Callable

from msgspec import structs

from railmon.inputs.parsing.names import StationIndex, did_you_mean
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Section

log = logging.getLogger(__name__)

Place = Callable[[str, int], str]  # words a table's row, counted from 0


def checked_network(tables: NetworkTables, place: Place, file: str) -> Network:
    """The network, without loops and repeated links, and with stations referred to by their ids."""
    mender = _Mender(tables, place)
    links, sections = mender.links(), mender.sections()
    flows = [
        structs.replace(
            flow,
            origin=mender.station(flow.origin, "flows", row),
            destination=mender.station(flow.destination, "flows", row),
        )
        for row, flow in enumerate(tables.flows)
    ]
    rows = {"links": list(links), "sections": list(sections)}
    mended = structs.replace(
        tables, links=list(links.values()), sections=list(sections.values()), flows=flows
    )
    try:
        return Network(
            mended, lambda table, i: place(table, rows[table][i] if table in rows else i)
        )
    except InputError as error:
        if str(error).startswith(file):
            raise
        raise InputError(f"{file}: {error}") from None


class _Mender:
    def __init__(self, tables: NetworkTables, place: Place) -> None:
        self._tables, self._place = tables, place
        self._index = StationIndex(tables.stations)

    def station(self, text: str, table: str, row: int) -> str:
        try:
            station = self._index.resolve(text)
        except InputError as error:
            raise InputError(f"{self._place(table, row)}: {error}") from None
        if station not in self._index:
            hint = did_you_mean(text, (known.id for known in self._tables.stations))
            raise InputError(
                f"{self._place(table, row)}: station {text!r} is not in the stations table{hint}"
            )
        return station

    def links(self) -> dict[int, Link]:
        """The links to keep, by their rows."""
        kept: dict[int, Link] = {}
        rows: dict[frozenset[str], int] = {}
        loops, repeats = [], []
        for row, link in enumerate(self._tables.links):
            start, end = (self.station(text, "links", row) for text in (link.start, link.end))
            if start == end:
                loops.append(row)
            elif (first := rows.setdefault(frozenset((start, end)), row)) == row:
                kept[row] = structs.replace(link, start=start, end=end)
            elif kept[first] == structs.replace(link, start=kept[first].start, end=kept[first].end):
                repeats.append(row)
            else:
                raise InputError(
                    f"{self._place('links', row)}: link {start}-{end} is listed twice, with other "
                    f"figures at {self._place('links', first)}; one row serves both directions"
                )
        self._warn(loops, "joins a station to itself")
        self._warn(repeats, "is listed twice")
        return kept

    def _warn(self, rows: list[int], what: str) -> None:
        if rows:
            more = f", and {len(rows) - 1:,} more like it" if len(rows) > 1 else ""
            log.warning("%s: skipped a link that %s%s", self._place("links", rows[0]), what, more)

    def sections(self) -> dict[int, Section]:
        """The sections by their first rows. One may be written as a row for each station."""
        kept: dict[int, Section] = {}
        first = 0
        for row, section in enumerate(self._tables.sections):
            stations = self._stations_of(section, row)
            if kept and len(stations) == 1 and _continues(section, kept[first]):
                kept[first] = structs.replace(kept[first], stations=kept[first].stations + stations)
            else:
                first = row
                kept[row] = structs.replace(section, stations=stations)
        return kept

    def _stations_of(self, section: Section, row: int) -> tuple[str, ...]:
        texts = section.stations
        if len(texts) == 1 and texts[0] not in self._index:
            texts = tuple(texts[0].split("-"))
        dashes = {"-", "–", "—"}
        return tuple(self.station(text, "sections", row) for text in texts if text not in dashes)


def _continues(row: Section, section: Section) -> bool:
    blank = Section(id=section.id, stations=row.stations)
    return row in (blank, structs.replace(section, stations=row.stations))
