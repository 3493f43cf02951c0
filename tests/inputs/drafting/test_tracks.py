from itertools import pairwise

import pytest

from railmon.inputs.documents.network_file import load_network
from railmon.inputs.drafting.draft import Known, draft_network
from railmon.inputs.drafting.links import GivenLink
from railmon.model import events as ev
from railmon.model.settings import Settings
from railmon.model.tables import Station
from railmon.simulation.demo import demo_traffic
from tests.inputs.drafting.test_infer import crossing, draft
from tests.inputs.feeds.samples import at, run
from tests.support import railmon, real_data

# Finland's lines of two or more tracks in February 2025, model-labelled from general knowledge.
FINNISH_DOUBLE_TRACK = (
    "HKI-PSL PSL-KKN HPL-POH POH-ASO ASO-HVK PSL-RI RI-TPE TPE-LLH TPE-OV KYT-LH RI-HR HR-KV "
    "KV-LÄ KV-JRI JTS-IMT PLU-SK RHA-LPA KOK-YV KUT-TKU"
)


def timetable(train, text, category="passenger"):
    """Stops such as "A 0, B 10 16, C 26", in minutes."""
    rows = [row.split() for row in text.split(", ")]
    stops = [ev.Stop(name, at(int(times[0])), at(int(times[-1]))) for name, *times in rows]
    return [ev.Plan(at(-60), train, stops, category)]


def single(found):
    return {k.start + k.end: k.following_trains for k in found.tables.links if k.tracks == 1}


def station(found, name="B"):
    return next(s for s in found.tables.stations if s.id == name)


def test_one_crossing_is_too_little_to_show_single_track():
    assert single(draft(crossing(0))) == {}


def test_track_changes_along_a_section_where_the_evidence_does():
    """Trains cross at B, and pass each other between C and D."""
    runs = []
    for start in (0, 120, 240):
        runs += [run(f"u{start}", "ABC", start, stand=6), run(f"d{start}", "CBA", start + 4)]
        runs += [run(f"e{start}", "CD", start), run(f"w{start}", "DC", start + 3)]
    assert single(draft(*runs, run("through", "ABCD", 900))) == {"AB": 1, "BC": 1}


def test_regular_trains_that_never_meet_and_never_wait_do_not_show_single_track():
    runs = [run(f"u{n}", "AB", 60 * n) + run(f"d{n}", "BA", 60 * n + 30) for n in range(100)]
    assert single(draft(*runs)) == {}


@pytest.mark.parametrize(("times", "gap", "following"), [(2, 5, 2), (1, 5, 1), (2, 9, 1)])
def test_trains_follow_on_single_track_if_seen_to_twice(times, gap, following):
    """The link takes 10 min. An overlap of a minute may be rounding."""
    pairs = [
        run(f"a{n}", "AB", 600 + 60 * n) + run(f"b{n}", "AB", 600 + 60 * n + gap)
        for n in range(times)
    ]
    assert single(draft(*map(crossing, range(3)), *pairs)) == {"AB": following, "BC": 1}


def test_given_tracks_stand_and_are_not_marked_as_guessed():
    events = sorted((e for hour in range(3) for e in crossing(hour)), key=lambda e: e.time)
    known = Known(stations={"B": Station("B", tracks=7)}, links={("A", "B"): GivenLink(tracks=3)})
    found = draft_network(events, known, Settings())
    assert [(k.tracks, "tracks" in k.guessed) for k in found.tables.links] == [
        (3, False),
        (1, True),
    ]
    assert station(found).tracks == 7


def test_a_crossing_on_single_track_shows_a_loop_and_its_use():
    loop = station(draft(*map(crossing, range(3))))
    assert (loop.tracks, loop.trains_per_day, loop.occupation_min) == (1, 3, 6)
    assert loop.guessed == ("tracks", "trains_per_day", "occupation_min")


@pytest.mark.parametrize(
    ("others", "tracks"),
    [
        (["C 2, B 12 14, A 24"], None),  # on the other running line
        (["A 4, B 13, C 20"], 1),  # overtakes
        (["A 6, B 16, C 28"], None),  # arrives as the first leaves
        (["A 0, B 10 16, C 26"], None),  # the same train under another number
        (["A 1, B 11 18, C 29", "A 4, B 13, C 20"], 2),
        (["A 60, B 70 84, C 94"], None),
        (["A 60, B 70 85, C 95"], 1),  # a long stand
    ],
)
def test_loops_on_double_track(others, tracks):
    plans = [timetable(str(n), text) for n, text in enumerate(["A 0, B 10 16, C 26", *others])]
    assert station(draft(*plans)).tracks == tracks


@pytest.mark.parametrize(
    ("category", "gap", "tracks"), [("freight", 29, 2), ("freight", 30, 1), ("passenger", 29, None)]
)
def test_freight_trains_take_up_tracks_where_they_begin(category, gap, tracks):
    plans = [timetable(str(n), f"B {n * gap}, C {n * gap + 10}", category) for n in range(2)]
    assert station(draft(*plans)).tracks == tracks


def test_a_simulated_railways_wayside_loops_are_found_and_never_overstated():
    tables, events = demo_traffic(seed=2, days=1)
    found = draft(list(events)).tables
    ends = {end for s in tables.sections for end in (s.stations[0], s.stations[-1])}
    true = {s.id: s.tracks for s in tables.stations if s.id not in ends}
    drafted = {s.id: s.tracks for s in found.stations if s.id in true and s.tracks}
    assert len(drafted) >= len(true) / 2
    assert [name for name, tracks in drafted.items() if tracks > true[name]] == []


def test_finland_is_drafted_with_its_double_track_and_is_ready_to_set_aside(tmp_path):
    polls = sorted(real_data("finland/stations.json").parent.glob("live-trains_*"))
    path, stations = tmp_path / "finland.json", real_data("finland/stations.json")
    railmon("network", "infer", *polls, "--stations", stations, "--output", path)
    network = load_network(path)
    double = {
        frozenset(link)
        for line in FINNISH_DOUBLE_TRACK.split()
        for link in pairwise(network.paths.route(*line.split("-")))
    }
    found = {frozenset((k.start, k.end)) for k in network.tables.links if k.tracks == 1}
    assert len(found & double) <= 0.02 * len(double)
    assert len(found) >= 0.65 * (len(network.tables.links) - len(double))
    assert "Set-aside   ready" in railmon("check", *polls, "--network", path).stdout
