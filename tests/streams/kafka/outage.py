"""Two of three brokers die: no worker with an area may look ready, and a rule must page.

`scripts/kafka-outage` runs this module, with real Prometheus and Alertmanager.
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.delivery.parts import alertmanager, prometheus
from tests.streams.kafka.deployment import Deployment
from tests.streams.kafka.servers import Cluster, Webhook
from tests.streams.kafka.traffic import has_read, position, write_line
from tests.support import free_port, wait_for

_PAGE_WITHIN_S = 600


def _watch(workers, hook):
    """Seconds until each worker was first unready, how often one was ready after, and the page."""
    began_s, unready_s, flaps = time.monotonic(), {}, 0
    while not hook.alerts("firing", alertname="RailmonNotReady"):
        assert time.monotonic() - began_s < _PAGE_WITHIN_S, "RailmonNotReady never came"
        for worker in workers:
            if not worker.ready():
                unready_s.setdefault(worker, time.monotonic() - began_s)
            elif worker in unready_s:
                flaps += 1
        time.sleep(1)
    return [unready_s[worker] for worker in workers], flaps, time.monotonic() - began_s


def main():
    folder = Path(tempfile.mkdtemp(prefix="railmon-outage-"))
    print(f"Logs are in {folder}", flush=True)
    with (
        closing(Cluster(folder)) as cluster,
        closing(Deployment(cluster.start().address, folder, write_line(folder))) as deployment,
        Webhook() as hook,
    ):
        workers = [deployment.start_worker() for _ in range(3)]  # the third is a spare
        wait_for(lambda: all(worker.ready() for worker in workers), "the workers", 240)
        assert not any("weak replication" in worker.log.read_text() for worker in workers)
        deployment.send(position("1", "A", 0))
        wait_for(lambda: sum(bool(worker.areas()) for worker in workers) == 2, "the areas")
        working, port = [worker for worker in workers if worker.areas()], free_port()
        with (
            alertmanager(folder / "alertmanager", port, hook),
            prometheus(folder / "prometheus", free_port(), working[0].port, port),
        ):
            for broker in cluster.brokers[1:]:
                broker.kill()
            unready_s, flaps, paged_s = _watch(working, hook)
        for broker in cluster.brokers[1:]:
            broker.start()
        wait_for(lambda: all(worker.ready() for worker in workers), "the recovery", 300)
        deployment.send(position("2", "A", 1))
        deployment.wait_for_snapshot(has_read(2), "the next event")
    print(
        f"Both workers with an area were unready within {max(unready_s):.0f} s, and {flaps} later "
        f"samples showed one as ready. RailmonNotReady reached the webhook after {paged_s:.0f} s. "
        "All recovered with the brokers."
    )
    assert not flaps


if __name__ == "__main__":
    main()
