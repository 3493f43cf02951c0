"""Where trains are, and where they are going."""

import pytest

from tests.engine.line import Timeline, event, hhmm, network, plan, report, tables


def test_a_destination_gives_the_shortest_route_and_the_networks_times():
    line = Timeline(report("08:00", "1", "dep", "B", destination="G"))
    assert line.arrivals() == "C 09:00 D 09:30 E 10:00 F 10:30 G 11:30"


def test_a_plan_that_skips_stations_is_filled_in_proportion():
    line = Timeline(plan("07:00", "1", "B 08:00, E 12:00"))
    assert line.arrivals() == "B 08:00 C 10:00 D 11:00 E 12:00"
    assert (line.train().status, line.train().station) == ("planned", None)


def test_a_later_plan_replaces_an_earlier_one_and_an_older_one_does_not():
    line = Timeline(
        plan("07:00", "1", "C 08:00, D 08:30, E 09:00, F 09:30"),
        report("08:00", "1", "dep", "C"),
        plan("08:10", "1", "C 08:00, D 08:30, X 09:30, F 10:30"),
        plan("07:30", "1", "C 08:00, Y 10:00"),
    )
    assert line.arrivals() == "D 08:30 X 09:30 F 10:30"
    assert line.faults == {"late": 1}


def test_a_plan_for_the_way_ahead_is_joined_from_where_the_train_is():
    line = Timeline(
        report("08:00", "1", "dep", "B"), plan("08:10", "1", "D 09:30, X 10:30, F 11:30")
    )
    assert line.arrivals() == "C 09:00 D 09:30 X 10:30 F 11:30"


def test_a_train_with_no_plan_or_destination_is_followed_as_far_as_there_is_no_choice():
    line = Timeline(report("08:00", "1", "dep", "A"))
    assert line.route() == "BCD"
    line.then(report("10:30", "1", "pass", "D"))
    assert (line.route(), line.section().trains) == ("", 0)
    line.then(report("11:00", "1", "pass", "E"))
    assert (line.route(), line.section().trains) == ("F", 1)


def test_missed_reports_are_bridged():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="G"), report("11:00", "1", "arr", "E")
    )
    assert (line.section("A-C", "C").trains, line.section().trains) == (0, 1)
    assert [stop.station for stop in line.train().passed] == list("ABCDE")


def test_a_repeat_changes_nothing_but_its_count():
    events = [
        plan("07:00", "1", "C 08:00, G 11:00"),
        report("08:00", "1", "dep", "C"),
        report("08:30", "1", "pass", "D"),
        event("08:40", "restriction", section="A-C", speed_kmh=30),
        event("08:50", "car_flow", origin="A", destination="G", cars=50),
        event("09:00", "set_aside", train="1", station="E"),
    ]
    once, twice = Timeline(*events).snapshot, Timeline(*events, *events).snapshot
    assert twice.counts == {"read": 12, "duplicate": 6, "rejected": 0}
    twice.counts = once.counts
    assert twice == once


def test_an_older_report_never_moves_a_train_back_but_fills_its_history():
    line = Timeline(
        report("08:00", "1", "dep", "C", destination="G"),
        report("09:00", "1", "arr", "E"),
        report("08:30", "1", "dep", "D"),
    )
    assert line.places == {"1": "E"}
    assert hhmm(line.train().passed[1].departure) == "08:30"


@pytest.mark.parametrize(
    "last", [report("09:30", "1", "arr", "F"), event("09:00", "end", train="1")]
)
def test_a_run_ends_at_its_destination_or_when_told(last):
    line = Timeline(report("08:30", "1", "dep", "D", destination="F"), last)
    assert (line.places, line.section().trains) == ({}, 0)


def test_a_ring_plan_is_followed_through_its_repeated_stations():
    line = Timeline(
        plan("07:00", "1", "C 08:00, D 08:30, E 09:00, F 09:30, X 10:20, D 11:10, C 11:40"),
        report("08:00", "1", "dep", "C"),
        report("08:30", "1", "pass", "D"),
    )
    assert line.route() == "EFXDC"
    assert line.then(report("11:10", "1", "pass", "D")).route() == "C"


def test_a_train_is_forecast_on_both_sides_of_a_border():
    line = Timeline(report("08:00", "1", "dep", "A", destination="G"))
    assert (line.section("A-C", "C").area, line.section("A-C", "C").trains) == ("west", 1)
    assert (line.section().area, line.section().zones) == ("east", [0, 0, 1, 0, 0, 0])
    assert len(line.snapshot.trains) == 1


def test_a_middle_area_hears_of_a_train_once_it_is_within_reach():
    stations = [
        {"id": s, "area": {"D": "b", "E": "b", "F": "b", "G": "c"}.get(s, "a")} for s in "ABCDEFGXY"
    ]
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="G"),
        net=network(stations=stations),
        forecast={"zones": 1},
    )
    assert line.section().zones == [0]
    assert line.then(report("10:00", "1", "pass", "C")).section().zones == [1]


def gps_line():
    """A to D run due north, a degree being 111.2 km."""
    rows = tables()["stations"]
    for row, km in zip(rows, (0, 60, 120, 150), strict=False):
        row |= {"lat": 50 + km / 111.2, "lon": 10}
    return network(stations=rows)


def fix(clock, km, lon=10.001, **fields):
    return event(clock, "position", train="1", lat=50 + km / 111.2, lon=lon, **fields)


def test_a_gps_point_is_snapped_to_its_link_and_timed_from_there():
    line = Timeline(fix("08:00", 20, destination="D"), net=gps_line())
    assert line.arrivals() == "B 08:40 C 09:40 D 10:10"
    assert line.section("A-C", "C").trains == 1
    assert line.then(fix("08:30", 30)).arrivals() == "B 09:00 C 10:00 D 10:30"
    assert line.then(fix("09:00", 60)).train().status == "standing"
    assert line.then(fix("10:30", 150)).places == {}


def test_two_gps_points_give_the_direction():
    line = Timeline(fix("08:00", 100), fix("08:10", 90), net=gps_line())
    assert line.arrivals() == "B 08:40 A 09:40"


def test_gps_scatter_at_the_edge_of_a_station_does_not_turn_the_train():
    points = [fix("08:00", 30), fix("08:10", 40), fix("08:30", 59.55), fix("08:31", 59.45)]
    line = Timeline(*points, net=gps_line())
    assert (line.train().status, line.route()) == ("standing", "CD")


def test_gps_scatter_across_a_station_does_not_turn_the_train():
    points = [fix("08:00", 30, destination="D"), fix("08:30", 60.6), fix("08:31", 59.4)]
    assert Timeline(*points, net=gps_line()).route() == "CD"


def test_gps_scatter_gives_no_direction_but_small_steps_add_up():
    line = Timeline(fix("08:00", 30), fix("08:01", 29.95), net=gps_line())
    assert line.section("A-C", "A").trains == 0
    assert line.then(fix("08:02", 30.3), fix("08:03", 30.6)).route() == "BCD"


def test_a_gps_train_with_no_destination_may_turn_back_on_a_link():
    line = Timeline(fix("08:00", 80), fix("08:10", 90), fix("08:30", 85), net=gps_line())
    assert line.arrivals() == "B 08:55 A 09:55"
    assert (line.section("A-C", "A").trains, line.section("A-C", "C").trains) == (1, 0)


def test_a_gps_point_far_from_the_track_is_rejected():
    line = Timeline(fix("08:00", 20, lon=11), net=gps_line())
    assert [r.cause for r in line.rejected] == ["the point is 71 km from the nearest link, A-B"]


def test_the_number_of_trains_has_a_limit():
    line = Timeline(*(report("08:00", n, "dep", "A") for n in "123"), trains={"max_trains": 2})
    assert [(r.index, r.code) for r in line.rejected] == [(2, "too_many_trains")]
