"""The approach agent: looks ahead for overloads, and warns before a section is over-saturated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from railmon.agents.alert_store import AlertStore
from railmon.agents.approach.projected_load import Projection
from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import station_index
from railmon.agents.run import Run
from railmon.agents.saturation.agent import guess_note
from railmon.agents.saturation.limits import CountedSection
from railmon.agents.saturation.warning_record import calibrated
from railmon.model.language import _, ngettext
from railmon.model.settings.monitor import ForecastSettings
from railmon.model.times import HOUR_S, MINUTE_S, moment

_TIGHT = 1  # a section with no more room than this is in every look
_MOST_NAMED = 4  # trains in one warning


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
        self._settings = settings
        self._sections = sections
        self._alert_store = alert_store
        self._by_key = {section.warning_key: section for section in sections}
        self._horizon_s = settings.warn_hours * HOUR_S
        self.state = state if len(state.headroom) == len(sections) else ApproachState()
        self.state.headroom = self.state.headroom or [section.norm.limit for section in sections]

    def admit(self, run: Run, section_of: dict[int, CountedSection]) -> bool:
        """Count a new train against the room last found. False means that it may not fit."""
        run_s, headroom = run.route.run_s, self.state.headroom
        point, reach_s = run.facts.point, run_s[run.index] + self._horizon_s
        fits = True
        for direction, entry, exit_ in run.passages:
            if exit_ > point and run_s[station_index(entry)] <= reach_s:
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
            limit = section.lowest_limit(now_s, now_s + self._horizon_s)
            state.headroom[section.index] = limit - peaks[section.index]
        found = [self._overload(projection, k) for k in sections if state.headroom[k.index] < 0]
        return [overload for overload in found if overload]

    def _overload(self, projection: Projection, section: CountedSection) -> Overload | None:
        rows = projection.free_rows(section)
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
        curves = projection.scenarios(section, projection.free_rows(section), [self._horizon_s])
        over_s = curves.over_s(0.0, self._horizon_s)
        return float((over_s > self._settings.warn_over_min * MINUTE_S).mean())

    def warn(
        self, ahead: Callable[[CountedSection], Projection], overloads: list[Overload]
    ) -> None:
        """Fire, keep or calm the warnings. A section that already has a graver alert gets none."""
        alert_store, now_s = self._alert_store, self._alert_store.now_s
        expected = {overload.section.warning_key: overload for overload in overloads}
        for key in alert_store.keys("saturation_forecast"):
            section = self._by_key.get(key)
            if section is None:
                alert_store.resolve(key, _("The section is no longer in the network."))
            elif (
                key in expected
                or self._chance(ahead(section), section) >= self._settings.clear_chance
            ):
                alert_store.sustain(key)
            else:
                text = _("Section {section} is no longer expected to pass its limit.")
                alert_store.calm(key, text.format(section=section.name))
        for key, overload in expected.items():
            section = overload.section
            if not alert_store.firing(section.alert_key):
                section.record.foresee(overload.chance, now_s)
                if not alert_store.firing(key):
                    self._fire_if_likely(ahead(section), overload)
        self._keep_records()
        calm = not (overloads or alert_store.keys("saturation_forecast"))
        self.state.due_s = now_s + calm * self._settings.calm_step_min * MINUTE_S

    def _keep_records(self) -> None:
        """A warning that a dispatcher took up may have been averted, so it is not held against."""
        for section in self._sections:
            if section.record.pending:
                active = self._alert_store.state.alerts.get(section.warning_key)
                if active and active.acknowledged:
                    section.record.pending.clear()
                section.record.lapse(self._alert_store.now_s)

    def _fire_if_likely(self, projection: Projection, overload: Overload) -> None:
        section = overload.section
        chance = calibrated(overload.chance, section.record, (s.record for s in self._sections))
        if chance >= self._settings.warn_chance:
            self._alert_store.fire(
                section.warning_key,
                "saturation_forecast",
                "warning",
                self._summary(projection, overload, chance),
                section=section.id,
                towards=section.towards,
                trains=overload.trains,
                limit=overload.limit,
                expected_at=moment(round(overload.start_s)),
                chance=round(chance, 2),
            )

    def _summary(self, projection: Projection, overload: Overload, chance: float) -> str:
        section = overload.section
        freight = _freight_due(projection, overload)
        held = min(overload.trains - overload.limit, len(freight))
        sentences = [
            ngettext(
                "Section {section} is heading for {trains} train, limit {limit}, "
                "from about {time} ({chance} likely).",
                "Section {section} is heading for {trains} trains, limit {limit}, "
                "from about {time} ({chance} likely).",
                overload.trains,
            ),
            ngettext(
                "Hold back {held} freight train before {stations} (then due: {due}).",
                "Hold back {held} freight trains before {stations} (then due: {due}).",
                held,
            )
            if held
            else _("No freight train is due to enter before then: expect delays at {stations}."),
        ]
        if section.guessed:
            sentences.append(guess_note())
        return " ".join(sentences).format(
            section=section.name,
            trains=overload.trains,
            limit=overload.limit,
            time=self._alert_store.clock(overload.start_s),
            chance=f"{chance:.0%}",
            held=held,
            stations=section.entrances,
            due=", ".join(freight[:_MOST_NAMED] + ["…"] * (len(freight) > _MOST_NAMED)),
        )


def _freight_due(projection: Projection, overload: Overload) -> list[str]:
    """The freight trains that enter during the overload or, with none, the others that make it."""
    start_s, end_s = (t - projection.now_s for t in (overload.start_s, overload.end_s))
    due = [
        (projection.entry_s[row] >= start_s - 1, run.facts.train)  # a second for rounding
        for row in projection.free_rows(overload.section)
        if (run := projection.runs[projection.owners[row]]).freight
        and not projection.on_section[row]
        and projection.entry_s[row] < end_s
        and projection.exit_s[row] > start_s
    ]
    return [train for during, train in due if during] or [train for _during, train in due]
