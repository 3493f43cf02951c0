import json

import pytest
from click.testing import CliRunner

from railmon.cli.main import main
from railmon.engine.what_if import what_if as review
from railmon.inputs.documents.network_file import write_network
from railmon.inputs.events.decode import encode_events
from tests.agents.set_aside.line import close, railway
from tests.engine.line import Timeline, at, event, report

EVENTS = [
    report("08:00", "1", "dep", "A", destination="Z", deadline=at("12:00")),
    report("08:00", "2", "dep", "B", destination="A"),
    report("08:30", "1", "pass", "B"),
    report("08:40", "3", "dep", "A", destination="Z"),
]


@pytest.fixture
def what_if(tmp_path):
    section = {"id": "D-Z", "stations": ["D", "E", "Z"], "max_trains": 3}
    write_network(railway({"B": 1, "C": 1}, sections=[section]).tables, tmp_path / "net.toml")
    (tmp_path / "log.jsonl").write_bytes(encode_events(EVENTS))
    files = [str(tmp_path / "log.jsonl"), "--network", str(tmp_path / "net.toml")]
    return lambda options: CliRunner().invoke(main, ["what-if", *files, *options.split()])


def test_it_shows_what_a_closure_would_do_from_what_was_known_then(what_if):
    answer = json.loads(what_if("--at 2026-03-02T08:10 --link E Z --for 5h --json").stdout)
    (train,) = answer["trains"]
    assert (train["id"], train["delay_min"], train["misses_deadline"]) == ("1", 190, True)
    assert [(a["kind"], a["train"], a["station"]) for a in answer["advice"]] == [
        ("set_aside", "1", "C")
    ]
    assert "route_blocked" in [alert["kind"] for alert in answer["alerts"]]
    towards_z = next(section for section in answer["sections"] if section["towards"] == "Z")
    assert towards_z["projected_before"] == [0, 1, 1, 0, 0, 0]
    assert towards_z["projected"] == [0, 1, 1, 1, 1, 1]


def test_it_starts_at_the_end_of_the_log_by_default(what_if):
    text = what_if("--station Z --for 5h").stdout
    assert "From 08:40, the restriction would affect 2 trains." in text
    assert "Set train 1 aside at C" in text
    assert "Set train 3 aside at B" in text


def test_work_that_is_announced_affects_only_the_trains_that_come_while_it_lasts(what_if):
    # Train 1 is on link E-Z from 10:00 to 10:30, and train 3 from 10:40.
    answer = json.loads(what_if("--link E Z --in 2h --for 1h --json").stdout)
    (train,) = answer["trains"]
    assert (train["id"], train["delay_min"]) == ("3", 60)
    assert train["schedule"][-2]["departure"] == "2026-03-02T11:40:00Z"
    assert [(wait["station"], wait["cause"]) for wait in train["waits"]] == [("E", "restriction")]


def test_it_names_advice_that_is_not_due_yet_and_advice_that_would_be_withdrawn():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="Z"),
        report("08:01", "9", "dep", "B", destination="A", category="passenger"),
        report("08:02", "8", "dep", "Z", destination="A", category="passenger"),
        net=railway({"E": 1}),
    )

    def preview(restriction):
        return review(line.network, line.settings, line.monitor.save(), restriction)

    closure = close("08:05", "14:00", station="Z")
    answer = preview(closure)
    assert answer.advice == []
    assert [(s.kind, s.train, s.station) for s in answer.later] == [("set_aside", "1", "E")]
    line.then(closure, report("08:30", "1", "pass", "B"), report("09:00", "1", "pass", "C"))
    answer = preview(event("09:01", "restriction", station="Z"))
    assert [(a.kind, a.train) for a in answer.withdrawn] == [("set_aside", "1")]
    assert [train.delay_min for train in answer.trains] == [-240]


def test_a_restriction_that_ends_before_any_train_comes_affects_none(what_if):
    answer = json.loads(what_if("--station Z --for 20m --json").stdout)
    assert answer["trains"] == answer["advice"] == answer["alerts"] == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "name one place"),
        ("--station Z --section D-Z", "name one place"),
        ("--station Q", "--station: station 'Q' is not in the network"),
        ("--link A C", "no link between 'A' and 'C'"),
        ("--section A-B", "unknown section 'A-B'"),
        ("--station Z --speed-kmh 20", "for a link or a section"),
        ("--station Z --capacity nan", "number"),
        ("--station Z --at soon", "--at:"),
        ("--station Z --at 2026-03-01T08:00", "no event before"),
    ],
)
def test_bad_options_are_refused_with_their_cause(what_if, options, cause):
    result = what_if(options)
    assert result.exit_code == 2
    assert cause in result.stderr
