"""What each section can take, and the locomotives, crews and cars that this traffic needs."""

import math

from msgspec import Struct

from railmon.model.capacity import SectionNorm, section_norm
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Link, Section
from railmon.planning.effort import PLAN_VERSION, exceeds, verify

_MONTH_DAYS = 365 / 12


class Norm(Struct):
    """Trains are counted each way. A single track's `limit` is for both ways together."""

    id: str
    km: float
    single_track: bool
    limit: int
    run_min: float
    trains_per_hour: float
    trains_per_day: int
    bound_by: str
    locomotives: int
    crews: int
    cars: int
    cars_per_day: int


class NormsPlan(Struct, kw_only=True):
    version: int = PLAN_VERSION
    sections: list[Norm]


def section_norms(network: Network, settings: Settings) -> NormsPlan:
    """Every section's norms, checked."""
    if not network.sections:
        raise InputError("the network has no sections, and norms are set for sections")
    norms = [_norm(network, section, settings) for section in network.sections.values()]
    for norm in norms:
        check_norm(norm, settings)
    return NormsPlan(sections=norms)


def _norm(network: Network, section: Section, settings: Settings) -> Norm:
    figures, planning = section_norm(network, section, settings), settings.planning
    links = network.links_along(section.stations)
    rates = _hourly_rates(network, links, figures, settings)
    bound_by = min(rates, key=lambda cause: round(rates[cause], 9))
    pairs = math.floor(24 * rates[bound_by] + 1e-9)
    trips, run_hours = 2 * pairs, figures.run_min / 60
    train_cars = min(
        (link.cars_per_train for link in links if link.cars_per_train),
        default=planning.cars_per_train,
    )
    crew_hours = trips * (run_hours + planning.crew_extra_hours) * _MONTH_DAYS
    return Norm(
        id=section.id,
        km=figures.km,
        single_track=figures.single_track,
        limit=figures.limit,
        run_min=figures.run_min,
        trains_per_hour=rates[bound_by],
        trains_per_day=pairs,
        bound_by=bound_by,
        locomotives=_enough(trips * (run_hours + planning.turnaround_hours) / 24),
        crews=_enough(crew_hours / planning.crew_month_hours),
        cars=_enough(trips * train_cars * run_hours / 24),
        cars_per_day=math.floor(pairs * train_cars),
    )


def _hourly_rates(
    network: Network, links: list[Link], figures: SectionNorm, settings: Settings
) -> dict[str, float]:
    """The trains an hour, each way, that each cause allows."""
    ways = 2 if figures.single_track else 1
    # Trains on the section are the trains an hour times the hours that each one stays.
    held = 60 * figures.limit / (figures.run_min * ways) if figures.run_min else math.inf
    rates = {"section limit": held if figures.limit else 0, "headway": 60 / figures.headway_min}
    own_min = [network.run_min(link, settings.saturation.speed_kmh) for link in links]
    for link, minutes in zip(links, own_min, strict=True):
        if link.tracks == 1 and minutes:
            rates[f"single track {link.start}-{link.end}"] = 60 / (2 * minutes)
        if link.capacity is not None:
            rates[f"capacity of {link.start}-{link.end}"] = link.capacity / 24
    return rates


def _enough(need: float) -> int:
    return math.ceil(need - 1e-9)


def check_norm(norm: Norm, settings: Settings) -> None:
    """Verify, in minutes a day, that the section holds its trains and that the means suffice."""
    planning, trips = settings.planning, 2 * norm.trains_per_day
    tracks = 1 if norm.single_track else 2
    running_min = trips * norm.run_min
    turning_min = trips * 60 * planning.turnaround_hours
    working_min = running_min + trips * 60 * planning.crew_extra_hours
    for what, need_min, have_min in (
        ("room", running_min, tracks * norm.limit * 1440),
        ("locomotives", running_min + turning_min, norm.locomotives * 1440),
        ("crews", working_min, norm.crews * 60 * planning.crew_month_hours / _MONTH_DAYS),
    ):
        verify(not exceeds(need_min, have_min), f"section {norm.id} is short of {what}")
