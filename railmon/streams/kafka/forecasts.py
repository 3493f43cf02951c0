"""Records of the forecasts topic: an area's snapshot, in as many pages as its size needs."""

import logging
from typing import Any

from msgspec import Raw, field, json, structs

from railmon.model.snapshot import Snapshot
from railmon.streams.kafka.topics import MAX_RECORD_BYTES

_LISTS = ("sections", "trains", "flows", "alerts", "advice", "restrictions", "areas", "stations")
_NUMBERS_BYTES = 20  # for the page numbers
_log = logging.getLogger(__name__)


class ForecastPage(Snapshot, tag="snapshot", kw_only=True):
    """A share of each list in one area's snapshot, as of the ledger entry at `position`.

    The routing step's snapshot has an empty `area`, and names the others in `area_ids`.
    """

    area: str
    position: int
    page: int
    pages: int
    area_ids: list[str] = field(default_factory=list)


def paginate(
    snapshot: Snapshot,
    area: str,
    position: int,
    area_ids: list[str],
    max_bytes: int = MAX_RECORD_BYTES,
) -> list[bytes]:
    """JSON objects of at most `max_bytes`, which `merge_snapshots` joins again."""
    whole = ForecastPage(
        **structs.asdict(snapshot), area=area, position=position, page=1, pages=1, area_ids=area_ids
    )
    if len(single := json.encode(whole)) <= max_bytes:
        return [single]
    no_lists: dict[str, Any] = {name: [] for name in _LISTS}
    first = structs.replace(whole, **no_lists)
    later = structs.replace(first, counts={}, faults={})
    shares = _shares(whole, max_bytes - len(json.encode(first)) - _NUMBERS_BYTES)
    return [
        json.encode(structs.replace(later if n else first, page=n + 1, pages=len(shares), **share))
        for n, share in enumerate(shares)
    ]


def _shares(whole: ForecastPage, room_bytes: int) -> list[dict[str, Any]]:
    """The lists' items, encoded, in groups that each fit the room."""
    shares: list[dict[str, Any]] = [{}]
    left = room_bytes
    for name in _LISTS:
        for item in map(json.encode, getattr(whole, name)):
            if len(item) >= room_bytes:
                _log.error("too large for a forecast, and left out: %r...", item[:100])
                continue
            if len(item) >= left:
                shares.append({})
                left = room_bytes
            shares[-1].setdefault(name, []).append(Raw(item))
            left -= len(item) + 1
    return shares


class Picture:
    """The latest whole snapshot of each area, out of pages as they come."""

    def __init__(self) -> None:
        self._whole: dict[str, list[ForecastPage]] = {}
        self._heard_s: dict[str, float] = {}
        self._begun: dict[str, dict[int, ForecastPage]] = {}

    def add(self, page: ForecastPage, now_s: float, fresh_s: float) -> None:
        """A page from behind a fresh snapshot is ignored: its worker has lost the area."""
        area = page.area
        known = self._whole.get(area)
        if known and page.position < known[0].position and now_s - self._heard_s[area] < fresh_s:
            return
        begun = self._begun[area] = {
            number: other
            for number, other in self._begun.get(area, {}).items()
            if (other.position, other.pages) == (page.position, page.pages)
        } | {page.page: page}
        if len(begun) == page.pages:
            self._whole[area] = [page for _, page in sorted(self._begun.pop(area).items())]
            self._heard_s[area] = now_s

    def pages(self) -> list[ForecastPage]:
        return [page for area in self._areas() for page in self._whole.get(area, ())]

    def unheard_since(self, since_s: float) -> list[str]:
        return [a for a in self._areas() if a not in self._heard_s or self._heard_s[a] < since_s]

    def _areas(self) -> list[str]:
        routing = self._whole.get("")
        return ["", *(routing[0].area_ids if routing else sorted(self._whole))]
