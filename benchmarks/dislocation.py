"""Memory and time to read a simulated dislocation table that is sorted by car, short and long.

Run as `python -m benchmarks.dislocation`.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.limits import READ_ALL, capped
from benchmarks.reading import stamp

CARS, CARS_PER_TRAIN = 10_000, 50


def rows(reports: int) -> Iterator[str]:
    yield "WAGNUM,OPERDATE,ST_ID_DISL,ST_ID_DEST,TRAIN_INDEX\n"
    for car in range(1, CARS + 1):
        train = (car - 1) // CARS_PER_TRAIN
        for step in range(1, reports + 1):
            yield f"{car},{stamp(1800 * step + train)},{step},999,1-{train}-999\n"


def main() -> None:
    print("| Rows | Events | Expected | CPU s | Peak MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cars.csv")
        for reports in (20, 200):
            with path.open("w") as file:
                file.writelines(rows(reports))
            run = capped("-c", READ_ALL, path)
            expected = CARS // CARS_PER_TRAIN * (reports + 1)  # each train also starts one flow
            print(
                f"| {CARS * reports:,} | {int(run.stderr):,} | {expected:,} "
                f"| {run.cpu_s:.1f} | {run.peak_mb:.0f} |"
            )


if __name__ == "__main__":
    main()
