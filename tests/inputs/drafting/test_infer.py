import json
import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.inputs.documents.network_file import load_network
from railmon.inputs.drafting.draft import Known, draft_network
from railmon.inputs.drafting.sections import cut_sections
from railmon.inputs.events.decode import encode_events
from railmon.model import events as ev
from railmon.model.capacity import section_norm
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Station
from railmon.simulation.demo import demo_traffic
from tests.inputs.feeds.samples import at, last_snapshot, run
from tests.support import railmon

KM_PER_DEGREE = 111.195


def draft(*runs, stations=()):
    events = sorted((event for one in runs for event in one), key=lambda event: event.time)
    return draft_network(events, Known(stations={s.id: s for s in stations}), Settings())


def links(found):
    return {link.start + link.end for link in found.tables.links}


def limit(found):
    [section] = found.tables.sections
    return section_norm(Network(found.tables), section, Settings()).limit


def plan(train, route, start, minutes=10):
    stops = [ev.Stop(s, *[at(start + n * minutes)] * 2) for n, s in enumerate(route)]
    return [ev.Plan(at(-60), train, stops)]


def on_equator(**km):
    return [Station(name, lat=0, lon=east / KM_PER_DEGREE) for name, east in km.items()]


def test_links_running_times_and_sections_from_junction_to_junction():
    found = draft(run("1", "ABCD", 0, 10), run("2", "DCBE", 100, 12), run("3", "ABCD", 200, 17))
    assert {k.start + k.end: k.run_min for k in found.tables.links} == {
        "AB": 13.5,
        "BC": 12,
        "BE": 12,
        "CD": 12,
    }
    assert {s.id: "".join(s.stations) for s in found.tables.sections} == {
        "A-B": "AB",
        "B-D": "BCD",
        "B-E": "BE",
    }


def test_guesses_are_marked():
    runs = [run(str(n), "AB", 60 * n) for n in range(3)]
    placed, unplaced = draft(
        *runs, run("9", "BC", 0, 6), stations=on_equator(A=0, B=20)
    ).tables.links
    assert (placed.km, placed.guessed) == (22, ("km", "tracks"))
    assert (unplaced.km, unplaced.guessed) == (13.2, ("km", "run_min", "tracks"))


def test_expresses_that_outnumber_the_one_stopping_train_make_no_link():
    expresses = [run(f"x{n}", "ACE", 60 * n, 12) for n in range(9)]
    found = draft(run("local", "ABCDE", 0, 10, stand=2), *expresses)
    assert links(found) == {"AB", "BC", "CD", "DE"}
    assert found.skips == [("A", "C"), ("C", "E")]


def test_a_plan_that_lists_only_its_stops_makes_no_link():
    assert links(draft(plan("1", "ABCD", 0), plan("2", "AD", 60, 20))) == {"AB", "BC", "CD"}


def test_a_skip_is_found_though_no_train_runs_through():
    found = draft(run("1", "AB", 0), run("2", "BC", 0), run("3", "AC", 0, 19))
    assert links(found) == {"AB", "BC"}


def test_a_timetabled_curve_that_avoids_a_junction_stays():
    found = draft(run("1", "AB", 0), run("2", "BC", 0), plan("3", "AC", 0, 19))
    assert links(found) == {"AB", "AC", "BC"}


def test_two_reports_in_the_wrong_order_make_no_link():
    found = draft(run("1", "ABCD", 0), run("2", "ABCD", 60), run("3", "ACBD", 120))
    assert links(found) == {"AB", "BC", "CD"}


def test_a_real_short_cut_stays():
    assert links(draft(run("1", "ABC", 0, 20), run("2", "AC", 0, 10))) == {"AB", "AC", "BC"}


def test_a_ring_stays_whole_and_is_cut_in_two():
    found = draft(run("1", "ABCDA", 0))
    assert [section.stations for section in found.tables.sections] == [(*"ABC",), (*"ADC",)]


@pytest.mark.parametrize(("again", "fields"), [(1440, {}), (60, {"destination": "C"})])
def test_a_number_that_is_used_again_makes_no_link(again, fields):
    assert links(draft(run("1", "ABC", 0, **fields), run("1", "XY", again))) == {"AB", "BC", "XY"}


def test_coordinates_that_no_train_could_match_are_left_out():
    found = draft(run("1", "ABCDE", 0), stations=on_equator(A=0, B=10, C=500, D=30, E=40))
    assert found.misplaced == ["C"]
    assert {link.km for link in found.tables.links} == {11}


def crossing(hour):
    """The first train stands at B from 10 to 16, until the second has come in from C at 14."""
    up = run(f"u{hour}", "ABC", 60 * hour, stand=6)
    return up + run(f"d{hour}", "CBA", 60 * hour + 4)


def test_trains_that_wait_for_each_other_show_single_track():
    assert {link.tracks for link in draft(*map(crossing, range(3))).tables.links} == {1}


def test_trains_that_meet_between_stations_show_double_track():
    meeting = run("a", "ABC", 300) + run("b", "CBA", 310)
    assert {link.tracks for link in draft(*map(crossing, range(3)), meeting).tables.links} == {2}


def test_a_dense_timetable_is_no_overload():
    """A train every 2 min on a section of 20 min makes 10 at once. The default limit is 2."""
    found = draft(*(plan(str(n), "ABC", 2 * n) for n in range(30)))
    [section] = found.tables.sections
    assert (section.headway_min, limit(found)) == (2, 12)
    assert section.guessed == ("headway_min", "max_trains")


def test_a_jam_in_the_log_does_not_become_the_limit():
    ordinary = [run(str(n), "ABC", 30 * n) for n in range(200)]
    jam = [run(f"j{n}", "ABC", 9000 + 10 * n, stand=100) for n in range(7)]
    assert limit(draft(*ordinary, *jam)) == 2


def trace(train, start, kms):
    points = enumerate(kms, start)
    return [ev.Position(at(n), train, lat=0, lon=km / KM_PER_DEGREE) for n, km in points]


def test_gps_points_call_at_the_listed_stations_that_they_pass():
    found = draft(trace("1", 0, range(0, 31, 3)), stations=on_equator(A=0, B=13.5, C=30, Z=99))
    assert links(found) == {"AB", "BC"}
    assert [link.run_min for link in found.tables.links] == pytest.approx([4.5, 5.5], abs=0.2)


def test_gps_points_alone_give_stations_where_trains_stand():
    stopping = trace("1", 0, [0, 5, 10, 10, 10, 15, 20])
    tables = draft(stopping, trace("2", 60, [20, 16, 12, 8, 4, 0])).tables
    east_km = {s.id: round(s.lon * KM_PER_DEGREE) for s in tables.stations}
    assert {frozenset((east_km[k.start], east_km[k.end])) for k in tables.links} == {
        frozenset((0, 10)),
        frozenset((10, 20)),
    }
    assert tables.stations[0].guessed == ("id", "lat", "lon")


@given(st.sets(st.frozensets(st.sampled_from("ABCDEFGH"), min_size=2, max_size=2), max_size=10))
def test_sections_hold_every_link_once_and_no_junction_inside(edges):
    neighbours = {s: {t for e in edges if s in e for t in e} - {s} for s in "ABCDEFGH"}
    sections = cut_sections(neighbours)
    held = [frozenset(link) for section in sections for link in pairwise(section.stations)]
    assert (len(held), set(held)) == (len(edges), edges)
    assert len({section.id for section in sections}) == len(sections)
    for section in sections:
        assert len(set(section.stations)) == len(section.stations)
        assert all(len(neighbours[station]) == 2 for station in section.stations[1:-1])


@pytest.mark.parametrize("lost", [0, 0.3])
def test_a_simulated_railway_is_recovered_from_reports_with_some_lost(lost):
    tables, events = demo_traffic(seed=1, days=2)
    reports = [
        event
        for event in events
        if isinstance(event, ev.Position)
        and random.Random(event.train + event.station).random() >= lost
    ]
    found = draft(reports).tables
    assert {frozenset((k.start, k.end)): k.tracks for k in found.links} == {
        frozenset((k.start, k.end)): k.tracks for k in tables.links
    }


def test_the_draft_replays_its_own_log(tmp_path):
    log, network, names = tmp_path / "log.jsonl", tmp_path / "net.toml", tmp_path / "names.json"
    log.write_bytes(encode_events(run("1", "ABC", 0)) + b"{oops\n")
    names.write_text(json.dumps([{"stationShortCode": "A", "stationName": "Alder", "latitude": 5}]))
    result = railmon("network", "infer", log, "--stations", names, "--output", network)
    assert "3 stations, 2 links" in result.stdout
    assert "log.jsonl:5" in result.stderr
    assert load_network(network).stations["A"] == Station("A", "Alder", lat=5)
    counts = last_snapshot(railmon("replay", log, "--network", network, "--json"))["counts"]
    assert (counts["read"], counts["rejected"]) == (5, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--output", "n.toml"], "give a log"), (["log", "--output", "log"], "would overwrite")],
)
def test_unusable_arguments(tmp_path, arguments, words):
    result = railmon("network", "infer", *arguments, cwd=tmp_path)
    assert (result.returncode, words in result.stderr) == (2, True)


def sightings(train, route, start, minutes=10):
    """Reports that do not say whether the train arrived or left."""
    return [ev.Position(at(start + n * minutes), train, s) for n, s in enumerate(route)]


LINE = {"AB", "BC", "CD", "DE"}


@pytest.mark.parametrize(
    ("reports", "minutes", "again"),
    [(run, 10, 60), (run, 300, 1440), (sightings, 300, 1440)],
)
def test_a_layover_is_no_run(reports, minutes, again):
    assert links(draft(*(reports("1", "ABCDE", n * again, minutes) for n in range(3)))) == LINE


@pytest.mark.parametrize(("gap", "ring"), [(30, True), (31, False)])
def test_a_way_back_to_the_start_is_a_ring_unless_it_takes_three_times_any_other_hop(gap, ring):
    found = draft(*(sightings("1", "ABCDEFGHI", n * (80 + gap)) for n in range(3)))
    assert ("AI" in links(found)) == ring


def test_a_layover_before_a_run_elsewhere_makes_no_link():
    assert links(draft(run("1", "ABC", 0), run("1", "XY", 60))) == {"AB", "BC", "XY"}


@pytest.mark.parametrize("reports", [run, sightings])
def test_daily_runs_that_overlap_under_one_number_make_one_line(reports):
    route = "ABCDEFGHIJKLM"  # 58 hours
    found = draft(*(reports("1", route, 1440 * day, 290) for day in range(5)))
    assert links(found) == {one + other for one, other in pairwise(route)}


@pytest.mark.parametrize("wrong", ["ABYCDE", "ABYDE", "ABYBCDE"])
def test_one_report_from_a_station_elsewhere_makes_no_link(wrong):
    found = draft(run("1", "ABCDE", 0), run("2", "XYZ", 0), sightings("3", wrong, 100, 8))
    assert (links(found), found.strays) == (LINE | {"XY", "YZ"}, ["Y"])


@pytest.mark.parametrize(("others", "strays"), [(9, []), (10, ["Q"])])
def test_a_station_that_is_named_once_is_a_slip_only_among_many_trains(others, strays):
    runs = [run(str(n), "ABCDE", 60 * n) for n in range(others)]
    assert draft(*runs, sightings("x", "ABQDE", 30)).strays == strays


def test_a_last_report_far_off_the_plan_makes_no_link():
    found = draft(plan("1", "ABCDE", 0), sightings("1", "ABCY", 0), run("2", "XYZ", 0))
    assert links(found) == LINE | {"XY", "YZ"}
