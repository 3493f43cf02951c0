"""`railmon replay` on the morning that line.py draws."""

import gzip
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from railmon.cli.output.terminal import Terminal
from tests.streams.replay.line import MORNING, at, invoke, records, report, write_log
from tests.support import railmon

BAD = [*MORNING[:2], "{broken", report("08:06", "9", "Cedra"), *MORNING[2:]]


def load(snapshot):
    [section] = [s for s in snapshot["sections"] if s["towards"] == "D"]
    return section["trains"]


def loads(result):
    return [(s["time"][11:16], load(s)) for s in records(result, "snapshot")]


def test_an_overload_fires_and_resolves_and_a_snapshot_ends_the_output(replay):
    *earlier, final = records(replay("--json"))
    overload = [(r["state"], r["time"]) for r in earlier if r["kind"] == "section_saturated"]
    assert overload == [("firing", at("08:10")), ("resolved", at("08:45"))]
    assert (final["type"], final["time"], load(final)) == ("snapshot", at("09:10"), 1)
    assert final["counts"] == {"read": 7, "duplicate": 0, "rejected": 0}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--snapshot-every 30m", [("08:00", 1), ("08:30", 2), ("09:00", 0), ("09:10", 1)]),
        # 2 March 2026 08:00 is 29,540,640 minutes after the epoch: 15 past a multiple of 25.
        ("--snapshot-every 25min", [("08:10", 3), ("08:35", 1), ("09:00", 0), ("09:10", 1)]),
        ("--snapshot-every 10m --until 2026-03-02T08:10Z", [("08:00", 1), ("08:10", 3)]),
        ("--until 2026-03-02T08:09Z", [("08:09", 2)]),
        ("--until 2026-03-02T10:09", [("08:09", 2)]),
        ("--snapshot-every 1h --until 2026-03-02T07:00Z", [("07:00", 0)]),
        (
            "--snapshot-every 1h --until 2026-03-02T10:15Z",
            [("08:00", 1), ("09:00", 0), ("10:00", 1), ("10:15", 1)],
        ),
    ],
)
def test_snapshots_fall_on_multiples_and_on_until(replay, flags, expected):
    assert loads(replay("--json", *flags.split())) == expected


def test_a_log_in_the_order_of_receipt_is_cut_where_the_clock_passes(replay):
    heading = {"type": "tick", "time": "2001-01-01T00:00:00Z", "log_version": 1}
    late = [
        json.dumps({**heading, "as_received": True}),
        *(report(clock, clock, "B") for clock in ("08:00", "08:20", "08:05", "08:06", "08:31")),
    ]
    result = replay("--json", "--snapshot-every", "15m", lines=late)
    assert loads(result) == [("08:00", 1), ("08:15", 1), ("08:30", 4), ("08:31", 5)]


def test_an_empty_log_still_ends_with_a_snapshot(replay):
    [final] = records(replay("--json", "--snapshot-every", "1h", lines=[]))
    assert (final["time"], final["counts"]["read"]) == (None, 0)
    assert "0 read" in replay(lines=[]).stdout


def test_files_gzip_and_standard_input_merge_by_time(replay):
    whole = replay("--json").stdout
    Path("b.gz").write_bytes(gzip.compress("\n".join(MORNING[1::3]).encode()))
    logs = (write_log(Path("a.jsonl"), MORNING[::3]), "b.gz", "-")
    piped = "\n".join(MORNING[2::3])
    merged = railmon("replay", *logs, "--network", "network.json", "--json", input=piped)
    assert merged.stdout == whole


def test_the_timeline_is_in_local_time_and_ends_with_a_summary(replay):
    lines = replay("--snapshot-every", "30m").stdout.splitlines()
    assert lines[0] == "Monday 2 March 2026 (Europe/Helsinki)"
    assert any(line.startswith("10:10  CRITICAL  Section B-D") for line in lines)
    assert any(
        line.startswith("10:45  resolved") and line.endswith("(Alert stood 35 min.)")
        for line in lines
    )
    assert "Summary at 2026-03-02 11:10 EET" in lines
    assert "  Events   7 read, 0 repeated, 0 rejected" in lines
    [status] = [line for line in lines if line.startswith("10:30  status")]
    assert status.endswith("Fullest: B-D towards Dale, 2 of 2.")


def test_control_characters_in_names_are_shown_as_text(replay):
    Path("network.json").write_text(Path("network.json").read_text().replace("Dale", "D\\u001bc"))
    shown = replay().stdout
    assert "D\\x1bc" in shown
    assert "\x1b" not in shown


def test_bad_lines_are_named_counted_and_kept_and_the_run_goes_on(replay):
    result = replay("--json", "--rejects", "new/rejects.jsonl", lines=BAD)
    assert records(result)[-1]["counts"] == {"read": 9, "duplicate": 0, "rejected": 2}
    assert records(result, "alert") == records(replay("--json"), "alert")
    assert result.stderr.startswith("log.jsonl:3: ")
    assert "'Cedra': 1 event, first at log.jsonl:4; nearest: C (Cedar)" in result.stderr
    kept = [json.loads(line) for line in Path("new/rejects.jsonl").read_text().splitlines()]
    assert [line["place"] for line in kept] == ["log.jsonl:3", "log.jsonl:4"]
    assert (kept[0]["text"], json.loads(kept[1]["text"])) == (BAD[2], json.loads(BAD[3]))
    assert "Cedra" in kept[1]["cause"]


def test_many_bad_lines_take_little_of_the_terminal(replay):
    strays = [report("08:01", str(n), "Nowhere") for n in range(300)]
    result = replay(lines=[*MORNING, *["?"] * 300, *strays])
    assert len(result.stderr.splitlines()) < 30
    assert "and 280 more lines" in result.stderr
    assert result.stderr.count("Nowhere") == 1


@pytest.mark.parametrize("bad", BAD[2:4])
def test_strict_stops_at_the_first_rejected_line_and_saves_nothing(replay, bad):
    result = replay("--strict", "--save-state", "state", lines=[*MORNING[:2], bad, *MORNING[2:]])
    assert result.exit_code == 2
    assert result.stderr.startswith("railmon: log.jsonl:3: ")
    assert not Path("state").exists()


def test_lines_after_until_are_neither_counted_nor_held_against_the_run(replay):
    [final] = records(replay("--json", "--strict", "--until", at("08:04"), lines=BAD))
    assert final["counts"] == {"read": 1, "duplicate": 0, "rejected": 0}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--snapshot-every 30", "such as 30m"),
        ("--snapshot-every 0m", "such as 30m"),
        ("--snapshot-every -5m", "such as 30m"),
        ("--until teatime", "--until: 'teatime'"),
        ("--rejects ./log.jsonl", "--rejects would overwrite a log"),
        ("--metrics x --report x", "--report would overwrite the file of --metrics"),
        ("--resume log.jsonl", "log.jsonl is damaged, or was not written by"),
        ("--notify", "needs a receiver"),
        ("missing.jsonl", "missing.jsonl"),
    ],
)
def test_unusable_flags_are_refused_before_anything_is_printed(replay, flags, cause):
    result = replay(*flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert Path("log.jsonl").read_text().splitlines() == MORNING


def test_a_log_with_no_event_in_it_is_unusable(replay):
    assert replay(lines=['{"type": "weather"}'] * 3).exit_code == 2


def test_a_replay_notifies_nobody_unless_asked(replay, receiver):
    environment = {"RAILMON_DELIVERY_WEBHOOK_URL": receiver.url}
    assert "--notify" in replay(env=environment).stderr
    assert not receiver.requests
    replay("--notify", "--webhook", receiver.url, "--set", "delivery.flush_s=90")
    heard = receiver.alerts(alertname="section_saturated")
    assert [alert["status"] for alert in heard] == ["firing", "resolved"]


def test_a_report_and_metrics_change_nothing_in_the_output(replay):
    plain = replay("--json", "--snapshot-every", "7m").stdout
    flags = ("--report", "shift.html", "--metrics", "final.prom")
    assert replay("--json", "--snapshot-every", "7m", *flags).stdout == plain
    assert "over-saturated" in Path("shift.html").read_text()
    assert "railmon_events_read_total 7.0" in Path("final.prom").read_text()


def test_a_plain_replay_imports_no_heavy_library(replay):
    replay()
    command = [sys.executable, "-X", "importtime", "-m", "railmon", "replay", "log.jsonl"]
    done = subprocess.run([*command, "--network", "network.json"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = {"aiohttp", "faust", "kafka", "networkx", "openpyxl", "jinja2", "prometheus_client"}
    assert "numpy" in imported
    assert not imported & {*heavy, "scipy.optimize"}


def test_the_demo_is_the_simulated_day_and_uses_all_four_agents(day):
    demo = invoke("demo", "--json")
    same = invoke("replay", day / "events.jsonl", "--network", day / "network.toml", "--json")
    assert demo.stdout == same.stdout
    kinds = {record.get("kind") for record in records(demo)}
    assert {"section_saturated", "saturation_forecast", "irregular_flow", "set_aside"} <= kinds


def test_progress_shows_on_a_terminal_and_is_erased_before_results(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(time, "monotonic", iter([0, 0.1, 0.3, 0.4]).__next__)
    terminal = Terminal()
    for text in ("too soon", "50%", "too soon again"):
        terminal.progress(text)
    terminal.say("result")
    monkeypatch.undo()
    assert capsys.readouterr() == ("result\n", "\r\x1b[K50%\r\x1b[K")
