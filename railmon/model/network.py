"""The checked network, with the look-ups that agents and planners share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from railmon.model.errors import InputError
from railmon.model.paths import ShortestPaths
from railmon.model.tables import NETWORK_VERSION, Flow, Link, NetworkTables, Section, Station

if TYPE_CHECKING:
    import networkx as nx

DEFAULT_AREA = "main"


def _row_number(table: str, index: int) -> str:
    return f"{table} row {index + 1}"


class Network:
    """Stations, links, sections and flows that are known to fit together.

    `place` words a table's row (counted from 0) for error messages, so that a reader can name its
    own file and line.
    """

    def __init__(
        self, tables: NetworkTables, place: Callable[[str, int], str] = _row_number
    ) -> None:
        if tables.version > NETWORK_VERSION:
            raise InputError(
                f"network format version {tables.version} needs a newer railmon; "
                f"this one reads up to version {NETWORK_VERSION}"
            )
        self.tables = tables
        try:
            self.timezone = ZoneInfo(tables.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"timezone {tables.timezone!r} is unknown; use a name such as Europe/Helsinki"
            ) from None
        self.stations: dict[str, Station] = {}
        self.neighbours: dict[str, dict[str, Link]] = {}
        self.sections: dict[str, Section] = {}
        self.flows: dict[tuple[str, str], Flow] = {}
        for table in ("stations", "links", "sections", "flows"):
            for index, row in enumerate(getattr(tables, table)):
                try:
                    self._add(row)
                except InputError as error:
                    raise InputError(f"{place(table, index)}: {error}") from None
        self.area_of = {s.id: s.area or DEFAULT_AREA for s in tables.stations}
        self.areas = sorted(set(self.area_of.values())) or [DEFAULT_AREA]
        self.paths = ShortestPaths(self.neighbours)

    def _add(self, row: Station | Link | Section | Flow) -> None:
        if isinstance(row, Station):
            if row.id in self.stations:
                raise InputError(f"station {row.id!r} is listed twice")
            self.stations[row.id] = row
            self.neighbours[row.id] = {}
        elif isinstance(row, Link):
            self._add_link(row)
        elif isinstance(row, Section):
            self._add_section(row)
        else:
            self._require_stations(row.origin, row.destination)
            if (row.origin, row.destination) in self.flows:
                raise InputError(f"flow {row.origin} to {row.destination} is listed twice")
            self.flows[row.origin, row.destination] = row

    def _add_link(self, link: Link) -> None:
        self._require_stations(link.start, link.end)
        if link.start == link.end:
            raise InputError(f"link joins station {link.start!r} to itself")
        if link.end in self.neighbours[link.start]:
            raise InputError(
                f"link {link.start}-{link.end} is listed twice; one row serves both directions"
            )
        self.neighbours[link.start][link.end] = self.neighbours[link.end][link.start] = link

    def _add_section(self, section: Section) -> None:
        if section.id in self.sections:
            raise InputError(f"section {section.id!r} is listed twice")
        if len(section.stations) < 2 or len(set(section.stations)) < len(section.stations):
            raise InputError(f"section {section.id!r} needs two or more stations, each listed once")
        self._require_stations(*section.stations)
        for start, end in pairwise(section.stations):
            if end not in self.neighbours[start]:
                raise InputError(f"section {section.id!r} has no link between {start} and {end}")
        self.sections[section.id] = section

    def _require_stations(self, *stations: str) -> None:
        for station in stations:
            if station not in self.stations:
                raise InputError(f"station {station!r} is not in the stations table")

    @cached_property
    def graph(self) -> nx.Graph[str]:
        """The network as a networkx graph. Each edge carries `km` and its `link`."""
        import networkx as nx

        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(self.stations)
        graph.add_edges_from(
            (link.start, link.end, {"km": link.km, "link": link}) for link in self.tables.links
        )
        return graph

    def links_along(self, route: Sequence[str]) -> list[Link]:
        """The links of an unbroken route."""
        neighbours = self.neighbours
        return [neighbours[start][end] for start, end in pairwise(route)]

    def km_along(self, route: Sequence[str]) -> float:
        return sum(link.km for link in self.links_along(route))

    def name(self, station: str) -> str:
        """What a dispatcher calls the station."""
        return self.stations[station].name or station

    def section_area(self, section: Section) -> str:
        """The area with most of the section's stations; a tie goes to the one listed first."""
        areas = [self.area_of[station] for station in section.stations]
        return max(areas, key=areas.count)

    def run_min(self, link: Link, default_speed_kmh: float) -> float:
        """A link's running time: its own, else at its section's speed, else at the default."""
        if link.run_min is not None:
            return link.run_min
        return 60 * link.km / self._section_speeds.get((link.start, link.end), default_speed_kmh)

    @cached_property
    def _section_speeds(self) -> dict[tuple[str, str], float]:
        return {
            (link.start, link.end): section.speed_kmh
            for section in self.sections.values()
            if section.speed_kmh
            for link in self.links_along(section.stations)
        }
