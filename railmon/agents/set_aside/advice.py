"""Writes an order of the plan as a piece of advice."""

from typing import Any

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Blockage, Claim
from railmon.agents.schedule.orders import Order, Orders
from railmon.agents.schedule.stalls import stall_key
from railmon.agents.set_aside.long_waits import passed_over, standing_of
from railmon.agents.set_aside.plan import Plan
from railmon.agents.set_aside.rules import unchecked_rules
from railmon.agents.set_aside.wording import Wording
from railmon.model.times import MINUTE_S, moment

_NAMED_WAIT_S = 5 * MINUTE_S
# An opposing train that is in this long before a departure goes unmentioned.
_LONG_BEFORE_S = 20 * MINUTE_S


def alert_key(blockage: Blockage) -> str:
    """The key of the one alert that a blockage raises."""
    if blockage.stalled:
        return stall_key(blockage.stalled)
    return f"route_blocked/{blockage.key}{'' if blockage.closed else '/restricted'}"


def describe(
    plan: Plan, words: Wording, order: Order, claim: Claim | None, saves_min: float
) -> tuple[str, dict[str, Any]]:
    """The summary, and the other fields of the advice."""
    traffic, timing, train = plan.traffic, plan.timing, plan.train(order)
    run, path = traffic.runs[train], plan.scheduler.path(train, timing)
    at, facts = path.find(order.station) or 0, run.facts
    blockage = plan.scheduler.queues.blockages.get(order.cause or "")
    fields: dict[str, Any] = {
        "train": facts.train,
        "station": order.station,
        "saves_min": saves_min,
    }
    leaves_s, meets, notes = order.until_s, False, []
    if order.after:
        other = plan.scheduler.path(traffic.number[order.after], timing)
        clears = other.clears(*path.stations[at : at + 2]) or 0
        meets = clears == other.arrival(other.station_at(clears))
        leaves_s = traffic.now_s + int(timing.time_s[path.departure(at)])
        fields["after"] = traffic.runs[traffic.number[order.after]].facts.train
    if leaves_s is not None:
        fields["until"] = moment(round(leaves_s))
    if order.kind in ("detour", "set_aside"):
        route = order.via if order.kind == "detour" else path.stations[path.running : at + 1]
        start = path.stations.index(route[0])
        rows = slice(path.departure(start) + 1, path.arrival(start + len(route) - 1) + 1, 2)
        fields["route"], fields["km"] = list(route), round(traffic.network.km_along(route), 1)
        fields["minutes"] = round(int(traffic.points[rows, t.TOOK_S].sum()) / MINUTE_S, 1)
    if turns := plan.reversals(order):
        notes.append(words.reversing(turns))
        fields["reverses"] = turns[0] == fields["route"][0] or None
    if order.kind == "detour":
        notes.append(_wait_on_the_way(plan, words, order))
    elif order.kind in ("lift", "hold") and order.until_s and not order.after:
        notes.append(_opposing_first(plan, words, train, at, order.until_s))
    notes += [words.instead_of(o) for o in plan.given - plan.orders if _replaces(order, o)]
    if order.kind == "set_aside" and order.until_s is not None:
        notes.append(words.lift_expected(order.until_s))
    if order.kind == "lift":
        lifts, cause = plan.state.lifts, order.cause or ""
        lifts[cause] = fields["order"] = lifts.get(cause, 0) + 1
        notes.append(words.lift_order(lifts[cause]))
    elif order.kind == "set_aside" and not facts.aside:
        fields["rejected"] = passed_over(plan, claim, order.station) if claim else []
        row, others = traffic.network.stations[order.station], _placed_before(plan, order)
        notes += [
            words.relaxed(standing_of(plan, order.station, others)),
            words.passed_over(fields["rejected"]),
            words.unchecked(unchecked_rules(row, facts.length_m, facts.dangerous_goods)),
        ]
    arrives_s = timing.time_s[path.first + path.size - 2]
    if facts.deadline_s and blockage and arrives_s > traffic.trains[train, t.DEADLINE_S]:
        notes.append(words.deadline(facts.deadline_s, not blockage.open_ended))
    off_route = order.via[: order.via.index(order.station) + 1] if order.via else ()
    km = round(traffic.network.km_along(off_route), 1)
    first = words.instruction(order, run, fields.get("after"), meets, leaves_s, km)
    if blockage and not order.after:
        why = words.reopening if order.kind == "lift" else words.trouble
        first = f"{first}: {why(blockage)}"
        fields["section"] = blockage.restriction and blockage.restriction.event.section
    return " ".join(filter(None, [f"{first}.", *notes, words.saves(saves_min)])), fields


def _replaces(order: Order, earlier: Order) -> bool:
    """Whether it ends earlier advice that the dispatcher could take to stand beside it."""
    keeps_to_route = earlier.kind == "detour" and order.kind != "detour"
    return earlier.serial == order.serial and (earlier.station != order.station or keeps_to_route)


def _placed_before(plan: Plan, order: Order) -> Orders:
    """Of trains that are sent to one station together, only the last may be one too many."""
    return frozenset(
        other
        for other in plan.orders - {order}
        if other in plan.given
        or plan.is_parked(other)
        or (other.until_s or 0, other.serial) < (order.until_s or 0, order.serial)
    )


def _opposing_first(plan: Plan, words: Wording, train: int, at: int, until_s: float) -> str:
    """Names the train that comes off the single track just before this one is timed onto it."""
    traffic, time_s = plan.traffic, plan.timing.time_s
    path = plan.scheduler.path(train, plan.timing)
    point, (here, beyond) = traffic.points[path.arrival(at + 1)], path.stations[at : at + 2]
    if traffic.places[point[t.LEG], t.TRACKS] != 1 and not point[t.SINGLE]:
        return ""
    leaves_s = until_s - traffic.now_s
    coming = [(other, row + 1) for other, row in traffic.rows_into([(beyond, here)])]
    coming += [(n, traffic.path(n).arrival(1)) for n in traffic.running_on([(beyond, here)])]
    before = [
        (time_s[row], traffic.runs[other].facts.train)
        for other, row in coming
        if max(leaves_s - _LONG_BEFORE_S, 0) <= time_s[row] < leaves_s + MINUTE_S
    ]
    return words.opposing_first(max(before)[1]) if before else ""


def _wait_on_the_way(plan: Plan, words: Wording, detour: Order) -> str:
    """Names the first train that it must wait for on the detour."""
    traffic, timing = plan.traffic, plan.timing
    path = plan.scheduler.path(plan.train(detour), timing)
    for station in detour.via[:-1]:
        if (at := path.find(station)) is not None:
            row = path.departure(at)
            if timing.lost_s[row] >= _NAMED_WAIT_S and timing.waited_for[row] >= 0:
                other = traffic.runs[timing.waited_for[row]].facts.train
                return words.wait_expected(station, other, traffic.now_s + timing.time_s[row])
    return ""
