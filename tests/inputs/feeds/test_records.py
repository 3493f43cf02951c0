import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.inputs.events.decode import Unreadable
from railmon.inputs.opening import text
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.parsing.records import JsonRecords
from railmon.model.errors import InputError
from tests.inputs.feeds.samples import digitraffic_train, read
from tests.inputs.feeds.test_dislocation import HEADER, ROWS
from tests.inputs.feeds.test_trust import activation, movement


def records(tmp_path, data, limit=1000):
    (path := tmp_path / "feed").write_bytes(data)
    found = JsonRecords(path, ReadOptions(), limit)
    return [r.cause if isinstance(r, Unreadable) else (r.array, r.data) for r in found]


@pytest.mark.parametrize("block_bytes", [1, 7, 1 << 18])
def test_arrays_run_together_wherever_the_blocks_end(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "_BLOCK_BYTES", block_bytes)
    data = '[{"a":"ä]["},{"a":true}][]\n[ {"a":-1.5e3} ]'.encode()
    assert records(tmp_path, data) == [(1, {"a": "ä]["}), (1, {"a": True}), (3, {"a": -1500})]


def test_a_broken_record_spoils_no_other(tmp_path):
    first, cause, last = records(tmp_path, b'[{"a":1},{"a":{"b":oops},"c":{"d":2}},{"a":3}]')
    assert (first, last) == ((1, {"a": 1}), (1, {"a": 3}))
    assert cause == "not valid JSON: Expecting value"


def test_a_file_that_breaks_off_says_so(tmp_path):
    assert records(tmp_path, b'[{"a":1},')[1] == "the file breaks off inside an array"
    assert "cut off" in records(tmp_path, gzip.compress(b'[{"a":1}]')[:-4])[1]


def test_limits_are_named(tmp_path):
    cause, after = records(tmp_path, b'{"a":"' + b"x" * 2000 + b'"}{"a":1}')
    assert ("feeds.max_record_bytes" in cause, after) == (True, (0, {"a": 1}))
    assert "inputs.max_nesting" in records(tmp_path, b'{"a":' + b"[" * 9999, limit=10**6)[0]
    with pytest.raises(InputError, match=r"inputs\.max_nesting"):
        records(tmp_path, b"[" * 9999)


SAMPLES = {
    "digitraffic": json.dumps([digitraffic_train(actual=[2, 12], estimate=[9] * 6, version=3)]),
    "trust": json.dumps([activation(), movement(1, "01000", next_report_stanox="02000")]),
    "dislocation": "\n".join([HEADER, *ROWS]),
}
SPLINTERS = ["", '"', "{", "]", ",", "\n", "9" * 30, "-", "null", "0001", "9999", "\\ud800", "NaN"]


@pytest.mark.parametrize("format", SAMPLES)
@given(edits=st.lists(st.tuples(st.integers(0, 2000), st.sampled_from(SPLINTERS)), max_size=3))
def test_a_damaged_feed_is_read_or_refused_and_never_crashes(tmp_path_factory, format, edits):
    data = SAMPLES[format]
    for place, splinter in edits:
        place %= len(data)
        data = data[:place] + splinter + data[place + max(1, len(splinter) % 5) :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text(data)
    try:
        events, unreadable = read(path, format=format)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert events or unreadable
