"""Tells an impossible jump from a second train that runs under the same number."""

from math import isnan

from railmon.agents.network_index import NetworkIndex
from railmon.agents.points import arrival_at, departure_from, station_index
from railmon.engine.tracking import routes
from railmon.engine.tracking.train import RejectionError, Train
from railmon.model.events import Position
from railmon.model.settings.trains import TrainSettings
from railmon.model.times import HOUR_S, MINUTE_S

# Feeds round times to the minute, so two reports can be this much further apart than they say.
ROUNDING_S = MINUTE_S


class Jumps:
    """A rejected jump is kept for a while as the train's `suspect`."""

    def __init__(self, network_index: NetworkIndex, settings: TrainSettings) -> None:
        self._network_index = network_index
        self._settings = settings

    def check(self, train: Train, report: Position, station: str, time_s: float) -> None:
        """Reject a report from further away than the train can have come."""
        if self.can_reach(train, station, time_s):
            return
        train.memory.suspect, train.plain = report, False
        minutes = abs(time_s - (train.reported_s or 0)) / MINUTE_S
        raise RejectionError(
            "impossible_jump",
            f"train {report.train} cannot cover the {self._km(train.station, station):.0f} km "
            f"from {train.station} to {station} in {minutes:.0f} min",
        )

    def forget_old(self, train: Train, time_s: float) -> None:
        """Drop the suspect once a second train would have been heard from again."""
        suspect = train.memory.suspect
        if suspect and time_s - suspect.time.timestamp() > self._settings.silent_min * MINUTE_S:
            train.memory.suspect = None

    def confirms(self, train: Train, station: str, time_s: float) -> bool:
        """Whether a report goes on from a jump along the train's own plan.

        Then it was the time before the jump that was wrong, and there is no second train.
        """
        suspect, ahead = train.memory.suspect, train.ahead
        return (
            suspect is not None
            and train.facts.planned_s is not None
            and time_s > suspect.time.timestamp()
            and suspect.station in ahead
            and station in ahead[ahead.index(suspect.station) :]
        )

    def second_train(
        self, train: Train, report: Position, station: str, time_s: float
    ) -> Position | None:
        """The first report of a second train, if this report shows that there is one."""
        suspect = train.memory.suspect
        if suspect and suspect.station and self._follows(suspect, train, station, time_s):
            return None if _fills_a_gap(train, suspect.station, station) else suspect
        bound_elsewhere = (
            report.station
            and report.destination in self._network_index.stand_legs
            and train.facts.destination not in (None, report.destination)
        )
        return report if bound_elsewhere and not self.can_reach(train, station, time_s) else None

    def _follows(self, suspect: Position, train: Train, station: str, time_s: float) -> bool:
        """Whether a report goes on from the suspect rather than from the train."""
        since_s = time_s - suspect.time.timestamp()
        bridge = routes.path(self._network_index, suspect.station or station, station)
        if since_s <= 0 or not bridge:
            return False
        km = self._network_index.network.km_along(bridge)
        if not self._is_possible(km, since_s):
            return False
        if not self.can_reach(train, station, time_s):
            return True
        own = routes.path(self._network_index, train.station, station) or []
        return len(own) > 2 and 0 < 2 * km < self._network_index.network.km_along(own)

    def can_reach(self, train: Train, station: str, time_s: float) -> bool:
        reported_s = train.reported_s
        if reported_s is None:
            return True
        # Near the last report, a late or backwards time explains a station just behind or ahead.
        here, stations = station_index(train.facts.point), train.facts.stations
        if time_s < reported_s:
            excused = stations[: here + 2]
        elif time_s <= reported_s + self._settings.backwards_min * MINUTE_S:
            excused = stations[max(0, here - 1) : here + 1]
        else:
            excused = ()
        return station in excused or self._is_possible(
            self._km(train.station, station), abs(time_s - reported_s)
        )

    def _is_possible(self, km: float, seconds: float) -> bool:
        return km * HOUR_S <= self._settings.max_speed_kmh * (seconds + ROUNDING_S)

    def _km(self, start: str, end: str) -> float:
        bridge = routes.path(self._network_index, start, end)
        return self._network_index.network.km_along(bridge) if bridge else 0.0


def _fills_a_gap(train: Train, first: str, second: str) -> bool:
    """Whether two reports go the way of the train's plan, from a station that had not reported it.

    Then they are its own, and some of its times are wrong.
    """
    facts = train.facts
    return facts.planned_s is not None and any(
        isnan(facts.times_s[arrival_at(index)])
        and isnan(facts.times_s[departure_from(index)])
        and second in facts.stations[index:]
        for index in train.visits(first)
        if index > 0
    )
