import json
import tomllib

import pytest

from tests.streams.replay.line import invoke
from tests.support import CASES, ROOT

REFERENCES = {"origin", "destination", "from", "to", "stations", "route", "via", "avoid"}


def respelt(data, spell, key=None):
    """The case with every reference to a station spelt another way."""
    if isinstance(data, dict):
        return {name: respelt(value, spell, name) for name, value in data.items()}
    if isinstance(data, list):
        return [respelt(value, spell, key) for value in data]
    return spell(data) if key in REFERENCES and isinstance(data, str) else data


def result(tmp_path, command, data):
    (path := tmp_path / "case.json").write_text(json.dumps(data))
    return invoke(*command.split(), path, "--json")


@pytest.mark.parametrize(
    ("command", "name", "figure"),
    [
        ("plan admit", "admit", "accepted"),
        ("plan formation", "formation", "blocks"),
        ("reroute", "reroute", "moves"),
    ],
)
def test_names_and_letter_case_give_the_same_plan(tmp_path, command, name, figure):
    case = json.loads((CASES / f"{name}.json").read_text())
    for station in case.get("yards") or case["network"]["stations"]:
        station["name"] = f"Yard {station['id']}"
    expected = json.loads(result(tmp_path, command, case).stdout)[figure]
    assert expected
    for spell in (str.lower, lambda id: f"YARD  {id}"):
        assert (
            json.loads(result(tmp_path, command, respelt(case, spell)).stdout)[figure] == expected
        )


def test_a_line_case_finds_its_stations_and_places_a_fault(tmp_path):
    case = tomllib.loads((ROOT / "config/examples/line.toml").read_text(encoding="utf-8"))
    case = respelt(case, str.swapcase)
    case["flows"][1]["destination"] = case["flows"][1]["origin"].upper()
    assert "case.json: flows row 2: flow " in result(tmp_path, "plan line", case).stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("r2,Alder,Birhc,5", "requests.csv:5: station 'Birhc' is not in the case; the nearest"),
        ("r2,Alder,a,5", "requests.csv:5: request 'r2' starts and ends at 'A'"),
        ("r1,A,B,5", "requests.csv:5: 'r1' is listed twice"),
    ],
)
def test_an_error_gives_the_line_of_a_table(tmp_path, row, message):
    tables = {
        "case": "name,value\ndays,1",
        "stations": "id,name\nA,Alder\nB,Birch",
        "links": "from,to,km\nA,B,10",
        "requests": f"Requests\n\nid,origin,destination,cars\nr1,alder,b,5\n{row}",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    done = invoke("plan", "admit", tmp_path)
    assert done.exit_code == 2
    assert message in done.stderr


def test_an_error_in_carried_requests_names_their_own_file(tmp_path):
    request = {"id": "old", "origin": "a", "destination": "A", "cars": 1}
    (carried := tmp_path / "carried.json").write_text(json.dumps({"requests": [request]}))
    done = invoke("plan", "admit", CASES / "admit.json", "--carry-in", carried)
    assert "carried.json: requests row 1: request 'old' starts and ends at 'A'" in done.stderr
