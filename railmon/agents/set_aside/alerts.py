"""One alert for each blockage that holds trains up, and one where stations run out."""

from collections.abc import Iterable

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.alerts import NetworkAlerts
from railmon.agents.schedule.blockages import Blockage, Claim
from railmon.agents.schedule.orders import Order
from railmon.agents.schedule.stalls import alert_stall
from railmon.agents.schedule.traffic import in_yard
from railmon.agents.set_aside.advice import alert_key
from railmon.agents.set_aside.long_waits import has_choices, passed_over
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.wording import Wording
from railmon.model.times import HOUR_S, MINUTE_S, moment

# A closure that starts later than this leaves time to act, and is only a warning.
_IMMINENT_S = HOUR_S


def alert_blockages(
    alerts: NetworkAlerts,
    words: Wording,
    plan: Plan,
    claims: dict[int, Claim],
    due: Iterable[Order],
) -> None:
    """While a blockage lasts, so do its alerts: the next train would only raise them again."""
    traffic, queues = plan.traffic, plan.scheduler.queues
    advised = {order.cause for order in due}
    for blockage in queues.blockages.values():
        waiting = sorted(claim for claim in queues.claims.values() if claim.blockage is blockage)
        if blockage.stalled:
            held = [*traffic.running_on(blockage.links), *(claim.train for claim in waiting)]
            runs = (traffic.runs[train] for train in held)
            names = [run.facts.train for run in runs if run is not blockage.stalled]
            alert_stall(alerts, blockage.stalled, blockage.since_s, names)
        elif alert_key(blockage) in alerts.state:
            alerts.sustain(alert_key(blockage), words.unblocked(blockage))
        elif waiting or _shut_out(plan, blockage):
            long = any(claim.wait_s > plan.rules.max_hold_min * MINUTE_S for claim in waiting)
            if blockage.closed or long or blockage.key in advised:
                _blocked(alerts, words, plan, blockage, waiting, blockage.key in advised)
        key = f"no_set_aside_station/{_area(alerts, blockage)}/{blockage.key}"
        if blockage.restriction and not alerts.sustain(key):
            _no_station(
                alerts, words, plan, key, [c for c in claims.values() if c.blockage is blockage]
            )


def _area(alerts: NetworkAlerts, blockage: Blockage) -> str:
    network, event = alerts.network, blockage.restriction and blockage.restriction.event
    if event and event.section:
        return network.section_area(network.sections[event.section])
    return network.area_of[(event and event.station) or min(blockage.links[0])]


def _shut_out(plan: Plan, blockage: Blockage) -> list[int]:
    """The trains that are already on a link into a closed station, and will come too soon."""
    traffic, event = plan.traffic, blockage.restriction and blockage.restriction.event
    if not (event and event.station and blockage.closed and traffic.runs) or blockage.start_s:
        return []
    return [
        train
        for train in traffic.running_on(blockage.links)
        if traffic.points[traffic.path(train).arrival(1), t.FREE_S] < blockage.end_s
    ]


def _blocked(
    alerts: NetworkAlerts,
    words: Wording,
    plan: Plan,
    blockage: Blockage,
    waiting: list[Claim],
    advised: bool,
) -> None:
    traffic, event = plan.traffic, blockage.restriction and blockage.restriction.event
    shut_out = _shut_out(plan, blockage)
    trains = [*shut_out, *(claim.train for claim in waiting)]
    names = [traffic.runs[train].facts.train for train in trains]
    path = traffic.path(trains[0])
    if shut_out:
        before, due_s = None, traffic.now_s + int(traffic.points[path.arrival(1), t.FREE_S])
    else:
        before, due_s = path.stations[waiting[0].at], traffic.now_s + waiting[0].due_s
    alerts.fire(
        alert_key(blockage),
        "route_blocked",
        "critical" if blockage.closed and blockage.start_s <= _IMMINENT_S else "warning",
        _area(alerts, blockage),
        words.blocked(blockage, names, before, due_s, advised),
        words.unblocked(blockage),
        section=event and event.section,
        station=event and event.station,
        trains=len(trains),
        expected_at=moment(round(due_s)),
    )


def _no_station(
    alerts: NetworkAlerts, words: Wording, plan: Plan, key: str, claims: list[Claim]
) -> None:
    """For a train that will block a running line for long, as tracks are known to be lacking."""
    traffic = plan.traffic
    placed = {order.serial for order in plan.orders if order.cause}
    for claim in sorted(claims):
        facts, path = traffic.runs[claim.train].facts, traffic.path(claim.train)
        stations = [traffic.network.stations[s] for s in path.stations[path.running : claim.at + 1]]
        if (
            claim.freight
            and claim.wait_s > plan.rules.max_hold_min * MINUTE_S
            and claim.due_s <= traffic.settings.forecast.warn_hours * HOUR_S
            and not in_yard(traffic.runs[claim.train])
            and facts.serial not in placed | plan.state.refused.keys()
            and all(map(t.has_known_tracks, stations))
            and not has_choices(plan, claim)
        ):
            due_s = traffic.now_s + claim.due_s
            alerts.fire(
                key,
                "no_set_aside_station",
                "critical",
                _area(alerts, claim.blockage),
                words.no_station(
                    claim.blockage, facts.train, due_s, passed_over(plan, claim, None)
                ),
                words.all_placed(claim.blockage),
                train=facts.train,
                station=path.stations[claim.at],
                expected_at=moment(round(due_s)),
            )
            return
