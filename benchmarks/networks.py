"""Large networks for the benchmarks: a generated one, and the Russian graph with generated data."""

import csv
import math
import random
from itertools import pairwise, product
from pathlib import Path

import networkx as nx

from railmon.model.tables import Link, NetworkTables, Section, Station

RUSSIA = Path(__file__).parent.parent.parent / "shared" / "data" / "russia"
YARD_MIN = 25.0
_STATIONS_PER_JUNCTION = 14
_JUNCTION_SPACING_KM = 100
_KM_PER_DEGREE = 111.2
_SECTION_KM = (40, 130)


def generated_graph(stations: int, seed: int) -> nx.Graph:
    """Junctions on an uneven grid with some lines missing, and wayside stations between them."""
    luck = random.Random(seed)
    side = round(math.sqrt(stations / _STATIONS_PER_JUNCTION))
    grid = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(grid, {edge: luck.random() for edge in grid.edges}, "weight")
    spine = nx.minimum_spanning_tree(grid)
    lines = [edge for edge in grid.edges if spine.has_edge(*edge) or luck.random() < 0.7]
    graph = nx.Graph()

    def add(east_km: float, north_km: float) -> str:
        station = f"S{len(graph) + 1:05}"
        lat, lon = 35 + north_km / _KM_PER_DEGREE, 20 + east_km / _KM_PER_DEGREE
        graph.add_node(station, lat=round(lat, 4), lon=round(lon, 4), at=(east_km, north_km))
        return station

    junctions = {
        cell: add(*(_JUNCTION_SPACING_KM * (index + luck.uniform(-0.2, 0.2)) for index in cell))
        for cell in product(range(side), repeat=2)
    }
    for number, (start, end) in enumerate(lines):
        wayside = (stations - len(graph)) // (len(lines) - number)
        (x0, y0), (x1, y1) = (graph.nodes[junctions[cell]]["at"] for cell in (start, end))
        shares = [(n + 1 + luck.uniform(-0.2, 0.2)) / (wayside + 1) for n in range(wayside)]
        inner = [add(x0 + (x1 - x0) * share, y0 + (y1 - y0) * share) for share in shares]
        tracks = 1 if luck.random() < 0.1 else 2
        for a, b in pairwise([junctions[start], *inner, junctions[end]]):
            km = round(math.dist(graph.nodes[a]["at"], graph.nodes[b]["at"]), 1)
            graph.add_edge(a, b, km=km, tracks=tracks)
    return graph


def russian_graph() -> nx.Graph | None:
    """The 8,400 stations in ../shared/data/russia, or None where the data is absent."""
    if not RUSSIA.exists():
        return None

    def rows(name: str) -> list[list[str]]:
        with (RUSSIA / name).open(encoding="utf-8-sig") as file:
            return list(csv.reader(file, delimiter="\t"))[1:]

    graph = nx.Graph()
    for start, end, km in rows("PEREGON_HACKATON_NEW.tsv"):
        if start != end:
            graph.add_edge(start, end, km=float(km), tracks=2)
    for station, lat, lon in rows("STATION_COORDS_HACKATON.tsv"):
        if station in graph and lat and lon:
            graph.add_node(station, lat=float(lat), lon=float(lon))
    return graph


def network_tables(graph: nx.Graph, areas: int, seed: int) -> NetworkTables:
    """The graph with generated sections, areas, tracks and capacities."""
    luck = random.Random(seed)
    sections = [Section(f"{s[0]}-{s[-1]}/{n}", tuple(s)) for n, s in enumerate(_chains(graph))]
    yards = {section.stations[end] for section in sections for end in (0, -1)}
    area_of = _areas(graph, areas)
    stations = [
        Station(
            station,
            lat=data.get("lat"),
            lon=data.get("lon"),
            area=area_of[station],
            tracks=luck.randint(5, 9) if station in yards else luck.randint(1, 4),
            trains_per_day=36 if station in yards else 4,
            occupation_min=35,
            track_load=0.75,
            fixed_hours=6,
            crews=1 if station in yards else None,
            inspection_min=YARD_MIN if station in yards else None,
        )
        for station, data in graph.nodes(data=True)
    ]
    links = [
        Link(start, end, data["km"], tracks=data["tracks"], capacity=40 * data["tracks"] ** 2)
        for start, end, data in graph.edges(data=True)
    ]
    return NetworkTables(stations=stations, links=links, sections=sections)


def _chains(graph: nx.Graph) -> list[list[str]]:
    """Lines from junction to junction, cut to the length of a section. Short ones get none."""
    least_km, most_km = _SECTION_KM
    chains, seen = [], set()
    for junction in (station for station in graph if graph.degree[station] != 2):
        for first in graph[junction]:
            if (junction, first) in seen:
                continue
            line = [junction, first]
            while graph.degree[line[-1]] == 2:
                line.append(next(s for s in graph[line[-1]] if s != line[-2]))
            seen.add((line[-1], line[-2]))
            pieces = max(1, round(nx.path_weight(graph, line, "km") / most_km))
            cuts = sorted({round(n * (len(line) - 1) / pieces) for n in range(pieces + 1)})
            chains += [line[start : end + 1] for start, end in pairwise(cuts)]
    return [c for c in chains if c[0] != c[-1] and nx.path_weight(graph, c, "km") >= least_km]


def _areas(graph: nx.Graph, count: int) -> dict[str, str]:
    """Areas of one size, by halving the map again and again across its longer side."""

    def halve(stations: list[str], parts: int) -> list[list[str]]:
        if parts == 1:
            return [stations]
        axes = [{s: graph.nodes[s].get(axis, 0) for s in stations} for axis in ("lat", "lon")]
        longer = max(axes, key=lambda axis: max(axis.values()) - min(axis.values()))
        ordered = sorted(stations, key=longer.get)
        cut = len(ordered) * (parts // 2) // parts
        return halve(ordered[:cut], parts // 2) + halve(ordered[cut:], parts - parts // 2)

    areas = halve(list(graph), count)
    return {station: f"area-{n:02}" for n, area in enumerate(areas, 1) for station in area}
