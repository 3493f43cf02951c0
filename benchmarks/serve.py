"""`railmon serve`: what kills lose, and how fast it takes posts: `python -m benchmarks.serve`."""

import random
import statistics
import time
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workloads import region
from tests.streams.serve.line import Site, post_until_killed, serve_command

KILLS = 20
SINGLE_POSTS = 2_000
BATCHES, BATCH_EVENTS = 100, 1_000


def kills(folder):
    site = serve_command(folder, "--set=serve.checkpoint_events=200")
    numbers, chance, acknowledged, restarts_s = count(), random.Random(1), set(), []
    try:
        site.start()
        for _ in range(KILLS):
            acknowledged.update(post_until_killed(site, numbers, chance.randrange(20, 600)))
            began_s = time.perf_counter()
            site.start()
            restarts_s.append(time.perf_counter() - began_s)
        lost = acknowledged - {train["id"] for train in site.snapshot()["trains"]}
    finally:
        site.kill()
    print(f"{KILLS} kills: {len(lost)} of {len(acknowledged):,} acknowledged events lost")
    print(f"median restart: {statistics.median(restarts_s):.1f} s")


def posts(folder):
    scenario = region()
    site = Site(folder, "serve", "--network", scenario.network, "--state", folder / "region")
    try:
        site.start()
        with open(scenario.log) as log:
            for size, times in ((BATCH_EVENTS, BATCHES), (1, SINGLE_POSTS)):
                bodies = [[next(log).strip() for _ in range(size)] for _ in range(times)]
                began_s = time.perf_counter()
                for lines in bodies:
                    site.post(*lines)
                rate = size * times / (time.perf_counter() - began_s)
                print(f"one client, {times:,} posts of {size:,}: {rate:,.0f} events a second")
    finally:
        site.kill()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        kills(Path(scratch))
        posts(Path(scratch))
