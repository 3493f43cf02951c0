"""Whether the report's account of lost time names what was injected into the simulator.

Run `python -m benchmarks.lost_time [SEED...]`. Nobody follows advice. The simulator gives
the truth: each train's lateness, and what the disruption cost against the same day without it.
"""

import copy
import sys
from collections import defaultdict
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from railmon.engine.monitor import Monitor
from railmon.evaluation.lost_time.account import LostTime, LostTimeAccount
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S
from railmon.simulation.closed_loop import DoNothing, Trial, play
from railmon.simulation.families import FAMILIES
from railmon.simulation.incidents import INCIDENTS, can_happen
from railmon.simulation.script import Disruption, Working

# The account reads only reports, so the monitor need not search for advice.
SETTINGS = msgspec.convert(
    {"regulation": {"search_steps": 1}, "forecast": {"step_min": 60}}, Settings
)


class Judged(NamedTuple):
    account: LostTime
    named: bool
    blamed_s: float  # on the disruption
    cost_s: float  # of the disruption, in truth
    late_s: float  # of all trains, in truth


class _Recorder(list):
    act = list.extend


def judge(trial: Trial) -> Judged:
    events = _Recorder()
    late_s = sum(journey.late_s for journey in play(trial.railway(), events).journeys)
    monitor = Monitor(trial.network, SETTINGS)
    monitor.keep_history(history := LostTimeAccount(trial.network, SETTINGS))
    monitor.process(events)
    account = history.close(events[-1].time.timestamp())
    calm = copy.copy(trial)
    calm.script = [
        replace(one, breakdown=None, late_s=0)
        for one in trial.script
        if isinstance(one, Working) and not one.train.startswith("X")
    ]
    calm_s = sum(journey.late_s for journey in play(calm.railway(), DoNothing()).journeys)
    return Judged(account, *_blame(trial, account), late_s - calm_s, late_s)


def _blame(trial: Trial, account: LostTime) -> tuple[bool, float]:
    """The disruption must be the largest incident."""
    notices = [one.restriction for one in trial.script if isinstance(one, Disruption)]
    workings = [one for one in trial.script if isinstance(one, Working)]
    places = [(n.station, n.link, n.section) for n in notices]
    struck = {(w.train, "slow_running") for w in workings if w.breakdown}
    struck |= {(w.train, "late_start") for w in workings if w.late_s}
    extra = next((w for w in workings if w.train.startswith("X")), None)

    def is_injected(incident):
        if given := incident.restriction:
            return (given.station, given.link, given.section) in places
        if incident.kind == "bunch" and extra:
            then = incident.start_s <= extra.depart_s <= incident.end_s
            return then and incident.stations[0] == extra.route[0]
        return (incident.train, incident.kind) in struck

    blamed = [row.lost_s * is_injected(row.subject) for row in account.incidents]
    return bool(blamed and blamed[0]), sum(blamed)


def main(seeds: list[int]) -> None:
    results = defaultdict(list)
    for kind in INCIDENTS:
        for family in filter(lambda family: can_happen(kind, family), FAMILIES):
            results[kind] += [judge(Trial(family, kind, seed)) for seed in seeds]
    print("disruption          named   blamed, h   true cost, h   largest gap in the sums, s")
    for kind, days in results.items():
        gap_s = max(
            abs(parts_s - day.account.regained_s - day.late_s)
            for day in days
            for rows in (day.account.causes, day.account.sections + day.account.stations)
            for parts_s in [sum(row.lost_s for row in rows)]
        )
        print(
            f"{kind:18}{sum(day.named for day in days):4}/{len(days):<3}"
            f"{sum(day.blamed_s for day in days) / HOUR_S:11.0f}"
            f"{sum(day.cost_s for day in days) / HOUR_S:15.0f}{gap_s:29.0f}"
        )


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [201, 202, 203])
