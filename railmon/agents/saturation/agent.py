"""The saturation agent: counts the trains on each section, and alerts when they pass its limit."""

from typing import TypeAlias

import numpy as np
from msgspec import Struct, field

from railmon.agents.alert_store import AlertStore
from railmon.agents.network_index import Ints, NetworkIndex, Passage
from railmon.agents.points import arrival_at, departure_from
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import NEVER, Run
from railmon.agents.saturation.closures import Closure, Closures
from railmon.agents.saturation.limits import CountedSection, Traffic, area_sections, headway_min
from railmon.agents.saturation.warning_record import WarningRecord
from railmon.model.language import _, ngettext
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S

# Entries, exits and times through, by section and the station that the direction leads to.
_SavedTraffic: TypeAlias = list[tuple[str, str, list[float], list[float], list[float]]]

# Exits this much further apart than entries are a sign worth telling.
_JAM_SIGN = 1.25


class _Saved(Struct):
    traffic: _SavedTraffic
    records: dict[str, WarningRecord] = field(default_factory=dict)  # by section key
    closures: list[Closure] = field(default_factory=list)
    restricted_s: float = 0.0  # when the limits were last worked out


SaturationState: TypeAlias = _Saved | _SavedTraffic  # version 1 stored the traffic alone


class Saturation:
    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        area: str,
        alert_store: AlertStore,
        state: SaturationState,
    ) -> None:
        self._network_index = network_index
        self._alert_store = alert_store
        self.area = area
        self.sections = area_sections(network_index, settings, area)
        self.section_of = {
            direction: section for section in self.sections for direction in section.directions
        }
        self.section_index: Ints = np.zeros(len(network_index.directions), np.int64)  # by direction
        self.section_index[list(self.section_of)] = [
            section.index for section in self.section_of.values()
        ]
        self.traffic = {direction: Traffic() for direction in self.section_of}
        self.touched: list[CountedSection] = []  # those whose load has changed since `judge`
        state = state if isinstance(state, _Saved) else _Saved(state)
        self.closures = Closures(state.closures, settings.forecast.open_closure_hours * HOUR_S)
        self._restricted_s = state.restricted_s
        saved = {(section, towards): rest for section, towards, *rest in state.traffic}
        for direction, traffic in self.traffic.items():
            entries_s, exits_s, through_s = saved.get(self._name(direction), ([], [], []))
            traffic.entries_s += entries_s
            traffic.exits_s += exits_s
            traffic.through_s += through_s
        for section in self.sections:
            section.alerting = alert_store.firing(section.alert_key)
            section.record = state.records.get(section.key, section.record)

    def place(self, run: Run) -> None:
        """Count a run on the sections where it now is, and on no others."""
        facts = run.facts
        point = -1 if facts.aside else facts.point
        directions = []
        mark = NEVER
        for passage in run.passages:
            _direction, entry, exit_ = passage
            if point < exit_:
                if point >= entry:
                    directions.append(passage)
                    if exit_ < mark:
                        mark = exit_
                elif entry < mark:
                    mark = entry
        run.next_mark = mark
        if directions != run.directions:
            self.remove(run)
            run.directions = directions
            for passage in directions:
                section = self.section_of[passage.direction]
                section.runs[facts.serial] = run
                if len(section.runs) > section.limit:
                    self.touched.append(section)

    def cross(self, run: Run) -> None:
        """The run has moved past a section's end: recount it, and note the times."""
        before = run.directions
        self.place(run)
        times_s = run.facts.times_s
        for passage in before:
            if passage not in run.directions:
                self._note_exit(run, passage)
        for passage in run.directions:
            entered_s = times_s[passage.entry]
            if passage not in before and entered_s > 0:  # false for a missed report's NaN
                self.traffic[passage.direction].entries_s.append(entered_s)

    def _note_exit(self, run: Run, passage: Passage) -> None:
        direction, entry, exit_ = passage
        times_s, traffic = run.facts.times_s, self.traffic[direction]
        if times_s[exit_] > 0:
            traffic.exits_s.append(times_s[exit_])
            took_s = times_s[exit_] - times_s[entry]
            last = len(self._network_index.directions[direction].stations) - 1
            if took_s > 0 and exit_ - entry == arrival_at(last) - departure_from(0):
                traffic.through_s.append(took_s)

    def remove(self, run: Run) -> None:
        for passage in run.directions:
            section = self.section_of[passage.direction]
            section.runs.pop(run.facts.serial, None)
            if section.alerting:
                self.touched.append(section)
        run.directions = []

    def restrict(self, restrictions: Restrictions, now_s: float) -> None:
        """Bring the limits up to date with the restrictions."""
        now_s = self._restricted_s = max(now_s, self._restricted_s)
        self.closures.follow(restrictions, now_s)
        legs = self._network_index.link_legs
        directions = {
            direction
            for pair in restrictions.by_link
            for direction in self._network_index.leg_directions[legs[pair]]
        }
        for section in self.sections:
            if section.restrictions or section.directions[0] in directions:
                section.restrict(restrictions, now_s)
                self.touched.append(section)

    def judge(self) -> None:
        """Fire or calm the alerts of the sections that were touched."""
        alert_store = self._alert_store
        for section in self.touched:
            key = section.alert_key
            if len(section.runs) - self._queueing(section) <= section.limit:
                section.alerting = alert_store.firing(key)
                if section.alerting:
                    alert_store.calm(key, self._calm_summary(section))
            elif not alert_store.sustain(key):
                self._fire(section)
        self.touched.clear()

    def _queueing(self, section: CountedSection) -> int:
        """How many trains are on the section only because of a closure, if it matters."""
        if not self.closures.known or len(section.runs) <= section.limit:
            return 0
        return sum(
            self.closures.queueing(run, passage, self._alert_store.now_s)
            for run in section.runs.values()
            for passage in run.directions
            if passage.direction in section.directions
        )

    def _fire(self, section: CountedSection) -> None:
        alert_store, key = self._alert_store, section.alert_key
        section.alerting = True
        section.record.came_true()
        alert_store.fire(
            key,
            "section_saturated",
            "warning" if section.guessed else "critical",
            self._summary(section),
            section=section.id,
            towards=section.towards,
            trains=len(section.runs),
            limit=section.limit,
        )
        escalated = _("Escalated: section {section} passed its limit at {time}.").format(
            section=section.name, time=alert_store.clock(alert_store.now_s)
        )
        alert_store.resolve(section.warning_key, escalated, escalated_to=key)

    def _calm_summary(self, section: CountedSection) -> str:
        if len(section.runs) > section.limit:
            text = _("Since {time}, section {section} is over its limit only by a closure's queue.")
        else:
            text = _("Section {section} has been within its limit since {time}.")
        now_s = self._alert_store.now_s
        return text.format(section=section.name, time=self._alert_store.clock(now_s))

    def _summary(self, section: CountedSection) -> str:
        trains, now_s = len(section.runs), self._alert_store.now_s
        traffic = self.traffic[section.directions[0]]
        entering, leaving = headway_min(traffic.entries_s), headway_min(traffic.exits_s)
        sentences = [
            ngettext(
                "Section {section} is over-saturated at {time}: {trains} train, limit {limit}.",
                "Section {section} is over-saturated at {time}: {trains} trains, limit {limit}.",
                trains,
            )
        ]
        if section.in_force(now_s):
            sentences.append(_("A restriction is in force on it."))
        elif section.towards and entering and leaving and leaving > _JAM_SIGN * entering:
            sentences.append(_("Trains enter every {entering} min and leave every {leaving} min."))
        excess = trains - section.limit + 1
        sentences.append(
            ngettext(
                "Hold freight trains at {stations} until {excess} has left it.",
                "Hold freight trains at {stations} until {excess} have left it.",
                excess,
            )
        )
        if section.guessed:
            sentences.append(guess_note())
        return " ".join(sentences).format(
            section=section.name,
            time=self._alert_store.clock(now_s),
            trains=trains,
            limit=section.limit,
            entering=round(entering or 0),
            leaving=round(leaving or 0),
            stations=section.entrances,
            excess=excess,
        )

    def _name(self, direction: int) -> tuple[str, str]:
        section, stations, _area = self._network_index.directions[direction]
        return section.id, stations[-1]

    def save(self) -> SaturationState:
        traffic = [
            (*self._name(direction), list(t.entries_s), list(t.exits_s), list(t.through_s))
            for direction, t in self.traffic.items()
            if t.entries_s or t.exits_s
        ]
        records = {
            s.key: s.record for s in self.sections if s.record.pending or any(s.record.outcomes)
        }
        return _Saved(traffic, records, self.closures.known, self._restricted_s)


def guess_note() -> str:
    return _("The limit is a guess: if this is normal traffic, set the section's max_trains.")
