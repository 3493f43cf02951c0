"""When a waiting train should go on."""

import math

from railmon.agents.set_aside.state import Stage
from railmon.agents.set_aside.waits import Wait
from railmon.model.settings.regulation import RegulationSettings
from railmon.model.times import MINUTE_S


def ready_s(wait: Wait, station: str) -> float:
    """When the train could leave a station. One off its route counts as where it turns off."""
    own = wait.run.facts.stations[wait.first : wait.at + 1]
    return wait.ready_s(wait.first + (own.index(station) if station in own else 0))


def leave_s(wait: Wait, station: str, settings: RegulationSettings, stage: Stage) -> float | None:
    """When to leave a station for the train's turn, to the minute. None until further notice.

    Unless it is only held, it aims early, so that no turn at a restriction goes unused. It never
    comes before a closure ends.
    """
    restriction = wait.place.restriction
    if wait.place.open_ended:
        return None
    turn_s = wait.claim.due_s + wait.wait_s
    if restriction and stage != "hold":
        opens_s = restriction.until_s if wait.place.closed else -math.inf
        turn_s = max(opens_s, turn_s - settings.early_min * MINUTE_S)
    time_s = ready_s(wait, station) + max(0.0, turn_s - wait.claim.due_s)
    return math.ceil(round(time_s) / MINUTE_S) * MINUTE_S


def stop_s(wait: Wait, settings: RegulationSettings) -> float:
    """How long the train would stand if it were kept back or set aside."""
    station = wait.run.facts.stations[wait.first]
    return (leave_s(wait, station, settings, "set_aside") or math.inf) - ready_s(wait, station)


def has_moved(
    wait: Wait,
    before_s: float | None,
    after_s: float | None,
    now_s: float,
    settings: RegulationSettings,
) -> bool:
    """Whether a time has changed enough to tell. The further off it is, the more that takes.

    Turns on a lane shuffle with every forecast, so there a time only ever moves later.
    """
    if before_s is None or after_s is None:
        return before_s != after_s
    shift_s = abs(after_s - before_s) if wait.place.restriction else after_s - before_s
    return shift_s >= max(settings.revise_min * MINUTE_S, (min(before_s, after_s) - now_s) / 2)
