"""A live monitor under a wall clock that the test sets."""

from railmon.streams.serve.journal import Journal
from railmon.streams.serve.live import LiveMonitor
from tests.streams.serve.line import network, seconds, settings


class Bench:
    """A live monitor in this process, under a wall clock that the test sets."""

    def __init__(self, folder):
        self.folder = folder
        self.network = network()
        self.wall_s = seconds("08:00") + 365 * 86400  # so the morning is an old log
        self.journal = self.live = None

    def start(self, learned=None, **groups):
        """Start, or start again as after a kill: with no parting checkpoint."""
        self.close()
        self.settings = settings(**groups)
        self.journal = Journal(self.folder)
        self.live = LiveMonitor(
            self.network, self.settings, self.journal, learned, lambda: self.wall_s
        )
        return self.live

    def wait(self, minutes):
        for _ in range(6 * minutes):
            self.wall_s += 10
            self.live.keep_time()

    def journaled(self):
        return [event for entry in self.journal.entries(after=0) for event in entry.events]

    def close(self):
        if self.live:
            self.live.owed.notifier.stop()
        if self.journal:
            self.journal.close()
