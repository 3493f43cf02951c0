"""Rules for a train's report from a station, and for the faults that real feeds have."""

from datetime import timedelta
from math import isnan

from railmon.agents.points import arrival_at, is_departure, station_index
from railmon.engine.tracking import routes
from railmon.engine.tracking.identity import QUICKEST_SHARE, Identity
from railmon.engine.tracking.jumps import ROUNDING_S, Jumps
from railmon.engine.tracking.train import Train, is_leaving, take_particulars, unknown_station
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Position
from railmon.model.times import DAY_S, MINUTE_S, moment

# A later call at a station is chosen over the next only if its time fits this many times better.
_LATER_CALL_FACTOR = 4


class Reports:
    """Applies station reports. Each rule counts its fault in the registry's `faults`."""

    def __init__(self, registry: TrainRegistry) -> None:
        self._registry = registry
        self._network_index = registry.network_index
        self._settings = registry.settings
        self._faults = registry.faults
        self._jumps = Jumps(registry.network_index, registry.settings)
        self.identity = Identity(registry, self._jumps)

    def apply(self, report: Position, station: str, time_s: float) -> None:
        if station not in self._network_index.stand_legs:
            raise unknown_station(station)
        time_s = self._redated_s(report, station, time_s)
        train = self.whose(report, station, time_s)
        if train is None:
            return
        if not self._concerns_the_past(train, report, station, time_s):
            self.advance(train, report, station, time_s)
        elif time_s >= train.heard_s and self.take_news(train, report):
            self._registry.announce(train)

    def whose(self, report: Position, station: str, time_s: float) -> Train | None:
        """The run that a report is about: perhaps a new one, or none if its run is over."""
        train = self.identity.whose(report, station, time_s)
        if train is None or not train.started:
            return train
        if self._jumps.confirms(train, station, time_s):
            train.memory.suspect = None
            return train
        if first := self._jumps.second_train(train, report, station, time_s):
            return self._begin_twin(train, first, report)
        self._jumps.check(train, report, station, time_s)
        return train

    def _redated_s(self, report: Position, station: str, time_s: float) -> float:
        """A day later, if a report from the way ahead has kept the date from before midnight."""
        if self._registry.now_s - time_s < DAY_S / 2:
            return time_s
        train = self._registry.find(report.train)
        if train is None or not train.started or station not in train.ahead:
            return time_s
        zone = self._network_index.network.timezone
        began, dated = (moment(s).astimezone(zone) for s in (train.first_s, time_s))
        later_s = (dated + timedelta(days=1)).timestamp()
        latest_s = self._registry.now_s + self._settings.silent_min * MINUTE_S
        if began.date() == dated.date() and time_s < train.first_s <= later_s <= latest_s:
            self._faults["old_date"] += 1
            return later_s
        return time_s

    def take_news(self, train: Train, report: Position) -> bool:
        """Take a report's particulars and destination. True if the areas need to hear."""
        facts = train.facts
        changed = take_particulars(facts, report) or facts.silent
        if facts.silent:
            self._registry.reporting.note_false_alarm(train, report.time.timestamp())
        facts.silent = False
        if report.destination not in (None, facts.destination, train.memory.overran):
            if report.destination not in self._network_index.stand_legs:
                self._faults["unknown_destination"] += 1
            elif report.destination not in train.ahead or (facts.planned_s is None):
                facts.destination = report.destination
                routes.redirect(self._network_index, facts, [])
                return True
        return changed

    def advance(self, train: Train, report: Position, station: str, time_s: float) -> None:
        """Move the train on to the station, by whatever route that takes."""
        facts = train.facts
        leaving = is_leaving(report)
        stations = facts.stations
        changed = self.take_news(train, report) or not train.followers
        if facts.stalled_s or train.memory.repeated:
            facts.stalled_s, train.memory.repeated, changed = None, None, True
        if facts.aside and (leaving or station != train.station):
            facts.aside, train.memory.parked_s, changed = False, time_s, True
        index = self.reach(train, station, leaving, time_s)
        point = arrival_at(index) + leaving
        if not train.started and self._registry.doubles.merges(train, point, time_s):
            return
        if changed or facts.stations != stations:
            self._registry.announce(train, settled=False)
        if train.memory.suspect:
            self._jumps.forget_old(train, time_s)
        if report.correction:
            train.memory.corrected.append((station, leaving))
        passed = report.event == "pass" and facts.point < arrival_at(index)
        self._registry.move(train, point, max(time_s, train.reported_s or 0), passed)

    def reach(self, train: Train, station: str, leaving: bool, time_s: float) -> int:
        """The station's index on the route ahead, after changing the route if it is not there."""
        facts = train.facts
        visits = [i for i in train.visits(station) if arrival_at(i) + leaving > facts.point]
        if len(visits) > 1 and train.route.stations == facts.stations:
            return self._likeliest_visit(train, visits, leaving, time_s)
        if visits:
            return visits[0]
        self._faults["left_route"] += not facts.open_ended
        bridge = (
            routes.path(self._network_index, train.station, station) if facts.point >= 0 else None
        )
        if bridge is None:
            self._faults["no_route"] += facts.point >= 0
            routes.restart(self._network_index, facts, station)
            return 0
        routes.redirect(self._network_index, facts, bridge[1:])
        return station_index(facts.point) + len(bridge) - 1

    def _likeliest_visit(
        self, train: Train, visits: list[int], leaving: bool, time_s: float
    ) -> int:
        """Of several calls ahead at one station, the one whose time fits."""

        def misfit_s(index: int) -> float:
            off_s = abs(time_s - train.expected_s(arrival_at(index) + leaving))
            return off_s * _LATER_CALL_FACTOR if train.started and index > visits[0] else off_s

        return min(visits, key=misfit_s)

    def _concerns_the_past(
        self, train: Train, report: Position, station: str, time_s: float
    ) -> bool:
        """Deal with a report that does not move the train on. False if it does."""
        facts, reported_s = train.facts, train.reported_s
        if reported_s is None:
            return False
        leaving = is_leaving(report)
        here, newer_s = station_index(facts.point), time_s - reported_s
        slack_s = self._settings.backwards_min * MINUTE_S
        visits = [i for i in range(here + 1) if facts.stations[i] == station]
        if any(facts.times_s[arrival_at(i) + leaving] == time_s for i in visits):
            self._faults["duplicate"] += 1
            if report.correction and (station, leaving) not in train.memory.corrected:
                train.memory.corrected.append((station, leaving))
            return True
        ahead = station in facts.stations[here + 1 :]
        if visits and arrival_at(visits[-1]) + leaving > facts.point:  # it leaves where it stands
            moves = newer_s >= -slack_s or len(visits) == 1
        elif visits and visits[-1] == here:
            moves = is_departure(facts.point) and self._has_gone_round(train, station, newer_s)
        elif visits:
            moves = newer_s > 0 and self._comes_back(train, report, station, newer_s)
        else:
            moves = newer_s >= 0 or (ahead and not facts.open_ended and newer_s >= -slack_s)
        if moves:
            self._faults["backwards"] += newer_s < 0
        elif visits:
            point = arrival_at(visits[-1]) + leaving
            doubles = self._registry.doubles
            if report.correction or not doubles.part_if_retimed(train, report.train, point, time_s):
                self._amend(train, report, point, time_s)
        else:
            self._faults["late"] += 1
        return not moves

    def _comes_back(self, train: Train, report: Position, station: str, newer_s: float) -> bool:
        """Whether a newer report from a station already passed means a second visit."""
        corrected = (station, is_leaving(report)) in train.memory.corrected
        if report.correction or (corrected and newer_s <= self._settings.lateness_min * MINUTE_S):
            return False
        stations, here, run_s = (
            train.facts.stations,
            station_index(train.facts.point),
            train.route.run_s,
        )
        back_s = run_s[here] - run_s[max(i for i in range(here) if stations[i] == station)]
        if (
            newer_s > max(self._settings.backwards_min * MINUTE_S, QUICKEST_SHARE * back_s)
            or train.facts.open_ended
            or self._has_gone_round(train, station, newer_s)
        ):
            return True
        self._faults["backwards"] += 1
        return False

    def _has_gone_round(self, train: Train, station: str, newer_s: float) -> bool:
        """Whether the route comes back to the station, and there has been time to get there."""
        stations, here, run_s = (
            train.facts.stations,
            station_index(train.facts.point),
            train.route.run_s,
        )
        if newer_s <= 0 or station not in stations[here + 1 :]:
            return False
        return newer_s + ROUNDING_S >= (run_s[stations.index(station, here + 1)] - run_s[here]) / 2

    def _amend(self, train: Train, report: Position, point: int, time_s: float) -> None:
        """Fill in or correct the time of a point that the train has reached."""
        facts, memory = train.facts, train.memory
        place = (facts.stations[station_index(point)], is_departure(point))
        known_s, heard_s = facts.times_s[point], train.heard_s
        if report.correction:
            fault, revised = "correction", True
            if place not in memory.corrected:
                memory.corrected.append(place)
        elif place in memory.corrected:
            fault, revised = "superseded", False
        elif isnan(known_s):
            fault, revised = "late", time_s <= heard_s
        else:
            # Of two times for one place, the earlier arrival and the later departure stand.
            other = point - 1 if is_departure(point) else point + 1
            both = report.event == "pass" or facts.times_s[other] == known_s
            fault = "pass_and_stop" if both else "restated"
            revised = point >= facts.point - 1 and (time_s > known_s) == is_departure(point)
        self._faults[fault] += 1
        if revised:
            self._registry.revise(train, point, time_s)
            if report.station and not report.correction and point == facts.point and place[1]:
                self._note_repeat(train, known_s, time_s)
        memory.heard_s = max(memory.heard_s, time_s)

    def _note_repeat(self, train: Train, known_s: float, time_s: float) -> None:
        """Some feeds repeat a train's last report, with the time of sending, until it has a newer.

        One later time may be a mended slip. More, long after the train was due, show a stall.
        """
        memory, facts = train.memory, train.facts
        if memory.repeated is None or memory.repeated[0] != facts.point:
            memory.repeated = (facts.point, known_s)
            return
        left_s = memory.repeated[1]
        run_s = train.route.run_s[station_index(facts.point) :][:2]
        due_s = left_s + run_s[-1] - run_s[0]
        if facts.stalled_s is None and time_s - due_s >= self._settings.stalled_min * MINUTE_S:
            facts.stalled_s = left_s
            self._registry.announce(train)

    def _begin_twin(self, train: Train, first: Position, report: Position) -> Train | None:
        """Begin a second run under the train's number, from its `first` report."""
        station, first_s = first.station or train.station, first.time.timestamp()
        train.memory.suspect = None
        self._faults["number_shared"] += 1
        twin = self._registry.begin(report.train, station, first_s)
        if first is not report:
            self.advance(twin, first, station, first_s)
        return twin if twin.memory.ended_s is None else None
