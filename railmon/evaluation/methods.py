"""The forecasts to compare: railmon's own, and the three that railways use now."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import isnan, nan
from typing import NamedTuple

from railmon.agents.network_index import NetworkIndex
from railmon.engine.tracking.routes import plan_route
from railmon.model.events import Plan
from railmon.model.snapshot import TrainView
from railmon.model.times import DAY_S, MINUTE_S

METHODS = ("railmon", "timetable", "carried_delay", "fixed_zones")


class Forecast(NamedTuple):
    """A train's `route_of`, and its `forecasts_s`."""

    route: list[str]
    times_s: dict[str, list[float]]


def route_of(train: TrainView) -> list[str]:
    """From where the train last reported, or from its origin."""
    return [*filter(None, [train.station]), *(stop.station for stop in train.eta)]


def forecasts_s(
    network_index: NetworkIndex, train: TrainView, plans: Sequence[Plan]
) -> dict[str, list[float]]:
    """Each method's arrival and departure at each station of `route_of`; NaN where it has none."""
    route = route_of(train)
    times = [None, train.departure] if train.station else []
    times += [time for stop in train.eta for time in (stop.arrival, stop.departure)]
    delay_s = (train.delay_min or 0) * MINUTE_S
    # One number may have plans for several days. The run's own is the latest near its times.
    near = train.reported or train.departure
    near_s = near.timestamp() - delay_s if near else nan
    candidates = (_planned_s(network_index, route, plan) for plan in reversed(plans))
    planned_s = next(
        (s for s in candidates if s and (isnan(s[1]) or abs(s[1] - near_s) < DAY_S / 2)),
        [nan] * (2 * len(route)),
    )
    start_s = train.reported.timestamp() if train.reported else planned_s[1]
    legs_s = [float(network_index.leg_s[network_index.link_legs[pair]]) for pair in pairwise(route)]
    return {
        "railmon": [time.timestamp() if time else nan for time in times],
        "timetable": planned_s,
        "carried_delay": [time_s + delay_s for time_s in planned_s],
        "fixed_zones": [t for t in accumulate(legs_s, initial=start_s) for _ in range(2)],
    }


def _planned_s(network_index: NetworkIndex, route: list[str], plan: Plan) -> list[float] | None:
    """The plan's times, where the rest of the route is the end of the planned one."""
    if stops := [stop for stop in plan.stops if stop.station in network_index.stand_legs]:
        facts = plan_route(network_index, stops)
        if facts.planned_s and list(facts.stations[-len(route) :]) == route:
            return facts.planned_s[-2 * len(route) :]
    return None
