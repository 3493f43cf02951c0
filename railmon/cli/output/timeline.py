"""A replay's output as it happens: a timeline for people, or JSON Lines for programs."""

from collections.abc import Iterable
from datetime import date, datetime

import click
from msgspec import json

from railmon.cli.output.replay_summary import AlertTally, fullest, load_text, span_text, summary
from railmon.cli.output.terminal import Terminal, printable
from railmon.model.alerts import Alert
from railmon.model.language import Language, _, in_own_language, pgettext
from railmon.model.network import Network
from railmon.model.snapshot import Record, Snapshot
from railmon.model.words import date_text

_COLOURS = {"CRITICAL": "red", "warning": "yellow", "resolved": "green", "advice": "cyan"}
_WIDEST_AREA = 12


def _label(record: Record) -> str:
    if not isinstance(record, Alert):
        return (
            "lapsed" if record.kind == "withdrawn" else "revised" if record.replaces else "advice"
        )
    if record.state == "resolved":
        return "worsened" if record.escalated_to else "resolved"
    return "CRITICAL" if record.severity == "critical" else "warning"


def _label_texts() -> dict[str, str]:
    return {
        "CRITICAL": pgettext("timeline", "CRITICAL"),
        "warning": pgettext("timeline", "warning"),
        "resolved": pgettext("timeline", "resolved"),
        "worsened": pgettext("timeline", "worsened"),
        "advice": pgettext("timeline", "advice"),
        "revised": pgettext("timeline", "revised"),
        "lapsed": pgettext("timeline", "lapsed"),
        "status": pgettext("timeline", "status"),
    }


class JsonLines:
    def __init__(self, terminal: Terminal, snapshot_every_s: float | None) -> None:
        self.wants_snapshot_every_s = snapshot_every_s
        self._terminal = terminal
        self._encoder = json.Encoder()

    def add_records(self, records: Iterable[Record]) -> None:
        self._terminal.write(self._encoder.encode_lines(records))

    def add_snapshot(self, snapshot: Snapshot) -> None:
        self._terminal.write(self._encoder.encode_lines([snapshot]))

    def finish(self, snapshot: Snapshot) -> None:
        self.add_snapshot(snapshot)


class Timeline:
    """One entry for each record, in the network's local time, and then a summary."""

    def __init__(
        self,
        terminal: Terminal,
        snapshot_every_s: float | None,
        network: Network,
        language: Language,
    ) -> None:
        self.language = language
        self.wants_snapshot_every_s = snapshot_every_s
        self._terminal = terminal
        self._network = network
        self._day: date | None = None
        self._tally = AlertTally()
        several = len(network.areas) > 1
        self._area_width = min(_WIDEST_AREA, max(map(len, network.areas))) if several else 0

    @in_own_language
    def add_records(self, records: Iterable[Record]) -> None:
        # An alert reads better before the advice that answers it.
        for record in sorted(records, key=lambda r: (r.time, not isinstance(r, Alert))):
            self._tally.add(record)
            text = record.summary
            if isinstance(record, Alert) and record.state == "resolved":
                span = span_text(record.time - record.since)
                text += " " + _("(Alert stood {span}.)").format(span=span)
            self._entry(record.time, _label(record), record.area, text)

    @in_own_language
    def add_snapshot(self, snapshot: Snapshot) -> None:
        counts = _("Trains: {trains}. Alerts firing: {alerts}.")
        parts = [counts.format(trains=len(snapshot.trains), alerts=len(snapshot.alerts))]
        for section in fullest(snapshot, 1):
            parts.append(_("Fullest: {load}.").format(load=load_text(section, self._network)))
        if snapshot.time:
            self._entry(snapshot.time, "status", "", " ".join(parts))

    @in_own_language
    def finish(self, snapshot: Snapshot) -> None:
        if self._day:
            self._terminal.say()
        for lead, text in summary(snapshot, self._tally, self._network):
            self._terminal.say(text, printable(lead))

    def _entry(self, time: datetime, label: str, area: str, text: str) -> None:
        local = time.astimezone(self._network.timezone)
        if local.date() != self._day:
            if self._day:
                self._terminal.say()
            self._day = local.date()
            self._terminal.say(f"{date_text(local)} ({self._network.timezone})")
        labels = _label_texts()
        width = max(map(len, labels.values()))
        styled = click.style(labels[label].ljust(width), fg=_COLOURS.get(label))
        place = f"{printable(area):<{self._area_width}}  " if self._area_width else ""
        self._terminal.say(text, f"{local:%H:%M}  {styled}  {place}")
