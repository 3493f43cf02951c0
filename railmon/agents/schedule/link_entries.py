"""What finished runs show of each link: when one last entered it, and how closely they follow."""

from zlib import crc32

import numpy as np
from msgspec import Struct, field

from railmon.agents.network_index import LEG, Ints, NetworkIndex
from railmon.agents.run import Run
from railmon.model.times import MINUTE_S

_LATEST_S, _SAVED_S, _CLOSE_TRAINS, _FIELDS = range(4)
_COUPLED_S = MINUTE_S  # entries closer than this are one train, or one is misreported
_PRIOR_TRAINS, _MEMORY_TRAINS = 3, 30  # the stated headway counts as this many close trains


class LinkEntriesState(Struct):
    links: int = 0  # a digest of the network's legs; for other legs, the table starts afresh
    table: bytearray = field(default_factory=bytearray)  # float64: by field, by leg


class LinkEntries:
    """`stated_s` is each leg's headway by the network. Reports outrank it where they are closer."""

    def __init__(
        self, network_index: NetworkIndex, stated_s: Ints, state: LinkEntriesState
    ) -> None:
        self._link_legs = network_index.link_legs
        self._stated_s = stated_s
        links = crc32(repr((len(stated_s), *self._link_legs)).encode())
        if state.links != links:
            state.links, state.table = links, bytearray(8 * _FIELDS * len(stated_s))
        self._table = np.frombuffer(state.table, "<f8").reshape(_FIELDS, -1)

    def note(self, run: Run) -> None:
        """Take in the links that a finished run went through."""
        facts = run.facts
        if facts.point < 2 or facts.approximate:
            return
        legs = run.route.table[2 : facts.point + 1 : 2, LEG].astype(np.int64)
        entered_s = np.array(facts.times_s[1 : facts.point : 2])
        latest_s, saved_s, trains = self._table
        gaps_s = np.abs(entered_s - latest_s[legs])
        latest_s[legs] = np.fmax(latest_s[legs], entered_s)
        close = (gaps_s >= _COUPLED_S) & (gaps_s < self._stated_s[legs])
        if close.any():
            legs = legs[close]
            trains[legs] = np.minimum(trains[legs] + 1, _MEMORY_TRAINS)
            surprises_s = self._stated_s[legs] - gaps_s[close] - saved_s[legs]
            saved_s[legs] += surprises_s / (trains[legs] + _PRIOR_TRAINS)

    def headways_s(self) -> Ints:
        """By leg, the mean gap between the trains that followed closer than the stated headway."""
        seen_s: Ints = np.maximum(self._stated_s - self._table[_SAVED_S].astype(np.int64), 1)
        return seen_s

    def latest_s(self, link: tuple[str, str]) -> float:
        """The epoch time at which a finished run last entered the link, or 0."""
        return float(self._table[_LATEST_S, self._link_legs[link]])

    def was_passed(self, run: Run) -> bool:
        """Whether a finished run entered the link that this one is on, and did so after it."""
        start, end = run.facts.stations[run.index : run.index + 2]
        return self.latest_s((start, end)) > (run.reported_s or 0.0)
