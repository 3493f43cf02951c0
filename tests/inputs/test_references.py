import json

import pytest

from railmon.inputs.documents.references import References
from railmon.inputs.drafting.draft import Known, draft_network
from railmon.inputs.drafting.links import GivenLink
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.tables import Station
from tests.inputs.feeds.samples import run


def references(tmp_path, stations=None, links=None, name="stations.txt"):
    found = References(ReadOptions())
    for text, path, read in (
        (stations, tmp_path / name, found.read_stations),
        (links, tmp_path / "links.csv", found.read_links),
    ):
        if text:
            path.write_text(text, encoding="utf-8")
            read(path)
    return found


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.json", '[{"stationShortCode":"7","stationName":"Elm","latitude":60.5,"longitude":25}]'),
        ("s.tsv", "ST_ID\tName\tLATITUDE\tLONGITUDE\n7\tElm\t60.5\t25\n"),
        ("s.csv", "Код станции;Станция;Широта;Долгота\n7;Elm;60,5;25\n"),
        ("s.toml", '[[stations]]\nid = "7"\nname = "Elm"\nlat = 60.5\nlon = 25\n'),
    ],
)
def test_lists_of_stations(tmp_path, name, text):
    assert references(tmp_path, text, name=name).stations == {"7": Station("7", "Elm", 60.5, 25)}


def test_corpus_keeps_the_first_name_of_each_code(tmp_path):
    rows = [(" ", "HEAD OFFICE"), ("01234", "ELM"), ("01234", "ELM SIDINGS")]
    corpus = {"TIPLOCDATA": [{"STANOX": code, "NLCDESC": name} for code, name in rows]}
    found = references(tmp_path, json.dumps(corpus))
    assert found.stations == {"01234": Station("01234", "ELM")}
    assert found.tallies[0][1] == {"without a code": 1, "used": 1, "repeated": 1}


def test_links_lose_their_loops_repeats_and_bad_rows(tmp_path):
    rows = ["1,02,5", "2,1,5", "2,3,0", "3,3,1", "3,2,9", "3,4,-1", "3,,1"]
    found = references(tmp_path, links="\n".join(["START_CODE,END_CODE,LEN", *rows]))
    assert found.links == {("02", "1"): GivenLink(5), ("02", "3"): GivenLink(0)}
    assert found.tallies[0][1] == {"used": 2, "repeated": 1, "rejected": 4}
    assert [row.place[-1] for row in found.unreadable] == ["5", "6", "7", "8"]


def test_esr_codes_get_their_zeros_back(tmp_path):
    found = references(
        tmp_path, links="from_esr;from_name;to_esr;to_name\n12345;Ель;654321.0;Дуб\n"
    )
    assert found.links == {("012345", "654321"): GivenLink()}
    assert found.stations["012345"].name == "Ель"


def test_a_table_of_links_gives_following_trains(tmp_path):
    found = references(tmp_path, links="from,to,tracks,Following trains\nA,B,1,3\n")
    assert found.links == {("A", "B"): GivenLink(tracks=1, following_trains=3)}


def test_a_file_with_nothing_usable_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no usable station"):
        references(tmp_path, '[{"colour": "red"}]')


def test_a_table_decides_the_links_and_a_log_adds_times_and_branches(tmp_path):
    found = references(tmp_path, links="from,to,km,tracks\nA,B,12.25,1\nB,C,30,\n")
    events = run("1", "AB", 0) + run("2", "ACD", 20, minutes=1)
    tables = draft_network(
        events, Known(stations=found.stations, links=found.links), Settings()
    ).tables
    assert [(k.start + k.end, k.run_min, k.tracks, "km" in k.guessed) for k in tables.links] == [
        ("AB", 10, 1, False),
        ("BC", None, 2, False),
        ("CD", 1, 2, True),
    ]
    assert tables.links[0].km == 12.25
