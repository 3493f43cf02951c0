import csv
import gzip
import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from railmon.cli import dispatch_running
from railmon.cli.main import main
from railmon.cli.output.terminal import Terminal
from railmon.inputs.documents import displib
from railmon.inputs.documents.displib import load_displib
from railmon.scheduling.checker import violations
from railmon.scheduling.problem import Schedule, build_problem
from railmon.scheduling.search import warm_up
from tests.scheduling.random_problems import single_line
from tests.support import ROOT, real_data

EXAMPLE = ROOT / "config" / "examples" / "dispatch.json"
EXIT = {"min_duration": 0, "successors": []}


@pytest.fixture(scope="module", autouse=True)
def compiled_search():
    """With the search in the cache, the command starts no process to compile it."""
    warm_up()


def dispatch(*args, status=0):
    arguments = ["plan", "dispatch", *map(str, args)]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def over(*tracks, **first):
    ops = [
        {"min_duration": 10, "resources": [{"resource": track}], "successors": [place + 1]}
        for place, track in enumerate(tracks)
    ]
    return [ops[0] | first, *ops[1:], EXIT]


def delay(train, operation, coeff=1):
    return {"type": "op_delay", "train": train, "operation": operation, "coeff": coeff}


@pytest.fixture
def case(tmp_path):
    def save(trains, objective=()):
        path = tmp_path / "case.json"
        path.write_text(json.dumps({"trains": trains, "objective": list(objective)}))
        return path

    return save


@pytest.fixture
def queue(case):
    """Two trains for one track. The second costs three times as much, so it goes first."""
    return case([over("=<a>"), over("=<a>", "b")], [delay(0, 1), delay(1, 2, coeff=3)])


def test_the_solution_is_in_displibs_form_and_gzip_is_read(queue):
    queue.write_bytes(gzip.compress(queue.read_bytes()))
    solution = json.loads(dispatch(queue, "--json").stdout)
    assert solution.keys() == {"objective_value", "events"}
    assert solution["objective_value"] == 20 + 3 * 20
    assert [(e["time"], e["train"], e["operation"]) for e in solution["events"]] == [
        *[(0, 1, 0), (10, 1, 1), (10, 0, 0), (20, 0, 1), (20, 1, 2)]
    ]


def test_text_table_and_drawing_say_who_waits_for_whom(case, tmp_path):
    path = case([over("b", "=<a>", start_ub=0), over("=<a>", start_ub=0, min_duration=25)])
    drawing = tmp_path / "new" / "schedule.svg"
    rows = list(csv.reader(dispatch(path, "--csv", "--diagram", drawing).stdout.splitlines()))
    assert rows[1:3] == [
        ["0", "0", "b", "0", "25", "15", "1", "0"],
        ["0", "1", "'=<a>", "25", "35", "0", "", "0"],
    ]
    titles = [n.text for n in ElementTree.parse(drawing).iter("{http://www.w3.org/2000/svg}title")]
    assert titles == [
        "Train 0 on b, 0:00 to 0:00:25, waits 15 s for train 1",
        "Train 0 on =<a>, 0:00:25 to 0:00:35",
        "Train 1 on =<a>, 0:00 to 0:00:25",
    ]
    lines = dispatch(path).stdout.splitlines()
    assert lines[1].startswith("It is optimal")
    assert lines[-1].split() == ["0", "b", "10", "25", "1"]


def test_a_problem_without_trains_can_be_drawn(case, tmp_path):
    solution = dispatch(case([]), "--json", "--diagram", tmp_path / "empty.svg").stdout
    assert json.loads(solution) == {"objective_value": 0, "events": []}


def test_the_same_steps_give_the_same_schedule():
    runs = [dispatch(EXAMPLE, "--json", "--steps", 3000).stdout for _ in range(2)]
    assert runs[0] == runs[1]


@pytest.mark.parametrize(
    ("trains", "message"),
    [
        ([over("a"), over("a", start_lb=5, start_ub=4)], "infeasible: train 1 has no path"),
        (
            [over("a", "b", start_ub=0), over("b"), over("b", "a", start_ub=0)],
            "infeasible: trains 0 and 2 block each other",
        ),
        ([over("a", start_ub=19)] * 3, "infeasible: trains 0, 1 and 2 block each other"),
    ],
)
def test_an_infeasible_problem_names_the_trains(case, trains, message):
    result = dispatch(case(trains), "--json", status=1)
    assert message in result.stderr
    assert not result.stdout


def test_one_second_more_makes_it_feasible(case):
    dispatch(case([over("a", start_ub=20)] * 3))


def test_running_out_of_steps_is_not_called_infeasible(case):
    stderr = dispatch(case([over("a", start_ub=19)] * 3), "--steps", 1, status=1).stderr
    assert "no feasible schedule was found within the limit" in stderr


@pytest.mark.parametrize(
    ("trains", "objective", "message"),
    [
        ([[]], [], "trains[0]: Expected `array` of length >= 1"),
        ([over("a", min_duration=-1)], [], "trains[0][0].min_duration: Expected `int` >= 0"),
        ([over("a", start_lb=1.5)], [], "trains[0][0].start_lb: Expected `int`, got `float`"),
        ([over("a", startlb=1)], [], "trains[0][0]: Object contains unknown field `startlb`"),
        ([[{"successors": []}]], [], "missing required field `min_duration`"),
        ([over("a", successors=[2])], [], "train 0, operation 0: successor 2 does not exist"),
        ([over("a", successors=[0, 1])], [], "successor 0 does not come after it"),
        ([over("a", successors=[])], [], "operation 0: it has no successors"),
        ([over("a", "b", successors=[2])], [], "operation 1: no operation leads to it"),
        ([over("a")], [delay(1, 0)], "objective[0]: there is no train 1"),
        ([over("a")], [delay(0, 2)], "objective[0]: train 0 has no operation 2"),
        ([over("a", start_lb=2**39 - 10)], [], "must stay below 549,755,813,888"),
        ([over("a")], [delay(0, 1, coeff=2**59)], "the objective could reach"),
    ],
)
def test_a_malformed_problem_names_the_place(case, trains, objective, message):
    path = case(trains, objective)
    stderr = dispatch(path, status=2).stderr
    assert stderr.startswith(f"railmon: {path}: ")
    assert message in stderr


def test_the_latest_time_that_is_allowed_does_not_overflow(case):
    path = case([over("a", start_lb=2**39 - 11)], [delay(0, 1)])
    assert json.loads(dispatch(path, "--json").stdout)["objective_value"] == 2**39 - 1


def test_a_solution_given_as_the_problem_is_recognised(queue):
    queue.write_text(dispatch(queue, "--json").stdout)
    assert "this is a DISPLIB solution" in dispatch(queue, status=2).stderr


def test_with_a_cold_cache_the_search_runs_uncompiled_to_the_same_schedule(monkeypatch, capsys):
    problem = build_problem(*single_line(3))

    def solve():
        return dispatch_running.solve(problem, Terminal(), lambda: 2.0, max_steps=70_000).schedule

    warm = solve()
    monkeypatch.setattr(dispatch_running, "is_cached", lambda _: False)
    monkeypatch.setattr(dispatch_running, "can_be_cached", lambda _: False)
    cold = solve()
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
    assert (cold.op.tolist(), cold.start_s.tolist()) == (warm.op.tolist(), warm.start_s.tolist())


@pytest.mark.parametrize(("left_s", "is_put_off"), [(7.9, True), (8.1, False)])
def test_under_a_short_limit_compiling_starts_after_the_search(monkeypatch, left_s, is_put_off):
    happened = []
    monkeypatch.setattr(dispatch_running, "is_cached", lambda _: False)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: happened.append("compiling"))
    monkeypatch.setattr(Terminal, "progress", lambda *_: happened.append("search"))
    dispatch_running.solve(build_problem(*single_line(3)), Terminal(), lambda: left_s, 50_000)
    assert happened.count("compiling") == 1
    assert happened[-1 if is_put_off else 0] == "compiling"


def test_with_no_time_to_search_the_trains_go_first_come_first_served(queue):
    problem = load_displib(queue).problem
    outcome = dispatch_running.solve(problem, Terminal(), lambda: -9.9)
    assert (outcome.schedule.cost, outcome.steps) == (10 + 3 * 30, 0)


def test_progress_shows_the_best_cost_so_far(queue):
    class Noting(Terminal):
        def progress(self, text):
            lines.append(text)

    lines = []
    dispatch_running.solve(load_displib(queue).problem, Noting(), lambda: 9.0)
    assert lines[-1].startswith("9 s left: best 80, bound 70, ")


def test_the_number_of_operations_is_limited(case, monkeypatch):
    monkeypatch.setattr(displib, "MAX_OPS", 3)
    dispatch(case([over("a", "b")]))
    assert (
        "4 operations are past the limit of 3" in dispatch(case([over("a")] * 2), status=2).stderr
    )


def test_other_commands_and_small_problems_do_not_load_numba(case):
    code = (
        "import sys\nfrom railmon.cli.main import main\n"
        "main(['plan', '--help'], standalone_mode=False)\n"
        "assert 'railmon.scheduling' not in sys.modules\n"
        "main(['plan', 'dispatch', sys.argv[1]], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    command = [sys.executable, "-c", code, case([over("a")])]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("name", "best_known"), [("smi_headway_4", 24797), ("nor3_4", 4605)])
def test_real_problems_come_within_one_percent_of_the_best_known(name, best_known):
    path = real_data(f"displib/{name}.json.gz")
    solution = json.loads(dispatch(path, "--json", "--steps", 30_000_000).stdout)
    problem, events = load_displib(path).problem, solution["events"]
    ops = np.array([problem.first_op[event["train"]] + event["operation"] for event in events])
    times_s = np.array([event["time"] for event in events])
    assert not violations(problem, Schedule(ops, times_s, solution["objective_value"]))
    assert solution["objective_value"] <= 1.01 * best_known
