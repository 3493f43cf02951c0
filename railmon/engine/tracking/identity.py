"""Decides which run a report is about. A number may name several runs at once."""

from math import isnan

from railmon.agents.points import arrival_at, departure_from, station_index
from railmon.engine.tracking import routes
from railmon.engine.tracking.jumps import Jumps
from railmon.engine.tracking.train import Train, is_leaving
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Position
from railmon.model.times import HOUR_S, MINUTE_S

# A train that turns back takes at least this share of the usual running time.
QUICKEST_SHARE = 0.75
# When runs share a number, these count against a run like so much time out of place.
_NOT_AHEAD_S = 3 * HOUR_S
_ORIGIN_MISSED_S = 1 * HOUR_S


class Identity:
    def __init__(self, registry: TrainRegistry, jumps: Jumps) -> None:
        self._registry = registry
        self._jumps = jumps
        self._network_index = registry.network_index
        self._settings = registry.settings
        self._faults = registry.faults

    def whose(self, report: Position, station: str, time_s: float) -> Train | None:
        """The run that a report is about: perhaps a new one, or none if its run is over."""
        registry = self._registry
        train = self.likeliest(report, station, time_s)
        ended = registry.find_ended(report.train)
        if ended and (train is None or self._fits_better(ended, train, report, station, time_s)):
            if self._goes_on(ended, report, station, time_s):
                return ended
            if self._trails(ended, report, station, time_s):
                return None
        if train and self._starts_over(train, station, time_s):
            registry.finish(train, train.heard_s)
            train = self.likeliest(report, station, time_s)
        if train is None or self._is_another_run(train, report, station, time_s):
            self._faults["number_shared"] += train is not None
            train = registry.begin(report.train, station, time_s)
            train.memory.origin = (station, time_s)
        return train

    def likeliest(self, report: Position, station: str, time_s: float) -> Train | None:
        """Of the number's present runs, the one that the report fits best."""
        runs = self._registry.runs(report.train)
        if len(runs) > 1:
            return min(runs, key=lambda run: self._misfit(run, report, station, time_s))
        return runs[0] if runs else None

    def _fits_better(
        self, ended: Train, train: Train, report: Position, station: str, time_s: float
    ) -> bool:
        """A run that is over competes with one that has not started, or one that ran beside it."""
        if train.started and train.first_s > (ended.memory.ended_s or 0):
            return False
        if not train.started and ended.memory.cancelled and not train.memory.waited:
            return False  # planned anew after its cancellation
        misfits = [self._misfit(run, report, station, time_s) for run in (ended, train)]
        return misfits[0] < misfits[1]

    def _misfit(
        self, train: Train, report: Position, station: str, time_s: float
    ) -> tuple[bool, bool, float]:
        """Whether it cannot be there, whether it is bound elsewhere, and the error in time."""
        facts, leaving = train.facts, is_leaving(report)
        offsets_s = []
        for index in train.visits(station):
            point = departure_from(index) if leaving else arrival_at(index)
            off_s = abs(time_s - train.expected_s(point))
            if point <= facts.point and off_s > self._settings.backwards_min * MINUTE_S:
                off_s += _NOT_AHEAD_S
            offsets_s.append(off_s + (_ORIGIN_MISSED_S if index and not train.started else 0))
        if not offsets_s:
            left_s = train.expected_s(max(facts.point, 0))
            run_s = routes.running_s(self._network_index, train.station, station)
            offsets_s = [_NOT_AHEAD_S + abs(time_s - left_s - run_s)]
        return (
            not self._jumps.can_reach(train, station, time_s),
            report.destination not in (None, facts.destination),
            min(offsets_s),
        )

    def _goes_on(self, ended: Train, report: Position, station: str, time_s: float) -> bool:
        """Bring back a run that was wrongly taken to be over, if the report shows that it was."""
        facts, memory = ended.facts, ended.memory
        since_s = time_s - (memory.ended_s or 0)
        if since_s <= 0 or not self._jumps.can_reach(ended, station, time_s):
            return False
        if memory.cancelled:
            fault, goes_on = "reinstated", station != ended.station
        elif memory.presumed:
            moves = station != ended.station or (is_leaving(report) and ended.standing)
            fault = "resumed"
            onward = station in ended.ahead or station not in facts.stations
            goes_on = moves and onward and since_s < self._settings.reuse_hours * HOUR_S
            if goes_on and facts.open_ended:
                self._registry.reporting.note_long_stand(ended.station, False)
        else:
            fault = "ran_past_end"
            goes_on = ended.arrived and self._runs_past(ended, report, station, since_s)
            if goes_on:
                memory.overran, facts.destination, facts.open_ended = ended.station, None, True
        if goes_on:
            self._faults[fault] += 1
            self._registry.revive(ended)
        return goes_on

    def _runs_past(self, ended: Train, report: Position, station: str, since_s: float) -> bool:
        """Whether a train has come straight on from its last stop, or has turned back there."""
        if station == ended.station or report.destination not in (None, ended.station):
            return False
        run_s = routes.running_s(self._network_index, ended.station, station)
        if since_s > run_s + self._settings.lateness_min * MINUTE_S or report.correction:
            return False
        if station not in ended.facts.stations:
            return True
        # Its origin is where its number's next run begins.
        begins = station == ended.facts.stations[0] and is_leaving(report)
        slack_s = self._settings.backwards_min * MINUTE_S
        return not begins and since_s > max(slack_s, QUICKEST_SHARE * run_s)

    def _trails(self, ended: Train, report: Position, station: str, time_s: float) -> bool:
        """Whether a report belongs to a run that is over, and not to the number's next run."""
        facts = ended.facts
        since_s = time_s - (ended.memory.ended_s or 0)
        if since_s > 0:
            if report.destination not in (None, facts.destination):
                return False
            at_origin = ended.arrived and station == facts.stations[0] != ended.station
            if at_origin and since_s > self._settings.backwards_min * MINUTE_S:
                return False
            standing = station == ended.station and not is_leaving(report)
            if since_s > self._settings.lateness_min * MINUTE_S and not standing:
                return False
        self._faults["duplicate" if time_s in facts.times_s else "after_end"] += 1
        return True

    def _starts_over(self, train: Train, station: str, time_s: float) -> bool:
        """Whether the number turns up behind a run that has long been lost."""
        return (
            train.is_lost(time_s, self._settings)
            and station not in train.ahead
            and self._was_at_s(train, station) is not None
        )

    def _is_another_run(self, train: Train, report: Position, station: str, time_s: float) -> bool:
        """Whether the number's next run has set out while this one is still on its way."""
        if train.memory.number and not self._jumps.can_reach(train, station, time_s):
            return report.train not in self._registry.running
        was_s = self._was_at_s(train, station)
        if was_s is None or station in train.ahead or report.correction:
            return False
        origin = train.memory.origin[0] if train.memory.origin else train.facts.stations[0]
        hours = self._settings.reuse_hours if station == origin else self._settings.next_day_hours
        newer_s = time_s - (train.reported_s or 0)
        back_s = routes.running_s(self._network_index, train.station, station)
        return time_s - was_s >= hours * HOUR_S and newer_s < QUICKEST_SHARE * back_s

    def _was_at_s(self, train: Train, station: str) -> float | None:
        """About when the train was last at a station behind it."""
        here = station_index(train.facts.point)
        if behind := [index for index in train.visits(station) if index < here]:
            was_s = train.expected_s(departure_from(behind[-1]))
            return None if isnan(was_s) else was_s
        origin = train.memory.origin
        return origin[1] if origin and origin[0] == station != train.station else None
