"""How many trains a section can hold, and how speed falls as it fills."""

import math

from msgspec import Struct

from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Section


def double_track_limit(km: float, headway_min: float, speed_kmh: float) -> int:
    """Trains that one direction holds at once: a vertical cut through its fullest graph."""
    # The margin keeps an exact quotient from rounding down.
    return max(1, math.floor(60 * km / (headway_min * speed_kmh) + 1e-9))


class SectionNorm(Struct, frozen=True):
    """A section's figures with no restriction in force."""

    km: float
    headway_min: float
    speed_kmh: float
    single_track: bool
    limit: int

    @property
    def run_min(self) -> float:
        return 60 * self.km / self.speed_kmh


def limit_is_guessed(network: Network, section: Section) -> bool:
    """Whether anything that the section's limit rests on is marked as a guess."""
    if section.max_trains is not None:
        return "max_trains" in section.guessed
    links = network.links_along(section.stations)
    single = [link for link in links if link.tracks == 1]
    if single:
        return all("tracks" in link.guessed for link in single)
    return not {"headway_min", "speed_kmh"}.isdisjoint(section.guessed) or any(
        not {"km", "run_min", "tracks"}.isdisjoint(link.guessed) for link in links
    )


def section_norm(network: Network, section: Section, settings: Settings) -> SectionNorm:
    """Fill in a section's defaults. One single-track link makes the whole section single."""
    defaults = settings.saturation
    links = network.links_along(section.stations)
    km = sum(link.km for link in links)
    run_min = sum(network.run_min(link, defaults.speed_kmh) for link in links)
    speed_kmh = section.speed_kmh or (60 * km / run_min if km and run_min else defaults.speed_kmh)
    headway_min = section.headway_min or defaults.headway_min
    single_track = any(link.tracks == 1 for link in links)
    if section.max_trains is not None:
        limit = section.max_trains
    elif single_track:
        limit = len(links)
    else:
        limit = double_track_limit(km, headway_min, speed_kmh)
    return SectionNorm(km, headway_min, speed_kmh, single_track, limit)
