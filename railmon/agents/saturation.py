"""The saturation agent: counts the trains on each lane, and alerts when they pass its limit."""

from typing import TypeAlias

import numpy as np

from railmon.agents.atlas import Atlas, Ints, Passage
from railmon.agents.book import Book
from railmon.agents.lanes import Lane, Traffic, area_lanes, headway_min
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import NEVER, Run
from railmon.model.settings import Settings
from railmon.model.words import counted

# Entries, exits and times through, by section and the station that the way leads to.
SaturationState: TypeAlias = list[tuple[str, str, list[float], list[float], list[float]]]

# Exits this much further apart than entries are a sign worth telling.
_JAM_SIGN = 1.25


def saturated_key(lane: Lane) -> str:
    return f"section_saturated/{lane.key}"


class Saturation:
    def __init__(
        self, atlas: Atlas, settings: Settings, area: str, book: Book, state: SaturationState
    ) -> None:
        self._atlas = atlas
        self._book = book
        self.lanes = area_lanes(atlas, settings, area)
        self.lane_of = {way: lane for lane in self.lanes for way in lane.ways}
        self.lane_index: Ints = np.zeros(len(atlas.ways), np.int64)  # by way
        self.lane_index[list(self.lane_of)] = [lane.index for lane in self.lane_of.values()]
        self.traffic = {way: Traffic() for way in self.lane_of}
        self.touched: list[Lane] = []  # those whose load has changed since `judge`
        saved = {(section, towards): rest for section, towards, *rest in state}
        for way, traffic in self.traffic.items():
            entries_s, exits_s, through_s = saved.get(self._name(way), ([], [], []))
            traffic.entries_s += entries_s
            traffic.exits_s += exits_s
            traffic.through_s += through_s
        for lane in self.lanes:
            lane.alerting = book.firing(saturated_key(lane))

    def place(self, run: Run) -> None:
        """Count a run on the lanes where it now is, and on no others."""
        facts = run.facts
        point = -1 if facts.aside else facts.point
        ways = []
        mark = NEVER
        for passage in run.passages:
            _, entry, exit_ = passage
            if point < exit_:
                if point >= entry:
                    ways.append(passage)
                    if exit_ < mark:
                        mark = exit_
                elif entry < mark:
                    mark = entry
        run.next_mark = mark
        if ways != run.ways:
            self.remove(run)
            run.ways = ways
            for passage in ways:
                lane = self.lane_of[passage.way]
                lane.runs[facts.serial] = run
                if len(lane.runs) > lane.limit:
                    self.touched.append(lane)

    def cross(self, run: Run) -> None:
        """The run has moved past a section's end: recount it, and note the times."""
        before = run.ways
        self.place(run)
        times_s = run.facts.times_s
        for passage in before:
            if passage not in run.ways:
                self._note_exit(run, passage)
        for passage in run.ways:
            entered_s = times_s[passage.entry]
            if passage not in before and entered_s > 0:  # false for a missed report's NaN
                self.traffic[passage.way].entries_s.append(entered_s)

    def _note_exit(self, run: Run, passage: Passage) -> None:
        way, entry, exit_ = passage
        times_s, traffic = run.facts.times_s, self.traffic[way]
        if times_s[exit_] > 0:
            traffic.exits_s.append(times_s[exit_])
            took_s = times_s[exit_] - times_s[entry]
            if took_s > 0 and exit_ - entry == 2 * len(self._atlas.ways[way].stations) - 3:
                traffic.through_s.append(took_s)

    def remove(self, run: Run) -> None:
        for passage in run.ways:
            lane = self.lane_of[passage.way]
            lane.runs.pop(run.facts.serial, None)
            if lane.alerting:
                self.touched.append(lane)
        run.ways = []

    def restrict(self, restrictions: Restrictions, now_s: float) -> None:
        """Bring the limits up to date with the restrictions."""
        legs = self._atlas.link_legs
        ways = {way for pair in restrictions.by_link for way in self._atlas.leg_ways[legs[pair]]}
        for lane in self.lanes:
            if lane.restrictions or lane.ways[0] in ways:
                lane.restrict(restrictions, now_s)
                self.touched.append(lane)

    def judge(self) -> None:
        """Fire or calm the alerts of the lanes that were touched."""
        book = self._book
        for lane in self.touched:
            key, trains = saturated_key(lane), len(lane.runs)
            if trains <= lane.limit:
                lane.alerting = book.firing(key)
                if lane.alerting:
                    since = book.clock(book.now_s)
                    book.calm(key, f"Section {lane.name} has been within its limit since {since}.")
            elif not book.sustain(key):
                lane.alerting = True
                book.fire(
                    key,
                    "section_saturated",
                    "critical",
                    self._summary(lane),
                    section=lane.section.id,
                    towards=lane.towards,
                    trains=trains,
                    limit=lane.limit,
                )
        self.touched.clear()

    def _summary(self, lane: Lane) -> str:
        name, now_s = self._atlas.network.name, self._book.now_s
        entries = " and ".join(name(self._atlas.ways[way].stations[0]) for way in lane.ways)
        trains, when = len(lane.runs), self._book.clock(now_s)
        if lane.closed(now_s):
            return (
                f"Section {lane.name} is closed, with {counted(trains, 'train')} on it at {when}. "
                f"Send no more in from {entries}, and bring those on it to a station."
            )
        traffic = self.traffic[lane.ways[0]]
        entering, leaving = headway_min(traffic.entries_s), headway_min(traffic.exits_s)
        signs = ""
        if lane.restrictions:
            signs = " A restriction is in force on it."
        elif lane.towards and entering and leaving and leaving > _JAM_SIGN * entering:
            signs = f" Trains enter every {entering:.0f} min and leave every {leaving:.0f} min."
        return (
            f"Section {lane.name} is over-saturated at {when}: {counted(trains, 'train')}, limit "
            f"{lane.limit}.{signs} Hold freight trains at {entries} until "
            f"{trains - lane.limit + 1} have left it."
        )

    def _name(self, way: int) -> tuple[str, str]:
        return self._atlas.ways[way].section.id, self._atlas.ways[way].stations[-1]

    def save(self) -> SaturationState:
        return [
            (*self._name(way), list(t.entries_s), list(t.exits_s), list(t.through_s))
            for way, t in self.traffic.items()
            if t.entries_s or t.exits_s
        ]
