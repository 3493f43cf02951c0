"""A report dated far ahead, against a real gap. Times are in minutes."""

import random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.inputs.ordering.clock_guard import ClockGuard
from railmon.model.errors import InputError
from railmon.model.events import End, Tick
from railmon.model.settings import Settings
from tests.inputs.samples import DAY, HOUR, YEAR, Read, at, report, tick, write


def many_trains(*minutes):
    return [report(minute, str(index)) for index, minute in enumerate(minutes)]


def by_train(*runs):
    return [report(minute, str(train)) for train, run in enumerate(runs) for minute in run]


@pytest.mark.parametrize(
    ("log", "wrong"),
    [
        (many_trains(0, 1, YEAR, 2, 3, 4), [YEAR]),
        (many_trains(0, 1, 5 * HOUR, 2, 3, 4), [5 * HOUR]),
        (many_trains(YEAR, 0, 1), [YEAR]),
        (many_trains(0, 1, 2 * DAY, 2), [2 * DAY]),
        (many_trains(*range(30), YEAR), [YEAR]),
        (many_trains(0, YEAR, 1, 2 * YEAR, 2, 3, 4), [YEAR, 2 * YEAR]),
        (many_trains(0, 6 * HOUR, YEAR, 12 * HOUR, 18 * HOUR, DAY), [YEAR]),
        (many_trains(0, DAY, 1, 2, 3, *range(10, 2 * DAY, 30)), [DAY]),
        (by_train([0, 10, 5 * HOUR, 20]), [5 * HOUR]),
        (by_train([0, 1, 9 * HOUR], [5, 15, 2 * DAY, 25], [10, 20, YEAR], [0, 9]), [2 * DAY, YEAR]),
    ],
)
def test_a_report_far_ahead_of_its_neighbours_is_rejected(tmp_path, log, wrong):
    read = Read(write(tmp_path / "log", log))
    assert len(read.events) == len(log) - len(wrong)
    assert sorted(msgspec.json.decode(bad.text)["time"] for bad in read.bad) == [
        report(minute)["time"] for minute in wrong
    ]
    assert set(read.faults) == {"dated_ahead"}


@pytest.mark.parametrize(
    "log",
    [
        pytest.param(many_trains(0, 1, YEAR, YEAR + 1), id="a real gap"),
        pytest.param(many_trains(0, DAY, DAY - 50, DAY - 40, DAY - 30), id="late after a gap"),
        pytest.param(many_trains(0, 1, YEAR), id="the last event"),
        pytest.param(many_trains(*range(30), 7 * DAY), id="the last event of many"),
        pytest.param(many_trains(*range(0, 30 * DAY, 7 * HOUR)), id="sparse"),
        pytest.param(many_trains(*range(30 * DAY, 0, -7 * HOUR)), id="newest first"),
        pytest.param(many_trains(*range(YEAR, 0, -30 * DAY)), id="monthly, newest first"),
        pytest.param(many_trains(DAY, 0), id="two, newest first"),
        pytest.param([*many_trains(0), tick(YEAR), *many_trains(1, 2, 3)], id="a tick"),
        pytest.param(by_train([0, 8 * HOUR], [10, 20, 30]), id="by train"),
        pytest.param(by_train([0, 10, 3 * DAY], [10, 20], [30, 40]), id="by train, one parked"),
        pytest.param(by_train([0], [DAY], [1, 2, 3, DAY, DAY], [5]), id="by train, one lone"),
    ],
)
def test_nothing_else_is_lost(tmp_path, log):
    read = Read(write(tmp_path / "log", log))
    assert not read.bad
    assert [f"{event.time:%FT%TZ}" for event in read.events] == sorted(one["time"] for one in log)


@pytest.mark.parametrize("seed", range(30))
def test_sparse_logs_lose_nothing_in_any_order(tmp_path, seed):
    dice = random.Random(seed)
    span = dice.choice([DAY, 7 * DAY, 60 * DAY])
    starts = [dice.randrange(span) for _ in range(dice.randint(4, 30))]
    runs = [sorted(dice.sample(range(t, t + DAY), dice.randint(1, 6))) for t in starts]
    log = by_train(*runs)
    for order in (log, dice.sample(log, len(log)), sorted(log, key=lambda one: one["time"])):
        assert not Read(write(tmp_path / "log", order)).bad


def ends(*minutes):
    return [End(at(minute), "1") for minute in minutes]


def test_a_live_feed_is_not_held_up_by_the_report_in_doubt():
    guard = ClockGuard(Settings())
    admitted = guard.admit(ends(0, YEAR, 1, 2), "abcd")
    assert (admitted.events, admitted.tags, guard.holding) == (ends(0, 1, 2), list("acd"), 1)
    admitted = guard.admit(ends(3))
    assert (admitted.events, admitted.rejected_tags) == (ends(3), ["b"])
    assert "dated 2027-03-22 00:00, far ahead" in admitted.rejected[0].cause


def test_a_live_gap_is_confirmed_by_a_follower_a_tick_the_wall_clock_or_the_end():
    guard = ClockGuard(Settings())
    assert guard.admit(ends(0, DAY)).events == ends(0)
    assert guard.admit(ends(DAY - 30)).events == ends(DAY, DAY - 30)
    assert guard.admit([*ends(2 * DAY), *[Tick(at(DAY))] * 5]).events == [Tick(at(DAY))] * 5
    assert guard.admit([Tick(at(2 * DAY))]).events == [*ends(2 * DAY), Tick(at(2 * DAY))]
    assert guard.admit(ends(3 * DAY), now=at(3 * DAY + 1)).events == ends(3 * DAY)
    assert guard.admit(ends(4 * DAY)).events == []
    assert guard.flush().events == ends(4 * DAY)


@given(st.lists(st.sampled_from([0, 1, 100, 200, 400, DAY, DAY + 1, YEAR]), max_size=25), st.data())
def test_batching_and_saving_change_nothing(minutes, data):
    events, tags = ends(*minutes), list(range(len(minutes)))
    whole = ClockGuard(Settings()).admit(events, tags)
    guard, passed, rejected, start = ClockGuard(Settings()), [], [], 0
    while start < len(events):
        stop = data.draw(st.integers(start + 1, len(events)))
        part = guard.admit(events[start:stop], tags[start:stop])
        passed, rejected, start = passed + part.tags, rejected + part.rejected_tags, stop
        guard = ClockGuard(Settings(), guard.save())
    assert (passed, rejected) == (whole.tags, whole.rejected_tags)
    assert len(passed) + len(rejected) + guard.holding == len(events)


def test_a_newer_saved_guard_is_refused():
    with pytest.raises(InputError, match="newer railmon"):
        ClockGuard(Settings(), msgspec.msgpack.encode({"version": 2, "held": 0}))
