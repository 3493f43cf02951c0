"""The metrics, and the configuration and documents that name them."""

import json
import re
import subprocess
from collections import Counter
from pathlib import Path
from typing import get_args

import msgspec
import pytest
import yaml
from msgspec.structs import replace
from prometheus_client import generate_latest

from railmon.delivery.retry_queue import DeliveryStats
from railmon.model.alerts import AlertKind
from railmon.model.snapshot import AreaView, Snapshot, StationView
from railmon.web.metrics import PIPELINE_METRICS, RAILWAY_METRICS, PipelineStats, make_registry
from scripts.dashboards import FOLDER, dashboards
from tests.delivery.parts import CONFIG, promtool, tool
from tests.streams.replay.line import at, invoke, records
from tests.support import BRIEF_PLANS, ROOT

METRICS = [*RAILWAY_METRICS, *PIPELINE_METRICS]
NAMES = {f"railmon_{metric.name}" for metric in METRICS}
RULES_FILE = CONFIG / "prometheus" / "pipeline.rules.yml"
RULES = [
    rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]
]
YARD = StationView(id="B", area="a", tracks=3, trains=["1"], free=2, free_ahead=[1, 0], stands=[])


def exposition(snapshot, pipeline=None):
    return generate_latest(make_registry(lambda: snapshot, pipeline)).decode()


def named_in(text):
    return set(re.findall(r"\brailmon_[a-z_]+", text))


@pytest.fixture(scope="module")
def evening(day):
    log, network = day / "events.jsonl", day / "network.toml"
    result = invoke("replay", log, "--network", network, "--json", BRIEF_PLANS)
    return msgspec.json.decode(result.stdout.splitlines()[-1], type=Snapshot)


def test_the_values_are_those_of_the_morning_in_base_units(replay):
    replay("--until", at("08:35"), "--metrics", "final.prom")
    section = '{area="main",section="B-D",towards="D"}'
    assert set(Path("final.prom").read_text().splitlines()) >= {
        f"railmon_section_trains{section} 1.0",
        f"railmon_section_limit_trains{section} 2.0",
        f"railmon_section_saturation_ratio{section} 0.5",
        f"railmon_section_speed_meters_per_second{section} {30_000 / 1800}",
        f"railmon_section_entry_headway_seconds{section} 300.0",
        f"railmon_section_exit_headway_seconds{section} 300.0",
        'railmon_trains{area="main",status="running"} 1.0',
        'railmon_alerts_firing{area="main",kind="section_saturated"} 1.0',
        'railmon_alerts_fired_total{area="main",kind="section_saturated"} 1.0',
        'railmon_alerts_fired_total{area="main",kind="irregular_flow"} 0.0',
        "railmon_events_read_total 5.0",
        "railmon_clock_timestamp_seconds 1.7724405e+09",
    }


def test_every_metric_has_a_series_and_passes_promtool(evening):
    pipeline = PipelineStats(
        last_received_s=1,
        sources_failing=0,
        source_clocks_s={"posts": 1},
        consumer_lag={("events", 0): 5},
        delivery=DeliveryStats(),
    )
    text = exposition(replace(evening, faults={"late": 1}, stations=[YARD]), pipeline)
    promtool("check", "metrics", text=text)
    assert set(re.findall(r"^\w+", text, re.MULTILINE)) == NAMES


def test_stations_stalls_and_waits_have_series_and_unknown_tracks_have_none():
    halt = replace(YARD, id="C", tracks=None, free=None, free_ahead=None)
    totals = {"trains": {}, "alerts_fired": {}, "advice_given": {}, "scores": []}
    area = AreaView(id="a", stalled=1, waits={"meet": 2}, wait_min={"meet": 7.5}, **totals)
    lines = exposition(Snapshot(time=None, stations=[YARD, halt], areas=[area])).splitlines()
    assert [line for line in lines if re.match("railmon_sta|railmon_forecast_w.*meet", line)] == [
        'railmon_station_tracks{area="a",station="B"} 3.0',
        'railmon_station_standing_trains{area="a",station="B"} 1.0',
        'railmon_station_standing_trains{area="a",station="C"} 1.0',
        'railmon_station_free_tracks{area="a",station="B"} 2.0',
        'railmon_station_projected_free_tracks{area="a",station="B",zone="1"} 1.0',
        'railmon_station_projected_free_tracks{area="a",station="B",zone="2"} 0.0',
        'railmon_stalled_trains{area="a"} 1.0',
        'railmon_forecast_waits{area="a",cause="meet"} 2.0',
        'railmon_forecast_wait_seconds{area="a",cause="meet"} 450.0',
    ]


def test_the_waits_and_stalls_are_those_that_the_trains_show():
    case = ROOT / "tests" / "cases" / "advice" / "breakdown-queue"
    flags = ["--network", case / "network.json", "--json", "--snapshot-every", "10m"]
    snapshots = records(invoke("replay", case / "log.jsonl", *flags), "snapshot")
    for snapshot in snapshots:
        trains, [area] = snapshot["trains"], snapshot["areas"]
        assert area["waits"] == Counter(w["cause"] for train in trains for w in train["waits"])
        assert area["stalled"] == sum(train["stalled"] for train in trains)
    assert any(s["areas"][0]["stalled"] and s["areas"][0]["wait_min"] for s in snapshots)


def test_no_label_names_a_train_or_a_car():
    assert {label for metric in METRICS for label in metric.labels} == {
        *("area", "section", "towards", "zone", "origin", "destination"),
        *("kind", "status", "fault", "horizon_seconds", "topic", "partition"),
        *("station", "cause", "source"),
    }


def test_series_leave_with_their_area_and_a_scrape_takes_one_snapshot(evening):
    snapshots = [evening, Snapshot(time=None)]
    registry = make_registry(lambda: snapshots.pop(0))
    assert b'area="east"' in generate_latest(registry)
    assert all(line.startswith(b"#") for line in generate_latest(registry).splitlines())


def test_names_stay_text_in_labels(evening):
    section = replace(evening.sections[0], id='a"} 1\n\\', towards="Łódź", limit=0)
    text = exposition(Snapshot(time=None, sections=[section]))
    promtool("check", "metrics", text=text)
    assert r'section="a\"} 1\n\\",towards="Łódź"' in text
    assert "railmon_section_saturation_ratio{" not in text


def test_promtool_passes_the_configuration_and_each_rule_has_a_test():
    folder = CONFIG / "prometheus"
    promtool("check", "config", folder / "prometheus.yml")
    promtool("check", "config", "--syntax-only", folder / "compose.yml")
    promtool("test", "rules", folder / "pipeline.test.yml")
    tests = yaml.safe_load((folder / "pipeline.test.yml").read_text())["tests"]
    fired = {c["alertname"] for t in tests for c in t["alert_rule_test"] if c.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in RULES}


def test_no_rule_repeats_an_alert_that_railmon_sends_itself():
    railway = r"section_(?!saturated)|flow_|alerts_firing|last_event|last_received"
    assert not [rule["alert"] for rule in RULES if re.search(railway, rule["expr"])]


@pytest.mark.parametrize(
    ("labels", "receiver"),
    [
        *((f"alertname={kind}", "dispatchers") for kind in get_args(AlertKind)),
        ("alertname=advice", "dispatchers"),
        ("alertname=RailmonHeartbeat team=operators", "dead-mans-switch"),
        *((f"alertname={r['alert']} team={r['labels']['team']}", "operators") for r in RULES[1:]),
    ],
)
def test_each_alert_is_routed_to_one_receiver(labels, receiver):
    config = f"--config.file={CONFIG / 'alertmanager' / 'alertmanager.yml'}"
    command = [tool("amtool"), "config", "routes", "test", config, *labels.split()]
    assert subprocess.run(command, capture_output=True, text=True).stdout.split() == [receiver]


def test_the_stored_dashboards_are_what_the_script_writes():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == dashboards()


def test_dashboards_use_the_provisioned_data_source():
    provisioned = CONFIG / "grafana" / "provisioning" / "datasources" / "prometheus.yml"
    [source] = yaml.safe_load(provisioned.read_text())["datasources"]
    panels = [panel for text in dashboards().values() for panel in json.loads(text)["panels"]]
    assert {p["datasource"]["uid"] for p in panels if p["type"] != "row"} == {source["uid"]}


def test_rules_and_dashboards_name_only_real_metrics_and_the_manual_names_all():
    assert named_in(RULES_FILE.read_text() + "".join(dashboards().values())) <= NAMES
    assert named_in((ROOT / "docs" / "monitoring.md").read_text()) - {"railmon_token"} == NAMES


def test_every_alert_kind_and_every_rule_has_a_runbook_entry():
    entries = re.findall(r"^### (\w+)\n\n\S", (ROOT / "docs" / "alerts.md").read_text(), re.M)
    assert sorted(entries) == sorted([*get_args(AlertKind), *(rule["alert"] for rule in RULES)])
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{rule['alert'].lower()}"
