"""The monitor cut in two, so that the routing step and each area can run in separate processes."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import lru_cache

from msgspec import Struct

from railmon.agents.alert_store import Records
from railmon.agents.network_index import NetworkIndex
from railmon.engine.area import Area
from railmon.engine.history import History
from railmon.engine.messages import AreaInput, Outbox, deliver
from railmon.engine.router import Rejected, Router, RoutingState
from railmon.engine.state import flow_states, pack, unpack
from railmon.model.events import Event
from railmon.model.language import in_own_language
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.model.times import moment


def take(out: list[Record]) -> list[Record]:
    records = out.copy()
    out.clear()
    return records


@lru_cache(1)
def _network_index(network: Network, settings: Settings) -> NetworkIndex:
    """The stages of one process share their network index, and so its cache of routes."""
    return NetworkIndex(network, settings)


class EventFront:
    """What a whole monitor and a routing stage share: the clock and the counts."""

    def __init__(
        self,
        network_index: NetworkIndex,
        settings: Settings,
        areas: Mapping[str, AreaInput],
        out: Records,
        state: RoutingState | None,
    ) -> None:
        self._router = Router(network_index, settings, areas, out, state)

    @property
    def clock(self) -> datetime | None:
        """The latest time seen."""
        now_s = self._router.now_s
        return None if now_s is None else moment(now_s)

    @property
    def last_event_s(self) -> float | None:
        """The latest time in an event of the feed that could be used."""
        return self._router.last_event_s

    def keep_history(self, history: History) -> None:
        """Tell it of every run and restriction from now on."""
        self._router.dispatcher.keep_history(history)

    def count_unreadable(self, records: int) -> None:
        """Count records that never became events, as read and as rejected."""
        self._router.count_unreadable(records)

    def count_fault(self, name: str, times: int = 1) -> None:
        """Count a fault that a reader dealt with."""
        self._router.faults[name] += times

    def learn_from(self, state: bytes) -> None:
        """Take the learned times and flow patterns of a saved state, as the areas do."""
        saved = unpack(state)
        self._router.flows.learn_from(flow_states(saved.areas))
        if saved.routing and saved.routing.dispatcher:
            self._router.dispatcher.learn_from(saved.routing.dispatcher.forecaster)


class Routed(Struct):
    """Each area must get its `messages` exactly once and in order. They can be joined."""

    records: list[Record]
    rejected: list[Rejected]
    messages: dict[str, bytes]


class RoutingStage(EventFront):
    def __init__(self, network: Network, settings: Settings, state: bytes | None = None) -> None:
        self._outboxes = {area: Outbox() for area in network.areas}
        self._out: list[Record] = []
        super().__init__(
            _network_index(network, settings),
            settings,
            self._outboxes,
            self._out,
            unpack(state).routing,
        )

    def process(self, events: Iterable[Event]) -> Routed:
        rejected = self._router.process(events)
        messages = {area: frame for area, box in self._outboxes.items() if (frame := box.take())}
        return Routed(take(self._out), rejected, messages)

    def place_anew(self) -> None:
        """Have the next messages tell each area its runs, restrictions and notices from scratch."""
        self._router.dispatcher.forget_notices()
        self._router.place_anew()

    def snapshot(self, stations: bool = True) -> Snapshot:
        """The stations' tracks take a whole schedule to work out. The rest costs little."""
        return self._router.snapshot(stations)

    def save(self) -> bytes:
        """Call after `process`, so that no message is left untaken."""
        return pack(self._router.save(), {})


class AreaStage:
    def __init__(
        self, network: Network, settings: Settings, area: str, state: bytes | None = None
    ) -> None:
        self.language = settings.display.language
        self._name = area
        self._out: list[Record] = []
        saved = unpack(state).areas.get(area)
        self._area = Area(_network_index(network, settings), settings, area, self._out, saved)

    @in_own_language
    def process(self, messages: bytes) -> list[Record]:
        deliver(messages, self._area, self._out)
        return take(self._out)

    def snapshot(self, trains: bool = True, clock: datetime | None = None) -> Snapshot:
        """At the routing step's `clock`; without it, as of the last step or change here."""
        return self._area.snapshot(clock.timestamp() if clock else None, trains)

    def learn_from(self, state: bytes) -> None:
        if saved := unpack(state).areas.get(self._name):
            self._area.learn_from(saved)

    def save(self) -> bytes:
        return pack(None, {self._name: self._area.save()})
