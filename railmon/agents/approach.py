"""The approach agent: looks ahead for overloads, and warns before a section is over-saturated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from railmon.agents.atlas import Atlas
from railmon.agents.book import Book
from railmon.agents.lanes import Lane
from railmon.agents.projection import Projection
from railmon.agents.run import Run
from railmon.agents.saturation import saturated_key
from railmon.model.settings.monitor import ForecastSettings
from railmon.model.times import HOUR_S, MINUTE_S, moment
from railmon.model.words import counted, listed

_TIGHT = 1  # a lane with no more room than this is in every look


class Overload(NamedTuple):
    """The first spell in which a lane's expected load is over its limit, in epoch seconds."""

    lane: Lane
    start_s: float
    end_s: float
    trains: int  # at the worst moment
    limit: int
    chance: float  # that it is over the limit, within the horizon, for long enough to matter


class ApproachState(Struct):
    """When the next looks ahead are due, and the room that the last ones found on each lane."""

    due_s: float = 0.0
    full_due_s: float = 0.0
    headroom: list[int] = field(default_factory=list)


def forecast_key(lane: Lane) -> str:
    return f"saturation_forecast/{lane.key}"


class Approach:
    """Looks at every lane only now and then, and in between at those with little room."""

    def __init__(
        self,
        atlas: Atlas,
        settings: ForecastSettings,
        lanes: list[Lane],
        book: Book,
        state: ApproachState,
    ) -> None:
        self._atlas = atlas
        self._settings = settings
        self._lanes = lanes
        self._book = book
        self._by_key = {forecast_key(lane): lane for lane in lanes}
        self._horizon_s = settings.warn_hours * HOUR_S
        self.state = state if len(state.headroom) == len(lanes) else ApproachState()
        self.state.headroom = self.state.headroom or [lane.norm.limit for lane in lanes]

    def admit(self, run: Run, lane_of: dict[int, Lane]) -> bool:
        """Count a new train against the room last found. False means that it may not fit."""
        run_s, headroom = run.course.run_s, self.state.headroom
        point, reach_s = run.facts.point, run_s[run.index] + self._horizon_s
        fits = True
        for way, entry, exit_ in run.passages:
            if exit_ > point and run_s[entry // 2] <= reach_s:
                index = lane_of[way].index
                headroom[index] -= 1
                if headroom[index] < 0:
                    self.state.due_s, fits = 0.0, False
        return fits

    def look_afresh(self) -> None:
        """Have the next step look at every lane."""
        self.state.due_s = self.state.full_due_s = 0.0

    def look(
        self, now_s: float, project: Callable[[set[int] | None], Projection]
    ) -> list[Overload]:
        """Find the overloads ahead. `project` gives the passages of some ways, or of all."""
        state, lanes = self.state, self._lanes
        ways = None
        if now_s >= state.full_due_s:
            state.full_due_s = now_s + self._settings.full_step_min * MINUTE_S
        else:
            lanes = [
                lane
                for lane, room in zip(lanes, state.headroom, strict=True)
                if room <= _TIGHT or lane.limit - len(lane.runs) <= _TIGHT or lane.restrictions
            ]
            ways = {way for lane in lanes for way in lane.ways}
        if not lanes:
            return []
        projection = project(ways)
        peaks = projection.peaks(len(self._lanes), self._horizon_s).tolist()
        for lane in lanes:
            state.headroom[lane.index] = min(lane.limit, lane.norm.limit) - peaks[lane.index]
        found = [self._overload(projection, k) for k in lanes if state.headroom[k.index] < 0]
        return [overload for overload in found if overload]

    def _overload(self, projection: Projection, lane: Lane) -> Overload | None:
        rows = projection.rows(lane)
        curves = projection.expected(lane, rows, [self._horizon_s])
        over_s = curves.over_s(0.0, self._horizon_s)[0]
        if not over_s or over_s < self._settings.warn_over_min * MINUTE_S:
            return None
        lasting = curves.lasting_s(0.0, np.inf)[0] > 0
        times_s, loads, limits = (
            a[0, lasting] for a in (curves.times_s, curves.loads, curves.limits)
        )
        excess = loads - limits
        first = int((excess > 0).argmax())
        last = first + int(np.append(excess[first:] <= 0, True).argmax())
        worst = first + int(excess[first:last].argmax())
        end_s = times_s[last] if last < len(times_s) else curves.times_s[0, -1]
        return Overload(
            lane,
            projection.now_s + float(times_s[first]),
            projection.now_s + float(end_s),
            int(loads[worst]),
            int(limits[worst]),
            self._chance(projection, lane),
        )

    def _chance(self, projection: Projection, lane: Lane) -> float:
        curves = projection.scenarios(lane, projection.rows(lane), [self._horizon_s])
        over_s = curves.over_s(0.0, self._horizon_s)
        return float((over_s > self._settings.warn_over_min * MINUTE_S).mean())

    def warn(self, ahead: Callable[[Lane], Projection], overloads: list[Overload]) -> None:
        """Fire, keep or calm the warnings. A lane that already has a graver alert gets none."""
        book = self._book
        expected = {forecast_key(overload.lane): overload for overload in overloads}
        for key in book.keys("saturation_forecast"):
            lane = self._by_key.get(key)
            if lane is None:
                book.resolve(key, "The section is no longer in the network.")
            elif book.firing(saturated_key(lane)):
                book.resolve(key, f"Section {lane.name} is now over-saturated.")
            elif key in expected or self._chance(ahead(lane), lane) >= self._settings.clear_chance:
                book.sustain(key)
            else:
                book.calm(key, f"Section {lane.name} is no longer expected to pass its limit.")
        for key, overload in expected.items():
            lane = overload.lane
            explained = book.firing(saturated_key(lane)) or (
                lane.closed(overload.start_s) and book.keys("route_blocked")
            )
            if overload.chance >= self._settings.warn_chance and not (
                explained or book.firing(key)
            ):
                book.fire(
                    key,
                    "saturation_forecast",
                    "warning",
                    self._summary(ahead(lane), overload),
                    section=lane.section.id,
                    towards=lane.towards,
                    trains=overload.trains,
                    limit=overload.limit,
                    expected_at=moment(round(overload.start_s)),
                    chance=round(overload.chance, 2),
                )
        calm = not (overloads or book.keys("saturation_forecast"))
        self.state.due_s = book.now_s + calm * self._settings.calm_step_min * MINUTE_S

    def _summary(self, projection: Projection, overload: Overload) -> str:
        lane, clock = overload.lane, self._book.clock
        start_s, end_s = (
            time_s - projection.now_s for time_s in (overload.start_s, overload.end_s)
        )
        entering = [
            projection.runs[projection.owners[row]]
            for row in projection.rows(lane)
            if not projection.on_lane[row] and start_s - 1 <= projection.entry_s[row] < end_s
        ]
        freight = [run.facts.train for run in entering if run.freight]
        name = self._atlas.network.name
        entries = " or ".join(name(self._atlas.ways[way].stations[0]) for way in lane.ways)
        excess = counted(overload.trains - overload.limit, "train")
        which = f" (freight then due: {listed(freight)})" if freight else ""
        return (
            f"Section {lane.name} is heading for {counted(overload.trains, 'train')}, limit "
            f"{overload.limit}, from about {clock(overload.start_s)} "
            f"({overload.chance:.0%} likely). Hold back {excess} before {entries}{which}."
        )
