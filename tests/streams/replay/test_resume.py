"""The output depends on the events alone: not on the process, on stops, or on what comes later."""

import json
import os
import random
from pathlib import Path

import msgspec
import pytest

from tests.streams.replay.line import MORNING, at, invoke, records, report, write_log
from tests.support import ROOT, railmon

EVERY = ("--json", "--snapshot-every", "30m")
UNTIDY = [
    "a title",
    *MORNING[:3],
    MORNING[2],
    "{broken",
    report("08:30", "9", "Nowhere"),
    *MORNING[3:],
    "{broken too",
]


def lines_of(result):
    assert result.exit_code == 0, result.stderr
    return result.stdout.splitlines()


def joined(*runs):
    """Each run but the last ends with a snapshot that one unbroken run would not have printed."""
    return [line for run in runs[:-1] for line in lines_of(run)[:-1]] + lines_of(runs[-1])


@pytest.mark.parametrize("stop", range(2, len(UNTIDY) + 1))
def test_stopping_at_any_line_and_resuming_gives_one_run(replay, stop):
    whole = lines_of(replay(*EVERY, lines=UNTIDY))
    first = replay(*EVERY, "--save-state", "state", lines=UNTIDY[:stop])
    assert joined(first, replay(*EVERY, "--resume", "state", lines=UNTIDY[stop:])) == whole
    assert joined(first, replay(*EVERY, "--resume", "state", lines=UNTIDY)) == whole


def test_times_given_with_an_offset_are_shown_in_utc_before_and_after_a_resume(replay):
    time, until = "2026-03-02T10:12:00+02:00", "2026-03-02T12:00:00+02:00"
    restriction = {"type": "restriction", "station": "A", "capacity": 0, "until": until}
    acknowledge = {"type": "acknowledge", "alert": "section_saturated/B-D/D"}
    lines = MORNING[:3] + [json.dumps({**e, "time": time}) for e in (restriction, acknowledge)]
    [whole] = records(replay("--json", "--save-state", "state", lines=lines), "snapshot")
    assert whole["restrictions"] == [{**restriction, "time": at("08:12"), "until": at("10:00")}]
    assert at("08:12") in [alert.get("acknowledged") for alert in whole["alerts"]]
    assert records(replay("--json", "--resume", "state", lines=lines), "snapshot") == [whole]


@pytest.mark.parametrize("until", ["07:00", "08:00", "08:10", "08:20", "08:30", "09:00", "09:10"])
def test_stopping_at_a_time_and_resuming_on_the_same_log_gives_one_run(replay, until):
    first = replay(*EVERY, "--until", at(until), "--save-state", "state", lines=UNTIDY)
    second = replay(*EVERY, "--resume", "state", lines=UNTIDY)
    assert joined(first, second) == lines_of(replay(*EVERY, lines=UNTIDY))


@pytest.mark.parametrize("last", [UNTIDY[8:], UNTIDY[5:], UNTIDY])
def test_a_third_run_takes_the_rest_or_the_second_log_grown_or_the_whole(replay, last):
    again = ("--resume", "state", "--save-state", "state")
    runs = [
        replay(*EVERY, "--save-state", "state", lines=UNTIDY[:5]),
        replay(*EVERY, *again, lines=UNTIDY[5:8]),
        replay(*EVERY, *again, lines=last),
    ]
    assert joined(*runs) == lines_of(replay(*EVERY, lines=UNTIDY))


@pytest.mark.parametrize(
    ("lines", "flags", "cause"),
    [
        ([MORNING[0], *MORNING[2:]], (), "differ by log.jsonl:4"),
        (MORNING[:2], (), "end 2 events sooner"),
        (MORNING, ("--until", at("08:29")), "earlier than the saved state"),
        (MORNING, ("--learned", "state"), "leave out --learned"),
    ],
)
def test_a_resume_that_cannot_be_right_is_refused(replay, lines, flags, cause):
    replay("--save-state", "state", lines=MORNING[:4])
    result = replay("--resume", "state", *flags, lines=lines)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_damaged_or_newer_state_is_refused(replay):
    replay("--save-state", "state")
    good = Path("state").read_bytes()
    newer = msgspec.msgpack.encode({"format": "railmon replay state", "version": 2})
    flipped = good[:200] + bytes([good[200] ^ 1]) + good[201:]
    for data, cause in ((good[:-1], "damaged"), (flipped, "damaged"), (newer, "newer railmon")):
        Path("state").write_bytes(data)
        result = replay("--resume", "state")
        assert result.exit_code == 2
        assert cause in result.stderr


def test_a_failed_save_leaves_the_old_state_whole(replay, monkeypatch):
    def no_space(descriptor):
        raise OSError(28, "No space left on device")

    replay("--save-state", "state", lines=MORNING[:2])
    before = {path: path.read_bytes() for path in Path().glob("*state*")}
    monkeypatch.setattr(os, "fsync", no_space)
    result = replay("--resume", "state", "--save-state", "state")
    assert (result.exit_code, result.stderr) == (2, "railmon: state: No space left on device\n")
    assert {path: path.read_bytes() for path in Path().glob("*state*")} == before


def test_a_version_1_state_still_resumes(replay):
    """The sample was saved after the morning's first four events."""
    sample = ROOT / "tests" / "formats" / "v1" / "replay.state"
    *earlier, final = records(replay("--json", "--resume", sample))
    overload = [(r["state"], r["time"]) for r in earlier if r["kind"] == "section_saturated"]
    assert overload == [("resolved", at("08:45"))]
    assert final["counts"] == {"read": 7, "duplicate": 0, "rejected": 0}


def test_learned_running_times_carry_over_and_trains_do_not(replay):
    """Each link is 15 minutes by the network, and twelve trains take 25."""
    slow = [
        report(f"{hour:02}:{minute:02}", str(hour), station, event)
        for hour in range(12)
        for minute, station, event in ((0, "B", "departure"), (25, "C", "pass"), (50, "D", "pass"))
    ]
    replay("--until", at("13:00"), "--save-state", "state", lines=slow)

    def arrival(*flags):
        [final] = records(replay("--json", *flags, lines=MORNING[:1]))
        assert final["counts"]["read"] == len(final["trains"]) == 1
        return final["trains"][0]["eta"][-1]["arrival"]

    assert arrival() == at("08:30")
    assert at("08:40") < arrival("--learned", "state") <= at("08:51")


@pytest.fixture(scope="module")
def simulated(day):
    def run(log, *flags):
        return invoke("replay", log, "--network", day / "network.toml", *EVERY, *flags)

    events = day / "events.jsonl"
    return run, events, lines_of(run(events))


def test_a_simulated_day_is_the_same_under_any_hash_seed(day, simulated):
    _, events, whole = simulated
    for seed in ("1", "2"):
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        done = railmon("replay", events, "--network", day / "network.toml", *EVERY, env=environment)
        assert done.stdout.splitlines() == whole


def test_a_simulated_day_in_forty_random_parts_is_one_run(simulated, tmp_path):
    run, events, whole = simulated
    lines = events.read_text().splitlines()
    stops = sorted(random.Random(1).sample(range(2, len(lines)), 39))
    state, runs = tmp_path / "state", []
    for start, stop in zip([0, *stops], [*stops, None], strict=True):
        part = write_log(tmp_path / "part.jsonl", lines[start:stop])
        runs.append(run(part, "--save-state", state, *(("--resume", state) if start else ())))
    assert joined(*runs) == whole


@pytest.mark.parametrize("clock", ["05:30", "16:00"])
def test_no_snapshot_depends_on_a_later_event(simulated, tmp_path, clock):
    run, events, whole = simulated
    known = [e for e in events.read_text().splitlines() if json.loads(e)["time"] <= at(clock)]
    blind = lines_of(run(write_log(tmp_path / "known.jsonl", known), "--until", at(clock)))
    assert json.loads(blind[-1])["time"] == at(clock)
    assert blind == whole[: len(blind)]


def test_taking_snapshots_changes_no_other_record(day, simulated):
    _, events, whole = simulated
    plain = lines_of(invoke("replay", events, "--network", day / "network.toml", "--json"))
    assert plain == [line for line in whole[:-1] if '"type":"snapshot"' not in line] + whole[-1:]
