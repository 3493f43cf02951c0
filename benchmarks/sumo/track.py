"""Builds a single line with loops as a SUMO network.

Each station track ends at a starting signal, so a block runs from one station's signal to the
next station's. Each train starts from a siding of its own. Every station track is
laid once for each direction: SUMO's signals lock the line if loops can be used both ways.

      siding ──▷╮       ╭─◁── track 1 ──▷─╮
    ───── link ─┴─ west ┴─◁── track 0 ──▷─┴ east ───── link ─────
"""

import subprocess
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from sumo import SUMO_HOME

from railmon.model.network import Network
from railmon.model.times import MINUTE_S
from railmon.simulation.script import Working

TRACK_M = 1100
_THROAT_M = 50
_STATION_M = TRACK_M + 2 * _THROAT_M
_SPACING_M = 6


def link_edge(start: str, end: str) -> str:
    return f"{start}.{'E' if start < end else 'W'}~{end}.{'W' if start < end else 'E'}"


def station_nodes(station: str, track: int, eastwards: bool) -> list[str]:
    """The points, the two ends of the track, and the points beyond."""
    name = f"{station}.{track}{'up' if eastwards else 'down'}"
    nodes = [f"{station}.W", f"{name}.w", f"{name}.e", f"{station}.E"]
    return nodes if eastwards else nodes[::-1]


def station_edges(station: str, track: int, eastwards: bool) -> list[str]:
    """The throat, the track itself, and the other throat."""
    return [f"{a}~{b}" for a, b in pairwise(station_nodes(station, track, eastwards))]


def siding_edges(working: Working) -> list[str]:
    """The siding, and its way out. Stations are named in order from west to east."""
    origin, onward = working.route[:2]
    throat = f"{origin}.{'E' if origin < onward else 'W'}"
    return [f"{working.train}.0~{working.train}.1", f"{working.train}.1~{throat}"]


class _Plan:
    def __init__(self) -> None:
        self.files = {name: Element(f"{name}s") for name in ("node", "edge", "connection")}

    def add(self, kind: str, **attributes: object) -> None:
        SubElement(self.files[kind], kind, {k.rstrip("_"): str(v) for k, v in attributes.items()})

    def node(self, name: str, x_m: float, y_m: float, signal: bool = False) -> None:
        self.add("node", id=name, x=x_m, y=y_m, type="rail_signal" if signal else "priority")

    def edge(self, name: str, speed_ms: float) -> None:
        start, end = name.split("~")
        self.add(
            "edge", id=name, from_=start, to=end, speed=speed_ms, allow="rail", spreadType="center"
        )

    def connect(self, start: str, end: str, **attributes: object) -> None:
        self.add("connection", from_=start, to=end, fromLane=0, toLane=0, **attributes)


def line_speed_ms(network: Network, start: str, end: str) -> float:
    link = network.neighbours[start][end]
    return 1000 * link.km / (link.run_min * MINUTE_S)


def build(network: Network, workings: Sequence[Working], folder: Path) -> Path:
    plan, line = _Plan(), list(network.stations)
    speed_ms = line_speed_ms(network, *line[:2])
    west_m = {line[0]: 0.0}
    for start, end in pairwise(line):
        west_m[end] = west_m[start] + 1000 * network.neighbours[start][end].km
        plan.edge(link_edge(start, end), speed_ms)
        plan.edge(link_edge(end, start), speed_ms)
    for west, station, east in zip([None, *line], line, [*line[1:], None], strict=False):
        x_m = west_m[station]
        plan.node(f"{station}.W", x_m, 0)
        plan.node(f"{station}.E", x_m + _STATION_M, 0)
        for track in range(network.stations[station].tracks + 1):
            for eastwards, behind, onward in ((True, west, east), (False, east, west)):
                y_m = (2 * track + (not eastwards)) * _SPACING_M
                east_end, west_end = sorted(station_nodes(station, track, eastwards)[1:3])
                plan.node(west_end, x_m + _THROAT_M, y_m, signal=True)
                plan.node(east_end, x_m + _THROAT_M + TRACK_M, y_m, signal=True)
                way_in, stand, way_out = edges = station_edges(station, track, eastwards)
                for edge in edges:
                    plan.edge(edge, speed_ms)
                plan.connect(way_in, stand, uncontrolled="true")
                plan.connect(stand, way_out)
                if behind:
                    plan.connect(link_edge(behind, station), way_in)
                if onward:
                    plan.connect(way_out, link_edge(station, onward))
    for number, working in enumerate(workings, 1):
        origin, onward = working.route[:2]
        ends_m = [west_m[origin] + _THROAT_M, west_m[origin] + _THROAT_M + TRACK_M]
        for end, x_m in enumerate(ends_m if origin < onward else ends_m[::-1]):
            plan.node(f"{working.train}.{end}", x_m, -number / 2 - _SPACING_M, signal=bool(end))
        siding, way_out = siding_edges(working)
        plan.edge(siding, speed_ms)
        plan.edge(way_out, speed_ms)
        plan.connect(siding, way_out)
        plan.connect(way_out, link_edge(origin, onward))
    command = [f"{SUMO_HOME}/bin/netconvert", "--no-turnarounds", "--no-internal-links"]
    for kind, root in plan.files.items():
        ElementTree(root).write(folder / f"{kind}.xml")
        command += [f"--{kind}-files", str(folder / f"{kind}.xml")]
    command += ["--xml-validation", "never", "--output-file", str(folder / "net.xml")]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "net.xml"
