"""Alerts and advice that are decided for the whole network, on their way to an area's store."""

from typing import Protocol, TypeAlias

from msgspec import Struct

from railmon.agents.alert_store import AlertStore
from railmon.model.advice import Advice
from railmon.model.alerts import Alert, AlertKind
from railmon.model.language import _

NETWORK_ALERTS: tuple[AlertKind, ...] = (
    "route_blocked",
    "no_set_aside_station",
    "train_stalled",
    "station_full",
    "opposing_trains",
)


class Ended(Struct, tag="ended", tag_field="type"):
    """The alert or the advice with this key is over. Advice that was followed needs no summary."""

    key: str
    summary: str | None = None


class Only(Struct, tag="only", tag_field="type"):
    """Of the network's alerts and train advice, only these stand. Any others are from before an
    upgrade, when areas decided them."""

    keys: list[str]


Notice: TypeAlias = Alert | Advice | Ended | Only


class Notify(Protocol):
    def __call__(self, area: str, notice: Notice, /) -> None: ...


def take_notice(alert_store: AlertStore, notice: Notice) -> None:
    if isinstance(notice, Alert):
        alert_store.fire_alert(notice)
    elif isinstance(notice, Advice):
        alert_store.give(notice)
    elif isinstance(notice, Ended):
        alert_store.withdraw(notice.key, notice.summary)
        alert_store.resolve(notice.key, notice.summary or "")
    else:
        summary = _("All trains have been planned afresh, and this no longer stands.")
        keys = [key for kind in NETWORK_ALERTS for key in alert_store.keys(kind)]
        keys += [key for key, active in alert_store.state.advice.items() if active.advice.train]
        for key in keys:
            if key not in notice.keys:
                take_notice(alert_store, Ended(key, summary))
