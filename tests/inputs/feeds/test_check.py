import msgspec
import pytest

from railmon.cli.output.readiness import network_doubts, verdicts
from railmon.evaluation.survey import Survey
from railmon.inputs.events.decode import encode_events
from railmon.inputs.logs import read_logs
from railmon.model import events as ev
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from tests.inputs.feeds.samples import NETWORK, at, last_snapshot, run, write_json
from tests.support import railmon

YARD = {"id": "A", "tracks": 6, "trains_per_day": 20, "occupation_min": 30}


def network(**tables):
    return Network(msgspec.convert(NETWORK | tables, NetworkTables))


def links_of(km):
    return {"links": [link | {"km": km} for link in NETWORK["links"]]}


def with_yard(**changes):
    return {"stations": [YARD | changes, *NETWORK["stations"][1:]]}


@pytest.mark.parametrize(
    ("tables", "feature", "state", "words"),
    [
        ({}, "Forecasts", "ready", ""),
        ({}, "Saturation", "partly", "no section holds 2 links"),
        ({"sections": []}, "Saturation", "off", "no sections"),
        ({}, "Set-aside", "off", "no station has tracks"),
        (with_yard(), "Set-aside", "ready", "4 of 5 stations lack"),
        (with_yard() | links_of(25), "Set-aside", "ready", "4 of 5 are within 50 km"),
        (with_yard() | links_of(26), "Set-aside", "partly", "2 of 5 are within 50 km"),
        (with_yard(tracks=1), "Set-aside", "off", "no free track"),
        ({}, "Map, GPS", "off", "GPS points are rejected"),
    ],
)
def test_each_feature_says_what_it_lacks(tables, feature, state, words):
    [verdict] = [v for v in verdicts(network(**tables), None, Settings()) if v.feature == feature]
    assert verdict.state == state
    assert words in " ".join(verdict.gaps)


@pytest.mark.parametrize(("categories", "state"), [(["ic"], "off"), (["ic", None], "ready")])
def test_set_aside_needs_freight_and_a_train_with_no_category_is_freight(
    tmp_path, categories, state
):
    events = [e for n, kind in enumerate(categories) for e in run(str(n), "AB", 0, category=kind)]
    (log := tmp_path / "log.jsonl").write_bytes(encode_events(events))
    yard, settings = network(**with_yard()), Settings()
    survey = Survey(read_logs([log], yard, settings), yard, settings)
    assert {v.feature: v.state for v in verdicts(yard, survey, settings)}["Set-aside"] == state


def test_likely_slips_in_a_network_are_pointed_out():
    stations = [{"id": name, "name": "Elm" if name in "AB" else None} for name in "ABCDE"]
    links = [
        {"from": "A", "to": "B", "km": 0},
        {"from": "C", "to": "D", "km": 5, "guessed": ["km"]},
    ]
    assert list(network_doubts(network(stations=stations, links=links, sections=[]))) == [
        "1 station on no link: E",
        "the links form 2 separate parts, with no route between them",
        "1 link of length 0: A-B",
        "1 name shared by stations, so use ids: Elm",
        "guessed for links: km of 1",
    ]


def test_check_says_what_a_replay_will_reject(tmp_path):
    events = [*run("1", "ABC", 0), *run("1", "AB", 0), ev.Position(at(30), "2", "Q", "pass")]
    (log := tmp_path / "log.jsonl").write_bytes(encode_events(events) + b"{oops\n")
    options = (log, "--network", write_json(tmp_path / "network.json", NETWORK))
    result = railmon("check", *options)
    assert result.returncode == 0
    for words in (
        "8 read, 2 repeated, 2 rejected",
        f"unknown_station 1, first at {log}:7",
        f"unreadable 1, first at {log}:8",
        "no train has a plan or a destination",
        "the log has no car_flow events",
    ):
        assert words in result.stdout
    counts = last_snapshot(railmon("replay", *options, "--json"))["counts"]
    assert (counts["read"], counts["duplicate"], counts["rejected"]) == (8, 2, 2)
