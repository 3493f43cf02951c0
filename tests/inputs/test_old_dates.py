"""Events that keep the old date after midnight, and restrictions with a start.

The minutes count from midnight UTC, which is 02:00 in the network's zone.
"""

import json
import random

import pytest

from railmon.inputs.documents.network_file import load_network
from railmon.inputs.events.decode import EventDecoder
from railmon.model.events import Decline, Restriction
from railmon.model.settings import Settings
from tests.inputs.samples import DAY, NETWORK, Read, at, report, write


def with_stops(kind, minute, minutes):
    stops = [{"station": "A", "arrival": at(one).isoformat()} for one in minutes]
    return {"type": kind, "time": at(minute).isoformat(), "train": "1", "stops": stops}


@pytest.mark.parametrize(
    ("kind", "minute", "written", "meant"),
    [
        ("plan", 1300, [1430, 10, 30], [1430, 1450, 1470]),
        ("plan", 1300, [1430, 10, 1470, 1490], [1430, 1450, 1470, 1490]),
        ("plan", 0, [600, 1070, 100, 570, 1040, 70], [600, 1070, 1540, 2010, 2480, 2950]),
        ("plan", 0, [1000, 279], [1000, 279 + DAY]),
        ("plan", 0, [1000, 280], [1000, 280]),
        ("plan", 0, [600, 620 + DAY, 640], [600, 620 + DAY, 640]),
        ("plan", 1411, [5, 25], [5, 25]),
        ("estimate", 1411, [5, 25], [1445, 1465]),
        ("estimate", 1445, [25], [1465]),
        ("estimate", 1411, [1430, 10], [1430, 1450]),
        ("estimate", 1411, [100, 800, 1420], [100, 800, 1420]),
        ("estimate", 821, [100], [100 + DAY]),
        ("estimate", 820, [100], [100]),
    ],
)
def test_stops_in_a_file_and_in_a_live_payload(tmp_path, kind, minute, written, meant):
    event = with_stops(kind, minute, written)
    live, _ = EventDecoder(NETWORK, Settings()).decode(json.dumps(event).encode(), "post")
    assert live == Read(write(tmp_path / "log.jsonl", [event])).events
    assert [stop.arrival for stop in live[0].stops] == list(map(at, meant))


def test_one_departure_that_keeps_the_local_date_of_its_arrival(tmp_path):
    times = ["22T23:30", "22T23:30", "22T23:55", "22T00:05", *["23T00:30"] * 6]
    stops = [
        {"station": "A", "arrival": f"2026-03-{arrival}:00", "departure": f"2026-03-{departure}:00"}
        for arrival, departure in zip(times[::2], times[1::2], strict=True)
    ]
    log = [with_stops("plan", 0, []) | {"stops": stops}]
    assert Read(write(tmp_path / "log.jsonl", log)).events[0].stops[1].departure == at(1325)


def test_reports_that_keep_the_old_date(tmp_path):
    log = [report(1410), report(1420, "2"), report(5), report(1450, "2"), report(25)]
    read = Read(write(tmp_path / "log.jsonl", [*(report(m, "3") for m in range(1400, 1406)), *log]))
    assert read.minutes[6:] == [1410, 1420, 1445, 1450, 1465]
    assert read.faults == ["old_date"] * 2


@pytest.mark.parametrize(("last", "moved"), [(1086, True), (1084, False)])
def test_a_report_must_follow_its_own_train_within_six_hours(tmp_path, last, moved):
    log = [report(last), report(1430, "2"), report(5), report(1440, "2")]
    assert (1445 in Read(write(tmp_path / "log.jsonl", log)).minutes) == moved


def test_a_log_in_reverse_or_in_no_order_keeps_its_dates(tmp_path):
    minutes = [day * DAY + minute for day in range(9) for minute in (10, 30, 1400, 1420)]
    orders = [minutes[::-1], *(random.Random(seed).sample(minutes, 36) for seed in range(20))]
    for order in orders:
        read = Read(write(tmp_path / "log.jsonl", list(map(report, order))))
        assert "old_date" not in read.faults
        assert len(set(read.minutes) & set(minutes)) == len(minutes) - len(read.bad)


LOCAL = {"type": "restriction", "time": "2026-03-22T08:00:00", "station": "A", "tracks": 1}
LOCAL |= {"start": "2026-03-22T22:00:00", "until": "2026-03-23T04:00:00", "id": "w1", "by": "Ann"}
MEANT = Restriction(at(360), "A", until=at(1560), start=at(1200), tracks=1, id="w1", by="Ann")


def test_a_restriction_with_a_start_in_every_form(tmp_path):
    assert Read(write(tmp_path / "log.jsonl", [LOCAL] * 3000)).events == [MEANT] * 3000
    text = "type,date,time,station,start,until,tracks,id,by,advice,reason\n"
    text += "restriction,22.03.2026,08:00,A,2200,04:00,1,w1,Ann\n"
    text += "Decline,22.03.2026,08:01,,,,,,Ann,a7,no crew\n"
    declined = Decline(at(361), "a7", "no crew", "Ann")
    assert Read(write(tmp_path / "log.csv", text)).events == [MEANT, declined]


@pytest.mark.parametrize("zone", ["", "Z"])
def test_a_restriction_may_not_end_before_it_starts(tmp_path, zone):
    event = LOCAL | {name: LOCAL[name] + zone for name in ("time", "start")}
    log = [event | {"until": f"2026-03-22T{until}:00{zone}"} for until in ("22:00", "21:59")]
    read = Read(write(tmp_path / "log.jsonl", log))
    assert len(read.events) == 1
    assert read.bad[0].cause.startswith(
        "the restriction ends before it starts: until is 2026-03-22"
    )


def test_following_trains_in_a_table_of_links(tmp_path):
    write(tmp_path / "stations.csv", "id\nA\nB\n")
    write(tmp_path / "links.csv", "From;To;km;Tracks;Following trains\nA;B;9;1;3\n")
    assert load_network(tmp_path).tables.links[0].following_trains == 3
