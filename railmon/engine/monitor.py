"""The whole monitor in one process."""

from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct

from railmon.agents.network_index import NetworkIndex
from railmon.engine.area import Area
from railmon.engine.router import Rejected
from railmon.engine.stages import EventFront, take
from railmon.engine.state import pack, unpack
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot, merge_snapshots

__all__ = ["Monitor", "Outcome", "Rejected"]


class Outcome(Struct):
    """The alerts and advice that some events caused, and the events that could not be used."""

    records: list[Record]
    rejected: list[Rejected]


class Monitor(EventFront):
    """Deterministic on event time: the output depends on the order of events, and on nothing else.

    `state` is what `save` returned. The network and the settings may have been edited since.
    """

    def __init__(
        self, network: Network, settings: Settings | None = None, state: bytes | None = None
    ) -> None:
        settings = settings or Settings()
        network_index, saved = NetworkIndex(network, settings), unpack(state)
        out: list[Record] = []
        self._out = out
        self._areas = {
            name: Area(network_index, settings, name, out, saved.areas.get(name))
            for name in network.areas
        }
        super().__init__(network_index, settings, self._areas, out, saved.routing)

    def process(self, events: Iterable[Event]) -> Outcome:
        """Take events in the order given."""
        rejected = self._router.process(events)
        return Outcome(take(self._out), rejected)

    def advance(self, time: datetime) -> list[Record]:
        """Move the clock with no event, as before a snapshot. Later output is unchanged."""
        self._router.advance(time.timestamp())
        return take(self._out)

    def snapshot(self, trains: bool = True) -> Snapshot:
        """The state at the clock. Leaving out the list of trains makes it much cheaper."""
        parts = [area.snapshot(self._router.now_s, trains) for area in self._areas.values()]
        return merge_snapshots([self._router.snapshot(), *parts])

    def learn_from(self, state: bytes) -> None:
        """Take the learned times and flow patterns of a saved state, and none of its trains."""
        saved = unpack(state).areas
        if saved.keys().isdisjoint(self._areas):
            raise InputError(
                f"the saved state has none of this network's areas, only {list(saved)}"
            )
        for name, area in self._areas.items():
            if name in saved:
                area.learn_from(saved[name])
        super().learn_from(state)

    def save(self) -> bytes:
        return pack(self._router.save(), {name: a.save() for name, a in self._areas.items()})
