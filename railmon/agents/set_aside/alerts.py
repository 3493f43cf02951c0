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
from railmon.model.language import _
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
        names = [traffic.runs[claim.train].facts.train for claim in waiting]
        if blockage.stalled:
            behind = [traffic.runs[train] for train in traffic.running_on(blockage.links)]
            names[:0] = [run.facts.train for run in behind if run is not blockage.stalled]
            alert_stall(alerts, blockage.stalled, blockage.since_s, names)
        elif not alerts.sustain(alert_key(blockage)) and waiting:
            long = any(claim.wait_s > plan.rules.max_hold_min * MINUTE_S for claim in waiting)
            if blockage.closed or long or blockage.key in advised:
                _blocked(alerts, words, plan, waiting, names, blockage.key in advised)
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


def _blocked(
    alerts: NetworkAlerts,
    words: Wording,
    plan: Plan,
    waiting: list[Claim],
    names: list[str],
    advised: bool,
) -> None:
    first = waiting[0]
    blockage, due_s = first.blockage, plan.traffic.now_s + first.due_s
    event = blockage.restriction and blockage.restriction.event
    before = plan.traffic.path(first.train).stations[first.at]
    alerts.fire(
        alert_key(blockage),
        "route_blocked",
        "critical" if blockage.closed and blockage.start_s <= _IMMINENT_S else "warning",
        _area(alerts, blockage),
        words.blocked(blockage, names, before, due_s, advised),
        words.unblocked(blockage),
        section=event and event.section,
        station=event and event.station,
        trains=len(waiting),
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
            due_s, place = traffic.now_s + claim.due_s, words.place(claim.blockage)
            alerts.fire(
                key,
                "no_set_aside_station",
                "critical",
                _area(alerts, claim.blockage),
                words.no_station(
                    claim.blockage, facts.train, due_s, passed_over(plan, claim, None)
                ),
                _("No train is left without a station by {place}.").format(place=place),
                train=facts.train,
                station=path.stations[claim.at],
                expected_at=moment(round(due_s)),
            )
            return
