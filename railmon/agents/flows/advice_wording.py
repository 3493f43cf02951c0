"""A plan for surplus cars, in a dispatcher's words."""

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.wording import cars_text
from railmon.model.network import Network
from railmon.planning.reroute.problem import Plan, Route, Terms, Trip

_MOST_MOVES = 3


def routing_text(
    pair: tuple[str, str],
    cars: int,
    plan: Plan,
    usual: Route,
    terms: Terms,
    alert_store: AlertStore,
) -> str:
    origin, destination = map(terms.network.name, pair)
    trips = sorted(plan.trips, key=lambda trip: trip.departures_ms[0])
    sent = [trip for trip in trips if not trip.group.regular]
    sentences = [f"Surplus of {cars_text(cars)} at {origin} for {destination}."]
    if sent:
        moves = [_move_text(trip, usual, terms, alert_store) for trip in sent[:_MOST_MOVES]]
        if rest := sent[_MOST_MOVES:]:
            last = _clock(rest[-1].departures_ms[0], alert_store)
            moves.append(f"the other {sum(trip.cars for trip in rest)} as room allows, by {last}")
        sentences.append(f"Send {'; '.join(moves)}.")
    sentences += [_hold_text(trip, terms, alert_store) for trip in trips if trip.group.regular]
    if left := cars - sum(trip.cars for trip in sent):
        sentences.append(f"No route has room for {cars_text(left)}: keep them at {origin}.")
    elif not plan.optimal:
        sentences.append("This plan is not proven to be the cheapest.")
    return " ".join(sentences)


def lapse_text(pair: tuple[str, str], why: str, network: Network) -> str:
    origin, destination = (network.name(s) if s in network.stations else s for s in pair)
    return f"The advice for the surplus at {origin} for {destination} has lapsed: {why}."


def _move_text(trip: Trip, usual: Route, terms: Terms, alert_store: AlertStore) -> str:
    name, route, times = terms.network.name, trip.route, trip.departures_ms
    aside = [station for station in route if station not in usual]
    if route == usual:
        way = "by the usual route"
    elif aside:
        way = "via " + ", ".join(
            map(name, dict.fromkeys(aside[n] for n in (0, len(aside) // 2, -1)))
        )
    else:
        way = "by " + "–".join(map(name, route))
    waits = [
        f", waiting at {name(route[leg])} until {_clock(times[leg], alert_store)}"
        for leg in range(1, len(times))
        if times[leg] > terms.departures(route[leg - 1 : leg + 2], times[leg - 1])[1]
    ]
    when = f"at {_clock(times[0], alert_store)}" if times[0] else "now"
    return f"{trip.cars} {when} {way}{''.join(waits)}"


def _hold_text(trip: Trip, terms: Terms, alert_store: AlertStore) -> str:
    group, name = trip.group, terms.network.name
    return (
        f"Hold the {name(group.origin)} → {name(group.destination)} group that is expected at "
        f"{_clock(group.ready_ms, alert_store)} until {_clock(trip.departures_ms[0], alert_store)}."
    )


def _clock(after_ms: int, alert_store: AlertStore) -> str:
    return alert_store.clock(alert_store.now_s + after_ms / 1000)
