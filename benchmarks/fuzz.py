"""Feeds damaged files to every reader, and what they accept to the engine, for a bounded time.

Run as `python -m benchmarks.fuzz [--seconds 120] [--seed 0]`. A case fails on any error but a
clear refusal, on taking over ten CPU seconds, or on a NaN or negative count in the output. The
files of failing cases are kept in out/fuzz.
"""

import argparse
import contextlib
import gzip
import io
import json
import logging
import math
import random
import re
import signal
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path

import msgspec
import openpyxl

from railmon.cli.drafted_network import drafted_network
from railmon.engine.monitor import Monitor
from railmon.inputs.documents.displib import load_displib
from railmon.inputs.documents.loading import load_document
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.planning.admission.case import AdmissionCase
from railmon.planning.formation.case import FormationCase
from railmon.planning.reroute.case import RerouteCase
from railmon.scheduling.checker import violations
from railmon.scheduling.compiled import uncompiled
from railmon.scheduling.first_come import first_come
from railmon.scheduling.search import improve

ROOT = Path(__file__).parent.parent
EXAMPLES, CASES = ROOT / "config" / "examples", ROOT / "tests" / "cases"
LOG = ROOT / "tests" / "formats" / "v1" / "log.jsonl"
HANG_CPU_S = 10

NUMBERS = (
    b"0 -1 0.0 1e-320 1e-9 1e9 1e12 1e308 1e999 NaN -Infinity 0.5 1 2 90 180 1000000000".split()
)
TIMES = [
    *(b"1980-01-01T00:00:00Z", b"2099-12-31T23:59:59-23:00", b"0001-01-01T00:00:00+14:00"),
    *(b"9999-12-31T23:59:59Z", b"2026-10-25T03:30:00", b"2026-03-22T06:00:00Z", b"01/02/2026"),
]
WORDS = [
    b"",
    b" ",
    b"ALD",
    b"BRK",
    b"CAS",
    b"DOV",
    b"ELM",
    b"2001",
    b"2003",
    b"\\ud800",
    b"x" * 300,
]
PIECES = [
    *(b"null", b"true", b"[]", b"{}", b'""', b'"', b",", b";", b"\t", b"\n", b"\r", b"\x00"),
    *(b"\xff", b"\xd0", b"\xef\xbb\xbf", b"[" * 2000, b"9" * 5000, "²٣".encode(), b"=", b"\\"),
]
CLOCKS = b"00:00 23:59 24:10 71:59 0604 4 0.999999 12:00+9 - 22/03/2099 2026-03-22T06:00Z".split()
SWAPS = [
    (re.compile(rb"(?<=[,;])\d\d:\d\d(?![:\d])"), CLOCKS),
    (re.compile(rb"(?<![\w:.\"-])\d+(\.\d+)?(?![\w:-])"), NUMBERS),
    (re.compile(rb"\d{4}-\d\d-\d\d.\d\d:\d\d:\d\d[.0Z]*"), TIMES),
    (re.compile(rb"\b(?:[A-Z]{3}|20\d\d)\b(?!-)"), WORDS),
    (re.compile(rb'"[^"]*"|\[[^][]*\]|[\w.]+'), PIECES + NUMBERS),
]


def damaged(data: bytes, dice: random.Random) -> bytes:
    for _ in range(dice.choice([1, 1, 2, 3, 8])):
        at, way = dice.randrange(len(data) + 1), dice.random()
        if way < 0.7:
            pattern, values = dice.choice(SWAPS)
            if spans := [match.span() for match in pattern.finditer(data)]:
                start, end = dice.choice(spans)
                data = data[:start] + dice.choice(values) + data[end:]
        elif way < 0.8:
            lines = data.split(b"\n")
            lines.insert(dice.randrange(len(lines)), dice.choice(lines))
            data = b"\n".join(lines)
        elif way < 0.98:
            piece = dice.choice([dice.randbytes(2), *PIECES])
            data = data[:at] + piece + data[at + dice.choice([0, 1, 20]) :]
        else:
            data = data[:at]
    return data


@cache
def example_network() -> Network:
    return load_network(EXAMPLES / "network.toml")


def require_sound(value: object, key: str = "") -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            require_sound(item, key if key in ("counts", "faults") else name)
    elif isinstance(value, list | tuple):
        for item in value:
            require_sound(item, key)
    elif isinstance(value, int | float):
        counted = key in ("counts", "faults", "trains", "zones", "limit") or key.endswith("cars")
        if not math.isfinite(value) or (counted and value < 0):
            raise AssertionError(f"{key} is {value}")


def replay(log: Path, network: Network | None = None, settings: Settings | None = None) -> None:
    network, settings = network or example_network(), settings or Settings()
    monitor = Monitor(network, settings)
    for batch in read_logs([log], network, settings):
        require_sound(msgspec.to_builtins(monitor.process(batch.events).records))
    require_sound(msgspec.to_builtins(monitor.snapshot()))
    Monitor(network, settings, monitor.save())


def post(path: Path) -> None:
    try:
        events, _ = EventDecoder(example_network(), Settings()).decode(path.read_bytes(), "post")
    except InputError as error:
        raise AssertionError("a payload must never raise") from error
    monitor = Monitor(example_network())
    require_sound(msgspec.to_builtins([monitor.process(events), monitor.snapshot()]))


def links_table(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stations.csv").write_text("id\nALD\nBRK\nCAS\nDOV\nELM\n")
        Path(folder, "links.csv").write_bytes(path.read_bytes())
        replay(LOG, load_network(folder))


def dispatch(path: Path) -> None:
    problem = load_displib(path).problem
    with uncompiled():
        schedules = first_come(problem), improve(problem, None, 5000)
    for schedule in schedules:
        if schedule and (broken := violations(problem, schedule)):
            raise AssertionError(broken[0].message)


def digitraffic() -> bytes:
    rows = [
        {
            "stationShortCode": station,
            "type": kind,
            "scheduledTime": f"2026-03-22T06:{minute}:00.000Z",
        }
        | {name: f"2026-03-22T06:{minute}:30.000Z", "cancelled": False, "trainStopping": True}
        for station, kind, minute, name in [
            ("ALD", "DEPARTURE", 10, "actualTime"),
            ("BRK", "ARRIVAL", 30, "actualTime"),
            ("BRK", "DEPARTURE", 31, "liveEstimateTime"),
            ("CAS", "ARRIVAL", 55, "liveEstimateTime"),
        ]
    ]
    train = {"trainNumber": 2001, "departureDate": "2026-03-22", "trainCategory": "Cargo"}
    return json.dumps([train | {"version": 7, "cancelled": False, "timeTableRows": rows}]).encode()


def trust() -> bytes:
    moved = {"actual_timestamp": "1774159200000", "loc_stanox": "ALD", "event_type": "DEPARTURE"}
    bodies = {
        "0001": {"creation_timestamp": "1774155600000", "sched_origin_stanox": "ALD"}
        | {"origin_dep_timestamp": "1774159200000"},
        "0003": moved | {"correction_ind": "false", "train_terminated": "false", "toc_id": "00"},
        "0002": {"canx_timestamp": "1774159800000", "loc_stanox": "BRK", "canx_type": "EN ROUTE"},
        "0005": {"reinstatement_timestamp": "1774159900000", "loc_stanox": "BRK"},
        "0007": {"event_timestamp": "1774160000000", "revised_train_id": "126Z02MB22"},
    }
    messages = [
        {
            "header": {"msg_type": kind, "msg_queue_timestamp": "1774160100000"},
            "body": {"train_id": "126Z01MB22"} | body,
        }
        for kind, body in bodies.items()
    ]
    return json.dumps(messages).encode()


def dislocation() -> bytes:
    stops = [("06:00", "ALD"), ("06:20", "BRK"), ("06:45", "CAS")]
    rows = [
        f"{car},2026-03-22 {at}:00,{place},DOV,ALD-101-DOV" for car in (7, 8) for at, place in stops
    ]
    return "\n".join(["WAGNUM,OPERDATE,ST_ID_DISL,ST_ID_DEST,TRAIN_INDEX", *rows, ""]).encode()


def export() -> bytes:
    header = "Номер вагона;Дата операции;Время операции;Станция операции;Операция;Индекс поезда"
    steps = [("ALD", "ОТПР"), ("BRK", "ПРИБ"), ("BRK", "БРОС"), ("BRK", "Подъём"), ("CAS", "РАСФ")]
    rows = [
        f"{car};22.03.2026;06:{step}0;Узловая ({place});{operation};ALD 101 DOV (ALD+101+DOV)"
        for car in (7, 8)
        for step, (place, operation) in enumerate(steps)
    ]
    return "\n".join([header, *rows, ""]).encode()


def siri() -> bytes:
    def tags(**texts: str) -> str:
        return "".join(f"<{name}>{text}</{name}>" for name, text in texts.items())

    def delivery(polled: str, complete: str, **calls: dict[str, str]) -> str:
        written = (tags(EstimatedCall=tags(StopPointRef=at, **calls[at])) for at in calls)
        journey = tags(DatedVehicleJourneyRef="2001", IsCompleteStopSequence=complete)
        journey = tags(EstimatedVehicleJourney=journey + tags(EstimatedCalls="\n".join(written)))
        return tags(Siri=tags(ResponseTimestamp=polled, EstimatedTimetableDelivery=journey))

    start, middle, end = (f"2026-03-22T06:{minute}:00Z" for minute in (10, 30, 55))
    left = {"AimedDepartureTime": start, "ActualDepartureTime": start}
    due = {"AimedArrivalTime": middle, "ExpectedArrivalTime": end, "AimedDepartureTime": middle}
    first = delivery(start, "true", ALD=left, BRK=due, CAS={"AimedArrivalTime": end})
    return (first + delivery(end, "false", BRK=due | {"ActualArrivalTime": end})).encode()


def traces() -> bytes:
    """GPS points of two trains on a line with a bend."""
    points = (
        {"type": "position", "time": f"2026-03-22T0{train}:{step}0:00Z", "train": str(train)}
        | {"lat": 50 + step / 10, "lon": 10 + abs(step - 2) / 10}
        for train in (6, 7)
        for step in range(6)
    )
    return "\n".join(map(json.dumps, points)).encode()


def drafted(path: Path) -> None:
    """As a replay with no network."""
    with contextlib.redirect_stderr(io.StringIO()):
        network = drafted_network([str(path)], Settings(), ReadOptions(), None)
    replay(path, network)


def workbook() -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in (EXAMPLES / "events.csv").read_text(encoding="utf-8").splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(file)
    return file.getvalue()


@cache
def targets() -> dict[str, tuple[bytes, Callable[[Path], object]]]:
    links = b"from,to,km,run_min,tracks\nALD,BRK,19.5,20,2\nBRK,CAS,25,25,1\nCAS,DOV,16,,\n"
    return {
        "log": (LOG.read_bytes(), replay),
        "payload": (LOG.read_bytes(), post),
        "table": ((EXAMPLES / "events.csv").read_bytes(), replay),
        "workbook": (workbook(), replay),
        "digitraffic": (digitraffic(), replay),
        "siri": (siri(), replay),
        "export": (export(), replay),
        "spreadsheet": ((EXAMPLES / "shift.csv").read_bytes(), drafted),
        "traces": (traces(), drafted),
        "trust": (trust(), replay),
        "dislocation": (dislocation(), replay),
        "network": (
            (EXAMPLES / "network.toml").read_bytes(),
            lambda p: replay(LOG, load_network(p)),
        ),
        "links": (links, links_table),
        "settings": (
            (LOG.parent / "settings.toml").read_bytes(),
            lambda path: replay(LOG, settings=load_settings(path)),
        ),
        "reroute": ((CASES / "reroute.json").read_bytes(), lambda p: load_document(p, RerouteCase)),
        "admit": ((CASES / "admit.json").read_bytes(), lambda p: load_document(p, AdmissionCase)),
        "formation": (
            (CASES / "formation.json").read_bytes(),
            lambda path: load_document(path, FormationCase),
        ),
        "displib": ((EXAMPLES / "dispatch.json").read_bytes(), dispatch),
    }


def damaged_file(data: bytes, dice: random.Random) -> bytes:
    if data.startswith(b"PK") and dice.random() < 0.8:
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, damaged(part, dice) if "sheet1" in name else part)
        return packed.getvalue()
    if dice.random() < 0.05:
        packed = dice.choice(
            [gzip.compress(data, mtime=0), data.decode("latin-1").encode("utf-16")]
        )
        return damaged(packed, dice)
    return damaged(data, dice)


def run_case(name: str, seed: int, path: Path) -> str:
    """Whether the damaged file was "read" or "refused". Anything else raises."""
    data, read = targets()[name]
    path.write_bytes(damaged_file(data, random.Random(f"{name} {seed}")))
    try:
        read(path)
    except InputError as error:
        str(error).encode()
        return "refused"
    return "read"


class Hang(BaseException):
    """Not an Exception, so that no reader can catch it."""


def hang(*_: object) -> None:
    raise Hang(f"over {HANG_CPU_S} CPU seconds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGPROF, hang)
    folder = Path("out", "fuzz")
    folder.mkdir(parents=True, exist_ok=True)
    outcomes: Counter[str] = Counter()
    seed = options.seed
    while time.process_time() < options.seconds:
        for name in targets():
            signal.setitimer(signal.ITIMER_PROF, HANG_CPU_S)
            try:
                outcomes[run_case(name, seed, folder / "case")] += 1
            except (Exception, Hang) as error:
                outcomes["failed"] += 1
                kept = (folder / "case").replace(folder / f"{name}-{seed}")
                frame = traceback.extract_tb(error.__traceback__)[-1 - isinstance(error, Hang)]
                print(f"{kept}: {error!r:.150} at {frame.filename}:{frame.lineno}", flush=True)
            signal.setitimer(signal.ITIMER_PROF, 0)
        seed += 1
    counts = ", ".join(f"{outcomes[kind]:,} {kind}" for kind in ("read", "refused", "failed"))
    print(f"{outcomes.total():,} damaged files of {len(targets())} kinds: {counts}")
    raise SystemExit(bool(outcomes["failed"]))


if __name__ == "__main__":
    main()
