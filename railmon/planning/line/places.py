"""What it costs to work one station or section in a given way, and which limits apply there."""

import math
from collections.abc import Iterator
from itertools import product

from railmon.planning.line.case import Border, TrainNorm
from railmon.planning.line.ledger import LOCOMOTIVES, SHUNTERS, Ledger
from railmon.planning.line.plan import Pair, SectionWork, StationWork
from railmon.planning.line.railway import Railway
from railmon.planning.line.traffic import Handover, SectionLoad, StationLoad, trains_for

_INSPECTION_MIN = 30  # for a station that gives none


def section_options(railway: Railway, load: SectionLoad) -> Iterator[SectionWork]:
    section = railway.sections[load.ends]
    for hours in dict.fromkeys(section.hours):
        if not any(load.local):
            yield SectionWork(*load.ends, hours, None, 0)
            continue
        for norm in railway.own_norms(railway.owner(section)):
            filled = max(trains_for(railway, load.season, flows, norm) for flows in load.local)
            least = math.ceil(filled - 1e-9) or 1
            for trains in range(least, least + railway.case.spare_trains + 1):
                yield SectionWork(*load.ends, hours, norm.id, trains)


def station_options(railway: Railway, load: StationLoad) -> Iterator[StationWork]:
    station = railway.stations[load.station]
    for option in product(station.hours, station.crew_options, station.shunter_options):
        yield StationWork(station.id, *option)


def add_critical_values(ledger: Ledger, railway: Railway, ends: Pair, norm: TrainNorm) -> None:
    section = railway.sections[ends]
    place = f"{section.start}-{section.end}"
    ledger.limit("train mass", place, norm.mass_t, section.max_mass_t)
    ledger.limit("train length", place, norm.length_m, section.max_length_m)


def price_section(railway: Railway, load: SectionLoad, work: SectionWork) -> Ledger:
    """Locomotives work in pairs of trips, so the busier direction sets the trains paid for."""
    ledger, section = Ledger(railway, load.season), railway.sections[load.ends]
    owner, shift = railway.administrations[railway.owner(section)], railway.shifts[work.hours]
    pairs = work.local_trains + max(
        sum(run.trains for run in load.through if run.ends[0] == start) for start in load.ends
    )
    if section.capacity is not None:
        room = section.allowed_use * shift.capacity_factor * section.capacity
        ledger.limit("section trains", "-".join(load.ends), pairs + section.passenger_trains, room)
    if work.norm:
        add_critical_values(ledger, railway, load.ends, railway.norms[work.norm])
    run_hours = railway.run_hours(load.ends)
    trip_hours = run_hours + shift.wait_hours + railway.settings.planning.turnaround_hours
    locomotives = ledger.used[LOCOMOTIVES, owner.id] = 2 * pairs * trip_hours / 24
    local = [flow for flows in load.local for flow in flows]
    flows = [*local, *(flow for run in load.through for flow in run.flows)]
    tonnes = sum(ledger.cars([flow]) * railway.flows[flow].gross_t for flow in flows)
    ledger.money[owner.id, "revenue"] += ledger.cars(flows) * section.km * owner.revenue_per_car_km
    ledger.pay(owner.id, "r1", section.day_cost * shift.cost_factor)
    running = section.km * (2 * pairs * owner.train_km_cost + tonnes * owner.tonne_km_cost)
    ledger.pay(owner.id, "r3", running + locomotives * owner.locomotive_day_cost)
    ledger.spend_hours(flows, run_hours, owner.id, "r3")
    ledger.spend_hours(flows, shift.wait_hours, owner.id, "r2")
    if local:
        ledger.spend_hours(local, 12 / work.local_trains, owner.id, "r2")
    return ledger


def price_station(railway: Railway, load: StationLoad, work: StationWork) -> Ledger:
    ledger, station = Ledger(railway, load.season), railway.stations[load.station]
    owner = railway.administrations[railway.network.area_of[station.id]]
    shift = railway.shifts[work.hours]
    _add_station_limits(ledger, railway, load, work)
    ledger.used[SHUNTERS, owner.id] = work.shunters
    staff = work.crews * owner.crew_day_cost + work.shunters * owner.shunter_day_cost
    ledger.pay(owner.id, "r1", (station.day_cost + staff) * shift.cost_factor)
    ledger.pay(owner.id, "r2", ledger.cars(load.sorted) * owner.sorting_car_cost)
    ledger.pay(owner.id, "r2", ledger.cars(load.terminal) * owner.terminal_car_cost)
    stays = [
        (load.terminal, railway.case.terminal_hours),
        (load.sorted, station.sorting_hours),
        *((run.flows, _inspection_min(railway, load) / 60) for run in load.passing),
    ]
    for flows, hours in stays:
        ledger.spend_hours(flows, hours + shift.wait_hours, owner.id, "r2")
    for run in load.formed:
        # A car waits for half the interval between its block's trains.
        ledger.spend_hours(run.flows, 12 / run.trains, owner.id, "r2")
    if border := railway.borders.get(station.id):
        for side in railway.owners_at(station.id):
            ledger.pay(side, "r1", load.agreed * border.path_day_cost)
        for handover in load.handovers:
            _add_handover(ledger, border, handover, load.agreed, shift.wait_hours)
    return ledger


def _inspection_min(railway: Railway, load: StationLoad) -> float:
    minutes = railway.stations[load.station].inspection_min
    return _INSPECTION_MIN if minutes is None else minutes


def _add_station_limits(
    ledger: Ledger, railway: Railway, load: StationLoad, work: StationWork
) -> None:
    station, factor = railway.stations[load.station], railway.shifts[work.hours].capacity_factor
    passing = sum(run.trains for run in load.passing)
    for constraint, used, limit in (
        ("cars sorted", ledger.cars(load.sorted), station.max_sorted_cars),
        ("transit trains", passing, station.max_transit_trains),
    ):
        ledger.limit(constraint, station.id, used, None if limit is None else limit * factor)
    inspected = passing + sum(run.trains for run in load.formed)
    inspection_min = inspected * _inspection_min(railway, load)
    shunting_min = ledger.cars((*load.sorted, *load.terminal)) * station.shunting_min_per_car
    ledger.limit("inspection minutes", station.id, inspection_min, work.crews * 1440 * factor)
    ledger.limit("shunting minutes", station.id, shunting_min, work.shunters * 1440 * factor)


def _add_handover(
    ledger: Ledger, border: Border, handover: Handover, agreed: int, closed_hours: float
) -> None:
    """A refused train waits a day. The taker pays the giver for that, and for any overstay."""
    giver, taker, trains, flows = handover
    ledger.limit("trains handed over", f"{border.id} to {taker}", trains, agreed)
    refused = refused_trains(trains, agreed)
    hours = border.handover_hours + 24 * refused / trains
    ledger.spend_hours(flows, hours, giver, "r2")
    ledger.pay(giver, "r2", trains * border.train_cost)
    ledger.pay(taker, "r2", trains * border.train_cost)
    ledger.pay(taker, "r4", refused * border.refusal_fee, giver)
    overstay_hours = trains * max(0, hours + closed_hours - border.norm_hours)
    ledger.pay(taker, "r5", overstay_hours * border.overstay_hour_fee, giver)


def refused_trains(offered: float, agreed: int) -> float:
    """The mean trains a day beyond the agreed number, when trains are offered at random."""
    unused = sum(
        (agreed - count) * math.exp(count * math.log(offered) - offered - math.lgamma(count + 1))
        for count in range(min(agreed, 1000))
    )
    return max(0.0, offered - agreed + unused)
