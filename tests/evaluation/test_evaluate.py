"""`evaluate` on GPS points, from a given time, and with several days' plans."""

import json
import math
from itertools import pairwise

import msgspec
import pytest

from railmon.evaluation.evaluator import Evaluator
from railmon.inputs.events.decode import encode_events
from railmon.model.geo import EARTH_KM
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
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


def single_line():
    """A to E, with 30 min between stations. Only D-E is double track."""
    stations = [{"id": station} for station in "ABCDE"]
    links = [{"from": a, "to": b, "km": 30, "tracks": 1 + (b == "E")} for a, b in pairwise("ABCDE")]
    return Network(msgspec.convert({"stations": stations, "links": links}, NetworkTables))


def crossing(reports):
    """Booked to meet at B at 09:00. The forecast that counts is that of 08:00."""
    plans = [
        plan("07:00", "up", "A 08:30, B 09:00, C 09:30, D 10:00"),
        plan("07:00", "down", "D 08:00, C 08:30, B 09:00, A 09:30"),
    ]
    rows = sorted(text.split() for text in reports.split(", "))
    return scored([*plans, *(report(*row) for row in rows)], single_line()).meets


def test_a_meet_is_foreseen_only_at_its_own_station():
    as_booked = crossing(
        "08:00 down dep D, 08:30 up dep A, 08:30 down pass C, 08:59 down arr B, 09:00 up pass B, "
        "09:01 down dep B, 09:30 up pass C, 09:31 down arr A"
    )
    assert (as_booked.meets, as_booked.forecast) == (1, 1)
    assert as_booked.foreseen["railmon"] == as_booked.foreseen["timetable"] == 1
    moved = crossing(
        "08:00 down dep D, 08:30 up dep A, 08:30 down arr C, 09:00 up pass B, 09:30 up pass C, "
        "09:31 down dep C, 10:00 up arr D, 10:01 down pass B"
    )
    assert (moved.meets, moved.forecast, set(moved.foreseen.values())) == (1, 1, {0})


@pytest.mark.parametrize(("arrives", "forecast"), [("07:30", 1), ("07:29", 0)])
def test_a_meet_needs_half_an_hour_of_notice(arrives, forecast):
    meets = crossing(
        f"07:01 down dep C, 07:01 up dep A, {arrives} down arr B, 07:31 up pass B, "
        "07:32 down dep B, 08:01 up pass C, 08:02 down arr A"
    )
    assert (meets.meets, meets.forecast) == (1, forecast)


def test_single_track_can_be_scored_apart():
    events = [
        report("07:50", "1", "dep", "B", destination="E"),
        report("08:22", "1", "pass", "C"),
        report("08:54", "1", "pass", "D"),
        report("08:59", "1", "arr", "E"),
    ]
    whole, single = (scored(events, single_line(), single_track=s).times[-1] for s in (False, True))
    assert (whole.forecasts, whole.error_min["railmon"]) == (3, (2 + 4 + 21) / 3)
    assert (single.forecasts, single.error_min["railmon"]) == (2, (2 + 4) / 2)
