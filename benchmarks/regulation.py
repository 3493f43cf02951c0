"""railmon's advice against doing nothing and a strong rule, on simulated disruptions.

python -m benchmarks.regulation [--tuning] [--seeds N | --seed N] [--kind K] [--family F]
                                [--variant V] [--verbose] [--set regulation.NAME=VALUE]

A seed makes a railway, its traffic and its disruption. Tuning seeds count from 0, and held-out
ones from 200,000. Cost is weighted train-hours of lateness at the end of the run. The baselines
are kept in out/regulation until the simulator's source changes.
"""

import argparse
import hashlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

import railmon.simulation
from railmon.inputs.documents.settings_file import load_settings
from railmon.model.advice import Advice
from railmon.model.events import Position, Restriction
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S, moment
from railmon.simulation.audit import Finding
from railmon.simulation.closed_loop import DoNothing, Played, Trial, play
from railmon.simulation.families import FAMILIES
from railmon.simulation.following import FollowRailmon
from railmon.simulation.incidents import INCIDENTS, can_happen
from railmon.simulation.output import write_scenario
from railmon.simulation.rule import RuleSettings, StrongRule

CACHE = Path(__file__).parent.parent / "out" / "regulation"
FIRST_HELD_OUT_SEED = 200_000
_RESAMPLES = 4000
BOUND_RULE = "the rule with railmon's limits on where and how long freight is held"


class Variant(NamedTuple):
    title: str
    detours: bool
    followed: float


VARIANTS = {
    "all": Variant("All advice followed", True, 1),
    "no-detours": Variant("No detours, for railmon or the rule", False, 1),
    "70": Variant("70% of advice followed, against a rule that is always followed", True, 0.7),
}


class Case(NamedTuple):
    family: str
    kind: str
    seed: int

    def __str__(self) -> str:
        return f"--family {self.family} --kind {self.kind} --seed {self.seed}"


class Result(NamedTuple):
    case: Case
    played: dict[str, Played]  # by policy
    findings: list[Finding]
    answers: Counter[str]
    waits: int
    calm_waits: int
    cpu_s: float


@cache
def _source_digest() -> str:
    sources = sorted(Path(railmon.simulation.__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


def baseline(case: Case, rule: RuleSettings | None) -> Played:
    """The day under the rule or, with none, with nothing done."""
    name = hashlib.sha256(f"{case} {rule}".encode()).hexdigest()[:20]
    path = CACHE / _source_digest() / name
    if path.exists():
        return msgspec.msgpack.decode(path.read_bytes(), type=Played)
    railway = Trial(*case).railway()
    played = play(railway, StrongRule(railway, rule) if rule else DoNothing())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".new").write_bytes(msgspec.msgpack.encode(played))
    path.with_suffix(".new").replace(path)
    return played


def run(case: Case, variant: Variant, settings: Settings, args: argparse.Namespace) -> Result:
    rule = RuleSettings()
    if not variant.detours:
        rule = replace(rule, most_detoured=0)
        settings = replace(settings, regulation=replace(settings.regulation, max_detour_min=0))
    played = {"nothing": baseline(case, None), "rule": baseline(case, rule)}
    longest_min = settings.regulation.max_hold_min
    rule = replace(rule, waits_on_running_line=False, longest_hold_min=longest_min)
    played[BOUND_RULE] = baseline(case, rule)
    trial, started_s = Trial(*case), time.process_time()
    railway = trial.railway()
    policy = FollowRailmon(railway, settings, variant.followed, case.seed)
    try:
        played["railmon"] = play(railway, policy)
    except Exception:
        print(f"Failed at {_clock(railway.now_s)} in {case}", file=sys.stderr)
        raise
    finally:
        if args.save:
            folder = args.save / "-".join(map(str, case))
            write_scenario(trial.network.tables, iter(policy.heard), folder)
    if args.verbose:
        print_story(case, trial, policy, played, args.verbose)
    return result_of(case, played, policy, started_s)


def result_of(
    case: Case, played: dict[str, Played], policy: FollowRailmon, started_s: float
) -> Result:
    return Result(
        case,
        played,
        policy.audit.findings + played["railmon"].stuck,
        Counter(policy.answers.values()),
        len(policy.calm.waits),
        sum(told.calm for told in policy.calm.waits),
        time.process_time() - started_s,
    )


def _clock(time_s: float) -> str:
    return f"{moment(time_s):%H:%M}"


def print_story(
    case: Case, trial: Trial, policy: FollowRailmon, played: dict[str, Played], detail: int
) -> None:
    print(
        f"\n== {case}\nStations, with loops, their length, and ! where dangerous goods are barred:"
    )
    stations = trial.network.stations.values()
    print(
        *(
            f"{s.id}:{s.tracks}x{s.track_length_m}{'' if s.dangerous_goods else '!'}"
            for s in stations
        )
    )
    lines = [
        (r.time, f"{r.kind} {r.train} at {r.station} until {r.until and f'{r.until:%H:%M}'} "
         f"after {r.after} saves {r.saves_min} [{policy.answers.get(r.id, '')}] {r.summary}")
        for r in policy.records
        if isinstance(r, Advice) and r.train
    ]  # fmt: skip
    for event in policy.heard:
        if isinstance(event, Restriction):
            lines.append((event.time, msgspec.json.encode(event).decode()))
        elif isinstance(event, Position) and detail > 1:
            lines.append((event.time, f"    {event.train} {event.event} {event.station}"))
    for found in policy.audit.findings:
        lines.append((moment(found.time_s), f"AUDIT {found.fault} {found.place} {found.trains}"))
    for when, line in sorted(lines, key=lambda timed: timed[0]):
        print(f"{when:%H:%M} {line}")
    print("\nMinutes late under:", *played)
    late = [{j.train: j.late_s / MINUTE_S for j in one.journeys} for one in played.values()]
    workings = [happening for happening in trial.script if hasattr(happening, "train")]
    for w in sorted(workings, key=lambda working: working.depart_s):
        goods = "!" if w.dangerous_goods else " "
        print(
            f"{w.train:>4} {_clock(w.depart_s)} {w.route[0]}-{w.route[-1]} {w.length_m:5} m{goods}",
            *(f"{minutes[w.train]:5.0f}" for minutes in late),
            w.breakdown or "",
        )


def saving(other: np.ndarray, ours: np.ndarray) -> str:
    """The percentage saved, with its 95% interval from resampling whole trials."""
    picks = np.random.default_rng(0).integers(len(ours), size=(_RESAMPLES, len(ours)))
    resampled = 100 * (1 - ours[picks].sum(axis=1) / other[picks].sum(axis=1))
    low, high = np.percentile(resampled, [2.5, 97.5])
    return f"{100 * (1 - ours.sum() / other.sum()):.1f} ({low:.1f} to {high:.1f})"


def print_table(results: list[Result]) -> None:
    """`best` is, for each kind, whichever of the two baselines costs less over all its trials."""
    policies = ("nothing", "rule", "railmon")
    hours = {p: np.array([r.played[p].weighted_hours for r in results]) for p in policies}
    missed = {p: np.array([r.played[p].missed_deadlines for r in results]) for p in policies}
    kinds = np.array([result.case.kind for result in results])
    families = np.array([result.case.family for result in results])
    rule_wins = np.zeros(len(results), bool)
    for kind in set(kinds):
        rows = kinds == kind
        rule_wins[rows] = hours["rule"][rows].sum() <= hours["nothing"][rows].sum()
    for figures in (hours, missed):
        figures["best"] = np.where(rule_wins, figures["rule"], figures["nothing"])
    groups = {
        name: column == name for column in (kinds, families) for name in dict.fromkeys(column)
    }
    print(
        "| | Trials | Nothing, h | Rule, h | railmon, h | Saved on the best, % (95% interval) "
        "| Deadlines missed: nothing, rule, railmon |\n|---|---|---|---|---|---|---|"
    )
    for name, rows in {**groups, "Overall": np.ones(len(results), bool)}.items():
        means = " | ".join(f"{hours[policy][rows].mean():.1f}" for policy in policies)
        saved = saving(hours["best"][rows], hours["railmon"][rows])
        deadlines = ", ".join(str(missed[policy][rows].sum()) for policy in policies)
        print(f"| {name} | {rows.sum()} | {means} | {saved} | {deadlines} |")
    for policy in policies[:2]:
        print(f"\nSaved on {policy} alone, %: {saving(hours[policy], hours['railmon'])}.", end="")
    if BOUND_RULE in results[0].played:
        bound = np.array([result.played[BOUND_RULE].weighted_hours for result in results])
        by_kind = (
            f"{k} {saving(bound[kinds == k], hours['railmon'][kinds == k])}"
            for k in dict.fromkeys(kinds)
        )
        print(
            f"\nSaved on {BOUND_RULE}, %: {saving(bound, hours['railmon'])}.",
            *by_kind,
            sep="\n  ",
            end="",
        )
    excess = hours["railmon"] - hours["best"]
    print(f"\nWorse than the best baseline in {(excess > 0).sum()} of {len(results)} trials.")
    for row in np.argsort(-excess)[:5]:
        if excess[row] > 0:
            print(f"  by {excess[row]:.1f} h on {hours['best'][row]:.1f}: {results[row].case}")


def print_checks(results: list[Result]) -> None:
    def total(figure: Callable[[Result], float]) -> float:
        return sum(map(figure, results))

    waits, calm = total(lambda r: r.waits), total(lambda r: r.calm_waits)
    share = f" ({100 * calm / waits:.0f}%)" if waits else ""
    print(f"Announced once and revised at most once: {calm} of {waits} waits{share}.")
    print("Advice:", dict(sum((result.answers for result in results), Counter())))
    print(f"CPU for a trial with railmon: {total(lambda r: r.cpu_s) / len(results):.1f} s.")
    locked = {p: sum(bool(r.played[p].stuck) for r in results) for p in results[0].played}
    print("Trials in which trains stopped for good:", locked)
    found = [(result.case, finding) for result in results for finding in result.findings]
    print("Audit:", dict(Counter(finding.fault for _, finding in found)) or "nothing found")
    for case, one in found[:12]:
        print(f"  {one.fault} {_clock(one.time_s)} {one.place} {' '.join(one.trains)}: {case}")


def add_common_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tuning", action="store_true", help="use the tuning seeds, not the held-out ones")
    add("--seeds", type=int, default=5, help="trials of each kind on each family")
    add("--seed", type=int, action="append", help="only this seed, from either set")
    add("-v", "--verbose", action="count", default=0, help="advice and lateness; twice: reports")
    add("--set", action="append", default=[], metavar="GROUP.NAME=VALUE")


def seeds_of(args: argparse.Namespace) -> Sequence[int]:
    first = 0 if args.tuning else FIRST_HELD_OUT_SEED
    return args.seed or range(first, first + args.seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare regulation policies in a closed loop.")
    add_common_options(parser)
    add = parser.add_argument
    add("--kind", choices=INCIDENTS, action="append")
    add("--family", choices=FAMILIES, action="append")
    add("--variant", choices=VARIANTS, action="append", help="default: the first with --tuning")
    add("--save", type=Path, help="write each trial's network, and the log that railmon heard")
    add("--jobs", type=int, default=1)
    args = parser.parse_args()
    settings, seeds = load_settings(None, {}, args.set), seeds_of(args)
    cases = [
        Case(family, kind, seed)
        for kind, family, seed in product(args.kind or INCIDENTS, args.family or FAMILIES, seeds)
        if can_happen(kind, family)
    ]
    if not cases:
        parser.error("that kind of disruption cannot happen on that family of railway")
    for name in args.variant or (["all"] if args.tuning or args.seed else VARIANTS):
        one = partial(run, variant=VARIANTS[name], settings=settings, args=args)
        with ProcessPoolExecutor(args.jobs) as pool:
            results = list(pool.map(one, cases) if args.jobs > 1 else map(one, cases))
        print(f"\n{VARIANTS[name].title}. Seeds {seeds[0]} to {seeds[-1]}; means for a trial.\n")
        print_table(results)
        print_checks(results)


if __name__ == "__main__":
    main()
