"""The block diagram and the Pareto set, as SVG and as text."""

import math
from collections.abc import Collection, Iterator, Sequence
from html import escape
from itertools import combinations
from pathlib import Path

from railmon.cli.output import svg
from railmon.cli.output.terminal import printable
from railmon.inputs.documents.atomic import write_atomically
from railmon.model.network import Network
from railmon.planning.formation.case import Block, FormationPlan
from railmon.planning.line.plan import LinePlan

_BLUE, _ORANGE = "#1f6fb2", "#c2560c"
_LANE, _PANEL = 26, 420  # pixels
_SKETCH_YARDS, _SKETCH_COLUMNS, _SKETCH_ROWS = 12, 56, 12


def write_drawing(path: Path, drawing: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, drawing.encode())


def yard_order(network: Network, yards: Collection[str]) -> list[str]:
    """Depth first from an end of the network, so that a line comes out as it lies."""
    seen: dict[str, None] = {}
    for first in sorted(yards, key=lambda yard: len(network.neighbours[yard]) > 1):
        stack = [first]
        while stack:
            if (station := stack.pop()) not in seen:
                seen[station] = None
                stack += reversed(network.neighbours[station])
    return [station for station in seen if station in yards]


def block_sketch(block: Block, yards: Sequence[str]) -> str:
    """The block as an arrow along the yards; nothing if they are too many for a line of text."""
    if len(yards) > _SKETCH_YARDS:
        return ""
    start, end = 3 * yards.index(block.start), 3 * yards.index(block.end)
    shaft = ("═" if block.schedule == "fixed" else "─") * (abs(end - start) - 1)
    arrow = f"o{shaft}>" if start < end else f"<{shaft}o"
    track = "  ".join("·" * len(yards))
    return track[: min(start, end)] + arrow + track[max(start, end) + 1 :]


def block_diagram(plan: FormationPlan, yards: Sequence[str]) -> str:
    """Yards in a row. Blocks to the right are above it, and those to the left below."""
    pitch = max(70, 640 // max(len(yards), 1), 8 * max(map(len, yards), default=0) + 16)
    x = {yard: pitch * (number + 0.5) + 20 for number, yard in enumerate(yards)}
    above = _lanes([block for block in plan.blocks if x[block.start] < x[block.end]], x)
    below = _lanes([block for block in plan.blocks if x[block.start] > x[block.end]], x)
    axis = 100 + _LANE * len(above)
    height = axis + 50 + _LANE * len(below)
    parts = [
        svg.text(20, 28, f"Formation plan: {plan.car_hours:,.0f} car-hours a day", "start", 16),
        svg.text(20, 48, "Cars a day. Solid: flexible paths. Dashed: fixed paths.", "start"),
    ]
    for yard in yards:
        parts += [
            svg.line(x[yard], 66, x[yard], axis - 12, svg.GRID),
            svg.line(x[yard], axis + 12, x[yard], height - 20, svg.GRID),
            svg.text(x[yard], axis + 5, yard, size=14),
        ]
    for lanes, first, step in ((above, axis - 28, -_LANE), (below, axis + 36, _LANE)):
        for number, lane in enumerate(lanes):
            parts += (_arrow(b, x[b.start], x[b.end], first + step * number) for b in lane)
    return svg.drawing(max(680, pitch * len(yards) + 40), height, parts)


def _lanes(blocks: list[Block], x: dict[str, float]) -> list[list[Block]]:
    """Rows of blocks that do not overlap, with the shortest nearest to the yards."""
    spans = {id(block): sorted((x[block.start], x[block.end])) for block in blocks}
    lanes: list[list[Block]] = []
    for block in sorted(blocks, key=lambda block: abs(x[block.end] - x[block.start])):
        left, right = spans[id(block)]
        for lane in lanes:
            if all(spans[id(other)][1] <= left or right <= spans[id(other)][0] for other in lane):
                lane.append(block)
                break
        else:
            lanes.append([block])
    return lanes


def _arrow(block: Block, start: float, end: float, y: float) -> str:
    way = math.copysign(1, end - start)
    start, end = start + 5 * way, end - 3 * way
    colour, dashes = (_ORANGE, "7 4") if block.schedule == "fixed" else (_BLUE, "none")
    return (
        f'<g fill="{colour}" stroke-width="2" stroke-dasharray="{dashes}">'
        f"<title>{escape(printable(f'{block.start} → {block.end}'))}</title>"
        f'{svg.line(start, y, end - 8 * way, y, colour)}<circle cx="{start:g}" cy="{y:g}" r="3.5"/>'
        f'<path d="M{end:g} {y:g}l{-10 * way:g} -4.5v9z"/>'
        f"{svg.text((start + end) / 2, y - 5, f'{block.cars:,.0f}')}</g>"
    )


def pareto_diagram(plan: LinePlan) -> str:
    """One panel for each pair of administrations."""
    owners = list(plan.pareto[0].results)
    pairs = list(combinations(owners, 2)) or [(owners[0], owners[0])]
    parts = [
        svg.text(20, 28, "Pareto set: each administration's result for the year", "start", 16),
        svg.text(20, 48, plan.note, "start"),
    ]
    step = _PANEL + 170
    for number, pair in enumerate(pairs):
        left, top = 130 + step * (number % 2), 75 + (step - 90) * (number // 2)
        parts += [f'<g transform="translate({left} {top})">', *_panel(plan, *pair), "</g>"]
    width = max(step * min(len(pairs), 2) + 30, 7 * len(plan.note) + 40)
    return svg.drawing(width, 65 + (step - 90) * math.ceil(len(pairs) / 2), parts)


def _panel(plan: LinePlan, across: str, up: str) -> Iterator[str]:
    x_ticks, y_ticks = (_ticks([v.results[owner] for v in plan.pareto]) for owner in (across, up))
    for tick in x_ticks:
        x = _scaled(tick, x_ticks, _PANEL)
        yield svg.line(x, 0, x, _PANEL, svg.GRID) + svg.text(
            x, _PANEL + 18, f"{tick:,.0f}", size=11
        )
    for tick in y_ticks:
        y = _PANEL - _scaled(tick, y_ticks, _PANEL)
        yield svg.line(0, y, _PANEL, y, svg.GRID) + svg.text(-8, y + 4, f"{tick:,.0f}", "end", 11)
    yield svg.text(_PANEL / 2, _PANEL + 44, across, size=14)
    yield f'<g transform="rotate(-90)">{svg.text(-_PANEL / 2, -95, up, size=14)}</g>'
    points = [
        (
            _scaled(v.results[across], x_ticks, _PANEL),
            _PANEL - _scaled(v.results[up], y_ticks, _PANEL),
        )
        for v in plan.pareto
    ]
    yield from (f'<circle cx="{x:g}" cy="{y:g}" r="3" fill="{_BLUE}"/>' for x, y in points)
    x, y = points[plan.compromise]
    yield f'<circle cx="{x:g}" cy="{y:g}" r="7" fill="none" stroke="{_ORANGE}" stroke-width="3"/>'
    yield svg.text(x + 10, y - 10, "compromise", "start")


def _ticks(values: Sequence[float]) -> list[float]:
    """A few round numbers that span the values."""
    rough = max((max(values) - min(values)) / 4, 1)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return [step * n for n in range(math.floor(min(values) / step), int(max(values) // step) + 2)]


def _scaled(value: float, span: Sequence[float], size: float) -> float:
    return size * (value - min(span)) / (max(span) - min(span))


def pareto_sketch(plan: LinePlan) -> list[str]:
    """The Pareto set of two administrations, in text; nothing for any other number."""
    points = [tuple(variant.results.values()) for variant in plan.pareto]
    if len(points) < 2 or len(points[0]) != 2:
        return []
    (across, up), (xs, ys) = plan.pareto[0].results, zip(*points, strict=True)
    grid = [[" "] * (_SKETCH_COLUMNS + 1) for _ in range(_SKETCH_ROWS + 1)]
    for (x, y), mark in (*((point, "·") for point in points), (points[plan.compromise], "C")):
        grid[round(_scaled(y, ys, _SKETCH_ROWS))][round(_scaled(x, xs, _SKETCH_COLUMNS))] = mark
    return [
        "",
        f"↑ {up}, {min(ys):,.0f} to {max(ys):,.0f}. C is the compromise.",
        *(f"│{''.join(row)}".rstrip() for row in reversed(grid)),
        f"└→ {across}, {min(xs):,.0f} to {max(xs):,.0f}",
    ]
