"""The time of one set-aside choice on the national graph, beside a full networkx Dijkstra.

python -m benchmarks.set_aside [--queries 1000]
"""

import argparse
import random
import time
from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np
from msgspec.structs import replace

from benchmarks.networks import generated_graph, network_tables, russian_graph
from railmon.agents.set_aside.search import Query, choose_station
from railmon.model.network import Network
from railmon.model.settings import Settings

# The share of stations that keep their generated tracks, and the train's length.
CASES = {
    "as generated": (1.0, None),
    "1 in 500 has tracks": (0.002, None),
    "none has tracks": (0.0, None),
    "none has tracks long enough": (1.0, 2000),
}


def national_network(share: float, seed: int = 1) -> Network:
    """Tracks and capacities are generated, and one link in 200 has no reserve."""
    tables = network_tables(russian_graph() or generated_graph(8400, seed), 16, seed)
    luck = random.Random(seed)
    tables.stations = [
        replace(s, tracks=s.tracks * (luck.random() < share), track_length_m=1050)
        for s in tables.stations
    ]
    tables.links = [
        replace(link, run_min=link.km * luck.uniform(0.7, 2), demand=link.capacity * full)
        for link in tables.links
        for full in [luck.random() < 0.005]
    ]
    return Network(tables)


def _times_ms(calls: list[Callable[[], object]], clock: Callable[[], float]) -> np.ndarray:
    times = []
    for call in calls:
        start = clock()
        call()
        times.append(1000 * (clock() - start))
    return np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the set-aside search.")
    parser.add_argument("--queries", type=int, default=1000)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    args = parser.parse_args()
    clock = time.thread_time if args.cpu else time.perf_counter
    print("The Russian graph" if russian_graph() else "A generated graph (real data is absent)")
    print("| Stations | Set-up, ms | Median, ms | p99, ms | networkx median, ms |")
    print("|---|---|---|---|---|")
    for name, (share, length_m) in CASES.items():
        network = national_network(share)
        origins = random.Random(1).choices(list(network.stations), k=args.queries)
        choose = partial(choose_station, network, Settings())
        queries = [
            Query(origin=origin, overdue=n % 2 == 1, length_m=length_m)
            for n, origin in enumerate(origins)
        ]
        first, *ours = _times_ms([partial(choose, q) for q in (queries[0], *queries)], clock)
        full = partial(nx.single_source_dijkstra_path_length, network.graph, weight="km")
        theirs = _times_ms([partial(full, origin) for origin in origins[:50]], clock)
        median, p99 = np.percentile(ours, [50, 99])
        print(f"| {name} | {first:.0f} | {median:.2f} | {p99:.2f} | {np.median(theirs):.1f} |")


if __name__ == "__main__":
    main()
