"""The saturation agent: counts the trains on each section, and alerts when they pass its limit."""

from typing import TypeAlias

import numpy as np

from railmon.agents.alert_store import AlertStore
from railmon.agents.network_index import Ints, NetworkIndex, Passage
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import NEVER, Run
from railmon.agents.saturation.limits import CountedSection, Traffic, area_sections, headway_min
from railmon.model.settings import Settings
from railmon.model.words import counted

# Entries, exits and times through, by section and the station that the direction leads to.
SaturationState: TypeAlias = list[tuple[str, str, list[float], list[float], list[float]]]

# Exits this much further apart than entries are a sign worth telling.
_JAM_SIGN = 1.25


def saturated_key(section: CountedSection) -> str:
    return f"section_saturated/{section.key}"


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
        saved = {(section, towards): rest for section, towards, *rest in state}
        for direction, traffic in self.traffic.items():
            entries_s, exits_s, through_s = saved.get(self._name(direction), ([], [], []))
            traffic.entries_s += entries_s
            traffic.exits_s += exits_s
            traffic.through_s += through_s
        for section in self.sections:
            section.alerting = alert_store.firing(saturated_key(section))

    def place(self, run: Run) -> None:
        """Count a run on the sections where it now is, and on no others."""
        facts = run.facts
        point = -1 if facts.aside else facts.point
        directions = []
        mark = NEVER
        for passage in run.passages:
            _, entry, exit_ = passage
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
            if (
                took_s > 0
                and exit_ - entry == 2 * len(self._network_index.directions[direction].stations) - 3
            ):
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
            key, trains = saturated_key(section), len(section.runs)
            if trains <= section.limit:
                section.alerting = alert_store.firing(key)
                if section.alerting:
                    since = alert_store.clock(alert_store.now_s)
                    alert_store.calm(
                        key, f"Section {section.name} has been within its limit since {since}."
                    )
            elif not alert_store.sustain(key):
                section.alerting = True
                alert_store.fire(
                    key,
                    "section_saturated",
                    "critical",
                    self._summary(section),
                    section=section.id,
                    towards=section.towards,
                    trains=trains,
                    limit=section.limit,
                )
        self.touched.clear()

    def _summary(self, section: CountedSection) -> str:
        name, now_s = self._network_index.network.name, self._alert_store.now_s
        entries = " and ".join(
            name(self._network_index.directions[direction].stations[0])
            for direction in section.directions
        )
        trains, when = len(section.runs), self._alert_store.clock(now_s)
        if section.closed(now_s):
            return (
                f"Section {section.name} is closed, with {counted(trains, 'train')} "
                f"on it at {when}. "
                f"Send no more in from {entries}, and bring those on it to a station."
            )
        traffic = self.traffic[section.directions[0]]
        entering, leaving = headway_min(traffic.entries_s), headway_min(traffic.exits_s)
        signs = ""
        if section.restrictions:
            signs = " A restriction is in force on it."
        elif section.towards and entering and leaving and leaving > _JAM_SIGN * entering:
            signs = f" Trains enter every {entering:.0f} min and leave every {leaving:.0f} min."
        return (
            f"Section {section.name} is over-saturated at {when}: "
            f"{counted(trains, 'train')}, limit "
            f"{section.limit}.{signs} Hold freight trains at {entries} until "
            f"{trains - section.limit + 1} have left it."
        )

    def _name(self, direction: int) -> tuple[str, str]:
        return self._network_index.directions[direction].section.id, self._network_index.directions[
            direction
        ].stations[-1]

    def save(self) -> SaturationState:
        return [
            (*self._name(direction), list(t.entries_s), list(t.exits_s), list(t.through_s))
            for direction, t in self.traffic.items()
            if t.entries_s or t.exits_s
        ]
