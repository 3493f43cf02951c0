"""An earlier release's journal, stopped mid-log, under this code: `python -m benchmarks.upgrade`.

It takes the release from the checkout's history, and fails if anything is lost. It goes on to the
end of a simulated day, or for as many hours as its argument gives.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.delivery.parts import Receiver
from tests.streams.serve.line import Site
from tests.support import RAILMON, ROOT, wait_for

RELEASE = "a29ecf8"
POST_LINES = 200
AFTER_CHECKPOINT = 15  # events at a kill: about the five minutes between checkpoints
# A plan's verdict, and plans are made afresh. If such an alert goes, its end must be sent.
REPLANNED = "no_set_aside_station"


def unpack_release(folder):
    """The environment in which `python -m railmon` is the release."""
    command = ["git", "-C", ROOT, "archive", RELEASE, "railmon"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder / "release", filter="data")
    return {"PYTHONPATH": str(folder / "release"), "PYTHONSAFEPATH": "1"}


def run(*arguments, env=None):
    command = [*RAILMON, *map(str, arguments)]
    return subprocess.check_output(command, env=os.environ | (env or {}), stderr=subprocess.DEVNULL)


def post(site, lines):
    for start in range(0, len(lines), POST_LINES):
        site.post(*lines[start : start + POST_LINES])


def facts(snapshot):
    return {
        "trains": {(train["id"], train["station"]) for train in snapshot["trains"]},
        "flows": {(f["origin"], f["destination"], f["total_cars"]) for f in snapshot["flows"]},
        "alerts": {
            (a["alert"]["key"], bool(a["acknowledged"]))
            for a in snapshot["alerts"]
            if a["alert"]["kind"] != REPLANNED
        },
    }


def alert_keys(snapshot):
    return {active["alert"]["key"] for active in snapshot["alerts"]}


def lines_up_to(time, lines):
    return sum(json.loads(line)["time"] <= time for line in lines)


def compare(when, wanted, found, names):
    lost = {name: wanted[name] - found[name] for name in names}
    counts = (f"{len(wanted[n]) - len(lost[n])} of {len(wanted[n])} {n}" for n in names)
    print(f"  {when}: {', '.join(counts)}", *(f"lost {x}" for x in lost.values() if x))
    return not any(lost.values())


def carries_on(folder, release, lines, unbroken, killed):
    """`unbroken` has the release's own snapshots: at the stop, an hour later and at the end."""
    cut, later, end = (lines_up_to(snapshot["time"], lines) for snapshot in unbroken)
    lasting = alert_keys(unbroken[0]) & alert_keys(unbroken[1])
    lasting = {key for key in lasting if not key.startswith(REPLANNED)}
    print("killed" if killed else "stopped", f"after {cut:,} of {end:,} events")
    with Receiver() as receiver:
        flags = ["--network", folder / "network.toml", "--state", folder / f"state-{killed}"]
        flags += ["--webhook", receiver.url]
        old, new = Site(folder, "serve", *flags, env=release), Site(folder, "serve", *flags)
        try:
            post(old.start(), lines[: cut - AFTER_CHECKPOINT])
            old.process.terminate()
            old.process.wait()
            post(old.start(), lines[cut - AFTER_CHECKPOINT : cut])
            before = old.snapshot()
            assert "stations" not in before, "this is not the release"
            seen = {"type": "acknowledge", "alert": before["alerts"][0]["alert"]["key"]}
            old.post(json.dumps({**seen, "time": before["time"]}))
            handed = facts(old.snapshot())
            (old.process.kill if killed else old.process.terminate)()
            old.process.wait()
            whole = compare("on starting", handed, facts(new.start().snapshot()), handed)
            post(new, lines[cut:later])
            wanted, found = {"alerts": lasting}, {"alerts": alert_keys(new.snapshot())}
            whole &= compare("an hour later", wanted, found, wanted)
            post(new, lines[later:end])
            final = new.snapshot()
            whole &= compare("at the end", facts(unbroken[2]), facts(final), ("trains", "flows"))
            over = alert_keys(before) - alert_keys(final)
            wait_for(lambda: b"\nrailmon_notifications_queued 0" in new.ask("GET", "/metrics")[1])
            ended = {key for key in over if receiver.alerts(key=key)[-1]["status"] == "resolved"}
            return whole & compare("at the webhook", {"ends": over}, {"ends": ended}, ["ends"])
        finally:
            old.kill()
            new.kill()


def main(folder, hours=24):
    release = unpack_release(folder)
    run("simulate", "--output", folder, env=release)
    lines = (folder / "events.jsonl").read_text().splitlines()
    replay = ["replay", folder / "events.jsonl", "--network", folder / "network.toml", "--json"]
    hourly = map(json.loads, run(*replay, "--snapshot-every", "1h", env=release).splitlines())
    snapshots = [record for record in hourly if record["type"] == "snapshot"]
    busiest = max(range(3, len(snapshots) - 3), key=lambda hour: len(snapshots[hour]["alerts"]))
    onward = snapshots[busiest : busiest + hours + 1]
    unbroken = [onward[0], onward[1], onward[-1]]
    results = [carries_on(folder, release, lines, unbroken, killed) for killed in (False, True)]
    return all(results)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), *map(int, sys.argv[1:])) else 1)
