"""One area's alerts and advice: their ids, hysteresis, and the cap on floods."""

from collections import Counter
from datetime import UTC, tzinfo
from hashlib import blake2s
from typing import Any, Protocol, TypeVar

from msgspec import Struct, convert, field, to_builtins
from msgspec.structs import replace

from railmon.model.advice import Advice, AdviceKind
from railmon.model.alerts import Alert, AlertKind, Severity
from railmon.model.events import Accept, Acknowledge, Action, Shelve
from railmon.model.language import _, kind_text
from railmon.model.settings.monitor import AlertSettings
from railmon.model.snapshot import ActiveAdvice, ActiveAlert, Record
from railmon.model.times import HOUR_S, MINUTE_S, clock_text, moment

_Record = TypeVar("_Record", Alert, Advice)
_FLOOD_WINDOW_S = 10 * MINUTE_S
_KEPT_FOR_CRITICAL = 2


class AlertStoreState(Struct):
    alerts: dict[str, ActiveAlert] = field(default_factory=dict)
    advice: dict[str, ActiveAdvice] = field(default_factory=dict)
    calming: dict[str, tuple[float, str]] = field(default_factory=dict)  # due time, summary
    grouped: dict[str, Alert] = field(default_factory=dict)  # held back by the flood cap
    cleared_unseen: int = 0
    fired_s: list[float] = field(default_factory=list)  # within the flood window
    records: int = 0
    alerts_fired: dict[str, int] = field(default_factory=dict)
    advice_given: dict[str, int] = field(default_factory=dict)


def _as_declared(record: _Record) -> _Record:
    """Whole numbers in float fields become floats now, as they would on being saved and read."""
    return convert(to_builtins(record), type(record))


class Records(Protocol):
    def append(self, record: Record, /) -> None: ...


class AlertStore:
    """Agents say what holds now; the alert store writes a record to `out` only when that changes.

    Its owner keeps `now_s` at the clock, and calls `review` at each step of event time.
    """

    def __init__(
        self,
        area: str,
        settings: AlertSettings,
        zone: tzinfo,
        out: Records,
        state: AlertStoreState | None = None,
    ) -> None:
        self.now_s = 0.0
        self.state = state or AlertStoreState()
        self._area = area
        self._settings = settings
        self._zone = zone
        self._out = out
        self._flood_key = f"alert_flood/{area}"

    def clock(self, time_s: float) -> str:
        """A time in words, as seen from now."""
        return clock_text(time_s, self._zone, self.now_s)

    def firing(self, key: str) -> bool:
        return key in self.state.alerts or key in self.state.grouped

    def sustain(self, key: str) -> bool:
        """Say that a condition still holds. False means that it is new, and needs `fire`."""
        self.state.calming.pop(key, None)
        return self.firing(key)

    def fire(
        self, key: str, kind: AlertKind, severity: Severity, summary: str, **details: Any
    ) -> None:
        """The condition holds. Nothing is written while its alert is already firing."""
        if not (key in self.state.alerts and self.sustain(key)):
            now = moment(self.now_s)
            self.fire_alert(
                Alert("", key, kind, "firing", severity, now, now, self._area, summary, **details)
            )

    def fire_alert(self, alert: Alert) -> None:
        """The same for an alert that is complete but for its id."""
        if alert.key in self.state.alerts and self.sustain(alert.key):
            return
        alert = _as_declared(alert)
        if alert.key not in self.state.grouped and self._has_room(alert.severity):
            self._open(alert)
        else:
            self.state.grouped[alert.key] = alert
            self._announce_flood()

    def calm(self, key: str, summary: str, hold_s: float | None = None) -> None:
        """The condition is absent. Its alert resolves once that has lasted."""
        if key in self.state.grouped:
            self.resolve(key, summary)
        elif key in self.state.alerts and key not in self.state.calming:
            if hold_s is None:
                hold_s = self._settings.clear_min * MINUTE_S
            self.state.calming[key] = (self.now_s + hold_s, summary)

    def resolve(self, key: str, summary: str, escalated_to: str | None = None) -> None:
        """End an alert at once. `escalated_to` is the key of a graver one that takes its place."""
        self.state.calming.pop(key, None)
        if self.state.grouped.pop(key, None):
            self.state.cleared_unseen += 1
        elif active := self.state.alerts.pop(key, None):
            self._out.append(
                replace(
                    active.alert,
                    id=self._next_id(key),
                    state="resolved",
                    time=moment(self.now_s),
                    summary=summary,
                    escalated_to=escalated_to,
                )
            )

    def keys(self, kind: AlertKind) -> list[str]:
        """The keys of this kind that are firing."""
        alerts = [active.alert for active in self.state.alerts.values()]
        return [a.key for a in (*alerts, *self.state.grouped.values()) if a.kind == kind]

    def review(self) -> None:
        """Resolve what has stayed calm, and let grouped alerts out as the cap allows."""
        state = self.state
        if state.calming:
            for key, (due_s, summary) in list(state.calming.items()):
                if due_s <= self.now_s:
                    self.resolve(key, summary)
        if state.grouped:
            for alert in sorted(state.grouped.values(), key=lambda a: a.severity != "critical"):
                if not self._has_room(alert.severity):
                    break
                self._open(state.grouped.pop(alert.key))
        if state.grouped:
            self._announce_flood()
        elif self._flood_key in state.alerts:
            text = _(
                "Alerts in area {area} are shown one by one again; "
                "{count} cleared while they were grouped."
            )
            self.calm(self._flood_key, text.format(area=self._area, count=state.cleared_unseen))

    def standing(self, key: str) -> Advice | None:
        active = self.state.advice.get(key)
        return active.advice if active else None

    def accepted(self, key: str) -> bool:
        active = self.state.advice.get(key)
        return active is not None and active.accepted is not None

    def advise(self, key: str, kind: AdviceKind, summary: str, **details: Any) -> Advice:
        """Give advice, in place of any that stands under the same key."""
        now = moment(self.now_s)
        return self.give(Advice(self._next_id(key), key, kind, now, self._area, summary, **details))

    def give(self, advice: Advice) -> Advice:
        """The same for advice that is complete but for what it replaces."""
        earlier, given = self.standing(advice.key), self.state.advice_given
        advice = _as_declared(replace(advice, replaces=earlier.id if earlier else None))
        self._out.append(advice)
        if advice.kind == "withdrawn":
            del self.state.advice[advice.key]
        else:
            self.state.advice[advice.key] = ActiveAdvice(advice)
            given[advice.kind] = given.get(advice.kind, 0) + 1
        return advice

    def withdraw(self, key: str, summary: str | None) -> None:
        """End standing advice. With no summary, as when it was followed, nothing is written."""
        earlier = self.standing(key)
        if earlier and summary:
            self.advise(key, "withdrawn", summary, train=earlier.train, alert=earlier.alert)
        elif earlier:
            del self.state.advice[key]

    def act(self, action: Action) -> None:
        """Note what a dispatcher did, if it concerns this alert store."""
        if isinstance(action, Acknowledge | Shelve):
            active = self.state.alerts.get(action.alert)
            if active and isinstance(action, Shelve):
                longest_s = action.time.timestamp() + self._settings.max_shelve_hours * HOUR_S
                active.shelved_until = moment(min(action.until.timestamp(), longest_s))
                active.shelved_by = action.by
            elif active and not active.acknowledged:
                active.acknowledged, active.acknowledged_by = action.time.astimezone(UTC), action.by
        elif isinstance(action, Accept):
            for standing in self.state.advice.values():
                if standing.advice.id == action.advice and not standing.accepted:
                    standing.accepted, standing.accepted_by = action.time.astimezone(UTC), action.by

    def active_alerts(self, now_s: float) -> list[ActiveAlert]:
        return [
            replace(active, shelved_until=None, shelved_by=None)
            if active.shelved_until and active.shelved_until.timestamp() <= now_s
            else replace(active)
            for active in self.state.alerts.values()
        ]

    def active_advice(self) -> list[ActiveAdvice]:
        return [replace(active) for active in self.state.advice.values()]

    def _next_id(self, key: str) -> str:
        self.state.records += 1
        name = f"{self._area}|{key}|{self.now_s!r}|{self.state.records}"
        return blake2s(name.encode(), digest_size=8).hexdigest()

    def _places_left(self) -> int:
        fired_s = self.state.fired_s
        while fired_s and fired_s[0] < self.now_s - _FLOOD_WINDOW_S:
            del fired_s[0]
        return self._settings.max_per_10_min - len(fired_s)

    def _has_room(self, severity: Severity) -> bool:
        """The last place is for the flood alert, and warnings leave some for critical alerts."""
        places, cap = self._places_left(), self._settings.max_per_10_min
        kept = 1 if severity == "critical" else 1 + _KEPT_FOR_CRITICAL
        return not cap or places > min(kept, cap - 1)

    def _open(self, alert: Alert) -> None:
        alert = replace(alert, id=self._next_id(alert.key), time=moment(self.now_s))
        self.state.alerts[alert.key] = ActiveAlert(alert)
        self.state.fired_s.append(self.now_s)
        self.state.alerts_fired[alert.kind] = self.state.alerts_fired.get(alert.kind, 0) + 1
        self._out.append(alert)

    def _announce_flood(self) -> None:
        if self.sustain(self._flood_key) or self._places_left() < 1:
            return
        self.state.cleared_unseen = 0
        kinds = Counter(kind_text(a.kind).replace("_", " ") for a in self.state.grouped.values())
        summary = _(
            "Area {area} is raising alerts faster than they can be read, from "
            "{time}. Further ones ({kinds}) are held back and "
            "follow as there is room, critical first. Look for one common cause, and work from "
            "the section table."
        ).format(area=self._area, time=self.clock(self.now_s), kinds=", ".join(kinds))
        now = moment(self.now_s)
        key = self._flood_key
        self._open(
            Alert("", key, "alert_flood", "firing", "critical", now, now, self._area, summary)
        )
