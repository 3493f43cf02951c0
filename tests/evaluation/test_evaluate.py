"""`evaluate` on GPS points, from a given time, and with several days' plans."""

import json
import math

import pytest

from railmon.evaluation.evaluator import Evaluator
from railmon.inputs.events.decode import encode_events
from railmon.model.geo import EARTH_KM
from railmon.model.settings import Settings
from tests.engine.line import at, event, network, plan, report
from tests.streams.replay.line import invoke

DEGREES_PER_KM = 180 / math.pi / EARTH_KM


def scored(events, net=None, **options):
    evaluator = Evaluator(net or network(), Settings(), 3600, **options)
    evaluator.process(events)
    return evaluator.finish()


def test_a_gps_point_is_scored_at_its_place_and_only_when_the_train_gets_there():
    # A ---- B ---- C, 60 km and an hour each. The one forecast is made at 08:00.
    stations = [{"id": s, "lat": 0, "lon": 60 * i * DEGREES_PER_KM} for i, s in enumerate("ABC")]
    net = network(links="A B 60, B C 60", stations=stations, sections=[])
    kms = {"07:50": 30, "08:14": 50, "08:20": 50.5, "08:58": 80}  # due at 50: 08:10, at 80: 08:40
    evaluation = scored(
        [
            event(clock, "position", train="1", lat=0, lon=km * DEGREES_PER_KM, destination="C")
            for clock, km in kms.items()
        ],
        net,
    )
    rows = {row.horizon_min: (row.forecasts, row.error_min) for row in evaluation.times}
    assert rows == {
        horizon: (count, pytest.approx({"railmon": minutes, "fixed_zones": minutes}, abs=0.05))
        for horizon, count, minutes in ((15, 1, 4), (60, 1, 18), (None, 2, 11))
    }
    assert [row.coverage for row in evaluation.times] == [1, 0, 0.5]
    assert evaluation.hourly_counts == []


LATE = [
    plan("07:00", "1", "A 07:30, C 09:30"),
    report("07:40", "1", "dep", "A"),
    report("08:40", "1", "pass", "B"),
    report("09:45", "1", "arr", "C"),
]


@pytest.mark.parametrize(("start", "forecasts"), [("08:00", 3), ("08:01", 1)])
def test_nothing_forecast_before_the_start_is_scored(start, forecasts):
    assert scored(LATE, from_s=at(start).timestamp()).times[-1].forecasts == forecasts


def test_tomorrows_plan_is_not_taken_for_todays_timetable():
    tomorrow = plan("07:50", "1", "A 31:30, C 33:30")
    errors = scored([*LATE[:2], tomorrow, *LATE[2:]]).times[-1].error_min
    assert errors["timetable"] == pytest.approx((10 + 15 + 15) / 3, abs=0.01)


def test_the_command_drafts_a_network_and_names_a_bad_start(tmp_path):
    (log := tmp_path / "log.jsonl").write_bytes(encode_events(LATE))
    done = invoke("evaluate", log, "--json", "--from", "2026-03-02T09:30Z")
    assert json.loads(done.stdout)["times"][-1]["forecasts"] == 1
    refused = invoke("evaluate", log, "--from", "soon")
    assert refused.exit_code and "--from" in refused.stderr
