"""Notices trains that have stalled on the open line, and reports that cannot both be true."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from railmon.agents.points import arrival_at, departure_from, is_departure
from railmon.agents.run import Run
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.alerts import NetworkAlerts
from railmon.agents.schedule.traffic import UNREPORTED, Traffic
from railmon.model.language import _
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.model.words import listed

# With no train stopped behind it, a train must be this many times as overdue, and have reported
# from this many stations in a row.
_ALONE, _STATIONS_IN_A_ROW = 3, 3
# If so many trains are overdue at once, and they are most of those running, it is the feed.
_MANY_TRAINS = 3
# Trains that report this close together may be running as one.
_COUPLED_S = 2 * MINUTE_S
# Where lone trains stand this often in this time, as for traffic that the feed omits, it is usual.
_OFTEN, _MEMORY_S = 3, 30 * DAY_S
_MOST_ORDINARY_S, _MOST_REMEMBERED = 4 * HOUR_S, 50


class StallMemory(Struct):
    # By serial, the point that it had reached, and when it was last seen to be behind another.
    queued: dict[int, tuple[int, float]] = field(default_factory=dict)
    # When each recent stall that held up no other train ended, and how long it had lasted.
    lone: list[tuple[float, float]] = field(default_factory=list)
    holding_up: list[int] = field(default_factory=list)  # the stalled runs that are not lone
    # By serial, the point at which it met a speed limit, and its running time under that.
    slowed: dict[int, tuple[int, int]] = field(default_factory=dict)

    def note_slowed(self, traffic: Traffic, links: Set[tuple[str, str]]) -> None:
        """A train that has crawled along a link is still late once the speed limit is lifted."""
        before, self.slowed = self.slowed, {}
        for train, run in enumerate(traffic.runs if links or before else ()):
            facts = run.facts
            point, took_s = before.get(facts.serial, (None, 0))
            took_s *= point == facts.point
            if is_departure(facts.point) and facts.stations[run.index : run.index + 2] in links:
                first = traffic.trains[train, t.FIRST]
                took_s = max(took_s, int(traffic.points[first + 1, t.TOOK_S]))
            if took_s:
                self.slowed[facts.serial] = (facts.point, took_s)

    def ordinary_s(self) -> float:
        """How overdue lone trains are on this railway, several times a month."""
        lengths_s = sorted((length_s for _end_s, length_s in self.lone), reverse=True)
        return min(lengths_s[_OFTEN - 1], _MOST_ORDINARY_S) if len(lengths_s) >= _OFTEN else 0.0

    def note_ends(self, ended: Mapping[int, float], now_s: float) -> None:
        """`ended` has, by serial, since when each had stood."""
        lone = [(now_s, now_s - s) for serial, s in ended.items() if serial not in self.holding_up]
        self.lone = [stall for stall in [*self.lone, *lone] if stall[0] > now_s - _MEMORY_S]
        self.lone = self.lone[-_MOST_REMEMBERED:]
        self.holding_up = [serial for serial in self.holding_up if serial not in ended]


def stalled_runs(
    traffic: Traffic, known: Mapping[int, tuple[int, float]], memory: StallMemory
) -> dict[int, float]:
    """By serial, since when each has stood. `known` has the point and that time of those found.

    The evidence is its own reports; or that it is overdue, with nothing ahead to stop it, and a
    train behind it is overdue too; or that it is far overdue on a line where all stations report.
    """
    stalled = {}
    for run in traffic.runs if known or any(run.facts.stalled_s for run in traffic.runs) else ():
        point, since_s = known.get(run.facts.serial, (None, 0.0))
        if not is_departure(run.facts.point) or run.facts.aside:
            continue
        if run.facts.stalled_s:
            stalled[run.facts.serial] = run.facts.stalled_s
        elif point == run.facts.point and not _was_passed(run, traffic.runs):
            stalled[run.facts.serial] = since_s
    for serial, since_s in _overdue_runs(traffic, memory):
        stalled.setdefault(serial, since_s)
    memory.note_ends(
        {s: since for s, (_, since) in known.items() if s not in stalled}, traffic.now_s
    )
    return stalled


def _overdue_runs(traffic: Traffic, memory: StallMemory) -> Iterator[tuple[int, float]]:
    """The runs that silence shows to have stalled, each with the time at which it was due."""
    rules, firsts, now_s = traffic.settings.regulation, traffic.trains[:, t.FIRST], traffic.now_s
    took_s = traffic.points[firsts + 1, t.TOOK_S]
    for serial, (_point, slow_s) in memory.slowed.items():
        took_s[traffic.number[serial]] = slow_s
    running = traffic.trains[:, t.STATE] == t.RUNNING
    running &= traffic.unreported[firsts + 1] < UNREPORTED
    least_s = np.maximum(rules.stalled_min * MINUTE_S, took_s / 2)
    overdue_s = -traffic.due_s[firsts] - took_s
    suspects = (running & (overdue_s >= least_s / 2)).nonzero()[0].tolist()
    queued, memory.queued = memory.queued, {}
    behind = _next_links(traffic) if suspects else {}
    heads = []
    for train in suspects:
        run = traffic.runs[train]
        point, queued_s = queued.get(run.facts.serial, (None, -math.inf))
        if not _heads_queue(traffic, train, behind):
            memory.queued[run.facts.serial] = (run.facts.point, now_s)
            continue
        if point == run.facts.point:  # it has had to start again from somewhere on the link
            memory.queued[run.facts.serial] = (run.facts.point, queued_s)
            overdue_s[train] = min(overdue_s[train], now_s - queued_s - took_s[train])
        overdue_s[train] -= max(_planned_run_s(run) - took_s[train], 0)
        if overdue_s[train] >= least_s[train]:
            heads.append(train)
    if len(heads) >= _MANY_TRAINS and 2 * len(suspects) > running.sum():
        return
    for train in heads:
        run, link = traffic.runs[train], traffic.path(train).stations[:2]
        left_s = run.reported_s or 0.0
        followers = [
            other
            for other in behind[link]
            if abs((traffic.runs[other].reported_s or 0.0) - left_s) > _COUPLED_S
        ]
        stopped = any(traffic.overdue_s(other) >= least_s[train] / 2 for other in followers)
        far_s = max(_ALONE * least_s[train], memory.ordinary_s())
        alone = overdue_s[train] >= far_s and _always_reports(run)
        certain = traffic.first_point[train] == run.facts.point and not run.facts.approximate
        if certain and (stopped or alone) and not _was_passed(run, traffic.runs):
            if stopped and run.facts.serial not in memory.holding_up:
                memory.holding_up.append(run.facts.serial)
            yield run.facts.serial, now_s - float(overdue_s[train])


def _planned_run_s(run: Run) -> float:
    """What its own timetable allows for the link that it is on, or 0."""
    planned_s, point = run.facts.planned_s, run.facts.point
    allowed_s = planned_s[point + 1] - planned_s[point] if planned_s else 0.0
    return allowed_s if allowed_s > 0 else 0.0


def _next_links(traffic: Traffic) -> dict[tuple[str, ...], list[int]]:
    """The trains on each directed link, or standing before it, in the order of their reports."""
    trains: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for train, run in enumerate(traffic.runs):
        if run.facts.point > 0 and not run.facts.aside:
            trains[run.facts.stations[run.index : run.index + 2]].append(train)
    return trains


def _heads_queue(traffic: Traffic, train: int, trains: dict[tuple[str, ...], list[int]]) -> bool:
    """Whether no train is ahead of it on its link, or may keep it out of the station beyond.

    One that stands there may, if it is overdue itself or if this train had caught up with it.
    """
    link = traffic.path(train).stations[:2]
    on_link = [other for other in trains[link] if traffic.trains[other, t.STATE] == t.RUNNING]
    standing = [
        other
        for onward in traffic.network.neighbours[link[1]]
        for other in trains[link[1], onward]
        if traffic.trains[other, t.STATE] == t.STANDING and traffic.came_from(other) == link[0]
    ]
    leg, took_s = traffic.points[traffic.trains[train, t.FIRST] + 1, [t.LEG, t.TOOK_S]]
    close_s = (traffic.runs[train].reported_s or 0.0) + took_s - traffic.places[leg, t.HEADWAY_S]
    return on_link[:1] == [train] and not any(
        traffic.overdue_s(other) > 0 or (traffic.runs[other].reported_s or 0.0) > close_s
        for other in standing
    )


def _always_reports(run: Run) -> bool:
    departures_s = run.facts.times_s[1 : run.facts.point + 1 : 2][-_STATIONS_IN_A_ROW:]
    return len(departures_s) == _STATIONS_IN_A_ROW and not any(map(math.isnan, departures_s))


def _was_passed(run: Run, others: Iterable[Run]) -> bool:
    """Whether a train that entered its link later has left it: then only a report is missing."""
    link, left_s = run.facts.stations[run.index : run.index + 2], run.reported_s or 0.0
    return any(
        other.facts.times_s[departure_from(at)] > left_s and other.facts.point >= arrival_at(at + 1)
        for other in others
        if link[0] in other.facts.stations
        for at, own in enumerate(pairwise(other.facts.stations))
        if own == link
    )


def stall_key(run: Run) -> str:
    return f"train_stalled/{run.facts.train}/{run.facts.serial}"


def alert_stall(alerts: NetworkAlerts, run: Run, since_s: float, queue: list[str]) -> None:
    if alerts.sustain(stall_key(run)):
        return
    start, end = run.facts.stations[run.index : run.index + 2]
    words = {"train": run.facts.train, "start": alerts.name(start), "end": alerts.name(end)}
    if run.facts.stalled_s:
        summary = _("Train {train} has stood between {start} and {end} since {time}.")
    else:
        summary = _(
            "Train {train} seems to have stalled between {start} and {end}: it was due at {time}."
        )
    sentences = [summary.format(time=alerts.clock(since_s), **words)]
    if queue:
        sentences.append(_("Held up by it: {trains}.").format(trains=listed(queue)))
    sentences.append(
        _("Call its driver, and send no more trains from {start} towards {end}.").format(**words)
    )
    alerts.fire(
        stall_key(run),
        "train_stalled",
        "critical" if queue else "warning",
        alerts.network.area_of[start],
        " ".join(sentences),
        _("Train {train} no longer blocks the line between {start} and {end}.").format(**words),
        train=run.facts.train,
        station=start,
        trains=len(queue),
    )


def opposing_pairs(traffic: Traffic) -> list[tuple[Run, Run]]:
    """Trains reported onto one single-track link from both ends, too close for a lost report."""
    firsts = traffic.trains[:, t.FIRST]
    legs = traffic.points[firsts + 1, t.LEG]
    single = (traffic.trains[:, t.STATE] == t.RUNNING) & (traffic.places[legs, t.TRACKS] == 1)
    earlier: dict[int, int] = {}
    pairs = []
    for train in single.nonzero()[0].tolist():
        run = traffic.runs[train]
        if traffic.first_point[train] != run.facts.point or run.facts.approximate:
            continue
        other = earlier.setdefault(int(traffic.places[legs[train], t.LINK]), train)
        apart_s = traffic.due_s[firsts[train]] - traffic.due_s[firsts[other]]
        took_s = traffic.points[firsts[other] + 1, t.TOOK_S]
        if legs[other] != legs[train] and (
            apart_s < 0.75 * took_s or traffic.runs[other].facts.stalled_s
        ):
            pairs.append((traffic.runs[other], run))
    return pairs


def alert_opposing(alerts: NetworkAlerts, first: Run, second: Run) -> None:
    """Only where the link is known to be single, and not guessed."""
    start, end = first.station, second.station
    key = f"opposing_trains/{'/'.join(sorted((start, end)))}"
    if "tracks" in alerts.network.neighbours[start][end].guessed or alerts.sustain(key):
        return
    words = {
        "first": first.facts.train,
        "second": second.facts.train,
        "start": alerts.name(start),
        "end": alerts.name(end),
        "first_time": alerts.clock(first.reported_s or 0),
        "second_time": alerts.clock(second.reported_s or 0),
    }
    summary = _(
        "Trains {first} and {second} are reported facing each other on the single track between "
        "{start} and {end}: one left {start} at {first_time}, and the other {end} at "
        "{second_time}. Call both drivers and both stations now. If the reports are true and "
        "there was no danger, correct the link's tracks in the network."
    )
    ending = _("Trains are no longer reported facing each other between {start} and {end}.")
    alerts.fire(
        key,
        "opposing_trains",
        "critical",
        alerts.network.area_of[start],
        summary.format(**words),
        ending.format(**words),
        train=second.facts.train,
        station=end,
    )
