"""The public Python API, the schemas and `evaluate`, as a user meets them."""

import json

import jsonschema
import pytest

import railmon as api
from benchmarks.forecasts import scored_rows, summary
from railmon.evaluation.evaluator import Evaluator
from railmon.inputs.events.decode import encode_events
from railmon.model.settings import Settings
from tests.engine.line import network, plan, report, tables
from tests.support import ROOT, railmon, real_data

EXAMPLES = ROOT / "config" / "examples"


def test_the_api_gives_what_replay_prints():
    net = api.load_network(EXAMPLES / "network.toml")
    monitor = api.Monitor(net, api.load_settings())
    records = monitor.process(api.read_events(EXAMPLES / "events.jsonl", network=net)).records
    printed = railmon(
        "replay", EXAMPLES / "events.jsonl", "--network", EXAMPLES / "network.toml", "--json"
    )
    assert [
        api.to_json(one) for one in (*records, monitor.snapshot())
    ] == printed.stdout.splitlines()


def test_bad_input_raises_unless_the_caller_takes_it(tmp_path):
    log, bad = tmp_path / "log.jsonl", []
    log.write_text('{"type":"tick","time":"2026-03-02T08:00:00Z"}\n{"type":"tick"}\n')
    with pytest.raises(api.InputError, match=r"log\.jsonl:2"):
        list(api.read_events(log, network=network()))
    events = api.read_events(log, network=network(), on_bad_line=lambda *line: bad.append(line))
    assert (len(list(events)), len(bad)) == (1, 1)
    with pytest.raises(api.InputError, match="time"):
        api.parse_event('{"type":"tick"}', network())
    assert api.parse_event('{"type":"tick","time":"2026-03-02 08:00"}', network()).time.hour == 8


@pytest.mark.parametrize("name", ["event", "output", "network"])
def test_the_stored_schemas_are_current_and_fit_real_records(name):
    schema = json.loads(railmon("schema", name).stdout)
    assert schema == json.loads((ROOT / "config" / "schemas" / f"{name}.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    if name == "output":
        lines = railmon("demo", "--json").stdout.splitlines()
    else:
        lines = (
            [json.dumps(tables())]
            if name == "network"
            else (EXAMPLES / "events.jsonl").read_text().splitlines()
        )
    assert lines
    for line in lines:
        validator.validate(json.loads(line))
    assert not validator.is_valid({"type": "alert", "stations": [{}]})


def late_run():
    """Planned at 70 min to B, where the network says 60. It leaves 10 min late and takes 75."""
    return [
        plan("07:59", "1", "A 08:00, B 09:10"),
        report("08:10", "1", "dep", "A"),
        report("09:25", "1", "arr", "B"),
    ]


def test_evaluate_scores_each_method_as_by_hand():
    evaluator = Evaluator(network(), Settings(), every_s=3600)
    evaluator.process(late_run())
    evaluation = evaluator.finish()
    assert [(row.horizon_min, row.forecasts) for row in evaluation.times] == [(30, 1), (None, 1)]
    errors = {"railmon": 5, "timetable": 15, "carried_delay": 5, "fixed_zones": 15}
    assert evaluation.times[0].error_min == errors
    assert evaluation.times[0].coverage == 1
    # At 08:00 every method had it enter A-C within the hour, and it did.
    assert [(c.counts, set(c.error_trains.values())) for c in evaluation.hourly_counts] == [
        (1, {0})
    ]


def test_evaluate_reports_warnings_that_came_true(tmp_path):
    events = [report(480 + 8 * i, str(i), "dep", "B", destination="F") for i in range(3)]
    events += [
        report(m + 8 * i, str(i), "pass", s) for m, s in ((540, "C"), (570, "D")) for i in range(3)
    ]
    (tmp_path / "log.jsonl").write_bytes(encode_events(events))
    (tmp_path / "net.json").write_text(json.dumps(tables()))
    done = railmon("evaluate", tmp_path / "log.jsonl", "--network", tmp_path / "net.json")
    assert "Precision 100%, recall 100%, median lead 90 min." in done.stdout


def test_finnish_cargo_forecasts_beat_the_baselines():
    real_data("finland")
    figures = summary([row for row in scored_rows() if row["cargo"]])
    assert (figures["rows"], round(figures["carried"], 1), figures["missing"]) == (712, 14.2, 0)
    assert figures["own"] <= 0.8 * figures["carried"]
    assert figures["blended"] <= figures["operator"]
    assert 0.7 <= figures["own covered"] <= 0.9
    assert 0.7 <= figures["blended covered"] <= 0.9
