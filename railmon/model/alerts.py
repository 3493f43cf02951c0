"""Alerts: what is wrong, where, when and what to do."""

from typing import Literal, TypeAlias

from msgspec import Struct

from railmon.model.fields import Time

Severity: TypeAlias = Literal["warning", "critical"]
Deviation: TypeAlias = Literal["surplus", "shortfall", "off_time", "unplanned"]
AlertKind: TypeAlias = Literal[
    "section_saturated",
    "saturation_forecast",
    "irregular_flow",
    "route_blocked",
    "no_set_aside_station",
    "train_silent",
    "train_stalled",
    "station_full",
    "opposing_trains",
    "feed_silent",
    "alert_flood",
]


class Alert(Struct, tag="alert", tag_field="type", omit_defaults=True, frozen=True):
    """One change in an alert's state.

    `id` names this record. `key` names the condition, so a firing record and the record that
    resolves it share a key, a severity and `since`. An empty `area` means the whole railway.
    """

    id: str
    key: str
    kind: AlertKind
    state: Literal["firing", "resolved"]
    severity: Severity
    time: Time
    since: Time
    area: str
    summary: str
    section: str | None = None
    towards: str | None = None
    station: str | None = None
    train: str | None = None
    origin: str | None = None
    destination: str | None = None
    deviation: Deviation | None = None
    trains: int | None = None
    limit: int | None = None
    expected_at: Time | None = None
    chance: float | None = None
    cars: float | None = None
    expected_cars: float | None = None
    escalated_to: str | None = None  # on a warning that ends because this graver alert has fired
