"""What the pages are given to draw: the layout, frames, and a report's bounded history."""

import base64
import gzip
import json
import math
import re
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.snapshot import AreaView, ForecastScore
from railmon.model.times import moment
from railmon.web.alert_history import AlertHistory
from railmon.web.forecast_history import ForecastHistory
from railmon.web.frames import FrameMaker
from railmon.web.layout import place_stations
from railmon.web.report import ReportBuilder
from tests.agents.set_aside.line import MAIN, close, railway
from tests.engine.line import Timeline, at, report
from tests.engine.line import event as line_event
from tests.streams.replay.line import MORNING
from tests.streams.serve.line import OVERLOAD, arrivals, event, network, seconds, settings


def layout(links, located=None, stations=()):
    located = located or {}
    names = sorted({*"".join(links), *located, *stations})
    rows = [{"id": s, **dict(zip(("lat", "lon"), located.get(s, ()), strict=False))} for s in names]
    joined = [{"from": a, "to": b, "km": 10} for a, b in links]
    return place_stations(network({"stations": rows, "links": joined}))


def test_a_line_without_coordinates_is_drawn_level_and_in_order():
    places = list(layout(["AB", "BC", "CD", "DE"]).values())
    for (x1, y1), (x2, y2) in pairwise(places):
        assert (x2 - x1, y2 - y1) == pytest.approx((1, 0), abs=0.05)


def test_north_is_up_and_a_station_without_coordinates_lies_between_its_neighbours():
    places = layout(["AB", "BC"], {"A": (60, 24), "C": (61, 24)})
    assert places["A"][1] - places["C"][1] == pytest.approx(111, abs=1)
    assert math.dist(places["A"], places["B"]) == pytest.approx(55.6, abs=1)


@given(
    st.sets(st.sampled_from([a + b for a, b in combinations("ABCDEFGH", 2)]), max_size=10),
    st.sampled_from([{}, {"A": (60, 24)}, dict.fromkeys("ABCDE", (0, 0))]),
)
def test_a_schematic_keeps_every_station_apart(links, located):
    places = layout(sorted(links), located, "ABCDEFGH").values()
    assert min(math.dist(a, b) for a, b in combinations(places, 2)) > 0.05


@given(
    st.sets(st.sampled_from([a + b for a, b in combinations("ABCDEF", 2)])),
    st.dictionaries(st.sampled_from("ABCDEF"), st.tuples(st.floats(-90, 90), st.floats(-180, 180))),
)
def test_any_mix_of_coordinates_gives_every_station_a_place(links, located):
    places = layout(sorted(links), located, "ABCDEF")
    assert len(places) == 6
    assert all(math.isfinite(value) for place in places.values() for value in place)


def test_a_frame_places_a_train_and_keeps_its_line_for_three_hours_after_its_end():
    monitor, frames = Monitor(network()), FrameMaker(network(), settings())

    def frame_after(*lines):
        monitor.process(arrivals(*lines).events)
        return frames.frame(monitor.snapshot())

    passing = event("position", "08:15", train="1", station="C", event="pass")
    frame = frame_after(MORNING[0], passing, event("tick", "08:21"))  # 6 of 15 minutes on
    [marker], [trace] = frame.trains, frame.traces
    assert (marker.station, marker.towards, marker.share) == (
        "C",
        "D",
        pytest.approx(0.4, abs=0.03),
    )
    assert trace.run == [("B", -1260), ("C", -360)]
    [(station, due_s, low_s, high_s)] = trace.forecast
    assert (station, low_s < due_s < high_s) == ("D", True)
    ended = frame_after(MORNING[3])
    [trace] = ended.traces
    assert (ended.trains, trace.run[0], trace.forecast[0][0]) == ([], ("B", -1800), "D")
    assert frame_after(event("tick", "11:31")).traces == []


def test_a_frame_lists_trains_set_aside_in_the_order_of_lifting_and_narrows_to_one_view():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="Z"),
        report("08:10", "2", "dep", "A", destination="Z", deadline=at("20:00")),
        report("08:11", "9", "dep", "X", destination="E", category="passenger"),
        close("08:15", "14:00", link=["C", "D"]),
        line_event("08:40", "set_aside", train="2", station="B"),
        line_event("09:00", "set_aside", train="1", station="C"),
        net=railway(
            {"B": 1, "C": 1}, f"{MAIN}, X E 90", sections=[{"id": "A-B", "stations": ["A", "B"]}]
        ),
        serve={"graph_hours": 1},
    )
    frames = FrameMaker(line.network, line.settings)
    frame = frames.frame(line.snapshot)
    assert [(t.id, t.station, t.since, t.deadline) for t in frame.set_aside] == [
        ("2", "B", -20 * 60, 11 * 3600),  # it has further to run to the reopening
        ("1", "C", 0, None),
    ]
    narrow = frames.narrowed(frame, "A-B", "", "C")
    assert [trace.id for trace in narrow.traces] == ["1", "2"]
    assert [station.id for station in narrow.stations] == ["C"]
    assert "9" in [trace.id for trace in frames.narrowed(frame, "", "9", "").traces]


def test_forecast_scores_go_to_the_week_in_which_they_were_made():
    history = ForecastHistory(network())
    for day, forecasts in [(5.5, 100), (6.5, 110), (7.5, 130), (8.5, 170)]:
        score = ForecastScore(horizon_min=15, forecasts=forecasts, error_s=0, within_interval=0)
        area = AreaView(id="", trains={}, alerts_fired={}, advice_given={}, scores=[score])
        history.add_scores([area, area], seconds("00:00") + day * 86400)
    scored = {str(day): week.scores[15].forecasts for day, week in history.weeks().items()}
    assert scored == {"2026-03-02": 20, "2026-03-09": 120}


def alert(key, minute, state="firing", severity="warning", area="west"):
    time = moment(seconds("08:00") + 60 * minute)
    return Alert(f"{key}{minute}", key, "train_silent", state, severity, time, time, area, "text")


def test_rates_and_episodes():
    # minute  0   4   9   10   30        61
    # west    a   b   c   d    a ends
    # east        e                      f (critical)
    history = AlertHistory(max_episodes=100)
    history.add(Advice("1", "k", "hold", moment(seconds("08:00")), "west", "Hold it.", alert="a"))
    for record in (
        *(alert("a", 0), alert("b", 4), alert("e", 4, area="east"), alert("c", 9), alert("d", 10)),
        *(alert("a", 30, "resolved"), alert("f", 61, severity="critical", area="east")),
    ):
        history.add(record)
    rates = {area: (r.fired, r.critical, r.most_in_10_min) for area, r in history.areas.items()}
    assert rates == {"west": (4, 0, 3), "east": (2, 1, 1)}
    assert history.bars().counts == [(seconds("08:00"), 5, 0), (seconds("09:00"), 0, 1)]
    first = history.episodes()[0]
    assert (first.resolved, first.advice) == (moment(seconds("08:30")), ["Hold it."])


def test_a_long_history_counts_every_alert_and_keeps_the_critical_ones():
    history = AlertHistory(max_episodes=10)
    for n in range(3000):
        history.add(alert(str(n), 180 * n, severity="critical" if n < 2 else "warning"))
    assert [e.alert.key for e in history.episodes()] == ["0", "1", *map(str, range(2992, 3000))]
    bars = history.bars().counts
    assert len(bars) <= 121
    assert sum(warnings + critical for _, warnings, critical in bars) == 3000


@pytest.mark.parametrize("limit", [{"report_moments": 20}, {"report_mb": 0.01}])
def test_a_long_report_stays_bounded_and_keeps_its_overload_and_its_end(limit, tmp_path):
    quiet, overloaded = Monitor(network()), Monitor(network())
    overloaded.process(arrivals(*OVERLOAD).events)
    builder = ReportBuilder(network(), settings(serve=limit))
    for step in range(1000):
        snapshot = (overloaded if step == 333 else quiet).snapshot()
        snapshot.time = moment(seconds("08:00") + 600 * step)
        builder.add_snapshot(snapshot)
    builder.write(tmp_path / "report.html")
    data = re.search(r'id="given">(.*?)</script>', (tmp_path / "report.html").read_text())[1]
    packed = [base64.b64decode(kept["packed"]) for kept in json.loads(data)["shift"]["moments"]]
    frames = [json.loads(gzip.decompress(frame)) for frame in packed]
    assert 5 < len(frames) <= 20
    assert sum(len(frame["alerts"]) > 0 for frame in frames) == 1
    assert frames[-1]["time"] == "2026-03-09T06:30:00Z"
