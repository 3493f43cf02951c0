"""What a restriction would change, if it came now."""

from datetime import datetime
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from railmon.agents.restrictions import InForce, Restrictions
from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.events import Event, Restriction, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import OUTPUT_VERSION, Snapshot, TrainView
from railmon.model.times import MINUTE_S


class AffectedTrain(Struct, kw_only=True):
    """Its arrival at its destination if nobody regulates it; null where that is unknown."""

    id: str
    category: str
    station: str | None
    destination: str | None
    arrival_before: datetime | None
    arrival: datetime | None
    delay_min: float | None
    misses_deadline: bool


class AffectedSection(Struct, kw_only=True):
    """One direction whose outlook changes. Each list has a value per hour ahead."""

    id: str
    towards: str
    projected_before: list[int]
    projected: list[int]
    limits_before: list[int]
    limits: list[int]


class WhatIf(Struct, tag="what_if", tag_field="type", kw_only=True):
    """The alerts and advice are those that would not stand without the restriction."""

    version: int = OUTPUT_VERSION
    restriction: Restriction
    trains: list[AffectedTrain]
    sections: list[AffectedSection]
    alerts: list[Alert]
    advice: list[Advice]


def what_if(network: Network, settings: Settings, state: bytes, restriction: Restriction) -> WhatIf:
    """Review a monitor's saved state at the restriction's time, without it and with it."""
    # One review stands for many here, so it is not rationed.
    settings = replace(
        settings,
        regulation=replace(settings.regulation, max_choices=settings.trains.max_trains),
        alerts=replace(settings.alerts, max_per_10_min=0),
    )

    def reviewed(*events: Event) -> Snapshot:
        monitor = Monitor(network, settings, state)
        monitor.process([*events, Tick(restriction.time)])
        return monitor.snapshot()

    before, after = reviewed(), reviewed(restriction)
    firing = {active.alert.key for active in before.alerts}
    said = {active.advice.summary for active in before.advice}
    advice = [active.advice for active in after.advice if active.advice.summary not in said]
    in_force = list(Restrictions(network, [restriction]).by_place.values())
    return WhatIf(
        restriction=restriction,
        trains=_trains(before, after, {item.train for item in advice}, in_force),
        sections=_sections(before, after),
        alerts=[active.alert for active in after.alerts if active.alert.key not in firing],
        advice=advice,
    )


def _trains(
    before: Snapshot, after: Snapshot, advised: set[str | None], in_force: list[InForce]
) -> list[AffectedTrain]:
    """Those that are delayed, are advised on, or meet the restriction while it lasts."""
    affected = []
    for was, train in zip(before.trains, after.trains, strict=True):
        arrival_before, arrival = (t.eta[-1].arrival if t.eta else None for t in (was, train))
        delay_min = None
        if arrival and arrival_before:
            delay_min = round((arrival - arrival_before).total_seconds() / MINUTE_S, 1)
        if abs(delay_min or 0) >= 1 or train.id in advised or any(_meets(was, r) for r in in_force):
            affected.append(
                AffectedTrain(
                    id=train.id,
                    category=train.category,
                    station=train.station,
                    destination=train.destination,
                    arrival_before=arrival_before,
                    arrival=arrival,
                    delay_min=delay_min,
                    misses_deadline=bool(arrival and train.deadline and arrival > train.deadline),
                )
            )
    return sorted(affected, key=lambda train: -(train.delay_min or 0))


def _meets(train: TrainView, restriction: InForce) -> bool:
    starts = [train.station, *(stop.station for stop in train.eta)]
    return any(
        (link in restriction.links or link[1] == restriction.event.station)
        and stop.arrival is not None
        and stop.arrival.timestamp() < restriction.until_s
        for link, stop in zip(pairwise(starts), train.eta, strict=True)
    )


def _sections(before: Snapshot, after: Snapshot) -> list[AffectedSection]:
    return [
        AffectedSection(
            id=section.id,
            towards=section.towards,
            projected_before=was.projected,
            projected=section.projected,
            limits_before=was.limits,
            limits=section.limits,
        )
        for was, section in zip(before.sections, after.sections, strict=True)
        if (was.projected, was.limits) != (section.projected, section.limits)
    ]
