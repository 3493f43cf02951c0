"""`plan dispatch` on DISPLIB: `python -m benchmarks.dispatch [--seconds 30] [NAME_PART...]`.

Each problem gets that much CPU time, reading included, with the compiled search already loaded.
"First" is the CPU time to read it and find a feasible schedule uncompiled, as after an install.
Every solution is checked by ../shared/cases/displib_check.py, which is independent of railmon.
"""

import argparse
import csv
import re
import runpy
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean

from msgspec import to_builtins

from railmon.cli.dispatch_running import solve
from railmon.cli.output.terminal import Terminal
from railmon.inputs.documents.displib import as_solution, load_displib
from railmon.scheduling.problem import NEVER
from railmon.scheduling.rounds import in_rounds
from railmon.scheduling.search import Search, warm_up

SHARED = Path(__file__).parent.parent.parent / "shared"
DATA = SHARED / "data" / "displib"
# The search's constants were chosen on these alone.
TUNED_ON = {
    *("smi_close_2", "smi_close_8", "smi_headway_2", "smi_headway_8", "nor1_critical_0"),
    *("nor1_critical_8", "nor1_full_4", "nor2_2", "nor3_2", "nor4_small_2", "nor5_small_2"),
    *("swi_2", "wab_small_2", "wab_small_10", "wab_large_2"),
}


class Silent(Terminal):
    def progress(self, text):
        pass


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def first_uncompiled(path):
    started_s = time.process_time()
    search = Search(load_displib(path).problem, as_python=True)
    for _ in in_rounds(search):
        if search.best_cost < NEVER:
            break
    return search.best(), time.process_time() - started_s


def best_compiled(path, seconds):
    started_s = time.process_time()
    problem = load_displib(path).problem
    outcome = solve(problem, Silent(), lambda: started_s + seconds - time.process_time())
    return problem, outcome.schedule, time.process_time() - started_s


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
    row("Problem", "Best known", "First, s", "Cost", "Gap", "Seconds")
    families = defaultdict(dict)
    for name in (name for name in known if any(part in name for part in options.parts)):
        path = DATA / f"{name}.json.gz"
        first, first_s = first_uncompiled(path)
        problem, best, best_s = best_compiled(path, options.seconds)
        document = checker["load"](path)
        for schedule in (first, best):
            solution = to_builtins(as_solution(problem, schedule))
            assert checker["objective"](document, solution) == schedule.cost, name
        gap = gap_percent(best.cost, known[name])
        families[re.sub(r"_\d+$", "", name)][name] = gap, first_s
        row(name, known[name], f"{first_s:.1f}", best.cost, f"{gap:+.2f}%", f"{best_s:.0f}")
    print()
    row("Family", "Problems", "Mean gap", "Not tuned on", "Worst", "Slowest first, s")
    for family, results in families.items():
        gaps, firsts_s = zip(*results.values(), strict=True)
        unseen = [gap for name, (gap, _) in results.items() if name not in TUNED_ON]
        apart = f"{mean(unseen):+.1f}% on {len(unseen)}" if unseen else ""
        worst = f"{max(gaps):+.1f}%"
        row(family, len(gaps), f"{mean(gaps):+.1f}%", apart, worst, f"{max(firsts_s):.1f}")


if __name__ == "__main__":
    main()
