"""Loads, limits and the over-saturation alert."""

import math
from itertools import pairwise

import msgspec
import pytest

from railmon.model.capacity import SectionNorm, double_track_limit
from railmon.model.network import Network
from railmon.model.settings.monitor import SaturationSettings
from railmon.model.speed import limited_speed, logarithmic_speed, power_speed, section_speed_kmh
from railmon.model.tables import NetworkTables
from tests.engine.line import Timeline, at, event, network, report, tables


def enter(clock, train, station="D", destination="G"):
    return report(clock, train, "dep", station, destination=destination)


@pytest.mark.parametrize(
    ("km", "headway_min", "speed_kmh", "limit"), [(120, 8, 60, 15), (119, 8, 60, 14), (1, 8, 60, 1)]
)
def test_double_track_limit(km, headway_min, speed_kmh, limit):
    assert double_track_limit(km, headway_min, speed_kmh) == limit


def test_limits_by_formula_by_setting_and_on_single_track():
    limits = {section.id: section.limit for section in Timeline().snapshot.sections}
    assert limits == {"A-C": 15, "D-F": 2, "F-G": 1}


@pytest.mark.parametrize(
    ("restriction", "limit"),
    [
        ({"section": "A-C", "speed_kmh": 30}, 30),  # 60·120 / (8·30)
        ({"link": ["B", "A"], "speed_kmh": 30}, 22),  # three hours through, at 8 min
        ({"section": "A-C", "headway_min": 12}, 10),
        ({"section": "A-C", "capacity": 72}, 6),  # one every 20 min
        ({"link": ["B", "C"], "capacity": 0}, 0),
        ({"link": ["B", "C"], "tracks": 0}, 0),
        ({"link": ["B", "C"], "tracks": 1}, 1),  # an hour each way in turn
        ({"link": ["B", "C"], "tracks": 2}, 15),
    ],
)
def test_a_restriction_changes_the_limit_while_it_lasts(restriction, limit):
    line = Timeline(event("08:00", "restriction", until=at("09:02"), **restriction))
    assert line.until("09:01").section("A-C", "C").limit == limit
    assert line.until("09:02").section("A-C", "C").limit == 15


@pytest.mark.parametrize(
    ("restriction", "limits"),
    [
        ({"speed_kmh": 10}, (6, 3)),
        ({"headway_min": 20}, (3, 3)),
        ({"headway_min": 60}, (1, 2)),  # on single track, one each way
    ],
)
def test_only_a_wider_headway_undercuts_a_given_limit(restriction, limits):
    sections = [
        {"id": "D-F", "stations": list("DEF"), "max_trains": 6},
        {"id": "F-G", "stations": list("FG"), "max_trains": 3},
    ]
    line = Timeline(
        *(event("08:00", "restriction", section=name, **restriction) for name in ("D-F", "F-G")),
        net=network(sections=sections),
    )
    assert (line.section().limit, line.section("F-G", "G").limit) == limits


def test_a_train_counts_from_leaving_the_first_station_until_it_reaches_the_last():
    line, loads = Timeline(enter("08:00", "1", "C")), []
    for minute, kind, station in (
        (510, "arr", "D"),
        (515, "dep", "D"),
        (545, "pass", "E"),
        (575, "arr", "F"),
    ):
        loads.append(line.then(report(minute, "1", kind, station)).section().trains)
    assert loads == [0, 1, 1, 0]


def test_inner_starts_branches_and_setting_aside():
    line = Timeline(
        report("08:00", "1", "arr", "E", destination="G"), enter("08:00", "2", destination="Y")
    )
    assert line.section().trains == 2
    assert line.then(report("08:30", "2", "arr", "E")).section().trains == 2
    assert line.then(report("08:31", "2", "dep", "E")).section().trains == 1
    assert line.then(event("08:32", "set_aside", train="1", station="E")).section().trains == 0
    assert line.then(event("08:40", "lift", train="1", station="E")).section().trains == 1


def test_directions_count_apart_on_double_track_and_together_on_single():
    line = Timeline(
        enter("08:00", "1"),
        enter("08:00", "2", "F", "A"),
        enter("08:00", "3", "F", "G"),
        report("08:00", "4", "dep", "G", destination="A", category="passenger"),
    )
    assert (line.section("D-F", "F").trains, line.section("D-F", "D").trains) == (1, 1)
    assert (line.section("F-G", "G").trains, line.section("F-G", "F").trains) == (2, 2)
    assert [alert.section for alert in line.alerts("section_saturated")] == ["F-G"]


def test_overlapping_sections_each_count_the_train():
    sections = [{"id": "A-C", "stations": list("ABC")}, {"id": "B-D", "stations": list("BCD")}]
    line = Timeline(enter("08:00", "1", "B"), net=network(sections=sections))
    assert (line.section("A-C", "C").trains, line.section("B-D", "D").trains) == (1, 1)


def test_the_alert_fires_once_and_resolves_after_staying_clear():
    # load  08:00 1   08:10 2   08:20 3   09:00 2   09:05 3   09:10 2 ... clear for 15 min
    line = Timeline(
        enter("08:00", "1"),
        enter("08:10", "2"),
        enter("08:20", "3"),
        report("09:00", "1", "arr", "F"),
        enter("09:05", "4"),
        report("09:10", "2", "arr", "F"),
    ).until("10:00")
    assert line.changes("section_saturated") == ["08:20 firing", "09:25 resolved"]
    firing, resolved = line.alerts("section_saturated")
    assert firing.summary == (
        "Section D-F towards F is over-saturated at 08:20: 3 trains, limit 2. "
        "Hold freight trains at D until 2 have left it."
    )
    assert (firing.key, firing.since) == (resolved.key, resolved.since)
    assert firing.id != resolved.id


def test_section_speed_and_headways():
    line = Timeline(
        enter("08:00", "1"),
        enter("08:10", "2"),
        report("09:00", "1", "arr", "F"),
        report("09:40", "2", "arr", "F"),
    )
    view = line.section()  # 120 train-km in 2.5 train-hours
    assert (view.speed_kmh, view.entry_headway_min, view.exit_headway_min) == (48, 10, 40)


def test_a_flood_is_grouped_and_the_rest_follow():
    links = ", ".join(f"S{i} S{i + 1} 10" for i in range(15))
    sections = [{"id": f"s{i}", "stations": [f"S{i}", f"S{i + 1}"]} for i in range(15)]
    crowd = [
        report("08:00", f"{i}{t}", "dep", f"S{i}", destination=f"S{i + 1}", category="passenger")
        for i in range(15)
        for t in "ab"
    ]
    line = Timeline(*crowd, net=network(links=links, sections=sections)).until("09:00")
    assert line.changes("section_saturated") == ["08:00 firing"] * 9 + ["08:15 firing"] * 6
    assert line.changes("alert_flood") == ["08:00 firing", "08:30 resolved"]


def test_acknowledging_and_shelving_show_in_the_snapshot():
    line = Timeline(*(enter("08:00", train) for train in "123"))
    key = line.alerts("section_saturated")[0].key
    line.then(
        event("08:01", "acknowledge", alert=key),
        event("08:02", "shelve", alert=key, until=at("40:00")),
    )
    active = next(a for a in line.snapshot.alerts if a.alert.key == key)
    assert (active.acknowledged, active.shelved_until) == (at("08:01"), at("16:02"))


def test_speed_density_models_by_hand():
    assert logarithmic_speed(0.5 / math.e, 0.5, 30) == pytest.approx(30)
    assert power_speed(0.25, 0.5, 80, m=1) == 40
    assert power_speed(0.25, 0.5, 80, m=3) == 60
    assert limited_speed(60, 0.25, 40, zero_density=2) == 35


@pytest.mark.parametrize("model", ["power", "logarithmic"])
@pytest.mark.parametrize("limit_kmh", [None, 40])
def test_speed_falls_to_zero_with_no_jump(model, limit_kmh):
    norm, settings = SectionNorm(2000, 8, 60, False, 250), SaturationSettings(speed_model=model)
    speeds = [section_speed_kmh(norm, trains, settings, limit_kmh) for trains in range(1001)]
    assert (speeds[0], speeds[-1]) == (limit_kmh or 60, 0)
    assert all(0 <= before - after < 0.2 for before, after in pairwise(speeds))


@pytest.mark.parametrize(("second_arrives", "told"), [("09:12", False), ("09:13", True)])
def test_the_alert_tells_when_trains_leave_further_apart_than_they_enter(second_arrives, told):
    # Five trains enter 20 min apart on average. The first two leave 25 or 26 min apart.
    line = Timeline(
        enter("08:00", "1"),
        enter("08:10", "2"),
        report("08:47", "1", "arr", "F"),
        enter("09:00", "3"),
        report(second_arrives, "2", "arr", "F"),
        enter("09:15", "4"),
        enter("09:20", "5"),
    )
    (alert,) = line.alerts("section_saturated")
    assert ("Trains enter every 20 min and leave every 26 min." in alert.summary) == told
    assert ("leave every" in alert.summary) == told


@pytest.mark.parametrize(("following", "limit"), [(1, 1), (3, 3)])
def test_trains_that_may_follow_on_the_one_open_track_raise_its_limit(following, limit):
    # An hour each way in turn: a train every 120 or 40 min, over the 120 min through A-C.
    rows = tables()
    rows["links"][1]["following_trains"] = following
    line = Timeline(
        event("08:00", "restriction", link=["B", "C"], tracks=1),
        net=Network(msgspec.convert(rows, NetworkTables)),
    )
    assert line.section("A-C", "C").limit == limit
