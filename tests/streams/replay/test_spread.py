"""A replay with helper processes gives the bytes of one without, and leaves none behind."""

import json
import os
import re
import signal
import subprocess
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from railmon.engine.state import unpack
from railmon.streams.replay.spread import worth_spreading
from railmon.streams.replay.state import load_state
from tests.streams.replay.line import write_log
from tests.support import railmon, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="helpers run on Linux only")

# The command, with helpers for a log of any length, and a round for each few batches.
SPREAD = [
    sys.executable,
    "-c",
    "from railmon.streams.replay import spread\n"
    "from railmon.inputs.common import sorter\n"
    "spread.worth_spreading, spread._MOST_ROUND_EVENTS = lambda logs: True, 50\n"
    "sorter.BLOCK_BYTES = 4000\n"
    "from railmon.cli.main import main\n"
    "main()",
]


def spread(*args):
    return subprocess.run([*SPREAD, *map(str, args)], capture_output=True, text=True, timeout=300)


def printed(done):
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def held_in(path):
    """As text, in which NaN equals itself."""
    state = load_state(path)
    return repr((unpack(state.monitor), state.bookmarks))


@pytest.fixture(scope="module")
def replay(day, tmp_path_factory):
    """Replays the simulated day, dated at UTC+3, with a silent feed, an action and a bad line."""
    lines = (day / "events.jsonl").read_text().splitlines()
    time = json.loads(lines[1500])["time"]
    shelve = {"alert": "section_saturated/DUN-SOL/SOL", "until": "2026-03-03T12:00:00Z"}
    lines[1501:1501] = [
        json.dumps({"type": "tick", "time": time, "silent_s": 900}),
        json.dumps({"type": "shelve", "time": time, **shelve}),
        "{broken",
    ]

    def in_moscow(found):
        return datetime.fromisoformat(found[0]).astimezone(timezone(timedelta(hours=3))).isoformat()

    lines = [re.sub(r"[-\d]{10}T[:\d]{8}Z", in_moscow, line) for line in lines]
    log = write_log(tmp_path_factory.mktemp("spread") / "log.jsonl", lines)
    return "replay", log, "--network", day / "network.toml", "--json"


@pytest.mark.parametrize("flags", [(), ("--snapshot-every", "1h")], ids=["plain", "snapshots"])
def test_the_output_and_the_state_are_the_same(replay, flags, tmp_path):
    alone = printed(railmon(*replay, *flags, "--save-state", tmp_path / "alone"))
    assert printed(spread(*replay, *flags, "--save-state", tmp_path / "spread")) == alone
    assert held_in(tmp_path / "spread") == held_in(tmp_path / "alone")
    alerts = [record for record in map(json.loads, alone) if record["type"] == "alert"]
    assert {"east", "west"} <= {alert["area"] for alert in alerts}
    assert [a["state"] for a in alerts if a["kind"] == "feed_silent"] == ["firing", "resolved"]


def test_it_stops_resumes_and_learns_as_one_process_does(replay, tmp_path):
    state, every = tmp_path / "state", ("--snapshot-every", "1h")
    first = printed(spread(*replay, *every, "--until", "2026-03-02T15:20Z", "--save-state", state))
    assert json.loads(first[-1])["restrictions"]
    second = printed(spread(*replay, *every, "--resume", state))
    assert first[:-1] + second == printed(railmon(*replay, *every))
    learned = printed(spread(*replay, "--learned", state))
    assert learned == printed(railmon(*replay, "--learned", state)) != printed(railmon(*replay))


@pytest.fixture
def waiting(day):
    """A replay that waits for its standard input, and the ids of its two helpers."""
    command = [*SPREAD, "replay", "-", "--network", day / "network.toml"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        wait_for(lambda: len(children.read_text().split()) == 2, "the helpers")
        yield process, list(map(int, children.read_text().split()))
        process.kill()


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_helpers_end_with_a_replay_that_is_killed(waiting):
    process, helpers = waiting
    assert all(map(running, helpers))
    process.kill()
    wait_for(lambda: not any(map(running, helpers)), "the helpers to end")


def test_a_helper_that_dies_stops_the_replay_with_the_cause(waiting, day):
    process, helpers = waiting
    os.kill(helpers[0], signal.SIGKILL)
    _, stderr = process.communicate((day / "events.jsonl").read_text())
    assert process.returncode == 2
    assert "a helper process ended with status -9" in stderr
    assert not running(helpers[1])


def test_only_long_files_get_helpers(tmp_path, monkeypatch):
    short, long = tmp_path / "short", tmp_path / "long"
    short.write_bytes(b" " * 1_000_000)
    long.write_bytes(b" " * 3_000_000)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    assert worth_spreading([str(long)])
    assert not worth_spreading([str(short)])
    assert not worth_spreading([str(long), "-"])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert not worth_spreading([str(long)])
