"""The alerts of a replay as episodes and rates, in bounded space."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct, field

from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.snapshot import ActiveAlert, Record
from railmon.model.times import HOUR_S, MINUTE_S

_MAX_BARS = 120
_ADVICE_PER_EPISODE = 4
_BURST_S = 10 * MINUTE_S


class Episode(Struct):
    """One alert from firing to resolving, with the first advice that answered it."""

    alert: Alert
    resolved: datetime | None = None
    acknowledged: datetime | None = None
    advice: list[str] = field(default_factory=list)
    advice_omitted: int = 0
    acknowledged_by: str | None = None

    def add_advice(self, advice: Advice) -> None:
        if len(self.advice) < _ADVICE_PER_EPISODE:
            self.advice.append(advice.summary)
        else:
            self.advice_omitted += 1


class AreaRate(Struct):
    """How many alerts one area's dispatcher got."""

    fired: int = 0
    critical: int = 0
    most_in_10_min: int = 0


class Bars(Struct):
    """Alerts fired in each period of `period_s`, as (start, warnings, critical alerts)."""

    period_s: float
    counts: list[tuple[float, int, int]]


class AlertHistory:
    """Counts every alert. Past `max_episodes` it lists the latest, dropping warnings first."""

    def __init__(self, max_episodes: int) -> None:
        self._max_episodes = max_episodes
        self._warnings: deque[Episode] = deque()
        self._critical: deque[Episode] = deque()
        self._firing: dict[str, Episode] = {}
        self._early_advice: list[Advice] = []  # given just before its alert, at the same time
        self._period_s = HOUR_S
        self._periods: Counter[tuple[int, str]] = Counter()
        self._recent: defaultdict[str, deque[float]] = defaultdict(deque)
        self.areas: defaultdict[str, AreaRate] = defaultdict(AreaRate)
        self.kinds: Counter[str] = Counter()
        self.advice_given = 0

    def add(self, record: Record) -> None:
        if isinstance(record, Advice):
            self._advise(record)
        elif record.state == "firing":
            self._open(record)
            self._count(record)
        elif episode := self._firing.pop(record.key, None):
            episode.resolved = record.time

    def note_acknowledgements(self, alerts: Iterable[ActiveAlert]) -> None:
        for active in alerts:
            if episode := self._firing.get(active.alert.key):
                episode.acknowledged = active.acknowledged
                episode.acknowledged_by = active.acknowledged_by

    def episodes(self) -> list[Episode]:
        return sorted([*self._warnings, *self._critical], key=lambda e: (e.alert.time, e.alert.key))

    def bars(self) -> Bars:
        periods = self._periods
        return Bars(
            self._period_s,
            [
                (index * self._period_s, periods[index, "warning"], periods[index, "critical"])
                for index in sorted({index for index, _ in periods})
            ],
        )

    def _open(self, alert: Alert) -> None:
        episode = self._firing[alert.key] = Episode(alert)
        (self._critical if alert.severity == "critical" else self._warnings).append(episode)
        for advice in self._early_advice:
            if (advice.alert, advice.time) == (alert.key, alert.time):
                episode.add_advice(advice)
        if len(self._warnings) + len(self._critical) > self._max_episodes:
            (self._warnings or self._critical).popleft()

    def _advise(self, advice: Advice) -> None:
        if advice.kind == "withdrawn":
            return
        self.advice_given += 1
        if episode := self._firing.get(advice.alert or ""):
            episode.add_advice(advice)
        else:
            self._early_advice = [*(a for a in self._early_advice if a.time == advice.time), advice]

    def _count(self, alert: Alert) -> None:
        time_s = alert.time.timestamp()
        recent = self._recent[alert.area]
        recent.append(time_s)
        while recent[0] <= time_s - _BURST_S:
            recent.popleft()
        rate = self.areas[alert.area]
        rate.fired += 1
        rate.critical += alert.severity == "critical"
        rate.most_in_10_min = max(rate.most_in_10_min, len(recent))
        self.kinds[alert.kind] += 1
        self._periods[int(time_s // self._period_s), alert.severity] += 1
        while time_s / self._period_s - min(self._periods)[0] > _MAX_BARS:
            self._double_period()

    def _double_period(self) -> None:
        merged: Counter[tuple[int, str]] = Counter()
        for (index, severity), fired in self._periods.items():
            merged[index // 2, severity] += fired
        self._periods = merged
        self._period_s *= 2
