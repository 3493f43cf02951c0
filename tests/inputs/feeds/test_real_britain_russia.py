"""The real British and Russian files, against counts made with no help from railmon."""

import csv
import gzip
import json
from collections import Counter

import pytest

from railmon.inputs.documents.network_file import load_network
from railmon.model import events as ev
from tests.inputs.feeds.samples import last_snapshot, of_type, read
from tests.support import railmon, real_data


def infer(folder, *arguments):
    result = railmon("network", "infer", *arguments, "--output", folder / "network.json")
    assert result.returncode == 0, result.stderr
    return result.stdout, folder / "network.json"


def table(path, delimiter=","):
    with path.open(encoding="utf-8-sig") as file:
        return [row for row in csv.reader(file, delimiter=delimiter) if any(row)][1:]


def test_trust_with_corpus(tmp_path):
    log, corpus = (real_data(f"britain/{n}.json.gz") for n in ("trust_2017-01-18", "CORPUSExtract"))
    messages = json.loads(gzip.decompress(log.read_bytes()).replace(b"][", b","))
    types = Counter(message["header"]["msg_type"] for message in messages)
    moves = [m["body"] for m in messages if m["header"]["msg_type"] == "0003"]
    ends = sum(move["train_terminated"] == "true" for move in moves)
    ahead = [
        move["next_report_stanox"]
        for move in moves
        if move["event_type"] == "DEPARTURE" and move["train_terminated"] == "false"
    ]
    events, unreadable = read(log)
    assert (len(messages), unreadable) == (1408, [])
    assert Counter(map(type, events)) == {
        ev.Position: types["0003"],
        ev.Plan: types["0001"] + types["0006"],
        ev.Cancel: types["0002"],
        ev.End: ends,
        ev.Estimate: len(list(filter(None, ahead))),
    }

    places = json.loads(gzip.decompress(corpus.read_bytes()))["TIPLOCDATA"]
    names = {p["STANOX"]: p["NLCDESC"].strip() for p in reversed(places) if p["STANOX"].strip()}
    said, network = infer(tmp_path, log, "--stations", corpus)
    assert f"{len(places):,} rows" in said and f"{len(names):,} used" in said
    stations = load_network(network).stations
    assert all(stations[m["loc_stanox"]].name == names[m["loc_stanox"]] for m in moves)

    snapshot = last_snapshot(railmon("replay", log, "--network", network, "--json"))
    unlisted = sum(code not in names for code in filter(None, ahead))
    assert snapshot["counts"]["read"] == len(events) - unlisted
    assert snapshot["counts"]["rejected"] == snapshot["faults"].get("impossible_jump", 0) <= 2


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    links = real_data("russia/PEREGON_HACKATON_NEW.tsv")
    places = real_data("russia/STATION_COORDS_HACKATON.tsv")
    return infer(tmp_path_factory.mktemp("russia"), "--links", links, "--stations", places)


def test_links_and_coordinates_become_a_network(graph):
    said, path = graph
    network = load_network(path)
    rows = table(real_data("russia/PEREGON_HACKATON_NEW.tsv"), "\t")
    assert "8,972 rows: 8,971 used, 1 rejected" in said
    assert len(network.stations) == 8400
    assert {frozenset((k.start, k.end)): k.km for k in network.tables.links} == {
        frozenset((start, end)): int(km) for start, end, km in rows if start != end
    }
    places = table(real_data("russia/STATION_COORDS_HACKATON.tsv"), "\t")
    assert {s.id: (s.lat, s.lon) for s in network.stations.values() if s.lat} == {
        code: (float(lat), float(lon))
        for code, lat, lon in places
        if lat and code in network.stations
    }


@pytest.mark.parametrize("name", ["disl_hackaton_7rows.csv", "dislocation_729.csv"])
def test_dislocation_on_that_network(graph, name):
    path, network = real_data(f"russia/{name}"), load_network(graph[1])
    calls, groups = set(), Counter()
    for _, time, station, destination, train in table(path):
        calls.add((train, time, station))
        formed = train.split("-")[0]
        origin = formed if formed in network.stations else station
        groups[train, time, origin, destination] += origin != destination
    events, unreadable = read(path, network=network)
    assert (len(of_type(events, ev.Position)), unreadable) == (len(calls), [])
    assert Counter(
        (f.origin, f.destination, f.cars) for f in of_type(events, ev.CarFlow)
    ) == Counter(
        (origin, destination, cars) for (_, _, origin, destination), cars in (+groups).items()
    )
    outside = sum(station not in network.stations for _, _, station in calls)
    outside += sum(not {*group[2:]} <= network.stations.keys() for group in +groups)
    counts = last_snapshot(railmon("replay", path, "--network", graph[1], "--json"))["counts"]
    assert (counts["read"], counts["rejected"]) == (len(calls) + len(+groups), outside)


def test_neighbours_by_esr_code(tmp_path):
    path = real_data("russia/rzd_sosedi.csv")
    rows = table(path, ";")
    good = [r for r in rows if r[0].isdigit() and r[2].isdigit() and int(r[0]) != int(r[2])]
    links = {frozenset((f"{int(r[0]):06}", f"{int(r[2]):06}")) for r in good}
    said, network = infer(tmp_path, "--links", path)
    assert (
        f"{len(rows):,} rows: {len(links):,} used, {len(rows) - len(good):,} rejected, "
        f"{len(good) - len(links):,} repeated"
    ) in said
    drafted = json.loads(network.read_text(encoding="utf-8"))["links"]
    assert {frozenset((link["from"], link["to"])) for link in drafted} == links
    assert all("km" in link["guessed"] for link in drafted)
