from datetime import UTC, datetime

import pytest

from railmon.model import events as ev
from tests.inputs.feeds.samples import at, last_snapshot, of_type, read, write_json
from tests.support import railmon

TRAIN = "116X42CJ02"
NETWORK = {
    "stations": [{"id": code} for code in ("01000", "2000", "03000")],
    "links": [{"from": "01000", "to": "2000", "km": 9}, {"from": "2000", "to": "03000", "km": 9}],
    "sections": [{"id": "line", "stations": ["01000", "2000", "03000"]}],
}


def stamp(time):
    return f"{time.timestamp() * 1000:.0f}"


def message(kind, sent, **body):
    header = {"msg_type": kind, "msg_queue_timestamp": stamp(sent)}
    return {"header": header, "body": {"train_id": TRAIN} | body}


def activation(minute=-60):
    origin = {"sched_origin_stanox": "01000", "tp_origin_stanox": ""}
    return message("0001", at(minute), origin_dep_timestamp=stamp(at(0)), **origin)


def movement(minute, stanox, kind="DEPARTURE", **body):
    fields = {"loc_stanox": stanox, "event_type": kind, "actual_timestamp": stamp(at(minute))}
    return message("0003", at(minute + 1), **fields | body)


@pytest.fixture
def events_of(tmp_path):
    def events(*messages):
        found, unreadable = read(write_json(tmp_path / "trust.json", [], *([m] for m in messages)))
        assert unreadable == []
        return found

    return events


def test_a_run_from_activation_to_termination(events_of):
    assert events_of(
        activation(),
        movement(1, "01000", next_report_stanox="02000", next_report_run_time="9"),
        movement(11, "02000", "ARRIVAL", train_terminated="true"),
    ) == [
        ev.Plan(at(-60), TRAIN, [ev.Stop("01000", departure=at(0))], "freight"),
        ev.Position(at(1), TRAIN, "01000", "departure", category="freight"),
        ev.Estimate(at(1), TRAIN, [ev.Stop("02000", at(10))]),
        ev.Position(at(11), TRAIN, "02000", "arrival", category="freight"),
        ev.End(at(11), TRAIN),
    ]


@pytest.mark.parametrize(
    ("written", "sent", "meant"),
    [
        ("2026-01-15T12:00", "2026-01-15T12:01", "2026-01-15T12:00"),
        ("2026-07-15T13:00", "2026-07-15T12:01", "2026-07-15T12:00"),
        ("2026-03-29T02:10", "2026-03-29T01:11", "2026-03-29T01:10"),
        ("2026-10-25T01:30", "2026-10-25T00:31", "2026-10-25T00:30"),
        ("2026-10-25T01:30", "2026-10-25T01:31", "2026-10-25T01:30"),
    ],
)
def test_the_clock_is_an_hour_ahead_in_summer(events_of, written, sent, meant):
    written, sent, meant = (
        datetime.fromisoformat(text).replace(tzinfo=UTC) for text in (written, sent, meant)
    )
    body = {"loc_stanox": "01000", "event_type": "ARRIVAL", "actual_timestamp": stamp(written)}
    assert [event.time for event in events_of(message("0003", sent, **body))] == [meant]


def test_a_correction_is_marked(events_of):
    events = events_of(movement(1, "01000"), movement(3, "01000", correction_ind="true"))
    assert [event.correction for event in events] == [False, True]


def test_cancellation_and_reinstatement(events_of):
    assert events_of(
        message("0002", at(0), canx_type="AT ORIGIN", loc_stanox="01000"),
        message("0005", at(5)),
        message("0002", at(9), canx_type="EN ROUTE", loc_stanox="02000"),
    ) == [ev.Cancel(at(0), TRAIN), ev.Reinstate(at(5), TRAIN), ev.Cancel(at(9), TRAIN, "02000")]


def test_a_change_of_identity_keeps_the_run_and_changes_its_category(events_of):
    events = events_of(
        movement(1, "01000"),
        message("0007", at(5), revised_train_id="110X42CJ02"),
        movement(10, "02000", current_train_id="110X42CJ02"),
        movement(20, "03000", train_id="110X42CJ02"),
    )
    assert {event.train for event in events} == {TRAIN}
    assert [event.category for event in events] == ["freight", "locomotive", "locomotive"]


def test_changes_of_origin_and_of_location(events_of):
    def change(kind, minute, old, new):
        places = {"original_loc_stanox": old, "loc_stanox": new}
        return message(kind, at(minute), dep_timestamp=stamp(at(9)), **places)

    events = events_of(
        activation(),
        change("0006", -30, "", "02000"),
        change("0008", -20, "02000", "02001"),
        change("0008", -10, "09000", "09001"),
        movement(9, "02001", next_report_stanox="03000", next_report_run_time="5"),
        change("0008", 11, "03000", "03001"),
    )
    assert [p.stops[0].station for p in of_type(events, ev.Plan)] == ["01000", "02000", "02001"]
    assert events[-1] == ev.Estimate(at(11), TRAIN, [ev.Stop("03001", at(14))])


@pytest.mark.parametrize(
    ("train", "category"),
    [("114L10CJ02", "freight"), ("112A10MJ02", "passenger"), ("115A10MJ02", "empty-stock")],
)
def test_the_category_comes_from_the_class(events_of, train, category):
    assert events_of(movement(0, "01000", train_id=train))[0].category == category


def test_each_bad_message_is_named_with_its_cause(tmp_path):
    bad = [
        message("0004", at(0)),
        movement(0, ""),
        movement(0, "01000", actual_timestamp="soon"),
        movement(0, "01000", "HOVER"),
        {"header": {}},
    ]
    events, unreadable = read(write_json(tmp_path / "t.json", [*bad, movement(0, "01000")]))
    assert len(events) == 1
    assert [record.cause for record in unreadable] == [
        "a message of type '0004' is about no known train",
        "the message has no loc_stanox",
        "actual_timestamp 'soon' is not a time in milliseconds",
        "event_type 'HOVER' is neither ARRIVAL nor DEPARTURE",
        "a TRUST message needs a header and a body",
    ]
    assert unreadable[1].place.endswith("t.json:1 (record 2)")


def test_an_activated_train_runs_on_and_counts_on_its_section(tmp_path):
    log = write_json(
        tmp_path / "trust.json",
        [activation()],
        [movement(1, "01000"), movement(11, "02000", next_report_stanox="03000")],
    )
    network = write_json(tmp_path / "network.json", NETWORK)
    snapshot = last_snapshot(railmon("replay", log, "--network", network, "--json"))
    assert [(train["id"], train["station"]) for train in snapshot["trains"]] == [(TRAIN, "2000")]
    assert {s["towards"]: s["trains"] for s in snapshot["sections"]} == {"03000": 1, "01000": 0}
