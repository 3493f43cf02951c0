"""A version 1 state from the middle of a simulated disruption opens whole, and runs on."""

import gzip

import railmon
from tests.engine.line import at
from tests.support import ROOT

V1 = ROOT / "tests" / "formats" / "v1"


def test_a_busy_version_1_state_opens_whole():
    state = gzip.decompress((V1 / "busy.state.gz").read_bytes())
    monitor = railmon.Monitor(railmon.load_network(V1 / "busy-network.json"), state=state)
    snapshot = monitor.snapshot()
    assert (snapshot.counts["read"], len(snapshot.trains)) == (2381, 62)
    assert sum(section.trains for section in snapshot.sections) == 35
    assert sum(flow.total_cars for flow in snapshot.flows) == 4267
    assert sum(score.forecasts for area in snapshot.areas for score in area.scores) == 547
    assert [active.alert.kind for active in snapshot.alerts] == [
        "irregular_flow",
        "route_blocked",
        "no_set_aside_station",
        "section_saturated",
    ]
    parked = {active.advice.train: active.advice.station for active in snapshot.advice}
    assert parked == {"2110": "SKE", "2113": "ROO", "2114": "ROO"}
    # The port's closure was to end before 20:00.
    ended = {r.key for r in monitor.advance(at("21:00")) if getattr(r, "state", "") == "resolved"}
    assert "route_blocked/station/SOL" in ended
