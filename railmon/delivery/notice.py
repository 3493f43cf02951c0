"""An alert as receivers see it: labels for its identity, annotations for people to read."""

from datetime import datetime

from msgspec import Struct

from railmon.model.alerts import Alert

_PLACE_FIELDS = ("area", "section", "towards", "station", "origin", "destination")


class Notice(Struct, frozen=True):
    """One spell of an alert. `started` and `ended` are by the wall clock, whatever the feed's.

    `alert` is the latest record, and `labels` stay those of the first.
    """

    alert: Alert
    labels: dict[str, str]
    started: datetime
    ended: datetime | None = None
    advice: tuple[str, ...] = ()
    acknowledged: bool = False
    shelved: bool = False

    def on_the_wire(self, link: str) -> dict[str, object]:
        """The fields that Alertmanager's API and its webhook format have in common."""
        annotations = {
            "summary": self.alert.summary,
            "id": self.alert.id,
            "event_time": self.alert.time.isoformat(),
        }
        if self.advice and not self.ended:
            annotations["advice"] = "\n".join(self.advice)
        fields = {"labels": self.labels, "annotations": annotations, "startsAt": self.started}
        return {**fields, "generatorURL": link} if link else {**fields}


def identity_labels(alert: Alert) -> dict[str, str]:
    """Labels that hold for as long as the alert fires. Figures change, so none is a label."""
    place = {name: value for name in _PLACE_FIELDS if (value := getattr(alert, name))}
    return {
        "alertname": alert.kind,
        "service": "railmon",
        "severity": alert.severity,
        "key": alert.key,
        **place,
    }
