"""What the Kafka benchmarks share: a broker, and the region with sections that serve as probes.

A probe is a section apart from the rest, which holds one train. Two trains enter it, and the
alert that follows shows that its area has processed everything sent before them.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.workloads import region
from railmon.engine.warm_up import warm_up
from tests.streams.kafka.deployment import Deployment
from tests.streams.kafka.servers import Kafka, Worker

# The cap on alerts would fold the probes' alerts into one.
SETTINGS = ["alerts.max_per_10_min=0"]


class Rig:
    def __init__(self, address: str, folder: Path, events: int, probes: int) -> None:
        self.address, self.folder = address, folder
        scenario = region(events)
        self.lines = scenario.log.read_bytes().splitlines()
        tables = json.loads(scenario.network.read_text())
        self.areas = sorted({station["area"] for station in tables["stations"]})
        for probe in range(probes):
            ends, area = [f"probe{probe}a", f"probe{probe}b"], self.areas[probe % len(self.areas)]
            tables["stations"] += [{"id": end, "area": area} for end in ends]
            tables["links"].append({"from": ends[0], "to": ends[1], "km": 10})
            tables["sections"].append({"id": f"probe{probe}", "stations": ends, "max_trains": 1})
        self.network = folder / "network.json"
        self.network.write_text(json.dumps(tables))

    def deployment(self) -> closing[Deployment]:
        return closing(Deployment(self.address, self.folder, self.network, SETTINGS))


def probe_lines(probe: int, after: bytes) -> list[bytes]:
    """The two reports that overfill a probe, dated like the event that they follow."""
    report = {
        "type": "position",
        "time": json.loads(after)["time"],
        "station": f"probe{probe}a",
        "event": "departure",
        "destination": f"probe{probe}b",
    }
    return [json.dumps(report | {"train": f"probe{probe}/{n}"}).encode() for n in (1, 2)]


def probe_ends(probe: int, after: bytes) -> list[bytes]:
    """The events that empty a probe again. Hundreds left overfull would be the main workload."""
    end = {"type": "end", "time": json.loads(after)["time"]}
    return [json.dumps(end | {"train": f"probe{probe}/{n}"}).encode() for n in (1, 2)]


def probe_of(alert_record: bytes) -> int | None:
    alert = json.loads(alert_record)
    fired = (alert["kind"], alert["state"]) == ("section_saturated", "firing")
    return int(alert["section"][5:]) if fired and alert["section"].startswith("probe") else None


def cpu_s(worker: Worker) -> float:
    """The CPU time that a worker has used. It needs Linux."""
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _machine_ticks() -> list[int]:
    return [int(ticks) for ticks in Path("/proc/stat").read_text().split()[1:9]]


@contextmanager
def noting_stolen_time() -> Iterator[None]:
    """On a virtual machine, time that the host withholds spoils every wall-clock figure."""
    before = _machine_ticks()
    yield
    spent = [now - then for now, then in zip(_machine_ticks(), before, strict=True)]
    print(
        f"The host withheld {spent[-1] / sum(spent):.1%} of the CPU time during this measurement."
    )


@contextmanager
def rigged(events: int, probes: int) -> Iterator[Rig]:
    """On a throwaway broker, or on the one in KAFKA_BROKER."""
    with tempfile.TemporaryDirectory(prefix="railmon-bench-") as folder:
        warm_up()  # so that no worker compiles while it is measured
        kafka = Kafka(Path(folder))
        try:
            address = os.environ.get("KAFKA_BROKER") or kafka.start().address
            yield Rig(address, Path(folder), events, probes)
        finally:
            kafka.kill()
