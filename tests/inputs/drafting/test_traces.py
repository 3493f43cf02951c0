"""Lines drawn from GPS traces. Places are in km east and north, near the equator."""

import math
import random

import pytest

from railmon.engine.monitor import Monitor
from railmon.inputs.documents.network_file import load_network, write_network
from railmon.model import events as ev
from railmon.model.network import Network
from railmon.model.tables import Station
from railmon.web.diagram import draw_network
from tests.inputs.drafting.test_infer import KM_PER_DEGREE, draft, links
from tests.inputs.feeds.samples import at, run

RADIUS_KM = 50
ENDS = [
    Station("A", "Alder", lat=0, lon=-RADIUS_KM / KM_PER_DEGREE),
    Station("B", "Birch", lat=0, lon=RADIUS_KM / KM_PER_DEGREE),
]


def point(train, minute, east_km, north_km):
    return ev.Position(at(minute), train, lat=north_km / KM_PER_DEGREE, lon=east_km / KM_PER_DEGREE)


def arcs(count, side=1, seed=1):
    """Trains on a half circle from A to B at 60 km/h, each with a point every 15 km."""
    luck, length_km, traces = random.Random(seed), math.pi * RADIUS_KM, []
    for n in range(count):
        first_km = luck.uniform(1, 15)
        kms = [0, *(first_km + 15 * step for step in range(10)), length_km]
        places = [(-math.cos(km / RADIUS_KM), side * math.sin(km / RADIUS_KM)) for km in kms]
        traces.append(
            [
                point(f"{seed}/{side}/{n}", 300 * n + km, RADIUS_KM * east, RADIUS_KM * north)
                for km, (east, north) in zip(kms, places, strict=True)
            ]
        )
    return traces


def test_sparse_traces_together_give_a_links_shape_length_and_running_time():
    [link] = draft(*arcs(20), stations=ENDS).tables.links
    assert (link.km, link.run_min) == pytest.approx((math.pi * RADIUS_KM,) * 2, rel=0.01)
    for lat, lon in link.shape:
        assert math.hypot(lat, lon) * KM_PER_DEGREE == pytest.approx(RADIUS_KM, abs=0.1)
    assert [lon for _, lon in link.shape] == sorted(lon for _, lon in link.shape)
    assert link.guessed == ("km", "shape", "tracks")


def test_a_new_train_is_snapped_to_the_shape_and_timed_along_it():
    monitor = Monitor(Network(draft(*arcs(20), stations=ENDS).tables))
    top = ev.Position(at(0), "1", lat=RADIUS_KM / KM_PER_DEGREE, lon=0, destination="B")
    rejected = monitor.process([top, point("2", 0, 0, 0)]).rejected
    assert [one.index for one in rejected] == [1]  # on the straight line, and far from the track
    [train] = monitor.snapshot().trains
    assert (train.eta[0].arrival - at(0)).total_seconds() / 60 == pytest.approx(78.5, abs=2)


def test_a_second_line_between_two_stations_gets_a_station_of_its_own():
    found = draft(*arcs(20), *arcs(20, side=-1), stations=ENDS)
    assert links(found) == {"AB", "AGPS1", "BGPS1"}
    assert found.tables.stations[2].name.startswith("GPS1, ")


def test_lines_that_part_between_stations_get_a_junction():
    main = [[point(f"m{n}", 200 * n + km, km, 0) for km in range(-50, 51, 2)] for n in range(2)]
    branch = [point("b", 900 + km, min(km, 0), max(km, 0)) for km in range(-50, 41, 2)]
    ends = [*ENDS, Station("C", lat=40 / KM_PER_DEGREE, lon=0)]
    found = draft(*main, branch, stations=ends).tables
    assert {k.start: k.km for k in found.links} == pytest.approx({"A": 50, "B": 50, "C": 40}, abs=2)


@pytest.mark.parametrize("north_km", [500, 60])
def test_one_wild_point_makes_no_line(north_km):
    """The first is too far to reach. The second leads nowhere."""
    traces = arcs(20)
    traces[0].insert(6, point("1/1/0", 76, 0, north_km))
    assert links(draft(*traces, stations=ENDS)) == {"AB"}


def test_where_stations_report_too_the_traces_only_give_shapes():
    found = draft(run("1", "AB", 0, 157), *arcs(20), *arcs(5, side=-1), stations=ENDS)
    [link] = found.tables.links
    assert min(lat for lat, _ in link.shape) > 0


@pytest.mark.parametrize("name", ["net.toml", "net.json", "net/"])
def test_a_shape_is_saved_read_back_and_drawn(tmp_path, name):
    tables = draft(*arcs(20), stations=ENDS).tables
    write_network(tables, f"{tmp_path}/{name}")
    network = load_network(tmp_path / name)
    assert network.tables.links == tables.links
    [(_, _, bends)] = draw_network(network).shapes
    assert min(y for _, y in bends) == pytest.approx(-RADIUS_KM, abs=0.5)
