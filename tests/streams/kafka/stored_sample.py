"""Makes the sample of the internal topics, as a real worker leaves them.

python -m tests.streams.kafka.stored_sample

Run it only for a format version that has not been released.
"""

import json
import tempfile
from base64 import b64encode
from contextlib import closing
from pathlib import Path

from railmon.streams.kafka.parts import FORMAT_VERSION
from tests.streams.kafka.deployment import Deployment
from tests.streams.kafka.servers import Kafka
from tests.streams.kafka.traffic import has_read, position, write_line
from tests.support import ROOT

TOPICS = ["slots", "ledger", "routed", "checkpoints-changelog"]
LINES = [
    *(position(train, "A", 0) for train in "123"),
    b"garbage",
    b'{"type":"car_flow","time":"2026-03-02T08:05:00Z","origin":"A","destination":"C","cars":9}',
    b'{"type":"restriction","time":"2026-03-02T08:06:00Z","link":["B","C"],"speed_kmh":25}',
    position("far ahead", "A", 25_000_000),
]


def sample_path(version):
    return ROOT / "tests" / "formats" / f"v{version}" / "kafka-checkpoint.json"


def _dump(deployment, name):
    return [
        [r.partition, r.offset, r.key and r.key.decode(), r.value and b64encode(r.value).decode()]
        for r in deployment.raw(f"internal-{name}")
    ]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kafka = Kafka(folder)
        try:
            with closing(Deployment(kafka.start().address, folder, write_line(folder))) as live:
                live.create_inputs()
                with live.producer() as producer:
                    producer.send(live.topic("train-events"), b"\n".join(LINES))
                worker = live.start_worker()
                live.wait_for_snapshot(lambda s: has_read(6)(s) and s["alerts"], "the events")
                assert worker.stop() == 0
                sample = {name: _dump(live, name) for name in TOPICS}
        finally:
            kafka.kill()
    sample_path(FORMAT_VERSION).parent.mkdir(parents=True, exist_ok=True)
    sample_path(FORMAT_VERSION).write_text(json.dumps(sample, indent=1) + "\n")


if __name__ == "__main__":
    main()
