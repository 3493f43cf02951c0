"""Replay's speed and memory on the simulated workloads, each as a whole process.

python -m benchmarks.replay [speed] [scale] [state]
"""

import compileall
import os
import subprocess
import sys
import time
from statistics import median

import railmon
from benchmarks.workloads import nation, region

BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1], encoding='utf-8'): json.loads(line)"


def run(*command):
    """Wall seconds and peak memory in MB."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def replay(scenario):
    return "-m", "railmon", "replay", scenario.log, "--network", scenario.network, "--json"


def side_by_side(commands, rounds):
    """The median time and the highest peak of each command, run in turn."""
    results = [[run(*command) for command in commands] for _ in range(rounds)]
    return [
        (median(seconds for seconds, _ in runs), max(mb for _, mb in runs))
        for runs in zip(*results, strict=True)
    ]


def speed():
    for name, scenario in (("with plans", region()), ("destinations only", region(plans=False))):
        (loop_s, _), (replay_s, mb) = side_by_side(
            [("-c", BARE_LOOP, scenario.log), replay(scenario)], 5
        )
        print(
            f"region, {name}: replay {replay_s:.2f} s ({scenario.events / replay_s:,.0f} events/s, "
            f"{mb:.0f} MB); json.loads loop {loop_s:.2f} s; ratio {replay_s / loop_s:.1f}"
        )
    ((help_s, _),) = side_by_side([("-m", "railmon", "--help")], 9)
    print(f"railmon --help: {help_s:.3f} s")


def scale():
    scenarios = {
        "region": region(),
        "10 times the events": region(events=5_000_000),
        "10 times the network": region(size=10),
        "nation": nation(),
    }
    results = side_by_side([replay(scenario) for scenario in scenarios.values()], 2)
    base_s, base_mb = results[0]
    for name, (seconds, mb) in zip(scenarios, results, strict=True):
        print(
            f"{name}: {seconds:.1f} s (x{seconds / base_s:.2f}), {mb:.0f} MB (x{mb / base_mb:.2f})"
        )


def state():
    """The size of the saved state every five days of the long log."""
    scenario = region(events=5_000_000)
    network = railmon.load_network(scenario.network)
    monitor, sizes, start, batch = railmon.Monitor(network), [], None, []
    for event in railmon.read_events(scenario.log, network=network):
        start = start or event.time
        if len(batch) == 10_000 or (event.time - start).days >= 5 * (len(sizes) + 1):
            monitor.process(batch)
            batch.clear()
        if (days := (event.time - start).days) >= 5 * (len(sizes) + 1):
            sizes.append(f"day {days} {len(monitor.save()) / 1e6:.2f} MB")
        batch.append(event)
    print("saved state:", ", ".join(sizes))


if __name__ == "__main__":
    compileall.compile_dir(railmon.__path__[0], quiet=1)  # as an installed package is
    parts = {"speed": speed, "scale": scale, "state": state}
    for part in sys.argv[1:] or parts:
        parts[part]()
