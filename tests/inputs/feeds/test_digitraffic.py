import csv
import random

import pytest

from railmon.inputs.feeds.digitraffic import PollReader
from railmon.model import events as ev
from railmon.model.settings import Settings
from railmon.model.settings.feeds import FeedSettings
from tests.inputs.feeds.samples import (
    NETWORK,
    at,
    digitraffic_train,
    last_snapshot,
    of_type,
    read,
    write_json,
)
from tests.support import railmon

RUN = "1/2026-03-02"


def test_a_first_poll_gives_the_plan_the_actuals_and_the_estimate():
    train = digitraffic_train(actual=[2, 12, 12], estimate=[0, 10, 10, 22, 25, 36])
    assert PollReader().events([train], at(15)) == [
        ev.Plan(
            at(-360),
            RUN,
            [
                ev.Stop("A", None, at(0), commercial=True),
                ev.Stop("B", at(10), at(10)),
                ev.Stop("C", at(20), at(25), commercial=False),
                ev.Stop("D", at(35), None, commercial=True),
            ],
            "freight",
        ),
        ev.Position(at(2), RUN, "A", "departure", category="freight"),
        ev.Position(at(12), RUN, "B", "arrival", category="freight"),
        ev.Position(at(12), RUN, "B", "departure", category="freight"),
        ev.Estimate(
            at(15),
            RUN,
            [ev.Stop("C", at(22), at(25), False), ev.Stop("D", at(36), None, True)],
        ),
    ]


def test_a_later_poll_gives_only_what_is_new_or_revised():
    reader = PollReader()
    first = digitraffic_train(actual=[2, 12], estimate=[None] * 5 + [36])
    reader.events([first], at(13))
    assert reader.events([first], at(14)) == []
    assert reader.events([digitraffic_train(actual=[2, 11, 13])], at(15)) == [
        ev.Position(at(11), RUN, "B", "arrival", category="freight", correction=True),
        ev.Position(at(13), RUN, "B", "departure", category="freight"),
    ]


def test_an_older_version_of_a_train_revises_nothing():
    reader = PollReader()
    reader.events([digitraffic_train(actual=[3], version=8)], at(5))
    assert reader.events([digitraffic_train(actual=[2], version=7)], at(6)) == []


@pytest.mark.parametrize(
    ("fields", "earlier_poll", "minute"),
    [
        ({"timetableAcceptanceDate": at(-40).isoformat()}, None, -40),
        ({}, -30, -30 + 1 / 60),
        ({"actual": [-35]}, -30, -35),
    ],
)
def test_a_plan_is_dated_when_it_could_be_known_and_before_the_train_moves(
    fields, earlier_poll, minute
):
    reader = PollReader()
    if earlier_poll:
        reader.events([digitraffic_train(2)], at(earlier_poll))
    plan = reader.events([digitraffic_train(**fields)], at(-5))[0]
    assert (type(plan), plan.time) == (ev.Plan, at(minute))


def test_cancelled_rows_shorten_the_plan():
    reader = PollReader()
    reader.events([digitraffic_train()], at(-10))
    [plan] = reader.events([digitraffic_train(cancelled_rows=[4, 5])], at(-5))
    assert (plan.time, [stop.station for stop in plan.stops]) == (at(-5), ["A", "B", "C"])


def test_a_run_that_was_cut_short_between_polls_ends():
    reader = PollReader()
    reader.events([digitraffic_train(actual=[0])], at(5))
    train = digitraffic_train(actual=[0, 10, 10, 20], cancelled_rows=[4, 5])
    assert reader.events([train], at(30))[-1] == ev.End(at(30), RUN)


def test_a_run_is_cancelled_once_and_reinstated():
    reader = PollReader()
    reader.events([digitraffic_train()], at(-30))
    cancelled = digitraffic_train(cancelled=True, cancelled_rows=range(6))
    assert reader.events([cancelled], at(-20)) == [ev.Cancel(at(-20), RUN)]
    assert reader.events([cancelled], at(-10)) == []
    assert [(type(e), e.time) for e in reader.events([digitraffic_train(actual=[1])], at(5))] == [
        (ev.Reinstate, at(1)),
        (ev.Position, at(1)),
    ]


def test_an_actual_far_past_the_poll_waits_for_a_poll_that_bears_it_out():
    reader = PollReader()
    train = digitraffic_train(actual=[0.9, 30])
    assert [e.time for e in of_type(reader.events([train], at(0)), ev.Position)] == [at(0.9)]
    assert "later than the poll" in reader.unreadable[0].cause
    assert [e.time for e in reader.events([train], at(31))] == [at(30)]


def test_keywords_may_have_any_case_and_padding():
    train = digitraffic_train(actual=[2])
    expected = PollReader().events([train], at(5))
    train["timeTableRows"][0]["type"] = " departure "
    train["timeTableRows"][1]["stationShortCode"] = " B "
    assert PollReader().events([train], at(5)) == expected


def test_a_bad_train_spoils_no_other():
    reader = PollReader()
    bad = [7, {"trainNumber": 2}, digitraffic_train(3, timeTableRows=[])]
    assert {e.train for e in reader.events([*bad, digitraffic_train()], at(0))} == {RUN}
    assert [record.place for record in reader.unreadable] == ["record 1", "record 2", "record 3"]


def test_only_the_latest_runs_are_remembered():
    reader = PollReader(Settings(feeds=FeedSettings(max_runs=2)))
    for number in (1, 2, 1, 3):
        reader.events([digitraffic_train(number)], at(0))
    assert reader.events([digitraffic_train(1)], at(0)) == []
    assert reader.events([digitraffic_train(2)], at(0)) != []


@pytest.mark.parametrize(
    ("name", "minute"),
    [
        ("trains_2026-03-02T0815Z.json", 15),
        ("20260302T101500+0200.json", 15),
        ("2026-03-02_10-15-00.json", 15),  # Finnish time
        ("2026-03-02_08-15-00.json", 15),
        (f"{at(15).timestamp():.0f}.json", 15),
        ("2026-03-02_00-00-00.json", 12),
        ("2026-03-02.json", 12),
    ],
)
def test_the_poll_is_timed_by_its_name_or_else_by_its_content(tmp_path, name, minute):
    train = digitraffic_train(actual=[2, 12], estimate=[None] * 5 + [36])
    events, _ = read(write_json(tmp_path / name, [train]))
    assert [estimate.time for estimate in of_type(events, ev.Estimate)] == [at(minute)]


def test_a_name_that_the_trains_contradict_is_not_believed(tmp_path):
    trains = [digitraffic_train(number, actual=[2]) for number in range(5)]
    events, unreadable = read(write_json(tmp_path / "2026-03-02T0000Z.json", trains))
    assert (len(of_type(events, ev.Position)), unreadable) == (5, [])


def test_polls_are_taken_in_their_own_order_from_files_or_from_one_file(tmp_path):
    early, late = [digitraffic_train(actual=[2])], [digitraffic_train(actual=[3, 12])]
    events, _ = read(write_json(tmp_path / "a.json", late), write_json(tmp_path / "b.json", early))
    corrections = [(e.time, e.correction) for e in of_type(events, ev.Position)]
    assert corrections == [(at(2), False), (at(3), True), (at(12), False)]
    assert read(write_json(tmp_path / "both.json", early, late))[0] == events


def test_a_flat_table_in_any_order_gives_the_events_of_the_poll(tmp_path):
    trains = [
        digitraffic_train(1, actual=[2, 12, 12, 22, 26, 37]),
        digitraffic_train(2, actual=[5], estimate=[None] * 5 + [44], trainCategory="Commuter"),
    ]
    rows = [
        {key: value for key, value in train.items() if key != "timeTableRows"}
        | {f"timeTableRows.{key}": value for key, value in row.items()}
        for train in trains
        for row in train["timeTableRows"]
    ]
    expected, _ = read(write_json(tmp_path / "poll.json", trains))
    assert {plan.category for plan in of_type(expected, ev.Plan)} == {"freight", "commuter"}
    for seed in range(5):
        with (tmp_path / "flat.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, sorted({key for row in rows for key in row}))
            writer.writeheader()
            writer.writerows(rows)
        assert read(tmp_path / "flat.csv") == (expected, [])
        random.Random(seed).shuffle(rows)


def test_a_snapshot_at_one_poll_knows_nothing_of_the_next(tmp_path):
    network = write_json(tmp_path / "network.json", NETWORK)
    first = write_json(
        tmp_path / "2026-03-02T0815Z.json",
        [digitraffic_train(actual=[2, 12, 12], estimate=[None] * 5 + [40])],
    )
    second = write_json(
        tmp_path / "2026-03-02T0830Z.json",
        [
            digitraffic_train(actual=[2, 12, 12, 23], estimate=[None] * 5 + [90]),
            digitraffic_train(2),
        ],
    )
    options = ("--network", network, "--json", "--until", at(15).isoformat())
    alone = last_snapshot(railmon("replay", first, *options))
    assert last_snapshot(railmon("replay", first, second, *options)) == alone
    [train] = alone["trains"]
    assert (train["station"], [stop["station"] for stop in train["eta"]]) == ("B", ["C", "D"])
