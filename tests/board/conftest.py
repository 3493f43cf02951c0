from contextlib import ExitStack

import pytest

from railmon.streams.delivery.notifier import Notifier
from railmon.streams.journal import Journal
from railmon.streams.live import LiveMonitor
from tests.board.line import network, seconds, serve_command, settings


class Bench:
    """A live monitor in this process, under a wall clock that the test sets."""

    def __init__(self, folder):
        self.folder = folder
        self.network = network()
        self.wall_s = seconds("08:00") + 365 * 86400  # so the morning is an old log
        self.journal = None

    def start(self, learned=None, **groups):
        """Start, or start again as after a kill: with no parting checkpoint."""
        self.close()
        self.settings = settings(**groups)
        self.journal = Journal(self.folder)
        notifier = Notifier(self.settings)
        self.live = LiveMonitor(
            self.network, self.settings, self.journal, notifier, learned, lambda: self.wall_s
        )
        return self.live

    def wait(self, minutes):
        for _ in range(6 * minutes):
            self.wall_s += 10
            self.live.keep_time()

    def journaled(self):
        return [event for entry in self.journal.entries(after=0) for event in entry.events]

    def close(self):
        if self.journal:
            self.journal.close()


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "state")
    yield bench
    bench.close()


@pytest.fixture
def started():
    """Starts a server, and ends it with the test."""
    with ExitStack() as stack:

        def start(server):
            stack.callback(server.kill)
            return server.start()

        yield start


@pytest.fixture
def serve(tmp_path, started):
    return lambda *flags, **options: started(serve_command(tmp_path, *flags, **options))
