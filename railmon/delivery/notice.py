"""An alert or a piece of advice as receivers see it: labels for identity, annotations to read."""

from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from railmon.model.advice import Advice
from railmon.model.alerts import Alert

_ALERT_PLACES = ("area", "section", "towards", "station", "origin", "destination")
_ADVICE_PLACES = ("area", "train", "origin", "destination")


class Notice(Struct, frozen=True, omit_defaults=True):
    """One spell of an alert, or one piece of advice. It is stored, so its fields keep their names.

    `started` and `ended` are by the wall clock, whatever the feed's. `id`, `summary` and
    `event_time` are those of the latest record, and `labels` stay those of the first.
    """

    subject: str  # an alert's key, or `advice_subject`
    spell: str  # the id of the first record
    id: str
    summary: str
    event_time: datetime
    labels: dict[str, str]
    started: datetime
    ended: datetime | None = None
    answers: str | None = None  # on advice: its alert's key
    superseded: bool = False  # it ended because newer advice took over its labels
    escalated_to: str | None = None
    advice: tuple[str, ...] = ()  # on an alert: what stands for it
    acknowledged: bool = False
    shelved: bool = False
    shelves_ended: int = 0

    @classmethod
    def of(cls, record: Alert | Advice, now: datetime) -> "Notice":
        labels = {"service": "railmon", "key": record.key}
        if isinstance(record, Alert):
            subject, answers, places = record.key, None, list(_ALERT_PLACES)
            labels |= {"alertname": record.kind, "severity": record.severity}
        else:
            subject, answers, places = advice_subject(record), record.alert, list(_ADVICE_PLACES)
            labels |= {"alertname": "advice", "severity": "warning", "answers": answers or ""}
        labels |= {name: value for name in places if (value := getattr(record, name))}
        name = record.id
        return cls(subject, name, name, record.summary, record.time, labels, now, answers=answers)

    @property
    def group(self) -> str:
        """The key of the alert with which it is best read."""
        return self.escalated_to or self.answers or self.subject

    def updated(self, record: Alert | Advice) -> "Notice":
        return replace(self, id=record.id, summary=record.summary, event_time=record.time)

    def closed(self, text: str) -> "Notice":
        """For an end that has no record. `text` quotes the `{summary}`."""
        return replace(self, id=f"{self.id}/end", summary=text.format(summary=self.summary))

    def on_the_wire(self, link: str) -> dict[str, object]:
        """The fields that Alertmanager's API and its webhook format have in common."""
        annotations = {
            "summary": self.summary,
            "id": self.id,
            "event_time": self.event_time.isoformat(),
        }
        if self.advice and not self.ended:
            annotations["advice"] = "\n".join(self.advice)
        if self.escalated_to:
            annotations["escalated_to"] = self.escalated_to
        fields = {"labels": self.labels, "annotations": annotations, "startsAt": self.started}
        return {**fields, "generatorURL": link} if link else {**fields}


def advice_subject(advice: Advice) -> str:
    return f"advice/{advice.key}"
