import csv
import ctypes
import json
import time
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from msgspec import to_builtins

from railmon.cli.main import main
from railmon.cli.plan_running import searching
from railmon.inputs.documents.loading import load_document
from railmon.inputs.documents.network_file import load_network
from railmon.model.settings import Settings
from railmon.planning.effort import Progress
from railmon.planning.highs import silenced
from railmon.planning.line.case import LineCase
from railmon.planning.line.railway import Railway
from tests.planning.test_line import random_case
from tests.support import CASES, ROOT, railmon

EXAMPLES = ROOT / "config" / "examples"
SAMPLES = ROOT / "tests" / "formats" / "v1"
FORMATION, ADMIT = CASES / "formation.json", CASES / "admit.json"


def plan(*args, status=0):
    result = CliRunner().invoke(main, ["plan", *map(str, args)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def answer(*args):
    return json.loads(plan(*args, "--json").stdout)


def saved(path, data):
    path.write_text(json.dumps(data))
    return path


def texts(svg):
    return [node.text for node in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_a_process_prints_nothing_but_the_json():
    formation = json.loads(railmon("plan", "formation", FORMATION, "--json").stdout)
    assert formation["car_hours"] == pytest.approx(4444.49, abs=0.01)
    block = {"from": "A", "to": "B", "cars": 315, "schedule": "flexible"}
    assert formation["blocks"][0].items() >= block.items()


def test_what_c_code_prints_is_discarded(capfd):
    with silenced():
        ctypes.CDLL(None).puts(b"noise")
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""


def test_progress_is_shown_while_the_search_is_busy():
    class Listener(list):
        progress = list.append

        def clear(self):
            pass

    shown = Listener()
    with searching(Settings(), 30, shown) as effort:
        effort.report(Progress("proving", 1010, 1000))
        while effort.left_s and not any("proving" in text for text in shown):
            time.sleep(0.01)
    assert shown[-1].endswith("of 30 s: proving, best 1,010, bound 1,000, gap 1.00%")


def test_the_formation_example_is_compared_and_drawn(tmp_path):
    text = plan("formation", EXAMPLES / "formation.toml", "--diagram", tmp_path / "a.svg").stdout
    assert "max_blocks at Aldan: 3 of 3" in text
    assert "Limits that today breaks:\n  max_sorted_cars at Brod: 395 of 200" in text
    assert {"Aldan", "Foros", "104"} <= set(texts(tmp_path / "a.svg"))


def test_a_printed_plan_is_costed_the_same_when_given_back(tmp_path, caplog):
    printed = answer("formation", FORMATION, "--rule")
    compared = answer("formation", FORMATION, "--compare", saved(tmp_path / "a.json", printed))
    assert compared["compared"][0]["blocks"] == printed["blocks"]
    assert not caplog.records


def test_flows_come_from_a_log_with_repeats_counted_once(tmp_path):
    groups = [(1, "A", "C", 90), (1, "A", "C", 90), (2, "C", "D", 30), (3, "A", "C", 60)]
    events = [
        {
            "type": "car_flow",
            "time": f"2026-03-0{day}T08:00Z",
            "origin": a,
            "destination": b,
            "cars": n,
        }
        for day, a, b, n in [*groups, (3, "A", "Z", 5)]
    ]
    log = tmp_path / "log.jsonl"
    log.write_text("\n".join(map(json.dumps, events)))
    result = plan("formation", FORMATION, "--log", log, "--json")
    chains = json.loads(result.stdout)["chains"]
    assert {c["origin"] + c["destination"]: c["cars"] for c in chains} == {"AC": 50, "CD": 10}
    assert "Left out 5 cars" in result.stderr


def test_an_infeasible_case_exits_with_1_and_a_bad_one_with_2(tmp_path):
    case = json.loads(FORMATION.read_text())
    case["yards"][0]["max_blocks"] = 0
    assert "max_blocks at A" in plan("formation", saved(tmp_path / "a.json", case), status=1).stderr
    case["flows"][0]["origin"] = "Z"
    assert (
        "a.json: flows row 1"
        in plan("formation", saved(tmp_path / "a.json", case), status=2).stderr
    )


def test_admission_answers_in_the_public_fields():
    best, in_order = answer("admit", ADMIT), answer("admit", ADMIT, "--in-order")
    assert (best["value"], best["deferred"], in_order["value"]) == (1450, ["r1"], 1050)
    assert best["accepted"][2].items() >= {"id": "r4", "route": ["A", "C", "B"]}.items()
    assert "station Port has room" in plan("admit", EXAMPLES / "admit.toml").stdout


def test_deferred_requests_queue_first_next_month(tmp_path):
    kept, flows = tmp_path / "carry.json", tmp_path / "network.toml"
    plan("admit", ADMIT, "--in-order", "--carry-over", kept, "--flows", flows)
    assert load_network(flows).flows["A", "B"].cars_per_day == 105
    case = json.loads(ADMIT.read_text())
    case["requests"] = [{"id": "new", "origin": "A", "destination": "B", "cars": 1}]
    next_month = saved(tmp_path / "next.json", case)
    found = answer("admit", next_month, "--in-order", "--carry-in", kept)
    assert ([a["id"] for a in found["accepted"]], found["deferred"]) == (["r2", "r3"], ["new"])
    assert [r["deferrals"] for r in json.loads(kept.read_text())["requests"]] == [1, 1]


def test_version_1_files_open_and_newer_ones_are_refused(tmp_path):
    found = answer("admit", ADMIT, "--in-order", "--carry-in", SAMPLES / "carry-over.json")
    assert found["accepted"][0]["id"] == "waiting"
    compared = answer("formation", FORMATION, "--compare", SAMPLES / "formation-plan.json")
    assert compared["compared"][0]["cars_resorted"] == 150
    assert answer("line", SAMPLES / "line.toml")["pareto"][0]["results"] == {"X": 365 * 4000}
    newer = saved(tmp_path / "newer.json", {"version": 2})
    assert "needs a newer railmon" in plan("admit", ADMIT, "--carry-in", newer, status=2).stderr


def test_a_case_in_csv_tables_and_names_that_look_like_formulas(tmp_path):
    tables = {
        "case": "name,value\ndays,10",
        "stations": "id\n=A1\n007",
        "links": "from,to,km,capacity,cars_per_train\n=A1,007,5,1,50",
        "requests": "id,origin,destination,cars\n@x,=A1,007,400\n-y,=A1,007,300",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    rows = list(csv.reader(plan("admit", tmp_path, "--csv").stdout.splitlines()))
    assert rows[1] == ["'@x", "'=A1", "007", "400", "accepted", "5.0", "'=A1 > 007", ""]
    assert rows[2][:5] == ["'-y", "'=A1", "007", "300", "deferred"]


def test_norms_take_the_network_either_way():
    network = EXAMPLES / "norms.toml"
    assert answer("norms", network) == answer("norms", "--network", network)
    rows = list(csv.DictReader(plan("norms", network, "--csv").stdout.splitlines()))
    assert (rows[0]["limit"], rows[0]["trains_per_day"]) == ("15", "180")
    assert "single track Erki-Foros" in plan("norms", network).stdout
    plan("norms", status=2)


def test_a_line_plan_is_printed_and_drawn(tmp_path):
    case = saved(tmp_path / "line.json", to_builtins(random_case(0)) | {"note": "<invented>"})
    text = plan("line", case, "--diagram", tmp_path / "a.svg").stdout
    assert "C is the compromise" in text
    assert "Own choices in low" in text
    assert {"X", "Y", "compromise", "<invented>"} <= set(texts(tmp_path / "a.svg"))
    rows = list(csv.DictReader(plan("line", case, "--csv").stdout.splitlines()))
    assert [row["compromise"] for row in rows].count("True") == 1


def test_the_line_example_has_the_tajik_railways_shape():
    railway = Railway(load_document(EXAMPLES / "line.toml", LineCase), Settings())
    own_km = sum(link.km for link in railway.case.links if railway.owner(link) == "TJ")
    assert own_km == pytest.approx(642.7)
    assert set(railway.borders) == {"Kudukli", "Amuzang", "Bekabad", "Istiklol"}
    assert "invented" in railway.case.note
