"""Replay's speed and memory on the simulated workloads, each as a whole command. For Linux.

python -m benchmarks.replay [speed] [scale] [long] [state]

`long` is not run unless it is named: its log takes ten minutes to generate.
"""

import compileall
import os
import re
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

from msgspec import msgpack

import railmon
from benchmarks.workloads import nation, region
from railmon.engine.state import unpack

BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1], encoding='utf-8'): json.loads(line)"


class Cost(NamedTuple):
    """CPU time and memory include the helper processes'."""

    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self):
        return f"{self.wall_s:.2f} s, {self.cpu_s:.1f} CPU s, {self.peak_mb:.0f} MB"


def memory_mb(pid):
    """Of a process and its children, with the pages that they share counted once."""
    total_kb = 0
    with suppress(OSError):
        for one in (pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()):
            rollup = Path(f"/proc/{one}/smaps_rollup").read_text()
            total_kb += sum(map(int, re.findall(r"^Pss: +(\d+)", rollup, re.MULTILINE)))
    return total_kb / 1024


def run(*command):
    started, peak_mb = time.perf_counter(), 0.0
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    ended = os.pidfd_open(process.pid)
    while not select.select([ended], [], [], 0.25)[0]:
        peak_mb = max(peak_mb, memory_mb(process.pid))
    wall_s = time.perf_counter() - started
    os.close(ended)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, max(peak_mb, usage.ru_maxrss / 1024))


def replay(scenario):
    return "-m", "railmon", "replay", scenario.log, "--network", scenario.network, "--json"


def side_by_side(commands, rounds):
    """The median cost of each command, run in turn."""
    results = [[run(*command) for command in commands] for _ in range(rounds)]
    return [Cost(*map(median, zip(*runs, strict=True))) for runs in zip(*results, strict=True)]


def speed():
    for name, scenario in (("with plans", region()), ("destinations only", region(plans=False))):
        command = replay(scenario)
        loop, *replays = side_by_side(
            [("-c", BARE_LOOP, scenario.log), command, (*command, "--single-process")], 5
        )
        print(f"region, {name}: json.loads loop {loop.wall_s:.2f} s")
        for how, cost in zip(("replay", "replay --single-process"), replays, strict=True):
            rate, ratio = scenario.events / cost.wall_s, cost.wall_s / loop.wall_s
            print(f"  {how}: {cost}; {rate:,.0f} events/s; ratio {ratio:.1f}", flush=True)
    [usage] = side_by_side([("-m", "railmon", "--help")], 9)
    print(f"railmon --help: {usage.wall_s:.3f} s")


def compare(scenarios, rounds):
    costs = side_by_side([replay(scenario) for scenario in scenarios.values()], rounds)
    for name, cost in zip(scenarios, costs, strict=True):
        wall, cpu, memory = (own / first for own, first in zip(cost, costs[0], strict=True))
        print(f"{name}: {cost}; time x{wall:.2f}, CPU x{cpu:.2f}, memory x{memory:.2f}", flush=True)


def scale():
    scenarios = {
        "region": region(),
        "10 times the events": region(events=5_000_000),
        "10 times the network": region(size=10),
        "nation": nation(),
    }
    compare(scenarios, 3)


def long():
    """The larger network again, on logs so long that loading it counts for little."""
    events = 5_000_000
    compare({"long log": region(events), "on 10 times the network": region(events, size=10)}, 1)


def state():
    """The size of the saved state every five days of the long log."""
    scenario = region(events=5_000_000)
    network = railmon.load_network(scenario.network)
    monitor, due_days, start, batch = railmon.Monitor(network), 5, None, []
    for event in railmon.read_events(scenario.log, network=network):
        start = start or event.time
        due = (event.time - start).days >= due_days
        if due or len(batch) == 10_000:
            monitor.process(batch)
            batch.clear()
        if due:
            saved = monitor.save()
            histories = [past for a in unpack(saved).areas.values() for _, past in a.flows.flows]
            flows_mb = len(msgpack.encode(histories)) / 1e6
            rest_mb = len(saved) / 1e6 - flows_mb
            print(f"day {due_days}: state {rest_mb:.2f} MB, and flow history {flows_mb:.2f} MB")
            due_days += 5
        batch.append(event)


if __name__ == "__main__":
    compileall.compile_dir(railmon.__path__[0], quiet=1)  # as an installed package is
    parts = {"speed": speed, "scale": scale, "long": long, "state": state}
    for part in sys.argv[1:] or ("speed", "scale", "state"):
        parts[part]()
