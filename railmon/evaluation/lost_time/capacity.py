"""How much of its capacity each section used: the share of time that its busiest link was taken.

A train takes a single-track link for its running time, and one direction of double track for one
headway. These are the least times, so a queue adds nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from msgspec import Struct

from railmon.agents.network_index import NetworkIndex
from railmon.evaluation.lost_time.legs import Link, Passage
from railmon.model.events import FREIGHT
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S


class SectionUse(Struct):
    """Of its busiest link. The trains are those of both directions."""

    id: str
    trains: int
    freight_trains: int
    share: float
    busiest_hour_share: float


def headways_s(network_index: NetworkIndex, settings: Settings) -> dict[Link, float]:
    """For each direction of each link."""
    found = dict.fromkeys(network_index.link_legs, settings.saturation.headway_min * MINUTE_S)
    for direction in network_index.directions:
        if headway_min := direction.section.headway_min:
            found.update(dict.fromkeys(pairwise(direction.stations), headway_min * MINUTE_S))
    return found


class CapacityUse:
    def __init__(self, network_index: NetworkIndex, headways_s: Mapping[Link, float]) -> None:
        self._network_index = network_index
        self._headways_s = headways_s
        self._trains: Counter[Link] = Counter()
        self._freight: Counter[Link] = Counter()
        self._taken_s: defaultdict[Link, float] = defaultdict(float)
        self._most_in_hour_s: defaultdict[Link, float] = defaultdict(float)

    def add(self, passages: Mapping[Link, Sequence[Passage]], from_s: float, to_s: float) -> None:
        """Count the trains that entered a link between two times."""
        hours_s: defaultdict[tuple[Link, float], float] = defaultdict(float)
        for link, trains in passages.items():
            track, each_s = self._track(link)
            for enters_s, _, _, leg in (p for p in trains if from_s < p.enters_s <= to_s):
                self._trains[link] += 1
                self._freight[link] += leg.run.facts.category == FREIGHT
                self._taken_s[track] += each_s
                time_s, end_s = enters_s, enters_s + each_s
                while time_s < end_s:
                    hour = time_s // HOUR_S
                    next_s = min(end_s, (hour + 1) * HOUR_S)
                    hours_s[track, hour] += next_s - time_s
                    time_s = next_s
        for (track, _), taken_s in hours_s.items():
            self._most_in_hour_s[track] = max(self._most_in_hour_s[track], taken_s)

    def sections(self, span_s: float) -> list[SectionUse]:
        """Those that had a train, the fullest first."""
        used = []
        for section in self._network_index.network.sections.values():
            links = [*pairwise(section.stations), *pairwise(section.stations[::-1])]
            tracks = [self._track(link)[0] for link in links]
            start, end = busiest = max(tracks, key=self._taken_s.__getitem__)
            if trains := self._trains[start, end] + self._trains[end, start]:
                share = self._taken_s[busiest] / max(span_s, HOUR_S)
                most = max(self._most_in_hour_s[track] for track in tracks) / HOUR_S
                freight = self._freight[start, end] + self._freight[end, start]
                used.append(
                    SectionUse(section.id, trains, freight, round(share, 3), round(most, 3))
                )
        return sorted(used, key=lambda use: -use.share)

    def _track(self, link: Link) -> tuple[Link, float]:
        """What a train that runs this way takes, and for how long."""
        index, headway_s = self._network_index, self._headways_s[link]
        row = index.network.neighbours[link[0]][link[1]]
        if row.tracks > 1:
            return link, 2 * headway_s / row.tracks
        run_s = float(index.leg_s[index.link_legs[link]])
        return (row.start, row.end), run_s / row.following_trains
