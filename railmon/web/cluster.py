"""`railmon board`: the board for a Kafka deployment, across all its workers."""

import time
from contextlib import closing

from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.model.words import listed
from railmon.streams.kafka.view import ClusterView
from railmon.streams.serve.live import Arrivals, Receipt
from railmon.web.access import Access
from railmon.web.board import Board, Status
from railmon.web.running import run_server


def show_cluster(network: Network, settings: Settings, broker: str, host: str, port: int) -> None:
    access = Access(settings.serve, host)
    with closing(ClusterView(settings, broker)) as view:
        board = Board(network, settings, ClusterSource(view))
        run_server(access, board.routes(), port, [board.keep_watching])


class ClusterSource:
    """The workers' picture. Actions go to the broker, and show once a worker has taken them."""

    takes_feed = False

    def __init__(self, view: ClusterView) -> None:
        self._view = view

    def status(self) -> Status:
        """A dead worker must not look like a quiet railway."""
        unheard = [
            f"area {area}" if area else "train routing" for area in self._view.silent_areas()
        ]
        trouble = f"No worker is reporting on {listed(unheard)}." if unheard else None
        return Status(revision=int(time.monotonic()), trouble=trouble)

    def snapshot(self) -> Snapshot:
        return self._view.snapshot()

    def take(self, arrivals: Arrivals) -> Receipt:
        try:
            self._view.send(arrivals.events)
        except InputError as error:
            raise ConnectionError(str(error)) from error
        return Receipt(len(arrivals.events), 0, arrivals.unreadable)
