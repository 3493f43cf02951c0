"""A dispatch schedule as SVG: time runs to the right, and each resource has a row.

The rows are ordered as the resources lie along the line, so the drawing reads like a time-distance
diagram.
"""

from collections import defaultdict
from collections.abc import Sequence
from html import escape
from itertools import chain, count, groupby, pairwise

from railmon.cli.output import svg
from railmon.cli.output.schedule_printing import Stay
from railmon.cli.output.terminal import printable

# In pixels.
_TOP, _LEAST_WIDTH, _MOST_WIDTH, _PER_HOUR, _PER_TICK, _LABEL_HEIGHT = 86, 900, 4000, 150, 80, 11
# Between the names of the resources and the first bar, for the number of its train.
_GUTTER = 28
_LONGEST_NAME = 24
_TICKS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 21600)
# Hues this far apart never repeat, and neighbours differ most.
_GOLDEN_ANGLE = 137.5


def resource_diagram(stays: Sequence[Stay], cost: int) -> str:
    held = [stay for stay in stays if stay.resources]
    rows = line_order(held)
    row_height = max(4, min(22, 1100 // max(len(rows), 1)))
    top_of = {name: _TOP + row * row_height for row, name in enumerate(rows)}
    bottom = _TOP + len(rows) * row_height
    left = 20 + _GUTTER + 7 * min(_LONGEST_NAME, max(map(len, rows), default=0))
    first_s = min((stay.start_s for stay in held), default=0)
    span_s = max(1, max((stay.end_s for stay in held), default=0) - first_s)
    width = max(_LEAST_WIDTH, min(_MOST_WIDTH, span_s * _PER_HOUR // 3600))

    def x(time_s: int) -> float:
        return round(left + width * (time_s - first_s) / span_s, 1)

    legend = "Each colour is a train. A bar holds a resource, and its pale part waits for a train."
    parts = [
        svg.text(20, 28, f"Schedule at a cost of {cost:,}", "start", 16),
        svg.text(20, 48, legend, "start"),
    ]
    for tick_s in _ticks(first_s, span_s, width // _PER_TICK):
        parts.append(svg.line(x(tick_s), _TOP, x(tick_s), bottom, svg.GRID))
        parts.append(svg.text(x(tick_s), _TOP - 10, _clock(tick_s), size=11))
    labelled_every = -(-_LABEL_HEIGHT // row_height)
    for name in rows[::labelled_every]:
        baseline = top_of[name] + row_height / 2 + 4
        parts.append(svg.text(left - _GUTTER, baseline, name[:_LONGEST_NAME], "end", 10))
    for train, group in groupby(held, lambda stay: stay.train):
        own = list(group)
        colour = f"hsl({train * _GOLDEN_ANGLE % 360:g},65%,40%)"
        parts.append(f'<g fill="{colour}">')
        for stay, following in pairwise(own):
            ends = (top_of[s.resources[0]] + row_height / 2 for s in (stay, following))
            start_y, end_y = ends
            parts.append(svg.line(x(stay.end_s), start_y, x(following.start_s), end_y, colour))
        for stay in own:
            edges = x(stay.start_s), x(stay.ready_s), x(stay.end_s)
            parts += (_bar(stay, name, edges, top_of[name], row_height) for name in stay.resources)
        label_y = top_of[own[0].resources[0]] + row_height / 2 + 4
        parts += [svg.text(x(own[0].start_s) - 2, label_y, str(train), "end", 10), "</g>"]
    return svg.drawing(left + width + 40, bottom + 20, parts)


def line_order(stays: Sequence[Stay]) -> list[str]:
    """The resources, breadth first from one end of each connected part of the railway."""
    neighbours: dict[str, dict[str, None]] = defaultdict(dict)
    for _, own in groupby(stays, lambda stay: stay.train):
        path = [name for stay in own for name in stay.resources]
        for one, other in pairwise([path[0], *path]):
            neighbours[one][other] = neighbours[other][one] = None

    def outward_from(first: str) -> list[str]:
        order, seen = [first], {first}
        for name in order:
            order += (other for other in neighbours[name] if other not in seen)
            seen.update(neighbours[name])
        return order

    rows: dict[str, None] = {}
    for name in neighbours:
        if name not in rows:
            rows |= dict.fromkeys(reversed(outward_from(outward_from(name)[-1])))
    return list(rows)


def _bar(stay: Stay, name: str, edges: tuple[float, float, float], top: int, height: int) -> str:
    start, ready, end = edges
    title = f"Train {stay.train} on {name}, {_clock(stay.start_s)} to {_clock(stay.end_s)}"
    shape = f'y="{top + 0.1 * height:g}" height="{0.8 * height:g}"'
    bars = f'<rect x="{start:g}" width="{max(ready - start, 1):g}" {shape}/>'
    if stay.waits_for is not None:
        title += f", waits {stay.end_s - stay.ready_s:,} s for train {stay.waits_for}"
        bars += f'<rect x="{ready:g}" width="{end - ready:g}" {shape} opacity="0.3"/>'
    return f"<g><title>{escape(printable(title))}</title>{bars}</g>"


def _ticks(first_s: int, span_s: int, most: int) -> range:
    days_s = (86400 * 2**doublings for doublings in count())
    step_s = next(s for s in chain(_TICKS_S, days_s) if span_s <= s * most)
    return range(first_s + -first_s % step_s, first_s + span_s + 1, step_s)


def _clock(time_s: int) -> str:
    """Hours and minutes from the problem's time 0, and seconds if there are any."""
    text = f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
    return text.removesuffix(":00")
