"""The real Finnish polls, against counts made from their raw rows with no help from railmon."""

import csv
import gzip
import json
import tomllib
from collections import Counter
from itertools import pairwise

import pytest

from railmon.model import events as ev
from tests.inputs.feeds.samples import last_snapshot, of_type, read
from tests.support import railmon, real_data

MOMENT = "2025-02-17T04:20:00.000Z"


@pytest.fixture(scope="module")
def polls():
    times = ("0225", "0258", "0421")
    return [real_data(f"finland/live-trains_2025-02-17T{time}Z.json.gz") for time in times]


@pytest.fixture(scope="module")
def raw_polls(polls):
    return [json.loads(gzip.decompress(path.read_bytes())) for path in polls]


@pytest.fixture(scope="module")
def network_file(polls, tmp_path_factory):
    path = tmp_path_factory.mktemp("finland") / "network.toml"
    stations = real_data("finland/stations.json")
    result = railmon("network", "infer", *polls, "--stations", stations, "--output", path)
    assert result.returncode == 0, result.stderr
    return path


@pytest.fixture(scope="module")
def network(network_file):
    return tomllib.loads(network_file.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def replayed(polls, network_file):
    return railmon("replay", *polls, "--network", network_file, "--json", "--until", MOMENT)


def whereabouts(train):
    """The link that the train is on or has just come off, and whether it stands at its end."""
    rows = [row for row in train["timeTableRows"] if not row["cancelled"]]
    done = [n for n, row in enumerate(rows) if row.get("actualTime", "9") <= MOMENT]
    if not done or done[-1] == len(rows) - 1:
        return None
    standing = rows[done[-1]]["type"] == "ARRIVAL"
    first = done[-1] - standing
    return rows[first]["stationShortCode"], rows[first + 1]["stationShortCode"], standing


def raw_loads(raw_polls, network):
    """Trains by section and direction. On single track, each counts in both directions."""
    latest = {(t["trainNumber"], t["departureDate"]): t for poll in raw_polls for t in poll}
    # A shuttle whose arrival was never reported. It set off back, as 65522, an hour before MOMENT.
    del latest[65521, "2025-02-17"]
    single = {frozenset((k["from"], k["to"])) for k in network["links"] if k.get("tracks") == 1}
    loads = Counter()
    for start, end, standing in filter(None, map(whereabouts, latest.values())):
        for section in network["sections"]:
            for way in (section["stations"], section["stations"][::-1]):
                if (start, end) in pairwise(way) and not (standing and end == way[-1]):
                    loads[section["id"], way[-1]] += 1
                    loads[section["id"], way[0]] += bool(single & {*map(frozenset, pairwise(way))})
    return +loads


def test_each_actual_time_becomes_one_position(polls, raw_polls):
    actuals = {
        (t["trainNumber"], t["departureDate"], index, row["actualTime"])
        for poll in raw_polls
        for t in poll
        for index, row in enumerate(t["timeTableRows"])
        if "actualTime" in row
    }
    rows = {actual[:3] for actual in actuals}
    events, unreadable = read(*polls)
    corrections = Counter(position.correction for position in of_type(events, ev.Position))
    assert (len(rows), unreadable) == (9527, [])
    assert corrections == {False: len(rows), True: len(actuals) - len(rows)}


def test_links_are_neighbours_in_the_timetables(raw_polls, network):
    timetabled = {
        frozenset((row["stationShortCode"], following["stationShortCode"]))
        for poll in raw_polls
        for train in poll
        for row, following in pairwise(train["timeTableRows"])
        if row["type"] == "DEPARTURE"
    }
    links = {frozenset((link["from"], link["to"])) for link in network["links"]}
    assert links <= timetabled
    assert len(links) >= 0.97 * len(timetabled)


def test_under_two_per_cent_is_rejected(replayed):
    counts = last_snapshot(replayed)["counts"]
    assert counts["read"] > 9527
    assert counts["rejected"] < 0.02 * counts["read"]


def test_section_loads_equal_a_count_from_the_raw_rows(replayed, raw_polls, network):
    sections = last_snapshot(replayed)["sections"]
    loads = {(s["id"], s["towards"]): s["trains"] for s in sections if s["trains"]}
    assert len(loads) > 50
    assert loads == raw_loads(raw_polls, network)


def test_an_ordinary_night_saturates_nothing(replayed):
    records = map(json.loads, replayed.stdout.splitlines())
    kinds = Counter(record["kind"] for record in records if record.get("state") == "firing")
    assert kinds["section_saturated"] == 0
    assert kinds.total() <= 3


def test_sixty_days_of_one_train_in_a_flat_table():
    path = real_data("finland/train-27_2020-01_02.csv.gz")
    with gzip.open(path, "rt", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    events, unreadable = read(path)
    assert (len(rows), unreadable) == (12120, [])
    assert {plan.train for plan in of_type(events, ev.Plan)} == {
        f"27/{row['departureDate']}" for row in rows
    }
    assert len(of_type(events, ev.Position)) == sum(
        bool(r["timeTableRows_actualTime"]) for r in rows
    )
    first_day = [
        r["timeTableRows_stationShortCode"] for r in rows if r["departureDate"] == "2020-01-01"
    ]
    assert [stop.station for stop in events[0].stops] == [first_day[0], *first_day[1::2]]
