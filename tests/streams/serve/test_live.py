"""The monitor behind its journal: restarts, ticks, the clock guard, retention and export."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest
from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

from railmon.delivery.notifier import Notifier
from railmon.engine.monitor import Monitor
from railmon.inputs.events.decode import Unreadable
from railmon.model.errors import InputError
from railmon.model.events import Tick
from railmon.model.network import Network
from railmon.model.times import moment
from railmon.simulation.demo import demo_traffic
from railmon.streams.serve.journal import Journal, JournalError
from railmon.streams.serve.live import Arrivals
from tests.streams.replay.line import MORNING, NETWORK, invoke, records, report
from tests.streams.serve.bench import Bench
from tests.streams.serve.line import CLEARING, OVERLOAD, arrivals, event, network, seconds
from tests.support import ROOT

SAMPLE = ROOT / "tests" / "formats" / "v1" / "journal.sqlite"


def firing(live):
    return [active.alert.kind for active in live.snapshot().alerts]


@pytest.fixture
def sent(monkeypatch):
    """The records that the live monitor hands on for delivery."""
    found = []
    monkeypatch.setattr(Notifier, "submit", lambda _, made: found.extend(msgspec.to_builtins(made)))
    return found


def replayed(bench, *flags, start=None):
    folder = bench.folder.parent
    (folder / "network.json").write_text(json.dumps(NETWORK))
    log = folder / "exported.jsonl"
    done = invoke("export", "--state", bench.folder, "--output", log, *flags)
    assert done.exit_code == 0, done.stderr
    resume = ["--resume", start] if start else []
    output = records(invoke("replay", log, "--network", folder / "network.json", "--json", *resume))
    return [record for record in output if record["type"] != "snapshot"]


@tries(max_examples=15)
@given(st.lists(st.sampled_from(["run on", "checkpoint", "kill"]), min_size=7, max_size=7))
def test_kills_and_checkpoints_anywhere_leave_the_state_of_one_run(tmp_path_factory, steps):
    whole = Monitor(network())
    whole.process(arrivals(*MORNING).events)
    with closing(Bench(tmp_path_factory.mktemp("state"))) as bench:
        live = bench.start()
        for line, step in zip(MORNING, steps, strict=True):
            live.take(arrivals(line))
            if step == "checkpoint":
                live.checkpoint()
            elif step == "kill":
                live = bench.start()
        assert live.snapshot() == whole.snapshot()


def test_counts_of_bad_records_outlast_a_kill(bench):
    bad = Unreadable("body", "which one?", "{}", "ambiguous_station")
    bench.start().take(Arrivals(unreadable=[bad]))
    snapshot = bench.start().snapshot()
    assert snapshot.counts == {"read": 1, "duplicate": 0, "rejected": 1}
    assert snapshot.faults == {"ambiguous_station": 1}


def test_a_live_feed_ticks_once_a_minute_and_its_silence_is_an_alert(bench):
    # wall    08:00      08:09    08:11     08:30
    # feed    train 1    -        silent    train 2
    bench.wall_s = seconds("08:00")
    live = bench.start()
    live.take(arrivals(MORNING[0]))
    bench.wait(9)
    assert (live.snapshot().time, firing(live)) == (moment(seconds("08:09")), [])
    bench.wait(2)
    assert firing(live) == ["feed_silent"]
    bench.wait(19)
    live.take(arrivals(report("08:30", "2", "B")))
    assert firing(live) == []
    assert sum(isinstance(e, Tick) for e in bench.journaled()) == 30
    assert live.snapshot().counts["read"] == 2


def test_a_busy_feed_needs_no_ticks(bench):
    bench.wall_s = seconds("08:00")
    live = bench.start()
    for n in range(20):
        live.take(Arrivals([Tick(moment(bench.wall_s))], [""]))
        bench.wall_s += 30
        live.keep_time()
        assert len(bench.journaled()) == n + 1


def test_the_wall_clock_never_moves_an_old_log(bench):
    live = bench.start()
    bench.wait(15)
    assert live.snapshot().time is None
    live.take(arrivals(*OVERLOAD))
    bench.wait(60)
    assert live.snapshot().time == moment(seconds("08:10"))
    assert "feed_silent" in firing(live)
    assert bench.journaled()[-1:] == [Tick(moment(seconds("08:10")), silent_s=600)]


def test_an_acknowledgement_does_not_pass_for_the_feed(bench):
    live = bench.start()
    live.take(arrivals(*OVERLOAD))
    bench.wait(9)
    live.take(arrivals(event("acknowledge", "08:10", alert=live.snapshot().alerts[0].alert.key)))
    bench.wait(1)
    assert "feed_silent" in firing(live)


def test_after_an_outage_the_backlog_comes_before_the_first_tick(bench):
    bench.wall_s = seconds("08:00")
    bench.start().take(arrivals(MORNING[0]))
    bench.wall_s = seconds("08:40")
    live = bench.start()
    live.keep_time()
    live.take(arrivals(*OVERLOAD[1:]))
    live.keep_time()
    assert live.snapshot().alerts[0].alert.time == moment(seconds("08:10"))


def test_a_report_dated_far_ahead_is_held_through_a_kill_and_then_refuted(bench):
    bench.start().take(arrivals(MORNING[0]))
    receipt = bench.live.take(arrivals(report("23:00", "9", "B")))
    assert (receipt.accepted, receipt.held) == (0, 1)
    receipt = bench.start().take(arrivals(*MORNING[1:4]))
    assert (receipt.accepted, receipt.held) == (3, 0)
    assert "far ahead" in receipt.rejections[0].cause
    assert bench.live.snapshot().time == moment(seconds("08:30"))


def test_a_real_gap_is_confirmed_by_the_next_report(bench):
    live = bench.start()
    live.take(arrivals(MORNING[0], report("23:00", "9", "B")))
    assert bench.start().take(arrivals(report("23:05", "10", "B"))).accepted == 2


def test_what_the_journal_refuses_is_neither_shown_nor_sent(bench, sent):
    live = bench.start()
    live.take(arrivals(*OVERLOAD[:2]))
    before = live.snapshot()
    bench.journal._db.execute("PRAGMA query_only = ON")
    with pytest.raises(JournalError):
        live.take(arrivals(OVERLOAD[2]))
    assert (live.snapshot(), sent) == (before, [])
    assert "cannot be written" in live.trouble
    bench.journal._db.execute("PRAGMA query_only = OFF")
    assert live.take(arrivals(OVERLOAD[2])).accepted == 1
    assert (firing(live), live.trouble) == (["section_saturated"], None)


def test_an_event_that_breaks_the_monitor_is_not_there_at_the_next_start(bench, monkeypatch):
    live = bench.start()
    process = Monitor.process

    def breaking(monitor, events):
        outcome = process(monitor, events)
        return 1 / 0 if any(e.train == "2" for e in events) else outcome

    monkeypatch.setattr(Monitor, "process", breaking)
    live.take(arrivals(MORNING[0]))
    with pytest.raises(ZeroDivisionError):
        live.take(arrivals(MORNING[1]))
    for monitor in (live, bench.start()):
        assert [train.id for train in monitor.snapshot().trains] == ["1"]


def test_the_export_replays_to_the_live_alerts(bench, sent):
    # Train 3's report comes 7 minutes late, after ticks. Then the feed falls silent.
    bench.wall_s = seconds("08:05")
    bench.start().take(arrivals(*OVERLOAD[:2]))
    bench.wait(12)
    bench.live.take(arrivals(OVERLOAD[2], report("08:17", "7", "nowhere")))
    bench.start()
    bench.wait(53)
    bench.live.take(arrivals(*CLEARING))
    bench.wait(25)
    fired = [(r["kind"], r["time"][11:16]) for r in sent if r.get("state") == "firing"]
    assert ("section_saturated", "08:17") in fired
    assert [time for kind, time in fired if kind == "feed_silent"] == ["08:15", "08:27", "09:20"]
    assert replayed(bench) == sent


def test_retention_drops_old_events_and_the_rest_replays_from_the_start_state(bench, sent):
    live = bench.start(serve={"retention_days": 2.5}, alerts={"feed_silent_min": 1e6})
    for line in MORNING[:-1]:
        bench.wall_s += 86400
        live.take(arrivals(line))
        live.checkpoint()
    kept = len(sent)
    live.take(arrivals(MORNING[-1]))
    assert bench.journaled() == arrivals(*CLEARING).events
    assert "--start-state" in invoke("export", "--state", bench.folder).stderr
    start = bench.folder.parent / "start.state"
    later = replayed(bench, "--start-state", start, start=start)
    assert later == sent[kept:] == [r for r in sent if r["time"] > "2026-03-02T08:10:00Z"]
    assert later[0]["state"] == "resolved"


def test_the_journal_stays_within_its_size(bench):
    live = bench.start(serve={"retention_mb": 0.2, "checkpoint_events": 200})
    for batch in range(100):
        ticks = [Tick(moment(seconds("08:00") + batch), silent_s=n) for n in range(200)]
        live.take(Arrivals(ticks, [""] * 200))
        live.keep_time()
    assert 1000 < len(bench.journaled()) < 3400  # of 20,000, at 60 bytes each
    bench.close()
    assert (bench.folder / "journal.sqlite").stat().st_size < 300_000


def test_learning_is_taken_by_a_new_journal_and_kept(bench):
    tables, events = demo_traffic()
    bench.network, events = Network(tables), list(events)[:400]
    teacher, pupil, unlearned = (Monitor(bench.network) for _ in range(3))
    teacher.process(events)
    pupil.learn_from(teacher.save())
    bench.start(learned=teacher.save())
    bench.start().take(Arrivals(events[:200], [""] * 200))
    for monitor in (pupil, unlearned):
        monitor.process(events[:200])
    assert bench.live.snapshot() == pupil.snapshot() != unlearned.snapshot()


def test_export_compresses_and_spares_the_journal(bench):
    bench.start().take(arrivals(*OVERLOAD))
    packed = bench.folder.parent / "log.jsonl.gz"
    invoke("export", "--state", bench.folder, "--output", packed)
    plain = invoke("export", "--state", bench.folder).stdout
    assert gzip.decompress(packed.read_bytes()).decode() == plain
    assert plain.splitlines()[1:] == [line.replace(" ", "") for line in OVERLOAD]
    refused = invoke("export", "--state", bench.folder, "--output", bench.folder / "journal.sqlite")
    assert (refused.exit_code, len(bench.journaled())) == (2, 3)


def test_a_folder_takes_one_server_at_a_time(bench):
    bench.start()
    with pytest.raises(InputError, match="another `railmon serve`"):
        Journal(bench.folder)


def test_export_names_what_is_not_a_journal(tmp_path):
    assert "no journal is here" in invoke("export", "--state", tmp_path).stderr
    (tmp_path / "journal.sqlite").write_text("not a database, " * 100)
    done = invoke("export", "--state", tmp_path)
    assert (done.exit_code, "journal.sqlite: file is not a database" in done.stderr) == (2, True)


def test_a_version_1_journal_opens(bench):
    """The sample has a checkpoint after the overload, and an acknowledgement after that."""
    bench.folder.mkdir()
    shutil.copy(SAMPLE, bench.folder)
    [active] = bench.start().snapshot().alerts
    assert (active.alert.section, active.acknowledged) == ("B-D", moment(seconds("08:10")))
    assert bench.journaled()[:3] == arrivals(*OVERLOAD).events


def test_a_newer_journal_is_refused(tmp_path):
    with closing(sqlite3.connect(shutil.copy(SAMPLE, tmp_path))) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="version 2 needs a newer railmon"):
        Journal(tmp_path)
