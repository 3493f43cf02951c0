import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.unknown_stations import UnknownStations
from railmon.model.events import Position, Restriction
from railmon.model.settings import Settings
from tests.inputs.samples import NETWORK, at, jsonl, report, tick

PLAN = {"type": "plan", "time": "2026-03-22T00:00:00Z", "train": "1"}
CLOSURE = {"type": "restriction", "time": "2026-03-22T00:00:00Z", "capacity": 0}
FLOW = {"type": "car_flow", "time": "2026-03-22T00:00:00Z", "origin": "A", "destination": "B"}


def decode(*records):
    return EventDecoder(NETWORK, Settings()).decode(jsonl(records).encode(), "post")


@pytest.mark.parametrize(
    "change",
    [
        {"type": " Position"},
        {"event": "ARRIVAL "},
        {"category": "Passenger"},
        {"train": 2001},
        {"train": " 2001"},
        {"train": "2001\u00a0"},
        {"station": 10002},
        {"station": "10002"},
        {"destination": "лесная"},
        {"destination": "b"},
        {"time": "2026-03-22T02:00:00"},
        {"time": 1774137600},
        {"cars": "40"},
        {"cars": 40.0},
        {"cars": None, "Cars": 40, "lat": ""},
    ],
)
def test_what_is_loosely_written_is_mended(change):
    fields = {"station": "010002", "event": "arrival", "destination": "B", "cars": 40}
    fields["category"] = "passenger"
    assert decode(report(0, "2001", **fields) | change) == ([Position(at(0), "2001", **fields)], [])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ('{"type":"tick"', "not valid JSON"),
        ("5", "expected an event with named fields"),
        ({"time": 1}, "type is missing"),
        (report(0, type="postion"), "type 'postion' is unknown; did you mean 'position'?"),
        (report(0, ""), "train is missing"),
        (report(0, station=None, lat=60), "a position needs a station, or both lat and lon"),
        (report(0, station="Twin"), "station 'Twin' is ambiguous: it fits 010002 and 77"),
        (report(0, event="stop"), "event: 'stop' is not one of arrival, departure, pass"),
        (report(0, cars=float("nan")), "cars: nan is not a number"),
        (report(0, time="9999-01-01T00:00:00Z"), "the year 9999 is outside 1980 to 2099"),
        (jsonl([report(0)]).strip().replace("2026-", "9026\\u002d"), "the year 9026"),
        (report(0, time="01/02/2026 10:00"), "may have the day or the month first"),
        (FLOW | {"cars": -3}, "cars: -3 is below 0"),
        (CLOSURE, "exactly one of station, link and section"),
        (CLOSURE | {"station": "A", "section": "S"}, "exactly one of"),
        (CLOSURE | {"link": ["A"]}, "link: expected 2 items, not 1"),
        (PLAN | {"stops": []}, "at least one stop"),
        (PLAN | {"stops": [{"station": "A"}] * 5001}, "past the limit inputs.max_stops"),
        (
            PLAN
            | {
                "stops": [{"station": "A"}] * 200
                + [{"station": "B", "arrival": "0026-03-22 01:00:00Z"}]
            },
            "stop 201, arrival: the year 26",
        ),
        (tick(0, log_version=2), "version 2 needs a newer railmon"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_record_is_named_and_its_neighbours_are_kept(record, cause):
    events, [bad] = decode(report(0), record, report(1))
    assert [event.time for event in events] == [at(0), at(1)]
    assert (bad.place, bad.text) == ("post:2", jsonl([record]).strip())
    assert cause in bad.cause
    assert bad.fault == ("ambiguous_station" if "Twin" in cause else None)


def test_the_year_9999_as_an_end_means_never():
    events, _ = decode(CLOSURE | {"link": ["a", 10002], "until": "9999-12-31T23:59:59Z"})
    assert events == [Restriction(at(0), link=("A", "010002"), capacity=0)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_arrays_and_indented_objects(encoding):
    decoder = EventDecoder(NETWORK, Settings())
    one = json.dumps(report(0, station="Töölö"), indent=2).encode(encoding)
    assert decoder.decode(one, "post") == ([Position(at(0), "1", "A")], [])
    array = json.dumps([report(0), {}, report(1, 1)], indent=2).encode(encoding)
    events, places, [bad] = decoder.decode_placed(array, "post")
    assert (len(events), places, bad.place) == (2, ["post:1", "post:3"], "post:2")


def test_too_many_bad_records_spoil_the_payload():
    payload = jsonl([report(0), "x", "y", "z"]).encode()
    events, _, [bad] = EventDecoder(NETWORK, Settings()).decode_placed(payload, "post", 2)
    assert not events
    assert "over 2 records are unreadable, such as post:2" in bad.cause


def test_an_unknown_field_is_warned_of_once(caplog):
    events, bad = decode(*(report(minute, destinaton="B") for minute in range(500)))
    assert (len(events), bad) == (500, [])
    assert caplog.messages == ["post:1: field 'destinaton' is ignored; did you mean 'destination'?"]


def test_unknown_stations_are_passed_on_and_summed_up_with_the_nearest_names():
    [event], _ = decode(report(0, station="Töölä"))
    unknown = UnknownStations(NETWORK)
    assert unknown.summary() == []
    for line in (3, 9):
        unknown.add(event.station, f"log:{line}")
    unknown.add("ZZZ")
    assert unknown.summary(most=1) == [
        "Stations that are not in the network: 2",
        "  'Töölä': 2 events, first at log:3; nearest: A (Töölö)",
        "  and 1 more",
    ]


VARIED = st.fixed_dictionaries(
    {
        "type": st.just("position"),
        "time": st.sampled_from(
            [
                "2026-03-22T05:00:00Z",
                "2026-07-01 08:00:00",
                "2026-03-29T12:00:00",
                "1999-01-01T00:00:00Z",
            ]
        ),
        "train": st.sampled_from(["1", " 1", "\ufeff1", "Ж1", 1, "12-34-56"]),
    },
    optional={
        "station": st.sampled_from(["A", "a", "77", "077", "Twin", "Nowhere", " Nowhere", None]),
        "category": st.sampled_from(["freight", "Works", "works", ""]),
        "cars": st.sampled_from([4, "4", -1]),
        "Cars": st.just(5),
        "note": st.sampled_from(["x", {"time": "2026-07-01T08:00:00"}]),
    },
)


@pytest.fixture(scope="module")
def seasoned():
    """A decoder that has learned to let extra keys, stations and local times go the quick way."""
    decoder = EventDecoder(NETWORK, Settings())
    odd = report(0, station="Nowhere", category="works", note=1, time="2026-07-01 08:00:00")
    decoder.decode(jsonl([odd] * 300).encode(), "post")
    assert not any(isinstance(part, int) for part in decoder.sift([json.dumps(odd).encode()]))
    return decoder


@given(records=st.lists(VARIED, min_size=1, max_size=40))
def test_the_quick_way_agrees_with_the_careful_way(seasoned, records):
    careful = []
    for record in records:
        careful += decode(record | {"type": "POSITION"})[0]
    assert seasoned.decode(jsonl(records).encode(), "post")[0] == careful
