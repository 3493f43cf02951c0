"""`plan dispatch` on DISPLIB: `python -m benchmarks.dispatch [--seconds 30] [NAME_PART...]`.

Each problem gets that much CPU time, reading included, with the compiled search already loaded. A
run ends early if it equals the best known cost, which can only overstate its gap. "First" is the
CPU time to read the problem and make a first schedule, for which nothing is compiled.
Every solution is checked by ../shared/cases/displib_check.py, which is independent of railmon.
"""

import argparse
import csv
import re
import runpy
import time
from collections import defaultdict
from itertools import chain
from pathlib import Path
from statistics import mean

from msgspec import to_builtins

from railmon.inputs.documents.displib import as_solution, load_displib
from railmon.scheduling.first_come import first_come
from railmon.scheduling.rounds import best_of, in_rounds
from railmon.scheduling.search import Search, warm_up

SHARED = Path(__file__).parent.parent.parent / "shared"
DATA = SHARED / "data" / "displib"
# The search's constants were chosen on these alone.
TUNED_ON = {
    *("smi_close_2", "smi_close_8", "smi_headway_2", "smi_headway_8", "nor1_critical_0"),
    *("nor1_critical_8", "nor1_full_4", "nor2_2", "nor3_2", "nor4_small_2", "nor5_small_2"),
    *("swi_2", "wab_small_2", "wab_small_10", "wab_large_2"),
}
EARLY_S = 5


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def run(path, seconds, known):
    """The problem, the time to a first schedule, and that one, one at EARLY_S and the last."""
    started_s = time.process_time()
    problem = load_displib(path).problem
    best = early = first = first_come(problem)
    first_s = time.process_time() - started_s
    search = Search(problem)
    for _ in chain(in_rounds(search, fallback=first), [None]):
        spent_s = time.process_time() - started_s
        if spent_s > seconds:
            break
        best = best_of(search, first)
        early = best if spent_s <= EARLY_S else early
        if best and best.cost == known:
            break
    return problem, first_s, (first, early, best)


def gap_percent(cost, best):
    return 100 * (cost - best) / max(best, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("parts", nargs="*", default=[""])
    options = parser.parse_args()
    checker = runpy.run_path(str(SHARED / "cases" / "displib_check.py"))
    with (DATA / "best-known.csv").open() as file:
        known = {line["instance"]: int(line["best"]) for line in csv.DictReader(file)}
    warm_up()
    row("Problem", "Best known", "First, s", f"Gap at {EARLY_S} s", "Cost", "Gap")
    families = defaultdict(dict)
    for name in (name for name in known if any(part in name for part in options.parts)):
        path = DATA / f"{name}.json.gz"
        problem, first_s, schedules = run(path, options.seconds, known[name])
        document = checker["load"](path)
        for schedule in schedules:
            solution = to_builtins(as_solution(problem, schedule))
            assert checker["objective"](document, solution) == schedule.cost, name
        _, early, gap = (gap_percent(schedule.cost, known[name]) for schedule in schedules)
        families[re.sub(r"_\d+$", "", name)][name] = gap, early, first_s
        cost = schedules[-1].cost
        row(name, known[name], f"{first_s:.1f}", f"{early:+.2f}%", cost, f"{gap:+.2f}%")
    print()
    row("Family", "Problems", "First, s", f"At {EARLY_S} s", "Mean gap", "Not tuned on", "Worst")
    for family, results in families.items():
        gaps, earlies, firsts_s = zip(*results.values(), strict=True)
        unseen = [gap for name, (gap, *_) in results.items() if name not in TUNED_ON]
        apart = f"{mean(unseen):+.1f}% on {len(unseen)}" if unseen else ""
        means = f"{mean(earlies):+.1f}%", f"{mean(gaps):+.1f}%"
        row(family, len(gaps), f"{max(firsts_s):.1f}", *means, apart, f"{max(gaps):+.1f}%")


if __name__ == "__main__":
    main()
