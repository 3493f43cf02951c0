"""Two workers on a feed of 1,000 events a second: time to an alert, takeover, and idle CPU.

python -m benchmarks.kafka_live [--seconds N] [--kills N] [--rate N]

The feed is the simulated region, one event a record. Ten times a second it also overfills a
probe, and the time runs from just before the send until a consumer of the alerts has the alert.
At this rate the whole region is planned about once a second, so the probes meet plans of all sizes.
The log's first hours are left out: they bring all its trains at once.
"""

import argparse
import threading
import time
from contextlib import closing
from statistics import median, quantiles

from benchmarks.kafka_rig import (
    Rig,
    cpu_s,
    noting_stolen_time,
    probe_ends,
    probe_lines,
    probe_of,
    rigged,
)
from tests.streams.kafka.deployment import Deployment, Topic
from tests.streams.kafka.servers import Worker
from tests.support import wait_for

_WARM_UP_S = 5
_IDLE_S = 30


class Feed:
    """Sends the log at a steady rate, and probes on request. Another thread reads the alerts."""

    def __init__(self, rig: Rig, deployment: Deployment, rate: int) -> None:
        self._rig, self._deployment, self._rate = rig, deployment, rate
        self._wanted = 0
        self.sent_s: list[float] = []
        self.fired_s: dict[int, float] = {}
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._send, self._read)]
        for thread in self._threads:
            thread.start()

    def probe(self, count: int, every_s: float) -> range:
        """Send some probes, wait for their alerts, and return their numbers."""
        first = self._wanted
        for _ in range(count):
            self._wanted += 1
            time.sleep(every_s)
        probes = range(first, first + count)
        wait_for(lambda: all(probe in self.fired_s for probe in probes), "the probes' alerts")
        return probes

    def stop(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _send(self) -> None:
        deployment, began_s, ended = self._deployment, time.monotonic(), 0
        with deployment.producer(linger_ms=5) as producer:
            for number, line in enumerate(self._rig.lines):
                if self._stop.wait(max(0, began_s + number / self._rate - time.monotonic())):
                    return
                producer.send(deployment.input_for(line), line)
                if ended in self.fired_s:
                    for end in probe_ends(ended, line):
                        producer.send(deployment.topic("train-events"), end)
                    ended += 1
                while len(self.sent_s) < self._wanted:
                    reports = probe_lines(len(self.sent_s), line)
                    self.sent_s.append(time.monotonic())
                    for report in reports:
                        producer.send(deployment.topic("train-events"), report)

    def _read(self) -> None:
        with closing(Topic(self._deployment.address, self._deployment.topic("alerts"))) as alerts:
            while not self._stop.is_set():
                for record in alerts.poll():
                    if (probe := probe_of(record.value)) is not None:
                        self.fired_s.setdefault(probe, time.monotonic())


def _wait_until_shared(workers: list[Worker]) -> None:
    wait_for(lambda: all(w.ready() and w.areas() for w in workers), "both workers", every_s=0.5)


def _takeover_s(feed: Feed, deployment: Deployment, workers: list[Worker], areas: int) -> float:
    """From the kill of the routing step's worker until every area raises new alerts again."""
    victim = next(w for w in workers if w.samples("railmon_events_read_total"))
    killed_s = time.monotonic()
    victim.kill()
    took_s = max(feed.fired_s[probe] for probe in feed.probe(areas, 0)) - killed_s
    workers[workers.index(victim)] = deployment.start_worker()
    _wait_until_shared(workers)
    time.sleep(_WARM_UP_S)
    return took_s


def _cpu_shares(workers: list[Worker], during) -> str:
    before, began_s = [cpu_s(worker) for worker in workers], time.monotonic()
    during()
    took_s = time.monotonic() - began_s
    used = (cpu_s(worker) - used_s for worker, used_s in zip(workers, before, strict=True))
    return " and ".join(f"{used_s / took_s:.1%}" for used_s in used)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=60, help="of latency probes")
    parser.add_argument("--kills", type=int, default=3)
    parser.add_argument("--rate", type=int, default=1000, help="events a second")
    args = parser.parse_args()
    probes = 10 * args.seconds
    with rigged(500_000, probes + 8 * (args.kills + 1)) as rig, rig.deployment() as deployment:
        workers = [deployment.start_worker(), deployment.start_worker()]
        _wait_until_shared(workers)
        feed = Feed(rig, deployment, args.rate)
        time.sleep(2 * _WARM_UP_S)
        settling = len(feed.probe(len(rig.areas), 0))
        with noting_stolen_time():
            busy = _cpu_shares(workers, lambda: feed.probe(probes, 0.1))
        delays_ms = [
            1000 * (feed.fired_s[p] - feed.sent_s[p]) for p in range(settling, settling + probes)
        ]
        print(
            f"Publish to alert at {args.rate:,} events/s, {probes} probes: "
            f"median {median(delays_ms):.0f} ms, p99 {quantiles(delays_ms, n=100)[98]:.0f} ms, "
            f"worst {max(delays_ms):.0f} ms. The workers used {busy} of a core.",
            flush=True,
        )
        taken = [_takeover_s(feed, deployment, workers, len(rig.areas)) for _ in range(args.kills)]
        print("Takeover after kill -9: " + ", ".join(f"{s:.1f} s" for s in taken), flush=True)
        feed.stop()
        time.sleep(2 * _WARM_UP_S)
        idle = _cpu_shares(workers, lambda: time.sleep(_IDLE_S))
        print(f"Idle, over {_IDLE_S} s: {idle} of a core.")


if __name__ == "__main__":
    main()
