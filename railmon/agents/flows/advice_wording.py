"""A plan for surplus cars, in a dispatcher's words."""

from typing import Literal, TypeAlias

from railmon.agents.alert_store import AlertStore
from railmon.agents.flows.state import Pair
from railmon.model.language import _, ngettext
from railmon.model.network import Network
from railmon.planning.reroute.problem import Plan, Route, Terms, Trip

Lapse: TypeAlias = Literal["left", "over", "edited"]

_MOST_MOVES = 3


def routing_text(
    pair: Pair, cars: int, plan: Plan, usual: Route, terms: Terms, alert_store: AlertStore
) -> str:
    origin, destination = map(terms.network.name, pair)
    trips = sorted(plan.trips, key=lambda trip: trip.departures_ms[0])
    sent = [trip for trip in trips if not trip.group.regular]
    surplus = ngettext(
        "Surplus of {cars} car at {origin} for {destination}.",
        "Surplus of {cars} cars at {origin} for {destination}.",
        cars,
    )
    sentences = [surplus.format(cars=cars, origin=origin, destination=destination)]
    if sent:
        moves = [_move_text(trip, usual, terms, alert_store) for trip in sent[:_MOST_MOVES]]
        if rest := sent[_MOST_MOVES:]:
            moves.append(
                _("the other {cars} as room allows, by {time}").format(
                    cars=sum(trip.cars for trip in rest),
                    time=_clock(rest[-1].departures_ms[0], alert_store),
                )
            )
        sentences.append(_("Send {moves}.").format(moves="; ".join(moves)))
    sentences += [_hold_text(trip, terms, alert_store) for trip in trips if trip.group.regular]
    if left := cars - sum(trip.cars for trip in sent):
        no_room = ngettext(
            "No route has room for {cars} car: keep it at {origin}.",
            "No route has room for {cars} cars: keep them at {origin}.",
            left,
        )
        sentences.append(no_room.format(cars=left, origin=origin))
    elif not plan.optimal:
        sentences.append(_("This plan is not proven to be the cheapest."))
    return " ".join(sentences)


def lapse_text(pair: Pair, why: Lapse, network: Network) -> str:
    origin, destination = (network.name(s) if s in network.stations else s for s in pair)
    sentences = {
        "left": _(
            "The advice for the surplus at {origin} for {destination} has lapsed: "
            "its cars were due to have left."
        ),
        "over": _(
            "The advice for the surplus at {origin} for {destination} has lapsed: "
            "the surplus is over."
        ),
        "edited": _(
            "The advice for the surplus at {origin} for {destination} has lapsed: "
            "the flow has been edited in the network."
        ),
    }
    return sentences[why].format(origin=origin, destination=destination)


def _move_text(trip: Trip, usual: Route, terms: Terms, alert_store: AlertStore) -> str:
    route, times = trip.route, trip.departures_ms
    move = _("{cars} at {time} {way}") if times[0] else _("{cars} now {way}")
    way = _way_text(route, usual, terms.network)
    waits = [
        _("waiting at {station} until {time}").format(
            station=terms.network.name(route[leg]), time=_clock(times[leg], alert_store)
        )
        for leg in range(1, len(times))
        if times[leg] > _earliest_departure_ms(trip, leg, terms)
    ]
    return ", ".join(
        [move.format(cars=trip.cars, time=_clock(times[0], alert_store), way=way), *waits]
    )


def _earliest_departure_ms(trip: Trip, leg: int, terms: Terms) -> int:
    previous, station = trip.route[leg - 1], trip.route[leg]
    arrival_ms = trip.departures_ms[leg - 1] + terms.run_ms(previous, station)
    return arrival_ms + terms.through_ms(station)


def _way_text(route: Route, usual: Route, network: Network) -> str:
    if route == usual:
        return _("by the usual route")
    if aside := [network.name(station) for station in route if station not in usual]:
        first_middle_last = dict.fromkeys((aside[0], aside[len(aside) // 2], aside[-1]))
        return _("via {stations}").format(stations=", ".join(first_middle_last))
    return _("by {route}").format(route="–".join(map(network.name, route)))


def _hold_text(trip: Trip, terms: Terms, alert_store: AlertStore) -> str:
    group, name = trip.group, terms.network.name
    return _(
        "Hold the {origin} → {destination} group that is expected at {time} until {until}."
    ).format(
        origin=name(group.origin),
        destination=name(group.destination),
        time=_clock(group.ready_ms, alert_store),
        until=_clock(trip.departures_ms[0], alert_store),
    )


def _clock(after_ms: int, alert_store: AlertStore) -> str:
    return alert_store.clock(alert_store.now_s + after_ms / 1000)
