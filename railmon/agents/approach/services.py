"""Services: the train numbers that run the same route again and again, and their own habits."""

import re
from bisect import insort
from collections.abc import Sequence
from math import isnan, nan

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from railmon.agents.network_index import Flags, Floats, NetworkIndex, Route
from railmon.agents.points import departure_from
from railmon.agents.run import Run
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

# A date before or after the number, and the day of the month that ends a British train id.
_DATE = r"20\d\d-?[01]\d-?[0-3]\d"
_DATED = re.compile(rf"[-/_:@ ]{_DATE}$|^{_DATE}[-/_:@ ]|(?<=^\d\d\d[A-Z]\d\d\w\w)[0-3]\d$")

# What is kept for each point of a service's route: the mean of its legs' times beyond the nominal,
# in seconds; how many runs that rests on; and the last run's value. Then the share of runs that
# sent no report there, and how many runs that rests on.
GAIN, RUNS, _LATEST, MISSED, PASSES, _FIELDS = range(6)
_POINT_BYTES = 4 * _FIELDS
_MEMORY_RUNS = 30
_ORDINARY_S = 2 * MINUTE_S  # a run moves the mean as if it were at most this far from it

_PRIOR_PROBES = 5  # its kind's intervals count as this many of its own forecasts

_SAME_RUN_S = HOUR_S  # starts this close are one run, planned anew
_KEPT_S = 22 * DAY_S  # three of each weekday
_KEPT_ONCE_S = 8 * DAY_S  # a number seen once has a week to come again
_MOST_STARTS = 64


class Service(Struct, array_like=True):
    """All but its `starts_s` are kept only from its second run, since many numbers never recur."""

    starts_s: list[int]
    stations: Route = ()
    category: str = ""
    notice_s: float = 0.0  # how long before its start the latest run became known
    plan: bytes = b""  # float32: the latest run's planned times, counted from its start
    habits: bytearray = field(default_factory=bytearray)
    width: float = 1.0  # of its intervals, against those of its kind of train
    probes: int = 0

    def note_error(self, size: float) -> None:
        """Take in a forecast's error, as a multiple of the mean error for its kind of train."""
        self.probes = min(self.probes + 1, _MEMORY_RUNS)
        self.width += (size - self.width) / (self.probes + _PRIOR_PROBES)


def service_number(train: str) -> str:
    """The train's number without the date that some feeds add to it."""
    return _DATED.sub("", train)


def number_of(key: str) -> str:
    return key.rpartition("\t")[0]


def start_s(run: Run) -> float:
    """The planned departure from its origin, else its first report; NaN if it has neither."""
    facts = run.facts
    planned_s = facts.planned_s[departure_from(0)] if facts.planned_s else nan
    if not isnan(planned_s):
        return planned_s
    return next((time_s for time_s in facts.times_s if not isnan(time_s)), nan)


def observe_reports(habits: Floats, usable: Flags, reported: Flags) -> None:
    passes = habits[PASSES, usable] = np.minimum(habits[PASSES, usable] + 1, _MEMORY_RUNS)
    habits[MISSED, usable] += (~reported[usable] - habits[MISSED, usable]) / passes


def observe_gains(habits: Floats, usable: Flags, gains_s: Floats) -> None:
    """A time counts only as far as it is ordinary, or as the one before it bears it out."""
    mean_s, latest_s, gains_s = habits[GAIN, usable], habits[_LATEST, usable], gains_s[usable]
    runs = habits[RUNS, usable] = np.minimum(habits[RUNS, usable] + 1, _MEMORY_RUNS)
    low_s, high_s = np.fmin(mean_s - _ORDINARY_S, latest_s), np.fmax(mean_s + _ORDINARY_S, latest_s)
    habits[GAIN, usable] += (gains_s.clip(low_s, high_s) - mean_s) / runs
    habits[_LATEST, usable] = gains_s


class Services:
    def __init__(self, network_index: NetworkIndex, most: int) -> None:
        self._network_index = network_index
        self._most = most
        self.by_key: dict[str, Service] = {}
        self._any_recurs = False

    def admit(self, run: Run, now_s: float | None) -> None:
        """Name the run's service and, given the time at which it became known, count the run."""
        facts = run.facts
        if facts.open_ended:
            return
        run.service = f"{service_number(facts.train)}\t{run.route.digest}"
        if now_s is None:
            return
        begins_s = start_s(run)
        begins_s = round(now_s if isnan(begins_s) else begins_s)
        service = self.by_key.get(run.service)
        if service is None:
            if len(self.by_key) < self._most:
                self.by_key[run.service] = Service([begins_s])
        elif all(abs(begins_s - other_s) >= _SAME_RUN_S for other_s in service.starts_s):
            insort(service.starts_s, begins_s)
            del service.starts_s[:-_MOST_STARTS]
            service.stations, service.category = facts.stations, facts.category
            service.notice_s = max(begins_s - now_s, 0.0)
            service.plan = (np.array(facts.planned_s or ()) - begins_s).astype("<f4").tobytes()
            service.habits = service.habits or bytearray(_POINT_BYTES * len(facts.times_s))
            self._any_recurs = True

    def width(self, run: Run) -> float:
        service = self.by_key.get(run.service)
        return service.width if service else 1.0

    def habits(self, runs: Sequence[Run], starts: list[int], ends: list[int]) -> Floats | None:
        """A row per field, for the runs' points from `starts` to `ends`. None if none has any."""
        if not self._any_recurs:
            return None
        find = self.by_key.get
        known = [service.habits if (service := find(run.service)) else None for run in runs]
        if not any(known):
            return None
        pieces = [
            habits[_POINT_BYTES * start : _POINT_BYTES * end]
            if habits
            else bytes(_POINT_BYTES * (end - start))
            for habits, start, end in zip(known, starts, ends, strict=True)
        ]
        return np.frombuffer(b"".join(pieces), "<f4").reshape(-1, _FIELDS).T.astype(np.float64, "C")

    def keep(self, runs: Sequence[Run], starts: list[int], ends: list[int], habits: Floats) -> None:
        """Store what `habits` returned for the same points, once more has been folded into it."""
        packed, at = habits.T.astype("<f4").tobytes(), 0
        for run, start, end in zip(runs, starts, ends, strict=True):
            size = _POINT_BYTES * (end - start)
            if (service := self.by_key.get(run.service)) and service.habits:
                service.habits[_POINT_BYTES * start : _POINT_BYTES * end] = packed[at : at + size]
            at += size

    def forget(self, now_s: float) -> None:
        """Drop old starts, and the services that have none left."""
        for key, service in list(self.by_key.items()):
            oldest_s = now_s - (_KEPT_S if service.habits else _KEPT_ONCE_S)
            service.starts_s = [time_s for time_s in service.starts_s if time_s > oldest_s]
            if not service.starts_s:
                del self.by_key[key]

    def load(self, saved: dict[str, Service]) -> None:
        """Take on what was learned, for the routes that this network has."""
        self.by_key |= {
            key: replace(service, starts_s=service.starts_s[:], habits=service.habits[:])
            for key, service in saved.items()
            if not service.stations or self._network_index.fits(service.stations)
        }
        self._any_recurs = any(service.habits for service in self.by_key.values())
