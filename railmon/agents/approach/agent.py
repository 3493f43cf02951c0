"""The approach agent: looks ahead for overloads, and warns before a section is over-saturated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from railmon.agents.alert_store import AlertStore
from railmon.agents.approach.projected_load import Projection
from railmon.agents.network_index import NetworkIndex
from railmon.agents.run import Run
from railmon.agents.saturation.agent import saturated_key
from railmon.agents.saturation.limits import CountedSection
from railmon.model.settings.monitor import ForecastSettings
from railmon.model.times import HOUR_S, MINUTE_S, moment
from railmon.model.words import counted, listed

_TIGHT = 1  # a section with no more room than this is in every look


class Overload(NamedTuple):
    """The first spell in which a section's expected load is over its limit, in epoch seconds."""

    section: CountedSection
    start_s: float
    end_s: float
    trains: int  # at the worst moment
    limit: int
    chance: float  # that it is over the limit, within the horizon, for long enough to matter


class ApproachState(Struct):
    """When the next looks ahead are due, and the room that the last ones found on each section."""

    due_s: float = 0.0
    full_due_s: float = 0.0
    headroom: list[int] = field(default_factory=list)


def forecast_key(section: CountedSection) -> str:
    return f"saturation_forecast/{section.key}"


class Approach:
    """Looks at every section only now and then, and in between at those with little room."""

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: ForecastSettings,
        sections: list[CountedSection],
        alert_store: AlertStore,
        state: ApproachState,
    ) -> None:
        self._network_index = network_index
        self._settings = settings
        self._sections = sections
        self._alert_store = alert_store
        self._by_key = {forecast_key(section): section for section in sections}
        self._horizon_s = settings.warn_hours * HOUR_S
        self.state = state if len(state.headroom) == len(sections) else ApproachState()
        self.state.headroom = self.state.headroom or [section.norm.limit for section in sections]

    def admit(self, run: Run, section_of: dict[int, CountedSection]) -> bool:
        """Count a new train against the room last found. False means that it may not fit."""
        run_s, headroom = run.route.run_s, self.state.headroom
        point, reach_s = run.facts.point, run_s[run.index] + self._horizon_s
        fits = True
        for direction, entry, exit_ in run.passages:
            if exit_ > point and run_s[entry // 2] <= reach_s:
                index = section_of[direction].index
                headroom[index] -= 1
                if headroom[index] < 0:
                    self.state.due_s, fits = 0.0, False
        return fits

    def look_afresh(self) -> None:
        """Have the next step look at every section."""
        self.state.due_s = self.state.full_due_s = 0.0

    def look(
        self, now_s: float, project: Callable[[set[int] | None], Projection]
    ) -> list[Overload]:
        """Find the overloads ahead. `project` gives the passages of some directions, or of all."""
        state, sections = self.state, self._sections
        directions = None
        if now_s >= state.full_due_s:
            state.full_due_s = now_s + self._settings.full_step_min * MINUTE_S
        else:
            sections = [
                section
                for section, room in zip(sections, state.headroom, strict=True)
                if room <= _TIGHT
                or section.limit - len(section.runs) <= _TIGHT
                or section.restrictions
            ]
            directions = {direction for section in sections for direction in section.directions}
        if not sections:
            return []
        projection = project(directions)
        peaks = projection.peaks(len(self._sections), self._horizon_s).tolist()
        for section in sections:
            state.headroom[section.index] = (
                min(section.limit, section.norm.limit) - peaks[section.index]
            )
        found = [self._overload(projection, k) for k in sections if state.headroom[k.index] < 0]
        return [overload for overload in found if overload]

    def _overload(self, projection: Projection, section: CountedSection) -> Overload | None:
        rows = projection.rows(section)
        curves = projection.expected(section, rows, [self._horizon_s])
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
            section,
            projection.now_s + float(times_s[first]),
            projection.now_s + float(end_s),
            int(loads[worst]),
            int(limits[worst]),
            self._chance(projection, section),
        )

    def _chance(self, projection: Projection, section: CountedSection) -> float:
        curves = projection.scenarios(section, projection.rows(section), [self._horizon_s])
        over_s = curves.over_s(0.0, self._horizon_s)
        return float((over_s > self._settings.warn_over_min * MINUTE_S).mean())

    def warn(
        self, ahead: Callable[[CountedSection], Projection], overloads: list[Overload]
    ) -> None:
        """Fire, keep or calm the warnings. A section that already has a graver alert gets none."""
        alert_store = self._alert_store
        expected = {forecast_key(overload.section): overload for overload in overloads}
        for key in alert_store.keys("saturation_forecast"):
            section = self._by_key.get(key)
            if section is None:
                alert_store.resolve(key, "The section is no longer in the network.")
            elif alert_store.firing(saturated_key(section)):
                alert_store.resolve(key, f"Section {section.name} is now over-saturated.")
            elif (
                key in expected
                or self._chance(ahead(section), section) >= self._settings.clear_chance
            ):
                alert_store.sustain(key)
            else:
                alert_store.calm(
                    key, f"Section {section.name} is no longer expected to pass its limit."
                )
        for key, overload in expected.items():
            section = overload.section
            explained = alert_store.firing(saturated_key(section)) or (
                section.closed(overload.start_s) and alert_store.keys("route_blocked")
            )
            if overload.chance >= self._settings.warn_chance and not (
                explained or alert_store.firing(key)
            ):
                alert_store.fire(
                    key,
                    "saturation_forecast",
                    "warning",
                    self._summary(ahead(section), overload),
                    section=section.id,
                    towards=section.towards,
                    trains=overload.trains,
                    limit=overload.limit,
                    expected_at=moment(round(overload.start_s)),
                    chance=round(overload.chance, 2),
                )
        calm = not (overloads or alert_store.keys("saturation_forecast"))
        self.state.due_s = alert_store.now_s + calm * self._settings.calm_step_min * MINUTE_S

    def _summary(self, projection: Projection, overload: Overload) -> str:
        section, clock = overload.section, self._alert_store.clock
        start_s, end_s = (
            time_s - projection.now_s for time_s in (overload.start_s, overload.end_s)
        )
        entering = [
            projection.runs[projection.owners[row]]
            for row in projection.rows(section)
            if not projection.on_section[row] and start_s - 1 <= projection.entry_s[row] < end_s
        ]
        freight = [run.facts.train for run in entering if run.freight]
        name = self._network_index.network.name
        entries = " or ".join(
            name(self._network_index.directions[direction].stations[0])
            for direction in section.directions
        )
        excess = counted(overload.trains - overload.limit, "train")
        which = f" (freight then due: {listed(freight)})" if freight else ""
        return (
            f"Section {section.name} is heading for {counted(overload.trains, 'train')}, limit "
            f"{overload.limit}, from about {clock(overload.start_s)} "
            f"({overload.chance:.0%} likely). Hold back {excess} before {entries}{which}."
        )
