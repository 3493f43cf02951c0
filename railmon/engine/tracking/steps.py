"""The short way for the commonest report: a train at its next point, with nothing new to tell."""

from railmon.engine.tracking.jumps import ROUNDING_S
from railmon.engine.tracking.train_registry import TrainRegistry
from railmon.model.events import Position
from railmon.model.times import HOUR_S


def step_on(registry: TrainRegistry, report: Position, time_s: float) -> bool:
    """Move the clock and the train as `Reports` would. False leaves the report to `Reports`.

    The report must be no earlier than the clock. This runs for nine events in ten, so it calls
    nothing that it can do without: the arithmetic on points is that of `agents.points`, inline.
    """
    train = registry.running.get(report.train)
    if train is None or not train.plain or report.correction:
        return False
    facts, kind = train.facts, report.event
    last, stations, times_s = facts.point, facts.stations, facts.times_s
    ahead = (last >> 1) + 1  # the next station; `last & 1` is a departure
    if kind == "departure" and not last & 1 and report.station == stations[ahead - 1]:
        point = last + 1
    elif ahead < len(stations) and report.station == stations[ahead]:
        km = train.route.km
        most_km = registry.settings.max_speed_kmh * (time_s - times_s[last] + ROUNDING_S) / HOUR_S
        if km[ahead] - km[ahead - 1] > most_km:
            return False
        point = 2 * ahead + (kind == "pass" or kind == "departure")
    else:
        return False
    if not (
        (report.destination is None or report.destination == facts.destination)
        and (report.category is None or report.category == facts.category)
        and (report.cars is None or report.cars == facts.cars)
        and (report.deadline is None or report.deadline.timestamp() == facts.deadline_s)
        and (report.length_m is None or report.length_m == facts.length_m)
        and (report.dangerous_goods is None or report.dangerous_goods == facts.dangerous_goods)
    ):
        return False
    registry.now_s = times_s[point] = time_s
    facts.point = point
    if passed := kind == "pass":
        times_s[point - 1] = time_s
    for area in train.followers:
        area.move(time_s, facts.serial, point, time_s, passed)
    if point >= train.next_border:
        registry.cross_border(train)
    return True
