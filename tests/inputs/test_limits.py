import gzip
import sys

import pytest

from benchmarks import limits
from railmon.inputs.documents.settings_file import load_settings
from tests.inputs.samples import Read, jsonl, report, write
from tests.support import require

# The benchmark alone runs the count of trains, which takes a few seconds to reach.
CASES = {name: case for name, case in limits.cases().items() if case.limit != "trains.max_trains"}


@pytest.mark.parametrize("name", CASES)
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path, name):
    require(sys.platform == "linux", "Linux, for its cap on memory")
    run = limits.refusal(CASES[name], tmp_path / "input")
    assert run.status == 2
    assert CASES[name].limit in run.stderr
    assert len(run.stderr) < 2000


def test_a_line_at_the_limit_is_read_and_a_longer_one_spoils_no_other(tmp_path):
    log = [report(0, "1"), report(1, "22"), "x" * 600_000, report(2, "3")]
    settings = load_settings(None, {}, [f"inputs.max_line_bytes={len(jsonl(log[:1])) - 1}"])
    read = Read(write(tmp_path / "log", log), settings=settings)
    assert (read.minutes, [bad.place[-1] for bad in read.bad]) == ([0, 2], ["2", "3"])


def test_a_small_log_may_pack_as_tightly_as_it_likes(tmp_path):
    text = jsonl([report(0)]) * 20_000
    packed = gzip.compress(text.encode())
    assert len(text) > 200 * len(packed)
    assert len(Read(write(tmp_path / "log.gz", packed)).events) == 20_000
