"""Three policies on the same simulated disruptions: train-hours lost and deadlines missed.

python -m benchmarks.regulation [--seeds 10] [--first-seed 9000] [--set regulation.NAME=VALUE]

Seeds below 9000 were used in tuning and in finding faults, so the figures start there.
"""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import bootstrap

from railmon.inputs.documents.settings_file import load_settings
from railmon.model.settings import Settings
from railmon.simulation.closed_loop import Loss, Trial
from railmon.simulation.disruptions import DISRUPTIONS
from railmon.simulation.policies import DoNothing, FollowRailmon, ParkNearest

_WORSE_BY_HOURS = 1.0


class Result(NamedTuple):
    kind: str
    seed: int
    nothing: Loss
    nearest: Loss
    railmon: Loss


def play(kind: str, seed: int, settings: Settings) -> Result:
    trial = Trial(kind, seed)
    policies = (lambda _: DoNothing(), ParkNearest, lambda world: FollowRailmon(world, settings))
    return Result(kind, seed, *map(trial.loss, policies))


def with_interval(statistic: Callable[..., float], *samples: Sequence[float]) -> str:
    """A statistic and its 95% interval, from resampling whole disruptions."""
    interval = bootstrap(samples, statistic, paired=True, method="percentile", rng=0)
    low, high = interval.confidence_interval
    return f"{statistic(*map(np.array, samples)):.1f} ({low:.1f} to {high:.1f})"


def saving_percent(other: np.ndarray, ours: np.ndarray) -> float:
    return 100 * (1 - ours.sum() / other.sum())


def print_totals(results: list[Result]) -> None:
    hours, missed = (
        {
            policy: [getattr(getattr(r, policy), name) for r in results]
            for policy in Result._fields[2:]
        }
        for name in ("train_hours", "missed_deadlines")
    )
    print(f"{len(results)} disruptions. Means per disruption, with 95% intervals.\n")
    print(
        "| Policy | Train-hours lost | railmon saves, % | Deadlines missed | railmon misses fewer |"
    )
    print("|---|---|---|---|---|")
    for policy in hours:
        saved = fewer = ""
        if policy != "railmon":
            saved = with_interval(saving_percent, hours[policy], hours["railmon"])
            fewer = with_interval(np.mean, np.subtract(missed[policy], missed["railmon"]))
        lost, late = (with_interval(np.mean, figure[policy]) for figure in (hours, missed))
        print(f"| {policy} | {lost} | {saved} | {late} | {fewer} |")


def print_kinds(results: list[Result]) -> None:
    print(
        f"\nTrain-hours (deadlines) by kind. Worse means by over {_WORSE_BY_HOURS:g} train-hour.\n"
    )
    print("| Kind | nothing | nearest | railmon | Worse than nothing | Worse than nearest |")
    print("|---|---|---|---|---|---|")
    for kind in dict.fromkeys(result.kind for result in results):
        rows = [result[2:] for result in results if result.kind == kind]
        means = [
            f"{np.mean([loss.train_hours for loss in losses]):.1f} "
            f"({np.mean([loss.missed_deadlines for loss in losses]):.1f})"
            for losses in zip(*rows, strict=True)
        ]
        worse = []
        for other in (0, 1):
            extra = [row[2].train_hours - row[other].train_hours for row in rows]
            lost = [hours for hours in extra if hours > _WORSE_BY_HOURS]
            worse.append(
                f"{len(lost)} of {len(rows)}" + (f", by up to {max(lost):.0f} h" if lost else "")
            )
        print(f"| {kind} | {' | '.join(means + worse)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare regulation policies in a closed loop.")
    parser.add_argument("--seeds", type=int, default=10, help="disruptions of each kind")
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--set", action="append", default=[], metavar="GROUP.NAME=VALUE")
    args = parser.parse_args()
    settings = load_settings(None, {}, args.set)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    results = [play(kind, seed, settings) for kind in DISRUPTIONS for seed in seeds]
    print_totals(results)
    print_kinds(results)


if __name__ == "__main__":
    main()
