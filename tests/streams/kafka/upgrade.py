"""A deployment that an earlier release wrote, stopped mid-log, carries on under this checkout.

`scripts/kafka-upgrade` runs this module. It needs the repository's history.
"""

import argparse
import json
import os
import tempfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

from railmon.engine.warm_up import warm_up
from tests.streams.kafka.deployment import Deployment, Replayed, advisors_flows
from tests.streams.kafka.servers import Kafka, Webhook, unpacked
from tests.streams.kafka.traffic import LIGHT_PLANNING, has_read, write_log
from tests.support import railmon, wait_for

_SETTINGS = ["kafka.forecast_s=0.3", "kafka.forecast_repeat_s=3"]
_UNSAVED_LINES = 250  # that come after the last checkpoint, if the release is killed


def _run_release(release, *arguments):
    return railmon(*arguments, cwd=release, check=True).stdout


def _held(snapshot):
    """Where each train is, each flow's cars, and the firing alerts."""
    return (
        {train["id"]: train["station"] for train in snapshot["trains"]},
        {(flow["origin"], flow["destination"]): flow["total_cars"] for flow in snapshot["flows"]},
        {active["alert"]["id"] for active in snapshot["alerts"]},
    )


def _busiest(release, network, log):
    """How many events come before the half hour at which the release has the most alerts."""
    flags = ["--network", network, "--json", "--snapshot-every", "30m"]
    records = map(json.loads, _run_release(release, "replay", log, *flags).splitlines())
    snapshots = [record for record in records if record["type"] == "snapshot"]
    return max(snapshots, key=lambda s: (len(s["alerts"]), len(s["advice"])))["counts"]["read"]


def _write_with(release, deployment, lines, upto):
    """The release's workers, and their picture after that many lines."""

    def take(start, stop):
        log = write_log(deployment.folder / "part.jsonl", lines[start:stop])
        _run_release(release, "publish", log, *deployment.arguments())
        deployment.wait_for_snapshot(has_read(stop), "the release's workers")
        return deployment.settled_snapshot()

    first = deployment.start_worker(checkout=release)
    take(0, upto - _UNSAVED_LINES)
    assert first.stop() == 0
    workers = [deployment.start_worker(checkout=release) for _ in range(2)]
    return workers, take(upto - _UNSAVED_LINES, upto)


def carry_on(release, address, folder, how, replayed):
    network, log = folder / "network.toml", folder / "events.jsonl"
    _heading, *lines = log.read_bytes().splitlines()
    with closing(Deployment(address, folder, network, _SETTINGS)) as deployment, Webhook() as hook:
        done = _busiest(release, network, log)
        workers, before = _write_with(release, deployment, lines, done)
        assert len(before["alerts"]) >= 2 and before["advice"]
        saved = datetime.fromisoformat(json.loads(lines[done - _UNSAVED_LINES - 1])["time"])
        recent = sum(datetime.fromisoformat(a["alert"]["time"]) > saved for a in before["alerts"])
        for worker in workers:
            getattr(worker, how)()
        deployment.forget_forecasts()
        deployment.settings += LIGHT_PLANNING
        workers = [deployment.start_worker("--webhook", hook.url) for _ in range(2)]
        wait_for(lambda: all(worker.ready() for worker in workers), "the new workers", 240)
        trains, flows, alerts = _held(before)
        now_trains, now_flows, now_alerts = _held(deployment.settled_snapshot())
        assert (now_trains, now_flows) == (trains, flows)
        keys = {active["alert"]["key"] for active in before["alerts"]}
        assert alerts <= now_alerts, f"alerts lost: {alerts - now_alerts}"

        deployment.run("publish", write_log(folder / "part.jsonl", lines[done:]))
        deployment.wait_for_snapshot(has_read(len(lines)), "the rest of the log", 240)
        final, records = deployment.settled_snapshot(), deployment.read("alerts")
        assert _held(final)[:2] == _held(replayed.snapshot)[:2]
        assert advisors_flows(deployment.state()).keys() >= flows.keys()
        last = {record["key"]: record["state"] for record in records}
        firing = {active["alert"]["key"] for active in final["alerts"]}
        unended = {key for key, state in last.items() if state == "firing"}
        assert unended == firing, f"with no end, or no record: {unended ^ firing}"
        old_advice = {active["advice"]["id"] for active in before["advice"]}
        assert not old_advice & {active["advice"]["id"] for active in final["advice"]}
        wait_for(
            lambda: keys - firing <= {a["labels"]["key"] for a in hook.alerts("resolved")},
            "the ends of the release's alerts at the webhook",
        )
    print(
        f"After {'SIGKILL' if how == 'kill' else 'SIGTERM'} at event {done:,} of {len(lines):,}: "
        f"all {len(trains)} trains and {len(flows)} flows were kept, and "
        f"{len(alerts & now_alerts)} of {len(alerts)} firing alerts, of which {recent} had been "
        f"raised in the last {_UNSAVED_LINES} events. "
        "At the end, trains and flows equal replay's, and each "
        f"of {len(last)} alerted conditions has its end or still fires.",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", default="a29ecf8", help="a git revision")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="railmon-upgrade-"))
    print(f"Logs are in {folder}", flush=True)
    release = unpacked(args.release, folder / "release")
    _run_release(release, "simulate", "--output", folder, "--days", 1, "--seed", args.seed)
    warm_up()
    replayed, kafka = Replayed(folder / "network.toml", folder / "events.jsonl"), Kafka(folder)
    try:
        address = os.environ.get("KAFKA_BROKER") or kafka.start().address
        for how in ("stop", "kill"):
            carry_on(release, address, folder, how, replayed)
    finally:
        kafka.kill()


if __name__ == "__main__":
    main()
