"""Rules for a train's report from a station, and for the faults that real feeds have."""

from math import isnan

from railmon.agents.run import RunFacts
from railmon.engine.tracking import routes
from railmon.engine.tracking.jumps import ROUNDING_S, Jumps
from railmon.engine.tracking.train import Train, unknown_station
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Plan, Position
from railmon.model.times import HOUR_S, MINUTE_S

TWIN_MARK = "#2"
# A train that turns back takes at least this share of the usual running time.
_QUICKEST_SHARE = 0.75


def take_particulars(facts: RunFacts, event: Position | Plan) -> bool:
    """Copy what the event says of the train itself. True if that changed anything."""
    before = (facts.category, facts.cars, facts.deadline_s, facts.length_m, facts.dangerous_goods)
    after = (
        event.category or facts.category,
        facts.cars if event.cars is None else event.cars,
        event.deadline.timestamp() if event.deadline else facts.deadline_s,
        event.length_m or facts.length_m,
        facts.dangerous_goods if event.dangerous_goods is None else event.dangerous_goods,
    )
    facts.category, facts.cars, facts.deadline_s, facts.length_m, facts.dangerous_goods = after
    return after != before


class Reports:
    """Applies station reports. Each rule counts its fault in the roster's `faults`."""

    def __init__(self, registry: TrainRegistry) -> None:
        self._registry = registry
        self._network_index = registry.network_index
        self._settings = registry.settings
        self._faults = registry.faults
        self._jumps = Jumps(registry.network_index, registry.settings)

    def apply(self, report: Position, station: str, time_s: float) -> None:
        if station not in self._network_index.stand_legs:
            raise unknown_station(station)
        train = self.whose(report, station, time_s)
        if train is None:
            return
        if not self._concerns_the_past(train, report, station, time_s):
            self.advance(train, report, station, time_s)
        elif time_s >= train.heard_s and self.take_news(train, report):
            self._registry.announce(train)

    def whose(self, report: Position, station: str, time_s: float) -> Train | None:
        """The run that a report is about: perhaps a new one, or none if its run is over."""
        registry = self._registry
        train = registry.find(report.train)
        ended = registry.find_ended(report.train)
        if ended and (train is None or train.facts.point < 0):
            if self._trails(ended, report, station, time_s):
                return None
            train = registry.find(report.train)  # a cancelled run that reports is revived
        elif train and self._starts_over(train, station, time_s):
            registry.finish(train, train.heard_s)
            train = registry.find(report.train)
        twin = registry.running.get(report.train + TWIN_MARK)
        if twin and self._jumps.fits_better(twin, train, report, station, time_s):
            return twin
        if train is None:
            return registry.begin(report.train, station, time_s)
        if twin is None and (first := self._jumps.second_train(train, report, station, time_s)):
            return self._begin_twin(train, first, report)
        self._jumps.check(train, report, station, time_s)
        return train

    def take_news(self, train: Train, report: Position) -> bool:
        """Take a report's particulars and destination. True if the areas need to hear."""
        facts = train.facts
        changed = take_particulars(facts, report) or facts.silent
        facts.silent = False
        if report.destination and report.destination != facts.destination:
            if report.destination not in self._network_index.stand_legs:
                self._faults["unknown_destination"] += 1
            elif report.destination not in facts.stations[max(facts.point, 0) // 2 :] or (
                facts.planned_s is None
            ):
                facts.destination = report.destination
                routes.redirect(self._network_index, facts, [])
                return True
        return changed

    def advance(self, train: Train, report: Position, station: str, time_s: float) -> None:
        """Move the train on to the station, by whatever route that takes."""
        facts = train.facts
        leaving = report.event in ("departure", "pass")
        stations = facts.stations
        changed = self.take_news(train, report) or not train.followers
        if facts.stalled_s or train.memory.repeated:
            facts.stalled_s, train.memory.repeated, changed = None, None, True
        if facts.aside and (leaving or station != train.station):
            facts.aside, train.memory.parked_s, changed = False, time_s, True
        index = self.reach(train, station, leaving, time_s)
        if changed or facts.stations != stations:
            self._registry.announce(train, settled=False)
        if train.memory.suspect:
            self._jumps.forget_old(train, time_s)
        if report.correction:
            train.memory.corrected.append((station, leaving))
        passed = report.event == "pass" and facts.point < 2 * index
        self._registry.move(train, 2 * index + leaving, max(time_s, train.reported_s or 0), passed)

    def reach(self, train: Train, station: str, leaving: bool, time_s: float) -> int:
        """The station's index on the route ahead, after changing the route if it is not there."""
        facts = train.facts
        first = (facts.point + 2 - leaving) // 2 if facts.point >= 0 else 0
        visits = [i for i in range(first, len(facts.stations)) if facts.stations[i] == station]
        if visits and facts.point < 0 and (planned_s := facts.planned_s):
            return min(visits, key=lambda i: abs(planned_s[2 * i] - time_s))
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
        return facts.point // 2 + len(bridge) - 1

    def _concerns_the_past(
        self, train: Train, report: Position, station: str, time_s: float
    ) -> bool:
        """Deal with a report that does not move the train on. False if it does."""
        facts, reported_s = train.facts, train.reported_s
        if reported_s is None:
            return False
        leaving = report.event in ("departure", "pass")
        here, newer_s = facts.point // 2, time_s - reported_s
        slack_s = self._settings.backwards_min * MINUTE_S
        visits = [i for i in range(here + 1) if facts.stations[i] == station]
        if any(facts.times_s[2 * i + leaving] == time_s for i in visits):
            self._faults["duplicate"] += 1
            if report.correction and (station, leaving) not in train.memory.corrected:
                train.memory.corrected.append((station, leaving))
            return True
        ahead = station in facts.stations[here + 1 :]
        if visits and 2 * visits[-1] + leaving > facts.point:  # it leaves where it stands
            moves = newer_s >= -slack_s or len(visits) == 1
        elif visits and visits[-1] == here:
            moves = facts.point % 2 == 1 and self._has_gone_round(train, station, newer_s)
        elif visits:
            moves = newer_s > 0 and self._comes_back(train, report, station, newer_s)
        else:
            moves = newer_s >= 0 or (ahead and not facts.open_ended and newer_s >= -slack_s)
        if moves:
            self._faults["backwards"] += newer_s < 0
        elif visits:
            self._amend(train, report, 2 * visits[-1] + leaving, time_s)
        else:
            self._faults["late"] += 1
        return not moves

    def _comes_back(self, train: Train, report: Position, station: str, newer_s: float) -> bool:
        """Whether a newer report from a station already passed means a second visit."""
        corrected = (station, report.event in ("departure", "pass")) in train.memory.corrected
        if report.correction or (corrected and newer_s <= self._settings.lateness_min * MINUTE_S):
            return False
        stations, here, run_s = train.facts.stations, train.facts.point // 2, train.route.run_s
        back_s = run_s[here] - run_s[max(i for i in range(here) if stations[i] == station)]
        if (
            newer_s > max(self._settings.backwards_min * MINUTE_S, _QUICKEST_SHARE * back_s)
            or train.facts.open_ended
            or self._has_gone_round(train, station, newer_s)
        ):
            return True
        self._faults["backwards"] += 1
        return False

    def _has_gone_round(self, train: Train, station: str, newer_s: float) -> bool:
        """Whether the route comes back to the station, and there has been time to get there."""
        stations, here, run_s = train.facts.stations, train.facts.point // 2, train.route.run_s
        if newer_s <= 0 or station not in stations[here + 1 :]:
            return False
        return newer_s + ROUNDING_S >= (run_s[stations.index(station, here + 1)] - run_s[here]) / 2

    def _amend(self, train: Train, report: Position, point: int, time_s: float) -> None:
        """Fill in or correct the time of a point that the train has reached."""
        facts, memory = train.facts, train.memory
        place = (facts.stations[point // 2], point % 2 == 1)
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
            both = report.event == "pass" or facts.times_s[point ^ 1] == known_s
            fault = "pass_and_stop" if both else "restated"
            revised = point >= facts.point - 1 and (time_s > known_s) == (point % 2 == 1)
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
        run_s = train.route.run_s[facts.point // 2 :][:2]
        due_s = left_s + run_s[-1] - run_s[0]
        if facts.stalled_s is None and time_s - due_s >= self._settings.stalled_min * MINUTE_S:
            facts.stalled_s = left_s
            self._registry.announce(train)

    def _trails(self, ended: Train, report: Position, station: str, time_s: float) -> bool:
        """Whether a report belongs to a run that is over, and not to the number's next run."""
        facts = ended.facts
        since_s = time_s - (ended.memory.ended_s or 0)
        if since_s > 0:
            if ended.memory.cancelled and station != ended.station:
                self.revive(ended)
                return False
            if report.destination not in (None, facts.destination):
                return False
            if self._registry.find(report.train) and station != ended.station:
                return False
            standing = station == ended.station and report.event in (None, "arrival")
            if since_s > self._settings.lateness_min * MINUTE_S and not standing:
                return False
        self._faults["duplicate" if time_s in facts.times_s else "after_end"] += 1
        return True

    def revive(self, train: Train) -> None:
        """Bring a cancelled run back."""
        number = train.facts.train
        if number not in self._registry.running:
            self._registry.running[number] = self._registry.ended.pop(number)
            train.memory.ended_s, train.memory.cancelled = None, False
            self._faults["reinstated"] += 1
            self._registry.announce(train)

    def _starts_over(self, train: Train, station: str, time_s: float) -> bool:
        facts = train.facts
        here = facts.point // 2
        return (
            time_s - train.heard_s > self._settings.reuse_hours * HOUR_S
            and not facts.aside
            and station in facts.stations[: max(here, 0)]
            and station not in facts.stations[here:]
        )

    def _begin_twin(self, train: Train, first: Position, report: Position) -> Train | None:
        """Begin a second run under the train's number, from its `first` report."""
        station, first_s = first.station or train.station, first.time.timestamp()
        train.memory.suspect = None
        self._faults["number_shared"] += 1
        twin = self._registry.begin(report.train + TWIN_MARK, station, first_s)
        if first is not report:
            self.advance(twin, first, station, first_s)
        return twin if twin.memory.ended_s is None else None
