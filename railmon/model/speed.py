"""How speed falls as the density of trains rises."""

import math

from railmon.model.capacity import SectionNorm
from railmon.model.settings.monitor import SaturationSettings


def logarithmic_speed(density: float, jam_density: float, c_kmh: float) -> float:
    """v = c·ln(λ_jam / λ). It has no bound at zero density."""
    return c_kmh * math.log(max(1.0, jam_density / density)) if density else math.inf


def power_speed(density: float, jam_density: float, free_kmh: float, m: float) -> float:
    """v = v_free·(1 − (λ/λ_jam)^((m+1)/2))."""
    return free_kmh * (1 - math.pow(min(1.0, density / jam_density), (m + 1) / 2))


def limited_speed(model_kmh: float, density: float, limit_kmh: float, zero_density: float) -> float:
    """v = v_limit·(1 − λ/λ') until that line meets the model, so that speed has no jump."""
    return max(0.0, min(model_kmh, limit_kmh * (1 - density / zero_density)))


def section_speed_kmh(
    norm: SectionNorm, trains: int, settings: SaturationSettings, limit_kmh: float | None = None
) -> float:
    """The speed that the chosen model gives a section with this many trains on it."""
    jam = 1 / settings.block_km
    density = trains / max(norm.km, settings.block_km)
    if settings.speed_model == "power":
        speed_kmh = power_speed(density, jam, norm.speed_kmh, settings.power_m)
    else:
        # c makes the running speed the speed at the least headway.
        blocks_apart = norm.headway_min * norm.speed_kmh / 60 * jam
        speed_kmh = logarithmic_speed(density, jam, norm.speed_kmh / math.log(max(blocks_apart, 2)))
        limit_kmh = limit_kmh or norm.speed_kmh
    if limit_kmh is None:
        return speed_kmh
    return limited_speed(speed_kmh, density, limit_kmh, settings.limit_line_factor * jam)
