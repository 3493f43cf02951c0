"""Learns where a feed's reports are to be expected, and how late they ordinarily come."""

from math import isnan

from msgspec import Struct, field

from railmon.agents.points import arrival_at, departure_from, station_index
from railmon.engine.tracking.train import Train
from railmon.model.times import DAY_S, MINUTE_S

_LEAST_RUNS = 3  # before what was seen at a station outweighs what is assumed
_LEAST_ENDS = 6  # more than a queue behind a breakdown, before a terminal is taken not to report
_MEMORY_RUNS = 20
_SELDOM, _MOSTLY = 0.2, 0.8
_FALSE_ALARMS_KEPT_S = 45 * DAY_S
_MOST_FALSE_ALARMS = 5
_ALARM_MARGIN_S = 30 * MINUTE_S


class Share(Struct, array_like=True):
    """The share of recent runs for which something held."""

    runs: int = 0
    share: float = 0.0

    def add(self, held: bool) -> None:
        self.runs = min(self.runs + 1, _MEMORY_RUNS)
        self.share += (held - self.share) / self.runs


class Reporting(Struct, omit_defaults=True):
    """All by station."""

    on_the_way: dict[str, Share] = field(default_factory=dict)  # trains that reported there
    unlisted: dict[str, Share] = field(default_factory=dict)  # the same, where their plans omit it
    at_the_end: dict[str, Share] = field(default_factory=dict)  # the same, at their last stop
    stayed: dict[str, Share] = field(default_factory=dict)  # long stands that were a run's end
    # When a silent train was last heard there, and how long it was until it reported again.
    false_alarms: dict[str, list[tuple[float, float]]] = field(default_factory=dict)

    def note_run(self, train: Train) -> None:
        """Learn from a run that is over which of its stations reported it."""
        facts, memory = train.facts, train.memory
        if facts.approximate or not train.started:
            return
        times_s, unlisted, begun = facts.times_s, set(memory.unlisted), False
        for index, station in enumerate(facts.stations[: station_index(facts.point)]):
            reported = not (
                isnan(times_s[arrival_at(index)]) and isnan(times_s[departure_from(index)])
            )
            if begun:
                _add(self.unlisted if station in unlisted else self.on_the_way, station, reported)
            begun |= reported

    def note_end(self, station: str, reported: bool) -> None:
        _add(self.at_the_end, station, reported)

    def note_long_stand(self, station: str, stayed: bool) -> None:
        _add(self.stayed, station, stayed)

    def note_false_alarm(self, train: Train, time_s: float) -> None:
        recent = [*self._false_alarms(train, time_s), (train.heard_s, time_s - train.heard_s)]
        self.false_alarms[_stretch(train)] = recent[-_MOST_FALSE_ALARMS:]

    def next_report(self, train: Train) -> int | None:
        """The index of the first station ahead that is likely to report the train.

        Until a station has a record, it is taken to report unless the train's plan omits it.
        """
        facts, unlisted = train.facts, set(train.memory.unlisted)
        here, last = station_index(facts.point), len(facts.stations) - 1
        for index in range(here + 1, last + 1):
            station = facts.stations[index]
            if index == last and not facts.open_ended:
                expected = not _is_below(self.at_the_end.get(station), _SELDOM, _LEAST_ENDS)
            elif facts.approximate:
                expected = True
            elif station in unlisted:
                expected = train.station in unlisted or _is_above(
                    self.unlisted.get(station), _MOSTLY
                )
            else:
                expected = not _is_below(self.on_the_way.get(station), 0.5)
            if expected:
                return index
        return None

    def reports_ends(self, station: str) -> bool:
        """Whether it is unusual for a train to end there unreported."""
        return _is_above(self.at_the_end.get(station), _MOSTLY)

    def runs_end_at(self, station: str) -> bool:
        return _is_above(self.stayed.get(station), _MOSTLY)

    def ordinary_gap_s(self, train: Train, now_s: float) -> float:
        """How long trains have gone unheard from here, on two days or more, with nothing amiss."""
        by_day: dict[float, float] = {}
        for heard_s, gap_s in self._false_alarms(train, now_s):
            by_day[heard_s // DAY_S] = max(gap_s, by_day.get(heard_s // DAY_S, 0.0))
        return sorted(by_day.values())[-2] + _ALARM_MARGIN_S if len(by_day) > 1 else 0.0

    def _false_alarms(self, train: Train, now_s: float) -> list[tuple[float, float]]:
        alarms = self.false_alarms.get(_stretch(train), [])
        return [alarm for alarm in alarms if now_s - alarm[0] <= _FALSE_ALARMS_KEPT_S]


def _stretch(train: Train) -> str:
    return ">".join(train.ahead[:2])


def _add(shares: dict[str, Share], station: str, held: bool) -> None:
    shares.setdefault(station, Share()).add(held)


def _is_below(record: Share | None, share: float, runs: int = _LEAST_RUNS) -> bool:
    return record is not None and record.runs >= runs and record.share < share


def _is_above(record: Share | None, share: float) -> bool:
    return record is not None and record.runs >= _LEAST_RUNS and record.share > share
