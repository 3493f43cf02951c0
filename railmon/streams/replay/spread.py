"""The monitor of a long replay: the routing step here, and the areas in helper processes."""

import os
import sys
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import count
from operator import itemgetter
from typing import Any

from railmon.agents.network_index import NetworkIndex
from railmon.engine.area import Area
from railmon.engine.messages import Outbox
from railmon.engine.monitor import Outcome, learned_by_area
from railmon.engine.stages import EventFront, take
from railmon.engine.state import pack, unpack
from railmon.inputs.opening.text import is_rereadable
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot, merge_snapshots
from railmon.streams.replay.helpers import Areas, Helper, Packed

# The areas do about as much work as reading and routing, so a third helper would only wait.
_HELPERS = 2
_LEAST_LOG_BYTES = 2 << 20
# An area works fastest through many calls at once, while its state is in the processor's cache.
_ROUND_EVENTS_PER_AREA, _MOST_ROUND_EVENTS = 2000, 50_000
_ROUNDS_UNDER_WAY = 8


def worth_spreading(logs: Sequence[str]) -> bool:
    """Whether the logs are long files, and this system can fork and has a processor to spare."""
    return (
        sys.platform == "linux"
        and len(os.sched_getaffinity(0)) > 1
        and all(map(is_rereadable, logs))
        and sum(map(os.path.getsize, logs)) >= _LEAST_LOG_BYTES
    )


class _NumberedOutbox(Outbox):
    """Notes each call's turn among the calls to all areas."""

    def __init__(self, turns: Iterator[int]) -> None:
        super().__init__()
        self.turns = array("q")
        self._next_turn = turns.__next__
        self._keep = self._keep_in_turn

    def _keep_in_turn(self, call: Any, /) -> None:
        self._calls.append(call)
        self.turns.append(self._next_turn())


class _Round:
    """What the routing step did between two hand-overs: its own records, and its calls' turns."""

    def __init__(self) -> None:
        self.events = 0
        self.records: list[tuple[int, Record]] = []
        self.turns: dict[str, array[int]] = {}


class SpreadMonitor(EventFront):
    """Gives the records of a `Monitor` in order, but late. `advance` gives all that it owes."""

    def __init__(self, network: Network, settings: Settings, state: bytes | None = None) -> None:
        network_index, saved = NetworkIndex(network, settings), unpack(state)

        def make_areas(names: Sequence[str]) -> Areas:
            out: list[Record] = []
            areas = {n: Area(network_index, settings, n, out, saved.areas.get(n)) for n in names}
            return Areas(areas, out, settings.display.language)

        self._helpers: list[Helper] = []
        self._shares = _shares(network)
        for names in self._shares:
            self._helpers.append(Helper(partial(make_areas, names), self._helpers))
        self._turns = count()
        self._outboxes = {name: _NumberedOutbox(self._turns) for name in network.areas}
        self._round_events = min(_ROUND_EVENTS_PER_AREA * len(network.areas), _MOST_ROUND_EVENTS)
        self._round = _Round()
        self._under_way: deque[_Round] = deque()
        self._done: list[Record] = []
        super().__init__(network_index, settings, self._outboxes, self, saved.routing)

    def append(self, record: Record, /) -> None:
        """Take one of the routing step's own records."""
        self._round.records.append((next(self._turns), record))

    def process(self, events: list[Event]) -> Outcome:
        rejected = self._router.process(events)
        self._round.events += len(events)
        if self._round.events >= self._round_events:
            self._hand_over(_ROUNDS_UNDER_WAY)
        return Outcome(take(self._done), rejected)

    def advance(self, time: datetime) -> list[Record]:
        self._router.advance(time.timestamp())
        self._hand_over(0)
        return take(self._done)

    def snapshot(self, trains: bool = True) -> Snapshot:
        parts = self._by_area(Areas.snapshot, self._router.now_s, trains)
        return merge_snapshots([self._router.snapshot(), *map(Packed.unpack, parts.values())])

    def learn_from(self, state: bytes) -> None:
        self._ask_all(Areas.learn_from, learned_by_area(state, self._outboxes))
        super().learn_from(state)

    def save(self) -> bytes:
        return pack(self._router.save(), self._by_area(Areas.save))

    def close(self) -> None:
        for helper in self._helpers:
            helper.close()

    def _hand_over(self, leave_under_way: int) -> None:
        """End the round, and wait for the records of all but the latest ones."""
        for helper, names in zip(self._helpers, self._shares, strict=True):
            helper.ask(Areas.process, {name: self._outboxes[name].take() for name in names})
        for name, outbox in self._outboxes.items():
            self._round.turns[name], outbox.turns = outbox.turns, array("q")
        self._under_way.append(self._round)
        self._round = _Round()
        while len(self._under_way) > leave_under_way:
            oldest = self._under_way.popleft()
            for helper in self._helpers:
                oldest.records += [
                    (oldest.turns[name][cause], record) for name, cause, record in helper.answer()
                ]
            self._done += [record for _, record in sorted(oldest.records, key=itemgetter(0))]

    def _ask_all(self, method: Callable[..., Any], *arguments: object) -> list[Any]:
        self._hand_over(0)
        for helper in self._helpers:
            helper.ask(method, *arguments)
        return [helper.answer() for helper in self._helpers]

    def _by_area(self, method: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        """The helpers' answers, in the network's order of areas."""
        answers = {
            name: one for some in self._ask_all(method, *arguments) for name, one in some.items()
        }
        return {name: answers[name] for name in self._outboxes}


def _shares(network: Network) -> list[list[str]]:
    """The areas of each helper, with about as many stations in each share."""
    shares: list[list[str]] = [[] for _ in range(min(_HELPERS, len(network.areas)))]
    sizes = Counter(network.area_of.values())
    for name in sorted(network.areas, key=sizes.__getitem__, reverse=True):
        min(shares, key=lambda names: sum(sizes[n] for n in names)).append(name)
    return shares
