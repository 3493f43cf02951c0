"""Gives `railmon replay` input past each limit, under a cap on memory, and times the refusal.

Run as `python -m benchmarks.limits`. It also replays a short and a long log that are sorted by
train, to show that the reader's memory does not grow with the log.
"""

import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.reading import positions

EXAMPLES = Path(__file__).parent.parent / "config" / "examples"
CAP_BYTES = 1 << 30  # of address space
MB = 1_000_000
TIME = "2026-03-22T06:00:00Z"


class Case(NamedTuple):
    limit: str
    write: Callable[[Path], object]
    role: str = "log"


class Finished(NamedTuple):
    status: int
    stderr: str
    cpu_s: float
    peak_mb: float


def parts(pieces: Iterable[bytes], opener: Callable = open) -> Callable[[Path], object]:
    def write(path: Path) -> None:
        with opener(path, "wb") as file:
            file.writelines(pieces)

    return write


def lines(events: Iterable[dict]) -> Callable[[Path], object]:
    return parts(json.dumps(event).encode() + b"\n" for event in events)


def large_workbook(path: Path) -> None:
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        sheet.writelines([b" " * MB] * 210)


def cases() -> dict[str, Case]:
    megabyte, packed = b"x" * MB, gzip.compress(b"\n" * 10 * MB)
    plan = {"type": "plan", "time": TIME, "train": "1"}
    stop = {"type": "position", "time": TIME, "station": "ALD"}
    return {
        "Log line of 200 MB": Case("inputs.max_line_bytes", parts([b"{", *[megabyte] * 200])),
        "Table line of 200 MB": Case(
            "inputs.max_line_bytes", parts([b"time,train,station\n", *[megabyte] * 200])
        ),
        "Feed record of 60 MB": Case(
            "max_record_bytes",
            parts([b'[{"trainNumber":1,"timeTableRows":[],"x":"', *[megabyte] * 60, b'"}]']),
        ),
        "SIRI journey of 60 MB": Case(
            "max_record_bytes", parts([b"<Siri><EstimatedVehicleJourney>", *[megabyte] * 60])
        ),
        "Event nested 400,000 deep": Case(
            "inputs.max_nesting",
            parts([b'{"type":"tick","x":', b"[" * 400_000, b"]" * 400_000, b"}"]),
        ),
        "Network nested 400,000 deep": Case(
            "inputs.max_nesting", parts([b"x = ", b"[" * 400_000]), "network"
        ),
        "Network key of 400,000 parts": Case(
            "inputs.max_nesting", parts([b"a." * 400_000, b"a = 1"]), "network"
        ),
        "Plan of 40,000 stops": Case(
            "inputs.max_stops", lines([plan | {"stops": [{"station": "ALD"}] * 40_000}])
        ),
        "Gzip of 10 GB": Case("inputs.max_unpack_ratio", parts([packed] * 1000)),
        "Network of 60 MB": Case("inputs.max_document_bytes", parts([megabyte] * 60), "network"),
        "Workbook of 210 MB": Case("inputs.max_workbook_bytes", large_workbook),
        "100,100 trains": Case(
            "trains.max_trains", lines(stop | {"train": str(n)} for n in range(100_100))
        ),
    }


def capped(*arguments: object) -> Finished:
    """Runs Python with these arguments."""
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        return Finished(process.returncode, errors.read(), cpu_s, peak_mb)


def refusal(case: Case, path: Path) -> Finished:
    case.write(path)
    files = {
        "log": EXAMPLES / "events.jsonl",
        "network": EXAMPLES / "network.toml",
        case.role: path,
    }
    try:
        return capped(
            "-m", "railmon", "replay", files["log"], "--network", files["network"], "--strict"
        )
    finally:
        path.unlink()


READ_ALL = """
import sys
from railmon.model.settings import Settings
from railmon.inputs.logs import read_logs
batches = read_logs(sys.argv[1:], None, Settings())
print(sum(len(batch.events) for batch in batches), file=sys.stderr)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        print("| Input | Exit status | Names its limit | CPU s | Peak MB |\n|---|---|---|---|---|")
        for name, case in cases().items():
            run = refusal(case, path)
            named = "yes" if case.limit in run.stderr else f"no: {run.stderr[-200:]!r}"
            print(f"| {name} | {run.status} | {named} | {run.cpu_s:.1f} | {run.peak_mb:.0f} |")
        print("\n| Events, sorted by train | Read back | CPU s | Peak MB |\n|---|---|---|---|")
        for trains in (200, 2000):
            reports = list(positions(1000))
            lines(one | {"train": str(n)} for n in range(trains) for one in reports)(path)
            run = capped("-c", READ_ALL, path)
            read = int(run.stderr)
            print(f"| {trains * 1000:,} | {read:,} | {run.cpu_s:.1f} | {run.peak_mb:.0f} |")


if __name__ == "__main__":
    main()
