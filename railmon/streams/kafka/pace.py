"""Sizes ledger entries by what their events cost, since an entry is routed without a break."""

_ENTRY_WORK_S = 0.4
_FEWEST_EVENTS, _FIRST_EVENTS, _MOST_EVENTS = 20, 200, 10_000
_GROWTH = 4
# A plan costs the same in an entry of any size, so a slow entry is judged with this much before it.
_REMEMBERED_WORK_S = 2.0


class Pace:
    """`events` is how many the next entry may hold."""

    def __init__(self) -> None:
        self.events = _FIRST_EVENTS
        self._routed = self._work_s = 0.0

    def note(self, events: int, work_s: float) -> None:
        """Take the time that an entry's events took."""
        kept = _REMEMBERED_WORK_S / max(self._work_s, _REMEMBERED_WORK_S)
        self._routed, self._work_s = kept * self._routed + events, kept * self._work_s + work_s
        per_s = max(self._routed / max(self._work_s, 1e-6), events / max(work_s, 1e-6))
        tried = max(self.events, _GROWTH * events)
        self.events = max(_FEWEST_EVENTS, min(round(per_s * _ENTRY_WORK_S), tried, _MOST_EVENTS))
