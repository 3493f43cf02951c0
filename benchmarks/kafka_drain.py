"""How fast a backlog of one-event records is drained: railmon's workers beside two peers.

python -m benchmarks.kafka_drain [--events N] [--runs N] [--partitions N] [--only NAME ...]
                                [--revisions REVISION ...] [--peers FOLDER]

All read the same records from one Apache Kafka, keyed by train. The time runs from when a
consumer begins work to when it has finished the last record, so start-up is left out for all.
The first run installs each peer into an environment of its own, under out/peers or --peers.
"""

import argparse
import asyncio
import gc
import json
import subprocess
import sys
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path
from statistics import median

from aiokafka import AIOKafkaProducer

from benchmarks.kafka_rig import (
    SETTINGS,
    Rig,
    cpu_s,
    noting_stolen_time,
    probe_lines,
    probe_of,
    rigged,
)
from railmon.engine.monitor import Monitor
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.events.decode import decode_clean
from tests.streams.kafka.deployment import Deployment, Topic
from tests.streams.kafka.servers import Worker, unpacked
from tests.support import ROOT, wait_for

_PEERS = {
    "faust": ("faust_agent.py", ["faust-streaming==0.15.3", "aiokafka==0.14.0"]),
    "quix": ("quix_app.py", ["quixstreams==3.28.1"]),
}
_WORKERS = {"one-worker": 1, "two-workers": 2}
_FAUST_RECORDS = 30_000  # its rate is steady, and the whole backlog would take minutes
_AREAS = 8


def _peer_python(name: str, peers: Path) -> str:
    folder = peers.absolute() / name
    python, done = folder / "bin" / "python", folder / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *_PEERS[name][1]], check=True)
        done.touch()
    return str(python)


async def _produce(deployment: Deployment, records: list[tuple[bytes, bytes]]) -> None:
    options = {"linger_ms": 50, "max_batch_size": 2**18}
    async with AIOKafkaProducer(bootstrap_servers=deployment.address, **options) as producer:
        for key, line in records:
            await producer.send(deployment.input_for(line), line, key=key)


def _records(rig: Rig) -> list[tuple[bytes, bytes]]:
    probes = [line for probe in range(_AREAS) for line in probe_lines(probe, rig.lines[-1])]
    return [(json.loads(line).get("train", "-").encode(), line) for line in rig.lines + probes]


def _run_peer(
    name: str, python: str, backlog: Deployment, partitions: int, records: int
) -> tuple[float, float]:
    """Events a second of wall time, and of CPU time."""
    records = min(records, _FAUST_RECORDS) if name == "faust" else records
    script = ROOT / "benchmarks" / "peers" / _PEERS[name][0]
    arguments = [backlog.address, backlog.topic("train-events"), str(partitions), str(records)]
    command = [python, script, *arguments]
    done = subprocess.run(command, cwd=backlog.folder, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    took = json.loads(done.stdout.splitlines()[-1])
    return records / took["wall_s"], records / took["cpu_s"]


def _run_engine(rig: Rig, records: list[tuple[bytes, bytes]]) -> tuple[float, float]:
    """The same events in this process, already decoded: what is left is the cost of Kafka."""
    monitor = Monitor(load_network(rig.network), load_settings(None, {}, SETTINGS))
    events = decode_clean(b"\n".join(line for _, line in records))
    gc.disable()  # a worker holds far fewer events, and seldom collects
    began_s, began_cpu_s = time.monotonic(), time.process_time()
    monitor.process(events)
    took_s, used_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
    gc.enable()
    return len(events) / took_s, len(events) / used_s


def _run_workers(
    count: int, backlog: Deployment, records: int, checkout: Path = ROOT
) -> tuple[float, float]:
    """Events a second of wall time, and of the workers' CPU time."""
    workers = [backlog.start_worker(checkout=checkout) for _ in range(count)]
    wait_for(lambda: any(_began_s(worker) for worker in workers), "work to begin", every_s=0.02)
    used_s = sum(map(cpu_s, workers))
    fired_s: dict[int, float] = {}
    with closing(Topic(backlog.address, backlog.topic("alerts"))) as alerts:
        while len(fired_s) < _AREAS:
            time.sleep(0.25)
            backlog.check_workers()
            for record in alerts.news():
                if (probe := probe_of(record.value)) is not None:
                    fired_s[probe] = record.timestamp / 1000
    used_s = sum(map(cpu_s, workers)) - used_s
    assert all(map(_began_s, workers)), "a worker took no share"
    took_s = max(fired_s.values()) - min(map(_began_s, workers))
    backlog.start_afresh()
    return records / took_s, records / used_s


def _began_s(worker: Worker) -> float:
    """When its first slot was ready for work, or 0."""
    started = (line for line in worker.log.read_text().splitlines() if "starts after" in line)
    return next((datetime.fromisoformat(json.loads(s)["time"]).timestamp() for s in started), 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=500_000)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--partitions", type=int, default=4, help="of train-events")
    names = [*_WORKERS, "engine", *_PEERS]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--revisions", nargs="+", default=[], help="one worker of each of these")
    parser.add_argument("--peers", type=Path, default=ROOT / "out" / "peers")
    args = parser.parse_args()
    pythons = {name: _peer_python(name, args.peers) for name in args.only if name in _PEERS}
    rates: dict[str, list[tuple[float, float]]] = {n: [] for n in (*args.only, *args.revisions)}
    with rigged(args.events, _AREAS) as rig, rig.deployment() as backlog:
        records = _records(rig)
        backlog.create_inputs(args.partitions)
        asyncio.run(_produce(backlog, records))
        of_trains = sum(backlog.input_for(line).endswith("train-events") for _, line in records)
        checkouts = {r: unpacked(r, rig.folder / f"old-{n}") for n, r in enumerate(args.revisions)}
        for name in list(rates) * args.runs:
            if name in _PEERS:
                rate = _run_peer(name, pythons[name], backlog, args.partitions, of_trains)
            elif name == "engine":
                rate = _run_engine(rig, records)
            elif name in checkouts:
                rate = _run_workers(1, backlog, len(records), checkouts[name])
            else:
                rate = _run_workers(_WORKERS[name], backlog, len(records))
            print(f"{name}: {rate[0]:,.0f} events/s, {rate[1]:,.0f} a CPU second", file=sys.stderr)
            rates[name].append(rate)
    _report(rates)


def _report(rates: dict[str, list[tuple[float, float]]]) -> None:
    wall = {name: median(rate for rate, _ in runs) for name, runs in rates.items()}
    print("| Consumer | Events/s | Events per CPU second | One worker's rate over it |")
    print("|---|---|---|---|")
    for name, runs in rates.items():
        ratio = f"{wall['one-worker'] / wall[name]:.2f}" if "one-worker" in wall else ""
        print(f"| {name} | {wall[name]:,.0f} | {median(cpu for _, cpu in runs):,.0f} | {ratio} |")


if __name__ == "__main__":
    with noting_stolen_time():
        main()
