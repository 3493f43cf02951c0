"""The summary that ends a replay: what was read, what was raised, and how the railway stands."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from heapq import nlargest

from railmon.model.alerts import Alert
from railmon.model.network import Network
from railmon.model.snapshot import Record, SectionView, Snapshot
from railmon.model.times import MINUTE_S, clock_text

_SECTIONS_SHOWN = 5
_ALERTS_SHOWN = 10
_LEAD = 11


class AlertTally:
    """Counts this run's records. A snapshot's totals also cover the runs that it resumed."""

    def __init__(self) -> None:
        self.alerts: Counter[str] = Counter()
        self.advice: Counter[str] = Counter()
        self.areas: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        if not isinstance(record, Alert):
            self.advice[record.kind] += record.kind != "withdrawn"
        elif record.state == "firing":
            self.alerts[record.kind] += 1
            self.areas[record.area] += bool(record.area)


def span_text(span: timedelta) -> str:
    hours, minutes = divmod(round(span.total_seconds() / MINUTE_S), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def fullest(snapshot: Snapshot, count: int) -> list[SectionView]:
    """The most saturated sections that hold a train, with single track listed once."""
    busy = {(s.id, s.single_track or s.towards): s for s in snapshot.sections if s.trains}
    return nlargest(count, busy.values(), key=lambda s: (s.trains / max(s.limit, 0.5), s.trains))


def load_text(section: SectionView, network: Network) -> str:
    way = "both ways" if section.single_track else f"towards {network.name(section.towards)}"
    return f"{section.id} {way}, {section.trains} of {section.limit}"


def summary(snapshot: Snapshot, tally: AlertTally, network: Network) -> Iterator[tuple[str, str]]:
    """Each line's heading and text."""
    if snapshot.time:
        yield "", f"Summary at {snapshot.time.astimezone(network.timezone):%Y-%m-%d %H:%M %Z}"
    parts = {
        "Events": [_events(snapshot.counts)],
        "Faults": [_listed(snapshot.faults)] if snapshot.faults else [],
        "Alerts": [_total(tally.alerts)],
        "By area": [_listed(tally.areas)] if len(network.areas) > 1 and +tally.areas else [],
        "Advice": [_total(tally.advice)],
        "Trains": [_total(Counter(train.status for train in snapshot.trains))],
        "Fullest": [_section(s, network) for s in fullest(snapshot, _SECTIONS_SHOWN)],
        "Firing": list(_still_firing(snapshot, network)),
    }
    for heading, lines in parts.items():
        for number, line in enumerate(lines):
            yield f"  {'' if number else heading}".ljust(_LEAD), line


def _events(counts: Mapping[str, int]) -> str:
    read, rejected = counts["read"], counts["rejected"]
    share = f" ({rejected / read:.1%})" if rejected else ""
    return f"{read:,} read, {counts['duplicate']:,} repeated, {rejected:,} rejected{share}"


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {n:,}" for name, n in (+Counter(counts)).most_common())


def _total(counts: Counter[str]) -> str:
    return f"{counts.total():,}: {_listed(counts)}" if +counts else "none"


def _section(section: SectionView, network: Network) -> str:
    ahead = " ".join(map(str, section.projected))
    return f"{load_text(section, network)}; in the hours ahead {ahead}"


def _still_firing(snapshot: Snapshot, network: Network) -> Iterator[str]:
    alerts = sorted((a.alert for a in snapshot.alerts), key=lambda a: a.severity != "critical")
    now_s = snapshot.time.timestamp() if snapshot.time else None
    for alert in alerts[:_ALERTS_SHOWN]:
        since = clock_text(alert.since.timestamp(), network.timezone, now_s)
        yield f"since {since}: {alert.summary}"
    if len(alerts) > _ALERTS_SHOWN:
        yield f"and {len(alerts) - _ALERTS_SHOWN} more"
