"""The summary that ends a replay: what was read, what was raised, and how the railway stands."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from heapq import nlargest

from railmon.model.alerts import Alert
from railmon.model.language import _, kind_text
from railmon.model.network import Network
from railmon.model.snapshot import Record, SectionView, Snapshot
from railmon.model.times import MINUTE_S, clock_text
from railmon.model.words import number_text

_SECTIONS_SHOWN = 5
_ALERTS_SHOWN = 10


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
    if hours:
        return _("{hours} h {minutes} min").format(hours=hours, minutes=f"{minutes:02}")
    return _("{minutes} min").format(minutes=minutes)


def fullest(snapshot: Snapshot, count: int) -> list[SectionView]:
    """The most saturated sections that hold a train, with single track listed once."""
    busy = {(s.id, s.single_track or s.towards): s for s in snapshot.sections if s.trains}
    return nlargest(count, busy.values(), key=lambda s: (s.trains / max(s.limit, 0.5), s.trains))


def load_text(section: SectionView, network: Network) -> str:
    if section.single_track:
        text = _("{section} both ways, {trains} of {limit}")
    else:
        text = _("{section} towards {station}, {trains} of {limit}")
    towards = network.name(section.towards)
    return text.format(
        section=section.id, station=towards, trains=section.trains, limit=section.limit
    )


def summary(snapshot: Snapshot, tally: AlertTally, network: Network) -> Iterator[tuple[str, str]]:
    """Each line's heading and text."""
    if snapshot.time:
        local = snapshot.time.astimezone(network.timezone)
        yield "", _("Summary at {time}").format(time=f"{local:%Y-%m-%d %H:%M %Z}")
    parts = {
        _("Events"): [_events(snapshot.counts)],
        _("Faults"): [_listed(snapshot.faults)] if snapshot.faults else [],
        _("Alerts"): [_total(tally.alerts)],
        _("By area"): [_listed(tally.areas)] if len(network.areas) > 1 and +tally.areas else [],
        _("Advice"): [_total(tally.advice)],
        _("Trains"): [_total(Counter(train.status for train in snapshot.trains))],
        _("Fullest"): [_section(s, network) for s in fullest(snapshot, _SECTIONS_SHOWN)],
        _("Firing"): list(_still_firing(snapshot, network)),
    }
    width = max(map(len, parts))
    for heading, lines in parts.items():
        for number, line in enumerate(lines):
            yield f"  {'' if number else heading:{width}}  ", line


def _events(counts: Mapping[str, int]) -> str:
    read, rejected = counts["read"], counts["rejected"]
    text = _("{read} read, {repeated} repeated, {rejected} rejected").format(
        read=_count(read), repeated=_count(counts["duplicate"]), rejected=_count(rejected)
    )
    return f"{text} ({number_text(rejected / read, '.1%')})" if rejected else text


def _count(count: int) -> str:
    return number_text(count, ",")


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {_count(n)}" for name, n in (+Counter(counts)).most_common())


def _total(counts: Counter[str]) -> str:
    named = {kind_text(kind): count for kind, count in counts.items()}
    return f"{_count(counts.total())}: {_listed(named)}" if +counts else _("none")


def _section(section: SectionView, network: Network) -> str:
    ahead = " ".join(map(str, section.projected))
    return _("{load}; in the hours ahead {loads}").format(
        load=load_text(section, network), loads=ahead
    )


def _still_firing(snapshot: Snapshot, network: Network) -> Iterator[str]:
    alerts = sorted((a.alert for a in snapshot.alerts), key=lambda a: a.severity != "critical")
    now_s = snapshot.time.timestamp() if snapshot.time else None
    for alert in alerts[:_ALERTS_SHOWN]:
        since = clock_text(alert.since.timestamp(), network.timezone, now_s)
        yield _("since {time}: {summary}").format(time=since, summary=alert.summary)
    if len(alerts) > _ALERTS_SHOWN:
        yield _("and {count} more").format(count=len(alerts) - _ALERTS_SHOWN)
