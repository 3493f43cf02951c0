"""`railmon board`: the board for a Kafka deployment, across all its workers."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing
from threading import Thread

from railmon.engine.warm_up import warm_up
from railmon.model.errors import InputError
from railmon.model.language import _
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.model.words import listed
from railmon.streams.kafka.view import ClusterView
from railmon.streams.serve.live import Arrivals, Receipt
from railmon.web.access import Access
from railmon.web.board import Board, Status
from railmon.web.running import run_server


def show_cluster(
    network: Network,
    settings: Settings,
    broker: str,
    host: str,
    port: int,
    load_again: Callable[[], tuple[Network, Settings]],
) -> None:
    access = Access(settings.serve, host)
    with closing(ClusterView(settings, broker)) as view:
        Thread(target=warm_up, daemon=True).start()  # a preview does the latest plans again
        source = ClusterSource(view, network, settings)
        board = Board(network, settings, source)

        async def reload() -> None:
            edited_network, edited = await asyncio.to_thread(load_again)
            if edited.kafka != settings.kafka:
                raise InputError("the board takes new kafka settings only at a restart")
            access.reload(edited.serve)
            source.files = edited_network, edited
            board.reload(edited_network, edited)

        run_server(access, board.routes(), port, [board.keep_watching], reload)


class ClusterSource:
    """The workers' picture. Actions go to the broker, and show once a worker has taken them."""

    takes_feed = False

    def __init__(self, view: ClusterView, network: Network, settings: Settings) -> None:
        self._view, self.files = view, (network, settings)

    def status(self) -> Status:
        """A dead worker must not look like a quiet railway."""
        unheard = [
            _("area {area}").format(area=area) if area else _("train routing")
            for area in self._view.silent_areas()
        ]
        trouble = _("No worker is reporting on: {names}.").format(names=listed(unheard))
        return Status(revision=int(time.monotonic()), trouble=trouble if unheard else None)

    def snapshot(self) -> Snapshot:
        return self._view.snapshot()

    def state(self) -> bytes:
        """Call it outside the event loop: it may take seconds, or raise ConnectionError."""
        try:
            return self._view.saved_state(*self.files)
        except InputError as error:
            raise ConnectionError(str(error)) from error

    def take(self, arrivals: Arrivals) -> Receipt:
        try:
            self._view.send(arrivals.events)
        except InputError as error:
            raise ConnectionError(str(error)) from error
        return Receipt(len(arrivals.events), 0, arrivals.unreadable)
