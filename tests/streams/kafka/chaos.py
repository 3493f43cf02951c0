"""Publishes a log while workers and brokers are killed, paused and started, and a webhook fails.

The tests run a short form. `scripts/kafka-chaos` runs this module, for the full one.
"""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from railmon.engine.warm_up import warm_up
from tests.streams.kafka.deployment import Deployment, Replayed
from tests.streams.kafka.servers import Cluster, Server, Webhook
from tests.streams.kafka.traffic import LIGHT_PLANNING, Traffic, write_log
from tests.support import RAILMON, railmon, wait_for

# Checkpoints come every second or so, so that kills also land in the middle of them.
SETTINGS = ["kafka.checkpoint_s=1", "kafka.connect_s=120", "delivery.retry_max_s=1"]
_SHARE_S = 3  # how long each mishap's share of the log takes to publish
_LOG_LINES_A_SECOND = 3300 / 86400


class Chaos:
    """Each mishap strikes at a random moment while its share of the log is being published."""

    def __init__(self, deployment, brokers, webhook, seed):
        self.deployment, self.brokers, self.webhook = deployment, brokers, webhook
        self.luck = random.Random(seed)
        self.running = []
        self.join()
        self.join()

    def run(self, lines, mishaps, report=lambda text: None):
        size = -(-len(lines) // len(mishaps))
        for index, mishap in enumerate(mishaps):
            # Most strike workers that are at work, and some those that are still recovering.
            if mishap != "kill" or index == 0 or self.luck.random() < 0.75:
                self._wait_until_ready()
            # The webhook is down through two mishaps in every four.
            self.webhook.statuses[:] = [503] * 100_000 if index % 4 in (0, 1) else []
            publisher = self._publish(lines[index * size : (index + 1) * size])
            try:
                time.sleep(self.luck.uniform(1, _SHARE_S))
                report(f"{index + 1}/{len(mishaps)}: {mishap}")
                getattr(self, mishap)()
                assert publisher.process.wait(300) == 0, publisher.log.read_text()
            finally:
                publisher.kill()
        self.webhook.statuses.clear()

    def assert_delivered(self, replayed, timeout_s=120):
        """Every alert, end and piece of advice for an alert reached the webhook.

        Returns how many, and the repeats.
        """
        alerts = {r["id"] for r in replayed.records if r["type"] == "alert" or r.get("alert")}
        with suppress(AssertionError):
            wait_for(lambda: alerts <= set(self.webhook.ids()), "every page", timeout_s, 0.3)
        pages = [page for page in self.webhook.ids() if page in alerts]
        assert set(pages) == alerts
        # Advice that was carried out or replaced has no record of its end.
        known = {record["id"] for record in replayed.records}
        ended = {f"{record['id']}/end" for record in replayed.records if record["type"] == "advice"}
        invented = set(self.webhook.ids()) - known - ended
        assert not invented, f"pages that replay does not have: {invented}"
        return len(alerts), len(pages) - len(alerts)

    def _publish(self, lines):
        folder = self.deployment.folder
        speed = len(lines) / _LOG_LINES_A_SECOND / _SHARE_S
        log = write_log(folder / "share.jsonl", lines)
        command = [*RAILMON, "publish", log, "--speed", speed, *self.deployment.arguments()]
        return Server(command, folder / "publish.log").start()

    def _wait_until_ready(self):
        wait_for(lambda: all(w.ready() for w in self.running), "ready workers", 240, 0.3)

    def _router(self):
        routers = (w for w in self.running if w.samples("railmon_events_read_total"))
        return next(routers, None)

    def kill(self):
        victim = (self.luck.random() < 0.5 and self._router()) or self.luck.choice(self.running)
        victim.kill()
        self.running.remove(victim)
        self.join()

    def pause(self):
        """The routing step's worker sleeps until another has its place, then wakes as a rival."""
        sleeper = wait_for(self._router, "a routing step")
        sleeper.signal(signal.SIGSTOP)
        self.running.remove(sleeper)
        try:
            wait_for(self._router, "another worker to take the routing step", every_s=0.3)
        finally:
            sleeper.signal(signal.SIGCONT)
            self.running.append(sleeper)

    def join(self):
        self.running.append(self.deployment.start_worker("--webhook", self.webhook.url))

    def leave(self):
        if len(self.running) <= 2:
            self.join()
        assert self.running.pop(0).stop() == 0

    def restart_broker(self):
        broker = self.luck.choice(self.brokers)
        broker.stop()
        broker.start()

    def kill_broker(self):
        broker = self.luck.choice(self.brokers)
        broker.kill()
        broker.start()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--days", type=int, default=4, help="of simulated traffic")
    args = parser.parse_args()
    mishaps = ["kill"] * args.kills + ["pause", "join", "leave"] * 2
    mishaps += ["restart_broker", "kill_broker"] * 2
    random.Random(args.seed).shuffle(mishaps)
    folder = Path(tempfile.mkdtemp(prefix="railmon-chaos-"))
    print(f"Logs are in {folder}", flush=True)
    railmon("simulate", "--output", folder, "--days", args.days, "--seed", args.seed, check=True)
    traffic, settings = Traffic(folder), SETTINGS + LIGHT_PLANNING
    warm_up()  # or each worker would be killed before it has compiled the schedule
    replayed = Replayed(traffic.network, traffic.log)
    with (
        closing(Cluster(folder)) as cluster,
        closing(
            Deployment(cluster.start().address, folder, traffic.network, settings)
        ) as deployment,
        Webhook() as webhook,
    ):
        chaos = Chaos(deployment, cluster.brokers, webhook, args.seed)
        chaos.run(traffic.lines, mishaps, lambda text: print(text, flush=True))
        repeats = deployment.assert_equals(replayed, timeout_s=240)
        alerts, paged_twice = chaos.assert_delivered(replayed)
    print(
        f"After {dict(Counter(mishaps))}, on {len(traffic.lines):,} simulated events: the final "
        f"state equals replay's, all {len(replayed.records):,} alert and advice records came, "
        f"and the {repeats} repeats were identical. The webhook refused "
        f"{len(webhook.requests) - len(webhook.taken):,} requests, and got all {alerts:,} alerts, "
        f"ends and pieces of advice for an alert, with {paged_twice} repeats."
    )


if __name__ == "__main__":
    main()
