"""The three policies of benchmarks.regulation on a signalled single line with loops, in SUMO.

pip install --target out/sumo eclipse-sumo libsumo
PYTHONPATH=out/sumo python -m benchmarks.sumo [--tuning] [--seeds N | --seed N] [--kind K] [-v]

The lines and their traffic are those of the `single` family, but every station has a loop, and
every loop takes every train. Doing nothing leaves the line to SUMO's own signalling.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from benchmarks import regulation
from benchmarks.sumo.railway import SumoRailway
from benchmarks.sumo.track import TRACK_M, build
from railmon.inputs.documents.settings_file import load_settings
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.simulation.closed_loop import DoNothing, Policy, Trial, play
from railmon.simulation.following import FollowRailmon
from railmon.simulation.rule import StrongRule
from railmon.simulation.script import Working

KINDS = ("late-starts", "line-closed", "slow-running", "announced-closure", "breakdown", "surge")


def run(case: regulation.Case, settings: Settings, verbose: int) -> regulation.Result:
    trial = Trial(*case)
    tables = trial.network.tables
    stations = [
        replace(s, tracks=max(1, s.tracks), track_length_m=TRACK_M, dangerous_goods=True)
        for s in tables.stations
    ]
    trial.network = Network(replace(tables, stations=stations))
    policies: dict[str, Callable[[SumoRailway], Policy]] = {
        "nothing": lambda _: DoNothing(),
        "rule": StrongRule,
        "railmon": lambda railway: FollowRailmon(railway, settings),
    }
    played = {}
    with TemporaryDirectory() as folder:
        workings = [one for one in trial.script if isinstance(one, Working)]
        net_file = build(trial.network, workings, Path(folder))
        for name, make_policy in policies.items():
            started_s = time.process_time()
            with closing(SumoRailway(trial, net_file)) as railway:
                played[name] = play(railway, policy := make_policy(railway))
    if verbose:
        regulation.print_story(case, trial, policy, played, verbose)
    result = regulation.result_of(case, played, policy, started_s)
    result.answers["stops too late to brake for"] = len(railway.stops_too_late)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare regulation policies in SUMO.")
    regulation.add_common_options(parser)
    parser.add_argument("--kind", choices=KINDS, action="append")
    args = parser.parse_args()
    settings, seeds = load_settings(None, {}, args.set), regulation.seeds_of(args)
    cases = [regulation.Case("single", kind, seed) for kind in args.kind or KINDS for seed in seeds]
    results = [run(case, settings, args.verbose) for case in cases]
    print(f"\nIn SUMO. Seeds {seeds[0]} to {seeds[-1]}; means for a trial.\n")
    regulation.print_table(results)
    regulation.print_checks(results)


if __name__ == "__main__":
    main()
