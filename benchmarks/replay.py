"""Replay's speed and memory on the simulated workloads, each as a whole command. For Linux.

python -m benchmarks.replay [speed] [scale] [state]

`state` is not run unless it is named: its log takes ten minutes to generate.
"""

import compileall
import os
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

from msgspec import msgpack

import railmon
from benchmarks.workloads import nation, region
from railmon.engine.state import unpack

BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1], encoding='utf-8'): json.loads(line)"


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self):
        return f"{self.wall_s:.2f} s, {self.cpu_s:.1f} CPU s, {self.peak_mb:.0f} MB"


def run(*command):
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return Cost(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def replay(scenario):
    return "-m", "railmon", "replay", scenario.log, "--network", scenario.network, "--json"


def side_by_side(commands, rounds):
    """The median cost of each command, run in turn."""
    results = [[run(*command) for command in commands] for _ in range(rounds)]
    return [Cost(*map(median, zip(*runs, strict=True))) for runs in zip(*results, strict=True)]


def speed():
    scenario = region()
    loop, cost = side_by_side([("-c", BARE_LOOP, scenario.log), replay(scenario)], 3)
    rate, ratio = scenario.events / cost.cpu_s, cost.cpu_s / loop.cpu_s
    print(f"json.loads loop: {loop}\nreplay: {cost}; {rate:,.0f} events/s; ratio {ratio:.1f}")
    [usage] = side_by_side([("-m", "railmon", "--help")], 9)
    print(f"railmon --help: {usage.cpu_s:.3f} CPU s")


def scale():
    scenarios = {
        "region": region(events=100_000),
        "10 times the events": region(events=1_000_000),
        "nation": nation(),
    }
    costs = side_by_side([replay(scenario) for scenario in scenarios.values()], 1)
    for name, cost in zip(scenarios, costs, strict=True):
        _, cpu, memory = (own / first for own, first in zip(cost, costs[0], strict=True))
        print(f"{name}: {cost}; CPU x{cpu:.2f}, memory x{memory:.2f}", flush=True)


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
    run("-c", "from railmon.engine.warm_up import warm_up; warm_up()")
    parts = {"speed": speed, "scale": scale, "state": state}
    for part in sys.argv[1:] or ("speed", "scale"):
        parts[part]()
