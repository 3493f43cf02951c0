"""A followed file: each line is taken once, whatever happens to the file or to railmon."""

import gzip
import os

import pytest

from railmon.model.errors import InputError
from railmon.streams.serve.follow import Follower
from tests.streams.replay.line import MORNING
from tests.streams.serve.line import arrivals, event, seconds

LINES = [f"{line}\n" for line in MORNING]


class Tail:
    def __init__(self, bench, path):
        self.bench, self.path, self.follower = bench, path, None

    def restart(self, **groups):
        if self.follower:
            self.follower.close()
        live = self.bench.start(**groups)
        self.follower = Follower(self.path, live)

    def write(self, *texts, path=None):
        with (path or self.path).open("a", newline="") as file:
            file.writelines(texts)

    def read(self):
        """Catch up, and give the numbers of all the morning's lines taken so far."""
        while self.follower.step():
            pass
        return list(map(arrivals(*MORNING).events.index, self.bench.journaled()))


@pytest.fixture
def tail(bench, tmp_path):
    tail = Tail(bench, tmp_path / "feed.jsonl")
    tail.restart()
    yield tail
    tail.follower.close()


def test_a_missing_file_is_reported_until_it_comes(tail):
    with pytest.raises(FileNotFoundError):
        tail.read()
    tail.write("\ufeff", LINES[0].replace("\n", "\r\n"))
    assert tail.read() == [0]


def test_each_source_has_its_own_clock_which_no_action_or_late_report_moves(tail):
    live = tail.bench.live
    tail.write(event("tick", "08:10") + "\n", event("tick", "08:05") + "\n")
    while tail.follower.step():
        pass
    live.take(arrivals(event("tick", "08:20")))
    live.take(arrivals(event("tick", "08:15")))
    tail.write(event("acknowledge", "08:20", alert="any") + "\n")
    while tail.follower.step():
        pass
    assert live.source_clocks_s == {
        f"file {tail.path}": seconds("08:10"),
        "posts": seconds("08:20"),
    }


def test_a_partial_line_waits_for_its_end_even_through_a_kill(tail):
    tail.write(LINES[0], LINES[1][:30])
    assert tail.read() == [0]
    tail.restart()
    assert tail.read() == [0]
    tail.write(LINES[1][30:])
    assert tail.read() == [0, 1]


@pytest.mark.parametrize("stopped", [False, True])
def test_a_rotated_file_is_finished_before_the_new_one(tail, stopped):
    tail.write(LINES[0])
    tail.read()
    old = tail.path.rename(tail.path.with_suffix(".1"))
    tail.write(LINES[1], MORNING[2], path=old)
    tail.write(LINES[3])
    if stopped:
        tail.restart()
    assert tail.read() == [0, 1, 2, 3]


def test_the_old_file_is_followed_until_the_writer_leaves_it(tail):
    tail.write(LINES[0])
    tail.read()
    old = tail.path.rename(tail.path.with_suffix(".1"))
    tail.path.touch()
    tail.read()
    tail.write(LINES[1], path=old)
    assert tail.read() == [0, 1]


@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize("refill", [[2], [2, 3], [2, 3, 4]])
def test_a_truncated_file_is_read_from_its_top_however_long_it_has_grown(tail, refill, stopped):
    tail.write(*LINES[:2])
    tail.read()
    tail.path.write_text("".join(LINES[n] for n in refill))
    if stopped:
        tail.restart()
    assert tail.read() == [0, 1, *refill]


def test_a_longer_copy_is_read_on_from_the_cursor(tail):
    tail.write(LINES[0])
    tail.read()
    copy = tail.path.with_suffix(".new")
    tail.write(*LINES[:2], path=copy)
    copy.replace(tail.path)
    assert tail.read() == [0, 1]


def test_bad_and_overlong_lines_are_named_once_and_their_neighbours_are_taken(tail, caplog):
    tail.restart(inputs={"max_line_bytes": 1000})
    tail.write(LINES[0], "\n", "garbage\n", "x" * 900_000, "\n", LINES[1], "{}\n")
    assert tail.read() == [0, 1]
    assert [message.split(": ")[0] for message in caplog.messages] == [
        f"{tail.path}:{line}" for line in (3, 4, 6)
    ]
    assert "max_line_bytes" in caplog.messages[1]
    assert tail.bench.live.snapshot().counts["rejected"] == 3


def test_a_pipe_that_appears_under_the_name_is_a_fault_and_no_endless_wait(tail):
    os.mkfifo(tail.path)
    with pytest.raises(OSError, match="is a pipe now"):
        tail.read()


def test_a_packed_file_is_refused(tail):
    tail.path.write_bytes(gzip.compress(LINES[0].encode()))
    with pytest.raises(InputError, match="unpacked UTF-8"):
        tail.read()
