"""Makes tests/formats/v1/journal.sqlite. Run `python -m scripts.journal_sample`.

A released version's sample is never made again: later releases must open it as it is.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from railmon.streams.serve.journal import JOURNAL_FILE, JOURNAL_VERSION
from tests.streams.serve.bench import Bench
from tests.streams.serve.line import OVERLOAD, arrivals, event, seconds
from tests.support import ROOT


def main():
    sample = ROOT / "tests" / "formats" / f"v{JOURNAL_VERSION}" / JOURNAL_FILE
    with TemporaryDirectory() as folder:
        with closing(Bench(Path(folder))) as bench:
            bench.wall_s = seconds("08:10")
            live = bench.start()
            live.take(arrivals(*OVERLOAD))
            live.checkpoint()
            key = live.snapshot().alerts[0].alert.key
            live.take(arrivals(event("acknowledge", "08:10", alert=key)))
        with closing(sqlite3.connect(Path(folder, JOURNAL_FILE))) as database:
            database.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")
        sample.write_bytes(Path(folder, JOURNAL_FILE).read_bytes())


if __name__ == "__main__":
    main()
