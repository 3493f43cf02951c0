"""Where freight waits for its turn at a blockage. Stations are chosen for all trains together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railmon.agents.network_index import Route
from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Blockage, Claim
from railmon.agents.schedule.orders import Order, OrderKind
from railmon.agents.schedule.traffic import Path, in_yard
from railmon.agents.set_aside.diversions import off_route
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.rules import Standing, live_standing
from railmon.model.advice import RejectedStation
from railmon.model.language import _
from railmon.model.times import HOUR_S, MINUTE_S

# Stations are ranked in minutes. A train that waits further back comes late if the blockage ends
# early: this is the chance of that, for announced work, for an estimate, and with no stated end.
_EARLY_END, _EARLY_ESTIMATED_END, _EARLY_OPEN_END = 0.25, 0.5, 1.0
_RELAXED_MIN = {Standing.SOUND: 0, Standing.IDLE_CREWS: 60, Standing.BUSY_ON_AVERAGE: 200}
_OFF_ROUTE_MIN, _TURNING_BACK_MIN, _NOWHERE_MIN = 150, 200, 10_000
# At the last station before the blockage, a train is ready this long before its turn.
_READY_S = 2 * MINUTE_S
_SECOND_CHOICES = 2
_MOST_REJECTED = 30


class Choice(NamedTuple):
    rank_min: float
    order: Order
    room: int


def choose_stations(plan: Plan, claims: dict[int, Claim]) -> list[int]:
    """Find a place for each freight train that faces a long wait. Returns the runs left without."""
    traffic = plan.traffic
    placed = {order.serial for order in plan.orders if order.cause}
    waiting = sorted(
        (
            claim
            for claim in claims.values()
            if claim.freight
            and claim.wait_s >= plan.rules.min_wait_min * MINUTE_S
            and traffic.runs[claim.train].facts.serial not in placed
            and not traffic.trains[claim.train, t.STUCK_S]
        ),
        key=lambda claim: claim.turn_s,
    )
    if not waiting:
        return []
    plan.retime()
    choices = [_choices(plan, claim) for claim in waiting]
    chosen = _assign(choices, [_urgency(claim) for claim in waiting])
    orders = [order for order in chosen if order]
    together = len(orders) > 1 and plan.attempt(orders, plan.superseded(orders))
    for best, others in () if together else zip(chosen, choices, strict=True):
        seconds = [c.order for c in others if c.order != best][:_SECOND_CHOICES]
        for order in filter(None, [best, *seconds]):
            if plan.spent or plan.attempt([order], plan.superseded([order])):
                break
    placed = {order.serial for order in plan.orders if order.cause}
    for claim, own in zip(waiting, choices, strict=True):
        if not (own or plan.spent) and traffic.runs[claim.train].facts.serial not in placed:
            _make_room(plan, claim, claims)
    placed = {order.serial for order in plan.orders if order.cause}
    return [s for claim in waiting if (s := traffic.runs[claim.train].facts.serial) not in placed]


def _urgency(claim: Claim) -> float:
    """A blockage whose end is a guess may be over before a train that is far off comes to it."""
    return 1 / (1 + claim.due_s / HOUR_S) if claim.blockage.estimated else 1.0


def _make_room(plan: Plan, claim: Claim, claims: dict[int, Claim]) -> None:
    """Take the track promised to a train that is not there yet, and fits where this does not."""
    traffic, kept = plan.traffic, plan.orders
    facts, path = traffic.runs[claim.train].facts, traffic.path(claim.train)
    unfit = {s for s in path.stations[: claim.at + 1] if plan.tracks.unsuited(s, facts)}
    if not (unfit and (facts.length_m or facts.dangerous_goods)):
        return
    for order in plan.in_order(o for o in kept if o.cause and o.kind in ("hold", "set_aside")):
        other = claims.get(plan.train(order))
        at = traffic.path(other.train).find(order.station) if other else None
        if not (other and at) or order.station in unfit or path.find(order.station) is None:
            continue
        plan.impose(remove=[order])
        mine = _choice(plan, claim, order.station, ())
        elsewhere = [c.order for c in _choices(plan, other) if c.order.station in unfit]
        plan.orders = kept
        swap = [mine.order, elsewhere[0]] if isinstance(mine, Choice) and elsewhere else []
        if swap and plan.attempt(swap, [order]):
            return


def _assign(choices: list[list[Choice]], urgencies: list[float]) -> list[Order | None]:
    """The cheapest matching of trains to tracks. Earlier turns get the nearer stations."""
    from scipy.optimize import linear_sum_assignment

    columns: dict[tuple[str, int], int] = {}
    cells: dict[tuple[int, int], Choice] = {}
    for row, own in enumerate(choices):
        for choice in own:
            forming = choice.order.kind == "delay_forming"
            for track in [-1 - row] if forming else range(min(choice.room, len(choices))):
                column = columns.setdefault((choice.order.station, track), len(columns))
                cells.setdefault((row, column), choice)
    ranks = np.full((len(choices), len(columns) + len(choices)), float(_NOWHERE_MIN))
    for (row, column), choice in cells.items():
        ranks[row, column] = choice.rank_min * urgencies[row] * (1 + 0.1 / (1 + row))
    matched = [
        cells.get((int(r), int(c))) for r, c in zip(*linear_sum_assignment(ranks), strict=True)
    ]
    return [choice.order if choice else None for choice in matched]


def has_choices(plan: Plan, claim: Claim) -> bool:
    """Whether a station on the train's own way can take it."""
    return any(not choice.order.via for choice in _choices(plan, claim))


def _choices(plan: Plan, claim: Claim) -> list[Choice]:
    """The places that can take the train for its whole wait, best first."""
    path = plan.traffic.path(claim.train)
    found = [_choice(plan, claim, s, ()) for s in path.stations[path.running : claim.at + 1]]
    choices = [choice for choice in found if isinstance(choice, Choice)]
    long = claim.wait_s > plan.rules.max_hold_min * MINUTE_S
    if long and all(c.rank_min > _OFF_ROUTE_MIN for c in choices):
        for station, via, distance in off_route(plan, claim):
            choice = _choice(plan, claim, station, via)
            if isinstance(choice, Choice):
                back = len(plan.reversals(choice.order)) > 1
                rank_min = choice.rank_min + _OFF_ROUTE_MIN + distance + back * _TURNING_BACK_MIN
                choices.append(choice._replace(rank_min=rank_min))
    return sorted(choices, key=lambda choice: choice.rank_min)


def _choice(plan: Plan, claim: Claim, station: str, via: Route) -> Choice | str:
    """The order to wait at a station, or why it cannot be given."""
    traffic, rules = plan.traffic, plan.rules
    facts, path = traffic.runs[claim.train].facts, traffic.path_via(claim.train, via)
    at = path.find(station) if path else None
    if path is None or at is None:
        return _("not on its way")
    until_s, run_s = leaving_s(plan, claim, path, at)
    ready_s = traffic.points[path.departure(at), t.FREE_S]
    wait_s = claim.wait_s if until_s is None else until_s - traffic.now_s - ready_s
    kind: OrderKind = "set_aside" if via or wait_s > rules.max_hold_min * MINUTE_S else "hold"
    kind = "delay_forming" if at == 0 and in_yard(traffic.runs[claim.train]) else kind
    order = Order(facts.serial, kind, station, until_s, via=via, cause=claim.blockage.key)
    early_end = _EARLY_ESTIMATED_END if claim.blockage.estimated else _EARLY_END
    early_end = _EARLY_OPEN_END if claim.blockage.open_ended else early_end
    rank_min = 0.0 if via else early_end * run_s / MINUTE_S
    if not plan.allows(order):
        return _("declined")
    if wait_s <= 0:
        return _("too far back")
    if kind == "delay_forming":
        return Choice(rank_min - rules.set_aside_cost_min, order, 1)
    if reason := plan.tracks.unsuited(station, facts):
        return reason
    end_s = math.inf if until_s is None else until_s - traffic.now_s
    closures = (b for b in _all(plan) if b.closed and b.start_s <= end_s)
    if any(b.restriction and b.restriction.event.station == station for b in closures):
        return _("closed")
    start_s = traffic.points[path.arrival(at), t.FREE_S]
    others = frozenset(o for o in plan.orders if o.serial != facts.serial)
    room = plan.tracks.room(station, claim.train, start_s, end_s, others, plan.timing)
    if room <= 0:
        return _("no track is free for the whole wait")
    if kind == "set_aside":
        standing = standing_of(plan, station, others)
        if standing is Standing.NO_CREWS:
            return _("inspection crews overloaded")
        rank_min += _RELAXED_MIN[standing]
    return Choice(rank_min, order, room)


def _all(plan: Plan) -> Iterator[Blockage]:
    return iter(plan.scheduler.queues.blockages.values())


def standing_of(plan: Plan, station: str, others: frozenset[Order]) -> Standing:
    """How the station's daily averages allow for one train more than `others` puts there."""
    row = plan.traffic.network.stations[station]
    parked = (row.tracks or 0) - plan.tracks.tracks(station)
    parked += sum(o.station == station and o.kind in ("set_aside", "lift") for o in others)
    return live_standing(row, plan.traffic.settings.set_aside, parked)


def leaving_s(plan: Plan, claim: Claim, path: Path, at: int) -> tuple[float | None, int]:
    """The epoch time to leave station number `at` for its turn, and the run to the blockage."""
    traffic, blockage = plan.traffic, claim.blockage
    own = traffic.path(claim.train)
    # A diversion changes only the stations before, so count back from the end.
    entry = max(claim.at + len(path.stations) - len(own.stations), at)
    run_s = int(traffic.points[path.departure(at) + 1 : path.departure(entry) + 1, t.TOOK_S].sum())
    if blockage.open_ended and blockage.closed:
        return None, run_s
    leaves_s = claim.turn_s - run_s - (plan.rules.early_min * MINUTE_S if run_s else _READY_S)
    if blockage.closed and not run_s:
        leaves_s = max(leaves_s, blockage.end_s)
    return round((traffic.now_s + leaves_s) / MINUTE_S) * MINUTE_S, run_s


def passed_over(plan: Plan, claim: Claim, chosen: str | None) -> list[RejectedStation]:
    """The stations on its way that are nearer the blockage than the chosen one, nearest first."""
    path = plan.traffic.path(claim.train)
    rejected = []
    for station in reversed(path.stations[path.running : claim.at + 1]):
        if station == chosen:
            break
        choice = _choice(plan, claim, station, ())
        reason = choice if isinstance(choice, str) else _why_not(plan, choice.order)
        rejected.append(RejectedStation(station, reason))
    return rejected[:_MOST_REJECTED]


def _why_not(plan: Plan, order: Order) -> str:
    """For a station that could have taken the train."""
    others = frozenset(o for o in plan.orders if o.serial != order.serial)
    standing = standing_of(plan, order.station, others) if order.kind == "set_aside" else None
    if standing is Standing.BUSY_ON_AVERAGE:
        return _("no track to spare on an average day")
    if standing is Standing.IDLE_CREWS:
        return _("inspection crews underloaded")
    return _("a wait there would cost more")
