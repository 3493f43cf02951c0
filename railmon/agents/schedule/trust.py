"""How much of each scheduled delay goes into the forecasts, and the trials that decide it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from railmon.agents.approach.wait_record import WaitRecord
from railmon.agents.network_index import Flags, Ints
from railmon.agents.points import station_index
from railmon.agents.run import Run
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.orders import Orders
from railmon.agents.schedule.scheduler import Scheduler, Timing
from railmon.model.times import MINUTE_S

_TRIED_S = MINUTE_S  # a shorter delay is lost in the spread of running times


class Trial(Struct, array_like=True):
    """A scheduled delay that is kept, to be compared with the train's report from that point."""

    point: int
    link: tuple[str, str]
    undelayed_s: float
    delay_s: int


class Losses(NamedTuple):
    """The rows at which trains lose time, each with the time and the loss that are believed."""

    rows: Ints
    trains: Ints
    points: Ints
    time_s: Ints
    lost_s: Ints


class Trust:
    """A wait for a blockage or under an order is certain. Any other is believed by its record."""

    def __init__(
        self, record: WaitRecord, runs: Mapping[int, Run], trials: dict[int, Trial]
    ) -> None:
        self._record = record
        self._runs = runs
        self._trials = trials  # by serial

    def losses(self, scheduler: Scheduler, timing: Timing, orders: Orders) -> Losses:
        traffic = scheduler.traffic
        self._score_trials(traffic.network_index.link_legs)
        rows = timing.lost_s[: traffic.own_rows].nonzero()[0]
        if not len(rows):
            return Losses(rows, rows, rows, rows, rows)
        trains = traffic.owners(rows)
        points = rows - traffic.trains[trains, t.FIRST] + np.array(traffic.first_point)[trains]
        time_s, lost_s = timing.time_s[rows], timing.lost_s[rows]
        delay_s = time_s - traffic.points[rows, t.FREE_S]
        last = _last_certain_rows(scheduler, timing, orders)[trains]
        certain_s = np.where(last < 0, 0, timing.time_s[last] - traffic.points[last, t.FREE_S])
        doubtful_s = (delay_s - certain_s).clip(0) * (rows > last)
        legs = traffic.points[rows + points % 2, t.LEG]  # a departure waits for the link ahead
        shares = np.where(rows > last, self._record.shares(legs, doubtful_s), 1.0)
        losses = Losses(
            rows,
            trains,
            points,
            time_s - (doubtful_s * (1 - shares)).astype(np.int64),
            (lost_s * shares).astype(np.int64),
        )
        self._set_trials(scheduler, losses, time_s, doubtful_s)
        believed: Flags = shares > 0
        believed |= certain_s > 0
        return Losses(*(column[believed] for column in losses))

    def _set_trials(
        self, scheduler: Scheduler, losses: Losses, time_s: Ints, doubtful_s: Ints
    ) -> None:
        """Each delayed train has one at a time. The clock picks it, so near and far are tried."""
        traffic = scheduler.traffic
        worth = (doubtful_s >= _TRIED_S).nonzero()[0]
        trains, firsts, counts = np.unique(losses.trains[worth], True, False, True)
        picked = worth[firsts + (int(traffic.now_s // MINUTE_S) // 5 + trains) % counts]
        for train, at in zip(trains.tolist(), picked.tolist(), strict=True):
            facts = traffic.runs[train].facts
            if facts.serial not in self._trials:
                point, delay_s = int(losses.points[at]), int(doubtful_s[at])
                start = station_index(point - 1)
                link = facts.stations[start], facts.stations[start + 1]
                undelayed_s = traffic.now_s + int(time_s[at]) - delay_s
                self._trials[facts.serial] = Trial(point, link, undelayed_s, delay_s)

    def _score_trials(self, link_legs: Mapping[tuple[str, str], int]) -> None:
        for serial, trial in list(self._trials.items()):
            run = self._runs.get(serial)
            if run is None or run.facts.aside:
                del self._trials[serial]
            elif run.facts.point >= trial.point:
                del self._trials[serial]
                start, actual_s = station_index(trial.point - 1), run.facts.times_s[trial.point]
                if actual_s > 0 and run.facts.stations[start : start + 2] == trial.link:
                    late_s = actual_s - trial.undelayed_s
                    self._record.note(link_legs[trial.link], trial.delay_s, late_s)


def _last_certain_rows(scheduler: Scheduler, timing: Timing, orders: Orders) -> Ints:
    """By train, the row at which it is past its last blockage or order; -1 if it has none."""
    traffic = scheduler.traffic
    last = np.full(len(traffic.runs), -1)
    if blockages := scheduler.queues.blockages.values():
        until_s = np.full(len(traffic.places), -1)
        for blockage in blockages:
            legs = [traffic.network_index.link_legs[link] for link in blockage.links]
            until_s[legs] = until_s[legs].clip(blockage.end_s)
        own = traffic.points[: traffic.own_rows]
        due_s = own[:, t.FREE_S] - own[:, t.TOOK_S]
        rows = ((due_s < until_s[own[:, t.LEG]]) & (until_s[own[:, t.LEG]] >= 0)).nonzero()[0]
        rows = rows[timing.time_s[rows] >= 0]
        np.maximum.at(last, traffic.owners(rows), rows)
    for order in orders:
        train = traffic.number.get(order.serial)
        if train is not None and (at := traffic.path(train).find(order.station)) is not None:
            last[train] = max(last[train], traffic.path(train).departure(at))
    return last
