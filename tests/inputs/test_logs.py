import gzip
import json
import os
import random
from itertools import chain

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.inputs.common import sorter
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.events.decode import encode_events
from railmon.inputs.logs import read_logs
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from tests.inputs.samples import DAY, NETWORK, YEAR, Read, at, jsonl, report, tick, write
from tests.support import ROOT, railmon


def test_the_version_1_log_opens_and_has_every_type_of_event():
    samples = ROOT / "tests/formats/v1"
    read = Read(samples / "log.jsonl", network=load_network(samples / "network.toml"))
    assert len(set(map(type, read.events))) == 16  # the types that there were then
    written = (samples / "log.jsonl").read_text().splitlines()
    assert list(map(json.loads, encode_events(read.events).splitlines())) == list(
        map(json.loads, written)
    )


def test_files_of_any_format_merge_by_time_and_ties_keep_their_order(tmp_path):
    first = write(tmp_path / "a", gzip.compress(jsonl([report(0), "", report(5)]).encode()))
    second = write(tmp_path / "b", "train;station;time\n2;A;22.03.2026 02:05\n2;A;22.03.2026 02:01")
    third = write(tmp_path / "c", json.dumps([report(5, "3"), report(2, "3")], indent=1), "utf-16")
    read = Read(first, second, third)
    assert [place.removeprefix(f"{tmp_path}/") for place in read.places] == [
        *("a:1", "b:3", "c:8 (record 2)"),
        *("a:3", "b:2", "c:2 (record 1)"),
    ]
    assert read.batches[-1].progress == 1


@given(logs=st.lists(st.lists(st.integers(0, 60), max_size=150), min_size=1, max_size=3))
def test_the_spilled_sort_agrees_with_a_plain_stable_sort(tmp_path_factory, logs):
    folder = tmp_path_factory.mktemp("sort")
    records = [
        [report(minute, f"{n}.{i}") for i, minute in enumerate(log)] for n, log in enumerate(logs)
    ]
    paths = [write(folder / f"{n}.jsonl", log) for n, log in enumerate(records)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("railmon.inputs.opening.text._BLOCK_BYTES", 700)
        patch.setattr("railmon.inputs.opening.text._HEAD_BYTES", 700)
        patch.setattr(sorter, "BUFFER_BYTES", 1500)
        patch.setattr(sorter, "BLOCK_BYTES", 600)
        patch.setattr(sorter, "_MOST_RUNS_AT_ONCE", 3)
        trains = [event.train for event in Read(*paths).events]
    assert trains == [one["train"] for one in sorted(chain(*records), key=lambda one: one["time"])]


def test_a_bad_line_comes_at_its_place_in_time(tmp_path):
    path = write(tmp_path / "log", jsonl([report(0)]).encode() + b"\xff\xfe\x00\n")
    write(path, path.read_bytes() + jsonl([report(9, station="Лесная")]).encode())
    batches = [batch for batch in Read(path).batches if batch.events]
    assert [([bad.place for bad in b.unreadable], b.events[0].station) for b in batches] == [
        ([], "A"),
        ([f"{path}:2"], "B"),
    ]
    assert batches[0].text(0) == json.dumps(report(0))


def test_an_event_that_needs_no_mending_keeps_its_text(tmp_path):
    odd = report(0, station="Nowhere", source="TMS")
    assert Read(write(tmp_path / "log", [odd])).batches[-1].text(0) == json.dumps(odd)


def test_a_cut_off_gzip_file_gives_what_it_holds_and_says_so(tmp_path):
    packed = gzip.compress(jsonl(report(minute) for minute in range(2000)).encode())
    read = Read(write(tmp_path / "log.gz", packed[: len(packed) // 2]))
    assert len(read.minutes) > 500
    assert read.minutes == list(range(len(read.minutes)))
    assert ["cut off" in bad.cause for bad in read.bad] == [True]


def test_local_times_across_the_autumn_clock_change(tmp_path):
    local = ["02:50", "03:30", "03:10", "03:50", "04:10"]
    read = Read(write(tmp_path / "log", [report(0, time=f"2026-10-25T{t}:00") for t in local]))
    assert [f"{e.time:%H:%M}" for e in read.events] == ["23:50", "00:30", "01:10", "01:50", "02:10"]
    assert read.faults == ["clock_change"] * 3


def test_local_times_with_no_zone_to_go_by_are_warned_of(tmp_path, caplog):
    path = write(tmp_path / "log", [report(0, time="2026-03-22 00:00")] * 2)
    assert Read(path, network=None, timezone="Europe/Helsinki").minutes == [-120, -120]
    assert not caplog.messages
    assert Read(path, network=None).minutes == [0, 0]
    assert ["--timezone" in message for message in caplog.messages] == [True]


def test_a_log_as_received_keeps_its_order_and_is_not_guarded(tmp_path):
    minutes = [10, 5, YEAR, 6, 7, 8]
    log = [tick(0, log_version=1, as_received=True), *map(report, minutes)]
    assert Read(write(tmp_path / "log", log)).minutes == [0, *minutes]


def test_a_newer_log_is_refused(tmp_path):
    with pytest.raises(InputError, match="log:1: log format version 2 needs a newer railmon"):
        Read(write(tmp_path / "log", [tick(0, log_version=2, novelty=1), report(0)]))


class Pipe:
    """A pipe that stays open until it is closed, and the minutes that come out of read_logs."""

    def __init__(self, path, *overrides):
        os.mkfifo(path)
        self.file = open(path, "r+b", buffering=0)  # noqa: SIM115
        self._batches = read_logs([path], NETWORK, load_settings(None, {}, overrides))
        self.bad = []

    def send(self, records):
        self.file.write(jsonl(records).encode())

    def take(self, count):
        times = []
        while len(times) < count:
            batch = next(self._batches)
            times += [event.time for event in batch.events]
            self.bad += batch.unreadable
        return times


def test_a_pipe_that_stays_open_streams(tmp_path):
    pipe = Pipe(tmp_path / "pipe", "inputs.pipe_wait_s=0.05")
    with pipe.file:
        pipe.send([report(0)])
        assert pipe.take(1) == [at(0)]
        pipe.send(map(report, [3, 2, YEAR, 4, 5, 6]))
        assert sorted(pipe.take(5)) == list(map(at, [2, 3, 4, 5, 6]))
        pipe.send(map(report, [DAY, DAY + 1]))
        assert pipe.take(2) == [at(DAY), at(DAY + 1)]
    assert [bad.fault for bad in pipe.bad] == ["dated_ahead"]


def test_a_long_pipe_is_ordered_within_the_lateness(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("railmon.inputs.logs.BUFFER_BYTES", 1)
    dice = random.Random(1)
    minutes = sorted(range(300), key=lambda minute: minute + dice.uniform(0, 59))
    pipe = Pipe(tmp_path / "pipe", "inputs.pipe_wait_s=600")
    with pipe.file:
        pipe.send(map(report, [*minutes, 100, 400]))
        assert pipe.take(301) == list(map(at, [*range(240), 100, *range(240, 300)]))
    assert "pipe:301: later than trains.lateness_min" in caplog.text


@pytest.mark.parametrize("name", ["events.jsonl", "events.csv"])
def test_standard_input_gives_what_the_file_gives(name):
    examples = ROOT / "config" / "examples"
    options = ("--network", examples / "network.toml", "--json")
    piped = railmon("replay", "-", *options, input=(examples / name).read_text())
    assert '"type":"snapshot"' in piped.stdout
    assert piped.stdout == railmon("replay", examples / name, *options).stdout


def test_a_missing_file_is_reported_before_any_is_read(tmp_path):
    paths = [write(tmp_path / "log", [report(0)]), tmp_path / "absent"]
    with pytest.raises(FileNotFoundError):
        next(read_logs(paths, NETWORK, Settings()))


def test_a_link_may_be_written_with_a_dash(tmp_path):
    rows = "type,time,link,capacity\nrestriction,2026-03-22 02:00,A-B,0"
    assert [event.link for event in Read(write(tmp_path / "log", rows)).events] == [("A", "B")]


def test_a_guessed_code_page_is_mentioned_once(tmp_path, caplog):
    rows = "Отчёт о движении поездов\ntrain;station;time\n2;A;22.03.2026 02:05"
    Read(write(tmp_path / "log", rows, "cp1251"))
    assert caplog.text.count("read as cp1251") == 1
