"""Silence alerts on the Canadian log, and rejected points on the European one.

    python -m benchmarks.tracking [--share 0.7]

It needs ../shared/data. `--share` uses only that first part of the Canadian days.
"""

import argparse
import random
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import islice
from statistics import quantiles

from railmon.engine.monitor import Monitor
from railmon.inputs.documents.references import References
from railmon.inputs.drafting.draft import Known, draft_network
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model import events as ev
from railmon.model.alerts import Alert
from railmon.model.network import Network
from railmon.model.settings import Settings
from tests.support import ROOT

DATA = ROOT.parent / "shared" / "data"
TUNING_SHARE = 0.7
CUT_RUNS = 100


def read(name):
    batches = read_logs([DATA / name], None, Settings(), ReadOptions())
    return [event for batch in batches for event in batch.events]


def moment_at(events, share):
    return events[0].time + share * (events[-1].time - events[0].time)


def fired(monitor, events):
    records = monitor.process(events).records
    return [r for r in records if isinstance(r, Alert) and r.state == "firing"]


def cut_runs(events, start):
    """Delete all that follows a random report of some runs that have two or more stops to go."""
    reports, luck = defaultdict(list), random.Random(1)
    for event in events:
        if isinstance(event, ev.Position):
            reports[event.train].append(event.time)
    end = events[-1].time - timedelta(days=2)
    long_enough = [t for t, times in reports.items() if len(times) > 3 and start < times[0] < end]
    last = {t: luck.choice(reports[t][:-2]) for t in luck.sample(long_enough, CUT_RUNS)}
    return [e for e in events if e.time <= last.get(e.train, e.time)], last


def canada(share):
    events = read("canada/via_2025-09_120d.jsonl.gz")
    end, held_out = moment_at(events, share), moment_at(events, TUNING_SHARE)
    split = held_out if end > held_out else moment_at(events, 0.5)
    events = [event for event in events if event.time <= end]
    network = Network(draft_network(events, Known(), Settings()).tables)
    monitor = Monitor(network)
    early = fired(monitor, [event for event in events if event.time <= split])
    rest, state = [event for event in events if event.time > split], monitor.save()
    late = fired(monitor, rest)
    after_split = Counter(alert.kind for alert in late)
    for kind, count in Counter(alert.kind for alert in early + late).items():
        print(f"Canada: {count} {kind} alerts, {after_split[kind]} of them after {split:%F}")
    kept, last = cut_runs(rest, split)
    alerts = fired(Monitor(network, state=state), kept)
    for kinds in (("train_silent",), ("train_silent", "train_stalled")):
        hours = []
        for train, heard in last.items():
            named = (a for a in alerts if a.kind in kinds and names(a, train) and a.time > heard)
            hours += [(alert.time - heard) / timedelta(hours=1) for alert in islice(named, 1)]
        deciles = quantiles(hours, n=10)
        print(
            f"  {len(hours)} of {len(last)} runs whose later reports were deleted are named by "
            f"{' or '.join(kinds)}: half within {deciles[4]:.1f} h, 90% within {deciles[8]:.1f} h"
        )


def names(alert, train):
    return alert.train == train or f" {train} (" in alert.summary


def europe():
    events, references = read("europe/cfl_gps.jsonl.gz"), References(ReadOptions())
    references.read_stations(DATA / "europe/cfl_stations.csv")
    for share in (1.0, TUNING_SHARE):
        seen = events[: round(share * len(events))]
        tables = draft_network(seen, Known(stations=references.stations), Settings()).tables
        rejected = Monitor(Network(tables)).process(events).rejected
        first = len(seen) % len(events)  # with points held out, only those are scored
        count, total = sum(one.index >= first for one in rejected), len(events) - first
        print(
            f"Europe, drafted from {share:.0%} of the points: "
            f"{count} of {total:,} rejected ({count / total:.2%})"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0)
    canada(parser.parse_args().share)
    europe()
