import json

import openpyxl
import pytest
from msgspec import Struct

from railmon.inputs.documents.loading import load_document
from railmon.inputs.documents.network_file import load_network, write_network
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.tables import Link, NetworkTables, Section
from tests.inputs.samples import EXAMPLES, write
from tests.support import ROOT

STATIONS = "id,name\n01,Töölö\n02,Pasila\n03,Käpylä\n"


class Group(Struct):
    origin: str
    cars: int


class Case(Struct):
    network: NetworkTables
    groups: list[Group]
    days: float = 1


def folder(path, **tables):
    for name, text in ({"stations": STATIONS} | tables).items():
        write(path / f"{name}.csv", text)
    return path


@pytest.mark.parametrize("name", ["n.toml", "n.json", "n/"])
def test_a_written_network_reads_back(tmp_path, name):
    tables = load_network(EXAMPLES / "network.toml").tables
    tables.links.append(Link(start="ALD", end="ELM", km=1.234, guessed=("km", "tracks")))
    write_network(tables, f"{tmp_path}/{name}")
    assert load_network(tmp_path / name).tables == tables


def test_the_version_1_network_opens():
    network = load_network(ROOT / "tests/formats/v1/network.toml")
    assert network.km_along(network.sections["ALD-CAS"].stations) == 44.5
    assert network.name("BRK") == "Brückfeld"


def test_a_loosely_written_document(tmp_path, caplog):
    data = {
        "Stations": [{"ID": 1, "trakcs": 2}, {"id": " 2 ", "trakcs": 3, "lat": None}],
        "links": [{"From": 1.0, "to": 2, "km": "12,5", "Tracks": 1.0}],
    }
    network = load_network(write(tmp_path / "n.txt", json.dumps(data), "utf-16"))
    assert network.tables.links == [Link(start="1", end="2", km=12.5, tracks=1)]
    assert caplog.messages == [
        f"{tmp_path}/n.txt: stations row 1: 'trakcs' is ignored; did you mean 'tracks'?"
    ]


def test_loops_and_repeated_links_are_skipped_with_a_warning(tmp_path, caplog):
    links = "from;to;km;colour\n1;2;3,5;red\n2;1;3,5\n2;2;0\nPasila;03;4\n03;02;4\n"
    network = load_network(folder(tmp_path, links=links, sectoins="id\n"))
    assert network.tables.links == [
        Link(start="01", end="02", km=3.5),
        Link(start="02", end="03", km=4),
    ]
    assert [message.removeprefix(f"{tmp_path}/") for message in caplog.messages] == [
        "links.csv:1: column 'colour' is ignored",
        "sectoins.csv: this table is ignored; did you mean 'sections'?",
        "links.csv:4: skipped a link that joins a station to itself",
        "links.csv:3: skipped a link that is listed twice, and 1 more like it",
    ]


@pytest.mark.parametrize(
    "rows",
    ["S,01 02 03", "S,01;02;03", 'S,"01, 02, 03"', "S,1-2-3", "S,01 > 02 > 03", "S,01\nS,02\nS,03"],
)
def test_ways_to_list_a_sections_stations(tmp_path, rows):
    folder(tmp_path, links="from,to,km\n01,02,1\n02,03,1\n", sections=f"id,stations\n{rows}\n")
    assert load_network(tmp_path).tables.sections == [Section(id="S", stations=("01", "02", "03"))]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"links": "from,to,km\n\n01,02,-1\n"}, "links.csv:3: km: -1 is below 0"),
        ({"links": "from,to,km\n01,02,\n"}, "links.csv:2: km is missing"),
        ({"links": "from,to,km\n01,02,1,5\n"}, "links.csv:2: 4 cells under 3 headers"),
        ({"links": "from,to,km\n01,04,1\n"}, "links.csv:2: station '04' is not in the stations"),
        ({"links": "from,to,km\n01,02,1\n02,01,2\n"}, "links.csv:3: .* other figures at .*csv:2"),
        ({"stations": STATIONS + "02,X\n"}, "stations.csv:5: station '02' is listed twice"),
        ({"sections": "id,stations\nS,01 02\n"}, "sections.csv:2: section 'S' has no link"),
        ({"network": "name,value\ntimezone,Mars\n"}, "timezone 'Mars' is unknown"),
        ({"stations": "id\n"}, "no stations"),
    ],
)
def test_errors_in_tables_name_file_row_and_cause(tmp_path, tables, message):
    with pytest.raises(InputError, match=message) as error:
        load_network(folder(tmp_path, **tables))
    assert str(error.value).count(str(tmp_path)) == 1 + ("other figures" in message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[stations]]\nid="A"\n[[stations]]\nid="B"\nlat=nan', "n: stations row 2, lat: nan is"),
        ('[[stations]]\nidd="A"', "n: stations row 1: id is missing; is it misspelt as 'idd'"),
        ('[[stations]]\nid="A"\ntracks=1.5', "tracks: 1.5 is not a whole number"),
        ('[[stations]]\nid="A"\nid="B"\n', "n:3: not valid TOML"),
        ('{"stations":\n[{"id": "A"},]}', "n:2: not valid JSON"),
        ('{"stations": [], "stations": []}', "key 'stations' is given twice"),
        ("version = 2\nstations = 5", "n: format version 2 needs a newer railmon"),
        ("stations = 5", "n: stations: expected a list, not 5"),
    ],
)
def test_errors_in_documents_name_file_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_network(write(tmp_path / "n", text))


def test_the_timezone_option_serves_a_network_that_names_none(tmp_path):
    options = ReadOptions(timezone="Asia/Dushanbe")
    assert load_network(folder(tmp_path), options).timezone.key == "Asia/Dushanbe"
    assert load_network(EXAMPLES / "network.toml", options).timezone.key == "Europe/Helsinki"


def test_a_case_as_a_folder_a_workbook_or_a_file_that_names_its_network(tmp_path):
    tables = {"stations": STATIONS, "groups": "origin,cars\n01,5\n", "case": "name,value\ndays,3\n"}
    case = load_document(folder(tmp_path, **tables), Case)
    assert (case.days, case.groups, len(case.network.stations)) == (3, [Group("01", 5)], 3)

    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name.title())
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "all.xlsx")
    assert load_document(tmp_path / "all.xlsx", Case) == case

    write_network(case.network, tmp_path / "net.json")
    text = 'network = "net.json"\ndays = 3\ngroups = [{origin = "01", cars = 5}]'
    assert load_document(write(tmp_path / "case.toml", text), Case) == case
