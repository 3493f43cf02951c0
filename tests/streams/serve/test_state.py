"""The state of `serve` through mistakes and damage, and what it owes to its receivers."""

import json
import resource
import shutil
import signal
import sqlite3
from contextlib import closing
from itertools import pairwise

import pytest

from railmon.model.errors import InputError
from railmon.streams.serve.journal import JOURNAL_FILE, Journal
from railmon.streams.serve.recovery import check_railway
from tests.streams.replay.line import MORNING, NETWORK, invoke, report
from tests.streams.serve.bench import Bench
from tests.streams.serve.line import CLEARING, OVERLOAD, arrivals, network
from tests.support import ROOT, free_port, wait_for

KEY = "section_saturated/B-D/D"
WITHOUT_SECTION = {**NETWORK, "sections": [{"id": "A-B", "stations": ["A", "B"]}]}


def line_of(stations):
    links = [{"from": a, "to": b, "km": 15} for a, b in pairwise(stations)]
    return {"stations": [{"id": name} for name in stations], "links": links}


def snapshot_of(folder):
    with closing(Bench(folder)) as restored:
        return restored.start().snapshot()


def test_a_write_is_synced_to_the_disk_before_it_returns(bench):
    """No test can cut the power, so this asks SQLite for the mode that outlasts that: 2 is FULL."""
    bench.start()
    assert bench.journal._db.execute("PRAGMA synchronous").fetchone() >= (2,)


@pytest.mark.parametrize(("stations", "fits"), [("ABXY", True), ("AXYZ", False), ("WX", False)])
def test_a_network_must_keep_half_of_the_stations(bench, stations, fits):
    bench.start().take(arrivals(*OVERLOAD))
    if fits:
        check_railway(bench.journal, network(line_of(stations)), replace=False)
        return
    with pytest.raises(InputError, match=r"another railway.*--replace-network"):
        check_railway(bench.journal, network(line_of(stations)), replace=False)


def test_another_railways_network_is_refused_and_the_state_is_kept_even_if_forced(bench, tmp_path):
    bench.folder.mkdir()
    shutil.copy(ROOT / "tests" / "formats" / "v1" / JOURNAL_FILE, bench.folder)
    (tmp_path / "other.json").write_text(json.dumps(line_of("WXYZ")))
    done = invoke("serve", "--network", tmp_path / "other.json", "--state", bench.folder)
    assert (done.exit_code, "lacks 3 of its 3 stations" in done.stderr) == (2, True)
    before = bench.start().snapshot()
    assert len(before.trains) == 3
    bench.network = network(line_of("WXYZ"))
    check_railway(bench.journal, bench.network, replace=True)
    assert not bench.start().snapshot().trains
    assert snapshot_of(next(bench.folder.glob("before-replace-network-*"))) == before


def test_a_plain_copy_and_a_backup_of_a_running_servers_journal_both_restore(bench, tmp_path):
    live = bench.start()
    for line in OVERLOAD:
        live.take(arrivals(line))
    (tmp_path / "copy").mkdir()
    shutil.copy(bench.folder / JOURNAL_FILE, tmp_path / "copy")
    for _ in range(2):
        done = invoke("backup", "--state", bench.folder, "--output", tmp_path / "backup")
        assert done.exit_code == 0, done.stderr
    assert [path.name for path in (tmp_path / "backup").iterdir()] == [JOURNAL_FILE]
    assert snapshot_of(tmp_path / "copy") == snapshot_of(tmp_path / "backup") == live.snapshot()
    swapped = invoke("backup", "--state", tmp_path / "backup", "--output", bench.folder)
    assert (swapped.exit_code, "would overwrite" in swapped.stderr) == (2, True)


def test_after_a_burst_the_copy_is_whole_within_a_second(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("railmon.streams.serve.journal._MERGES_PER_S", 0)
    live = bench.start()
    live.take(arrivals(*OVERLOAD))
    live.keep_time()
    (tmp_path / "copy").mkdir()
    shutil.copy(bench.folder / JOURNAL_FILE, tmp_path / "copy")
    assert snapshot_of(tmp_path / "copy") == live.snapshot()


def test_a_journal_that_holds_nothing_is_not_taken_silently(bench, caplog):
    Journal(bench.folder).close()
    assert "is empty" in invoke("backup", "--state", bench.folder, "--output", "unused").stderr
    bench.start()
    assert "holds nothing" in caplog.text


DAMAGE = {
    "cut short": "UPDATE checkpoints SET state = substr(state, 1, 50) WHERE seq >= ?",
    "one letter": "UPDATE checkpoints SET state = respelt(state) WHERE seq >= ?",
}


def damage(bench, kind, from_seq):
    bench.close()
    with closing(sqlite3.connect(bench.folder / JOURNAL_FILE)) as database, database:
        database.create_function("respelt", 1, lambda s: s.replace(b"stations", b"stationz", 1))
        database.execute(DAMAGE[kind], [from_seq])


@pytest.mark.parametrize("from_seq", [7, 6, 0])
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_checkpoint_gives_way_to_an_older_one(bench, caplog, kind, from_seq):
    live = bench.start()
    for line in MORNING:
        live.take(arrivals(line))
        live.checkpoint()
    before = live.snapshot()
    assert [checkpoint.seq for checkpoint in bench.journal.checkpoints()] == [0, 6, 7]
    damage(bench, kind, from_seq)
    assert bench.start().snapshot() == before
    assert "a checkpoint is damaged" in caplog.text
    caplog.clear()
    assert (bench.start().snapshot(), caplog.text) == (before, "")


def test_with_no_sound_checkpoint_and_events_missing_it_refuses(bench):
    live = bench.start(serve={"retention_days": 1})
    for line in MORNING:
        bench.wall_s += 86400
        live.take(arrivals(line))
        live.checkpoint()
    damage(bench, "cut short", 0)
    with pytest.raises(InputError, match="restore a backup"):
        bench.start()


def heard(receiver, key=KEY):
    return [alert["status"] for alert in receiver.alerts(key=key)]


def sent_all(live):
    wait_for(lambda: not live.owed.stats.queued, every_s=0.01)
    live.keep_time()


@pytest.mark.parametrize("checkpoint", [False, True])
def test_an_alert_that_came_and_went_while_the_receiver_was_down_outlasts_a_kill(
    bench, receiver, checkpoint
):
    live = bench.start(delivery={"webhook_url": f"http://127.0.0.1:{free_port()}"})
    live.take(arrivals(*MORNING))
    if checkpoint:
        live.checkpoint()
    for _ in range(2):
        live = bench.start(delivery={"webhook_url": receiver.url})
        bench.wall_s += 5
        sent_all(live)
        assert heard(receiver) == ["firing", "resolved"]


@pytest.mark.parametrize("raised_before_checkpoint", [False, True])
def test_with_no_record_of_what_was_sent_an_alert_that_ends_on_recovery_gets_its_end(
    bench, receiver, caplog, raised_before_checkpoint
):
    live = bench.start()
    live.take(arrivals(*OVERLOAD))
    if raised_before_checkpoint:
        live.checkpoint()
    live.take(arrivals(*CLEARING))
    for _ in range(2):
        sent_all(bench.start(delivery={"webhook_url": receiver.url}))
        assert heard(receiver) == ["resolved"]
        assert caplog.text.count("must be closed by hand") == 1


def test_a_kill_pages_nobody_again_and_an_edit_ends_the_alert(bench, receiver, caplog):
    delivery = {"webhook_url": receiver.url, "advice_wait_s": 0.01}
    bench.start(delivery=delivery).take(arrivals(*OVERLOAD))
    for tables, statuses in ((NETWORK, ["firing"]), (WITHOUT_SECTION, ["firing", "resolved"])):
        bench.wall_s += 1
        sent_all(bench.live)
        bench.network = network(tables)
        live = bench.start(delivery=delivery)
        bench.wall_s += 1
        sent_all(live)
        assert heard(receiver) == statuses
    assert "closed by hand" not in caplog.text


def test_a_full_disk_is_logged_and_paged_and_serve_goes_on_once_there_is_room(serve, receiver):
    site = serve("--webhook", receiver.url)
    site.post(OVERLOAD[0])
    pid, unlimited = site.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, unlimited))
    assert site.ask("POST", "/api/events", OVERLOAD[1].encode())[0] == 503
    assert site.ask("GET", "/healthz")[0] == 503
    assert b"\nrailmon_ready 0" in site.ask("GET", "/metrics")[1]
    wait_for(lambda: heard(receiver, "journal_unwritable") == ["firing"])
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_for(lambda: site.ask("GET", "/healthz")[0] == 200)
    site.post(*OVERLOAD[1:])
    assert len(site.snapshot()["trains"]) == 3
    log = site.log.read_text()
    assert (log.count("cannot be written"), log.count("can be written again")) == (1, 1)


def test_the_full_disks_alert_ends_after_a_sound_minute(bench, receiver):
    live = bench.start(delivery={"webhook_url": receiver.url})
    bench.journal._db.execute("PRAGMA query_only = ON")
    for _ in range(2):
        bench.wall_s += 5
        with pytest.raises(OSError, match="readonly"):
            live.checkpoint() if not live.trouble else live.keep_time()
    bench.journal._db.execute("PRAGMA query_only = OFF")
    for wait_s, statuses in ((1, 1), (54, 1), (5, 2)):
        bench.wall_s += wait_s
        live.keep_time()
        sent_all(live)
        assert heard(receiver, "journal_unwritable") == ["firing", "resolved"][:statuses]


def test_a_hung_disk_is_trouble_after_a_minute(bench, monkeypatch):
    live, troubles = bench.start(), []

    def hang():
        for wait_s in (59, 1):
            bench.wall_s += wait_s
            troubles.append(live.trouble)

    with monkeypatch.context() as slow:
        slow.setattr(bench.journal, "merge_log", hang)
        live.keep_time()
    assert (troubles[0], "busy" in troubles[1], live.trouble) == (None, True, None)


def test_sighup_takes_good_files_and_keeps_the_old_ones_over_bad(serve, receiver, tmp_path):
    settings, tables = tmp_path / "settings.toml", tmp_path / "network.json"
    settings.write_text("")
    site = serve("--settings", settings, "--webhook", receiver.url)
    site.post(*OVERLOAD)
    longer = {**WITHOUT_SECTION, **line_of("ABCDE")}

    def hang_up(said):
        before = site.log.read_text().count(said)
        site.process.send_signal(signal.SIGHUP)
        wait_for(lambda: site.log.read_text().count(said) > before, said)

    for network_text, settings_text, said in (
        ("{", "", "network.json"),
        (json.dumps(line_of("WXYZ")), "", "another railway"),
        (json.dumps(longer), "[alerts]\nclear_mim = 1", "clear_mim"),
        (json.dumps(longer), '[serve]\nusers_file = "none.txt"', "none.txt"),
    ):
        tables.write_text(network_text)
        settings.write_text(settings_text)
        hang_up(said)
        assert site.post(report("08:11", "7", "E"))["rejected"] == 1
    assert heard(receiver) == ["firing"]

    settings.write_text("[serve]\nsimulated_feed = true")
    hang_up("reloaded the network")
    assert site.post(report("08:11", "7", "E"), CLEARING[0])["accepted"] == 2
    assert [train["id"] for train in site.snapshot()["trains"]] == ["2", "3", "7"]
    assert site.post('{"type": "tick", "time": "2099-01-01T00:00Z"}')["accepted"] == 1
    wait_for(lambda: heard(receiver) == ["firing", "resolved"])
    assert "no longer in the network" in receiver.alerts(key=KEY)[1]["annotations"]["summary"]
