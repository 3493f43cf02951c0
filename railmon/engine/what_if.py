"""What a restriction would change, if it came now."""

from datetime import datetime
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from railmon.agents.restrictions import InForce, Restrictions, missing_place
from railmon.agents.schedule import tables
from railmon.agents.schedule.orders import OrderKind
from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.errors import InputError
from railmon.model.events import Event, Restriction, Tick
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import OUTPUT_VERSION, Snapshot, StationTimes, TrainView, Wait
from railmon.model.times import MINUTE_S, moment


class AffectedTrain(Struct, kw_only=True):
    """Its arrival at its destination with no new advice followed; null where that is unknown."""

    id: str
    category: str
    station: str | None
    destination: str | None
    arrival_before: datetime | None
    arrival: datetime | None
    delay_min: float | None
    misses_deadline: bool
    arrival_advised: datetime | None  # if all advice is followed, where that changes its run
    waits: list[Wait]
    schedule: list[StationTimes]  # its expected times on the tracks that all trains share


class AffectedSection(Struct, kw_only=True):
    """One direction whose outlook changes. Each list has a value per hour ahead."""

    id: str
    towards: str
    projected_before: list[int]
    projected: list[int]
    limits_before: list[int]
    limits: list[int]


class LaterAdvice(Struct, frozen=True):
    """A step of the plan for a restriction, which is given as advice only nearer its time."""

    train: str
    kind: OrderKind
    station: str
    until: datetime | None


class WhatIf(Struct, tag="what_if", tag_field="type", kw_only=True):
    """The alerts and advice are those that would not stand without the restriction."""

    version: int = OUTPUT_VERSION
    restriction: Restriction
    trains: list[AffectedTrain]
    sections: list[AffectedSection]
    alerts: list[Alert]
    advice: list[Advice]
    later: list[LaterAdvice]
    withdrawn: list[Advice]  # stands only without the restriction


class _Review(Monitor):
    """A copy of the monitor that is looked at once, and thrown away."""

    def later_advice(self) -> list[LaterAdvice]:
        saved = self._router.save()
        runs = {facts.serial: facts for facts, _ in saved.registry.trains}
        return [
            LaterAdvice(facts.train, o.kind, o.station, moment(o.until_s) if o.until_s else None)
            for o in (saved.dispatcher.set_aside.planned if saved.dispatcher else ())
            if (o.cause or o.via) and not (facts := runs[o.serial]).aside
        ]

    def schedule(self) -> dict[str, list[StationTimes]]:
        """By train. One whose reports contradict the network takes no track, and is left out."""
        scheduler, timing = self._router.dispatcher.expected_schedule()
        traffic, found = scheduler.traffic, {}
        for train, run in enumerate(traffic.runs):
            path = scheduler.path(train, timing)
            ahead_s = timing.time_s[path.first + 1 : path.first + path.size - 1].tolist()
            times = [None] * (not path.running) + [moment(traffic.now_s + s) for s in ahead_s]
            if ahead_s and traffic.trains[train, tables.STATE] != tables.UNSEEN:
                stops = path.stations[path.running :], times[::2], [*times[1::2], None]
                found[run.facts.train] = list(map(StationTimes, *stops))
        return found


def what_if(network: Network, settings: Settings, state: bytes, restriction: Restriction) -> WhatIf:
    """Review a monitor's saved state at the restriction's time, without it and with it."""
    if cause := missing_place(network, restriction):
        raise InputError(cause)
    # One review stands for many here, so its alerts are not rationed.
    settings = replace(settings, alerts=replace(settings.alerts, max_per_10_min=0))
    tick = Tick(restriction.time)

    def reviewed(first: Event) -> _Review:
        monitor = _Review(network, settings, state)
        monitor.process([first, tick])
        return monitor

    # Each side plans twice, so that no difference comes of a longer search.
    monitor = reviewed(tick)
    before, later_before = monitor.snapshot(), monitor.later_advice()
    monitor = reviewed(restriction)
    after, schedule = monitor.snapshot(), monitor.schedule()
    later = [step for step in monitor.later_advice() if step not in later_before]
    advised = {step.train for step in later}
    firing = {active.alert.key for active in before.alerts}
    given = {_gist(active.advice) for active in before.advice}
    advice = [active.advice for active in after.advice if _gist(active.advice) not in given]
    subjects = {active.advice.key for active in after.advice}
    in_force = list(Restrictions(network, [restriction]).by_place.values())
    return WhatIf(
        restriction=restriction,
        trains=_trains(
            before, after, {*advised, *(item.train for item in advice)}, in_force, schedule
        ),
        sections=_sections(before, after),
        alerts=[active.alert for active in after.alerts if active.alert.key not in firing],
        advice=advice,
        later=later,
        withdrawn=[active.advice for active in before.advice if active.advice.key not in subjects],
    )


def _gist(advice: Advice) -> tuple[object, ...]:
    """What is to be done, whatever the reasons."""
    way = repr((advice.route, advice.moves))
    return advice.key, advice.kind, advice.station, advice.after or advice.until, way


def _trains(
    before: Snapshot,
    after: Snapshot,
    advised: set[str | None],
    in_force: list[InForce],
    schedule: dict[str, list[StationTimes]],
) -> list[AffectedTrain]:
    """Those whose arrival moves, that are advised on, or that meet the restriction as it lasts."""
    affected = []
    for was, train in zip(before.trains, after.trains, strict=True):
        arrival_before, arrival = _arrival(was.eta), _arrival(train.eta)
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
                    arrival_advised=_arrival(train.advised),
                    waits=train.waits,
                    schedule=schedule.get(train.id, []),
                )
            )
    return sorted(affected, key=lambda train: -(train.delay_min or 0))


def _arrival(stops: list[StationTimes]) -> datetime | None:
    return stops[-1].arrival if stops else None


def _meets(train: TrainView, restriction: InForce) -> bool:
    starts = [train.station, *(stop.station for stop in train.eta)]
    return any(
        (link in restriction.links or link[1] == restriction.event.station)
        and stop.arrival is not None
        and restriction.holds(stop.arrival.timestamp())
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
