"""Reading speed and memory: read_logs beside a bare json.loads loop on the same simulated log.

Run as `python -m benchmarks.reading [--events N]`. Times are CPU seconds, the best of three.
"""

import argparse
import json
import logging
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from railmon.inputs.logs import read_logs
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables, Station

STATIONS = [f"S{number:03}" for number in range(500)]
START = datetime(2026, 3, 2, tzinfo=UTC)


def stamp(seconds: float) -> str:
    return f"{START + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"


def positions(count: int) -> Iterator[dict]:
    for number in range(count):
        yield {
            "type": "position",
            "time": stamp(number),
            "train": str(number // 20_000 * 500 + number % 500),
            "station": STATIONS[number % 499],
            "event": ("arrival", "departure")[number % 2],
        }


def plans(count: int) -> Iterator[dict]:
    for number in range(count):
        stops = [
            {
                "station": name,
                "arrival": stamp(number + 600 * i),
                "departure": stamp(number + 660 * i),
            }
            for i, name in enumerate(STATIONS[number % 400 :][:32])
        ]
        yield {"type": "plan", "time": stamp(number), "train": str(number), "stops": stops}


def cases(count: int) -> dict[str, Callable[[], list[str]]]:
    def lines(events):
        return [json.dumps(event) for event in events]

    def with_bad_lines():
        dice = random.Random(1)
        return [line[:40] if dice.random() < 0.001 else line for line in lines(positions(count))]

    return {
        "positions, in order": lambda: lines(positions(count)),
        "plans of 32 stops, in order": lambda: lines(plans(count // 20)),
        "positions, sorted by train": lambda: lines(
            sorted(positions(count), key=lambda event: event["train"])
        ),
        "positions, 1 line in 1,000 bad": with_bad_lines,
        "positions with an extra field": lambda: lines(
            event | {"source": "TMS"} for event in positions(count)
        ),
        "positions in local time": lambda: lines(
            event | {"time": event["time"].removesuffix("Z")} for event in positions(count)
        ),
    }


def cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=300_000)
    count = parser.parse_args().events
    logging.disable(logging.WARNING)
    stations = [Station(id=name) for name in STATIONS]
    network = Network(NetworkTables(timezone="Europe/Helsinki", stations=stations))
    print("| Log | Lines | json.loads, s | read_logs, s | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.jsonl")

        def bare() -> None:
            with log.open() as file:
                for line in file:
                    try:
                        json.loads(line)
                    except ValueError:
                        continue

        def read() -> int:
            return sum(len(batch.events) for batch in read_logs([log], network, Settings()))

        for name, make in cases(count).items():
            written = log.write_text("\n".join(make()) + "\n") and log.read_bytes().count(b"\n")
            bare_s, read_s = cpu_s(bare), cpu_s(read)
            print(f"| {name} | {written:,} | {bare_s:.2f} | {read_s:.2f} | {read_s / bare_s:.2f} |")


if __name__ == "__main__":
    main()
