"""Whether a station can take one more parked train, and whether a link can carry it there."""

from enum import Enum, auto

from railmon.model.language import _
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.model.tables import Link, Station
from railmon.model.words import number_text

# Keeps a value that is exactly on a bound from failing by rounding.
_MARGIN = 1e-9


def track_reserve(station: Station, settings: SetAsideSettings, parked: int = 0) -> float | None:
    """Tracks that timetabled trains, shunting and parked trains leave free; None without data."""
    if _missing_track_data(station):
        return None
    train_hours = (station.trains_per_day or 0) * (station.occupation_min or 0) / 60
    hours = train_hours / (station.track_load or settings.track_load) + (station.fixed_hours or 0)
    needed = hours / (24 * station.passenger_factor * station.pickup_factor)
    return (station.tracks or 0) - needed - parked


def crew_load(station: Station, parked: int = 0) -> float | None:
    """The inspection crews' load with one more train; None without crews or their data."""
    if not station.crews or station.inspection_min is None or station.trains_per_day is None:
        return None
    return (station.trains_per_day + parked + 1) * station.inspection_min / (1440 * station.crews)


def station_fault(station: Station, settings: SetAsideSettings, parked: int = 0) -> str | None:
    """Why the station can take no train beyond those `parked` there or on their way."""
    reserve = track_reserve(station, settings, parked)
    if reserve is None:
        return _("no track data ({fields} not given)").format(
            fields=", ".join(_missing_track_data(station))
        )
    if reserve < 1 - _MARGIN:
        if parked:
            text = _(
                "no free track (reserve {reserve} after {count} set aside or on the way, 1 needed)"
            )
        else:
            text = _("no free track (reserve {reserve}, 1 needed)")
        return text.format(reserve=number_text(min(reserve, 0.99), ".2f"), count=parked)
    if station.crews == 0:
        return _("no inspection crew")
    load = crew_load(station, parked)
    if load is not None and load > settings.max_crew_load + _MARGIN:
        text = _("inspection crews overloaded (load {load}, above {bound})")
        return text.format(load=number_text(load, ".2f"), bound=number_text(settings.max_crew_load))
    if load is not None and load < settings.min_crew_load - _MARGIN:
        text = _("inspection crews underloaded (load {load}, below {bound})")
        return text.format(load=number_text(load, ".2f"), bound=number_text(settings.min_crew_load))
    return None


class Standing(Enum):
    """How far the rules must be relaxed for live advice, which knows which tracks are free."""

    SOUND = auto()
    IDLE_CREWS = auto()  # their load is under the floor
    BUSY_ON_AVERAGE = auto()  # the daily-average track reserve is under 1
    NO_CREWS = auto()  # there are none, or their load is over the ceiling: never relaxed


def live_standing(station: Station, settings: SetAsideSettings, parked: int) -> Standing:
    load, reserve = crew_load(station, parked), track_reserve(station, settings, parked)
    if station.crews == 0 or (load is not None and load > settings.max_crew_load + _MARGIN):
        return Standing.NO_CREWS
    if reserve is not None and reserve < 1 - _MARGIN:
        return Standing.BUSY_ON_AVERAGE
    idle = load is not None and load < settings.min_crew_load - _MARGIN
    return Standing.IDLE_CREWS if idle else Standing.SOUND


def link_has_reserve(link: Link, capacity: float | None = None) -> bool:
    """Whether one more train a day fits. `capacity` is a restriction's, in trains a day."""
    limits = [limit for limit in (link.capacity, capacity) if limit is not None]
    return not limits or min(limits) - (link.demand or 0) >= 1 - _MARGIN


def unchecked_rules(station: Station, length_m: float | None, dangerous_goods: bool) -> list[str]:
    """The rules that the station has no data for, which a dispatcher must check by hand."""
    lacking = {
        _("inspection crews"): crew_load(station) is None,
        _("track length"): length_m is not None and station.track_length_m is None,
        _("dangerous goods"): dangerous_goods and station.dangerous_goods is None,
    }
    return [rule for rule, lacks in lacking.items() if lacks]


def _missing_track_data(station: Station) -> list[str]:
    needed = ["tracks", "trains_per_day"]
    if station.trains_per_day != 0:
        needed.append("occupation_min")
    return [name for name in needed if getattr(station, name) is None]
