"""Runs each folder in tests/cases/advice and tests/cases/feeds.

A folder holds a command's input files and expect.txt, whose lines are:

    Command: the command, run in a copy of the folder
    Right:   the right result, in words
    Seen:    the wrong result that the case was written for
    Check:   a Python expression over the names of `Outcome`, which must be true

The command must end with status 0, unless the check looks at `code`.
"""

import json
import math
import shlex
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from tests.streams.replay.line import invoke
from tests.support import CASES

FIRST_DAY = datetime(2026, 3, 2, tzinfo=UTC)
FOLDERS = sorted(path for kind in ("advice", "feeds") for path in CASES.glob(f"{kind}/*/"))


class Outcome:
    """What a command printed and wrote. Times are minutes from the start of FIRST_DAY."""

    def __init__(self, result, folder):
        self._folder = folder
        self.code, self.err = result.exit_code, result.stderr
        printed = [json.loads(line) for line in result.stdout.splitlines() if line[:1] == "{"]
        self.advice = _having(printed, type="advice")
        self.alerts = _having(printed, type="alert")
        self.snaps = _having(printed, type="snapshot")
        self.fired = _having(self.alerts, state="firing")

    def t(self, time):
        if not time:
            return math.inf
        return (datetime.fromisoformat(time) - FIRST_DAY) / timedelta(minutes=1)

    def at(self, minute):
        return {self.t(snap["time"]): snap for snap in reversed(self.snaps)}[minute]

    def section(self, name, towards, snap=None):
        return _having((snap or self.snaps[-1])["sections"], id=name, towards=towards)[0]

    def load(self, name, towards, snap=None):
        return self.section(name, towards, snap)["trains"]

    def train(self, name, snap=None):
        return _having((snap or self.snaps[-1])["trains"], id=name)[0]

    def eta(self, name, station, snap=None):
        return self.t(_having(self.train(name, snap)["eta"], station=station)[0]["arrival"])

    def of(self, name):
        return _having(self.advice, train=name)

    def last(self, name, kind):
        return _having(self.advice, train=name, kind=kind)[-1]

    def read(self, name):
        return json.loads((self._folder / name).read_text(encoding="utf-8"))


def _having(records, **fields):
    return [one for one in records if all(one.get(key) == fields[key] for key in fields)]


@pytest.mark.parametrize("case", FOLDERS, ids=lambda case: f"{case.parent.name}/{case.name}")
def test_case(case, tmp_path, monkeypatch, caplog):
    lines = (case / "expect.txt").read_text(encoding="utf-8").splitlines()
    expect = dict(line.split(": ", 1) for line in lines)
    monkeypatch.chdir(folder := shutil.copytree(case, tmp_path / "case"))
    outcome = Outcome(invoke(*shlex.split(expect["Command"])[1:]), folder)
    outcome.err += caplog.text  # pytest keeps the logged warnings from standard error
    assert outcome.code == 0 or "code" in expect["Check"], outcome.err
    names = {name: getattr(outcome, name) for name in dir(outcome) if not name.startswith("_")}
    assert eval(expect["Check"], names), f"{expect['Right']}\n{outcome.fired}\n{outcome.advice}"
