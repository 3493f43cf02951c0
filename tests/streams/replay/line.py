"""A small railway, and a morning on which its one section overloads.

Alder ---- Birch ==== Cedar ==== Dale      section B-D holds 2 trains each way

time      08:00  08:05  08:10    08:30  08:35  08:40    09:10
leaves B    1      2      3                               4
reaches D                          1      2      3
load        1      2      3        2      1      0        1
"""

import json

from click.testing import CliRunner

from railmon.cli.main import main

NETWORK = {
    "timezone": "Europe/Helsinki",
    "stations": [{"id": name[0], "name": name} for name in ("Alder", "Birch", "Cedar", "Dale")],
    "links": [{"from": a, "to": b, "km": 15} for a, b in ("AB", "BC", "CD")],
    "sections": [{"id": "B-D", "stations": ["B", "C", "D"], "max_trains": 2}],
}


def at(clock):
    return f"2026-03-02T{clock}:00Z"


def report(clock, train, station, event="departure"):
    fields = {"train": train, "station": station, "event": event, "destination": "D"}
    return json.dumps({"type": "position", "time": at(clock), **fields})


MORNING = [
    report("08:00", "1", "B"),
    report("08:05", "2", "B"),
    report("08:10", "3", "B"),
    report("08:30", "1", "D", "arrival"),
    report("08:35", "2", "D", "arrival"),
    report("08:40", "3", "D", "arrival"),
    report("09:10", "4", "B"),
]


def write_log(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def invoke(*args, **options):
    """Run the command in this process."""
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False, **options)


def records(result, kind=None):
    assert result.exit_code == 0, result.stderr
    found = [json.loads(line) for line in result.stdout.splitlines()]
    return [record for record in found if kind in (None, record["type"])]
