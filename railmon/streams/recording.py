"""Writes what a live monitor was given as a log that replays to the same alerts."""

import gzip
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

from railmon.inputs.events.decode import encode_events
from railmon.model.events import LOG_VERSION, Event, Tick


class Recording:
    """Its heading tells a replay to take the lines in their order. `events` counts the rest."""

    def __init__(self, file: IO[bytes] | gzip.GzipFile) -> None:
        self._file = file
        self.events = 0

    def write(self, events: Sequence[Event]) -> None:
        if events and not self.events:
            heading = Tick(events[0].time, log_version=LOG_VERSION, as_received=True)
            self._file.write(encode_events([heading]))
        self._file.write(encode_events(events))
        self.events += len(events)

    def flush(self) -> None:
        self._file.flush()


@contextmanager
def open_recording(output: str) -> Iterator[Recording]:
    """A name in .gz is compressed, and "-" is standard output."""
    with ExitStack() as stack:
        file = sys.stdout.buffer if output == "-" else stack.enter_context(open(output, "wb"))
        if output.endswith(".gz"):
            yield Recording(stack.enter_context(gzip.GzipFile("", "wb", 6, file)))
        else:
            yield Recording(file)
        file.flush()
